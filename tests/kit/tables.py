"""Tables for tests: from text with ` / ` between its lines, from a workbook, or from Python."""

import zipfile
from pathlib import Path

import openpyxl

from perfsamp.inputs.section import Section
from perfsamp.inputs.table import open_table


def table(source, wanted=("y",), **keys):
    if isinstance(source, str):
        Path("d.csv").write_text(source.replace(" / ", "\n") + "\n")
        source = "d.csv"
    return open_table(Section({"file": source} | keys, "test"), Path(), wanted)


def spelled(labels):
    return [labels.levels[code] if code >= 0 else None for code in labels.codes]


def workbook(merged=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cells in merged:
            sheet.merge_cells(cells)
    book.save("d.xlsx")
    return Path("d.xlsx")


def rewritten(path, old, new):
    """The workbook as another program would have saved it."""
    with zipfile.ZipFile(path) as source:
        parts = {name: source.read(name) for name in source.namelist()}
    assert any(old in part for part in parts.values())
    with zipfile.ZipFile("new.xlsx", "w") as target:
        for name, part in parts.items():
            target.writestr(name, part.replace(old, new))
    return Path("new.xlsx")

"""A delimited text file as a grid: its encoding, its separator and its header are found here."""

import csv
import io
import itertools
import re
from collections.abc import Sequence
from typing import BinaryIO

from perfsamp.errors import InputError
from perfsamp.inputs.cells import loosely, readings
from perfsamp.inputs.encoding import as_text, detect_encoding
from perfsamp.inputs.grid import Gatherer, Grid, refuse_too_large
from perfsamp.inputs.header import Row, find_header, left_above, wanted_places
from perfsamp.inputs.limits import HEADER_WITHIN, MAX_ROWS
from perfsamp.inputs.ragged import RaggedTable, named_width
from perfsamp.inputs.records import BLOCK, SPACE, WHOLE, gather, squeeze
from perfsamp.inputs.row_names import split_row_numbers
from perfsamp.inputs.values import FEW

SEPARATORS = "\t;,|"


def read_delimited(
    file: BinaryIO, name: str, wanted: Sequence[str] | None, mark: str | None
) -> Grid:
    """`wanted` is None for a file with no header. `mark` is the decimal mark, if it is given."""
    codec, lines = detect_encoding(file, name)
    if lines > MAX_ROWS + HEADER_WITHIN:
        refuse_too_large(name, lines, 1)
    with as_text(file, codec) as text:
        top = "\n".join(text.read(BLOCK).split("\n", HEADER_WITHIN + 1)[: HEADER_WITHIN + 1])
    if not top.strip() and lines <= HEADER_WITHIN:
        raise InputError(f"{name} has no rows. Add the data.")
    if wanted is None:
        separator, header = _no_header(top, mark)
        places = list(range(len(header.cells)))
    else:
        separator, header = _find_layout(top, wanted)
        places = wanted_places(header, wanted, f"{name}, line {header.line}", lines)
    width = named_width(header.cells)
    refuse_too_large(name, 0, len(header.cells))
    gatherer = Gatherer(name, len(header.cells) + 1)  # one more, in case of row names
    with as_text(file, codec) as text:
        for _ in range(header.line):
            text.readline()
        gather(text, header.line + 1, separator, width, gatherer)
    grid, lengths = gatherer.finish(header.cells, header.line or None)
    grid.mark = "," if separator == ";" else "."
    grid.mark_known = separator == ","
    if above := left_above(_split(top, separator), header, places):
        grid.notice(f"line {above.line} looks like data, but is above the header and is not read")
    if "1252" in codec:
        grid.notice("it is not UTF-8, so its accents are read as in Windows-1252")
    below = [line for line in top.split("\n")[header.line :] if line.strip()]
    RaggedTable(grid, lengths, separator, places, below[0] if below else "").settle()
    if '"' in top:
        grid.quoted_numbers = _quoted_numbers(top, separator, header.line)
    if separator == WHOLE and wanted is not None:
        split_row_numbers(grid, mark)
        if (gaps := grid.lines[:-1][grid.lines[1:] > grid.lines[:-1] + 1]).size:
            grid.notice(f"line {gaps[0] + 1} has no value, and is left out")
    return grid


def _split(top: str, separator: str) -> list[Row]:
    """Return the rows that are not blank, as far as they can be read."""
    text = squeeze(top) if separator == SPACE else top
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows = []
    try:
        for cells in reader:
            if "".join(cells).strip(" \t-=_"):
                rows.append(Row(reader.line_num, cells))
    except csv.Error:
        pass  # what is wrong below the header is said when the rows are read
    return rows


def _quoted_numbers(top: str, separator: str, header_line: int) -> set[int]:
    """Return the columns whose first rows have numbers in quotes, as R writes a factor.

    Where a program has put every number in quotes, only a few whole ones look like a factor.
    """
    rows = _split(re.sub(r'"([-+0-9.e]+)"', '"\x01\\1"', top), separator)
    quoted: dict[int, set[str]] = {}
    bare = set()
    for row in (row for row in rows if row.line > header_line):
        for place, cell in enumerate(row.cells):
            if cell.startswith("\x01"):
                quoted.setdefault(place, set()).add(cell[1:])
            elif place not in bare and readings(cell):
                bare.add(place)
    few = {at for at, cells in quoted.items() if len(cells) <= FEW and all(map(str.isdigit, cells))}
    return quoted.keys() - bare if bare else few


def _find_layout(top: str, wanted: Sequence[str]) -> tuple[str, Row]:
    found = []
    for separator in SEPARATORS:
        rows = [_uncommented(row, wanted) for row in _split(top, separator)]
        if rows := [row for row in rows if row.line <= HEADER_WITHIN]:
            if not wanted and 2 * sum(len(row.cells) > 1 for row in rows) > len(rows):
                return separator, find_header(rows, wanted)
            found.append((separator, find_header(rows, wanted)))
    if not found:
        return WHOLE, Row(1, [""])
    separator, header = max(found, key=lambda entry: entry[1].rank(wanted))
    alone = len(header.cells) == 1
    if (alone or not header.holds(wanted)) and (spaced := _spaced_header(top, wanted)):
        gain = spaced.held(wanted) - header.held(wanted)
        # A name that is misspelt between commas may yet be a word of the header or of a title.
        wordy = header.line >= spaced.line and not re.search("[0-9]", "".join(header.cells))
        delimited = not alone and (wordy or header.line == spaced.line or header.held(wanted))
        if not delimited and (gain > 0 or (gain == 0 and alone and not header.held(wanted))):
            return SPACE, spaced
    if not alone:
        return separator, header
    # One column has no separator, which leaves commas and spaces in its cells. Row names have one.
    named = re.match(r'"[^"]*"([ \t;,|])\S', "".join(top.split("\n")[header.line :][:1]))
    return named[1] if named else WHOLE, header


def _uncommented(row: Row, wanted: Sequence[str]) -> Row:
    """NumPy writes # before a header."""
    first, names = row.cells[0], set(map(loosely, wanted))
    if first.startswith("#") and loosely(first) not in names and loosely(first[1:]) in names:
        return Row(row.line, [first[1:], *row.cells[1:]])
    return row


def _spaced_header(top: str, wanted: Sequence[str]) -> Row | None:
    """Any sentence splits at spaces, so such a header must have a row of its width under it."""
    rows = [row for row in _split(top, SPACE) if row.line <= HEADER_WITHIN + 1]
    headers = []
    for row, below in itertools.pairwise(rows):
        if row.cells[0] in ("#", "Data:") and len(row.cells) > len(below.cells):  # NumPy, NIST
            row = Row(row.line, row.cells[1:])
        row = _uncommented(row, wanted)
        if len(below.cells) - len(row.cells) in (0, 1) and not (wanted and below.holds(wanted)):
            headers.append((row.held(wanted), below.has_number, -row.line, row))
    if headers and (best := max(headers)[-1]).holds(wanted):
        return best
    # Under a header with every name, a misfit row has an error of its own.
    named = [row for row in rows if len(wanted) > 1 and row.holds(wanted)]
    return named[-1] if named else max(headers)[-1] if headers else None


def _no_header(top: str, mark: str | None) -> tuple[str, Row]:
    for separator in (*SEPARATORS.replace(",", "" if mark == "," else ","), SPACE):
        rows = _split(top, separator)
        if rows and len(cells := rows[0].cells) > 1:
            return separator, Row(0, [f"column {at + 1}" for at in range(named_width(cells))])
    return WHOLE, Row(0, ["column 1"])

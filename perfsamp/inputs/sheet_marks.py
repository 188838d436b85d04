"""What a workbook's XML marks, and openpyxl does not tell when it reads row by row."""

import re
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO, NamedTuple

Line = tuple[int, list[Any]]  # a row's number, and its values


class Merge(NamedTuple):
    top: int
    place: int  # of its first column, from 0
    bottom: int
    name: str  # as in A2:A4


class Marks(NamedTuple):
    merges: list[Merge]  # of several rows, from the top. Across columns, a value stays in the first
    has_formulas: bool


def recalculates(file: BinaryIO) -> bool:
    """Say whether its formulas are to be computed on opening, as openpyxl assumes by default."""
    with zipfile.ZipFile(file) as archive:
        return bool(re.search(rb"""fullCalcOnLoad=["'](1|true)""", archive.read("xl/workbook.xml")))


def read_marks(sheet: Any) -> Marks:
    from openpyxl.utils import range_boundaries

    with sheet._get_source() as source:
        xml = source.read()
    names = re.findall(rb"""mergeCell\s+ref=["']([A-Z]+[0-9]+:[A-Z]+[0-9]+)""", xml)
    found = []
    for name in map(bytes.decode, names):
        left, top, _, bottom = range_boundaries(name)
        if bottom > top:
            found.append(Merge(top, left - 1, bottom, name))
    return Marks(sorted(found), bool(re.search(rb"[<:]f[\s>/]", xml)))


def unmerged(lines: Iterable[Line], merged: Iterable[Merge]) -> Iterator[Line]:
    """Put each merged value in all its rows. Rows that are merged all the way across are one."""
    waiting = sorted(merged, reverse=True)
    under_way: dict[int, tuple[int, Any]] = {}  # by place: the last row, and the value
    for line, values in lines:
        under_way = {place: held for place, held in under_way.items() if held[0] >= line}
        if under_way and all(v is None or at in under_way for at, v in enumerate(values)):
            continue
        while waiting and waiting[-1].top <= line:
            top, place, bottom, _ = waiting.pop()
            if top == line and place < len(values):
                under_way[place] = bottom, values[place]
        for place, (_, value) in under_way.items():
            values += [None] * (place + 1 - len(values))
            values[place] = value
        yield line, values

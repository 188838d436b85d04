"""Which of the first rows is the header, and which of its cells a name means."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from perfsamp.core.suggestion import suggestion
from perfsamp.errors import InputError
from perfsamp.inputs.cells import loosely, quoted, readings, tidy
from perfsamp.inputs.limits import HEADER_WITHIN
from perfsamp.inputs.text import printable

_YEAR = re.compile(r"(?:19|20)[0-9]{2}")


class Row(NamedTuple):
    line: int  # its last, if a cell has several
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(bool(cell.strip()) for cell in self.cells)

    @property
    def has_number(self) -> bool:
        return any(map(readings, self.cells))

    def held(self, wanted: Sequence[str]) -> int:
        return len(set(map(loosely, self.cells)) & set(map(loosely, wanted)))

    def holds(self, wanted: Sequence[str]) -> bool:
        return self.held(wanted) == len(set(map(loosely, wanted)))

    def rank(self, wanted: Sequence[str]) -> tuple[int, int, int]:
        words = sum(any(map(str.isalpha, cell)) for cell in set(map(loosely, self.cells)))
        return self.held(wanted), words, -self.line


def find_header(rows: Sequence[Row], wanted: Sequence[str]) -> Row:
    """Return the first row with all the names and with data under it, or else the fullest.

    A title may hold the names too, but has no data of its own. `rows` are not blank.
    """
    if not wanted:
        return _first_full(rows)
    best = max(rows, key=lambda row: row.rank(wanted))
    headers = [at for at, row in enumerate(rows) if row.line <= best.line and row.holds(wanted)]
    for at, following in itertools.pairwise(headers):
        if any(_is_data(row, rows[at], wanted) for row in rows[at + 1 : following]):
            return rows[at]
    return best


def _is_data(row: Row, header: Row, wanted: Sequence[str]) -> bool:
    names = set(map(loosely, wanted))
    pairs = zip(header.cells, row.cells, strict=False)
    under = [cell for name, cell in pairs if loosely(name) in names and cell.strip()]
    if row.filled == 1 and _YEAR.fullmatch("".join(row.cells).strip()):
        return False  # the second line of a title
    alike = len(row.cells) == len(header.cells) and min(row.filled, header.filled) > 1
    shifted = len(row.cells) == len(header.cells) + 1 and header.filled > 1 and row.has_number
    return len(under) >= len(names) and (alike or shifted or any(map(readings, under)))


def left_above(rows: Sequence[Row], header: Row, places: Sequence[int]) -> Row | None:
    """Return a row of data just above the header, as when a sheet is sorted with its header."""
    for row in rows:
        alike = row.line == header.line - 1 and row.filled == header.filled > 1
        if alike and any(readings(row.cells[at]) for at in places if at < len(row.cells)):
            return row
    return None


def _first_full(rows: Sequence[Row]) -> Row:
    """Find a header with no names to go by. It may lack one cell, above the row names."""
    most = max(row.filled for row in rows)
    for row, below in itertools.pairwise(rows):
        if row.filled == most or (row.filled == most - 1 > 1 and below.has_number):
            return row
    return rows[-1]


def find_place(header: Sequence[str], name: str, where: str, advice: str = "") -> int:
    for form in (tidy, loosely):
        sought = form(name)
        places = [place for place, cell in enumerate(header) if form(cell) == sought]
        if len(places) == 1:
            return places[0]
        if places:
            raise InputError(
                f"{where}: {len(places)} columns are named {quoted(name)}. Rename one."
            )
    known = [printable(tidy(cell))[:60] for cell in header if cell.strip()]
    guess = suggestion(name, known).partition("Known: ")[0]
    listed = ", ".join(known[:30]) + ", ..." * (len(known) > 30)
    raise InputError(
        f"{where}: no column is named {quoted(name)}. {guess}Known: {listed or 'none'}.{advice}"
    )


def wanted_places(header: Row, wanted: Sequence[str], where: str, lines: int) -> list[int]:
    """Return the column of each name, in a source of so many lines."""
    advice = ""
    if not header.held(wanted):
        within = f" within its first {HEADER_WITHIN} lines" * (lines > HEADER_WITHIN)
        advice = f" The file needs a header that names its columns{within}."
    return [find_place(header.cells, name, where, advice) for name in wanted]

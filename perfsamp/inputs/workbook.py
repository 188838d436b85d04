"""A sheet of an .xlsx workbook as a grid. A formula gives the value that was saved with it."""

import datetime
import functools
import itertools
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO

import numpy as np

from perfsamp.core.arrays import Ints
from perfsamp.core.suggestion import suggestion
from perfsamp.errors import InputError, worded
from perfsamp.inputs.cells import loosely, quoted, spelled
from perfsamp.inputs.grid import Gatherer, Grid, refuse_too_large
from perfsamp.inputs.header import Row, find_header, wanted_places
from perfsamp.inputs.limits import HEADER_WITHIN, MAX_UNPACKED
from perfsamp.inputs.ragged import named_width
from perfsamp.inputs.section import Section
from perfsamp.inputs.sheet_marks import Line, Merge, read_marks, recalculates, unmerged
from perfsamp.inputs.text import printable

_LAST_ROW = 2**20  # of any sheet
_ZEROS = (0, datetime.time(), datetime.timedelta())  # as a number, a date and a duration


def is_workbook(file: BinaryIO) -> bool:
    if file.read(4) != b"PK\x03\x04":
        return False
    try:
        with zipfile.ZipFile(file) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError):
        return False


def read_workbook(
    file: BinaryIO, name: str, wanted: Sequence[str] | None, mark: str | None, data: Section
) -> Grid:
    """`wanted` is None for a sheet with no header."""
    with zipfile.ZipFile(file) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED:
            raise InputError(
                f"{name} unpacks to over {MAX_UNPACKED >> 20} MiB, the limit for a workbook. "
                "Save the sheet as CSV."
            )
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            return _Book(file, name, mark or ".").read(wanted, data)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part raises
        reason = printable(str(error))[:100]
        raise InputError(f"{name} is a damaged workbook ({reason}). Save it again.") from None


class _Book:
    def __init__(self, file: BinaryIO, name: str, mark: str) -> None:
        self.file, self.name, self.mark = file, name, mark
        self.sheets = {sheet.title: sheet for sheet in self._open(saved_values=True).worksheets}
        self.recalculates = recalculates(file)
        self._marks = functools.cache(lambda title: read_marks(self.sheets[title]))
        self.unsaved: set[tuple[int, int]] = set()  # cells that would be so, if they are formulas

    def _open(self, *, saved_values: bool) -> Any:
        import openpyxl

        return openpyxl.load_workbook(self.file, read_only=True, data_only=saved_values)

    def read(self, wanted: Sequence[str] | None, data: Section) -> Grid:
        headers = self._headers(wanted, data)
        title = max(headers, key=lambda title: headers[title].held(wanted or ()))
        header, name = headers[title], f"{self.name}, sheet {quoted(title)}"
        self.unsaved.clear()
        width, start = named_width(header.cells), header.line
        if wanted is None:
            header, start = Row(0, [f"column {at + 1}" for at in range(width)]), 0
        else:
            wanted_places(header, wanted, f"{name}, row {start}", self.length(title))
        refuse_too_large(name, 0, width)
        merged = [merge for merge in self._marks(title).merges if merge.top > start]
        lines = (line for line in unmerged(self._lines(title), merged) if line[0] > start)
        grid = self._gather(lines, name, Row(header.line, header.cells[:width]))
        grid.blanks = _empty_rows(grid, start, merged)
        self._find_unsaved(title, grid)
        if merge := next((merge for merge in merged if merge.place < width), None):
            grid.notice(
                f"merged cells, such as {merge.name}, give their value to each row of theirs "
                "that has a cell of its own"
            )
        if others := [t for t in headers if t != title and headers[t].holds(wanted or ())]:
            grid.notice(
                f"sheet {quoted(others[0])} is not read. To choose one, add "
                f"{worded('chain.data.sheet', 'NAME')}"
            )
        return grid

    def _gather(self, lines: Iterator[Line], name: str, header: Row) -> Grid:
        """Read every cell as text, for labels, and also the numbers as the sheet holds them."""
        width = len(header.cells)
        gatherer, numbers = Gatherer(name, width), [np.empty((0, 1 + width))]
        while block := list(itertools.islice(lines, 10_000)):
            rows = list(map(self._row, block))
            gatherer.add_rows([row.cells for row in rows], [row.line for row in rows])
            numbers.append(np.array([[line, *_numbers(values, width)] for line, values in block]))
        grid, _ = gatherer.finish(header.cells, header.line or None)
        table = np.concatenate(numbers)
        grid.typed = dict(enumerate(table[np.isin(table[:, 0], grid.lines), 1:].T))
        grid.unit = "row"
        return grid

    def length(self, title: str) -> int:
        rows = itertools.islice(self.sheets[title].iter_rows(), HEADER_WITHIN + 1)
        return sum(1 for _ in rows)

    def _headers(self, wanted: Sequence[str] | None, data: Section) -> dict[str, Row]:
        """Return the header of the named sheet, or else of each that is visible and not empty."""
        titles = [title for title, sheet in self.sheets.items() if sheet.sheet_state == "visible"]
        if "sheet" in data:
            titles = [self._title(data)]
        headers = {}
        for title in titles:
            lines = itertools.takewhile(lambda line: line[0] <= HEADER_WITHIN, self._lines(title))
            rows = map(self._row, unmerged(lines, self._marks(title).merges))
            if top := [row for row in rows if row.filled]:
                widest = max(top, key=lambda row: named_width(row.cells))
                headers[title] = widest if wanted is None else find_header(top, wanted)
        if not headers:
            raise InputError(f"{self.name} has no rows among its first {HEADER_WITHIN}. Add them.")
        return headers

    def _title(self, data: Section) -> str:
        given, titles = data.text("sheet"), list(map(str, self.sheets))
        numbered = {str(number): title for number, title in enumerate(titles, 1)}
        known = numbered | {loosely(title): title for title in titles}
        if loosely(given) not in known:
            problem = f"{quoted(given)} is no sheet of {self.name}. {suggestion(given, titles)}"
            raise data.error("sheet", problem)
        return known[loosely(given)]

    def _lines(self, title: str) -> Iterator[Line]:
        sheet = self.sheets[title]
        sheet.reset_dimensions()  # some programs write wrong ones
        for line, cells in enumerate(itertools.islice(sheet.iter_rows(), _LAST_ROW), 1):
            for cell in cells:
                doubtful = cell.value is None or (self.recalculates and cell.value in _ZEROS)
                if doubtful and cell.data_type in ("n", "d") and hasattr(cell, "row"):
                    self.unsaved.add((line, cell.column))
            if any(cell.value is not None for cell in cells):
                yield line, [cell.value for cell in cells]

    def _row(self, line: Line) -> Row:
        return Row(line[0], list(map(self._text, line[1])))

    def _text(self, value: Any) -> str:
        if isinstance(value, bool):
            return str(value).upper()
        if isinstance(value, float):
            return spelled(value).replace(".", self.mark)
        if isinstance(value, datetime.datetime):
            return str(value).removesuffix(" 00:00:00")
        return "" if value is None else str(value)

    def _find_unsaved(self, title: str, grid: Grid) -> None:
        """Libraries save a formula with no value, which would pass for missing, or with 0."""
        if not (self.unsaved and self._marks(title).has_formulas):
            return
        from openpyxl.utils import range_boundaries

        sheet = self._open(saved_values=False)[title]
        sheet.reset_dimensions()
        rows = itertools.islice(sheet.iter_rows(), max(0, (grid.header_line or 0) - 1), _LAST_ROW)
        for cell in itertools.chain.from_iterable(rows):
            if cell.data_type == "f" and (cell.row, cell.column) in self.unsaved:
                left, _, right, _ = range_boundaries(getattr(cell.value, "ref", cell.coordinate))
                fault = InputError(
                    f"{grid.name}, row {cell.row}: the formula in {cell.coordinate} was saved "
                    "with no value, or with 0 for one. Open the workbook in a spreadsheet, "
                    "recalculate it, and save it again."
                )
                for place in range(len(grid.header))[left - 1 : right]:
                    grid.faults.setdefault(place, fault)


def _empty_rows(grid: Grid, header_line: int, merged: Sequence[Merge]) -> Ints:
    """Return those above the last row of data, which a CSV of the sheet would have too."""
    empty = np.arange(grid.lines.max(initial=0)) > header_line
    empty[grid.lines[:-1]] = False
    for merge in merged:
        empty[merge.top + 1 : merge.bottom + 1] = False
    return np.flatnonzero(empty)


def _numbers(values: list[Any], width: int) -> list[float]:
    numbers = [float(v) if type(v) in (int, float) else np.nan for v in values[:width]]
    return numbers + [np.nan] * (width - len(numbers))

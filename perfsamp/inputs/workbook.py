"""A sheet of an .xlsx workbook as a grid. A formula gives the value that was saved with it."""

import datetime
import itertools
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO

from perfsamp.errors import InputError
from perfsamp.inputs.cells import loosely, quoted
from perfsamp.inputs.grid import Gatherer, Grid, refuse_too_large
from perfsamp.inputs.header import Row, find_header, wanted_places
from perfsamp.inputs.limits import HEADER_WITHIN, MAX_UNPACKED
from perfsamp.inputs.ragged import named_width
from perfsamp.inputs.section import Section
from perfsamp.inputs.suggestion import suggestion
from perfsamp.inputs.text import printable

_LAST_ROW = 2**20  # of any sheet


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
        self.valueless: set[tuple[int, int]] = set()

    def _open(self, *, saved_values: bool) -> Any:
        import openpyxl

        return openpyxl.load_workbook(self.file, read_only=True, data_only=saved_values)

    def read(self, wanted: Sequence[str] | None, data: Section) -> Grid:
        headers = self._headers(wanted, data)
        title = max(headers, key=lambda title: headers[title].held(wanted or ()))
        header, name = headers[title], f"{self.name}, sheet {quoted(title)}"
        self.valueless.clear()
        width, start = named_width(header.cells), header.line
        if wanted is None:
            header, start = Row(0, [f"column {at + 1}" for at in range(width)]), 0
        else:
            wanted_places(header, wanted, f"{name}, row {start}", self.length(title))
        refuse_too_large(name, 0, width)
        gatherer = Gatherer(name, width)
        rows = (row for row in self._rows(title) if row.line > start)
        while block := list(itertools.islice(rows, 10_000)):
            gatherer.add_rows([row.cells for row in block], [row.line for row in block])
        grid, _ = gatherer.finish(header.cells[:width], header.line or None)
        grid.unit, grid.mark, grid.mark_known = "row", self.mark, True
        self._refuse_uncomputed(title, name, width)
        if others := [t for t in headers if t != title and headers[t].holds(wanted or ())]:
            grid.notice(f"sheet {quoted(others[0])} is not read. To choose one, add `sheet`")
        return grid

    def length(self, title: str) -> int:
        rows = itertools.islice(self.sheets[title].iter_rows(), HEADER_WITHIN + 1)
        return sum(1 for _ in rows)

    def _headers(self, wanted: Sequence[str] | None, data: Section) -> dict[str, Row]:
        """Of the sheet that is named, or else of each that is visible and not empty."""
        titles = [title for title, sheet in self.sheets.items() if sheet.sheet_state == "visible"]
        if "sheet" in data:
            titles = [self._title(data)]
        headers = {}
        for title in titles:
            rows = itertools.takewhile(lambda row: row.line <= HEADER_WITHIN, self._rows(title))
            if top := list(rows):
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

    def _rows(self, title: str) -> Iterator[Row]:
        sheet = self.sheets[title]
        sheet.reset_dimensions()  # some programs write wrong ones
        for line, cells in enumerate(itertools.islice(sheet.iter_rows(), _LAST_ROW), 1):
            texts = [self._text(cell) for cell in cells]
            if "".join(texts).strip():
                yield Row(line, texts)

    def _text(self, cell: Any) -> str:
        value = cell.value
        if value is None:
            if cell.data_type == "n" and hasattr(cell, "row"):
                self.valueless.add((cell.row, cell.column))
            return ""
        if isinstance(value, bool):
            return str(value).upper()
        if isinstance(value, float):
            return repr(value).removesuffix(".0").replace(".", self.mark)
        if isinstance(value, datetime.datetime):
            return str(value).removesuffix(" 00:00:00")
        return str(value)

    def _refuse_uncomputed(self, title: str, name: str, width: int) -> None:
        """Libraries write formulas with no value, which would pass for missing."""
        if not self.valueless:
            return
        sheet = self._open(saved_values=False)[title]
        sheet.reset_dimensions()
        for cells in itertools.islice(sheet.iter_rows(max_col=width), _LAST_ROW):
            for cell in cells:
                if cell.data_type == "f" and (cell.row, cell.column) in self.valueless:
                    raise InputError(
                        f"{name}, row {cell.row}: the formula in {cell.coordinate} was saved with "
                        "no value. Open the workbook in a spreadsheet, and save it again."
                    )

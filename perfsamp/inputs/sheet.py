"""A delimited text file as rows: its encoding, its separator and its header are found here."""

import csv
import io
import itertools
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path

from perfsamp.errors import InputError
from perfsamp.inputs.suggestion import suggestion
from perfsamp.inputs.text import detect_encoding, printable, read_bytes

MAX_BYTES = 2**30
MAX_ROWS = 10_000_000
HEADER_WITHIN = 100  # lines
# A file of one column fits them all. It gets the first, which leaves its commas in the cells.
SEPARATORS = "\t;,|"


def tidy(cell: str) -> str:
    return unicodedata.normalize("NFC", cell.strip().strip("\ufeff\u200b"))


def quoted(cell: str) -> str:
    return f"'{printable(cell[:60])}{'...' if len(cell) > 60 else ''}'"


def _loosely(name: str) -> str:
    return " ".join(tidy(name).casefold().split())


class Sheet:
    def __init__(self, path: Path, names: Sequence[str]) -> None:
        """`places` then holds the column of each name."""
        self.name = printable(str(path))
        self._data = read_bytes(path, MAX_BYTES, "data file")
        self._encoding = detect_encoding(self._data, self.name)
        self._refuse_too_long()
        self.separator, self._header_line, header = self._find_header(names)
        self.width = max(place for place, cell in enumerate(header, 1) if cell.strip())
        self.places = [self._place(header, name) for name in names]

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.name}, line {line}: {problem}")

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row under the header, with its line. Blank rows of full width are left in."""
        lines = itertools.islice(self._text(), self._header_line, None)
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True, strict=True)
        width, needed = self.width, max(self.places) + 1
        line = first = self._header_line + 1
        try:
            for row in reader:
                if len(row) == width or self._fits(line, row, needed):
                    yield line, row
                line = first + reader.line_num
        except csv.Error:
            raise self.error(
                line, "a quotation mark is not closed at the end of its cell. Close or remove it."
            ) from None

    def _fits(self, line: int, row: list[str], needed: int) -> bool:
        if not "".join(row).strip("\x1a").strip():
            return False
        if len(row) < needed or "".join(row[self.width :]).strip():
            hint = "Mend the row, or remove it if it is a note."
            if len(row) > self.width and self.separator == ",":
                hint = "Put quotes around cells that hold commas, decimal commas included."
            if len(row) == self.width + 1 and line == self._header_line + 1:
                hint += " From R, write the file with row.names = FALSE."
            raise self.error(line, f"{len(row)} cell(s), where the header has {self.width}. {hint}")
        return True

    def _text(self) -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BytesIO(self._data), self._encoding)

    def _refuse_too_long(self) -> None:
        text, lines = self._text(), 0
        while chunk := text.read(1 << 20):
            lines += chunk.count("\n")
            if lines > MAX_ROWS + HEADER_WITHIN:
                raise InputError(
                    f"{self.name} has more than {MAX_ROWS:,} rows, the limit. "
                    "Give the summary statistics in the config instead."
                )

    def _find_header(self, names: Sequence[str]) -> tuple[str, int, list[str]]:
        """The earliest of the fullest rows that hold all the names. A title is less full."""
        top = self._text().read(1 << 22).split("\n", HEADER_WITHIN)[:HEADER_WITHIN]
        wanted = set(map(_loosely, names))
        found = []
        for separator in SEPARATORS:
            reader = csv.reader((f"{t}\n" for t in top), delimiter=separator, skipinitialspace=True)
            try:
                for row in reader:
                    cells = set(map(_loosely, row)) - {""}
                    words = sum(any(map(str.isalpha, cell)) for cell in cells)
                    rank = len(cells & wanted), words, -reader.line_num
                    found.append((rank, separator, reader.line_num, row))
            except csv.Error:
                continue
        if not any("".join(row).strip() for *_, row in found):
            raise InputError(f"{self.name} has no rows. Give it a header and then the data.")
        return max(found, key=lambda entry: (entry[0], any(entry[3])))[1:]

    def _place(self, header: list[str], name: str) -> int:
        for form in (tidy, _loosely):
            places = [place for place, cell in enumerate(header) if form(cell) == form(name)]
            if len(places) == 1:
                return places[0]
            if places:
                raise self.error(
                    self._header_line,
                    f"{len(places)} columns are named {quoted(name)}. Rename one.",
                )
        known = [printable(tidy(cell))[:60] for cell in header[:30] if cell.strip()]
        raise self.error(
            self._header_line,
            f"no column is named {quoted(name)}. {suggestion(name, known)} The file needs a "
            "header, with commas, semicolons or tabs between the columns.",
        )

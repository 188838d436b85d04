"""A column's cells as numbers. Arrow and Python both round a decimal to the nearest float."""

import re
from collections import Counter
from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from perfsamp.core.arrays import Floats
from perfsamp.errors import InputError, worded
from perfsamp.inputs.arrow import Cells, among, distinct, matches, may_hold, select, to_numpy
from perfsamp.inputs.cells import NO_NUMBER, SPELLINGS, quoted, readings, tidy
from perfsamp.inputs.grid import Grid
from perfsamp.inputs.limits import LARGEST

FEW = 8  # levels of a factor that may look like numbers
TRUTH = {"false": 0.0, "true": 1.0}
_TWO_READINGS = r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}"
_AMOUNT = re.compile(r"[-+(]?[$€£¥]?\s*[-+]?[0-9][0-9.,]*\s*[%$€£¥]?\)?")


def _say_which() -> str:
    return " or ".join(worded("chain.data.decimal", mark) for mark in ("point", "comma"))


class Values:
    """One column, read as far as it is numbers. `words` counts the cells that are not."""

    def __init__(self, grid: Grid, place: int, mark: str | None, missing: Collection[str]) -> None:
        self.grid, self.place, self.name = grid, place, grid.title(place)
        self.words: Counter[str] = Counter()
        self.first_row: dict[str, int] = {}
        self._thousands: int | None = None
        self._doubt: int | None = None
        cells = grid.columns[place]
        self.from_text = False  # whether any number was read from text
        if grid.is_text(place):
            cells, typed = grid.untyped(place), grid.typed.get(place)
            self.mark = mark or self._find_mark(cells)
            self.numbers = self._parse(cells, missing)
            self.from_text = not np.isnan(self.numbers).all()
            if typed is not None:
                self.numbers = np.where(np.isnan(typed), self.numbers, typed)
        else:
            self.numbers = to_numpy(cells, np.float64)
        for fits in filter(None, map(readings, missing)):
            self.numbers[self.numbers == fits.get(mark or ".", next(iter(fits.values())))] = np.nan

    def _find_mark(self, cells: Cells) -> str:
        """Return the decimal mark of the first cell with only one reading, or the usual one."""
        usual, start = self.grid.mark, 0
        if not may_hold(cells, b".,"):
            return usual
        while start < len(cells):
            part = cells[start : 8 * start + 256]
            if (marked := matches(part, r".*[0-9][.,].*|.*[.,][0-9].*")).any():
                twofold = matches(part, _TWO_READINGS)
                for cell in distinct(select(part, marked & ~twofold)[:1000])[1]:
                    if len(fits := readings(cell)) == 1:
                        self._doubt = None
                        return next(iter(fits))
                if (other := twofold & ~matches(part, rf".*[{usual}].*")).any():
                    if self._doubt is None or usual in self.grid.cell(self._doubt, self.place):
                        self._doubt = start + int(other.argmax())
                elif twofold.any() and self._doubt is None:
                    self._doubt = start + int(twofold.argmax())
            start += len(part)
        return usual

    def _parse(self, cells: Cells, missing: Collection[str]) -> Floats:
        if (quick := _plain_numbers(cells, self.mark)) is not None:
            return quick
        spelling = SPELLINGS[self.mark]
        plain = matches(cells, spelling.plain.pattern)
        text = pc.replace_substring(pc.ascii_trim_whitespace(select(cells, plain)), self.mark, ".")
        numbers = np.empty(len(cells))
        numbers[plain] = to_numpy(text, np.float64)
        codes, others = distinct(select(cells, ~plain))
        _, firsts, counts = np.unique(codes, return_index=True, return_counts=True)
        rows, values = np.flatnonzero(~plain)[firsts].tolist(), np.full(len(others), np.nan)
        for code, word in enumerate(map(tidy, others)):
            if word.lower() in NO_NUMBER or word in missing:
                continue
            if (value := spelling.read(word)) is None:
                self.words[word] += int(counts[code])
                self.first_row.setdefault(word, rows[code])
                continue
            values[code] = value
            if self._thousands is None and spelling.grouped.fullmatch(word):
                self._thousands = rows[code]
        numbers[~plain] = values[codes]
        return numbers

    @property
    def are_labels(self) -> bool:
        """Whether the column is text with a few labels like numbers, not numbers with mistakes."""
        if not self.words:
            return False
        numbers = self.numbers[~np.isnan(self.numbers)]
        words = self.words.total()
        if len(np.unique(numbers)) > max(FEW, len(self.words)):
            return False
        if len(self.words) > FEW and all(map(_AMOUNT.fullmatch, self.words)):
            return False
        if words > len(numbers):
            return True
        if any(readings(word) or word.lower().lstrip("+-") == "inf" for word in self.words):
            return False
        return 4 * words >= len(numbers) and min(self.words.values()) > 2

    def checked(self, advice: str = "") -> Floats:
        """Return the numbers, if each cell is one or is missing, with notices on their reading."""
        if self.words:
            if np.isnan(self.numbers).all() and all(w.lower() in TRUTH for w in self.words):
                codes, words = distinct(self.grid.columns[self.place])
                return np.array([TRUTH.get(tidy(w).lower(), np.nan) for w in words])[codes]
            raise self._no_number(advice)
        if (beyond := np.abs(self.numbers) > LARGEST).any():
            row = int(beyond.argmax())
            raise self.grid.error(row, f"{self._cell(row)} is beyond {LARGEST:g}. Rescale it.")
        if self._doubt is not None:
            self._settle_doubt(self._doubt)
        if (found := self._thousands) is not None:
            self.grid.notice(f"thousands are set apart: {self._reading(found)}")
        return self.numbers

    def _cell(self, row: int) -> str:
        return quoted(tidy(self.grid.cell(row, self.place)))

    def _reading(self, row: int) -> str:
        return f"{self._cell(row)} on {self.grid.where(row)} is read as {self.numbers[row]:.15g}"

    def _settle_doubt(self, row: int) -> None:
        """1,545 has two readings. It is taken at face value only where that mark is usual,
        and no other column of numbers has the other one.
        """
        cell = self.grid.cell(row, self.place)
        other = self.grid.marked_with("," if self.mark == "." else ".")
        if self.mark not in cell or other is not None:
            both = " or ".join(f"{value:g}" for value in readings(cell).values())
            why = "no other value tells"
            if self.mark in cell and other is not None:
                why = f"{self.grid.title(other)} has another decimal mark"
            problem = f"{self._cell(row)} could be {both}, and {why}."
            raise self.grid.error(row, f"{problem} Add {_say_which()}.")
        if not self.grid.mark_known:
            self.grid.notice(
                f"{self._reading(row)}, but its mark could set thousands apart. "
                f"To settle it, add {_say_which()}"
            )

    def _no_number(self, advice: str) -> InputError:
        word, row = next(iter(self.first_row.items()))
        if readings(word):
            problem = f"is not a number with the decimal mark '{self.mark}'. Use one mark."
        else:
            problem = f"is not a number. Correct it, or write NA if it is missing.{advice}"
        return self.grid.bad_cell(row, self.place, problem)


def _plain_numbers(cells: Cells, mark: str) -> Floats | None:
    """Read the usual column, of nothing but plain numbers, NA and empty cells, at full speed."""
    if mark == ",":
        if may_hold(cells, b"."):
            return None
        cells = pc.replace_substring(cells, ",", ".")
    numbers = np.full(len(cells), np.nan)
    gaps = may_hold(cells, b"N") or pc.min(pc.binary_length(cells)).as_py() == 0
    present = ~among(cells, ["", "NA"]) if gaps else np.ones(len(cells), np.bool_)
    cells = select(cells, present)
    try:
        to_numpy(cells[:1000], np.float64)  # a cast is slow to fail
        numbers[present] = found = to_numpy(cells, np.float64)
    except pa.ArrowInvalid:
        return None
    return numbers if np.isfinite(found).all() else None

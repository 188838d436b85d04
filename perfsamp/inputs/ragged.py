"""Rows with more or fewer cells than the header: read where that is safe, and otherwise refused.

The danger is a shift, by which a cell is read under another column's name. Row names with no header
cell shift every row. A comma in a number, or a cell left out, shifts one.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from perfsamp.core.arrays import Ints
from perfsamp.inputs.arrow import Mask, matches
from perfsamp.inputs.cells import loosely, readings
from perfsamp.inputs.grid import Grid
from perfsamp.inputs.row_names import FROM_R, could_name_rows, counts_up

NUMBER = r"[-+]?[.,]?[0-9][0-9.,]*(?:[eE][-+]?[0-9]+)?"
# Before and after a comma that may be inside a number.
THOUSANDS = r"[-+]?[1-9][0-9]{0,2}", r"[0-9]{3}(?:\.[0-9]+)?"
ANY_SPLIT = r"[-+]?[0-9]+", r"[0-9]+|[0-9]{3}\.[0-9]+"
_COUNTER = re.compile(r"|#|(?:.*[ ._])?(?:id|no|nr|obs|row|rownames|index|case|subject|run)\.?")


def named_width(header: Sequence[str]) -> int:
    return max((place for place, cell in enumerate(header, 1) if cell.strip()), default=1)


def misfit(row: Sequence[str], width: int, separator: str) -> str:
    hint = "Correct the row, or remove it if it is a note."
    if not any(map(readings, row)) and len(row) > 1:
        hint = "If it is a second header, keep one table in the file. If a note, remove it."
    elif len(row) > width and separator == ",":
        hint = "Put quotes around cells that hold commas, decimal commas included."
    elif separator == " ":
        hint = "Between spaces, write NA for an empty cell, and put quotes around several words."
    elif len(row) < width and len(row) > 1:
        hint = "Write every cell, the empty ones too, so that each is under its name."
    return f"{len(row)} cell(s), where the header has {width}. {hint}"


@dataclass
class RaggedTable:
    grid: Grid  # with one column more than the header
    lengths: Ints
    separator: str
    places: list[int]  # of the columns that are wanted
    first_line: str  # the first row, as it is written

    def settle(self) -> None:
        """Leave the grid with a column for each cell of its header."""
        grid, written = self.grid, len(self.grid.header)
        self.width = named_width(grid.header)
        self.last_wanted = max(self.places, default=self.width - 1)
        long = self.lengths > written
        if len(grid) and (self.lengths == written + 1).all() and self._has_row_names():
            grid.header = ["", *grid.header]
            grid.notice(f"from {grid.where(0)}, each row's first cell is taken as its row name")
            return
        for place in range(self.width, written + 1):
            if (self.lengths > place).any():
                self._refuse(grid.filled(place))
        if long.any():
            self._check_long(long)
        if (self.lengths < self.width).any():
            self._check_short()
        grid.header = grid.header[: self.width]
        del grid.columns[self.width :]

    def _refuse(self, rows: Mask) -> None:
        if rows.any():
            row = int(rows.argmax())
            cells = (self.grid.row(row) + [""] * self.lengths[row])[: self.lengths[row]]
            problem = misfit(cells, self.width, self.separator)
            if (self.lengths == self.width + 1).all():
                problem += f" {FROM_R}"
            raise self.grid.error(row, problem)

    def _split_numbers(self, halves: tuple[str, str], before: int) -> Mask:
        """Return the rows in which a comma among the first columns may be inside a number."""
        found, columns = np.zeros(len(self.grid), np.bool_), self.grid.columns
        for place in range(before if self.separator == "," else 0):
            found |= matches(columns[place], halves[0]) & matches(columns[place + 1], halves[1])
        return found

    def _has_row_names(self) -> bool:
        grid, first = self.grid, self.grid.columns[0]
        if len(grid.header) > self.width or not could_name_rows(first):
            return False
        last = grid.filled(self.width)
        quotes = self.first_line.startswith('"')
        if last.any():
            unsplit = not self._split_numbers(ANY_SPLIT, self.width).all()
            return quotes or (
                bool(last.all()) and (unsplit or (len(grid) > 2 and counts_up(first)))
            )
        # Either the last column is empty, or each row ends with a separator.
        if self.last_wanted == self.width - 1 or _COUNTER.fullmatch(loosely(grid.header[0])):
            return False
        if matches(first, "(?:19|20)[0-9]{2}").all():  # years
            return False
        bare = any(map(readings, self.first_line.split(self.separator)))
        if quotes and bare and matches(first, "[0-9]+").all():
            return True
        if len(grid) > 1 and (matches(first, "[0-9]+").all() or (quotes and bare)):
            raise grid.error(
                0,
                "each row has one cell more than the header. The first may be a row name, or the "
                f"last a stray separator. Remove it, or name it in the header. {FROM_R}",
            )
        return False

    def _check_long(self, long: Mask) -> None:
        """Check rows whose further cells are empty, since a comma may have split a number."""
        before = self.width - 1
        if long.all() and np.ptp(self.lengths) == 0:
            if self.last_wanted < before:
                if (split := self._split_numbers(THOUSANDS, before)).all():
                    self._refuse(split)
                self.grid.notice(
                    f"from {self.grid.where(0)}, each row has more cells than the header. "
                    "The last are empty, and taken as stray separators"
                )
        elif self.width > 2:
            # After a split, the last column was left empty. One that is always text never is.
            last = self.grid.columns[before]
            if matches(last, NUMBER).any() or not self.grid.filled(before).all():
                self._refuse(long & self._split_numbers(ANY_SPLIT, before))

    def _check_short(self) -> None:
        """A row may leave out notes at its end. If it lacks a number, nothing tells which."""
        grid, short = self.grid, self.lengths < self.width
        if self.separator == " ":
            self._refuse(short)
        self._refuse(self.lengths <= self.last_wanted)
        for place in range(int(self.lengths.min()) - 1, self.width):
            filled, numbers = grid.filled(place), matches(grid.columns[place], NUMBER)
            if 2 * numbers[~short].sum() > filled[~short].sum():
                words = filled & ~numbers & ~matches(grid.columns[place], "(?i)n/?a|nan|null|[.]")
                self._refuse(short & (words | (self.lengths <= place)))
        grid.notice(
            f"{grid.where(int(short.argmax()))} has fewer cells than the header. Those at its end, "
            f"up to {grid.title(self.width - 1)}, are taken as empty"
        )

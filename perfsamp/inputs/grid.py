"""A table's cells by column, with each row's line: what every kind of source is read into."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from perfsamp.core.arrays import Floats, Ints
from perfsamp.errors import InputError, worded
from perfsamp.inputs.arrow import (
    Cells,
    Mask,
    blanked,
    distinct,
    from_texts,
    matches,
    may_hold,
    select,
)
from perfsamp.inputs.cells import FORMULA_ERROR, NO_NUMBER, quoted, readings, tidy
from perfsamp.inputs.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS

BLANK = r"[\s\p{Z}\x1a]*"


class Order(NamedTuple):
    cells: Cells  # a column's categories, each as the column spells it
    ordered: bool


@dataclass
class Grid:
    name: str
    header: list[str]
    header_line: int | None
    columns: list[Cells]  # text, or from Python numbers too
    lines: Ints
    mark: str = "."  # the decimal mark that is usual in such a source
    mark_known: bool = False  # whether 1.545 could not be 1545 there
    unit: str = "line"
    # By a column's place: the categories that the source gives it; the cells among its text that
    # the source holds as numbers, with NaN for the rest; and why it cannot be used.
    factors: dict[int, Order] = field(default_factory=dict)
    typed: dict[int, Floats] = field(default_factory=dict)
    faults: dict[int, InputError] = field(default_factory=dict)
    # Likewise: Stata's labels of its codes, and a notice to give if the column is used.
    value_labels: dict[int, dict[float, str]] = field(default_factory=dict)
    remarks: dict[int, str] = field(default_factory=dict)
    quoted_numbers: set[int] = field(default_factory=set)  # as R writes a factor of numbers
    has_types: bool = False  # whether it is a file that declares its columns' types
    originals: list[Any] = field(default_factory=list)  # a frame's own columns
    notices: list[str] = field(default_factory=list)
    # The lines of summaries, and those with a blank cell for each column. They are not rows.
    blanks: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    _marked: dict[str, int | None] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        return f"{self.unit} {self.lines[row]}"

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.name}, {self.where(row)}: {problem}")

    def title(self, place: int) -> str:
        return quoted(tidy(self.header[place]))

    def bad_cell(self, row: int, place: int, problem: str) -> InputError:
        cell = tidy(self.cell(row, place))
        if FORMULA_ERROR.fullmatch(cell):
            problem = (
                "is a formula's error. Correct it, or list it under "
                f"{worded('chain.data.missing')}."
            )
        return self.error(row, f"{quoted(cell)} under {self.title(place)} {problem}")

    def notice(self, text: str) -> None:
        if (notice := f"{self.name}: {text}.") not in self.notices:
            self.notices.append(notice)

    def is_text(self, place: int) -> bool:
        return bool(self.columns[place].type == pa.string())

    def text(self, place: int) -> Cells:
        return pc.cast(self.columns[place], pa.string())

    def untyped(self, place: int) -> Cells:
        """Return a column of text, without the cells that the source holds as numbers."""
        cells, typed = self.columns[place], self.typed.get(place)
        return cells if typed is None else blanked(cells, ~np.isnan(typed))

    def marked_with(self, mark: str) -> int | None:
        """Return the first column whose text is numbers that can have only this decimal mark."""
        if mark not in self._marked:
            texts = filter(self.is_text, range(len(self.columns)))
            found = (place for place in texts if _has_mark(self.untyped(place), mark))
            self._marked[mark] = next(found, None)
        return self._marked[mark]

    def cell(self, row: int, place: int) -> str:
        return str(self.columns[place][int(row)].as_py())

    def row(self, row: int) -> list[str]:
        return [self.cell(row, place) for place in range(len(self.columns))]

    def filled(self, place: int) -> Mask:
        return ~matches(self.text(place), BLANK)

    def keep(self, rows: Mask) -> None:
        self.lines = self.lines[rows]
        self.typed = {place: numbers[rows] for place, numbers in self.typed.items()}
        for place, cells in enumerate(self.columns):
            self.columns[place] = select(cells, rows)

    def empty_rows(self) -> Mask:
        """Return the rows that are blank, or only rule a line."""
        empty = np.ones(len(self), np.bool_)
        for cells in self.columns:
            if not empty.any():
                break
            empty[empty] = matches(select(cells, empty), rf"{BLANK}|[-=_]{{3,}}|:-+:?|-+:")
        return empty


def _has_mark(cells: Cells, mark: str) -> bool:
    """Say whether the first thousand cells are numbers that can have only this decimal mark."""
    if not may_hold(cells, mark.encode()):
        return False
    fits = [readings(c) for c in distinct(cells[:1000])[1] if tidy(c).lower() not in NO_NUMBER]
    return all(mark in fit for fit in fits) and any(len(fit) == 1 for fit in fits)


class Gatherer:
    """Collects blocks of rows as columns."""

    def __init__(self, name: str, width: int) -> None:
        self.name, self.width, self.rows = name, width, 0
        self._chunks: list[list[Cells]] = [[] for _ in range(width)]
        self._lines: list[Ints] = [np.empty(0, np.int64)]
        self._lengths: list[Ints] = [np.empty(0, np.int64)]

    def add_rows(self, rows: Sequence[Sequence[str]], lines: Sequence[int]) -> None:
        refuse_too_large(self.name, self.rows + len(rows), self.width)
        columns = zip_longest(*(row[: self.width] for row in rows), fillvalue="")
        lengths = np.array([len(row) for row in rows], np.int64)
        self.add_columns([from_texts(c) for c in columns], np.array(lines, np.int64), lengths)

    def add_columns(self, columns: Sequence[Cells], lines: Ints, lengths: Ints) -> None:
        self.rows += len(lines)
        refuse_too_large(self.name, self.rows, self.width)
        padding = [from_texts([""] * len(lines))] if len(columns) < self.width else []
        padded = [*columns, *padding * (self.width - len(columns))]
        for chunks, cells in zip(self._chunks, padded, strict=True):
            chunks.append(cells)
        self._lines.append(lines)
        self._lengths.append(lengths)

    def finish(self, header: list[str], header_line: int | None) -> tuple[Grid, Ints]:
        """Return the rows that are not empty, and how many cells each was written with."""
        columns = [pa.chunked_array(chunks, pa.string()) for chunks in self._chunks]
        self._chunks.clear()
        grid = Grid(self.name, header, header_line, columns, np.concatenate(self._lines))
        kept, lengths = ~grid.empty_rows(), np.concatenate(self._lengths)
        if (full := ~kept & (lengths >= len(header))).any():
            grid.blanks = grid.lines[full & ~grid.filled(0)]
        grid.keep(kept)
        return grid, lengths[kept]


def refuse_too_large(name: str, rows: int, columns: int) -> None:
    limits = {"rows": MAX_ROWS, "columns": MAX_COLUMNS, "cells": MAX_CELLS}
    for (what, limit), count in zip(limits.items(), (rows, columns, rows * columns), strict=True):
        if count > limit:
            raise InputError(
                f"{name} has more than {limit:,} {what}, the limit. "
                "Leave out what is not needed, or give summary statistics instead."
            )

"""The columns that a model uses, over the rows where none of them is missing."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from perfsamp.core.arrays import Floats, Ints
from perfsamp.errors import InputError
from perfsamp.inputs.table import DataTable
from perfsamp.inputs.text import plural, printable
from perfsamp.models.regression.design.expression import (
    Expression,
    Undefined,
    evaluate,
    listed,
    short,
)

LARGEST = 1e100


class Frame:
    """`raw` has each leaf's values: numbers, or the codes of levels."""

    def __init__(self, table: DataTable, raw: dict[Expression, Any]) -> None:
        self.table, self.raw = table, raw
        self.places: Ints = np.arange(len(table))  # where each row stands in the table
        self.missing: dict[str, int] = {}  # by column
        self.reasons: list[str] = []  # for the other rows that are dropped
        self.weights: Floats | None = None  # how many times each row counts, if not once
        gone = np.zeros(len(table), bool)
        for leaf, values in raw.items():
            gaps = values < 0 if leaf.operation == "labels" else np.isnan(values)
            if gaps.any():
                self.missing[leaf.text] = int(gaps.sum())
                gone |= gaps
        self.drop(gone)

    def __len__(self) -> int:
        return len(self.places)

    def drop(self, rows: NDArray[np.bool_], reason: str = "") -> None:
        if not rows.any():
            return
        self.reasons += [f"{rows.sum():,} {reason}"] if reason else []
        self.places = self.places[~rows]
        self.weights = None if self.weights is None else self.weights[~rows]
        for leaf, values in self.raw.items():
            self.raw[leaf] = values[~rows]

    def total(self, values: Any = None) -> float:
        """Sum a value of each row, or else count the rows, as often as each row's weight says."""
        if self.weights is None:
            return len(self) if values is None else float(np.sum(values))
        return float(np.sum(self.weights if values is None else self.weights * values))

    def refuse_empty(self) -> None:
        if not len(self):
            emptiest = f" ({self.why()})" if self.missing else ""
            raise InputError(
                f"{self.table.name} has no row with a value in every column used{emptiest}. "
                "Add the data, or take the empty columns out of the formula."
            )

    @contextmanager
    def evaluating(self, name: str) -> Iterator[None]:
        try:
            yield
        except Undefined as undefined:
            row, step = undefined.args
            example = ", as in log(x + 1)" if step == "log(0)" else ""
            raise self.error(
                row,
                f"{short(name)} needs {step}, which has no finite value. "
                f"Correct the data, or change the formula{example}.",
            ) from None

    def values(self, expression: Expression, name: str) -> Floats:
        with self.evaluating(name):
            values = evaluate(expression, self.raw)
        return values if values.ndim else np.full(len(self), values)

    def refuse_extreme(self, name: str, values: Floats) -> Floats:
        size = float(np.max(np.abs(values), initial=0))
        if size and not 1 / LARGEST <= size <= LARGEST:
            row = int(np.argmax(np.abs(values)))
            raise self.error(
                row,
                f"{short(name)} is {values[row]:g} at its largest, outside {1 / LARGEST:g} to "
                f"{LARGEST:g}. Correct it, or rescale it.",
            )
        return values

    def error(self, row: int, problem: str) -> InputError:
        """`row` counts the rows used."""
        return self.table.error(int(self.places[row]), printable(problem))

    def why(self) -> str:
        worst = sorted(self.missing.items(), key=lambda item: -item[1])
        gaps = "missing: " + listed(f"{count:,} of {name}" for name, count in worst)
        return "; ".join([gaps, *self.reasons] if worst else self.reasons)

    def account(self) -> list[str]:
        read = self.table.describe(detail=f" and used {len(self):,}")
        if not (dropped := len(self.table) - len(self)):
            return [f"{read} None was dropped."]
        first = self.table.where(int(np.sum(self.places == np.arange(len(self)))))
        notes = [f"{read} Dropped {plural(dropped, 'row')}, from {first} ({self.why()})."]
        if dropped > len(self) and (self.weights is None or self.missing):
            notes.append(
                "Over half of the rows are dropped, and the rest may not be typical. To keep more, "
                "take the emptiest columns out of the formula."
            )
        return notes

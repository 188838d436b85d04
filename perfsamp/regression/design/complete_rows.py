"""The columns that a model uses, over the rows where none of them is missing."""

import contextlib
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from perfsamp.arrays import Floats, Ints
from perfsamp.display.layout import plural
from perfsamp.errors import InputError
from perfsamp.inputs.numbers import ANY
from perfsamp.inputs.table import Labels, Table
from perfsamp.inputs.text import printable
from perfsamp.regression.design.expression import Expression, Undefined, evaluate, listed, short
from perfsamp.regression.design.formula import Variable


class Factor(NamedTuple):
    codes: Ints
    levels: tuple[str, ...]  # those in use, sorted


def spelled(number: float) -> str:
    return repr(float(number) + 0.0).removesuffix(".0")


class Frame:
    def __init__(self, table: Table, variables: Iterable[Expression]) -> None:
        self.table = table
        self._read: dict[tuple[str, str], Floats | Labels] = {}
        for use in (use for expression in variables for use in _uses(expression)):
            if use not in self._read:
                self._read[use] = self._column(*use)
        self._kept = np.ones(len(table), bool)
        self.missing: dict[str, int] = {}  # by column
        for (name, _), values in self._read.items():
            gaps = values.codes < 0 if isinstance(values, Labels) else np.isnan(values)
            if gaps.any():
                self.missing[name] = int(gaps.sum())
                self._kept &= ~gaps
        self.rows = int(self._kept.sum())
        if not self.rows:
            emptiest = f" ({self._gaps()})" if self.missing else ""
            raise InputError(
                f"{table.name} has no row with a value in every column used{emptiest}. "
                "Add the data, or take the empty columns out of the formula."
            )

    def _column(self, name: str, use: str) -> Floats | Labels:
        if use == "numbers":
            return self.table.numbers(name)
        try:
            return self.table.column(name)
        except InputError:
            if use != "C":
                raise
            return self.table.labels(name)  # Such as 1, 2 and 3+.

    def _used(self, values: Floats) -> Floats:
        return values[self._kept] if self.missing else values

    def numbers(self, name: str) -> Floats:
        values = self._read[name, "numbers"]
        assert not isinstance(values, Labels)
        return self._used(values)

    def values(self, variable: Variable) -> Floats | Factor:
        expression = variable.expression
        if expression.operation not in ("column", "C"):
            return self._evaluated(variable)
        values = self._read[next(iter(_uses(expression)))]
        if isinstance(values, Labels):
            return _sorted_factor(values.codes[self._kept], values.levels)
        return number_factor(self._used(values)) if expression.parts else self._used(values)

    def _evaluated(self, variable: Variable) -> Floats:
        try:
            values: Floats = evaluate(variable.expression, self.numbers)
        except Undefined as undefined:
            row, step = undefined.args
            example = ", as in log(x + 1)" if step == "log(0)" else ""
            raise self.error(
                row,
                f"{short(variable.name)} needs {step}, which has no finite value. "
                f"Correct the data, or change the formula{example}.",
            ) from None
        return values

    def release(self, needed: Iterable[Expression]) -> None:
        """Forget all other columns, so that the data and the design are not both held whole."""
        uses = {use for expression in needed for use in _uses(expression)}
        self._read = {use: values for use, values in self._read.items() if use in uses}

    def error(self, row: int, problem: str) -> InputError:
        """`row` counts the rows used."""
        return self.table.error(int(np.flatnonzero(self._kept)[row]), printable(problem))

    def _gaps(self) -> str:
        worst = sorted(self.missing.items(), key=lambda item: -item[1])
        return "missing: " + listed(f"{count:,} of {name}" for name, count in worst)

    def account(self) -> str:
        detail = f" and used {self.rows:,}"
        if not (dropped := len(self.table) - self.rows):
            return self.table.describe(detail=detail) + " None was dropped."
        first = self.table.where(int(np.argmin(self._kept)))
        said = f"Dropped {plural(dropped, 'row')}, from {first} ({self._gaps()})."
        return f"{self.table.describe(detail=detail)} {said}"


def _uses(expression: Expression) -> list[tuple[str, str]]:
    """Each column, and how it is read: by its content, for C(), or as numbers."""
    use = expression.operation if expression.operation in ("column", "C") else "numbers"
    return [(name, use) for name in expression.columns()]


def number_factor(values: Floats) -> Factor:
    levels, codes = np.unique(values, return_inverse=True)
    return Factor(codes, tuple(map(spelled, levels.tolist())))


def _sorted_factor(codes: Ints, levels: tuple[str, ...]) -> Factor:
    used = sorted(np.flatnonzero(np.bincount(codes)).tolist(), key=levels.__getitem__)
    with contextlib.suppress(ValueError):  # A categorical of numbers has their order.
        used = sorted(used, key=lambda code: ANY.read(levels[code]))
    places = np.zeros(len(levels), np.int64)
    places[used] = np.arange(len(used))
    return Factor(places[codes], tuple(levels[code] for code in used))

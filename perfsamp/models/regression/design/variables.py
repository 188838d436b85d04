"""Stateful transforms: the levels, knots and constants that a variable takes from the rows used."""

from typing import NamedTuple

import numpy as np

from perfsamp.models.regression.design.calls import Variable
from perfsamp.models.regression.design.complete_rows import Frame
from perfsamp.models.regression.design.expression import (
    BadFormula,
    Expression,
    applied,
    labels,
    listed,
    number,
    short,
    spread,
)
from perfsamp.models.regression.design.levels import Factor, match, spelled
from perfsamp.models.regression.design.splines import SPLINES, spline_columns

_FACTORS = ("labels", "ordered", "relevel")


class ResolvedVariable(NamedTuple):
    """A variable's columns, each an expression that needs nothing but a row."""

    name: str
    columns: tuple[Expression, ...]
    labels: tuple[str, ...] = ()  # a factor's levels, baseline first, or a polynomial's degrees
    is_factor: bool = False

    def column_name(self, place: int) -> str:
        return f"{self.name}={self.labels[place]}" if self.labels else self.name


def is_factor(expression: Expression) -> bool:
    return expression.operation in _FACTORS


class StatefulTransform:
    def __init__(self, frame: Frame, factors: dict[str, Factor]) -> None:
        """`factors` have all the table's levels. The frame is left with the codes of those used."""
        self.frame = frame
        self.whole = {
            n: factor._replace(codes=frame.raw[labels(n)]) for n, factor in factors.items()
        }
        self.used: dict[str, Factor] = {}
        self._codes: dict[str, dict[int, int]] = {}  # from a level of the table to one that is used
        for name, factor in self.whole.items():
            present = np.flatnonzero(factor.sizes()).tolist()
            self.used[name] = factor.only(present)
            self._codes[name] = {code: place for place, code in enumerate(present)}
            frame.raw[labels(name)] = self.used[name].codes

    def variable(self, variable: Variable) -> ResolvedVariable:
        expression, name = variable.expression, variable.name
        if is_factor(expression):
            column = expression.columns()[0]
            codes = [
                self._codes[column][c] for c in self.order(variable) if c in self._codes[column]
            ]
            columns = tuple(applied("==", labels(column), number(code)) for code in codes)
            return ResolvedVariable(
                name, columns, tuple(self.used[column].levels[c] for c in codes), True
            )
        if expression.operation in SPLINES:
            inside = self.expression(expression.parts[0], name)
            values = self.frame.values(inside, name)
            columns = spline_columns(expression, inside, values, self.frame.weights, name)
            numbers = tuple(str(place + 1) for place in range(len(columns)))
            return ResolvedVariable(name, columns, numbers)
        if expression.operation not in ("poly", "powers"):
            return ResolvedVariable(name, (self.expression(expression, name),))
        inside, most = self.expression(expression.parts[0], name), int(expression.parts[1].number)
        degrees = range(1, most + 1)
        powers = tuple(applied("^", inside, number(degree)) for degree in degrees)
        if expression.operation == "poly":
            powers = self._orthogonal(inside, most, name)
        return ResolvedVariable(name, powers, tuple(map(str, degrees)))

    def order(self, variable: Variable) -> list[int]:
        """Return a factor's levels, by their codes in the whole table."""
        expression, name = variable.expression, variable.name
        column = expression.columns()[0]
        if expression.operation == "labels":
            return list(range(len(self.whole[column].levels)))
        inside, *named = expression.parts
        order = self.order(Variable(inside, name))
        if expression.operation == "ordered":
            given = self._find(column, named, name)
            if len(set(given)) < len(given):
                raise BadFormula(f"has {short(name)}, which names a level twice. Correct it.")
            if lacking := [
                self.whole[column].levels[c] for c in self._codes[column] if c not in given
            ]:
                raise BadFormula(
                    f"has {short(name)}, whose levels lack {listed(lacking)}. Add all."
                )
            return given
        if named[0].operation == "word":
            first = self._find(column, named, name)[0]
        elif named[0].number in range(1, len(order) + 1):
            first = order[int(named[0].number) - 1]
        else:
            raise BadFormula(
                f"has {short(name)}, but a number there is a level's place, from 1 to "
                f"{len(order):,}. Put a level's name in quotes."
            )
        return [first, *(code for code in order if code != first)]

    def _find(self, column: str, named: list[Expression], name: str) -> list[int]:
        words = [w.text if w.operation == "word" else spelled(w.number) for w in named]
        codes = match(words, self.whole[column].spellings)
        if -1 in codes:
            raise BadFormula(
                f"has {short(name)}, but '{short(words[codes.index(-1)])}' is no level of "
                f"{short(column)}. Its levels: {listed(self.whole[column].levels, 12)}."
            )
        return codes

    def expression(self, expression: Expression, name: str) -> Expression:
        if expression.operation == "among" and expression.parts[0].operation == "labels":
            leaf, *named = expression.parts
            codes = (self._codes[leaf.text].get(c, -1) for c in self._find(leaf.text, named, name))
            return applied("among", leaf, *map(number, codes))
        parts = tuple(self.expression(part, name) for part in expression.parts)
        if expression.operation != "scale":
            return expression._replace(parts=parts)
        return self._scaled(parts[0], name, bool(parts[1].number), bool(parts[2].number))

    def _scaled(self, inside: Expression, name: str, centre: bool, divide: bool) -> Expression:
        values, weights = self.frame.values(inside, name), self.frame.weights
        if not (size := spread(values, weights)):
            raise BadFormula(
                f"has {short(name)}, of a column that is the same in every row used. Remove it."
            )
        mean, count = float(np.average(values, weights=weights)), self.frame.total()
        if centre:
            inside = applied("-", inside, number(mean))
        else:  # R then divides by the root mean square.
            size = np.hypot(size, mean * np.sqrt(count / (count - 1)))
        return applied("/", inside, number(size)) if divide else inside

    def _orthogonal(self, inside: Expression, most: int, name: str) -> tuple[Expression, ...]:
        """Return R's polynomials, which are orthonormal over the rows used."""
        inside = self._scaled(inside, name, centre=True, divide=True)
        t, total = self.frame.values(inside, name), self.frame.total
        before, value, norm = np.zeros(len(t)), np.full(len(t), total() ** -0.5), 0.0
        steps, enough = [float(value[0])], len(np.unique(t)) > most
        for _ in range(most):
            centre = total(t * value**2)
            before, value = value, (t - centre) * value - norm * before
            if (norm := float(np.sqrt(total(value**2)))) < 1e-7 or not enough:
                raise BadFormula(
                    f"has {short(name)}, whose column has too few different values for that "
                    "degree. Lower it."
                )
            value, steps = value / norm, [*steps, centre, norm]
        return tuple(
            applied("orthogonal", inside, *map(number, steps[: 2 * degree + 1]))
            for degree in range(1, most + 1)
        )

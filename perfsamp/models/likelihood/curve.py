"""The expected response of a nonlinear formula, from its parameters and the rows of a design.

One evaluation serves traced parameters, from which the envelope is proven, and arrays of draws.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy import special

from perfsamp.core.arrays import Floats
from perfsamp.inputs.text import printable
from perfsamp.models.regression.design.expression import (
    SMOOTH,
    STEPS,
    BadFormula,
    Expression,
    short,
)
from perfsamp.models.regression.design.stored import Design

_TWO_SPELLINGS = "spells a column in two ways. Spell it as the data's header does."
_SELECTING = ("pmax", "pmin", "ifelse")
# Each operation, and its derivative with respect to each of its arguments.
_OPERATIONS: dict[str, tuple[Callable[..., Any], ...]] = SMOOTH | {
    "I": (lambda a: a, lambda a: 1),
    "expm1": (np.expm1, np.exp),
    "sin": (np.sin, np.cos),
    "cos": (np.cos, lambda a: -np.sin(a)),
    "tan": (np.tan, lambda a: np.cos(a) ** -2),
    "atan": (np.arctan, lambda a: 1 / (1 + a * a)),
    "tanh": (np.tanh, lambda a: np.cosh(a) ** -2),
    "plogis": (special.expit, lambda a: special.expit(a) * special.expit(-a)),
    "pnorm": (special.ndtr, lambda a: np.exp(-a * a / 2) / np.sqrt(2 * np.pi)),
    "pmax": (np.maximum, np.greater, np.less_equal),
    "pmin": (np.minimum, np.less, np.greater_equal),
    "ifelse": (np.where, lambda c, a, b: 0, lambda c, a, b: c != 0, lambda c, a, b: c == 0),
}


class Curve:
    """`theta` has an entry for each of `names`: a traced scalar, or a column of draws."""

    def __init__(self, expression: Expression, parameters: Sequence[str], design: Design) -> None:
        self.expression, self._design = expression, design
        leaves = [part for part in expression.walk() if part.operation in ("parameter", "indexed")]
        self.owners: dict[str, str] = {}  # the parameter of each column of the draws
        for name in parameters:
            uses = {leaf for leaf in leaves if leaf.text == name}
            if len(uses) != 1:
                raise BadFormula(
                    f"must have {short(name)} with one index throughout, or with none."
                )
            self.owners |= dict.fromkeys(self._names(*uses), name)
        self.names = tuple(self.owners)
        if any(name not in design.names for name in expression.columns()):
            raise BadFormula(_TWO_SPELLINGS)

    def _names(self, leaf: Expression) -> list[str]:
        if leaf.operation == "parameter":
            return [leaf.text]
        if (levels := self._design.about["levels"].get(leaf.parts[0].text)) is None:
            raise BadFormula(_TWO_SPELLINGS)
        return [printable(f"{leaf.text}[{level}]") for level in levels]

    def _column(self, name: str, x: Floats) -> Floats:
        return x[:, self._design.names.index(name)]

    def _indexed(self, leaf: Expression, theta: Any, x: Floats) -> Any:
        """The design has a column of 0 and 1 for each level but the first."""
        value, *others = (theta[self.names.index(name)] for name in self._names(leaf))
        columns = [name for name in self._design.names if name.startswith(f"{leaf.parts[0].text}=")]
        for name, other in zip(columns, others, strict=True):
            value = np.where(self._column(name, x) != 0, other, value)
        return value

    def values(self, theta: Any, x: Floats, part: Expression | None = None) -> Any:
        """Returns the curve, or a part of it, with the rows of x along the last axis."""
        part = part or self.expression
        match part.operation:
            case "number":
                return np.float64(part.number)
            case "parameter":
                return theta[self.names.index(part.text)]
            case "indexed":
                return self._indexed(part, theta, x)
            case "column":
                return self._column(part.text, x)
        arguments = [self.values(theta, x, inner) for inner in part.parts]
        if part.operation in STEPS:
            return 1.0 * STEPS[part.operation](*arguments)
        return _OPERATIONS[part.operation][0](*arguments)

    def slopes(self, theta: Any, x: Floats, rates: Floats, part: Expression | None = None) -> Any:
        """Returns the derivative, where the columns of x change at these rates."""
        part = part or self.expression
        if part.operation == "column":
            return self._column(part.text, rates)
        return sum(self._chain_rule(theta, x, rates, part)) if part.operation in _OPERATIONS else 0

    def _chain_rule(self, theta: Any, x: Floats, rates: Floats, part: Expression) -> Iterator[Any]:
        arguments = [self.values(theta, x, inner) for inner in part.parts]
        for derivative, inner in zip(_OPERATIONS[part.operation][1:], part.parts, strict=True):
            if np.any(rate := self.slopes(theta, x, rates, inner)):
                outer = derivative(*arguments)
                # At log(0) the limit depends on what follows, unlike that of an overflow.
                outer = np.where(np.isinf(outer) & (arguments[0] == 0), np.nan, outer)
                unused = (outer == 0) & (part.operation in _SELECTING or ~np.isnan(rate))
                yield np.where((rate == 0) | unused, 0.0, outer * rate)

    @property
    def jumps(self) -> bool:
        """Says whether a column is compared with a parameter."""
        return any(part.operation in STEPS for part in self.expression.walk())

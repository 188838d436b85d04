"""The inside of a term such as log(age) or I(x^2), as a tree that only this module evaluates."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from perfsamp.core.arrays import Floats


class BadFormula(Exception):
    """The message goes on from the words "chain.formula"."""


class Undefined(Exception):
    """Its arguments are the first row where an expression has no value, and the reason."""


class Expression(NamedTuple):
    """A leaf, or an operation (a sign or a function's name) on its `parts`.

    The leaves are a "number", a "word" in quotes, a "column" of numbers, and a column of "labels",
    whose values are the codes of its levels.
    """

    operation: str
    parts: tuple["Expression", ...] = ()
    text: str = ""
    number: float = 0.0

    def walk(self) -> Iterator["Expression"]:
        yield self
        for part in self.parts:
            yield from part.walk()

    def columns(self) -> list[str]:
        return [part.text for part in self.walk() if part.operation in _READ]

    def renamed(self, find: Callable[[str], str]) -> "Expression":
        if self.operation in _READ:
            return self._replace(text=find(self.text))
        return self._replace(parts=tuple(part.renamed(find) for part in self.parts))


_READ = ("column", "labels")
Raw = Mapping[Expression, Any]  # the values of each leaf that is a column


def column(name: str) -> Expression:
    return Expression("column", text=name)


def labels(name: str) -> Expression:
    return Expression("labels", text=name)


def number(value: float) -> Expression:
    return Expression("number", number=float(value))


def applied(operation: str, *parts: Expression) -> Expression:
    return Expression(operation, parts)


def short(text: str) -> str:
    return text if len(text) <= 60 else f"{text[:57]}..."


def listed(names: Iterable[str], most: int = 8) -> str:
    names = [short(name) for name in names]
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def spread(values: Floats, weights: Floats | None = None) -> float:
    """Return the sd with divisor n − 1, or 0 if the values differ only by their rounding."""
    size = float(np.max(np.abs(values)))
    if np.ptp(values) <= 4 * np.spacing(size):
        return 0.0
    unit = np.spacing(size)  # A power of two, so that the squares neither overflow nor round.
    if weights is not None:
        deviations = values / unit - np.average(values / unit, weights=weights)
        return float(np.sqrt((weights * deviations**2).sum() / (weights.sum() - 1)) * unit)
    return float(np.std(values / unit, ddof=1) * unit)


def quantiles(values: Floats, weights: Floats | None, shares: Floats) -> Floats:
    """Return R's default quantiles, as if each value were written `weights` times."""
    order = np.argsort(values)
    ends = np.arange(1.0, len(values) + 1) if weights is None else np.cumsum(weights[order])
    place, fraction = np.divmod((ends[-1] - 1) * shares, 1)
    lower, upper = (
        values[order[ends.searchsorted(np.minimum(at, ends[-1] - 1), "right")]]
        for at in (place, place + 1)
    )
    return np.asarray(lower + fraction * (upper - lower))


def _orthogonal(t: Any, first: float, *steps: float) -> tuple[Any, Any]:
    """Return a polynomial and its slope, by p' = ((t − a)·p − b·q)/b', from steps a, b', a, …"""
    before, value, slope_before, slope, norm = 0.0, first, 0.0, 0.0, 0.0
    for centre, size in zip(steps[::2], steps[1::2], strict=True):
        slope_before, slope = slope, (value + (t - centre) * slope - norm * slope_before) / size
        before, value, norm = value, ((t - centre) * value - norm * before) / size, size
    return value, slope


def _spline(x: Any, degree: float, *numbers: float, order: int, natural: bool) -> Any:
    """Return a spline or its derivative, from its knots and then its coefficients.

    Past the end knots a natural spline is its tangent, and another is its last polynomial.
    """
    from scipy.interpolate import BSpline

    count = (len(numbers) + int(degree) + 1) // 2
    spline = BSpline.construct_fast(
        np.array(numbers[:count]), np.array(numbers[count:]), int(degree)
    )
    nearest = np.clip(x, numbers[0], numbers[count - 1]) if natural else x
    if order or np.array_equal(nearest, x):
        return spline(nearest, order)
    return spline(nearest) + (x - nearest) * spline(nearest, 1)


STEPS: dict[str, Callable[..., Any]] = {  # Their values are 0 and 1.
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "&": np.logical_and,
    "|": np.logical_or,
    "!": np.logical_not,
    "among": lambda values, *others: np.isin(values, others),
}
# Each operation, and its slope against each of its parts.
SMOOTH: dict[str, tuple[Callable[..., Any], ...]] = {
    "+": (np.add, lambda a, b: 1, lambda a, b: 1),
    "-": (np.subtract, lambda a, b: 1, lambda a, b: -1),
    "*": (np.multiply, lambda a, b: b, lambda a, b: a),
    "/": (np.divide, lambda a, b: 1 / b, lambda a, b: -a / b / b),
    "^": (np.power, lambda a, b: b * a ** (b - (b != 0)), lambda a, b: a**b * np.log(a + (a == 0))),
    "minus": (np.negative, lambda a: -1),
    "I": (np.asarray, lambda a: 1),
    "abs": (np.abs, np.sign),
    "sqrt": (np.sqrt, lambda a: 0.5 / np.sqrt(a)),
    "exp": (np.exp, np.exp),
    "log": (np.log, lambda a: 1 / a),
    "log2": (np.log2, lambda a: 1 / a / np.log(2)),
    "log10": (np.log10, lambda a: 1 / a / np.log(10)),
    "log1p": (np.log1p, lambda a: 1 / (1 + a)),
    "orthogonal": (lambda *parts: _orthogonal(*parts)[0], lambda *parts: _orthogonal(*parts)[1]),
    "B-spline": tuple(partial(_spline, order=order, natural=False) for order in (0, 1)),
    "natural spline": tuple(partial(_spline, order=order, natural=True) for order in (0, 1)),
}


@np.errstate(all="ignore")
def evaluate(expression: Expression, raw: Raw, *, strict: bool = True) -> Any:
    """Evaluate it. Each step must be finite, even in exp(log(0)). Unless strict, it gives NaN."""
    operation = expression.operation
    if operation in _READ:
        return raw[expression]
    parts = [evaluate(part, raw, strict=strict) for part in expression.parts]
    if operation in STEPS:
        values = STEPS[operation](*parts).astype(float)
        return values if strict else values + sum(0 * part for part in parts)
    values = SMOOTH[operation][0](*parts) if parts else np.float64(expression.number)
    if (finite := np.isfinite(values)).all():
        return values
    if not strict:
        return np.where(finite, values, np.nan)
    row = int(np.argmin(finite))
    shown = [f"{part[row] if part.ndim else part:.6g}" for part in parts]
    if len(shown) == 2:
        raise Undefined(row, f" {operation} ".join(shown))
    raise Undefined(row, f"{operation}({shown[0]})" if shown else "a huge number")


@np.errstate(all="ignore")
def slope(expression: Expression, raw: Raw, by: Expression) -> Any:
    """Return the derivative by a column of numbers. A comparison has none, and gives 0."""
    if expression.operation not in SMOOTH or by not in expression.walk():
        return float(expression == by)
    values = [evaluate(part, raw, strict=False) for part in expression.parts]
    rules = zip(SMOOTH[expression.operation][1:], expression.parts, strict=False)
    inner = [(rule, slope(part, raw, by)) for rule, part in rules if by in part.walk()]
    return sum(
        np.where(inner_slope == 0, 0.0, rule(*values) * inner_slope) for rule, inner_slope in inner
    )

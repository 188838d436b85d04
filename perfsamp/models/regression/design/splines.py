"""The columns of R's ns() and bs(). Each is a spline with fixed knots and coefficients."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.models.regression.design.expression import (
    BadFormula,
    Expression,
    Raw,
    applied,
    evaluate,
    number,
    quantiles,
    short,
)

SPLINES = ("ns", "bs")


def spline_columns(
    call: Expression, inside: Expression, values: Floats, weights: Floats | None, name: str
) -> tuple[Expression, ...]:
    """Place the knots among `values`, which are those of `inside` in the rows used."""
    _, degree_part, intercept, count, given, boundary = call.parts
    degree = int(degree_part.number)
    low, high = sorted(part.number for part in boundary.parts) or (values.min(), values.max())
    inner = np.sort([part.number for part in given.parts])
    if count.number and (within := (low <= values) & (values <= high)).any():
        shares = np.linspace(0, 1, int(count.number) + 2)[1:-1]
        inner = quantiles(values[within], None if weights is None else weights[within], shares)
    is_inside = low < high and all(low < knot < high for knot in inner)
    if not is_inside or len(inner) < count.number or (inner[degree:] == inner[:-degree]).any():
        knots = ", ".join(f"{knot:g}" for knot in inner) or "none"
        raise BadFormula(
            f"has {short(name)}, whose knots ({short(knots)}) must be apart, and lie strictly "
            f"between {low:g} and {high:g}. Lower df, or give such knots, as in knots = c(1, 2)."
        )
    knots_and_ends = np.r_[[low] * (degree + 1), inner, [high] * (degree + 1)]
    # A row for each column, with its coefficient of each B-spline.
    basis = np.eye(len(inner) + degree + 1)[int(not intercept.number) :]
    operation = "B-spline"
    if call.operation == "ns":
        operation, basis = "natural spline", _natural(basis, knots_and_ends)
    return tuple(
        applied(operation, inside, *map(number, (degree, *knots_and_ends, *coefficients)))
        for coefficients in basis
    )


def _natural(basis: Floats, knots: Floats) -> Floats:
    """Return the combinations that have no curvature at either end.

    They are the last columns of Q in the QR decomposition of the two constraints. The
    reflections are written out so that their signs, and so the columns, are R's.
    """
    from scipy.interpolate import BSpline

    curvatures: Any = BSpline(knots, basis.T, 3)(knots[[0, -1]], nu=2).T
    both = np.column_stack([curvatures, basis])
    for step in (0, 1):
        normal = both[step:, step] / np.linalg.norm(both[step:, step])
        normal *= -1 if normal[0] < 0 else 1
        normal[0] += 1
        both[step:] -= np.outer(normal, normal @ both[step:]) / normal[0]
    return both[2:, 2:]


def extrapolation_notes(expressions: Iterable[Expression], raw: Raw) -> Iterator[str]:
    """Say where new rows are outside the boundary knots of a bs()."""
    splines = (expression for expression in expressions if expression.operation == "B-spline")
    ends = {(spline.parts[0], spline.parts[2].number, _last_knot(spline)) for spline in splines}
    for inside, low, high in sorted(ends):
        values = evaluate(inside, raw, strict=False)
        if outside := int(((values < low) | (values > high)).sum()):
            yield (
                f"bs() of {short(inside.columns()[0])} is outside its boundary knots, {low:g} and "
                f"{high:g}, in {outside:,} of the rows. There it goes on as a polynomial, which "
                "may run far off. ns() goes on as a line."
            )


def _last_knot(spline: Expression) -> float:
    degree, numbers = int(spline.parts[1].number), spline.parts[2:]
    return numbers[(len(numbers) + degree + 1) // 2 - 1].number

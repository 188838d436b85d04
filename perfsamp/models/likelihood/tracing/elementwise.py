"""The rules for the ufuncs of NumPy and of scipy.special, which work entry by entry."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from perfsamp.methods.rejection.boxes.operations import Op, allows_constants
from perfsamp.models.likelihood.tracing.algebra import Algebra
from perfsamp.models.likelihood.tracing.traced import (
    RULES,
    SELECTING,
    Traced,
    lift,
    row_wise,
    tape_of,
    traced_in,
)

_REWRITTEN: dict[Any, Callable[..., int]] = {
    np.subtract: Algebra.subtract,
    np.divide: Algebra.divide,
    np.negative: Algebra.negative,
    np.reciprocal: Algebra.reciprocal,
    np.square: Algebra.square,
    np.sqrt: Algebra.sqrt,
    np.exp: Algebra.exp,
    np.log: Algebra.log,
    np.logaddexp: Algebra.logaddexp,
    **dict.fromkeys((np.power, np.float_power), Algebra.power),
    **dict.fromkeys((np.log1p, special.log1p), Algebra.log1p),
    **dict.fromkeys((np.absolute, np.fabs), Algebra.absolute),
    **dict.fromkeys((np.maximum, np.fmax), Algebra.maximum),
    **dict.fromkeys((np.minimum, np.fmin), Algebra.minimum),
}
_PRIMITIVE = {
    np.tanh: Op.TANH,
    np.sinh: Op.SINH,
    np.arcsinh: Op.ARCSINH,
    np.sin: Op.SIN,
    np.cos: Op.COS,
    np.arcsin: Op.ARCSIN,
    np.arctan: Op.ARCTAN,
    special.expit: Op.LOGISTIC,
    special.ndtr: Op.NDTR,
    special.log_ndtr: Op.LOG_NDTR,
    **dict.fromkeys((np.expm1, special.expm1), Op.EXPM1),
    **dict.fromkeys((special.gammaln, special.loggamma), Op.GAMMALN),
}
_negation, _conjunction = row_wise(Algebra.negation, True), row_wise(Algebra.conjunction, True)
_disjunction = row_wise(Algebra.maximum, True)


def _comparison(test: Callable[[Algebra, int, int], int]) -> Callable[..., Any]:
    return row_wise(lambda tape, a, b: tape.unless_nan(test(tape, a, b), a, b), True)


_greater = _comparison(Algebra.greater)
_at_most = _comparison(lambda tape, a, b: tape.negation(tape.greater(a, b)))
_equal = _comparison(lambda tape, a, b: tape.negation(tape.unequal(a, b)))


def as_array(value: Any) -> Any:
    """Returns a traced array or a plain one, for a list or a Series too."""
    found = next(traced_in(value), None)
    return np.asarray(value) if found is None else lift(found.tape, value)


def condition(value: Any) -> Any:
    array = as_array(value)
    return array if array.dtype == bool else array != 0


def _truths(*values: Any) -> bool:
    return all(as_array(value).dtype == bool for value in values)


def _add(a: Any, b: Any) -> Any:
    return _disjunction(a, b) if _truths(a, b) else row_wise(Algebra.add)(a, b)


def _multiply(a: Any, b: Any) -> Any:
    return _conjunction(a, b) if _truths(a, b) else row_wise(Algebra.multiply)(a, b)


def _is_nan(x: Any) -> Any:
    return ~np.isfinite(np.tanh(x))


def _where(chosen: Any, *sides: Any) -> Any:
    tape = tape_of(chosen, sides)
    if len(sides) != 2:
        tape.refuse(*SELECTING)
    chosen, (a, b) = lift(tape, condition(chosen)), (lift(tape, side) for side in sides)
    if (mask := chosen.numbers()) is not None:
        return Traced(tape, np.where(mask, a.references, b.references), a.boolean and b.boolean)
    return row_wise(Algebra.where, a.boolean and b.boolean)(chosen, a, b)


def _clip(x: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    low, high = min if a_min is None else a_min, max if a_max is None else a_max
    x = as_array(x) if low is None else np.maximum(as_array(x), as_array(low))
    return x if high is None else np.minimum(x, as_array(high))


def _nan_to_num(
    x: Any, copy: bool = True, nan: float = 0.0, posinf: Any = None, neginf: Any = None
) -> Any:
    x, largest = as_array(x), np.finfo(float).max
    above, below = largest if posinf is None else posinf, -largest if neginf is None else neginf
    return np.where(np.isfinite(x), x, np.where(_is_nan(x), nan, np.where(x > 0, above, below)))


def _primitive(op: Op) -> Callable[..., Any]:
    return row_wise(lambda tape, x: tape.apply(op, x))


def _tail(op: Op) -> Callable[..., Any]:
    """A distribution function takes its shapes first, and the graph takes them last."""

    def operation(tape: Algebra, *nodes: int) -> int:
        *shapes, x = nodes
        for values in map(tape.values, shapes):
            if values is None or not allows_constants(op, values):
                tape.refuse(
                    "a tail probability has a shape that depends on a parameter or is not positive",
                    "Fix the shape, or use a Weibull, lognormal or normal distribution.",
                )
        return tape.apply(op, x, *shapes)

    return row_wise(operation)


def _on_arrays(formula: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments: formula(*map(as_array, arguments))


def _times_log(k: Any, log: Any) -> Any:
    """Gives 0 where k is 0. A constant factor of a traced value does that already."""
    if isinstance(log, Traced):
        return k * log
    return np.where(np.isinf(log), np.where(k == 0, 0.0, k * log), k * log)


_FORMULAS: dict[Any, Callable[..., Any]] = {
    **dict.fromkeys((np.positive, np.conjugate, np.real), lambda x: x.copy()),
    np.less: lambda a, b: _greater(b, a),
    np.greater_equal: lambda a, b: _at_most(b, a),
    np.not_equal: lambda a, b: _negation(_equal(a, b)),
    **dict.fromkeys((np.logical_not, np.invert), lambda x: _negation(condition(x))),
    **dict.fromkeys(
        (np.logical_and, np.bitwise_and), lambda a, b: _conjunction(condition(a), condition(b))
    ),
    **dict.fromkeys(
        (np.logical_or, np.bitwise_or), lambda a, b: _disjunction(condition(a), condition(b))
    ),
    np.isnan: _is_nan,
    np.isinf: lambda x: ~np.isfinite(x) & ~_is_nan(x),
    np.sign: lambda x: 1.0 * (x > 0) - 1.0 * (x < 0),
    np.heaviside: lambda x, at_zero: np.where(x == 0, at_zero, 1.0 * (x > 0)),
    np.exp2: lambda x: 2.0**x,
    special.exp10: lambda x: 10.0**x,
    np.log2: lambda x: np.log(x) / math.log(2),
    np.log10: lambda x: np.log(x) / math.log(10),
    np.cbrt: lambda x: np.sign(x) * np.abs(x) ** (1 / 3),
    np.hypot: lambda a, b: np.sqrt(np.square(1.0 * a) + np.square(1.0 * b)),
    np.tan: lambda x: np.sin(x) / np.cos(x),
    np.cosh: lambda x: np.exp(np.logaddexp(x, -x)) / 2,
    np.arccos: lambda x: math.pi / 2 - np.arcsin(x),
    np.arctanh: lambda x: (np.log1p(x) - np.log1p(-x)) / 2,
    np.arccosh: lambda x: np.log(x + np.sqrt(x - 1) * np.sqrt(x + 1)),
    np.arctan2: lambda y, x: np.arctan(y / x) + (x < 0) * np.where(y < 0, -math.pi, math.pi),
    **dict.fromkeys((np.deg2rad, np.radians), lambda x: x * (math.pi / 180)),
    **dict.fromkeys((np.rad2deg, np.degrees), lambda x: x * (180 / math.pi)),
    special.logit: lambda p: np.log(p) - np.log1p(-p),
    special.log_expit: lambda x: np.log(special.expit(x)),
    special.erf: lambda x: 2 * special.ndtr(math.sqrt(2) * x) - 1,
    special.erfc: lambda x: 2 * special.ndtr(-math.sqrt(2) * x),
    special.gamma: lambda x: np.exp(special.gammaln(x)),
    special.betaln: lambda a, b: special.gammaln(a) + special.gammaln(b) - special.gammaln(a + b),
    special.beta: lambda a, b: np.exp(special.betaln(a, b)),
    special.xlogy: lambda k, x: _times_log(k, np.log(x)),
    special.xlog1py: lambda k, x: _times_log(k, np.log1p(x)),
}

RULES.update({function: row_wise(method) for function, method in _REWRITTEN.items()})
RULES.update({function: _primitive(op) for function, op in _PRIMITIVE.items()})
RULES.update({function: _on_arrays(formula) for function, formula in _FORMULAS.items()})
RULES.update(
    {
        np.add: _add,
        np.multiply: _multiply,
        np.greater: _greater,
        np.less_equal: _at_most,
        np.equal: _equal,
        np.isfinite: row_wise(Algebra.finite, True),
        np.where: _where,
        np.clip: _clip,
        np.nan_to_num: _nan_to_num,
        special.stdtr: _tail(Op.STDTR),
        special.gammainc: _tail(Op.GAMMAINC),
        special.gammaincc: _tail(Op.GAMMAINCC),
        special.betainc: _tail(Op.BETAINC),
    }
)

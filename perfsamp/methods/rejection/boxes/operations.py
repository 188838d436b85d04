"""The operations of an expression graph, and what each computes."""

from collections.abc import Callable
from enum import IntEnum

import numpy as np
from scipy import special

from perfsamp.core.arrays import Floats


class Op(IntEnum):
    """Run directories hold these codes, so a code never changes its meaning."""

    PARAMETER = 0
    CONSTANT = 1
    LINEAR = 2  # a constant sparse matrix times earlier values: sums, indexing and stacking
    ADD = 3
    SUBTRACT = 4
    SCALE = 5  # x times a constant; a constant 0 gives 0 even where x is infinite
    MULTIPLY = 6
    SQUARE_OVER = 7  # u²/t for t ≥ 0
    LOGADDEXP = 8
    MAXIMUM = 9
    WHERE = 10  # a where c > 0, b where c ≤ 0, and NaN where c is NaN
    ISFINITE = 11
    # The rest are functions of their first operand. Any further operand is a constant.
    STEP = 12  # 1 where x > 0, and 0 where x ≤ 0
    ABS = 13
    SQUARE = 14
    RECIPROCAL = 15
    SQRT = 16
    POWER = 17
    EXP = 18
    EXPM1 = 19
    LOG = 20
    LOG1P = 21
    SOFTPLUS = 22
    LOGISTIC = 23
    TANH = 24
    SINH = 25
    ARCSINH = 26
    SIN = 27
    COS = 28
    ARCSIN = 29
    ARCTAN = 30
    GAMMALN = 31  # for x ≥ 0
    NDTR = 32
    LOG_NDTR = 33
    POISSON = 34  # k·log(x) - x for x ≥ 0 and k ≥ 0
    STDTR = 35  # Student's distribution function at x, with k degrees of freedom
    GAMMAINC = 36  # the distribution function at x of the gamma with shape k
    GAMMAINCC = 37  # its upper tail
    BETAINC = 38  # the distribution function at x of the beta with shapes k and m


def _poisson(x: Floats, k: Floats) -> Floats:
    value = np.where(x == np.inf, -np.inf, special.xlogy(k, x) - x)
    return np.where(x < 0, np.nan, value)


# For each operation that works row by row: its number of operands, and its values.
ROW_WISE: dict[Op, tuple[int, Callable[..., Floats]]] = {
    Op.ADD: (2, np.add),
    Op.SUBTRACT: (2, np.subtract),
    Op.SCALE: (2, lambda x, k: np.where((k == 0) & np.isinf(x), 0.0, x * k)),
    Op.MULTIPLY: (2, np.multiply),
    Op.SQUARE_OVER: (2, lambda u, t: np.where(t < 0, np.nan, u * u / np.abs(t))),
    Op.LOGADDEXP: (2, np.logaddexp),
    Op.MAXIMUM: (2, np.maximum),
    Op.WHERE: (3, lambda c, a, b: np.where(np.isnan(c), np.nan, np.where(c > 0, a, b))),
    Op.ISFINITE: (1, lambda x: np.isfinite(x) * 1.0),
    Op.STEP: (1, lambda x: np.heaviside(x, 0.0)),
    Op.ABS: (1, np.abs),
    Op.SQUARE: (1, np.square),
    Op.RECIPROCAL: (1, lambda x: 1 / (x + 0.0)),
    Op.SQRT: (1, np.sqrt),
    Op.POWER: (2, lambda x, k: np.where(np.isnan(x), np.nan, (x + 0.0) ** k)),
    Op.EXP: (1, np.exp),
    Op.EXPM1: (1, np.expm1),
    Op.LOG: (1, np.log),
    Op.LOG1P: (1, np.log1p),
    Op.SOFTPLUS: (1, lambda x: np.logaddexp(0.0, x)),
    Op.LOGISTIC: (1, special.expit),
    Op.TANH: (1, np.tanh),
    Op.SINH: (1, np.sinh),
    Op.ARCSINH: (1, np.arcsinh),
    Op.SIN: (1, np.sin),
    Op.COS: (1, np.cos),
    Op.ARCSIN: (1, np.arcsin),
    Op.ARCTAN: (1, np.arctan),
    Op.GAMMALN: (1, lambda x: np.where(x < 0, np.nan, special.gammaln(x))),
    Op.NDTR: (1, special.ndtr),
    Op.LOG_NDTR: (1, special.log_ndtr),
    Op.POISSON: (2, _poisson),
    Op.STDTR: (2, lambda x, k: special.stdtr(k, x)),
    Op.GAMMAINC: (2, lambda x, k: special.gammainc(k, x)),
    Op.GAMMAINCC: (2, lambda x, k: special.gammaincc(k, x)),
    Op.BETAINC: (3, lambda x, k, m: special.betainc(k, m, x)),
}


def takes_constants(op: Op) -> bool:
    """Says whether every operand after the first must be a constant."""
    return op == Op.SCALE or op >= Op.STEP


def allows_constants(op: Op, values: Floats) -> bool:
    """Says whether these constants lie in the range for which the operation's bounds hold."""
    if op == Op.SCALE:
        return True
    if not np.isfinite(values).all():
        return False
    if op == Op.POISSON:
        return bool((values >= 0).all())
    return op == Op.POWER or bool((values > 0).all())

"""Everyday functions that Numba lacks, or that it reads otherwise than Python does.

Each raises where the original would, and where a whole number would pass 2^63.
"""

import math
import sys
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload, register_jitable

from perfsamp.compiling import special

LARGEST = 2**63 - 1


def _times(left: int, right: int) -> int:
    if right and left > LARGEST // right:
        raise OverflowError
    return left * right


def _any_ways(n: int, k: int) -> int:
    """Return 1 if k things can be taken from n, and 0 if not."""
    if min(n, k) < 0:
        raise ValueError
    return int(k <= n)


def comb(n: int, k: int) -> int:
    result = _any_ways(n, k)
    for i in range(1, min(k, n - k) + 1):
        shared = math.gcd(result, i)
        result = _times(result // shared, (n - i + 1) // (i // shared))
    return result


def perm(n: int, k: int) -> int:
    result = _any_ways(n, k)
    for i in range(k * result):
        result = _times(result, n - i)
    return result


def factorial(n: int) -> int:
    return perm(n, n)


def real_perm(n: int, k: int) -> float:
    """Count permutations for use as a float, which may pass 2^63."""
    result = 1.0 * _any_ways(n, k)
    for i in range(k * (k <= n)):
        result *= n - i
        if result == math.inf:
            raise OverflowError
    return result


def real_factorial(n: int) -> float:
    return real_perm(n, n)


def real_comb(n: int, k: int) -> float:
    result = 1.0 * _any_ways(n, k)
    for i in range(1, min(k, n - k) + 1):
        if result < 2.0**53 / n:
            result = result * (n - i + 1) / i
        elif result < 2.0**53:
            shared = math.gcd(int(result), i)
            result = result / shared * ((n - i + 1) // (i // shared))
        else:
            result *= (n - i + 1) / i
        if result == math.inf:
            raise OverflowError
    return result


def isqrt(n: int) -> int:
    if n < 0:
        raise ValueError
    root = int(math.sqrt(n))
    return root - (root > 0 and root > n // root)


def log_to_base(x: float, base: float) -> float:
    if x <= 0 or base <= 0:
        raise ValueError
    return math.log(x) / math.log(base)


def prod(values: Any) -> float:
    result = 1.0
    for value in values:
        result *= value
    return result


def logsumexp(values: Any) -> Any:
    top, terms = -math.inf, 0.0
    for value in values:
        top = value if value > top or math.isnan(value) else top
    for value in values:
        terms += math.exp(value - top)
    return top + math.log(terms) if math.isfinite(top) else top


def softmax(values: Any) -> Any:
    weights = np.exp(np.asarray(values) - np.asarray(values).max())
    return weights / weights.sum()


def scipy_comb(n: int, k: int) -> float:
    return real_comb(n, k) if 0 <= k <= n else 0.0


def scipy_factorial(n: int) -> float:
    return 0.0 if n < 0 else math.inf if n > 170 else real_factorial(n)


def _for_whole_numbers(function: Any) -> None:
    def choose(*kinds: Any) -> Any:
        return function if all(isinstance(kind, types.Integer) for kind in kinds) else None

    overload(function, strict=False)(choose)


def total(values: Any) -> int:
    result = 0
    for value in values:
        if result > LARGEST - value if value > 0 else result < -LARGEST - value:
            raise OverflowError
        result += value
    return result


def _choose_total(values: Any) -> Any:
    """Choose a sum. Python's own integers have no limit, and an array's wrap round there too."""
    whole = getattr(values, "dtype", None) == types.int64 and not isinstance(values, types.Array)
    return total if whole else lambda values: sum(values)


overload(total, strict=False)(_choose_total)
COUNTS = (comb, perm, factorial, real_comb, real_perm, real_factorial, scipy_comb)
for _function in (*COUNTS, isqrt, scipy_factorial):
    _for_whole_numbers(_function)
for _other in (_any_ways, _times, log_to_base, prod, logsumexp, softmax):
    register_jitable(_other)

# For each function of `math`: where its result is needed as a whole number, and where it is not.
_MATH: dict[Any, tuple[Any, Any]] = {
    math.comb: (comb, real_comb),
    math.perm: (perm, real_perm),
    math.factorial: (factorial, real_factorial),
    math.isqrt: (isqrt, isqrt),
    math.prod: (None, prod),
}
_SCIPY = {
    "logsumexp": logsumexp,
    "softmax": softmax,
    "comb": scipy_comb,
    "factorial": scipy_factorial,
}


def stand_in(function: Any, arguments: int, whole: bool) -> Any:
    """Return what compiled code calls for `function`, or None if it needs no other."""
    name = getattr(function, "__name__", "")
    if function is sum and arguments == 1:
        return total
    if function is math.log and arguments == 2:
        return log_to_base
    if function is getattr(math, name, None) and function in _MATH:
        return _MATH[function][not whole]
    if function is None or function is not getattr(sys.modules.get("scipy.special"), name, None):
        return None
    return special.compiled(function) if function in special.link() else _SCIPY.get(name)

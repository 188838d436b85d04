"""The ranges that NumPy requires of a Generator's arguments. Numba checks next to none."""

import math
from collections.abc import Sequence
from typing import Any

from numba import types

from perfsamp.compiling import stops
from perfsamp.compiling.arithmetic import Operand

ANY: tuple[tuple[str, float], ...] = ()
POSITIVE, NOT_NEGATIVE, PROBABILITY = ((">", 0),), ((">=", 0),), ((">=", 0), ("<=", 1))
SOME_PROBABILITY = ((">", 0), ("<=", 1))
LARGEST_MEAN = 9.223372006484771e18  # of a Poisson variate that is sure to fit in 64 bits

RANGES = {
    "beta": (POSITIVE, POSITIVE),
    "binomial": (NOT_NEGATIVE, PROBABILITY),
    "chisquare": (POSITIVE,),
    "exponential": (NOT_NEGATIVE,),
    "f": (POSITIVE, POSITIVE),
    "gamma": (NOT_NEGATIVE, NOT_NEGATIVE),
    "geometric": (((">", 1e-17), ("<=", 1)),),  # Below that, a variate may pass 2^63.
    "laplace": (ANY, NOT_NEGATIVE),
    "logistic": (ANY, NOT_NEGATIVE),
    "lognormal": (ANY, NOT_NEGATIVE),
    "logseries": (((">=", 0), ("<", 1)),),
    "negative_binomial": (POSITIVE, SOME_PROBABILITY),
    "noncentral_chisquare": (POSITIVE, NOT_NEGATIVE),
    "noncentral_f": (POSITIVE, POSITIVE, NOT_NEGATIVE),
    "normal": (ANY, NOT_NEGATIVE),
    "pareto": (POSITIVE,),
    "poisson": (((">=", 0), ("<=", LARGEST_MEAN)),),
    "power": (POSITIVE,),
    "rayleigh": (NOT_NEGATIVE,),
    "standard_gamma": (NOT_NEGATIVE,),
    "standard_t": (POSITIVE,),
    "wald": (POSITIVE, POSITIVE),
    "weibull": (NOT_NEGATIVE,),
    "zipf": (((">", 1), ("<", 1025)),),  # Above that, Numba never returns.
}


def guard_arguments(code: Any, method: str, arguments: Sequence[Operand | None]) -> None:
    """Guard a variate's arguments. One that was left out is None."""
    reason, builder = stops.ARGUMENT.format(method), code.builder
    for number, bounds in zip(arguments, RANGES.get(method, ()), strict=False):
        for relation, bound in bounds if number else ():
            assert number
            number.require(relation, bound, reason)
    if method == "binomial" and (trials := arguments[0]) and not trials.whole:
        trials.require("==", trials.apply("floor"), reason)
    if method not in ("uniform", "triangular", "negative_binomial"):
        return

    def real(value: Any) -> Operand:
        return Operand(code, value, types.float64)

    double = code.context.get_value_type(types.float64)
    first, second = (
        number.cast(types.float64) if number else double(default)
        for number, default in zip(arguments, (0, 1), strict=False)
    )
    if method == "uniform":
        width = real(builder.fsub(second, first))
        width.require(">=", 0, reason)
        width.require("<", math.inf, reason)
    elif method == "triangular":
        real(first).require("<=", real(second), reason)
        real(second).require("<=", arguments[2], reason)
        real(first).require("<", arguments[2], reason)
    else:
        odds = builder.fdiv(builder.fsub(double(1), second), second)
        spread = builder.fmul(double(10), real(first).apply("sqrt").value)
        real(builder.fmul(odds, builder.fadd(first, spread))).require("<=", LARGEST_MEAN, reason)

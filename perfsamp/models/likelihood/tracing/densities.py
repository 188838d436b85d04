"""The distributions of scipy.stats, written with the functions that can be traced.

Each has SciPy's parameters and SciPy's values: −∞ outside the support, and NaN for a negative
scale or shape. The rewrites turn the logarithm of a tail, or of a density, into a stable form.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from perfsamp.methods.rejection.boxes.operations import Op
from perfsamp.models.likelihood.tracing.elementwise import as_array
from perfsamp.models.likelihood.tracing.traced import Traced, row_wise

METHODS = ("logpdf", "pdf", "logpmf", "pmf", "cdf", "sf", "logcdf", "logsf")
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
_poisson_kernel = row_wise(lambda tape, x, k: tape.apply(Op.POISSON, x, k))


class StandardDistribution(NamedTuple):
    """With location 0 and scale 1. Each function takes z, and then the shapes."""

    log_density: Callable[..., Any]
    cdf: Callable[..., Any]
    sf: Callable[..., Any]
    low: float = -math.inf  # The support starts at 0 or has no start,
    high: float = math.inf  # and it ends at 1 or has no end.
    holds_zero: bool = True


def _student(z: Any, df: Any) -> Any:
    constant = special.gammaln((df + 1) / 2) - special.gammaln(df / 2) - np.log(df * math.pi) / 2
    return constant - (df + 1) / 2 * np.log1p(z**2 / df)


def _lognormal(z: Any, s: Any) -> Any:
    return -0.5 * (np.log(z) / s) ** 2 - np.log(z) - np.log(s) - _LOG_ROOT_TWO_PI


def _weibull(z: Any, c: Any) -> Any:
    return np.log(c) + special.xlogy(c - 1, z) - z**c


def _extreme_log_hazard(z: Any, c: Any) -> Any:
    """Returns log(−log F) = log(1 − cz)/c, within the support.

    It lies between −z/(1 − cz) and −z. Saying so gives it a bound where c is near 0.
    """
    if not isinstance(c, Traced):
        return np.where(c == 0, -z, np.log1p(-c * z) / np.where(c == 0, 1.0, c))
    ends = -z, -z / (1 - c * z)
    return np.clip(np.log1p(-c * z) / c, np.minimum(*ends), np.maximum(*ends))


def _extreme(z: Any, c: Any) -> Any:
    """With k = 1 − c, k·t − e^t is k·(log w − w + log k) at w = e^t/k, which has a bound."""
    t, k = _extreme_log_hazard(z, c), 1 - c
    bounded = k * (_poisson_kernel(np.exp(t) / k, 1.0) + np.log(k))
    return np.where(c * z < 1, np.where(k > 0, bounded, k * t - np.exp(t)), -np.inf)


def _extreme_hazard(z: Any, c: Any) -> Any:
    return np.where(c * z < 1, np.exp(_extreme_log_hazard(z, c)), np.where(c > 0, 0.0, np.inf))


def _symmetric(log_density: Callable[..., Any], cdf: Callable[..., Any]) -> StandardDistribution:
    return StandardDistribution(log_density, cdf, lambda z, *shapes: cdf(-z, *shapes))


CONTINUOUS = {
    "norm": _symmetric(lambda z: -0.5 * z**2 - _LOG_ROOT_TWO_PI, special.ndtr),
    "t": _symmetric(_student, lambda z, df: special.stdtr(df, z)),
    "cauchy": _symmetric(lambda z: _student(z, 1.0), lambda z: special.stdtr(1.0, z)),
    "logistic": _symmetric(lambda z: -z - 2 * np.logaddexp(0.0, -z), special.expit),
    "laplace": _symmetric(
        lambda z: -np.abs(z) - math.log(2),
        lambda z: np.where(z > 0, 1 - np.exp(-z) / 2, np.exp(z) / 2),
    ),
    "lognorm": StandardDistribution(
        _lognormal,
        lambda z, s: special.ndtr(np.log(z) / s),
        lambda z, s: special.ndtr(-np.log(z) / s),
        low=0,
        holds_zero=False,
    ),
    "expon": StandardDistribution(lambda z: -z, lambda z: -np.expm1(-z), lambda z: np.exp(-z), 0),
    "weibull_min": StandardDistribution(
        _weibull, lambda z, c: -np.expm1(-(z**c)), lambda z, c: np.exp(-(z**c)), 0
    ),
    "gamma": StandardDistribution(
        lambda z, a: special.xlogy(a - 1, z) - z - special.gammaln(a),
        lambda z, a: special.gammainc(a, z),
        lambda z, a: special.gammaincc(a, z),
        low=0,
    ),
    "uniform": StandardDistribution(lambda z: 0.0, lambda z: z, lambda z: 1 - z, 0, 1),
    "beta": StandardDistribution(
        lambda z, a, b: special.xlogy(a - 1, z) + special.xlog1py(b - 1, -z) - special.betaln(a, b),
        lambda z, a, b: special.betainc(a, b, z),
        lambda z, a, b: special.betainc(b, a, 1 - z),
        low=0,
        high=1,
    ),
    "genextreme": StandardDistribution(
        _extreme,
        lambda z, c: np.exp(-_extreme_hazard(z, c)),
        lambda z, c: -np.expm1(-_extreme_hazard(z, c)),
    ),
}
DISCRETE = ("poisson", "binom", "bernoulli")


def _continuous(name: str, part: str, u: Any, shapes: list[Any], scale: Any) -> Any:
    """`u` is x less the location. The support is tested on it, since it is often plain data."""
    standard, z = CONTINUOUS[name], u / scale
    if part == "log_density":
        value, below, above = standard.log_density(z, *shapes) - np.log(scale), -np.inf, -np.inf
    else:
        value, below, above = getattr(standard, part)(z, *shapes), part == "sf", part == "cdf"
    if standard.low == 0:
        closed = standard.holds_zero and part == "log_density"
        value = np.where(u < 0 if closed else u <= 0, float(below), value)
    if standard.high == 1:
        value = np.where(u > scale, float(above), value)
    for positive in (scale, *shapes * (name != "genextreme")):
        value = np.where(positive >= 0, value, np.nan)
    return value


def _poisson(part: str, k: Any, mean: Any) -> Any:
    if part == "log_density":
        return special.xlogy(k, mean) - mean - special.gammaln(k + 1)
    return (special.gammaincc if part == "cdf" else special.gammainc)(k + 1, mean)


def _binomial(part: str, k: Any, n: Any, p: Any) -> Any:
    if part == "log_density":
        ways = -np.log1p(n) - special.betaln(k + 1, n - k + 1)
        return special.xlogy(k, p) + special.xlog1py(n - k, -p) + ways
    rest = np.maximum(n - k, 1)
    tail = special.betainc(rest, k + 1, 1 - p) if part == "cdf" else special.betainc(k + 1, rest, p)
    return np.where(k < n, tail, float(part == "cdf"))


def _discrete(name: str, part: str, k: Any, shapes: list[Any]) -> Any:
    shapes = [1.0, *shapes] if name == "bernoulli" else shapes
    k, *trials = (_count(value) for value in (k, *shapes[:-1]))
    within = np.clip(np.floor(k), 0, trials[0] if trials else None)
    if trials:
        value = _binomial(part, within, trials[0], shapes[-1])
    else:
        value = _poisson(part, within, shapes[-1])
    if part == "log_density":
        return np.where(k == within, value, np.where(np.isnan(k), np.nan, -np.inf))
    return np.where(k < 0, float(part == "sf"), value)


def _count(value: Any) -> Any:
    if not isinstance(value, Traced):
        return 1.0 * value
    return value.plain("a count depends on a parameter", "Sum over its values with logsumexp.")


def evaluate(distribution: Any, method: str, x: Any, *arguments: Any, **options: Any) -> Any:
    """Computes `distribution.method(x, ...)`, for one of `METHODS`."""
    name = distribution.name
    names = [*(distribution.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0.0, "scale": 1.0} | dict(zip(names, arguments, strict=False)) | options
    *shapes, location, scale = (as_array(given[key]) for key in names)
    part = method.removeprefix("log") if method.endswith(("cdf", "sf")) else "log_density"
    if name in DISCRETE:
        value = _discrete(name, part, as_array(x) - location, shapes)
    else:
        value = _continuous(name, part, 1.0 * as_array(x) - location, shapes, scale)
    if method in ("pdf", "pmf"):
        return np.exp(value)
    return np.log(value) if method in ("logcdf", "logsf") else value

"""The functions of one argument, for compiled code: values, derivatives and critical points.

Between its critical points, each function and its second derivative are both monotone. So the
values at those points and at the ends of a range give the extremes of both on that range.
"""

import math
from typing import Any

from numba.extending import overload
from scipy import special

from perfsamp.compiling.special import PREFIX, compiled
from perfsamp.methods.rejection.boxes.operations import Op

INF, NAN, PI = math.inf, math.nan, math.pi
EPSILON = 2.0**-52
ROOT_2PI = math.sqrt(2 * PI)
LARGEST_ANGLE = 1e7  # up to here, rounding moves a sine's critical value by under EPSILON


def _from_scipy(function: Any) -> Any:
    inner = compiled(function)

    def call(*values: float) -> Any:
        return function(*values)

    overload(call, strict=False)(lambda *values: lambda *values: inner(*values))
    call.fingerprint = PREFIX + function.__name__  # type: ignore[attr-defined]
    return call


_betainc, _digamma = _from_scipy(special.betainc), _from_scipy(special.psi)
_erfcx, _log_ndtr = _from_scipy(special.erfcx), _from_scipy(special.log_ndtr)
_gammainc, _gammaincc = _from_scipy(special.gammainc), _from_scipy(special.gammaincc)
_gammaln, _stdtr = _from_scipy(special.gammaln), _from_scipy(special.stdtr)


def accuracy(op: int) -> float:
    """The relative error allowed to a function's value and slope, many times the libraries' own."""
    if op >= Op.STDTR:
        return 1e-7
    return 1e-12 if Op.GAMMALN <= op <= Op.LOG_NDTR else 32 * EPSILON


def domain(op: int, k: float) -> tuple[float, float]:
    """The function is NaN outside this range."""
    if op == Op.LOG or op == Op.SQRT or op == Op.GAMMALN or op == Op.POISSON:
        return 0.0, INF
    if op == Op.GAMMAINC or op == Op.GAMMAINCC or (op == Op.POWER and k % 1 != 0):
        return 0.0, INF
    if op == Op.LOG1P:
        return -1.0, INF
    if op == Op.ARCSIN:
        return -1.0, 1.0
    if op == Op.BETAINC:
        return 0.0, 1.0
    return -INF, INF


def critical_points(op: int, k: float, m: float, low: float) -> tuple[float, float]:
    """Where the function or its second derivative turns. For a wave, the next two after `low`."""
    if op <= Op.POWER or op == Op.SOFTPLUS:
        return -5e-324, 0.0  # both sides of a pole
    if op == Op.SIN or op == Op.COS:
        phase = PI / 2 if op == Op.SIN else 0.0
        first = phase + PI * math.ceil((low - phase) / PI)
        return first, first + PI
    if op == Op.GAMMALN:
        return 1.4616321449683623, NAN
    if op == Op.POISSON:
        return k, NAN
    if op == Op.GAMMAINC or op == Op.GAMMAINCC:
        return k - 1 - math.sqrt(k - 1), k - 1 + math.sqrt(k - 1)
    if op == Op.BETAINC:
        # The density's inflections are the roots of a quadratic.
        half = (k - 1) * (k + m - 3)
        root = half + math.copysign(math.sqrt(half * (m - 1)), half)
        return (k - 1) * (k - 2) / root, root / ((k + m - 2) * (k + m - 3))
    point = NAN
    if op == Op.LOGISTIC:
        point = math.log(2 + math.sqrt(3.0))
    elif op == Op.TANH:
        point = math.log(2 + math.sqrt(3.0)) / 2
    elif op == Op.ARCSINH:
        point = math.sqrt(1 / 2)
    elif op == Op.ARCTAN:
        point = math.sqrt(1 / 3)
    elif op == Op.NDTR:
        point = 1.0
    elif op == Op.STDTR:
        point = math.sqrt(k / (k + 2))
    return -point, point


def derivatives(op: int, x: float, k: float, m: float) -> tuple[float, float, float]:
    """The value and the first two derivatives. The second is NaN where nothing bounds it."""
    x += 0.0  # This turns -0 into 0, so that a pole has one sign there.
    if op == Op.EXP:
        value = math.exp(x)
        return value, value, value
    if op == Op.LOG:
        return math.log(x), 1 / x, -1 / x / x
    if op == Op.SQUARE:
        return x * x, 2 * x, 2.0
    if op == Op.RECIPROCAL:
        value = 1 / x
        return value, -value * value, 2 * value * value * value
    if op == Op.SIN:
        value = math.sin(x)
        return value, math.cos(x), -value
    if op == Op.COS:
        value = math.cos(x)
        return value, -math.sin(x), -value
    if op == Op.LOG1P:
        return math.log1p(x), 1 / (1 + x), -1 / (1 + x) / (1 + x)
    if op == Op.SOFTPLUS or op == Op.LOGISTIC:
        small = math.exp(-abs(x))
        p, variance = (1.0 if x > 0 else small) / (1 + small), small / (1 + small) / (1 + small)
        if op == Op.SOFTPLUS:
            return (x if x > 0 else 0.0) + math.log1p(small), p, variance
        return p, variance, -variance * math.copysign((1 - small) / (1 + small), x)
    if op == Op.SQRT:
        value = math.sqrt(x)
        return value, 0.5 / value, -0.25 / value / x
    if op == Op.POWER:
        if math.isnan(x) or (x < 0 and k % 1 != 0):
            return NAN, NAN, NAN
        slope = k * x ** (k - 1) if k != 0 else 0.0
        return x**k, slope, k * (k - 1) * x ** (k - 2) if k != 0 and k != 1 else 0.0
    if op == Op.POISSON:
        if k == 0 or x == INF:
            return -x if x >= 0 else NAN, -1.0, 0.0
        return k * math.log(x) - x, k / x - 1, -k / x / x
    if op == Op.ABS:
        return abs(x), math.copysign(1.0, x), INF if x == 0 else 0.0
    if op == Op.STEP:
        return 1.0 if x > 0 else (0.0 if x <= 0 else NAN), 0.0, NAN if x == 0 else 0.0
    if op == Op.EXPM1:
        return math.expm1(x), math.exp(x), math.exp(x)
    if op == Op.TANH:
        value, slope = math.tanh(x), 1 / math.cosh(x) / math.cosh(x)
        return value, slope, -2 * value * slope
    if op == Op.SINH:
        return math.sinh(x), math.cosh(x), math.sinh(x)
    if op == Op.ARCSINH:
        slope = 1 / math.hypot(1.0, x)
        return math.asinh(x), slope, -x * slope * slope * slope
    if op == Op.ARCSIN:
        slope = 1 / math.sqrt((1 - x) * (1 + x))
        return math.asin(x), slope, x * slope * slope * slope
    if op == Op.ARCTAN:
        slope = 1 / (1 + x * x)
        return math.atan(x), slope, -2 * x * slope * slope
    return _special_derivatives(op, x, k, m)


def _special_derivatives(op: int, x: float, k: float, m: float) -> tuple[float, float, float]:
    if op == Op.GAMMALN:
        if x < 0:
            return NAN, NAN, NAN
        return _gammaln(x), _digamma(x) if x > 0 else -INF, _trigamma(x)
    if op == Op.NDTR:
        density = math.exp(-x * x / 2) / ROOT_2PI
        return math.erfc(-x / math.sqrt(2.0)) / 2, density, -x * density
    if op == Op.LOG_NDTR:
        slope = 2 / ROOT_2PI / _erfcx(-x / math.sqrt(2.0))
        return _log_ndtr(x), slope, -slope * (x + slope) if x > -1e3 else 1 / x / x - 1
    # A distribution function's second derivative is its density times the score.
    if op == Op.STDTR:
        value, score = _stdtr(k, x), -(k + 1) * x / (k + x * x)
        log_density = _gammaln((k + 1) / 2) - _gammaln(k / 2) - math.log(k * PI) / 2
        log_density -= (k + 1) / 2 * math.log1p(x * x / k)
    elif op == Op.BETAINC:
        value, score = _betainc(k, m, x), (k - 1) / x - (m - 1) / (1 - x)
        log_density = _gammaln(k + m) - _gammaln(k) - _gammaln(m)
        log_density += (k - 1) * math.log(x) + (m - 1) * math.log1p(-x)
    else:
        value = _gammainc(k, x) if op == Op.GAMMAINC else _gammaincc(k, x)
        score, log_density = (k - 1) / x - 1, (k - 1) * math.log(x) - x - _gammaln(k)
    if max(k, m) > 1e5:  # The density would lose too many digits.
        return value, NAN, NAN
    density = -math.exp(log_density) if op == Op.GAMMAINCC else math.exp(log_density)
    return value, density, density * score


def _trigamma(x: float) -> float:
    """Uses the recurrence and then the asymptotic series, whose relative error is under 1e-8."""
    total = 0.0
    while x < 7:
        total += 1 / x / x
        x += 1
    y = 1 / x
    return total + y * (1 + y * (1 / 2 + y * (1 / 6 - y * y * (1 / 30 - y * y / 42))))


def logaddexp(a: float, b: float) -> float:
    if a == b:
        return a + math.log(2.0)
    return (a if a > b else b) + math.log1p(math.exp(-abs(a - b)))

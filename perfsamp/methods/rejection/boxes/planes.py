"""For each operation on ranges of its operands: the range of its value, and a plane beside it.

Each function returns (low, high, slope_a, slope_b, below, above). The value v lies between low
and high, and v - slope_a·a - slope_b·b lies between below and above. Both hold wherever v is not
NaN. Rounding is monotone, so arithmetic on the ends of ranges needs no allowance. Everything
else has one, in proportion to the sizes of its terms.
"""

import math

from perfsamp.methods.rejection.boxes.functions import (
    EPSILON,
    INF,
    LARGEST_ANGLE,
    accuracy,
    critical_points,
    derivatives,
    logaddexp,
)
from perfsamp.methods.rejection.boxes.operations import Op

Plane = tuple[float, float, float, float, float, float]
ROUNDING = 16 * EPSILON  # for a formula of a few operations
CURVATURE_ERROR = 1e-6  # relative, of a second derivative
UNDERFLOW = 1e-300  # the absolute error of a number that underflows, with room to spare
LARGEST = 1.7976931348623157e308


def times(a: float, b: float) -> float:
    """An infinite end stands for a number that overflowed, so its product with 0 is 0."""
    return 0.0 if a == 0 or b == 0 else a * b


def underflow(low: float, high: float) -> float:
    """Return what a slope or a curvature that underflowed can add up to on a range."""
    reach = 1 + max(-low, high)
    return UNDERFLOW * reach * reach


def product_plane(a_low: float, a_high: float, b_low: float, b_high: float) -> Plane:
    """a·b less its tangent plane at the midpoints is the product of the two deviations."""
    one, two = times(a_low, b_low), times(a_low, b_high)
    three, four = times(a_high, b_low), times(a_high, b_high)
    low, high = min(min(one, two), min(three, four)), max(max(one, two), max(three, four))
    a, b = (a_low + a_high) / 2, (b_low + b_high) / 2
    error = (a_high - a_low) * (b_high - b_low) / 4 + ROUNDING * max(-low, high)
    return low, high, b, a, -a * b - error, -a * b + error


def square_over_plane(u_low: float, u_high: float, t_low: float, t_high: float) -> Plane:
    """For any c, u²/t = 2cu - c²t + (u - ct)²/t. The last term is convex, and at least 0."""
    least, most = max(max(u_low, -u_high), 0.0), max(-u_low, u_high)
    low, high = least * least / t_high, most * most / t_low
    low, high = low if low >= 0 else 0.0, high if high >= 0 else INF
    c = (u_low + u_high) / (t_low + t_high)
    at_low = max(c * t_low - u_low, u_high - c * t_low)
    at_high = max(c * t_high - u_low, u_high - c * t_high)
    error = ROUNDING * (high + c * (c * t_high)) + UNDERFLOW * t_high
    above = max(at_low * at_low / t_low, at_high * at_high / t_high)
    return low, high, 2 * c, -c * c, -error, above + error


def maximum_plane(smooth: bool, a_low: float, a_high: float, b_low: float, b_high: float) -> Plane:
    """Serves the maximum, and logaddexp if `smooth`.

    Both are convex, so their excess over any plane is greatest at a corner. This plane passes
    through the three highest corners. From below, v ≥ p·a + (1 - p)·b + the entropy of p.
    """
    if not smooth and (b_high <= a_low or b_high == -LARGEST):
        return max(a_low, b_low), max(a_high, b_high), 1.0, 0.0, 0.0, 0.0
    if not smooth and (a_high <= b_low or a_high == -LARGEST):
        return max(a_low, b_low), max(a_high, b_high), 0.0, 1.0, 0.0, 0.0
    if smooth:
        low, high = logaddexp(a_low, b_low), logaddexp(a_high, b_high)
        without_a, without_b = logaddexp(a_low, b_high), logaddexp(a_high, b_low)
    else:
        low, high = max(a_low, b_low), max(a_high, b_high)
        without_a, without_b = max(a_low, b_high), max(a_high, b_low)
    share = math.exp(a_high - high) if smooth else (1.0 if a_high > b_high else 0.0)
    slope_a = _slope(high - without_a, a_high - a_low, share)
    slope_b = min(_slope(high - without_b, b_high - b_low, 1 - share), 1 - slope_a)
    a_bottom, a_top = times(slope_a, a_low), times(slope_a, a_high)
    b_bottom, b_top = times(slope_b, b_low), times(slope_b, b_high)
    above = max(high - a_top - b_top, low - a_bottom - b_bottom)
    above = max(above, max(without_a - a_bottom - b_top, without_b - a_top - b_bottom))
    total = slope_a + slope_b
    below = times(1 - total, low)
    if smooth and slope_a > 0 and slope_b > 0:
        below -= slope_a * math.log(slope_a / total) + slope_b * math.log(slope_b / total)
    error = ROUNDING * (1 + abs(high) + max(-a_bottom, a_top) + max(-b_bottom, b_top))
    if smooth:
        low, high = low - ROUNDING * (1 + abs(low)), high + ROUNDING * (1 + abs(high))
    return low, high, slope_a, slope_b, below - error - ROUNDING * abs(low), above + error


def _slope(rise: float, run: float, derivative: float) -> float:
    slope = rise / run if run > 1e-6 else derivative
    return min(slope, 1.0) if slope > 0 else 0.0


def function_plane(
    op: int, k: float, m: float, x_low: float, x_high: float
) -> tuple[Plane, float, float]:
    """Takes the secant, and also returns the least and the greatest second derivative.

    A function leaves its secant by at most |f''|·width²/8. A convex or concave one also stays
    between the secant and the tangents at the ends.
    """
    if (op == Op.SIN or op == Op.COS) and not max(-x_low, x_high) < LARGEST_ANGLE:
        return (-1.0, 1.0, 0.0, 0.0, -1.0, 1.0), -1.0, 1.0
    one, two = critical_points(op, k, m, x_low)
    low, high, least, most = INF, -INF, INF, -INF
    left = right = left_slope = right_slope = 0.0
    for i in range(4):
        x = x_low if i == 0 else (x_high if i == 1 else (one if i == 2 else two))
        if i >= 2 and not x_low < x < x_high:
            continue
        value, slope, curvature = derivatives(op, x, k, m)
        if i == 0:
            left, left_slope = value, slope
        elif i == 1:
            right, right_slope = value, slope
        if math.isnan(value):
            low, high = -INF, INF
        low, high = min(low, value), max(high, value)
        if math.isnan(curvature) or (i >= 2 and math.isinf(value)):  # a jump or a pole
            least, most = -INF, INF
        least, most = min(least, curvature), max(most, curvature)
    least -= CURVATURE_ERROR * min(abs(least), LARGEST)
    most += CURVATURE_ERROR * min(abs(most), LARGEST)

    width = x_high - x_low
    slope = (right - left) / width if width > 0 else 0.0
    under, over = max(most, 0.0) * width * width / 8, max(-least, 0.0) * width * width / 8
    if least >= 0 or most <= 0:
        gap = width / (1 / abs(slope - left_slope) + 1 / abs(right_slope - slope))
        if op == Op.EXP and width > 1e-3:
            gap = min(gap, slope * width * width / 8)  # Hoeffding's lemma
        gap *= 1 + CURVATURE_ERROR
        under, over = gap if gap < under else under, gap if gap < over else over
    # These two functions are differences, whose rounding follows the sizes of their terms.
    floor = 1.0 if op == Op.GAMMALN else 0.0
    if op == Op.POISSON:
        floor = k + 2 * min(x_high, 1e3 * k)
    error = accuracy(op) * (max(-low, high) + abs(slope) * max(-x_low, x_high) + floor)
    error += underflow(x_low, x_high)
    offset = left - slope * x_low
    if op > Op.SQRT:  # The others are correctly rounded.
        low -= accuracy(op) * (min(abs(low), LARGEST) + floor)
        high += accuracy(op) * (min(abs(high), LARGEST) + floor)
    return (low, high, slope, 0.0, offset - under - error, offset + over + error), least, most

"""Encloses every slot's value on a box, for compiled code.

On a box, θ = centre + radius·e with each |e_j| ≤ 1. Each slot gets an interval, and an affine form
c + g'e ± δ, and each tightens the other. By induction over the tape, both hold for the value that
`evaluate` computes, unless it is NaN. An infinite value counts as some number past ±1.8e308.
"""

import math

from perfsamp.core.arrays import Floats
from perfsamp.methods.rejection.boxes.functions import INF, domain
from perfsamp.methods.rejection.boxes.operations import Op
from perfsamp.methods.rejection.boxes.planes import (
    LARGEST,
    ROUNDING,
    UNDERFLOW,
    Plane,
    function_plane,
    maximum_plane,
    product_plane,
    square_over_plane,
)
from perfsamp.methods.rejection.boxes.tape import FIRST, NEEDS_FORM, OP, SECOND, THIRD, Tape

# The columns of `slots`, which has a row for each slot of the tape.
LOW, HIGH, NANS = 0, 1, 2
CENTRE, ERROR, SPREAD = 3, 4, 5  # c, δ, and the sum of |g|
SLOPE_A, SLOPE_B, BELOW, ABOVE = 6, 7, 8, 9  # the plane beside the value, as in planes.py
LEAST_CURVATURE, MOST_CURVATURE = 10, 11
GRADIENT = 12  # g starts here
NEVER, MAYBE, ALWAYS = 0.0, 1.0, 2.0  # whether the value is NaN
ZERO = -1e250  # A log density under this, such as -1e300, stands for -inf.


def enclose(tape: Tape, lower: Floats, upper: Floats, slots: Floats) -> None:
    """Fills the rows of `slots`. Those of the constants are already filled."""
    code, dimension = tape.code, tape.dimension
    for j in range(dimension):
        slots[j, LOW], slots[j, HIGH] = lower[j], upper[j]
        slots[j, CENTRE] = (lower[j] + upper[j]) / 2
        slots[j, SPREAD] = slots[j, GRADIENT + j] = (upper[j] - lower[j]) / 2
        slots[j, ERROR] = ROUNDING * max(-lower[j], upper[j])  # A proposal is rounded too.
    for slot in range(tape.start, len(code)):
        op, a, b = code[slot, OP], code[slot, FIRST], code[slot, SECOND]
        k, m = tape.numbers[slot, 0], tape.numbers[slot, 1]
        a_low, a_high, b_low, b_high = slots[a, LOW], slots[a, HIGH], slots[b, LOW], slots[b, HIGH]
        nans = max(slots[a, NANS], slots[b, NANS])
        if a_high - a_low + b_high - b_low == INF:
            nans = max(nans, MAYBE)
        if op == Op.LINEAR:
            low = min(min(k * a_low, k * a_high), LARGEST) + min(
                min(m * b_low, m * b_high), LARGEST
            )
            high = max(max(k * a_low, k * a_high), -LARGEST)
            high += max(max(m * b_low, m * b_high), -LARGEST)
            plane = low, high, k, m, 0.0, 0.0
        elif op >= Op.STEP:
            start, end = domain(op, k)
            if a_low < start or a_high > end:
                nans = max(nans, ALWAYS if a_high < start or a_low > end else MAYBE)
            a_low, a_high = min(max(a_low, start), end), max(min(a_high, end), start)
            plane, least, most = function_plane(op, k, m, a_low, a_high)
            slots[slot, LEAST_CURVATURE], slots[slot, MOST_CURVATURE] = least, most
        elif op == Op.MULTIPLY:
            plane = product_plane(a_low, a_high, b_low, b_high)
        elif op == Op.SQUARE_OVER:
            if b_low <= 0:
                nans = max(nans, ALWAYS if b_high < 0 else MAYBE)
            plane = square_over_plane(a_low, a_high, abs(max(b_low, 0.0)), abs(max(b_high, 0.0)))
        elif op == Op.ISFINITE:
            infinite = nans == ALWAYS or a_high == -LARGEST or a_low == LARGEST
            low, high = 1.0 if nans == NEVER else 0.0, 0.0 if infinite else 1.0
            plane, nans = (low, high, 0.0, 0.0, low, high), NEVER
        else:
            plane = maximum_plane(op == Op.LOGADDEXP, a_low, a_high, b_low, b_high)
            if op == Op.WHERE:
                condition = code[slot, THIRD]
                if slots[condition, LOW] > 0:
                    plane, nans = (a_low, a_high, 1.0, 0.0, 0.0, 0.0), slots[a, NANS]
                elif slots[condition, HIGH] <= 0:
                    plane, nans = (b_low, b_high, 0.0, 1.0, 0.0, 0.0), slots[b, NANS]
                else:
                    plane = _either(plane, a_low, a_high, b_low, b_high, nans == NEVER)
                    nans = min(nans, MAYBE)
                nans = max(nans, slots[condition, NANS])

        low, high, slope_a, slope_b, below, above = plane
        low = min(low, LARGEST) if low == low else -INF
        high = max(high, -LARGEST) if high == high else INF
        if not math.isfinite(slope_a + slope_b + above):
            slope_a, slope_b, below, above = 0.0, 0.0, low, high
        elif math.isnan(below):
            below = -INF
        slots[slot, SLOPE_A], slots[slot, SLOPE_B] = slope_a, slope_b
        slots[slot, BELOW], slots[slot, ABOVE] = below, above

        if code[slot, NEEDS_FORM]:
            # An operand with no slope is replaced by the slot that holds 0.
            a, b = a if slope_a else code[0, FIRST], b if slope_b else code[0, FIRST]
            spread = 0.0
            for j in range(GRADIENT, GRADIENT + dimension):
                slots[slot, j] = slope_a * slots[a, j] + slope_b * slots[b, j]
                spread += abs(slots[slot, j])
            centre = slope_a * slots[a, CENTRE] + slope_b * slots[b, CENTRE] + (below + above) / 2
            error = abs(slope_a) * slots[a, ERROR] + abs(slope_b) * slots[b, ERROR]
            size = abs(slope_a) * (abs(slots[a, CENTRE]) + slots[a, SPREAD]) + max(-below, above)
            size += abs(slope_b) * (abs(slots[b, CENTRE]) + slots[b, SPREAD]) + error
            error += (above - below) / 2 + ROUNDING * size + UNDERFLOW
            if error < INF:
                low, high = max(low, centre - spread - error), min(high, centre + spread + error)
                high = max(low, high)
            if not error < (high - low) / 2:  # The interval alone says more.
                centre = (low + high) / 2 if math.isfinite(low + high) else 0.0
                error, spread = max(high - centre, centre - low) * (1 + ROUNDING), 0.0
                for j in range(GRADIENT, GRADIENT + dimension):
                    slots[slot, j] = 0.0
            slots[slot, CENTRE], slots[slot, ERROR], slots[slot, SPREAD] = centre, error, spread
        slots[slot, LOW], slots[slot, HIGH], slots[slot, NANS] = low, high, nans


def _either(
    maximum: Plane, a_low: float, a_high: float, b_low: float, b_high: float, defined: bool
) -> Plane:
    """Encloses a value that is a or b. It is at most their maximum, and within their gap of it.

    A branch's form says nothing where that branch is NaN, and the other may be taken there. So
    unless both are `defined`, a plane serves only beside a branch that stands for -inf.
    """
    low, high = min(a_low, b_low), max(a_high, b_high)
    if b_high < ZERO and a_high > ZERO:
        return low, high, 1.0, 0.0, -INF, 0.0
    if a_high < ZERO and b_high > ZERO:
        return low, high, 0.0, 1.0, -INF, 0.0
    if not defined:
        return low, high, 0.0, 0.0, low, high
    gap = max(a_high - b_low, b_high - a_low) * (1 + ROUNDING)
    return low, high, maximum[2], maximum[3], maximum[4] - gap, maximum[5]

"""A concave quadratic above the log density on a box, for compiled code.

The pass works down from the log density. At each moment, the log density is at most a quadratic in
e plus a weighted sum of the slots that are left. Each step replaces the last of those slots by
something that is no smaller. A reference point only chooses among such steps, so any will do.
"""

import math

from perfsamp.core.arrays import Floats
from perfsamp.methods.rejection.boxes.enclosure import (
    ABOVE,
    BELOW,
    CENTRE,
    ERROR,
    GRADIENT,
    HIGH,
    LEAST_CURVATURE,
    LOW,
    MOST_CURVATURE,
    SLOPE_A,
    SLOPE_B,
    SPREAD,
)
from perfsamp.methods.rejection.boxes.functions import INF, accuracy, derivatives, domain
from perfsamp.methods.rejection.boxes.operations import Op
from perfsamp.methods.rejection.boxes.planes import ROUNDING, underflow
from perfsamp.methods.rejection.boxes.tape import FIRST, OP, SECOND, Tape

# SEARCH gives a local model for moving the reference, which is no bound. GREATEST_VARIANCE
# bounds each u²/t by u²/t_max, and JOINT follows t across the box.
SEARCH, GREATEST_VARIANCE, JOINT = range(3)
# The columns of `marks`. The last four are what the bound loses, for blame.py: to a slot's own
# plane, to the error δ of its affine form, to that error in a squared residual, and to its width.
WEIGHT, OWN_LOSS, ERROR_LOSS, RESIDUAL_LOSS, WIDTH_LOSS = range(5)
# These only decide how tight the bound is.
LEAST_T = 1 / 8  # the least reference for t, as a share of its greatest value
SMALL_RESIDUAL = 0.1  # A smaller one is taken to be this, in sds, so that it keeps its curvature.
MARGIN = 1 / 32  # A tangent keeps this share of the range from its ends, which may be singular.
USUAL_DEVIATION = 0.3  # from a tangent's point, in the sds that its curvature gives
MOST_MISFIT = 10.0  # of u²/t, in the blame that t gets
MOST_RISE = 0.25  # of a plane above the interval, as a share of the interval


def bound_by_quadratic(
    tape: Tape,
    slots: Floats,
    marks: Floats,
    mode: int,
    reference: Floats,
    quadratic: Floats,
) -> tuple[float, float]:
    """Finds K + b'e - e'Ae/2. Returns K, and the sum of the sizes of all the terms.

    The first rows of `quadratic` get the lower triangle of A, and the next gets b. Its last row
    is scratch space.
    """
    code, d = tape.code, tape.dimension
    linear, vector = quadratic[d], quadratic[d + 1]
    for i in range(d + 1):
        for j in range(d):
            quadratic[i, j] = 0.0
    for slot in range(len(code)):
        for j in range(WIDTH_LOSS + 1):
            marks[slot, j] = 0.0
    marks[len(code) - 1, WEIGHT] = 1.0
    constant = size = 0.0
    for slot in range(len(code) - 1, -1, -1):
        w = marks[slot, WEIGHT]
        if w == 0:
            continue
        op, a, b = code[slot, OP], code[slot, FIRST], code[slot, SECOND]
        if op == Op.LINEAR:
            marks[a, WEIGHT] += w * tape.numbers[slot, 0]
            marks[b, WEIGHT] += w * tape.numbers[slot, 1]
            continue
        # The slot becomes term + weight_a·a + weight_b·b - square·(offset + vector'e)².
        term, weight_a, weight_b = w * slots[slot, HIGH if w > 0 else LOW], 0.0, 0.0
        square = offset = 0.0
        if op == Op.PARAMETER:
            term = w * slots[slot, CENTRE] + abs(w) * slots[slot, ERROR]
            linear[slot] += w * slots[slot, SPREAD]
            size += abs(w) * slots[slot, SPREAD]
        elif op == Op.CONSTANT:
            pass
        elif w < 0 and (op == Op.SQUARE_OVER or op == Op.SQUARE):
            # Let x be u's form, moved by δ toward 0, and let T ≥ t. By Cauchy-Schwarz, for any c,
            # u²/t ≥ 2cx - c²T + (x - cT)²/(T_max + δ/|c|).
            t_high = 1.0 if op == Op.SQUARE else slots[b, HIGH]
            t_centre = t_most = t_here = t_high
            moving = op == Op.SQUARE_OVER and mode != GREATEST_VARIANCE and slots[b, SPREAD] > 0
            if moving:
                t_centre = slots[b, CENTRE] + slots[b, ERROR]
                t_most = t_centre + slots[b, SPREAD]
                t_here = max(_form_at(slots, b, reference) + slots[b, ERROR], t_most * LEAST_T)
            here, error = _form_at(slots, a, reference), slots[a, ERROR]
            residual, x = abs(here) - error, slots[a, CENTRE] - math.copysign(error, here)
            marks[a, RESIDUAL_LOSS] -= 2 * w * (abs(here) + error) * error / t_here
            small = SMALL_RESIDUAL * math.sqrt(t_here / -w)
            if error < small:
                residual = max(residual, small if mode != SEARCH else 1e-9 * small)
            if residual > 0 and 0 < t_here < INF:
                c = math.copysign(residual / t_here, here)
                t_slope = c if moving else 0.0
                for j in range(d):
                    slope = slots[a, GRADIENT + j]
                    vector[j] = slope - t_slope * slots[b, GRADIENT + j]
                    linear[j] += w * c * (slope + vector[j])
                term, offset = w * c * (2 * x - c * t_centre), x - c * t_centre
                square = -w / (t_here if mode == SEARCH else t_most + error / abs(c))
                reach = abs(x) + error + slots[a, SPREAD] + abs(c) * t_most
                size += (square * reach - 2 * w * abs(c)) * reach
                if op == Op.SQUARE_OVER:
                    misfit = min(residual * abs(c), MOST_MISFIT)
                    marks[b, ERROR_LOSS] -= 2 * w * misfit * slots[b, ERROR] / t_here
            elif t_high == INF:
                marks[b, WIDTH_LOSS] += 1.0
        else:
            slope_a, slope_b = slots[slot, SLOPE_A], slots[slot, SLOPE_B]
            edge = slots[slot, ABOVE if w > 0 else BELOW]
            loss = abs(w) * (slots[slot, ABOVE] - slots[slot, BELOW])
            curvature = -w * slots[slot, MOST_CURVATURE if w > 0 else LEAST_CURVATURE]
            if op == Op.MULTIPLY:
                slope_a, slope_b, edge = _mccormick(slots, a, b, w, reference)
            elif op >= Op.STEP and curvature >= 0:
                # A concave term lies under its tangent, less its least curvature.
                k, m = tape.numbers[slot, 0], tape.numbers[slot, 1]
                start, end = domain(op, k)
                low, high = max(slots[a, LOW], start), min(slots[a, HIGH], end)
                here, error = _form_at(slots, a, reference), slots[a, ERROR]
                peak = k if op == Op.POISSON else math.copysign(INF, w * slope_a)
                x = min(max(peak, here - error), here + error)
                margin = (high - low) * MARGIN
                x = min(max(x, low + margin), high - margin)
                value, slope, local = derivatives(op, x, k, m)
                rounding = accuracy(op) * (abs(value) + abs(slope) * 2 * max(-low, high))
                rounding += underflow(low, high)
                if op == Op.POISSON or op == Op.GAMMALN:
                    rounding += accuracy(op) * (1 + k + 2 * high + k * high / x)
                if low <= x <= high and math.isfinite(rounding):
                    slope_a, edge = slope, value - slope * x + math.copysign(rounding, w)
                    greatest = -w * slots[slot, LEAST_CURVATURE if w > 0 else MOST_CURVATURE]
                    loss *= 1 - curvature / greatest if greatest > 0 else 0.0
                    # For u within δ of its form y: (u - x)² ≥ (1 - δ/ρ)·((y - x)² - δρ).
                    curvature = -w * local if mode == SEARCH else curvature
                    rho = min(slots[a, SPREAD] / 2, USUAL_DEVIATION / math.sqrt(curvature))
                    if error < rho:
                        square, offset = curvature / 2 * (1 - error / rho), slots[a, CENTRE] - x
                        edge += square * error * rho / w
                        for j in range(d):
                            vector[j] = slots[a, GRADIENT + j]
                        reach = abs(offset) + slots[a, SPREAD]
                        size += square * reach * reach
            elif op != Op.WHERE:
                # A plane that rises far above the interval is worse than the interval.
                top = w * edge + _greatest(slots, a, w * slope_a) + _greatest(slots, b, w * slope_b)
                if top - term > MOST_RISE * abs(w) * (slots[slot, HIGH] - slots[slot, LOW]):
                    edge = INF
            if math.isfinite(edge):
                term, weight_a, weight_b = w * edge, w * slope_a, w * slope_b
            marks[slot, OWN_LOSS] = loss if term < INF else -1.0  # -1 marks an infinite bound
        constant += term
        size += abs(term)
        marks[a, WEIGHT] += weight_a
        marks[b, WEIGHT] += weight_b
        if square:
            constant -= square * offset * offset
            for i in range(d):
                if vector[i]:
                    scaled = 2 * square * vector[i]
                    linear[i] -= scaled * offset
                    for j in range(i + 1):
                        quadratic[i, j] += scaled * vector[j]
    return constant, size


def _form_at(slots: Floats, slot: int, reference: Floats) -> float:
    value: float = slots[slot, CENTRE]
    for j in range(len(reference)):
        value += slots[slot, GRADIENT + j] * reference[j]
    return value


def _greatest(slots: Floats, slot: int, weight: float) -> float:
    return weight * slots[slot, HIGH if weight > 0 else LOW] if weight else 0.0


def _mccormick(
    slots: Floats, a: int, b: int, w: float, reference: Floats
) -> tuple[float, float, float]:
    """At a corner (p, q) where w·(a - p)·(b - q) ≤ 0, w·ab is at most w·(qa + pb - pq).

    Of the two such corners, this takes the one whose plane is lower near the reference.
    """
    a_here, b_here = _form_at(slots, a, reference), _form_at(slots, b, reference)
    best, plane = INF, (0.0, 0.0, INF)
    for side in range(2):
        p, q = slots[a, HIGH if side else LOW], slots[b, LOW if (side == 1) == (w > 0) else HIGH]
        near_a = w * q * a_here + abs(w * q) * slots[a, ERROR] if q else 0.0
        near_b = w * p * b_here + abs(w * p) * slots[b, ERROR] if p else 0.0
        height = min(near_a, _greatest(slots, a, w * q)) + min(near_b, _greatest(slots, b, w * p))
        if math.isfinite(p * q) and height - w * p * q < best:
            best, plane = height - w * p * q, (q, p, -p * q + math.copysign(ROUNDING * p * q, w))
    return plane

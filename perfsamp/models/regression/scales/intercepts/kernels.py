"""The compiled loops. A level's intercept has the density exp(−φ), with φ = loss + θ·b²/2."""

import math

from numpy.random import Generator

from perfsamp.core.arrays import Floats, Ints
from perfsamp.models.regression.scales.intercepts.levels import LevelFunction, Strip, Sweep

VAST = 1e13  # Beside such a φ, the log of the integrand's width is lost in rounding.


def _near_mode(
    function: LevelFunction, table: Floats, start: int, stop: int, theta: float, b: float
) -> tuple[float, float, float, float]:
    """A b near the mode, with φ, φ′ and φ″ there. Any b is exact, and a near one is quick."""
    low, high, last = -math.inf, math.inf, math.inf
    while True:
        value, slope, curvature = function(b, table, start, stop, True)
        value, slope, curvature = value + theta * b * b / 2, slope + theta * b, curvature + theta
        if not slope * slope > 0.25 * curvature:
            return b, value, slope, curvature
        beyond = b - 1.01 * slope / theta  # the mode, as φ″ ≥ θ
        low, high = (max(low, beyond), b) if slope > 0 else (b, min(high, beyond))
        after = b - slope / curvature
        if not (low < after < high and abs(after - b) < last / 2):
            wide = high - low > 100
            after = (
                math.sinh((math.asinh(low) + math.asinh(high)) / 2) if wide else low / 2 + high / 2
            )
            if not low < after < high:
                return b, value, slope, curvature
        b, last = after, abs(after - b)


def stiffness_in_strip(curvature: float, width: float, digits: float) -> float:
    """Return the curvature that would limit a move as these rows and their strip do."""
    return curvature + 2.2 * digits / (width * width)


def trapezoid_step(
    theta: float, curvature: float, width: float, digits: float, slack: float
) -> float:
    """Return a step d with 2π·a/d ≥ digits + log K(a), for a good a.

    Inner effects, whose mean has the variance `slack`, take up all but a share of the shift by ia.
    The share that reaches the rows stays inside the strip.
    """
    stiffness = stiffness_in_strip(curvature, width, digits)
    share = 1 / (1 + slack * stiffness)
    square = 1 / ((curvature * share + theta) / (2 * digits) + 1.1 * share / (width * width))
    rows = curvature * share * share / math.sqrt(1 - square * share * share / (width * width))
    growth = square / 2 * (theta + rows + slack * (stiffness * share) ** 2)
    return 2 * math.pi * math.sqrt(square) / (digits + growth)


def integrate(
    function: LevelFunction,
    sweep: Sweep,
    tables: Floats,
    starts: Ints,
    strip: Strip,
    thetas: Floats,
    error: float,
    moves: Floats,
    logs: Floats,
    grids: Floats,
) -> None:
    """Fills `logs` with log ∫exp(−φ), by point and level. The rule and each tail err by `error`.

    The step also serves where each η of a level has moved by up to `moves`. A line of `grids` gets
    the centre, the step, and the first and last nodes; points beyond its length share the last.
    """
    digits = math.log(2 / error + 1)
    for point in range(len(thetas)):
        table, theta, grid = tables[point], thetas[point], grids[min(point, len(grids) - 1)]
        for level in range(len(starts) - 1):
            start, stop = starts[level], starts[level + 1]
            centre, least, slope, _ = _near_mode(
                function, table, start, stop, theta, grid[level, 0]
            )
            if not abs(least) < VAST:
                logs[point, level] = -least
                continue
            ups = downs = step = 0.0
            for column in range(start, stop):
                ups, downs = ups + table[0, column], downs + table[1, column]
            if strip.curvature == math.inf:
                downs = math.inf
            else:
                curvature = strip.curvature * (ups + downs)
                step = trapezoid_step(theta, curvature, strip.width, digits, 0.0)
            if strip.counted:
                expected = min(ups - theta * centre, downs + theta * centre) + abs(slope)
                expected += math.sqrt(theta) + theta * moves[level]
                step = max(step, trapezoid_step(theta, expected, math.pi / 2, digits, 0.0))
            total = 1.0
            for side in range(2):
                b, height, stride, going = centre, 1.0, step if side else -step, True
                while going:
                    for place, loss in enumerate(sweep(b + stride, stride, table, start, stop)):
                        if place and math.isnan(loss):
                            break
                        b, before = b + stride, height
                        height = math.exp(least - loss - theta * b * b / 2)
                        total += height
                        # By log-concavity, the rest sum to at most height²/(before − height).
                        going = height * height > error * total * (before - height)
                        if not going:
                            break
                grid[level, 2 + side] = b
            grid[level, 0], grid[level, 1] = centre, step
            logs[point, level] = math.log(total * step) - least


def _tangent(
    function: LevelFunction, table: Floats, start: int, stop: int, theta: float, b: float, t: float
) -> tuple[float, float]:
    """To φ, about b + t, where it rises well that way: its height at b, and its slope."""
    short, long = 0.0, math.inf
    while True:
        value, slope, _ = function(b + t, table, start, stop, True)
        value, slope = value + theta * (b + t) ** 2 / 2, slope + theta * (b + t)
        if slope * t > 6:
            long = t
        elif slope * t < 0.4:
            short = t
        else:
            return value - slope * t, slope
        t = 2 * t if long == math.inf else (short + long) / 2


def excess_over(log_ratio: float, log_density: float) -> float:
    """Return the log of a density's ratio to its envelope, less all that rounding may add."""
    return log_ratio - 1e-3 - 1e-11 * abs(log_density)


def draw_effects(
    function: LevelFunction,
    tables: Floats,
    starts: Ints,
    thetas: Floats,
    firsts: Ints,
    columns: Ints,
    rng: Generator,
    modes: Floats,
    effects: Floats,
) -> float:
    """By rejection under two tangents. Level j fills columns[firsts[j] : firsts[j + 1]].

    Return the most by which a log density passed its envelope, which must not be positive.
    """
    excess = -math.inf
    for point in range(len(thetas)):
        table, theta = tables[point], thetas[point]
        for level in range(len(starts) - 1):
            start, stop = starts[level], starts[level + 1]
            centre, _, slope, curvature = _near_mode(
                function, table, start, stop, theta, modes[level]
            )
            modes[level] = centre = centre - slope / curvature
            sd = 1 / math.sqrt(curvature)
            left, fall = _tangent(function, table, start, stop, theta, centre, -sd)
            right, rise = _tangent(function, table, start, stop, theta, centre, sd)
            meeting = (left - right) / (rise - fall)
            floor = left + fall * meeting
            for place in range(firsts[level], firsts[level + 1]):
                while True:
                    rate = fall if rng.random() * (rise - fall) < rise else rise
                    climb = rng.standard_exponential()
                    b = centre + meeting + climb / rate
                    value = function(b, table, start, stop, False)[0] + theta * b * b / 2
                    excess = max(excess, excess_over(floor + climb - value, value))
                    if value - floor - climb < rng.standard_exponential():
                        break
                effects[point, columns[place]] = b
    return excess

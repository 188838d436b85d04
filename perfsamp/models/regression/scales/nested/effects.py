"""Exact draws of a tree's effects, from the outside in.

Given its parent's offset t, a node's effect b has the log density h(b) = F(t + b) − θb²/2, which is
concave. So h lies under each of its chords' extensions, and a few values give an envelope for
rejection. They have the first pass's error, for which the envelope has room. A proposal that this
error leaves undecided gets a second pass.
"""

import math

from numpy.random import Generator

from perfsamp.core.arrays import Floats
from perfsamp.models.regression.scales.intercepts.kernels import excess_over
from perfsamp.models.regression.scales.intercepts.levels import LevelFunction
from perfsamp.models.regression.scales.nested.grids import Rule, start_point
from perfsamp.models.regression.scales.nested.kernels import PARTS, NodeLikelihood, TreeWork

MIDDLE = 1100  # The points lie on both sides of this index, at distances that double.
FALL = 1.2  # in h, from one point to the next, after which the rest is an exponential tail


def bound_pieces(points: Floats, low: int, high: int, noise: float) -> None:
    """From lines 0 and 1 of `points`, which are b and h, fill in the envelope.

    Piece k lies between the points k and k + 1, and pieces low − 1 and `high` are the tails.
    Line 2 gets the log of each piece's greatest height, and line 3 its mass over that height.
    """
    b, h, tops, widths = points[0], points[1], points[2], points[3]
    for piece in range(low, high):
        width, top = b[piece + 1] - b[piece], math.inf
        if piece > low:
            rise = (h[piece] - h[piece - 1] + 2 * noise) / (b[piece] - b[piece - 1])
            top = h[piece] + max(rise, 0.0) * width
        if piece + 1 < high:
            rise = (h[piece + 1] - h[piece + 2] + 2 * noise) / (b[piece + 2] - b[piece + 1])
            top = min(top, h[piece + 1] + max(rise, 0.0) * width)
        tops[piece], widths[piece] = top + noise, width
    tops[low - 1], tops[high] = h[low] + noise, h[high] + noise
    widths[low - 1] = (b[low + 1] - b[low]) / (h[low + 1] - h[low] - 2 * noise)
    widths[high] = (b[high] - b[high - 1]) / (h[high - 1] - h[high] - 2 * noise)


def _propose(rng: Generator, points: Floats, low: int, high: int) -> tuple[float, float]:
    """Return a draw from the envelope, and the envelope's log there. Line 4 has summed masses."""
    piece, ticket = low - 1, rng.random() * points[4, high]
    while points[4, piece] < ticket:
        piece += 1
    if low <= piece < high:
        return points[0, piece] + rng.random() * points[3, piece], points[2, piece]
    past = rng.standard_exponential()
    if piece < low:
        return points[0, low] - past * points[3, piece], points[2, piece] - past
    return points[0, high] + past * points[3, piece], points[2, piece] - past


def draw_effects(
    likelihood: NodeLikelihood,
    function: LevelFunction,
    tables: Floats,
    work: TreeWork,
    rule: Rule,
    variances: Floats,
    factors: Floats,
    fine: Rule,
    rng: Generator,
    points: Floats,
    effects: Floats,
) -> float:
    """Fill a row of `effects` for each point, with a column for each node.

    Return the most by which a log density passed its envelope, which must not be positive.
    """
    nodes, excess = work.nodes, -math.inf
    for point in range(len(effects)):
        table = tables[point]
        start_point(nodes, rule, variances[point], factors[point])
        likelihood(function, table, work, rule, 0, 0.0)  # for the outermost effects' peaks
        for at in range(1, len(nodes)):
            node = nodes[at]
            t, theta = nodes[node["parent"]]["offset"], node["theta"]
            noise = PARTS * rule.error * (node["end"] - at - 1)
            low = high = MIDDLE
            for side in (0, -1, 1):
                end, distance = MIDDLE, 0.6 * node["step"]
                while True:
                    end += side
                    points[0, end] = b = node["peak"] + side * distance
                    value = likelihood(function, table, work, rule, at, t + b)
                    points[1, end], distance = value - theta * b * b / 2, 2 * distance
                    fallen = not points[1, end] > points[1, end - side] - FALL
                    if not side or (fallen and abs(end - MIDDLE) > 1):
                        break
                low, high = min(low, end), max(high, end)
            bound_pieces(points, low, high, noise)
            mass = 0.0
            for piece in range(low - 1, high + 1):
                mass += points[3, piece] * math.exp(points[2, piece] - points[1, MIDDLE])
                points[4, piece] = mass
            while True:
                b, envelope = _propose(rng, points, low, high)
                threshold = envelope - rng.standard_exponential() + theta * b * b / 2
                value = likelihood(function, table, work, rule, at, t + b)
                log_ratio = value - noise - theta * b * b / 2 - envelope
                excess = max(excess, excess_over(log_ratio, value))
                if abs(value - threshold) < noise:
                    for inner in range(at + 1, node["end"]):
                        nodes[inner]["step"] = 0.0
                    value = likelihood(function, table, work, fine, at, t + b)
                if not value <= threshold:
                    break
            node["offset"] = 0.0 if node["is_slope"] else t + b
            effects[point, at] = b / node["unit"]
    return excess

"""The compiled loops over a tree of effects. docs/proof-nested.md has the proof.

Let F(u) be the log likelihood of a node's rows at the offset u, with its descendants' effects
integrated out. It is concave. Given its parent's offset t, the node's own effect b = u − t is
integrated out by the trapezoid rule. The grid is in u, so its values of F serve every t.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from numba import njit

from perfsamp.core.arrays import Floats
from perfsamp.models.regression.scales.intercepts.kernels import VAST
from perfsamp.models.regression.scales.intercepts.levels import LevelFunction
from perfsamp.models.regression.scales.nested.grids import (
    Node,
    Rule,
    bound_on_expected,
    guess_start,
    jump,
    lay_grid,
    start_point,
)
from perfsamp.models.regression.scales.nested.tree import Nodes

PARTS = 3.2  # A log integral errs by at most so many times what the rule and each tail may.
RISE = 20.0  # A sum starts again if it meets a height so many times its first.
# A table's lines, after y and the rest. The first two are what a `LevelFunction` reads.
ETA, EXP_ETA, BASE, COLUMN = 2, 3, 4, 5
# The fields of a cached value of F. From MEANS on are the means of the gradient's terms.
GRID, PLACE, VALUE, SCALED, MEANS = 0, 1, 2, 3, 4


class TreeWork(NamedTuple):
    """The gradient's terms are its entries, and last a bound on the Hessian's trace."""

    x: Floats  # for the gradient: the rows' columns, and last the sum of their squares
    nodes: Nodes
    cache: Floats  # Its length is a power of 2. Values that share a slot only cost time.
    stride: int  # from the slots of one node to those of the next
    sums: Floats  # of the gradient's terms. Line 2·depth has a node's, and the next a child's.


NodeLikelihood = Callable[[LevelFunction, Floats, TreeWork, Rule, int, float], float]


def _rows(
    function: LevelFunction, table: Floats, work: TreeWork, rule: Rule, node: Node, u: float
) -> float:
    """Return the log likelihood of an innermost node's rows, and add up its gradient's terms."""
    line, last = 2 * node["depth"], work.sums.shape[1] - 1
    if last < 0:
        return -function(u, table, node["start"], node["stop"], False)[0]
    for term in range(last + 1):
        work.sums[line, term] = 0.0
    total = 0.0
    for row in range(node["start"], node["stop"]):
        loss, slope, _ = function(u, table, row, row + 1, True)
        total -= loss
        for term in range(last):
            work.sums[line, term] -= slope * work.x[row, term]
        curvature = rule.strip.curvature * (table[0, row] + table[1, row])
        if rule.strip.counted:
            curvature = min(curvature, slope + table[0, row])
        work.sums[line, last] += curvature * work.x[row, last]
    return total


def _apply_slope(table: Floats, nodes: Nodes, at: int, slope: float) -> None:
    """Move each row by its own amount. The grids of the node's descendants no longer serve."""
    for row in range(nodes[at]["start"], nodes[at]["stop"]):
        table[ETA, row] = table[BASE, row] + slope * table[COLUMN, row]
        table[EXP_ETA, row] = math.exp(table[ETA, row])
    for inner in range(at + 1, nodes[at]["end"]):
        nodes[inner]["step"] = 0.0


def _keep(work: TreeWork, slot: int, node: Node, place: int, value: float) -> None:
    if math.isnan(node["reference"]):
        node["reference"] = value
    cache = work.cache
    cache[slot, GRID], cache[slot, PLACE] = node["grid"], place
    cache[slot, VALUE], cache[slot, SCALED] = value, math.exp(value - node["reference"])
    for term in range(work.sums.shape[1]):
        cache[slot, MEANS + term] = work.sums[2 * node["depth"], term]


@njit  # type: ignore[untyped-decorator]
def _recursion(
    function: LevelFunction, table: Floats, work: TreeWork, rule: Rule, at: int, t: float
) -> float:
    _, nodes, cache, stride, sums = work
    parent, width = nodes[at], sums.shape[1]
    if parent["is_slope"]:
        _apply_slope(table, nodes, at, t)
        t = 0.0
    if not parent["children"]:
        return _rows(function, table, work, rule, parent, t)
    line = 2 * parent["depth"]
    for term in range(width):
        sums[line, term] = 0.0
    total, product, child = 0.0, 1.0, at + 1
    while child < parent["end"]:
        node = nodes[child]
        noise = PARTS * rule.error * (node["end"] - child - 1)  # in the child's F
        inflation = 1 + 2 * noise * (1 + 2 * noise)  # at least exp(2·noise)
        guess_start(node, rule, t, node["give"] * (node["aim"] - t))
        while True:  # Sum the integrand outward, in shares of its height at the first place.
            theta, step, first = node["theta"], node["step"], node["first"]
            centre = node["origin"] - t + first * step
            upward = math.exp(-theta * step * (centre + step / 2))  # the normal density's ratio
            mass = height = top = scale = pair = tallest = 0.0
            place = peak = first
            for term in range(width):
                sums[line + 1, term] = 0.0
            for side in (-1, 1):
                place, before, weight = first + (side > 0), 1.0 * (side > 0), scale
                ratio = upward if side > 0 else node["bend"] / upward
                while True:
                    slot = (child * stride + place) & (len(cache) - 1)
                    if cache[slot, PLACE] != place or cache[slot, GRID] != node["grid"]:
                        u = node["origin"] + place * step
                        if node["children"] or node["is_slope"]:
                            value = _recursion(function, table, work, rule, child, u)
                        else:  # This only saves a call.
                            value = _rows(function, table, work, rule, node, u)
                        _keep(work, slot, node, place, value)
                    scaled = cache[slot, SCALED]
                    if place == first:
                        top, height = cache[slot, VALUE] - theta * centre * centre / 2, 1.0
                        ordinary = 1e-100 < scaled < 1e100 and 1e-40 < upward < 1e40
                        scale = weight = 1 / scaled if ordinary else 0.0
                    elif scale and 1e-100 < scaled < 1e100 and abs(place - first) < 32:
                        weight, ratio = weight * ratio, ratio * node["bend"]
                        height = scaled * weight
                    else:  # The same height, at the cost of an exponential.
                        b, scale = centre + (place - first) * step, 0.0
                        height = math.exp(cache[slot, VALUE] - theta * b * b / 2 - top)
                    mass, pair = mass + height, max(pair, min(height, before))
                    for term in range(width):
                        sums[line + 1, term] += height * cache[slot, MEANS + term]
                    if height > tallest:
                        tallest, peak = height, place
                    # By log-concavity, the heights beyond sum to at most most²/(before − most).
                    most = height * inflation
                    if not most * most > rule.error * mass * (before - most):
                        break
                    if height > RISE or (place != first and not abs(top) < VAST):
                        break
                    place, before = place + side, height
                if height > RISE:
                    break
            node["peak"] = centre + (peak - first) * step
            if height > RISE and node["low"] < node["high"]:
                jump(node, place)
                continue
            floor = top + math.log(pair) + node["log_width"] if node["is_slope"] else 0.0
            needed = bound_on_expected(node, rule, node["peak"], floor, noise)
            if not (needed > node["expected"] and abs(top) < VAST):
                break
            expected = min(needed + 2 * node["root"], 100 * node["expected"])
            lay_grid(node, rule, expected, t, node["peak"])
            guess_start(node, rule, t, node["peak"])
        if abs(top) < VAST:
            for term in range(width):
                sums[line, term] += sums[line + 1, term] / mass
            if node["give"] > 0.01:  # A smaller share would magnify the grid's spacing.
                node["aim"] = t + node["peak"] / node["give"]
        else:  # The heights are rounding, and the likelihood is 0 in floats.
            mass = 1.0
        total, product, child = total + top + node["log_width"], product * mass, node["end"]
        if not product < 1e100:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


def node_likelihood(
    function: LevelFunction, table: Floats, work: TreeWork, rule: Rule, at: int, u: float
) -> float:
    """Return F(u) for a node. This leaves each of its children's peak and step at that offset."""
    value: float = _recursion(function, table, work, rule, at, u)
    return value


def integrate(
    likelihood: NodeLikelihood,
    function: LevelFunction,
    tables: Floats,
    work: TreeWork,
    rule: Rule,
    variances: Floats,
    factors: Floats,
    results: Floats,
) -> None:
    """Fill a row of `results` for each point: the log likelihood, and the gradient's terms."""
    for point in range(len(results)):
        start_point(work.nodes, rule, variances[point], factors[point])
        results[point, 0] = likelihood(function, tables[point], work, rule, 0, 0.0)
        for term in range(work.sums.shape[1]):
            results[point, 1 + term] = work.sums[0, term]

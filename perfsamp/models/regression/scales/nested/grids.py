"""Each node's grid for the trapezoid rule, and the proof that its step is short enough.

These functions are compiled into the loops of `kernels.py`. A `Node` is a record of the tree.
"""

import math
from typing import Any, NamedTuple

from perfsamp.core.arrays import Floats
from perfsamp.models.regression.scales.intercepts.kernels import stiffness_in_strip, trapezoid_step
from perfsamp.models.regression.scales.intercepts.levels import Strip
from perfsamp.models.regression.scales.nested.tree import DEVIANCES, Nodes

Node = Any
FAR = 1 << 52  # No place of a grid is further from its origin.


class Rule(NamedTuple):
    """What each integral must achieve."""

    strip: Strip
    counts: bool  # whether the rows are Poisson's, which have no end of failures
    error: float  # of the rule, and of each tail
    digits: float  # log(2/error + 1)
    reach: float  # The step must also serve where each η has moved by so much.


def start_point(nodes: Nodes, rule: Rule, variances: Floats, factors: Floats) -> None:
    """Set each node for one point. `variances` are by depth. `factors` are of y and the rest."""
    for at in range(1, len(nodes)):
        node = nodes[at]
        depth = node["depth"]
        node["theta"] = 1 / (variances[depth] * node["unit"] * node["unit"])
        node["root"], node["step"], node["slack"] = math.sqrt(node["theta"]), 0.0, 0.0
        node["successes"] = factors[0] * node["y"]
        node["failures"] = math.inf if rule.counts else factors[1] * node["rest"]
        if node["children"]:
            node["slack"] += variances[depth + 1] / node["children"]
        if node["grandchildren"]:
            node["slack"] += variances[depth + 2] / node["grandchildren"]
        if not abs(node["aim"]) < 10:  # The last point was far out, and is no guide to this one.
            node["aim"] = 0.0
        curvature = 0.5 + min(node["successes"], node["failures"])
        node["give"] = 1 / (1 + node["theta"] * (node["slack"] + 1 / curvature))


def _step(node: Node, rule: Rule, curvature: float, width: float) -> float:
    """Any smaller slack is exact too. It leaves the rows a greater share of the move."""
    slack, least = node["slack"], node["least_share"]
    if least:
        slack = min(slack, (1 / least - 1) / stiffness_in_strip(curvature, width, rule.digits))
    return trapezoid_step(node["theta"], curvature, width, rule.digits, slack)


def lay_grid(node: Node, rule: Rule, expected: float, t: float, b: float) -> None:
    """Lay a grid through t + b, with the longest step that is proven if κ ≤ `expected`."""
    theta, strip = node["theta"], rule.strip
    node["step"], node["expected"] = 0.0, math.inf
    if not rule.counts:
        curvature = strip.curvature * (node["successes"] + node["failures"])
        node["step"] = _step(node, rule, curvature, strip.width)
    if strip.counted and (rule.counts or not node["is_slope"]):
        step = _step(node, rule, expected, math.pi / 2)
        if step > node["step"]:
            node["step"], node["expected"] = step, expected
    node["grid"] += node["serial_step"]
    node["origin"], node["reference"] = t + b, math.nan
    node["bend"] = math.exp(-theta * node["step"] * node["step"])
    node["log_width"] = math.log(node["step"] * node["root"] / math.sqrt(2 * math.pi))


def guess_start(node: Node, rule: Rule, t: float, b: float) -> None:
    """Have the sum start near the effect b. Any start is exact, and one near the peak is quick."""
    if not abs(t + b - node["origin"]) < 1e6 * node["step"]:
        lay_grid(node, rule, max(_pulled(node, b), 0.0) + 3.5 * node["root"], t, b)
    node["first"] = round((t + b - node["origin"]) / node["step"])
    node["low"], node["high"], node["jump"] = -FAR, FAR, 1


def jump(node: Node, place: int) -> None:
    """Move the start toward a place that is much higher, by doubling and then by bisection."""
    if place > node["first"]:
        node["low"], node["first"] = node["first"] + 1, place + node["jump"]
    else:
        node["high"], node["first"] = node["first"] - 1, place - node["jump"]
    node["jump"] = min(2 * node["jump"], FAR)
    if not node["low"] <= node["first"] <= node["high"]:
        node["first"] = (node["low"] + node["high"]) // 2


def _pulled(node: Node, b: float) -> float:
    """Return κ, were b the mean of the node's effect."""
    pull = node["theta"] * b
    expected: float = min(node["successes"] - pull, node["failures"] + pull)
    return expected


def bound_on_expected(node: Node, rule: Rule, peak: float, floor: float, noise: float) -> float:
    """Bound κ, from the effect at the grid's highest place, or from a floor on the log integral."""
    if node["is_slope"]:
        return node["allowance"] - DEVIANCES * (floor - noise)  # type: ignore[no-any-return]
    room = node["root"] + node["theta"] * (node["step"] + rule.reach) + 2 * noise / node["step"]
    return _pulled(node, peak) + room  # type: ignore[no-any-return]

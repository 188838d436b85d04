"""The likelihood with a tree's effects integrated out: its values, its gradient, and the effects.

Each of these comes with a proven error. docs/proof-nested.md has the proofs.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.random import Generator

from perfsamp.compiling.compiler import KERNEL
from perfsamp.core.arrays import Floats
from perfsamp.models.regression.posterior.likelihood import ROUNDING
from perfsamp.models.regression.scales.intercepts.integrals import (
    FINE,
    SLAB,
    Points,
    level_pointer,
    pointer_to,
    run_draws,
    run_kernel,
)
from perfsamp.models.regression.scales.intercepts.kernels import VAST
from perfsamp.models.regression.scales.intercepts.levels import LevelLoss
from perfsamp.models.regression.scales.nested import kernels
from perfsamp.models.regression.scales.nested.effects import MIDDLE, draw_effects
from perfsamp.models.regression.scales.nested.grids import Rule
from perfsamp.models.regression.scales.nested.kernels import PARTS, TreeWork
from perfsamp.models.regression.scales.nested.tree import Tree

MARGINS = (0.2, 0.002)  # in the whole log likelihood, on the passes before the last
DRAW_MARGIN = 0.02  # in the log likelihood of one outermost group, on a draw's first pass
REACH = 0.05  # The gradient's proof moves no η by more. A slope's allowance relies on this value.
MOST_SLOTS = 1 << 19  # of the cache


class NestedIntegrals:
    """The likelihood is without its constant. A call keeps no state, so threads may share this."""

    def __init__(self, tree: Tree, level_loss: LevelLoss) -> None:
        self.tree, self.level_loss = tree, level_loss
        self.count = len(tree.nodes) - 1  # of the integrals
        # Of those in one outermost group.
        self.largest = int((tree.nodes["end"] - np.arange(len(tree.nodes)))[1:].max())

    def nanoseconds(self, row: float) -> float:
        """Return roughly the time of a first pass at one point, given that of a row at a node."""
        nodes, rows = self.tree.nodes[1:], len(self.tree.column)
        slope = bool(nodes["is_slope"][0])
        depths = nodes["depth"] - slope
        values = (2 + 10 * depths.max()) * (20 * np.sum(nodes["children"] == 0) + row * rows)
        time = float(values + 675 * np.maximum(depths - 1, 0).sum())
        return 20 * (time + 8 * rows) if slope else time

    def within(self, points: Points, margin: float) -> Floats:
        """Return the log likelihood at each point, to within the margin."""
        return self._integrate(points, self._rule(margin / self.count), np.empty((1, 0)))[:, 0]

    def logs(self, points: Points, thresholds: Floats | None = None) -> Floats:
        """Return the log likelihood, or a floor that passes each threshold just if that does."""
        floors, unsure = np.empty(len(points.z)), np.arange(len(points.z))
        if thresholds is not None:
            for margin in MARGINS:
                floors[unsure] = self.within(points.take(unsure), margin) - margin
                gaps = thresholds[unsure] - floors[unsure]
                unsure = unsure[(gaps >= 0) & (gaps < 2 * margin)]
        floors[unsure] = self.within(points.take(unsure), FINE * self.count)
        return floors

    def tangents(
        self, points: Points, to_z: Floats, margin: float
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the log likelihood to within the margin, its gradient, and that gradient's error.

        The gradient is in u, where z moves by to_z·u. The error bounds a Euclidean distance. It
        grows with a bound on the curvature, which is returned last.
        """
        x = self.tree.rows.x @ to_z
        squares = np.square(x).sum(axis=1)
        rule = self._rule(margin / self.count)._replace(reach=REACH)
        results = self._integrate(points, rule, np.column_stack([x, squares]))
        curvature = math.exp(REACH) * np.maximum(results[:, -1], 0.0) + 1e-300
        step = np.minimum(2 * np.sqrt(margin / curvature), REACH / math.sqrt(squares.max() or 1.0))
        errors = 2 * margin / step + curvature * step / 2
        errors += ROUNDING * np.abs(results[:, 0]) * np.sqrt(curvature)  # in the nodes' weights
        errors[~(np.abs(results[:, 0]) < VAST)] = np.inf
        return results[:, 0], results[:, 1:-1], errors, curvature

    def effects(self, rng: Generator, points: Points) -> Floats:
        """Draw every effect at each point. The terms' columns go from the outside in."""
        nodes = self.tree.nodes
        rule = self._rule(DRAW_MARGIN / self.largest)
        effects = np.empty((len(points.z), len(nodes)))
        fine, scratch = self._rule(FINE), np.empty((5, 2 * MIDDLE + 1))
        for some, arguments in self._slabs(points, rule, np.empty((1, 0))):
            run_draws(draw_effects, *arguments, fine, rng, scratch, effects[some])
        return effects[:, self.tree.places]

    def _rule(self, margin: float) -> Rule:
        """Return the rule whose log integrals err by at most the margin each."""
        strip, error = self.level_loss.strip, min(margin, 0.1) / PARTS
        return Rule(strip, strip.unbounded, error, math.log(2 / error + 1), 0.0)

    def _integrate(self, points: Points, rule: Rule, x: Floats) -> Floats:
        results = np.empty((len(points.z), 1 + x.shape[1]))
        for some, arguments in self._slabs(points, rule, x):
            run_kernel(kernels.integrate, KERNEL, *arguments, results[some])
        return results

    def _slabs(
        self, points: Points, rule: Rule, x: Floats
    ) -> Iterator[tuple[slice, tuple[Any, ...]]]:
        """Yield the arguments that both loops begin with, for each slab of points."""
        if not len(points.z):
            return
        rows, nodes, loss = self.tree.rows, self.tree.nodes.copy(), self.level_loss
        slots = min(2048 << self.largest.bit_length(), MOST_SLOTS)
        cache = np.zeros((slots, kernels.MEANS + x.shape[1]))
        sums = np.zeros((2 * points.s.shape[1] + 2, x.shape[1]))
        work = TreeWork(x, nodes, cache, max(slots // (self.largest + 1), 32) | 1, sums)
        function, width = level_pointer(loss.row_function), max(SLAB // len(rows.y), 1)
        likelihood = pointer_to(kernels.node_likelihood, function, sums, work, rule, 0, 0.0)
        for start in range(0, len(points.z), width):
            z, s, shift, factor, successes = points.take(some := slice(start, start + width))
            if shift is None or factor is None or successes is None:
                shift, factor, successes = np.zeros(1), np.ones(len(z)), np.ones(len(z))
            tables = np.empty((len(z), 6, len(rows.y)))
            tables[:, 0], tables[:, 1] = np.outer(successes, rows.y), np.outer(factor, rows.rest)
            tables[:, kernels.BASE] = eta = z @ rows.x.T + rows.offset + shift
            tables[:, kernels.ETA], tables[:, kernels.COLUMN] = eta, self.tree.column
            with np.errstate(over="ignore"):
                np.exp(eta, out=tables[:, kernels.EXP_ETA])
            variances = np.column_stack([np.zeros(len(z)), s * s])
            factors = np.column_stack([successes, factor])
            yield some, (likelihood, function, tables, work, rule, variances, factors)

"""The drift V = K + Σ u_i·1{u_i > 1}, with u_i = w_i/D_i, for a balanced design.

V is flat on C, so PV counts only the steps that leave C. Moments cannot see that, and bounds
cell by cell can:

1. `tail_means` bounds E[V − K | a, e] on each cell of a grid. Running maxima make that table rise
   in a and in e. Both distributions rise stochastically with the state, so on a cell of states the
   table's mean is largest at the far corner. The table is carried on flat beyond the grid.
2. Off the grid, E[V − K | a, e] ≤ E[u1 + u2 | a, e], which is under a plane in (a, e).
3. Where some u_i passes REACH, V − K ≥ (u1 + u2)/(1 + 1/REACH), and the linear drift takes over.
"""

import functools
from typing import Any

import numpy as np
from scipy.special import gammainc, gammaincc, gammainccinv

from perfsamp.core.arrays import Floats
from perfsamp.methods.regeneration.certificate import Certificate
from perfsamp.methods.regeneration.protocol import DriftFamily, Knob, Shape
from perfsamp.models.paper.random_effects import box, linear_drift
from perfsamp.models.paper.random_effects.posterior import OneWayPosterior
from perfsamp.models.paper.random_effects.tail_means import tail_means

REACH = 8.0
CELLS = 96, 56  # of a and of e
# The cells of each u are [0, 1] and those between these nodes.
NODES = REACH ** (np.linspace(0, 1, 17) ** 1.5)
_LEAST_TERM = np.r_[0, NODES[:-1]]
_LEAST_SUM = np.add.outer(_LEAST_TERM, _LEAST_TERM).ravel()
LARGEST_SHIFT = 1e4  # Past this the noncentral distribution is slow to compute.


def serves(posterior: OneWayPosterior) -> bool:
    least = np.min(np.divide(posterior.scales(0, 0), posterior.shapes))
    shift = posterior.scatter * posterior.sizes[0] / least
    return posterior.balanced and len(posterior.sizes) > 1 and bool(shift < LARGEST_SHIFT)


class CutoffDrift:
    def __init__(self, posterior: OneWayPosterior) -> None:
        self.posterior, self.typical = posterior, box.typical_limits(posterior)
        lows, highs = posterior.scales(0, 0), posterior.scales(*np.multiply(REACH, self.typical))
        self.edges = [
            np.geomspace(low / gammainccinv(shape, 1e-4), high / gammainccinv(shape, 0.99), n + 1)
            for shape, low, high, n in zip(posterior.shapes, lows, highs, CELLS, strict=True)
        ]
        self.tails = tail_means(posterior, *self.edges)
        # A search comes back to the same few limits.
        self._side = functools.cache(self._compute_side)
        self._next_drift = functools.cache(self._compute_next_drift)

    def _compute_side(self, index: int, limit: float) -> tuple[Floats, ...]:
        """For w1 and a (index 0) or w2 and e (1): the table, and the distribution at each node of
        states.

        The distribution is given as the probability of each cell, a bound on the probability of
        missing the grid, the mean, and a bound on the part of the mean that comes from off the
        grid.
        """
        posterior, edges = self.posterior, self.edges[index]
        shape, least = posterior.shapes[index], posterior.scales(0, 0)[index]
        scales = least + limit * NODES / 2
        probabilities = np.diff(
            gammaincc(shape, np.divide.outer(scales, edges[1:-1])), prepend=0, append=1
        )
        below, mean = gammaincc(shape, least / edges[0]), scales / (shape - 1)
        missed = below + gammainc(shape, scales / edges[-1])
        missed_mean = below * edges[0] + mean * gammainc(shape - 1, scales / edges[-1])
        return self.tails[index](limit), probabilities, missed, mean, missed_mean

    def _compute_next_drift(self, limit1: float, limit2: float) -> Floats:
        """Return the bound on PV − K over each cell of states. C comes first."""
        table1, probabilities1, missed1, a, missed_a = self._side(0, limit1)
        table2, probabilities2, missed2, e, missed_e = self._side(1, limit2)
        table = np.maximum.accumulate(np.maximum.accumulate(table1 + table2, axis=0), axis=1)
        # With v ≤ e/m: E w1 ≤ a + (q − 1)e/m + S, and E w2 ≤ qe + mS.
        size, groups = self.posterior.sizes[0], len(self.posterior.sizes)
        constant = self.posterior.scatter * (1 / limit1 + size / limit2)
        on_a, on_e = 1 / limit1, (groups - 1) / (size * limit1) + groups / limit2
        a_off = np.outer(missed1, constant + on_e * e) + on_a * missed_a[:, np.newaxis]
        e_off = np.outer(constant + on_a * a, missed2) + on_e * missed_e
        return np.ravel(probabilities1 @ table @ probabilities2.T + a_off + e_off)

    def prove(self, shape: Shape, drift_rate: float | None) -> Certificate:
        floor, limit1, limit2 = shape["K"], shape["D1"], shape["D2"]
        pairs: Any = np.broadcast(limit1, limit2)
        next_drift = floor + np.column_stack([self._next_drift(*pair) for pair in pairs])
        near = (next_drift[1:] / (floor + _LEAST_SUM[1:, np.newaxis])).max(axis=0)
        linear = {"K": 0.0, "d": REACH, "delta1": 1 / limit1, "delta2": 1 / limit2}
        far = linear_drift.prove(self.posterior, linear, None).drift_rate * (1 + 1 / REACH)
        least_rate = np.maximum(near, np.maximum(far, (floor + far * REACH) / (floor + REACH)))
        rate = least_rate if drift_rate is None else drift_rate
        return Certificate(
            epsilon=box.epsilon(self.posterior, limit1, limit2),
            drift_rate=least_rate,
            drift_offset=next_drift[0] - rate * floor,
            next_drift=next_drift[0],
            v_min=floor,
            v_out=floor + 1,
        )

    def family(self, fixed: dict[str, float]) -> DriftFamily:
        def limit(typical: float) -> Knob:
            return lambda z, _: typical * 1.13 ** np.clip(np.round(1.5 * z), -4, 4)

        knobs: dict[str, Knob] = {
            "K": lambda z, _: np.exp(z - 1),
            "D1": limit(self.typical[0]),
            "D2": limit(self.typical[1]),
        }
        return DriftFamily(fixed | {"power": 1, "cutoff": 1}, knobs, self.prove, "cutoff")

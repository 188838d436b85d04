"""Cell-wise bounds on E[u; u > 1 | a, e], for u = w1/D1 and u = w2/D2, in a balanced design.

Given (a, e), each w is top·z² + scale·Y, for a standard normal z and an independent noncentral
Y ~ χ²(q − 1, shift):

    w1:  top = a,  scale = v,   shift = S·m·B/e
    w2:  top = e,  scale = mv,  shift = S·(1 − B)/a

u·1{u > 1} rises with top, scale and Y, and Y rises stochastically with its shift. Each of those is
monotone in a and in e, so on a cell it is largest at a corner. Y is rounded up to the end of a bin,
and the mean over z has a closed form. Past the last bin, u·1{u > 1} ≤ u.
"""

import math

import numpy as np
from scipy.special import chndtr, erfc

from perfsamp.core.arrays import Floats
from perfsamp.models.paper.random_effects.posterior import OneWayPosterior

SHIFTS = 48
BIN_ENDS = np.linspace(-1.5, 4.5, 32)  # in standard deviations of Y from its mean


class TailMean:
    def __init__(self, freedom: int, top: Floats, scale: Floats, shift: Floats) -> None:
        levels = np.quantile(shift, np.linspace(0, 1, SHIFTS), method="higher")
        level, shifts = np.searchsorted(levels, shift), levels[:, np.newaxis]
        ends = np.maximum(freedom + shifts + np.sqrt(2 * freedom + 4 * shifts) * BIN_ENDS, 0)
        past = [1 - chndtr(ends[:, -1], freedom + more, levels) for more in (0, 2, 4)]
        # E[Y; Y > x] = freedom·P(χ²(freedom + 2) > x) + shift·P(χ²(freedom + 4) > x).
        self._rest = top * past[0][level] + scale * (freedom * past[1] + levels * past[2])[level]
        self._probabilities = np.diff(chndtr(ends, freedom, shifts), prepend=0)[level]
        self._top, self._scaled = top[..., np.newaxis], scale[..., np.newaxis] * ends[level]

    def __call__(self, limit: float) -> Floats:
        """Return the bound on each cell of (a, e), for D = `limit`."""
        half = np.maximum(limit - self._scaled, 0) / (2 * self._top)  # w > D when z²/2 > half
        root = np.sqrt(half)
        means = (self._top + self._scaled) * erfc(root)
        means += self._top * (2 / math.sqrt(math.pi)) * root * np.exp(-half)
        return np.asarray(
            (np.einsum("aeb,aeb->ae", self._probabilities, means) + self._rest) / limit
        )


def tail_means(
    posterior: OneWayPosterior, a_edges: Floats, e_edges: Floats
) -> tuple[TailMean, TailMean]:
    size, freedom, scatter = posterior.sizes[0], len(posterior.sizes) - 1, posterior.scatter
    a_low, a_high = a_edges[:-1, np.newaxis], a_edges[1:, np.newaxis]
    e_low, e_high = e_edges[np.newaxis, :-1], e_edges[np.newaxis, 1:]
    v = 1 / (1 / a_high + size / e_high)
    shift1 = scatter * size / e_low / (1 + e_low / (size * a_high))
    shift2 = scatter / a_low / (1 + size * a_low / e_high)
    return TailMean(freedom, a_high, v, shift1), TailMean(freedom, e_high, size * v, shift2)

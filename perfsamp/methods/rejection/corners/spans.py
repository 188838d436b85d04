"""One side of a cell: a range of one scale, its corners, and a bound on each of its pieces.

On a piece the scale is proposed uniformly. The piece's height is above the prior, which never
rises, times the most by which f may pass the weighted geometric mean of the corners. An infinite
span is one piece, with a Pareto distribution: the log of the prior lies under its tangent in log s.
"""

import math

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.methods.rejection.corners.model import Scale

UNKNOWN = 20.0  # as a slack. Another span that is known to have more is split first.


def weight(low: Floats | float, high: Floats | float, s: Floats) -> Floats:
    """Return the weight of the corner at `low`. It is linear in θ."""
    weights: Floats = np.clip(((high / s) ** 2 - 1) / ((high / low) ** 2 - 1), 0.0, 1.0)
    return weights


class Span:
    corners: tuple[float, ...]
    edges: Floats  # of the pieces
    slack: Floats  # roughly, what splitting could take off each piece's log height
    exponent = math.inf  # of the Pareto distribution

    def __init__(self, scale: Scale, low: float, high: float, pieces: int) -> None:
        self.scale, self.low, self.high = scale, low, high
        if high == math.inf:
            excess = self._last()
        else:
            excess = self._between(pieces) if low else self._first(pieces)
        priors, widths = scale.prior.log_density(self.edges), np.diff(self.edges)
        if high == math.inf and self.exponent > 1:
            widths[0] = low / (self.exponent - 1)
        elif high not in (math.inf, scale.least):
            self.slack -= np.diff(priors) / 2
        self.log_masses: Floats = excess + priors[:-1] + np.log(widths)
        # At each edge, a column for each corner.
        self.weights: Floats = np.ones((len(self.edges), 1))
        if len(self.corners) == 2:
            first = weight(low, high, self.edges)
            self.weights = np.column_stack([first, 1 - first])

    def _between(self, pieces: int) -> Floats:
        """`known` less its chord is concave: on each half of a piece, under the other's secant."""
        low, high = self.corners = self.low, self.high
        self.edges = edges = low * (high / low) ** np.linspace(0, 1, pieces + 1)
        edges[-1] = high
        middles = edges[:-1] * np.sqrt(2 / (1 + (edges[:-1] / edges[1:]) ** 2))  # in θ
        known = self.scale.known(s := np.concatenate([edges, middles]))
        gaps = known - known[pieces] - weight(low, high, s) * (known[0] - known[pieces])
        ends, middle = gaps[: pieces + 1], gaps[pieces + 1 :]
        excess: Floats = middle + np.maximum(middle - np.minimum(ends[:-1], ends[1:]), 0.0)
        self.slack = np.maximum(excess, 0.0) + math.log(high / low) ** 2 / 8
        return excess

    def _first(self, pieces: int) -> Floats:
        fixed = self.high == self.scale.least
        self.corners = (0.0 if fixed else self.high,)
        self.edges = edges = np.linspace(0, self.high, pieces + 1)
        excess = self.scale.under(self.corners[0], edges[:-1], edges[1:])
        self.slack = np.zeros(pieces) if fixed else np.abs(excess) + self.high**2
        return excess

    def _last(self) -> Floats:
        self.corners, self.edges = (math.inf,), np.array([self.low, math.inf])
        excess, power = self.scale.beyond(self.low)
        self.exponent = power - float(self.scale.prior.log_slope(self.low))
        self.slack = np.array([UNKNOWN])
        return np.array([excess])

    def middle(self) -> float:
        """Where to split it. An end gives up more of its range the further out it is."""
        start = self.scale.start
        if not self.low:
            return self.high / min(max(start / self.high, 2), 16)
        if self.high == math.inf:
            return self.low * min(max(self.low / start, 2), 16)
        return math.sqrt(self.low) * math.sqrt(self.high)

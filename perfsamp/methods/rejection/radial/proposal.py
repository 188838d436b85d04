"""The proposal: a uniform direction, and a radius whose density lies above r^(p − 1)·exp(−G(r)).

The radius has a step function on many cells, and an exponential tail past the last. A
`CategoricalTable` picks the piece, so the tail always has a probability. The mass is in the
coordinates v.
"""

from typing import Generic, NamedTuple

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats
from perfsamp.methods.rejection.categorical import CategoricalTable
from perfsamp.methods.rejection.radial.bound import GRID, STRIDE, AnyBound

CELLS = 4096
TICKETS = 1 << 19
TAIL_SHARE = 1e-7  # of the mass, at most


class RadialProposals(NamedTuple):
    points: Floats  # u, a column each
    radii: Floats
    depths: Floats  # minus the log of the envelope there, which is at most G


class RadialEnvelope(Generic[AnyBound]):
    def __init__(self, bound: AnyBound, cells: int = CELLS, tickets: int = TICKETS) -> None:
        self.bound, self.size, self.cells = bound, bound.size, cells
        # Past any radius, G grows at least linearly, and (p − 1)·log r lies below its tangent.
        rates = bound.slope(GRID) - bound.tilt - (self.size - 1) / GRID
        log_tails = bound.log_masses() - np.log(STRIDE * GRID * rates) - bound.log_mass()
        if not len(ends := np.flatnonzero((rates * GRID > 1) & (log_tails < np.log(TAIL_SHARE)))):
            raise bound.density.beyond_floats()
        self.end, self.rate = float(GRID[ends[0]]), float(rates[ends[0]])
        self.width = self.end / cells
        edges: Floats = np.linspace(0, self.end, cells + 1)
        # On a cell, B is at least its bound at the inner edge. The rest is worst at the outer.
        outer = np.append(edges[1:], self.end)
        floors = bound.floor(edges) - bound.tilt * (outer - edges)
        log_spans = np.log(np.append(np.full(cells, self.width), 1 / self.rate))
        log_masses = (self.size - 1) * np.log(outer) - floors + log_spans
        self.table = table = CategoricalTable(log_masses, tickets)
        self.pieces = table.owners
        self.log_heights: Floats = table.log_masses - log_spans
        self.log_mass = float(bound.log_sphere + np.log(len(self.pieces)) + table.log_ticket)

    def propose(self, rng: Generator, count: int) -> RadialProposals:
        pieces = self.table.draw(rng, count)
        radii = (pieces + 1 - rng.random(count)) * self.width
        log_heights = self.log_heights[pieces]
        if len(tail := np.flatnonzero(pieces == self.cells)):
            past = rng.standard_exponential(len(tail))
            radii[tail] = self.end + past / self.rate
            log_heights[tail] -= past
        points = rng.standard_normal((self.size, count))
        points *= radii / np.sqrt(np.einsum("ij,ij->j", points, points))
        return RadialProposals(points, radii, (self.size - 1) * np.log(radii) - log_heights)

    def depth(self, radii: Floats) -> Floats:
        """Minus the log of the envelope, at any positive radii."""
        pieces = np.minimum(radii / self.width, self.cells).astype(np.intp)
        log_heights = self.log_heights[pieces] - self.rate * np.maximum(radii - self.end, 0.0)
        depths: Floats = (self.size - 1) * np.log(radii) - log_heights
        return depths

    def radius_beyond(self, share: float) -> float:
        """Return a radius that about this share of the proposals pass."""
        piece = self.pieces[min(int((1 - share) * len(self.pieces)), len(self.pieces) - 1)]
        return (int(piece) + 1) * self.width

    def share_beyond(self, radii: Floats) -> Floats:
        """Return the share of the proposals beyond each radius, to within a cell."""
        pieces = np.minimum(radii / self.width, self.cells).astype(np.int16)
        shares: Floats = 1 - np.searchsorted(self.pieces, pieces) / len(self.pieces)
        return shares * np.exp(-self.rate * np.maximum(radii - self.end, 0.0))

"""The pieces of all the cells, as arrays: the distribution of the scales in each, and its
corners.
"""

import itertools

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats, Ints
from perfsamp.methods.rejection.corners.cover import Cell
from perfsamp.methods.rejection.corners.sites import Site
from perfsamp.methods.rejection.corners.spans import weight

LARGEST = 1e150  # A Pareto draw stops here, where θ still is a float.


class Pieces:
    def __init__(self, cells: list[Cell], sites: list[Site]) -> None:
        self.log_masses: Floats = np.concatenate([cell.log_masses.ravel() for cell in cells])
        self.counts = np.array([cell.log_masses.size for cell in cells])
        self.cells = np.repeat(np.arange(len(cells)), self.counts)
        # A row for each piece, and a column for each scale.
        self.lows = np.vstack([_product([s.edges[:-1] for s in cell.spans]) for cell in cells])
        self.highs = np.vstack([_product([s.edges[1:] for s in cell.spans]) for cell in cells])
        # A row for each cell.
        self.ends = np.array([[(span.low, span.high) for span in cell.spans] for cell in cells])
        self.single = np.array([[len(span.corners) == 1 for span in cell.spans] for cell in cells])
        self.powers = np.array([[span.exponent - 1 for span in cell.spans] for cell in cells])
        self.owners = np.array([_owners(cell, sites) for cell in cells])

    def anywhere(self, rng: Generator, count: int) -> Ints:
        """Every cell is as likely as another."""
        cells = rng.integers(len(self.counts), size=count)
        pieces: Ints = np.cumsum(self.counts)[cells] - 1 - rng.integers(self.counts[cells])
        return pieces

    def find(self, s: Floats) -> Ints:
        return np.array([((self.lows <= at) & (at < self.highs)).all(axis=1).argmax() for at in s])

    def scales(self, pieces: Ints, uniforms: Floats) -> Floats:
        """A piece has its lower end, unless that is 0, and never its upper."""
        low, high, power = self.lows[pieces], self.highs[pieces], self.powers[self.cells[pieces]]
        pareto = np.minimum(low * (1 - uniforms) ** (-1 / power), LARGEST)
        inside = np.clip(high - uniforms * (high - low), low, np.nextafter(high, 0))
        return np.where(high < np.inf, inside, pareto)

    def log_density(self, pieces: Ints, s: Floats) -> Floats:
        """Return the density of `scales`."""
        low, high, power = self.lows[pieces], self.highs[pieces], self.powers[self.cells[pieces]]
        logs = -np.log(high - low)
        if (tail := high == np.inf).any():
            logs[tail] = np.log(power[tail] / s[tail]) - power[tail] * np.log(s[tail] / low[tail])
        total: Floats = logs.sum(axis=1)
        return total

    def corners(self, pieces: Ints, s: Floats) -> tuple[Ints, Floats]:
        """Return a column for each corner: its site, and its weight."""
        cells, weights = self.cells[pieces], np.ones((len(s), 1))
        ends = self.ends[cells]
        for first in np.where(self.single[cells], 1.0, weight(ends[..., 0], ends[..., 1], s)).T:
            pair = np.column_stack([first, 1 - first])
            weights = (weights[:, :, None] * pair[:, None]).reshape(len(s), -1)
        return self.owners[cells], weights


def _product(values: list[Floats]) -> Floats:
    return np.stack(np.meshgrid(*values, indexing="ij"), axis=-1).reshape(-1, len(values))


def _owners(cell: Cell, sites: list[Site]) -> list[int]:
    """A span with one corner has it twice."""
    shape = [len(span.corners) for span in cell.spans]
    own = np.reshape([sites.index(site) for site in cell.sites], shape)
    return [int(own[at]) for at in itertools.product((0, -1), repeat=len(shape))]

"""The planes of all orthants, as a distribution: an orthant by its mass, then each coordinate."""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats, Ints
from perfsamp.display.stages import stage
from perfsamp.methods.rejection.categorical import CumulativeTable
from perfsamp.methods.rejection.loop import Proposals
from perfsamp.methods.rejection.tangents.design import SAMPLED, PlaneDesign
from perfsamp.methods.rejection.tangents.search import PlaneSearch

AT_ONCE = 2048  # orthants


class TangentEnvelope:
    """It lies above exp(−(U(v) − U(0))), and does not keep the density in memory.

    If `log_mass` is infinite, the planes give no envelope. One that is `sampled` has only the
    orthants of the design's sample, and serves a pilot alone.
    """

    def __init__(self, design: PlaneDesign, sampled: bool = False) -> None:
        self.frame = frame = design.frame
        self.count, self.size, self.log_mass = 2**frame.splits, len(frame.centre), math.inf
        if design.proposals == math.inf:
            return
        self.signs: Callable[[Ints], Floats] = frame.signs
        if sampled:
            self.count, self.signs = len(design.sample.signs), design.sample.signs.__getitem__
        self.heights, log_masses = np.empty((2, self.count))
        self.slopes = np.empty((self.count, self.size), np.float32)
        for start in range(0, self.count, AT_ONCE):
            if self.count <= SAMPLED:
                search = design.sample
            else:
                stage(f"Proving {self.count:,} tangent planes: {100 * start // self.count}%")
                signs = frame.signs(np.arange(start, min(start + AT_ONCE, self.count)))
                search = PlaneSearch(design.density, frame, signs)
            part = slice(start, start + AT_ONCE)
            self.heights[part], self.slopes[part], log_masses[part] = search.planes
            if not np.isfinite(log_masses[part]).all():
                return
        self.heights += design.density.rounding
        self.table = CumulativeTable(log_masses + design.density.rounding)
        self.log_mass = self.table.log_mass + frame.log_volume  # in v
        self.to_u = np.linalg.inv(frame.axes)

    def propose(self, rng: Generator, count: int, far: bool = False) -> Proposals:
        """The points are v. A ceiling has the squares that the exponentials only bound."""
        frame, splits = self.frame, self.frame.splits
        orthants = rng.integers(self.count, size=count) if far else self.table.draw(rng, count)
        slopes, curvatures = self.slopes[orthants].astype(float), frame.curvatures
        rates, w = frame.rates(slopes), np.empty(slopes.shape)
        np.divide(rng.standard_exponential(rates.shape), rates, out=w[:, :splits])
        normals = rng.standard_normal((count, self.size - splits)) * np.sqrt(curvatures[splits:])
        w[:, splits:] = (normals - slopes[:, splits:]) / curvatures[splits:]
        if far:  # A third of the coordinates are on a face, and a third may be far out.
            thirds = rng.integers(3, size=w.shape)
            w *= np.where(thirds < 2, thirds, 10 ** rng.uniform(-1, 3, (count, 1)))
        falls = np.einsum("ij,ij->i", slopes, w) + (w * w) @ curvatures / 2
        ceilings = self.heights[orthants] - falls
        points = frame.centre + (self.signs(orthants) * w) @ frame.axes.T
        return Proposals((points,), self._log_height(orthants, slopes, rates, w), ceilings)

    def log_envelope(self, points: Floats) -> Floats:
        """Return the log of the envelope at any rows v."""
        u, splits = (points - self.frame.centre) @ self.to_u.T, self.frame.splits
        orthants = (u[:, :splits] < 0) @ (1 << np.arange(splits))
        slopes, w = self.slopes[orthants].astype(float), self.signs(orthants) * u
        return self._log_height(orthants, slopes, self.frame.rates(slopes), w)

    def _log_height(self, orthants: Ints, slopes: Floats, rates: Floats, w: Floats) -> Floats:
        """Return the orthant's mass, as the table has raised it, times the density within it."""
        splits = self.frame.splits
        curvatures = self.frame.curvatures[splits:]
        logs: Floats = self.table.log_masses[orthants] - self.frame.log_normals
        logs += (np.log(rates) - rates * w[:, :splits]) @ np.ones(splits)
        logs -= np.square(w[:, splits:] + slopes[:, splits:] / curvatures) @ curvatures / 2
        return logs

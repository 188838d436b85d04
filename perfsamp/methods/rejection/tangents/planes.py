"""A proven lower bound on U in each of some orthants. docs/proof-tangents.md has the proof.

Put v = centre + axes·u, with axes that make the density's precision a diagonal d. The first
coordinates are split at 0, and w is u with the signs of an orthant taken off. At any point x,

    U(w) ≥ U(x) + gradient·(w − x) + Σ d·(w − x)²/2.

In a split coordinate the square is replaced by a tangent too. So the envelope is a product of
exponential densities there, and of normal ones elsewhere. Any centre, axes and points are exact.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from perfsamp.core.arrays import Floats, Ints
from perfsamp.methods.rejection.tangents.density import TangentDensity, Tangents

SINGLE = 2.0**-22  # covers the relative rounding of a slope to single precision, four times over


@dataclass(frozen=True, eq=False)
class PlaneFrame:
    centre: Floats
    axes: Floats
    precisions: Floats  # d, in rising order
    splits: int = 0
    tolerance: float = 0.0  # in a plane's log mass, which the search need not try to save
    # The share of d that a coordinate which is not split gives up, for the gradient's error.
    spare: Floats = field(default_factory=lambda: np.full(1, 1e-6))

    @classmethod
    def of(cls, density: TangentDensity, centre: Floats, hessian: Floats) -> "PlaneFrame":
        """Return the frame whose axes make `hessian` the identity."""
        root = np.linalg.inv(np.linalg.cholesky(hessian, upper=True))
        values, vectors = np.linalg.eigh(root.T @ density.precision @ root)
        rounding = 1e-13 * np.trace(density.precision) * np.square(root).sum()
        return cls(centre, root @ vectors, np.maximum(values - rounding, 0.0))

    @property
    def curvatures(self) -> Floats:
        """What is kept of d."""
        split = np.arange(len(self.centre)) < self.splits
        return self.precisions * np.where(split, 1.0, 1 - self.spare)

    @property
    def log_volume(self) -> float:
        return float(np.linalg.slogdet(self.axes)[1])

    @property
    def log_normals(self) -> float:
        """The log mass of exp(−Σ curvature·w²/2), over the coordinates that are not split."""
        return float(np.log(2 * math.pi / self.curvatures[self.splits :]).sum() / 2)

    def signs(self, orthants: Ints) -> Floats:
        """Bit j of an orthant's number is set if its coordinate j is negative."""
        octets = orthants.astype("<u8").view(np.uint8).reshape(-1, 8)
        return np.asarray(1.0 - 2 * np.unpackbits(octets, 1, len(self.centre), "little"), float)

    def rates(self, slopes: Floats) -> Floats:
        """Return the exponentials' rates: slope + d·t, for the square's tangent at t = 1/rate."""
        slopes, d = slopes[:, : self.splits], self.precisions[: self.splits]
        large = (np.abs(slopes) + np.sqrt(slopes * slopes + 4 * d)) / 2
        rates: Floats = np.where(slopes > 0, large, d / large)
        return rates

    def log_masses(self, heights: Floats, slopes: Floats) -> Floats:
        """Return the log masses in u.

        A plane that does not fall along a flat coordinate has an infinite mass.
        """
        rates, rest = self.rates(slopes), slopes[:, self.splits :]
        curvatures = self.curvatures
        logs = heights + self.log_normals - np.log(rates) @ np.ones(self.splits)
        logs += (1 / (rates * rates)) @ curvatures[: self.splits] / 2
        logs += (rest * rest) @ (0.5 / curvatures[self.splits :])
        return np.where(np.isfinite(logs), logs, np.inf)


class Planes(NamedTuple):
    """In each orthant, −U(w) ≤ height − slopes·w − Σ curvature·w²/2."""

    heights: Floats
    slopes: Floats  # a row for each orthant, which single precision holds exactly
    log_masses: Floats


def tangents_at(density: TangentDensity, frame: PlaneFrame, signs: Floats, x: Floats) -> Tangents:
    """Return the tangents, with the gradients in w. Their errors are still those in v."""
    found = density.tangents(frame.centre + (signs * x) @ frame.axes.T)
    return found._replace(gradients=found.gradients @ frame.axes * signs)


def planes_at(frame: PlaneFrame, x: Floats, tangents: Tangents) -> Planes:
    """Allow for an error e in each slope, which may lower U by e·|w − x|.

    In a split coordinate that is at most e·(w + x). In another it is at most
    k·(w − x)²/2 + e²/(2k), where k is the part of d that is given up.
    """
    split, rest = slice(frame.splits), slice(frame.splits, None)
    curvatures = frame.curvatures
    slopes = tangents.gradients - curvatures * x
    errors = np.reshape(tangents.gradient_errors, (-1, 1)) * np.linalg.norm(frame.axes, axis=0)
    errors = (1 + SINGLE) * errors + SINGLE * np.abs(slopes) + 1e-12
    slopes[:, split] -= errors[:, split]
    slopes = slopes.astype(np.float32).astype(float)
    climb = np.einsum("ij,ij->i", slopes, x) + (x * x) @ curvatures / 2
    heights = climb - tangents.values + tangents.value_errors
    heights += 2 * np.einsum("ij,ij->i", errors[:, split], x[:, split])
    heights += np.square(errors[:, rest]) @ (0.5 / (frame.precisions - curvatures)[rest])
    heights += 1e-12 * (1 + np.abs(climb) + np.abs(tangents.values))
    return Planes(heights, slopes, frame.log_masses(heights, slopes))

"""A proven bound G(|u|) ≤ U(v) − U(0) on the whole space, where v = shape·u.

Write U(v) − U(0) = g·u + B(u).

1. The density gives a matrix M(R) with B ≥ v′M(R)v/2 wherever |u| ≤ R.
2. So there B(u) ≥ λ(R)·|u|²/2, with λ(R) the least eigenvalue of M(R) in the coordinates u.
3. B is convex and B(0) = 0. So for |u| ≥ R, B(u) ≥ λ(R)·R·|u|/2.

G is the greatest of these over some knots R, less |g|·|u|. Any shape and any knots are exact.
They are chosen to make the mass of exp(−G) small.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple, Protocol, Self, TypeVar

import numpy as np
from scipy.special import gammaln

from perfsamp.core.arrays import Floats
from perfsamp.errors import InputError

SAFETY = 1 - 1e-8  # for the relative rounding in a curvature, a length or a pass
HOPELESS = 100  # a log of the proposals a draw, past which more tuning only makes the user wait
# Radii for the search alone. Nothing is proven on this grid.
STRIDE = 0.01
GRID = np.exp(np.arange(-5, 16, STRIDE))


class Density(Protocol):
    """exp(−U), for a convex U. Tuning expects its mode near v = 0, and a Hessian near I there."""

    size: int
    gradient: Floats  # of U at 0
    rounding: float  # a bound on the error of U(v) − U(0), as it is computed

    def beyond_floats(self) -> InputError: ...


class Bound(ABC):
    """Steps 2 and 3, for any density that has a matrix M(R)."""

    def __init__(self, density: Density, shape: Floats) -> None:
        self.density, self.shape, self.size = density, shape, density.size
        self.tilt = float(np.linalg.norm(density.gradient @ shape))  # |g|
        self.knots: dict[float, float] = {}  # λ(R), by R
        sphere = np.log(2) + self.size / 2 * np.log(np.pi) - gammaln(self.size / 2)
        # The mass of exp(−G) in v is exp(log_sphere)·∫ r^(p − 1)·exp(−G(r)) dr.
        self.log_sphere = float(sphere + np.linalg.slogdet(shape)[1])

    @abstractmethod
    def curvature(self, radius: float) -> Floats:
        """M(radius), in the coordinates v: B ≥ v′Mv/2 wherever |u| ≤ radius."""

    @abstractmethod
    def reshaped(self, shape: Floats) -> Self: ...

    def add_knot(self, radius: float) -> None:
        self.knots[radius] = self._least(self.curvature(radius))

    def _least(self, matrix: Floats, size: float = 0.0) -> float:
        """The least eigenvalue in u, less its rounding. `size` is of any terms that cancel."""
        if not np.isfinite(matrix).all():
            return 0.0
        rounding = 1e-13 * (np.abs(matrix.diagonal()).sum() + size) * np.square(self.shape).sum()
        least = np.linalg.eigvalsh(self.shape.T @ matrix @ self.shape)[0]
        return max(float(SAFETY * least - rounding), 0.0)

    def slope(self, radii: Floats) -> Floats:
        """A bound on B(u)/|u| at these radii. It never falls as the radius grows."""
        knots, least = np.array(sorted(self.knots.items())).T
        inside = np.append(np.maximum.accumulate(least[::-1])[::-1], 0.0)
        outside = np.append(0.0, np.maximum.accumulate(least * knots))
        passed = np.searchsorted(knots, radii)
        slope: Floats = np.maximum(inside[passed] * radii, outside[passed]) / 2
        return slope

    def floor(self, radii: Floats) -> Floats:
        """G at these finite radii. Beyond any r, G grows at least at the rate slope(r) − tilt."""
        return (self.slope(radii) - self.tilt) * radii - self.density.rounding

    def log_masses(self) -> Floats:
        """Roughly, of exp(−G) about each radius of the grid."""
        logs: Floats = self.size * np.log(GRID) - self.floor(GRID)
        return logs + (self.log_sphere + math.log(STRIDE))

    def log_mass(self) -> float:
        return float(np.logaddexp.reduce(self.log_masses()))

    def log_proposals(self) -> float:
        """Forecast the log of the proposals for a draw, by Laplace's method."""
        return self.log_mass() - self.size / 2 * math.log(2 * math.pi)

    def modal_radius(self) -> float:
        return float(GRID[self.log_masses().argmax()])

    def refine(self, tolerance: float, most: int) -> None:
        """Add knots where they may save the most mass, until less than this share is at stake."""
        if not self.knots:
            self.add_knot(np.sqrt(self.size) + 1.5)
        while self.slope(GRID[-1:])[0] <= 2 * self.tilt and min(self.knots) > GRID[0]:  # no tail
            self.add_knot(min(self.knots) / 3)
        while len(self.knots) < most:
            knots, least = np.array([(0.0, self._at_centre()), *sorted(self.knots.items())]).T
            span = np.searchsorted(knots, GRID) - 1
            hope = np.maximum(least[span] * GRID / 2 - self.slope(GRID), 0.0) * GRID
            masses = np.exp((logs := self.log_masses()) - logs.max())
            stake = masses * -np.expm1(-hope)
            if stake.sum() <= tolerance * masses.sum():
                return
            stake *= span == np.bincount(span, stake).argmax()
            radius = float(stake @ GRID / stake.sum())
            if (radius := min(radius, 4 * knots[-1]) * (1 + STRIDE / 7)) in self.knots:
                return
            self.add_knot(radius)

    def _at_centre(self) -> float:
        """λ(0)."""
        return float(np.linalg.svd(self.shape, compute_uv=False)[-1] ** 2)


AnyBound = TypeVar("AnyBound", bound=Bound)


class Effort(NamedTuple):
    """Of tuning. A knot takes one M(R)."""

    shapes: int  # at most, and as many knots for each
    gain: float  # in the log mass, below which no more shapes are tried
    share: float  # of the mass, below which no more knots are added
    knots: int  # at most


FULL, LIGHT = Effort(8, 0.03, 0.03, 40), Effort(3, 0.1, 0.05, 10)


def tuned(best: AnyBound, effort: Effort = FULL) -> AnyBound:
    """Take the shape of M at the modal radius, for as long as that pays. Then add knots."""
    best.refine(0.2, effort.shapes)
    for _ in range(effort.shapes):
        if not np.isfinite(matrix := best.curvature(best.modal_radius())).all():
            break
        values, vectors = np.linalg.eigh(matrix)
        nearly_round = max(values[-1] - 0.05 / best.size, values[-1] / 2)
        if not 1e-10 * values[-1] < values[0] < nearly_round:
            break
        bound = best.reshaped(vectors / np.sqrt(values))
        bound.refine(0.2, effort.shapes)
        gain = best.log_mass() - bound.log_mass()
        best = bound if gain > 0 else best
        if best.log_mass() - best.size > HOPELESS + 2 * max(gain, 0):
            return best
        if gain < effort.gain:
            break
    best.refine(effort.share, effort.knots)
    return best

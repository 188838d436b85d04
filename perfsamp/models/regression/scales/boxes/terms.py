"""A group term's scales: their coordinates in a box, and their part of the bound.

Σ is the covariance of a level's effects, and v is σ². With E = G⁻¹/K, S = Σ + v·E is never
singular. A term's `cost` is its tangent's part of log|V|, less twice its log prior, and its `load`
is its part of x′Vx. Every cost is concave in v and Σ, and every load is linear. For the priors that
is because each distribution is a mixture of half-normals, or flat.

Arrays have the boxes or the points on their last axis. All is in standard units.
"""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from perfsamp.core.arrays import Floats, Reals
from perfsamp.models.regression.design.stored import GroupTerm
from perfsamp.models.regression.posterior.scale_priors import ScalePrior
from perfsamp.models.regression.scales.boxes import stacks


def middle(low: Floats, high: Floats, floor: Reals) -> Floats:
    """Halfway in log(s + floor)."""
    above = low * high + floor * (low + high)
    point: Floats = above / (np.sqrt(low + floor) * np.sqrt(high + floor) + floor)
    return point


class Term(ABC):
    features: int  # the numbers that a tangent keeps for it
    log_jacobian = 0.0

    def __init__(
        self, group: GroupTerm, priors: list[ScalePrior], unit: float, upper: float
    ) -> None:
        self.group, self.size, self.levels = group, len(group.effects), len(group.levels)
        tops = np.abs(group.z).max(axis=0)
        tops[tops == 0] = 1.0
        natural = unit / tops / np.sqrt(np.mean((group.z / tops) ** 2, axis=0)).clip(1e-9)
        self.units = np.clip([prior.scale for prior in priors], 1e-12 * natural, natural)
        self.stretch = self.units / unit  # takes a column of z to standard units
        self.priors = [
            replace(prior, scale=prior.scale / own)
            for prior, own in zip(priors, self.units, strict=True)
        ]
        self.upper = upper * float(np.sum(natural / self.units))
        self.noise = np.eye(self.size)  # E

    def set_noise(self, weights: Floats, terms: int) -> None:
        """G is the levels' mean Z′Z, with a ridge, scaled up until no level's is above it."""
        z, codes = self.group.z * self.stretch * weights[:, None], self.group.codes
        grams = np.array([[np.bincount(codes, a * b) for a in z.T] for b in z.T]).T
        mean = grams.mean(axis=0)
        mean += np.diag(1e-9 * mean.diagonal() + 1e-100)
        white = stacks.undone(np.linalg.cholesky(mean)[..., None])[..., 0]
        most = max(float(np.linalg.eigvalsh(white @ grams @ white.T).max()), 1.0)
        self.noise = white.T @ white / (most * (1 + 1e-5) * terms)

    @abstractmethod
    def extent(self) -> list[tuple[float, float]]:
        """Return each coordinate's range. The first is the term's size, which is truncated."""

    @abstractmethod
    def centre(self, low: Floats, high: Floats, v: Floats) -> Floats:
        """Where a box is split."""

    @abstractmethod
    def aim(self, tangent: Floats, low: Floats, high: Floats, v: Floats) -> tuple[Floats, Floats]:
        """Return a point of the box and a Σ, at which a new tangent should give the lowest bound.

        That is where q plus the chord of the cost is least. An earlier tangent gives the cost, and
        suggests that the term's part of q is tr(S⁻¹·S₀·loads·S₀).
        """

    def redirect(self, gains: Floats, low: Floats, high: Floats) -> Floats:
        """The gains of splitting each coordinate, given to those whose split will bring them."""
        return gains

    @abstractmethod
    def scales(self, point: Floats) -> Floats:
        """Return the scales as a draw has them, in the data's own units."""

    @abstractmethod
    def root(self, point: Floats) -> Floats:
        """Σ's Cholesky factor."""

    @abstractmethod
    def log_prior(self, point: Floats) -> Floats: ...

    @abstractmethod
    def tangent(self, slopes: Floats, loads: Floats, reference: Floats) -> tuple[Floats, Floats]:
        """Its features and tr W, from Σ Z′V⁻¹Z, Σ Z′xx′Z and S."""

    @abstractmethod
    def at(self, tangent: Floats, point: Floats, v: Floats) -> tuple[Floats, Floats]:
        """Return the cost and the load."""

    @abstractmethod
    def over(self, tangent: Floats, low: Floats, high: Floats, v: Floats) -> tuple[Floats, Floats]:
        """Costs and loads, by vertex and by row of v.

        For any a, the greatest of a²·load − cost is above all its values in the box.
        """


class Single(Term):
    """One effect. Its coordinate is its sd."""

    features = 3

    def extent(self) -> list[tuple[float, float]]:
        return [(0.0, self.upper)]

    def centre(self, low: Floats, high: Floats, v: Floats) -> Floats:
        return middle(low, high, np.minimum(np.sqrt(v * self.noise[0, 0]), self.priors[0].scale))

    def aim(self, tangent: Floats, low: Floats, high: Floats, v: Floats) -> tuple[Floats, Floats]:
        (_, reference, load), ends = tangent, np.array([low[0], high[0]])
        costs, _ = self.at(tangent, ends[None], v)
        best = reference * np.sqrt(load * (ends[1] ** 2 - ends[0] ** 2) / (costs[1] - costs[0]))
        variance = np.fmin(np.fmax(best - v * self.noise[0, 0], ends[0] ** 2), ends[1] ** 2)
        return np.sqrt(variance)[None], variance[None, None]

    def scales(self, point: Floats) -> Floats:
        return point * float(self.units[0])

    def root(self, point: Floats) -> Floats:
        return point[None]

    def log_prior(self, point: Floats) -> Floats:
        return np.asarray(self.priors[0].log_density(point[0]))

    def tangent(self, slopes: Floats, loads: Floats, reference: Floats) -> tuple[Floats, Floats]:
        weight = np.maximum(slopes[0, 0] * reference[0, 0], 0.0)
        return np.array([weight, reference[0, 0], loads[0, 0]]), weight

    def at(self, tangent: Floats, point: Floats, v: Floats) -> tuple[Floats, Floats]:
        (weight, reference, load), variance = tangent, point[0] ** 2
        cost = weight * np.log((variance + v * self.noise[0, 0]) / reference)
        return cost - 2 * self.log_prior(point), load * variance

    def over(self, tangent: Floats, low: Floats, high: Floats, v: Floats) -> tuple[Floats, Floats]:
        return self.at(tangent, np.array([[low, high]]), v)

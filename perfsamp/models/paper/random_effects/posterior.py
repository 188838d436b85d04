"""The one-way random effects posterior: its data, its prior, and when it is proper.

Throughout this folder a = σ²φ and e = σ²e, q is the number of groups and N of observations.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from perfsamp.core.arrays import Floats, Reals

POOLS = 16
ORDINARY = 100  # Data within 2^±100 keep their own units: no product here then leaves the floats.


class OneWayPrior(NamedTuple):
    alpha1: float
    alpha2: float
    beta1: float
    beta2: float


DIFFUSE = OneWayPrior(-0.5, 0.0, 0.0, 0.0)


class Classes(NamedTuple):
    """The groups, gathered by size. Given (a, e), groups of one size are alike."""

    size: Floats
    groups: Floats
    mean: Floats  # of the groups' offsets
    scatter: Floats  # the offsets' sum of squares about that mean


@dataclass(frozen=True, eq=False)
class OneWayPosterior:
    means: Floats
    sizes: Floats
    sse: float
    prior: OneWayPrior
    unit: float = 1.0  # what 1 stands for, in the user's units

    def in_safe_units(self) -> "OneWayPosterior":
        """Return the same posterior, in a unit near its largest spread: a power of two, to be
        exact.
        """
        alpha1, alpha2, beta1, beta2 = self.prior
        roots = [math.sqrt(scale) for scale in (beta1, max(beta2, self.sse)) if scale > 0]
        spread = max([np.abs(self.offsets).max(), *roots])
        # A scale that fell to 0 could leave the posterior improper.
        power = math.frexp(min([spread, *(max(1, root * 2.0**500) for root in roots)]))[1]
        if abs(power) <= ORDINARY:
            return self
        sse, beta1, beta2 = (math.ldexp(v, -2 * power) for v in (self.sse, beta1, beta2))
        prior = OneWayPrior(alpha1, alpha2, beta1, beta2)
        return OneWayPosterior(np.ldexp(self.means, -power), self.sizes, sse, prior, 2.0**power)

    @cached_property
    def centre(self) -> float:
        return float(np.median(self.means))

    @cached_property
    def offsets(self) -> Floats:
        """Return the means less their centre, so that data far from 0 lose nothing."""
        return self.means - self.centre

    @cached_property
    def classes(self) -> Classes:
        size, index, groups = np.unique(self.sizes, return_inverse=True, return_counts=True)
        mean = np.bincount(index, self.offsets) / groups
        scatter: Any = np.bincount(index, (self.offsets - mean[index]) ** 2)
        return Classes(size, groups.astype(float), mean, scatter)

    @property
    def balanced(self) -> bool:
        return len(self.classes.size) == 1

    @cached_property
    def scatter(self) -> float:
        """Return S = Σ(ȳ_i − their plain mean)²."""
        return float(np.sum((self.offsets - self.offsets.mean()) ** 2))

    @cached_property
    def sst(self) -> float:
        grand_mean = np.average(self.offsets, weights=self.sizes)
        return float(np.sum(self.sizes * (self.offsets - grand_mean) ** 2))

    @cached_property
    def shapes(self) -> tuple[float, float]:
        """Return the shapes of the inverse gamma distributions of a and e, given (w1, w2)."""
        total = float(self.sizes.sum())
        return len(self.sizes) / 2 + self.prior.alpha1, total / 2 + self.prior.alpha2

    def scales(self, w1: Reals, w2: Reals) -> tuple[Reals, Reals]:
        """Return the scales of those inverse gamma distributions."""
        return self.prior.beta1 + w1 / 2, self.prior.beta2 + (self.sse + w2) / 2

    @cached_property
    def joint_shape(self) -> float:
        """Return k, the shape of the inverse gamma distribution of e given a/e."""
        return self.shapes[1] + self.prior.alpha1 - 1 / 2

    @cached_property
    def tail_indices(self) -> tuple[float, float]:
        """Return the orders from which the moments of a and of e are infinite."""
        first, second = (min(shape - 1 / 2, self.joint_shape) for shape in self.shapes)
        return first, second

    @cached_property
    def pools(self) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
        """Return (sizes, how many) for the q − 1 smallest groups, and for the q − 1 largest.

        Many distinct sizes are rounded to a few, down and up in turn, which only loosens the
        bounds that use them: v = ae/(e + ma) falls in m, and mv rises.
        """
        ordered, levels = np.sort(self.sizes), self.classes.size
        if len(levels) > POOLS:
            levels = np.geomspace(levels[0], levels[-1], POOLS)
        down = levels[np.searchsorted(levels, ordered[:-1], side="right") - 1]
        up = levels[np.searchsorted(levels, ordered[1:])]
        smallest, largest = (np.unique(sizes, return_counts=True) for sizes in (down, up))
        return (smallest[0], smallest[1].astype(float)), (largest[0], largest[1].astype(float))

    def why_improper(self) -> str | None:
        """Say why the posterior is improper, if it is. Each of five tails needs a condition."""
        alpha1, alpha2, beta1, beta2 = self.prior
        within = float(self.sizes.sum()) - len(self.sizes)
        if self.shapes[0] <= 1 / 2:
            return "q - 1 + 2 alpha1 must be above 0. Add groups, or raise alpha1"
        if self.shapes[1] <= 1 / 2:
            return "N - 1 + 2 alpha2 must be above 0. Add observations, or raise alpha2"
        if self.joint_shape <= 0:
            return "N - 1 + 2 alpha1 + 2 alpha2 must be above 0. Raise alpha1 or alpha2"
        if beta1 == 0 and alpha1 >= 0:
            return "with beta1 = 0, alpha1 must be below 0. Raise beta1, or lower alpha1"
        alike = beta1 == 0 and not self.offsets.any()
        if self.sse + beta2 == 0 and (within + 2 * alpha2 >= 0 or alike):
            return (
                "nothing varies within the groups, and beta2 is 0. Add replicates, or raise beta2"
            )
        return None

"""One parameter's prior: a named distribution, which may be truncated."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from perfsamp.core.arrays import Reals
from perfsamp.inputs import distributions
from perfsamp.inputs.distributions import PriorFamily

# Each name's arguments, and the distribution that they give.
FORMS: dict[str, tuple[tuple[str, ...], Callable[..., PriorFamily]]] = {
    "normal": (("mean", "sd"), distributions.NormalPrior),
    "student_t": (("df", "mean", "scale"), distributions.StudentPrior),
    "cauchy": (("mean", "scale"), lambda mean, scale: distributions.StudentPrior(1, mean, scale)),
    "exponential": (("rate",), lambda rate: distributions.GammaPrior(1, rate)),
    "gamma": (("shape", "rate"), distributions.GammaPrior),
    "lognormal": (("mu", "sigma"), distributions.LognormalPrior),
    "beta": (("a", "b"), distributions.BetaPrior),
    "uniform": (("low", "high"), distributions.UniformPrior),
    "loguniform": (("low", "high"), distributions.LoguniformPrior),
}
FLAT = "flat"


@dataclass(frozen=True)
class NamedPrior:
    """A prior as the notation writes it. `flat` has density 1, and is proper only if bounded."""

    name: str
    arguments: tuple[float, ...] = ()
    truncation: tuple[float, float] = (-math.inf, math.inf)

    @cached_property
    def family(self) -> PriorFamily:
        """The distribution before truncation. A flat prior has none."""
        return FORMS[self.name][1](*self.arguments)

    @property
    def _untruncated_support(self) -> tuple[float, float]:
        return (-math.inf, math.inf) if self.name == FLAT else self.family.support

    @property
    def support(self) -> tuple[float, float]:
        low, high = self._untruncated_support
        return max(low, self.truncation[0]), min(high, self.truncation[1])

    @property
    def proper(self) -> bool:
        return self.name != FLAT

    @property
    def truncated(self) -> bool:
        return self.support != self._untruncated_support

    def within(self, low: float, high: float) -> "NamedPrior":
        """Truncate the prior further. A scale's positive half is `within(0, math.inf)`."""
        low, high = max(low, self.truncation[0]), min(high, self.truncation[1])
        if self.name == FLAT and math.isfinite(high - low):
            return NamedPrior("uniform", (low, high))
        return replace(self, truncation=(low, high))

    @property
    def text(self) -> str:
        """The canonical notation, which reads back as the same distribution."""
        text = self.name
        if self.arguments:
            text += f"({', '.join(map(_written, self.arguments))})"
        if self.truncated:
            ends = zip(self.support, self._untruncated_support, strict=True)
            text += f" T[{', '.join('' if end == usual else _written(end) for end, usual in ends)}]"
        return text

    @cached_property
    def kept_probability(self) -> float:
        """The probability that the untruncated distribution gives to the support."""
        low, high = self.support
        upper = self.family.tail(low, False) > 0.5  # The smaller tails keep their digits.
        return abs(float(self.family.tail(high, upper) - self.family.tail(low, upper)))

    def log_density_inside(self, x: Reals) -> Reals:
        """Return the normalized log density of points in the support, which may be traced."""
        if not self.proper:
            return 0.0
        constant = self.family.log_constant() - math.log(self.kept_probability)
        return self.family.log_kernel(x) + constant

    def log_density(self, x: Reals) -> Reals:
        """Return the normalized log density, which is −∞ outside the support."""
        x, (low, high) = np.asarray(x, float), self.support
        with np.errstate(all="ignore"):
            inside = (low <= x) & (x <= high) & np.isfinite(x)
            return np.where(inside, self.log_density_inside(x), -np.inf)

    def greatest_log_density(self, low: float = -math.inf, high: float = math.inf) -> float:
        """Return the maximum between two points. It is +∞ at a pole, as of gamma(0.5, 1) at 0."""
        low, high = max(low, self.support[0]), min(high, self.support[1])
        if low > high:
            return -math.inf
        if not self.proper:
            return 0.0
        turn = min(max(self.family.turning_point(), low), high)
        return float(self.log_density([low, turn, high]).max())

    def quantile(self, p: Reals, upper: bool = False) -> Reals:
        """Return the point with probability p below it, or above it if `upper`."""
        start = self.support[upper]
        step = np.asarray(p, float) * self.kept_probability
        if (beyond := self.family.tail(start, upper)) <= 0.5:
            point = self.family.quantile(np.minimum(beyond + step, 1.0), upper)
        else:
            rest = np.maximum(self.family.tail(start, not upper) - step, 0.0)
            point = self.family.quantile(rest, not upper)
        return np.clip(point, *self.support)

    def tail(self, x: Reals, upper: bool = False) -> Reals:
        """Return the probability below x, or above it if `upper`."""
        start, x = self.support[upper], np.clip(x, *self.support)
        side = upper if self.family.tail(start, upper) <= 0.5 else not upper
        between = np.abs(self.family.tail(x, side) - self.family.tail(start, side))
        return between / self.kept_probability


def _written(number: float) -> str:
    short = f"{number:g}"
    return short if float(short) == number else repr(float(number))

"""The distributions that a prior may have, under Stan's names and arguments.

Each gives its log density as a kernel and a constant. The kernels use only NumPy's arithmetic, so
they serve arrays and traced parameters alike. Both tails have their own functions, so that a
probability of 1e-30 keeps its digits on either side.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from perfsamp.core.arrays import Reals


@dataclass(frozen=True)
class PriorFamily(ABC):
    """A distribution with no truncation. Its fields are its arguments, in Stan's order."""

    positive: ClassVar[tuple[str, ...]] = ()  # the arguments that must be above 0

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    @abstractmethod
    def log_kernel(self, x: Reals) -> Reals:
        """Return the log density within the support, less `log_constant`."""

    @abstractmethod
    def log_constant(self) -> float: ...

    @abstractmethod
    def turning_point(self) -> float:
        """Return a point on each side of which the density is monotone."""

    @abstractmethod
    def tail(self, x: Reals, upper: bool) -> Reals:
        """Return the probability below x, or above it."""

    @abstractmethod
    def quantile(self, p: Reals, upper: bool) -> Reals:
        """Invert `tail`."""


@dataclass(frozen=True)
class NormalPrior(PriorFamily):
    mean: float
    sd: float
    positive = ("sd",)

    def log_kernel(self, x: Reals) -> Reals:
        return -0.5 * ((x - self.mean) / self.sd) ** 2

    def log_constant(self) -> float:
        return -math.log(self.sd * math.sqrt(2 * math.pi))

    def turning_point(self) -> float:
        return self.mean

    def tail(self, x: Reals, upper: bool) -> Reals:
        return special.ndtr(_sign(upper) * (x - self.mean) / self.sd)

    def quantile(self, p: Reals, upper: bool) -> Reals:
        return self.mean + _sign(upper) * self.sd * special.ndtri(p)


@dataclass(frozen=True)
class StudentPrior(PriorFamily):
    df: float
    mean: float
    scale: float
    positive = ("df", "scale")

    def log_kernel(self, x: Reals) -> Reals:
        z = (x - self.mean) / (self.scale * math.sqrt(self.df))
        return -(self.df + 1) / 2 * np.log1p(z**2)

    def log_constant(self) -> float:
        return -float(special.betaln(self.df / 2, 0.5)) - math.log(self.scale * math.sqrt(self.df))

    def turning_point(self) -> float:
        return self.mean

    def tail(self, x: Reals, upper: bool) -> Reals:
        return special.stdtr(self.df, _sign(upper) * (x - self.mean) / self.scale)

    def quantile(self, p: Reals, upper: bool) -> Reals:
        # Older SciPy's `stdtrit` loses its digits far out, and the incomplete beta function not.
        both_tails = 2 * np.minimum(p, 1 - p)
        near = special.betaincinv(self.df / 2, 0.5, both_tails)
        far = special.betainccinv(0.5, self.df / 2, both_tails)
        with np.errstate(divide="ignore", over="ignore"):
            z = np.sign(p - 0.5) * np.sqrt(self.df * far / near)
        return self.mean + _sign(upper) * self.scale * z


@dataclass(frozen=True)
class GammaPrior(PriorFamily):
    shape: float
    rate: float
    positive = ("shape", "rate")

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def log_kernel(self, x: Reals) -> Reals:
        return _log_power(x, self.shape - 1) - self.rate * x

    def log_constant(self) -> float:
        return self.shape * math.log(self.rate) - math.lgamma(self.shape)

    def turning_point(self) -> float:
        return max(self.shape - 1, 0.0) / self.rate

    def tail(self, x: Reals, upper: bool) -> Reals:
        return (special.gammaincc if upper else special.gammainc)(self.shape, self.rate * x)

    def quantile(self, p: Reals, upper: bool) -> Reals:
        return (special.gammainccinv if upper else special.gammaincinv)(self.shape, p) / self.rate


@dataclass(frozen=True)
class LognormalPrior(PriorFamily):
    mu: float
    sigma: float
    positive = ("sigma",)

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def log_kernel(self, x: Reals) -> Reals:
        """The factor 1/x is completed into the square, which is then right at x = 0 too."""
        return -0.5 * ((np.log(x) - (self.mu - self.sigma**2)) / self.sigma) ** 2

    def log_constant(self) -> float:
        return self.sigma**2 / 2 - self.mu - math.log(self.sigma * math.sqrt(2 * math.pi))

    def turning_point(self) -> float:
        return math.exp(min(self.mu - self.sigma**2, 700.0))

    def tail(self, x: Reals, upper: bool) -> Reals:
        with np.errstate(divide="ignore"):
            return NormalPrior(self.mu, self.sigma).tail(np.log(x), upper)

    def quantile(self, p: Reals, upper: bool) -> Reals:
        with np.errstate(over="ignore"):
            return np.exp(NormalPrior(self.mu, self.sigma).quantile(p, upper))


@dataclass(frozen=True)
class BetaPrior(PriorFamily):
    a: float
    b: float
    positive = ("a", "b")

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, 1.0

    def log_kernel(self, x: Reals) -> Reals:
        return _log_power(x, self.a - 1) + _log_power(1 - x, self.b - 1)

    def log_constant(self) -> float:
        return -float(special.betaln(self.a, self.b))

    def turning_point(self) -> float:
        if (self.a - 1) * (self.b - 1) <= 0:
            return 0.5  # The density is monotone throughout.
        return (self.a - 1) / (self.a + self.b - 2)

    def tail(self, x: Reals, upper: bool) -> Reals:
        return (special.betaincc if upper else special.betainc)(self.a, self.b, x)

    def quantile(self, p: Reals, upper: bool) -> Reals:
        return (special.betainccinv if upper else special.betaincinv)(self.a, self.b, p)


@dataclass(frozen=True)
class UniformPrior(PriorFamily):
    low: float
    high: float

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    def log_kernel(self, x: Reals) -> Reals:
        return 0.0

    def log_constant(self) -> float:
        return -math.log(self.high - self.low)

    def turning_point(self) -> float:
        return self.low

    def tail(self, x: Reals, upper: bool) -> Reals:
        return (self.high - x if upper else x - self.low) / (self.high - self.low)

    def quantile(self, p: Reals, upper: bool) -> Reals:
        return (self.high if upper else self.low) + _sign(upper) * p * (self.high - self.low)


@dataclass(frozen=True)
class LoguniformPrior(UniformPrior):
    positive = ("low", "high")

    @property
    def _of_log(self) -> UniformPrior:
        return UniformPrior(math.log(self.low), math.log(self.high))

    def log_kernel(self, x: Reals) -> Reals:
        return -np.log(x)

    def log_constant(self) -> float:
        return self._of_log.log_constant()

    def tail(self, x: Reals, upper: bool) -> Reals:
        return self._of_log.tail(np.log(x), upper)

    def quantile(self, p: Reals, upper: bool) -> Reals:
        return np.exp(self._of_log.quantile(p, upper))


def _sign(upper: bool) -> float:
    return -1.0 if upper else 1.0


def _log_power(x: Reals, power: float) -> Reals:
    return power * np.log(x) if power else 0.0

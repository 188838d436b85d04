"""Any prior with a bounded density, by one rule.

The samplers know normal and flat priors for a coefficient, and a few for a scale. For another prior
they sample under one of those, its base. A draw is then kept with the probability prior/base, over
a bound on that ratio. That is rejection sampling once more, so the draws that are kept are exact.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from perfsamp.core.arrays import Floats, Reals
from perfsamp.inputs.priors import NamedPrior
from perfsamp.models.regression.posterior.scale_priors import ScalePrior

FLAT = NamedPrior("flat")
ROUNDING = 1e-9  # is added to each bound


class PriorDensity(Protocol):
    @property
    def proper(self) -> bool: ...

    def log_density(self, x: Reals, /) -> Reals: ...


class Correction(NamedTuple):
    """What turns draws under the base into draws under the prior, for one parameter."""

    name: str  # as `priors` has it
    column: int  # of a draw
    prior: PriorDensity
    base: PriorDensity
    log_top: float  # at least the log of prior/base, everywhere
    power: float = 1.0  # Both are densities of the column to this power.

    def log_probabilities(self, values: Floats) -> Floats:
        """Return the log probability of keeping a draw that has each value in the column."""
        values = values**self.power
        logs = self.prior.log_density(values) - self.base.log_density(values)
        return np.asarray(logs - self.log_top)


def normal_base(prior: NamedPrior) -> tuple[NamedPrior, float]:
    """Return a normal or flat base for a coefficient's prior, and a bound on the log ratio.

    A truncated normal keeps its sd, and its mean moves into its range. The log ratio is then
    linear, and greatest at that mean. Any other prior on an interval has a normal as wide as the
    interval.
    """
    low, high = prior.support
    if prior.name == "normal" and prior.arguments[1] < high - low:
        peak = min(max(prior.arguments[0], low), high)
        base = NamedPrior("normal", (peak, prior.arguments[1]))
        return base, _with_rounding(prior.log_density(peak) - base.log_density(peak))
    base = FLAT if math.isinf(high - low) else NamedPrior("normal", ((low + high) / 2, high - low))
    return base, _log_top(prior, base)


def scale_base(prior: NamedPrior, size: float) -> tuple[ScalePrior, float | None]:
    """Return a base for a scale's prior, and a bound on the log ratio unless the two are equal.

    `size` is that of the scale's default. A prior that some base is proportional to has that base.
    """
    base, (low, high) = ScalePrior("flat", size), prior.support
    match prior.name, prior.arguments:
        case "normal", (0, sd):
            base = ScalePrior("half-normal", sd)
        case "cauchy", (0, scale):
            base = ScalePrior("half-cauchy", scale)
        case "student_t", (df, 0, scale) if 0.1 <= df <= 1e6:
            base = ScalePrior("half-t", scale, df)
        case "exponential", (rate,):
            base = ScalePrior("exponential", 1 / rate)
    if (low, high) == (0, math.inf) and base.proper == prior.proper:
        return base, None
    if base.proper and base.scale < high:
        return base, _with_rounding(prior.log_density(low) - base.log_density(low))
    if math.isfinite(high):
        base = ScalePrior("half-normal", high)
    return base, _log_top(prior, base)


def _log_top(prior: NamedPrior, base: PriorDensity) -> float:
    """The base is flat, or is least at the upper end of the prior's range."""
    least = base.log_density(prior.support[1]) if base.proper else 0.0
    return _with_rounding(prior.greatest_log_density() - least)


def _with_rounding(log: Reals) -> float:
    return float(log + ROUNDING * (1 + abs(log)))

"""The posterior of log time = x′β + offset + σ·error, in γ = β/σ and α = 1/σ.

There z = α·(log time − offset) − x′γ is linear. The error's density is log-concave, and so are its
tails and the probability of an interval (Pratt 1981). Each exact time also brings a factor α.

The default priors are normal in γ and exponential in α. A flat prior on a coefficient brings the
factor 1/α, and one on σ brings 1/α². So the posterior is log-concave if α is left with a power that
is not negative. Any other prior is sampled by way of a flat one: see posterior/corrections.py.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from perfsamp.core.arrays import Floats, Reals
from perfsamp.errors import InputError, worded
from perfsamp.inputs.priors import NamedPrior
from perfsamp.inputs.text import plural
from perfsamp.models.regression.design.row_data import RowData
from perfsamp.models.regression.posterior.corrections import FLAT, ROUNDING, Correction
from perfsamp.models.regression.posterior.density import LogConcavePosterior
from perfsamp.models.regression.posterior.loss import Loss, Losses, MixedLoss, Side
from perfsamp.models.regression.posterior.priors import Priors
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.posterior.scale_priors import ScalePrior
from perfsamp.models.regression.posterior.standard_form import StandardRows, standard_rows
from perfsamp.models.regression.survival.error_distribution import ErrorDistribution
from perfsamp.models.regression.survival.times import (
    last_known_times,
    windows,
)

SIGMA = "sigma"
SURE = 40.0  # Each error is below this, with a probability of 1 to 17 digits.
STEEP = 200.0  # for each row, in the wall that keeps α from far below 0


@dataclass(frozen=True)
class ReciprocalExponential(ScalePrior):
    """The default prior of σ: 1/σ is exponential with the rate `scale`."""

    def log_density(self, s: Reals) -> Reals:
        return math.log(self.scale) - self.scale / s - 2 * np.log(s)

    @property
    def setting(self) -> str | dict[str, Any]:
        return "default"

    def describe(self, name: str) -> str:
        return f"Prior of {name}: 1/{name} is exponential, with mean {1 / self.scale:.4g}."


class LogLoss(Loss):
    """l = −log η, which is infinite from 0 down."""

    nanoseconds = 3.0

    def value(self, eta: Floats) -> Floats:
        return -np.log(np.maximum(eta, 0.0))

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats, Floats]:
        inverse = 1 / np.where(eta > 0, eta, 0.0)
        return -inverse, inverse**2, -2 * inverse**3

    def fourth(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        return 6 / np.maximum(high, 0.0) ** 4, 6 / np.maximum(low, 0.0) ** 4

    def flat_side(self, eta: Floats) -> Reals:
        return 1.0

    def unit(self, eta: Floats) -> Reals:
        return eta

    def magnitude(self, eta: Floats, loss: Floats, slope: Floats) -> Reals:
        return np.abs(loss) + 1


class LinearLoss(Loss):
    """l = η."""

    nanoseconds, falling = 1.0, -1.0

    def value(self, eta: Floats) -> Floats:
        return eta.copy()

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats, Floats]:
        return np.ones_like(eta), np.zeros_like(eta), np.zeros_like(eta)

    def fourth(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        return np.zeros_like(low), np.zeros_like(low)

    def flat_side(self, eta: Floats) -> Reals:
        return 1.0


def with_flat_bases(problem: Problem) -> Problem:
    """Make each prior that is not the default flat, with a correction that restores it."""
    priors, corrections = problem.priors, list(problem.priors.corrections)
    sd, sigma = priors.sd.copy(), priors.scales[SIGMA]
    for place in np.setdiff1d(np.flatnonzero(~priors.flat), priors.defaults).tolist():
        normal = NamedPrior("normal", (float(priors.mean[place]), float(sd[place])))
        top = normal.greatest_log_density() + ROUNDING
        corrections.append(Correction(problem.names[place], place, normal, FLAT, top))
        sd[place] = np.inf
    if sigma.proper and not isinstance(sigma, ReciprocalExponential):
        top = float(sigma.log_density(0.0)) + ROUNDING  # A scale's density never rises.
        corrections.append(Correction(SIGMA, len(sd), sigma, FLAT, top))
        sigma = ScalePrior("flat", sigma.scale)
    scales = {**priors.scales, SIGMA: sigma}
    priors = replace(priors, sd=sd, scales=scales, corrections=tuple(corrections))
    return replace(problem, priors=priors)


def time_losses(error: ErrorDistribution, rows: RowData) -> Losses:
    """Return the losses of η = −z, for all rows but intervals, without the factors α."""
    window = windows(rows)
    exact = 1.0 * (window == 0)
    kinds = [(term, exact) for term in error.density]
    kinds += [(error.upper_tail, 1.0 * np.isinf(window))]
    kinds += [(error.lower_tail, 1.0 * (rows.y == 0))]
    sides: dict[tuple[Loss, float], Side] = {}
    for (loss, sign, linear), weight in kinds:
        side = sides.get((loss, sign), Side(loss, -sign, 0 * weight, 0 * weight))
        sides[loss, sign] = Side(loss, -sign, side.weight + weight, side.count + linear * weight)
    constant = exact @ (error.log_constant - np.log(last_known_times(rows)))
    return Losses(tuple(sides.values()), float(constant))


def time_origin(problem: Problem) -> float:
    """Return the log time that γ is measured from: the centre of the intercept's default prior."""
    return float(problem.priors.mean[0]) if problem.priors.centred else 0.0


def linear_priors(priors: Priors) -> Priors:
    """Return the normal priors of (γ, α). α has none: its prior is among the rows."""
    return replace(priors, mean=np.zeros(len(priors.sd) + 1), sd=np.append(priors.sd, np.inf))


def linear_problem(problem: Problem) -> Problem:
    """Return the problem in (γ, α), with η = −z at each row's last known time."""
    logs = np.log(last_known_times(problem)) - time_origin(problem)
    logs -= 0.0 if problem.offset is None else problem.offset
    x = problem.x
    if (means := problem.priors.column_means) is None:
        means = x[0] + (x - x[0]).mean(axis=0)
    priors = replace(linear_priors(problem.priors), column_means=np.append(means, 0.0))
    both = np.column_stack([x, -logs])
    return replace(problem, names=(*problem.names, SIGMA), x=both, offset=None, priors=priors)


def alpha_power(problem: Problem) -> int:
    """Return the power of α in the posterior. Raise InputError if it is negative."""
    priors, exact = problem.priors, np.count_nonzero(windows(problem) == 0)
    needed = int(priors.flat.sum()) + 2 * (not priors.scales[SIGMA].proper)
    if exact < needed:
        raise InputError(
            f"{problem.source}: these priors need {plural(needed, 'event')} at a known time: one "
            "for each coefficient whose prior is not the default, and two if that of sigma is not. "
            f"The data have {exact:,}.",
            f"Leave out {worded('chain.prior')} and the other priors, for the defaults.",
        )
    return int(exact) - needed


def log_time_rows(error: ErrorDistribution, problem: Problem) -> StandardRows:
    """Return the rows of the data that are no intervals, and then those of α alone.

    α's power is a row, and so is its exponential prior. If the power is 0, a steep wall stands in
    for it. That is level where α is positive, and a draw in which α is not is rejected.
    """
    linear, losses = linear_problem(problem), time_losses(error, problem)
    rows = standard_rows(linear, losses)
    unit = float(rows.to_beta[-1, -1])  # α = unit·z[-1]
    extra: list[tuple[Loss, float, float, float]]  # a loss, its factor of z[-1], offset and weight
    if power := alpha_power(problem):
        extra = [(LogLoss(), 1.0, 0.0, power)]
    else:
        extra = [(error.lower_tail.loss, STEEP * len(problem.y), SURE, 1.0)]
    constant = rows.constant + power * math.log(unit)
    if (sigma := problem.priors.scales[SIGMA]).proper:
        extra.append((LinearLoss(), sigma.scale * unit, 0.0, 1.0))
        constant += math.log(sigma.scale)
    more_losses, factors, offsets, weights = zip(*extra, strict=True)

    if isinstance(rows.loss, MixedLoss):
        used, kinds = np.unique(rows.loss.kinds, return_inverse=True)
        kept = [rows.loss.losses[kind] for kind in used]
    else:
        kept, kinds = [rows.loss], np.zeros(len(rows.x), np.int64)
    loss = MixedLoss([*kept, *more_losses], np.append(kinds, len(kept) + np.arange(len(extra))))
    loss.separable, loss.further = "censored times", ""
    last = np.eye(len(linear.names))[-1]
    farthest = unit * np.ptp(np.append(linear.x[:, -1], [] if problem.intercept else 0.0))
    return replace(
        rows,
        loss=loss,
        x=np.vstack([rows.x, np.outer(factors, last)]),
        offset=np.append(rows.offset, offsets),
        weight=np.append(rows.weight, weights),
        count=np.append(rows.count, np.zeros(len(extra))),
        sign=np.append(rows.sign, np.ones(len(extra))),
        constant=constant,
        guess=last / max(1.0, farthest / 10),
    )


def stated_problem(problem: Problem) -> Problem:
    """Return the problem with α as one more coefficient, which is flat only if σ's prior is."""
    priors = linear_priors(problem.priors)
    priors.sd[-1] = 1.0 if priors.scales[SIGMA].proper else np.inf
    return replace(problem, names=(*problem.names, SIGMA), priors=priors)


def as_beta_and_sigma(points: Floats, origin: float) -> Floats:
    """Turn each row (γ, α) into (β, σ)."""
    sigma = 1 / points[:, -1:]
    draws: Floats = np.hstack([points[:, :-1] * sigma, sigma])
    draws[:, 0] += origin
    return draws


class LogTimePosterior(LogConcavePosterior):
    """For rows that are exact, right-censored or left-censored."""

    def __init__(self, problem: Problem, rows: StandardRows) -> None:
        super().__init__(stated_problem(problem), rows, keep=False)
        self.origin, self.priors = time_origin(problem), linear_priors(problem.priors)

    def coefficients(self, points: Floats) -> Floats:
        return as_beta_and_sigma(super().coefficients(points), self.origin)

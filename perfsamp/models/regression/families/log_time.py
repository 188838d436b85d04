"""What weibull, lognormal and loglogistic share: log time = η + σ·error, as in R's survreg."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats
from perfsamp.core.blas import steady
from perfsamp.errors import InputError, worded
from perfsamp.methods.rejection.protocol import Rejection
from perfsamp.models.regression.design.expression import spread
from perfsamp.models.regression.design.row_data import RowData
from perfsamp.models.regression.design.stored import Design
from perfsamp.models.regression.design.survival_times import TIMES
from perfsamp.models.regression.envelope.general import FormBound, form_sampler
from perfsamp.models.regression.families.base import LogConcaveFamily, Posterior
from perfsamp.models.regression.families.links import LOG_LINK
from perfsamp.models.regression.posterior.general import GeneralPosterior
from perfsamp.models.regression.posterior.loss import Losses
from perfsamp.models.regression.posterior.prior_config import SCALE, Units
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.posterior.standard_form import StandardRows
from perfsamp.models.regression.scales.groups.likelihood import GroupedLikelihood
from perfsamp.models.regression.survival import log_time
from perfsamp.models.regression.survival.error_distribution import ErrorDistribution
from perfsamp.models.regression.survival.frailty import GROUP_PRIOR, grouped_times
from perfsamp.models.regression.survival.interval_bound import IntervalBound
from perfsamp.models.regression.survival.intervals import IntervalPosterior
from perfsamp.models.regression.survival.times import (
    is_interval,
    last_known_times,
    windows,
)

INTERCEPT_SCALE = 10.0  # in units of σ
NO_INTERCEPT = (
    "With no intercept, the default prior centres the log time at 0. So the answers depend on the "
    "unit of time, and sigma may come out too large. To avoid that, write the formula with an "
    "intercept: the means then give each level's survival."
)


class SurvivalFamily(LogConcaveFamily):
    error: ErrorDistribution  # whose upper tail is the probability of surviving

    def form_bound(self) -> type[FormBound]:
        """Return the radial bound of a posterior that is not made of rows."""
        return IntervalBound

    def radial_sampler(self, posterior: Posterior) -> Callable[[], Rejection | None]:
        if isinstance(posterior, GeneralPosterior):
            return partial(form_sampler, posterior, self.form_bound())
        return super().radial_sampler(posterior)


class LogTimeFamily(SurvivalFamily):
    response, link, ratio = TIMES, LOG_LINK, "time_ratio"
    plain_priors = "default"

    def units(self, design: Design, source: str) -> Units:
        logs = np.log(last_known_times(design))
        logs -= 0.0 if design.offset is None else design.offset
        if not (size := spread(logs)):
            raise InputError(
                f"{source}: the time is the same in every row used, so the data say nothing of "
                "sigma.",
                "Check that the formula names the right column, or use "
                f"{worded('chain.family', 'cloglog')} for the status.",
            )
        prior = log_time.ReciprocalExponential("reciprocal exponential", size / SCALE)
        scales = {name: GROUP_PRIOR for term in design.groups for name in term.scales}
        scales[log_time.SIGMA] = prior
        return Units(float(logs.mean()), 1.0, INTERCEPT_SCALE, "*sigma", scales)

    def scales(self, design: Design | Problem) -> tuple[str, ...]:
        return (log_time.SIGMA,)

    def expanded(self, problem: Problem) -> Problem:
        return log_time.with_flat_bases(problem)

    def in_support(self, problem: Problem, draws: Floats) -> Any:
        return draws[:, len(problem.names)] > 0

    def losses(self, rows: RowData) -> Losses:
        return log_time.time_losses(self.error, rows)

    def rows(self, problem: Problem) -> StandardRows:
        return log_time.log_time_rows(self.error, problem)

    def grouped(self, problem: Problem, start: Floats) -> GroupedLikelihood:
        assert self.level_loss
        return grouped_times(self.level_loss, problem, self.rows(problem), start)

    @steady()
    def posterior(self, problem: Problem) -> Posterior:
        posterior = self._posterior(problem)
        if problem.priors.defaults and not problem.intercept:
            posterior.notes += (NO_INTERCEPT,)
        return posterior

    def _posterior(self, problem: Problem) -> Posterior:
        rows = self.rows(problem)
        try:
            if is_interval(problem).any():
                return IntervalPosterior(self.error, problem, rows)
            return log_time.LogTimePosterior(problem, rows)
        except InputError as error:
            if error.key == "chain.priors" and problem.priors.corrections:
                remedy = (
                    f"Keep the default, which is the only prior that {self.name} takes directly."
                )
                raise InputError(
                    str(error).removesuffix(f" {error.remedy}"), remedy, key=error.key
                ) from None
            raise

    def mean(self, eta: Floats, auxiliary: Floats) -> Floats:
        return np.exp(eta) * self.error.mean_of_exp(auxiliary)

    def mean_derivative(self, eta: Floats, auxiliary: Floats) -> Floats:
        return self.mean(eta, auxiliary)

    def simulate(self, rng: Generator, eta: Floats, auxiliary: Floats, rows: RowData) -> Floats:
        """Draw the time of the event, which nothing censors."""
        return np.exp(eta + auxiliary * self.error.draw(rng, eta.shape))

    def log_likelihood(self, eta: Floats, auxiliary: Floats, rows: RowData) -> Floats:
        """An exact time has a density, and a censored one a probability."""
        window, times = windows(rows), last_known_times(rows)
        z, logs = (np.log(times) - eta) / auxiliary, np.empty(eta.shape)
        exact, right, left = window == 0, np.isinf(window), rows.y == 0
        logs[:, exact] = self.error.log_density(z[:, exact]) - np.log(auxiliary * times[exact])
        logs[:, right] = -self.error.upper_tail.value(z[:, right])
        logs[:, left] = -self.error.lower_tail.value(z[:, left])
        within = is_interval(rows)
        low = z[:, within] - np.log1p(window[within] / rows.y[within]) / auxiliary
        logs[:, within] = self.error.log_between(low, z[:, within])
        return logs

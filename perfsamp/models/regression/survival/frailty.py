"""Group intercepts in a model of log time: a shared frailty, on the scale of time.

An intercept b lowers z by b/σ. Its sd has a prior in units of σ, so b/σ is normal with an sd that
is independent of σ, and the posterior of γ and α stays log-concave. Draws are then multiplied by σ.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.errors import InputError
from perfsamp.inputs.text import printable
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.posterior.scale_priors import ScalePrior
from perfsamp.models.regression.posterior.standard_form import StandardRows
from perfsamp.models.regression.scales.groups.likelihood import (
    GroupedLikelihood,
    UngroupedTerms,
    data_rows,
)
from perfsamp.models.regression.scales.intercepts.levels import GroupedRows, LevelLoss
from perfsamp.models.regression.survival import log_time
from perfsamp.models.regression.survival.times import windows


@dataclass(frozen=True)
class RelativeExponential(ScalePrior):
    """The prior of a group's sd divided by σ."""

    divisor = f"/{log_time.SIGMA}"

    @property
    def setting(self) -> str | dict[str, Any]:
        return "default"

    def describe(self, name: str) -> str:
        return printable(f"Prior of sd[{name}]: exponential, with mean {log_time.SIGMA}.")


GROUP_PRIOR: ScalePrior = RelativeExponential("exponential", 1.0)


def grouped_times(
    level_loss: LevelLoss, problem: Problem, standard: StandardRows, start: Floats
) -> GroupedLikelihood:
    """Each row is at z. Its rest counts its times, and its y those that are exact."""
    _refuse_others(problem)
    size, ones = len(problem.names) + 1, np.ones(len(problem.y))
    x, offset, _, _, source = data_rows(log_time.linear_problem(problem), ones, standard.to_beta)
    rows = GroupedRows(-x, offset, ones * (windows(problem) == 0), ones, source)
    of_alpha = 1 + problem.priors.scales[log_time.SIGMA].proper
    terms = standard.subset(np.arange(len(standard.x))[-of_alpha:])

    def finish(draws: Floats) -> Floats:
        stated = log_time.as_beta_and_sigma(draws[:, :size], log_time.time_origin(problem))
        return np.hstack([stated, draws[:, size:] * stated[:, -1:]])

    likelihood = GroupedLikelihood.of(level_loss, rows, standard, start)
    ungrouped = UngroupedTerms(terms.loss, terms.x, terms.offset, terms.weight)
    return replace(likelihood, ungrouped=ungrouped, finish=finish, sign=-1.0)


def _refuse_others(problem: Problem) -> None:
    window, priors = windows(problem), problem.priors
    if count := np.count_nonzero((window > 0) & np.isfinite(window)):
        raise InputError(
            f"{problem.source}: a group term needs times that are exact or right-censored, but "
            f"{count:,} are left-censored or intervals.",
            "No exact method here reaches this model, and brms fits it by MCMC.",
        )
    corrected = any(each.column > len(problem.names) for each in priors.corrections)
    for term in problem.groups:
        if corrected or not isinstance(priors.scales[term.scales[0]], RelativeExponential):
            raise InputError(
                f"{problem.source}: with survival times a group's sd takes only its default prior, "
                "which is in units of sigma.",
                printable(f"Give no prior for {term.scale_columns[0]}, or give it as default."),
            )

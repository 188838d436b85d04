"""The advice for a model whose group terms are out of reach.

A smaller model is named only if its own forecast is in easy reach, and with what it gives up.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from perfsamp.display.layout import rough
from perfsamp.inputs.text import printable
from perfsamp.methods.rejection.deferred import CostForecast
from perfsamp.models.regression.design.expression import listed, short
from perfsamp.models.regression.design.stored import GroupTerm
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.scales.groups.terms import is_slope

EASY_REACH = 1.2e12  # nanoseconds of a usual run: 20 minutes
MOST_FORECASTS, MOST_TERMS = 4, 8
MCMC = "brms and Bambi fit it by MCMC"


class Remedy(NamedTuple):
    problem: Problem
    action: str
    loss: str


def advice(
    problem: Problem,
    is_served: Callable[[Sequence[GroupTerm]], bool],
    forecast: Callable[[Problem], CostForecast | None],
) -> str:
    """`is_served` says whether the family takes some terms. A forecast is None for a refusal."""
    remedies = (remedy for remedy in _remedies(problem) if is_served(remedy.problem.groups))
    for remedy in islice(remedies, MOST_FORECASTS):
        if (cost := forecast(remedy.problem)) and cost.total < EASY_REACH:
            return printable(
                f"No exact method here reaches the whole model, and {MCMC}. Or {remedy.action}: "
                f"that is forecast at {rough(cost.proposals)} proposals a draw, but {remedy.loss}."
            )
    return f"No exact method here reaches this model, and {MCMC}."


def _remedies(problem: Problem) -> Iterator[Remedy]:
    """Yield smaller models, those that give up the least first."""
    singles = [
        replace(term, effects=(effect,), z=column[:, None])
        for term in problem.groups
        for effect, column in zip(term.effects, term.z.T, strict=True)
    ]
    is_correlated = len(singles) > len(problem.groups)
    if not is_correlated and (main_effects := _main_effects(problem)):
        yield main_effects
    # The effect of one level of a factor cannot be written alone.
    kept = [term for term in singles if "=" not in term.effects[0]]
    kept = sorted(kept, key=lambda term: (is_slope(term), -len(term.levels)))[:MOST_TERMS]
    for size in range(min(len(singles) - (not is_correlated), 3), -1, -1):
        for terms in combinations(kept, size):
            lost = [_variation(term) for term in singles if term not in terms]
            lost += ["the effects' correlation"] * (is_correlated and size > 1)
            written = " + ".join(_written(term) for term in singles if term in terms)
            action = f"keep {written} as the only group term{'s' * (size > 1)}"
            yield Remedy(
                replace(problem, groups=terms),
                action if terms else "take out every group term",
                f"it gives up {listed(lost)}, so that intervals may come out too narrow",
            )


def _written(term: GroupTerm) -> str:
    effect = f"0 + {term.effects[0]}" if is_slope(term) else "1"
    return f"({effect} | {term.factor})"


def _variation(term: GroupTerm) -> str:
    what = f"the slope of {short(term.effects[0])}" if is_slope(term) else "the intercept"
    return f"the variation of {what} by {short(term.factor)}"


def _main_effects(problem: Problem) -> Remedy | None:
    """An interaction's name joins those of other columns."""
    names, priors = problem.names, problem.priors
    kept = np.array([":" not in name or not set(name.split(":")) <= set(names) for name in names])
    if kept.all():
        return None
    means = (
        None
        if priors.column_means is None
        else priors.column_means[kept[: len(priors.column_means)]]
    )
    priors = replace(
        priors, mean=priors.mean[kept], sd=priors.sd[kept], column_means=means, defaults=()
    )
    return Remedy(
        replace(problem, names=tuple(np.array(names)[kept]), x=problem.x[:, kept], priors=priors),
        "take the interactions out of the formula",
        "each term's effect is then the same at every value of the others",
    )

"""The choice of a regression's sampler, from what its family declares and from its group terms.

The heavy modules are imported where they are needed, so that other models start no slower.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from perfsamp.core.blas import steady
from perfsamp.display.stages import stage
from perfsamp.errors import InputError
from perfsamp.inputs.text import printable
from perfsamp.methods.rejection.deferred import CostForecast
from perfsamp.methods.rejection.protocol import Rejection
from perfsamp.methods.rejection.tangents.sampler import cheaper_sampler
from perfsamp.methods.rejection.thinning import Thinned
from perfsamp.models.regression.design.stored import GroupTerm
from perfsamp.models.regression.families.base import (
    Family,
    LogConcaveFamily,
    NormalFamily,
    Posterior,
    ShapeFamily,
)
from perfsamp.models.regression.posterior.density import LogConcavePosterior
from perfsamp.models.regression.posterior.priors import Priors
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.scales.groups.likelihood import GroupedLikelihood

if TYPE_CHECKING:
    from perfsamp.models.regression.scales.shapes import Shaped


class SamplerFactory(NamedTuple):
    """A sampler whose posterior has been checked, but whose envelope is not yet built."""

    notes: tuple[str, ...]  # what the user is told of its posterior
    build: Callable[[], Rejection]
    posterior: Posterior | None = None  # if it is log-concave, with no scale


def choose_sampler(family: Family, problem: Problem, envelope: str = "auto") -> SamplerFactory:
    """Raise InputError if there is no posterior, or if no sampler serves the group terms."""
    problem = family.expanded(problem)
    factory = _under_base_priors(family, problem, envelope)
    if not problem.priors.corrections:
        return factory
    return SamplerFactory(
        factory.notes, lambda: _corrected(factory.build(), problem.priors, family.plain_priors)
    )


def _corrected(sampler: Rejection, priors: Priors, plain: str) -> Rejection:
    def advise(worst: int, share: float) -> str:
        return printable(
            f"The priors that are not {plain} keep about {share:.1g} of the draws, and that of "
            f"{priors.corrections[worst].name} the fewest: it gives little probability to the "
            f"values that the data favour. Widen it, or move it. A {plain} prior has no such cost."
        )

    factors = [(each.column, each.log_probabilities) for each in priors.corrections]
    log_scale = sum(each.log_top for each in priors.corrections)
    return Thinned(sampler, factors, log_scale, priors.has_evidence, advise)


def _under_base_priors(family: Family, problem: Problem, envelope: str) -> SamplerFactory:
    if isinstance(family, NormalFamily):
        return _by_boxes(problem)
    if problem.groups:
        return _with_groups(family, problem, envelope)
    if isinstance(family, ShapeFamily):
        return _by_corners(family, problem, envelope)
    assert isinstance(family, LogConcaveFamily)
    posterior = family.posterior(problem)

    def build() -> Rejection:
        sampler = cheaper_sampler(posterior, family.radial_sampler(posterior), envelope)
        sampler.in_support = partial(family.in_support, problem)
        return sampler

    return SamplerFactory(posterior.notes + posterior.conflicts(), build, posterior)


def _by_boxes(problem: Problem) -> SamplerFactory:
    from perfsamp.models.regression.scales.boxes import refusals
    from perfsamp.models.regression.scales.boxes.reduction import Reduction
    from perfsamp.models.regression.scales.boxes.sampler import BoxSampler, truncation_note

    refusals.refuse_plainly(problem)
    stage("Summing over the rows")
    with steady():
        data = Reduction(problem)
        refusals.refuse_improper(problem)
    if not (data.spare or data.has_se) and any(term.size == 2 for term in data.terms):
        raise refusals.saturated(problem)
    return SamplerFactory(data.basis.notes + truncation_note(data), partial(BoxSampler, data))


def _shape_model(family: ShapeFamily, problem: Problem) -> tuple["Shaped", tuple[str, ...]]:
    shaped = family.shape_model(problem)
    rows = shaped.rows_at(shaped.scales[0].start ** -2)
    pooled = LogConcavePosterior(problem, rows, shaped.guess)
    return shaped, shaped.notes + pooled.conflicts(pooled=bool(problem.groups))


@steady()
def _by_corners(family: ShapeFamily, problem: Problem, envelope: str) -> SamplerFactory:
    from perfsamp.methods.rejection.corners.sampler import CornerSampler, truncation_notes

    shaped, notes = _shape_model(family, problem)
    notes += truncation_notes(shaped.scales)
    return SamplerFactory(notes, partial(CornerSampler, shaped, envelope))


@steady()
def grouped_likelihood(
    family: Family, problem: Problem
) -> tuple[GroupedLikelihood, tuple[str, ...]]:
    """Whatever the sds, the same directions are collinear or separated as without the groups."""
    from perfsamp.models.regression.scales.groups.improper import refuse_improper

    if isinstance(family, ShapeFamily) and family.level_loss:
        shaped, notes = _shape_model(family, problem)
        likelihood = shaped.grouped(family.level_loss)
    else:
        assert isinstance(family, LogConcaveFamily)
        pooled = family.posterior(problem)
        notes = pooled.notes + pooled.conflicts(pooled=True)
        likelihood = family.grouped(problem, pooled.centre)
    refuse_improper(problem, likelihood.rows, likelihood.prior)
    return likelihood, notes


def _with_groups(family: Family, problem: Problem, envelope: str) -> SamplerFactory:
    from perfsamp.methods.rejection.corners.sampler import truncation_notes
    from perfsamp.models.regression.scales.groups.choice import group_sampler
    from perfsamp.models.regression.scales.groups.scale import GroupScale

    if found := _obstacle(family, problem.groups):
        raise InputError(f"{problem.source}: {printable(found)} {_advice(family, problem)}")
    likelihood, notes = grouped_likelihood(family, problem)
    shapes = likelihood.shaped.scales if likelihood.shaped else ()
    notes += truncation_notes((*shapes, *(GroupScale(problem, term) for term in problem.groups)))

    def build() -> Rejection:
        in_support = None
        if isinstance(family, LogConcaveFamily):
            in_support = partial(family.in_support, problem)
        advise = partial(_advice, family, problem)
        return group_sampler(problem, likelihood, envelope, advise, in_support)

    return SamplerFactory(notes, build)


def _obstacle(family: Family, terms: Sequence[GroupTerm]) -> str | None:
    from perfsamp.models.regression.scales.groups.terms import obstacle

    most = family.most_terms if family.level_loss else 0
    return obstacle(terms, family.name, most, family.takes_slope) if terms else None


def _advice(family: Family, problem: Problem) -> str:
    from perfsamp.models.regression.scales.groups.choice import cheapest_model
    from perfsamp.models.regression.scales.groups.remedies import advice

    def forecast(smaller: Problem) -> CostForecast | None:
        stage("Looking for a model in reach")
        try:
            if smaller.groups:
                return cheapest_model(smaller, grouped_likelihood(family, smaller)[0], "auto")[1]
            sampler = _under_base_priors(family, smaller, "auto").build()
        except InputError:
            return None
        return CostForecast(sampler.proposals, sampler.nanoseconds, 0.0)

    return advice(problem, lambda terms: not _obstacle(family, terms), forecast)

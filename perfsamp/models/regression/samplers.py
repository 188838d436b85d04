"""The choice of a regression's sampler, from what its family declares and from its group terms.

The heavy modules are imported where they are needed, so that other models start no slower.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from perfsamp.core.blas import steady
from perfsamp.display.stages import stage
from perfsamp.errors import InputError
from perfsamp.inputs.text import printable
from perfsamp.methods.rejection.protocol import Rejection
from perfsamp.methods.rejection.tangents.sampler import cheaper_sampler
from perfsamp.methods.rejection.thinning import Thinned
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
    if problem.groups and not family.level_loss:
        raise InputError(
            f"{problem.source}: family {family.name} takes no group term, such as (1 | g). Write "
            f"C(g) if it has few levels, or {family.without_groups}."
        )
    if problem.groups or not isinstance(family, LogConcaveFamily):
        return _by_corners(family, problem, envelope)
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
    if not (data.spare or data.known) and any(term.size == 2 for term in data.terms):
        raise refusals.saturated(problem)
    return SamplerFactory(data.basis.notes + truncation_note(data), partial(BoxSampler, data))


@steady()
def _by_corners(family: Family, problem: Problem, envelope: str) -> SamplerFactory:
    """Whatever the sds, the same directions are collinear or separated as without the groups."""
    from perfsamp.methods.rejection.corners.model import Scaled
    from perfsamp.methods.rejection.corners.sampler import CornerSampler, truncation_notes
    from perfsamp.models.regression.scales.intercepts.terms import refuse_terms

    refuse_terms(problem, family.name, family.most_factors)
    model: Scaled
    pooled: Posterior
    if isinstance(family, ShapeFamily):
        model = shaped = family.shape_model(problem)
        notes, rows, start = shaped.notes, shaped.rows, shaped.guess
        pooled = LogConcavePosterior(problem, shaped.rows_at(shaped.scales[0].start ** -2), start)
    else:
        assert isinstance(family, LogConcaveFamily)
        shaped, pooled = None, family.posterior(problem)
        notes, rows, start = pooled.notes, family.rows(problem), pooled.centre
    notes += pooled.conflicts(pooled=bool(problem.groups))
    if problem.groups and (level_loss := family.level_loss):
        from perfsamp.models.regression.scales.intercepts.improper import refuse_improper
        from perfsamp.models.regression.scales.intercepts.integrals import Integrals
        from perfsamp.models.regression.scales.intercepts.levels import levels_of
        from perfsamp.models.regression.scales.intercepts.model import Intercepts
        from perfsamp.models.regression.scales.intercepts.second import TwoFactors

        refuse_improper(problem, rest := level_loss.rest(problem), rows.to_beta)
        if len(problem.groups) == 1:
            levels = levels_of(problem, problem.groups[0].codes, rest, rows.to_beta)
            model = Intercepts(problem, Integrals(levels, level_loss), rows, start, shaped)
        else:
            model = TwoFactors(problem, level_loss, rows, start)
    notes += truncation_notes(model.scales)
    return SamplerFactory(notes, partial(CornerSampler, model, envelope))

"""Which group terms the integrals serve, and the sampler for them."""

from perfsamp.core.blas import steady
from perfsamp.errors import InputError
from perfsamp.inputs.text import printable
from perfsamp.models.regression.design.expression import listed, short
from perfsamp.models.regression.design.stored import GroupTerm
from perfsamp.models.regression.posterior.density import LogConcavePosterior
from perfsamp.models.regression.posterior.offer import Offer
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.posterior.standard_form import standard_rows
from perfsamp.models.regression.scales.corners.sampler import CornerSampler, cut_notes
from perfsamp.models.regression.scales.intercepts.improper import refuse_improper
from perfsamp.models.regression.scales.intercepts.integrals import Integrals
from perfsamp.models.regression.scales.intercepts.levels import LevelLoss, levels_of
from perfsamp.models.regression.scales.intercepts.model import Intercepts
from perfsamp.models.regression.scales.intercepts.second import TwoFactors

MOST_IN_SECOND = 100  # levels


def intercepts_offer(problem: Problem, link: LevelLoss, family: str) -> Offer:
    _refuse_terms(problem, family, 2)
    # Whatever the sds, the same directions are collinear or separated as without the groups.
    pooled = LogConcavePosterior(problem, link.loss)
    with steady():
        rows = standard_rows(problem, link.loss)
        refuse_improper(problem, rest := link.rest(problem), rows.to_own)
        if len(problem.groups) == 1:
            levels = levels_of(problem, problem.groups[0].codes, rest, rows.to_own)
            model = Intercepts(problem, Integrals(levels, link), rows, pooled.centre)
        else:
            model = TwoFactors(problem, link, rows, pooled.centre)
    return Offer((*pooled.notes, *cut_notes(model.scales)), lambda: CornerSampler(model))


def only_intercept(problem: Problem, family: str) -> GroupTerm:
    _refuse_terms(problem, family, 1)
    return problem.groups[0]


def _refuse_terms(problem: Problem, family: str, most: int) -> None:
    for term in problem.groups:
        if slopes := [effect for effect in term.effects if effect != "Intercept"]:
            factor = short(term.factor)
            raise _error(
                problem,
                f"family {family} takes no random slope, such as that of {short(slopes[0])} by "
                f"{factor}. Only gaussian does. Write (1 | {factor}) in the formula.",
            )
    terms = sorted(problem.groups, key=lambda term: -len(term.levels))
    if len(terms) > most:
        raise _error(
            problem,
            f"family {family} takes {('one grouping factor', 'two grouping factors')[most - 1]} "
            f"at most, and the formula has {listed(short(term.factor) for term in terms)}. Take "
            f"out {short(terms[-1].factor)}, or write it with C( ) if it has few levels.",
        )
    if len(terms) == 2 and len(terms[1].levels) > MOST_IN_SECOND:
        many, few = (f"{short(term.factor)} has {len(term.levels):,}" for term in terms)
        raise _error(
            problem,
            f"family {family} takes a second grouping factor only if it has at most "
            f"{MOST_IN_SECOND} levels, but {many} and {few}. Take one out of the formula.",
        )


def _error(problem: Problem, text: str) -> InputError:
    return InputError(f"{problem.source}: {printable(text)}")

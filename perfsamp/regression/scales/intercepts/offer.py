"""Which group terms the integrals serve, and which priors leave no posterior."""

import numpy as np

from perfsamp.blas import steady
from perfsamp.errors import InputError
from perfsamp.inputs.text import printable
from perfsamp.regression.design.expression import listed, short
from perfsamp.regression.design.stored import GroupTerm
from perfsamp.regression.posterior.density import Posterior
from perfsamp.regression.posterior.offer import Offer
from perfsamp.regression.posterior.problem import Problem
from perfsamp.regression.posterior.standard_form import standard_rows
from perfsamp.regression.scales.corners.sampler import CornerSampler, cut_notes
from perfsamp.regression.scales.intercepts.integrals import Integrals
from perfsamp.regression.scales.intercepts.levels import LevelLoss, Levels, levels_of
from perfsamp.regression.scales.intercepts.model import Intercepts
from perfsamp.regression.scales.intercepts.second import TwoFactors

MOST_IN_SECOND = 100  # levels


def intercepts_offer(problem: Problem, link: LevelLoss, family: str) -> Offer:
    _refuse_terms(problem, family, 2)
    # Whatever the sds, the same directions are collinear or separated as without the groups.
    pooled = Posterior(problem, link.loss)
    with steady():
        rows = standard_rows(problem, link.loss)
        for term in problem.groups:
            levels = levels_of(problem, term.codes, link.rest(problem), rows.to_own)
            refuse_improper(problem, term, levels, link)
        if len(problem.groups) == 1:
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
                f"{factor}. Only gaussian does. Write (1 | {factor}) in chain.formula.",
            )
    terms = sorted(problem.groups, key=lambda term: -len(term.levels))
    if len(terms) > most:
        raise _error(
            problem,
            f"family {family} takes {('one grouping factor', 'two grouping factors')[most - 1]} "
            f"at most, and chain.formula has {listed(short(term.factor) for term in terms)}. Take "
            f"out {short(terms[-1].factor)}, or write it with C( ) if it has few levels.",
        )
    if len(terms) == 2 and len(terms[1].levels) > MOST_IN_SECOND:
        many, few = (f"{short(term.factor)} has {len(term.levels):,}" for term in terms)
        raise _error(
            problem,
            f"family {family} takes a second grouping factor only if it has at most "
            f"{MOST_IN_SECOND} levels, but {many} and {few}. Take one out of chain.formula.",
        )


def refuse_improper(problem: Problem, term: GroupTerm, levels: Levels, link: LevelLoss) -> None:
    """For a large sd s, the likelihood is at least a multiple of s^(free − mixed).

    A level is mixed if its responses pin its intercept from both sides. Under a flat prior, the
    coefficients may grow with s in each direction that is constant within every mixed level.
    """
    prior = problem.scale_priors[term.scales[0]]
    if prior.law in ("exponential", "half-normal"):
        return
    is_mixed = (levels.sums(levels.y) > 0) & (link.failures(levels) > 0)
    mixed, free = int(levels.copies @ is_mixed), 0
    if problem.prior is None:
        rows = np.flatnonzero(is_mixed[levels.owners] & (levels.y + levels.rest > 0))
        within = np.diff(levels.x[rows], axis=0)[np.diff(levels.owners[rows]) == 0]
        free = levels.x.shape[1] - (np.linalg.matrix_rank(within) if len(within) else 0)
    if mixed - free + (prior.df if prior.proper else -1) <= 0:
        flat = " and a flat chain.prior" * (problem.prior is None)
        raise _error(
            problem,
            f"there is no posterior under a {prior.law} prior of {term.scale_columns[0]}{flat}. "
            f"The responses bound the effect on both sides in {mixed:,} of the levels, which is "
            "too few to keep that sd finite. Leave it out of chain.scale_priors for the default.",
        )


def _error(problem: Problem, text: str) -> InputError:
    return InputError(f"{problem.source}: {printable(text)}")

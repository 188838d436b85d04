"""Which group terms the integrals serve, and which priors leave no posterior."""

from dataclasses import replace

import numpy as np

from perfsamp.blas import steady
from perfsamp.errors import InputError
from perfsamp.inputs.text import printable
from perfsamp.methods.direct.offer import Rejection
from perfsamp.regression.design.expression import short
from perfsamp.regression.design.stored import GroupTerm
from perfsamp.regression.families.base import Offer
from perfsamp.regression.posterior.density import Posterior
from perfsamp.regression.posterior.problem import Problem
from perfsamp.regression.posterior.standard_form import standard_rows
from perfsamp.regression.scales.intercepts.levels import LevelLoss, Levels, levels_of


def intercepts_offer(problem: Problem, link: LevelLoss, family: str) -> Offer:
    term = only_intercept(problem, family)
    # Whatever the sd, the same directions are collinear or separated as without the groups.
    pooled = Posterior(replace(problem, groups=()), link.loss)
    notes, start = pooled.notes, pooled.centre
    with steady():
        rows = standard_rows(problem, link.loss)
        levels = levels_of(problem, term.codes, link.rest(problem), rows.to_own)
        refuse_improper(problem, term, levels, link)

    def rejection() -> Rejection:
        from perfsamp.regression.scales.corners.sampler import CornerSampler
        from perfsamp.regression.scales.intercepts.integrals import Integrals
        from perfsamp.regression.scales.intercepts.model import Intercepts

        return CornerSampler(Intercepts(problem, Integrals(levels, link), rows, start))

    return Offer(notes, rejection)


def only_intercept(problem: Problem, family: str) -> GroupTerm:
    slopes = [
        f"{short(effect)} by {short(term.factor)}"
        for term in problem.groups
        for effect, column in zip(term.effects, term.z.T, strict=True)
        if effect != "Intercept" or (column != 1).any()
    ]
    first = short(problem.groups[0].factor)
    if slopes:
        raise _error(
            problem,
            f"family {family} takes no random slope, such as that of {slopes[0]}. Only gaussian "
            f"does. Write (1 | {first}) in chain.formula.",
        )
    if len(problem.groups) > 1:
        raise _error(
            problem,
            f"family {family} takes one grouping factor, and chain.formula has both {first} and "
            f"{short(problem.groups[1].factor)}. Keep the one with more levels. Write the other "
            "with C( ) if it has few.",
        )
    return problem.groups[0]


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
            f"Only {mixed:,} of the levels have responses that bound their effect on both sides, "
            "which is too few to keep that sd finite. Leave it out of chain.scale_priors for the "
            "default.",
        )


def _error(problem: Problem, text: str) -> InputError:
    return InputError(f"{problem.source}: {printable(text)}")

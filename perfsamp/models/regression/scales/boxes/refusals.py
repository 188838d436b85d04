"""Gaussian models that have no posterior, or that are out of reach: the cause, and the remedy."""

import math
import re
from collections import Counter
from itertools import combinations

import numpy as np

from perfsamp.core.arrays import Floats, Ints
from perfsamp.errors import InputError, worded
from perfsamp.inputs.text import printable
from perfsamp.methods.rejection.truncation import HeavyTailError
from perfsamp.models.regression.design.expression import listed, short
from perfsamp.models.regression.design.stored import GroupTerm
from perfsamp.models.regression.posterior import improper
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.posterior.tall import gram_root

MOST_SCALES = 8
MOST_OTHERS = 2000  # effects, beside those of the factor that has the most
HOPELESS = math.log(1e6)  # proposals a draw
COLLINEAR = 1e-12
_LEVEL = re.compile(r"(?:(?:C|factor|as\.factor|relevel)\(([^,()]+).*\)|([^()]+?))=.*")


def _proper() -> str:
    return f"a proper prior, as in {worded('chain.scale_priors', {'others': 'default'})}"


def _error(problem: Problem, text: str) -> InputError:
    return InputError(printable(f"{problem.source}: {text}"))


def _scales(problem: Problem) -> int:
    return (problem.se is None) + sum(len(term.scale_columns) for term in problem.groups)


def _factor_within(term: GroupTerm) -> str | None:
    """Return the column whose levels the effects are, as month is in (0 + factor(month) | id).

    With `||`, such a term would make a group's rows at different levels independent.
    """
    effects = [effect for effect in term.effects if effect != "Intercept"]
    found = [_LEVEL.fullmatch(effect) for effect in effects]
    has_other_slopes = "Intercept" in term.effects and not all(found)
    return None if has_other_slopes else next((own[1] or own[2] for own in found if own), None)


def _fewer_correlations(problem: Problem, term: GroupTerm) -> str:
    factor = short(term.factor)
    if (within := _factor_within(term)) is None:
        return (
            "Write `||` for `|`, which makes them independent, or keep one pair, as in "
            f"`(a | {factor}) + (0 + b | {factor})`."
        )
    remedy = f"Write `(1 | {factor})`, which keeps one correlation among all the rows of a group"
    cells = len(np.unique(np.column_stack([term.codes, term.z]), axis=0))
    if problem.se is not None or cells < len(problem.y):
        remedy += f", or `(1 | {factor}/{within})`, which adds one within each level of {within}"
    return f"{remedy}."


def _may_be_independent(problem: Problem) -> bool:
    return any(len(term.effects) > 1 and not _factor_within(term) for term in problem.groups)


def refuse_plainly(problem: Problem) -> None:
    """All that the sizes show."""
    effects = Counter[str]()
    for term in problem.groups:
        factor = short(term.factor)
        effects[term.factor] += len(term.effects) * len(term.levels)
        if len(term.effects) > 2:
            raise _error(
                problem,
                f"{factor} has {len(term.effects)} correlated effects ({listed(term.effects)}), "
                f"and the limit is 2. {_fewer_correlations(problem, term)}",
            )
        if (
            problem.se is None
            and len(term.levels) == problem.row_count
            and "Intercept" in term.effects
        ):
            raise _error(
                problem,
                f"{factor} has a level for each row, so its sd cannot be told from sigma. Remove "
                f"its term, or name a column of known errors with {worded('chain.data.se')}.",
            )
    if (scales := _scales(problem)) > MOST_SCALES:
        text = f"this model has {scales} scales, and the limit is {MOST_SCALES}."
        raise _error(problem, f"{text} {advice(problem)}")
    if (others := effects.total() - max(effects.values(), default=0)) > MOST_OTHERS:
        raise _error(
            problem,
            f"beside {short(effects.most_common(1)[0][0])}, the grouping factors have {others:,} "
            f"effects, and the limit is {MOST_OTHERS:,}. Drop a term, merge levels, or fit a part "
            "of the data.",
        )


def refuse_improper(problem: Problem) -> None:
    """As k scales grow together, the likelihood falls as the power r of their size.

    r is the rank of their columns beside the coefficients that have a flat prior. Under flat priors
    on those scales a posterior needs r > k.
    """
    flat = [name for name, prior in problem.priors.scales.items() if not prior.proper]
    rows, fixed = len(problem.y), problem.x[:, problem.priors.flat]
    if "sigma" in flat and problem.row_count - fixed.shape[1] <= len(flat):
        raise _improper(problem, flat, "rows")
    few = {}
    for term in problem.groups:
        for name, z in zip(term.scales, term.z.T, strict=True):
            used = np.unique(term.codes[z != 0])
            if name in flat and len(used) - fixed.shape[1] <= len(flat):
                few[name] = (term.codes[:, None] == used) * z[:, None]
    if not few:
        return
    columns = np.hstack([fixed, *few.values()])
    columns[:, 1 : fixed.shape[1]] -= (
        fixed[0, 1:] if problem.intercept and problem.priors.flat[0] else 0
    )
    columns /= np.abs(columns).max(axis=0).clip(1e-300)
    root = gram_root(columns, np.ones(rows), columns[:0])
    owners = np.repeat(["", *few], [part.shape[1] for part in (fixed, *few.values())])
    for count in range(1, len(few) + 1):
        for names in combinations(few, count):
            rank = np.linalg.matrix_rank(root[:, np.isin(owners, ["", *names])], rtol=1e-10)
            if rank - fixed.shape[1] <= count:
                raise _improper(problem, list(names), "levels")


def _improper(problem: Problem, names: list[str], lacking: str) -> InputError:
    scales = [name if name == "sigma" else f"sd[{name}]" for name in names]
    beside = " beside the coefficients, which are flat too" if problem.priors.flat.any() else ""
    text = (
        f"{problem.source}: the posterior is improper: a flat prior on {listed(scales)} needs more "
        f"{lacking} than there are{beside}. Use {_proper()}."
    )
    return HeavyTailError(printable(text), scales)


def refuse_collinear(problem: Problem, root: Floats, order: Ints) -> None:
    """`root` is that of the coefficients' precision, in units of its columns' entries."""
    _, values, directions = np.linalg.svd(root)
    if len(still := directions[values < COLLINEAR]):
        places = np.sort(order[(np.abs(still) > 1e-6).any(axis=0)])
        names = listed(problem.names[place] for place in places)
        if problem.priors.kind != "flat" and problem.priors.flat[places].any():
            finding = improper.collinearity(names, problem.names)
            raise improper.no_posterior(problem.source, problem.names, problem.priors, finding)
        cause = "the posterior is improper: under a flat prior,"
        if not problem.priors.flat[places].all():
            cause = "the prior is too wide to make a posterior:"
        raise _error(
            problem,
            f"{cause} the data cannot tell apart the coefficients of {names}, whose columns are "
            f"collinear. Drop one of them, or use {worded('chain.prior', 'default')}.",
        )


def perfect_fit(problem: Problem) -> InputError:
    what = "the predictors and the group effects" if problem.groups else "the predictors"
    return _error(
        problem,
        f"{what} fit the response perfectly, so sigma has no posterior. Remove any predictor that "
        "was made from the response, and any rows that are copies, or give known errors with "
        f"{worded('chain.data.se')}.",
    )


def no_scale(problem: Problem) -> InputError:
    text = "with known errors and no groups the posterior is normal, so it has no bounds to show."
    return _error(problem, f"{text} Use `perfsamp run`.")


def far_prior(problem: Problem) -> InputError:
    text = (
        f"the prior's mean is too far from the response. Give {worded('chain.prior')} in the "
        "data's units."
    )
    return _error(problem, text)


def rounded(problem: Problem) -> InputError:
    return _error(
        problem,
        "the scales' posteriors are so far apart that rounding would spoil the draws. Centre the "
        "columns of group slopes, use the default priors, or make a factor with very large effects "
        "a plain predictor.",
    )


def hopeless(problem: Problem, boxes: int) -> InputError:
    return _error(
        problem,
        f"this model is out of reach: on {boxes:,} boxes of its {_scales(problem)} scales, the "
        f"envelope is still far above the posterior. {advice(problem)}",
    )


def too_large(problem: Problem, others: int) -> InputError:
    return _error(
        problem,
        f"this model is out of reach: it has too many levels for {_scales(problem)} scales, with "
        f"{others:,} effects beside those of its largest factor. {advice(problem)}",
    )


def saturated(problem: Problem) -> InputError:
    return _error(
        problem,
        "the coefficients and the group effects can fit every row, as with two rows a level, so "
        "sigma cannot be told from a correlated pair. Keep the intercept alone, as in `(1 | g)`, "
        + "or write `||` for `|`, " * _may_be_independent(problem)
        + f"or give known errors with {worded('chain.data.se')}.",
    )


def advice(problem: Problem) -> str:
    pairs = any(len(term.effects) > 1 for term in problem.groups)
    priors = problem.priors.scales.values()
    remedies = [
        *["write `||` for `|`, which drops a correlation"] * _may_be_independent(problem),
        *["centre the columns of group slopes"] * pairs,
        *[f"leave out {worded('chain.scale_priors')}"]
        * any(p.distribution != "exponential" for p in priors),
        *["make a factor with few levels a plain predictor"] * (len(problem.groups) > 1),
        "drop a group term" if problem.groups else "use fewer coefficients",
    ]
    return f"To make it cheaper, {'; or '.join(remedies)}."

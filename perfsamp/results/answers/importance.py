"""The log density of each row or group given the others, from the draws of the whole data.

The draws are weighted by one over its likelihood, with ArviZ's Pareto smoothing (Vehtari, Simpson,
Gelman, Yao and Gabry, 2024). The weights are as right, and far more even, if some group effects are
first integrated out. Where those of a block of rows are, a row's likelihood is that of the block,
over that of the block without the row.
"""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from perfsamp.core.arrays import Floats, Ints
from perfsamp.results.answers.blocks import Leverage, RowBlock
from perfsamp.results.answers.conditions import members
from perfsamp.results.answers.fitted import INTEGRALS, Fitted, answer_stream
from perfsamp.results.answers.sweep import sweep

EVEN = 2.0  # Weights within this factor of each other have no tail to smooth.
FEWEST_DRAWS = 100  # Fewer cannot show a tail.
# In each level of the factor with most levels, up to so many rows get integrals, so that the work
# grows no faster than the rows. In a larger level they are those whose log likelihood varies most.
MOST_UNEVEN = 8
UNEVEN, STILL_UNEVEN = 0.1, 0.4  # the variance that calls for it there, and for another factor's
FIRST_DRAWS, STEADY = 1000, 0.01  # These draws are enough, if the variance is then under this.
MOST_ROWS = 30  # in a level of another factor
NOISY = 0.05  # the variance of an integral's log that would bias a weight


@dataclass
class Weighted:
    """Each has an entry for each row or group."""

    logs: Floats
    hard: NDArray[np.bool_]  # whether the log density cannot be trusted
    variances: Floats  # of the log likelihood, over the draws

    @classmethod
    def joined(cls, parts: Sequence["Weighted"]) -> "Weighted":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


def _smoothed(logs: Floats, plain: float) -> tuple[float, float]:
    """Return a log density and the Pareto k of its weights, from the log likelihoods.

    If no tail can be fitted, the density is the `plain` one, of weights that are not smoothed.
    """
    from arviz_stats.base import array_stats

    with contextlib.suppress(ValueError, IndexError):
        weights, k = array_stats.psislw(logs, r_eff=1.0)
        if np.isfinite(top := (terms := weights + logs).max()):
            return top + np.log(np.exp(terms - top).sum()), float(k)
    return plain, math.inf


def _weighted(logs: Floats) -> Weighted:
    """Weigh the draws by one over each of these log likelihoods, whose last axis has them."""
    draws, least = logs.shape[1], logs.min(axis=1)
    limit = min(1 - 1 / math.log10(draws), 0.7) if draws >= FEWEST_DRAWS else -math.inf
    weights = np.exp(least[:, None] - logs)
    densities, k = least - np.log(weights.mean(axis=1)), np.zeros(len(logs))
    variances = np.zeros(len(logs))
    for row in np.flatnonzero(~(weights.min(axis=1) * EVEN >= 1)):
        densities[row], k[row] = _smoothed(logs[row], densities[row])
        variances[row] = logs[row].var()
    return Weighted(densities, ~(k <= limit) | ~np.isfinite(densities), variances)


def _each(count: int) -> list[slice]:
    return [slice(place, place + 1) for place in range(count)]


def weigh_rows(fitted: Fitted) -> Weighted:
    def work(span: slice) -> Weighted:
        return _weighted(fitted.slab(fitted.rows.at(span)).log_likelihood().T)

    count = len(fitted.design.y)
    found = Weighted.joined(list(sweep(work, fitted.spans(count), "Leaving out", count)))
    factors = {term.factor: term.codes for term in fitted.design.groups}
    for rank, codes in enumerate(sorted(factors.values(), key=lambda codes: -codes.max())):
        _integrate(fitted, found, members(codes), first=not rank)
    if fitted.linear:
        found.hard |= Leverage(fitted.design.x).full_rows()
    return found


def _integrate(fitted: Fitted, found: Weighted, levels: list[Ints], first: bool) -> None:
    """Weigh rows again, with the effects within their level of one factor integrated out.

    A row that is alone in a level always needs it, however even its weights look.
    """
    needy = found.hard.copy()
    if first:
        for sizes, codes in zip(fitted.level_sizes, fitted.rows.codes, strict=True):
            needy |= sizes[codes] == 1
    jobs, few = [], fitted
    if len(fitted.draws) > FIRST_DRAWS:
        few = replace(fitted, draws=fitted.draws[:FIRST_DRAWS])
    for places in (places for places in levels if first or len(places) <= MOST_ROWS):
        variances = found.variances[places]
        uneven = variances > (UNEVEN if first else STILL_UNEVEN)
        uneven |= first and len(places) <= MOST_UNEVEN
        uneven[variances.argsort()[:-MOST_UNEVEN]] = False
        if len(chosen := np.flatnonzero(needy[places] | uneven)):
            jobs.append((places, chosen))

    def work(span: slice) -> tuple[Ints, Weighted]:
        places, chosen = jobs[span.start]
        every = np.arange(len(places))
        subsets = [every, *(np.delete(every, row) for row in chosen)]
        rng = answer_stream(fitted.seed, INTEGRALS, int(places[0]))
        block = RowBlock(few, places)
        for draws in dict.fromkeys([few, fitted]):
            logs, noise = block.log_likelihoods(draws, rng, subsets)
            if (logs[0] - logs[1:]).var(axis=1).max() < STEADY:
                break
        again = _weighted(logs[0] - logs[1:])
        again.hard |= noise.mean() > NOISY
        return places[chosen], again

    for rows, again in sweep(work, _each(len(jobs)), "Integrating", len(jobs), unit="groups"):
        better = ~again.hard & (again.variances < found.variances[rows])
        if first:  # Where an integral fails, the plain figure stands until the refit.
            found.hard[rows], better = again.hard, np.isfinite(again.logs)
        for name, values in vars(found).items():
            values[rows[better]] = getattr(again, name)[better]


def weigh_groups(fitted: Fitted, groups: Sequence[Ints]) -> Weighted:
    """Leave out the rows of each group together."""
    leverage = Leverage(fitted.design.x) if fitted.linear else None

    def work(span: slice) -> Weighted:
        places = groups[span.start]
        rng = answer_stream(fitted.seed, INTEGRALS, int(places[0]))
        block = RowBlock(fitted, places)
        logs, noise = block.log_likelihoods(fitted, rng, [np.arange(len(places))])
        found = _weighted(logs)
        found.hard |= noise.mean() > NOISY or bool(leverage and leverage.is_full(places))
        return found

    parts = sweep(work, _each(len(groups)), "Leaving out", len(groups), unit="groups")
    return Weighted.joined(list(parts))

"""The density of some rows given the others, from exact draws that were made without them.

That density is a ratio of two normalizing constants, with the rows and without. Bridge sampling
(Meng and Wong, 1996) finds it from draws of both posteriors, and says how well. A gross outlier
leaves the two with little in common. Then the way goes through posteriors that have the row with a
milder response, and the ratios multiply.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special

from perfsamp.core.arrays import Floats, Ints
from perfsamp.errors import InputError
from perfsamp.models.regression.design.rows import Rows
from perfsamp.models.regression.design.stored import GroupTerm
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.samplers import choose_sampler
from perfsamp.results.answers.blocks import RowBlock
from perfsamp.results.answers.fitted import REFITS, Fitted, answer_stream
from perfsamp.results.answers.nonlinear import FittedCurve

DRAWS = 1000
SLOWEST = 1e9  # nanoseconds a draw
GOOD = 0.01  # the variance of a log ratio that needs no posterior between its two
MOST_FITS = 40


class Estimate(NamedTuple):
    log: float
    variance: float


def bridge(at_first: Floats, at_second: Floats) -> Estimate:
    """Estimate the log ratio of the second normalizing constant to the first.

    The arguments are the log of the second density over the first, at the draws of each.
    """
    logs = np.clip(np.concatenate([at_first, at_second]), -1e100, 1e100)
    logs += math.log(len(at_second) / len(at_first))
    first, second = np.split(logs, [len(at_first)])

    def excess(log: float) -> Any:
        sides = special.log_expit(first - log), special.log_expit(log - second)
        return np.logaddexp.reduce(sides[0]) - np.logaddexp.reduce(sides[1])

    log = optimize.brentq(excess, logs.min() - 50, logs.max() + 50, xtol=1e-9, maxiter=2000)
    overlap = max(float(special.expit(logs - log) @ special.expit(log - logs)), 1e-300)
    return Estimate(log, max(1 / overlap - 1 / len(first) - 1 / len(second), 0.0))


def _term_without(term: GroupTerm, places: Ints) -> tuple[GroupTerm, Ints]:
    """Return the term without these rows, and the rows' codes in it.

    A level that had only these rows is taken out. Its effects are integrated, so any code serves.
    """
    kept, codes = np.unique(np.delete(term.codes, places), return_inverse=True)
    levels, z = tuple(term.levels[code] for code in kept), np.delete(term.z, places, axis=0)
    left_out = kept.searchsorted(term.codes[places]).clip(max=len(kept) - 1)
    return replace(term, levels=levels, codes=codes, z=z), left_out


class _Posterior(NamedTuple):
    y: Floats | None  # the responses that it gives the rows, or None if it lacks them
    fitted: Fitted
    rows: Rows  # with its own codes of the levels


class Refit:
    """Raises InputError if a posterior does not exist, or is out of reach."""

    def __init__(self, fitted: Fitted, problem: Problem, places: Ints) -> None:
        self.fitted, self.places, self.fits = fitted, places, 0
        if (priors := problem.priors).column_means is None:
            priors = replace(priors, column_means=problem.x.mean(axis=0))  # So they stay.
        self.problem = replace(problem, priors=priors)
        self.rng = answer_stream(fitted.seed, REFITS, int(places[0]))
        self.block = RowBlock(fitted, places)

    def estimate(self) -> Estimate:
        whole = _Posterior(self.problem.y[self.places], self.fitted, self.block.rows)
        without = self._without()
        if len(self.places) > 1:  # A group moves the posterior by its size, however mild it is.
            return self._bridge(without, whole)
        if (slab := without.fitted.slab(without.rows)).eta.ndim > 2:  # No category is milder.
            return self._bridge(without, whole)
        typical = slab.simulate(self.rng)
        self.whole_numbers = bool((typical % 1 == 0).all())
        self.typical = np.sort(typical, axis=0)[len(typical) // 2]
        return self._between(without, whole)

    def _bridge(self, first: _Posterior, second: _Posterior) -> Estimate:
        return bridge(*(self._log(second.y, at) - self._log(first.y, at) for at in (first, second)))

    def _between(self, first: _Posterior, second: _Posterior) -> Estimate:
        direct = self._bridge(first, second)
        assert second.y is not None
        middle = self.typical if first.y is None else (first.y + second.y) / 2
        middle = np.floor(middle) if self.whole_numbers else middle
        if direct.variance <= GOOD or middle in (first.y, second.y) or self.fits >= MOST_FITS:
            return direct
        try:
            milder = self._with(middle)
        except InputError:
            return direct
        left, right = self._between(first, milder), self._between(milder, second)
        return Estimate(left.log + right.log, left.variance + right.variance)

    def _log(self, y: Floats | None, at: _Posterior) -> Floats:
        """Return the rows' log likelihood at a posterior's draws, were these their responses."""
        if y is None:
            return np.zeros(len(at.fitted.draws))
        every, rows = np.arange(len(y)), replace(at.rows, y=y)
        logs: Floats = self.block.log_likelihoods(at.fitted, self.rng, [every], rows).log[0]
        return np.nan_to_num(logs, nan=-1e100, neginf=-1e100)

    def _with(self, y: Floats) -> _Posterior:
        changed = self.problem.y.copy()
        changed[self.places] = y
        return _Posterior(y, self._fit(replace(self.problem, y=changed)), self.block.rows)

    def _without(self) -> _Posterior:
        shorter: dict[str, Any] = {
            name: np.asfortranarray(np.delete(values, self.places, axis=0))
            for name, values in {"x": self.problem.x, **self.problem.arrays()}.items()
        }
        terms = [_term_without(term, self.places) for term in self.problem.groups]
        fitted = self._fit(replace(self.problem, **shorter, groups=tuple(t for t, _ in terms)))
        return _Posterior(None, fitted, replace(self.block.rows, codes=tuple(c for _, c in terms)))

    def _fit(self, problem: Problem) -> Fitted:
        """Make exact draws. The result's design takes only its groups from the problem."""
        self.fits += 1
        if isinstance(self.fitted, FittedCurve):
            sampler = self.fitted.sampler(problem)
        else:
            sampler = choose_sampler(self.fitted.family, problem).build()
        if sampler.nanoseconds > SLOWEST:
            raise InputError("a draw would take over a second.")
        sampler.prepare()
        draws = np.vstack([batch.draws for batch in sampler.batches(self.rng, DRAWS)])
        design = replace(self.fitted.design, groups=problem.groups)
        return replace(self.fitted, design=design, draws=draws[:DRAWS])

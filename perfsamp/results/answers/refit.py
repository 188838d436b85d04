"""A row's density given the other rows, from exact draws that were made without it.

That density is a ratio of two normalising constants, with the row and without. Bridge sampling
(Meng and Wong, 1996) finds it from draws of both posteriors, and says how well. A gross outlier
leaves the two with little in common. Then the way goes through posteriors that have the row with a
milder response, and the ratios multiply.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special

from perfsamp.core.arrays import Floats
from perfsamp.errors import InputError
from perfsamp.models.regression.design.stored import GroupTerm
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.samplers import choose_sampler
from perfsamp.results.answers.fitted import REFITS, Fitted, answer_stream

DRAWS = 1000
SLOWEST = 1e9  # nanoseconds a draw
GOOD = 0.01  # the variance of a log ratio that needs no posterior between its two
MOST_FITS = 40


class Estimate(NamedTuple):
    log: float
    variance: float


def bridge(at_first: Floats, at_second: Floats) -> Estimate:
    """The ratio of the second constant to the first.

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


def _term_without(term: GroupTerm, row: int) -> tuple[GroupTerm, int]:
    """Also the row's code. A level that had only this row is taken out, and is then a new one."""
    own, codes, levels = int(term.codes[row]), np.delete(term.codes, row), term.levels
    if not (codes == own).any():
        codes, levels = codes - (codes > own), levels[:own] + levels[own + 1 :]
        own = len(levels)
    return replace(term, levels=levels, codes=codes, z=np.delete(term.z, row, axis=0)), own


class _Rung(NamedTuple):
    """A posterior's draws, as they bear on the row."""

    y: float | None  # None if it lacks the row
    eta: Floats
    auxiliary: Floats


class Refit:
    """It raises InputError if a posterior does not exist, or is out of reach."""

    def __init__(self, fitted: Fitted, problem: Problem, row: int) -> None:
        self.fitted, self.row, self.fits = fitted, row, 0
        priors = replace(problem.priors, column_means=problem.x.mean(axis=0))  # So they stay.
        self.problem = replace(problem, priors=priors)
        self.rng = answer_stream(fitted.seed, REFITS, row)
        self.rows = fitted.rows.at(slice(row, row + 1))

    def estimate(self) -> Estimate:
        whole = self._rung(float(self.problem.y[self.row]), self.fitted, self.rows)
        without = self._without()
        typical = self.fitted.family.simulate(self.rng, without.eta, without.auxiliary, self.rows)
        self.whole_numbers = bool((typical % 1 == 0).all())
        self.typical = float(np.sort(typical, axis=None)[len(typical) // 2])
        return self._between(without, whole)

    def _between(self, first: _Rung, second: _Rung) -> Estimate:
        logs = (self._log(second.y, at) - self._log(first.y, at) for at in (first, second))
        direct = bridge(*logs)
        assert second.y is not None
        middle = self.typical if first.y is None else (first.y + second.y) / 2
        middle = math.floor(middle) if self.whole_numbers else middle
        if direct.variance <= GOOD or middle in (first.y, second.y) or self.fits >= MOST_FITS:
            return direct
        try:
            rung = self._with(middle)
        except InputError:
            return direct
        left, right = self._between(first, rung), self._between(rung, second)
        return Estimate(left.log + right.log, left.variance + right.variance)

    def _log(self, y: float | None, at: _Rung) -> Floats:
        if y is None:
            return np.zeros(len(at.eta))
        rows = replace(self.rows, y=np.array([y], float))
        logs = self.fitted.family.log_likelihood(at.eta, at.auxiliary, rows)
        return np.nan_to_num(logs[:, 0], nan=-1e100, neginf=-1e100)

    def _with(self, y: float) -> _Rung:
        changed = self.problem.y.copy()
        changed[self.row] = y
        return self._rung(y, self._fit(replace(self.problem, y=changed)), self.rows)

    def _without(self) -> _Rung:
        shorter: dict[str, Any] = {
            name: np.asfortranarray(np.delete(values, self.row, axis=0))
            for name, values in {"x": self.problem.x, **self.problem.arrays()}.items()
        }
        terms = [_term_without(term, self.row) for term in self.problem.groups]
        fitted = self._fit(replace(self.problem, **shorter, groups=tuple(t for t, _ in terms)))
        codes = tuple(np.array([code]) for _, code in terms)
        return self._rung(None, fitted, replace(self.rows, codes=codes))

    @staticmethod
    def _rung(y: float | None, fitted: Fitted, rows: Any) -> _Rung:
        return _Rung(y, fitted.eta(rows), fitted.auxiliary)

    def _fit(self, problem: Problem) -> Fitted:
        """Of its design, only the names and the groups are those of the problem."""
        self.fits += 1
        sampler = choose_sampler(self.fitted.family, problem).build()
        if sampler.nanoseconds > SLOWEST:
            raise InputError("a draw would take over a second.")
        sampler.prepare()
        draws = np.vstack([batch.draws for batch in sampler.batches(self.rng, DRAWS)])
        design = replace(self.fitted.design, groups=problem.groups)
        return Fitted(design, self.fitted.family, draws[:DRAWS], int(self.rng.integers(2**62)))

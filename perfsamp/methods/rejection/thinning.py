"""Rejection from another sampler's exact draws.

Each is kept with a probability w of its own. The draws that are kept then have the density w times
that sampler's, and the evidence is its evidence times the mean of w.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy import special

from perfsamp.core.arrays import Floats
from perfsamp.methods.base import Bounds
from perfsamp.methods.finding import Finding
from perfsamp.methods.rejection.loop import (
    Batch,
    EnvelopeViolation,
    Evaluation,
    PointArrays,
    Proposals,
)
from perfsamp.methods.rejection.protocol import LONGEST_SET_UP, Rejection

PILOT_NANOSECONDS, PILOT_DRAWS = 2e8, (20, 5000)
FEW = 10  # effective draws of the pilot, under which their mean of w is not trusted
Factor = tuple[int, Callable[[Floats], Floats]]  # a column of a draw, and its part of log w


class Thinned(Rejection):
    """The evidence is exp(log_scale) times as large as w alone would make it, if it is `proper`.

    `advise` words the advice, given the factor that keeps the fewest draws and the share kept.
    """

    def __init__(
        self,
        inner: Rejection,
        factors: Sequence[Factor],
        log_scale: float,
        proper: bool,
        advise: Callable[[int, float], str],
    ) -> None:
        self.inner, self.factors, self.log_scale, self.advise = inner, factors, log_scale, advise
        self.names, self.width, self.log_mass_error = inner.names, inner.width, inner.log_mass_error
        self.kind, self.proper = inner.kind, proper
        self.set_up_nanoseconds = inner.set_up_nanoseconds
        self.log_shares = np.zeros(len(factors))  # that each factor keeps
        is_quick = inner.nanoseconds < 1e9 and inner.set_up_nanoseconds <= LONGEST_SET_UP
        self.share = math.exp(max(self._pilot(), -300)) if is_quick else 1.0
        self.proposals = min(inner.proposals / self.share, 1e260)
        self.nanoseconds = min((inner.nanoseconds + 50 * len(factors)) / self.share, 1e300)

    @cached_property
    def log_mass(self) -> float | None:  # type: ignore[override]
        """It is found only when needed, so that a sampler out of reach is never built."""
        return self.figures()["log_mass"] if self.proper else None

    def _logs(self, draws: Floats) -> Floats:
        return np.array([factor(draws[:, column]) for column, factor in self.factors])

    @np.errstate(all="ignore")
    def _pilot(self) -> float:
        """Forecast the log of the mean of w, on a stream of its own.

        If few draws carry that mean, each column is taken to be an independent normal instead.
        """
        count = int(np.clip(PILOT_NANOSECONDS / self.inner.nanoseconds, *PILOT_DRAWS))
        self.inner.prepare()
        draws = np.vstack([b.draws for b in self.inner.batches(np.random.default_rng(0), count)])
        scores, step = np.linspace(-30, 30, 6001, retstep=True)
        heights = math.log(step / math.sqrt(2 * math.pi)) - scores**2 / 2
        grid = (
            draws[:, column].mean() + draws[:, column].std() * scores for column, _ in self.factors
        )
        for at, ((_, factor), values) in enumerate(zip(self.factors, grid, strict=True)):
            self.log_shares[at] = special.logsumexp(np.fmax(factor(values), -1e3) + heights)
        logs = self._logs(draws).sum(axis=0)
        total = float(special.logsumexp(logs))
        if 2 * total - special.logsumexp(2 * logs) > math.log(FEW):
            return total - math.log(len(logs))
        return max(
            min(float(self.log_shares.sum()), math.log(2 * FEW / len(logs))),
            total - math.log(len(logs)),
        )

    def batch_size(self, draws: int) -> int:
        return self.inner.batch_size(math.ceil(min(draws / self.share, 1e9)))

    def batch(self, rng: Generator, count: int) -> Batch:
        draws, places, proposals = self.inner.batch(rng, count)
        logs = self._logs(draws)
        if not (logs <= 0).all():
            raise EnvelopeViolation(float(logs.max()))
        kept = -logs.sum(axis=0) < rng.standard_exponential(len(draws))
        return Batch(draws[kept], places[kept], proposals)

    def figures(self) -> dict[str, float]:
        figures = self.inner.figures()
        return figures | {"log_mass": figures["log_mass"] + self.log_scale, "kept": self.share}

    def advice(self) -> str:
        if self.inner.proposals * self.share > 1:
            return self.inner.advice()
        return self.advise(int(self.log_shares.argmin()), self.share)

    # The envelope is the inner sampler's.

    def prepare(self) -> None:
        self.inner.prepare()

    def propose(self, rng: Generator, count: int, far: bool = False) -> Proposals:
        return self.inner.propose(rng, count, far)

    def evaluate(self, points: PointArrays, thresholds: Floats | None = None) -> Evaluation:
        return self.inner.evaluate(points, thresholds)

    def coordinates(self, points: PointArrays) -> Floats:
        return self.inner.coordinates(points)

    def bounds(self, rows: int) -> Bounds:
        return self.inner.bounds(rows)

    def check(self, rng: Generator, trials: int | None) -> list[Finding]:
        return self.inner.check(rng, trials)

"""Exact draws of a regression's coefficients, by rejection from a proven envelope.

A proposal is accepted with probability density/envelope, which is asserted to be at most 1. The
envelope's mass times the acceptance rate is the evidence.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from perfsamp.core.blas import steady
from perfsamp.display.stages import stage
from perfsamp.methods.base import Bounds
from perfsamp.methods.finding import Finding
from perfsamp.methods.rejection.protocol import Batch, EnvelopeViolation, Rejection
from perfsamp.models.regression.envelope import inspection
from perfsamp.models.regression.envelope.display import envelope_plot, envelope_table
from perfsamp.models.regression.envelope.proposal import Envelope
from perfsamp.models.regression.envelope.radial import RadialBound, effort_for, tuned, tuned_bound
from perfsamp.models.regression.envelope.shortcut import WIDEST, Shortcut, most_in_batch
from perfsamp.models.regression.envelope.skew import SkewBound
from perfsamp.models.regression.posterior.density import LogConcavePosterior

BATCH_NANOSECONDS = 2e7
USUAL_DRAWS = 4000  # Set-up is weighed against so many, whatever a run asks for.


class RegressionSampler(Rejection):
    def __init__(self, posterior: LogConcavePosterior) -> None:
        self.posterior = posterior
        self.passes = 0.0  # over the data so far, for the benchmarks
        stage("Proving the envelope")
        with steady():
            self._take(bound := tuned_bound(posterior))
            if self._worth_sharpening():
                stage("Sharpening the envelope")
                sharper = tuned(SkewBound.beside(bound), effort_for(posterior))
                if sharper.log_mass() < bound.log_mass():
                    self._take(sharper)

    def _take(self, bound: RadialBound) -> None:
        self.envelope = Envelope(bound)
        self.proposals = math.exp(min(_log_proposals(self.envelope), 600))
        self.shortcut = Shortcut(self.envelope, self.proposals)
        making = self.proposals * (30 + 10 * self.posterior.size)
        self.nanoseconds = making + self.shortcut.nanoseconds
        log_mass = self.posterior.log_scale + self.envelope.log_mass
        self.log_mass = log_mass if self.posterior.proper_prior else None
        self.log_mass_error = self.posterior.log_scale_error

    def _worth_sharpening(self) -> bool:
        size, rows = self.posterior.size, len(self.posterior.likelihood)
        set_up = 1e7 + rows * (2000 + size**2 * (1.5 + 0.012 * size))
        spared = USUAL_DRAWS * self.nanoseconds * (1 - self.proposals**-0.5)
        return size <= WIDEST and self.proposals < 1e20 and set_up < min(spared, 1e10)

    def prepare(self) -> None:
        stage("Expanding the likelihood")
        with steady():
            _ = self.shortcut.stages
        stage("")

    def batches(self, rng: Generator, draws: int) -> Iterator[Batch]:
        each = self.nanoseconds / self.proposals
        longest = max(BATCH_NANOSECONDS, 16 * self.posterior.likelihood.nanoseconds)
        most = min(longest / each, most_in_batch(self.posterior.size))
        while draws > 0:
            spare = min(2 * self.proposals * math.sqrt(draws), 2e5 / each)
            batch = self.batch(rng, math.ceil(min(draws * self.proposals + spare, most)))
            draws -= len(batch.places)
            yield batch

    @steady()
    def batch(self, rng: Generator, count: int) -> Batch:
        points, radii, depths = self.envelope.propose(rng, count)
        levels = depths + rng.standard_exponential(count)
        ceilings, passes = self.shortcut.ceilings(points, radii, levels)
        self.passes += passes
        if not (ceilings >= depths).all():
            raise EnvelopeViolation(float(np.max(depths - ceilings)))
        places = np.flatnonzero(ceilings < levels)
        moves = self.envelope.bound.shape @ points.take(places, axis=1)
        return Batch(self.posterior.coefficients(moves.T), places, count)

    def figures(self) -> dict[str, float]:
        envelope = self.envelope
        return {
            "knots": len(envelope.bound.knots),
            "tail_from": envelope.end,
            "tail_rate": envelope.rate,
            "log_mass": self.posterior.log_scale + envelope.log_mass,
        }

    def advice(self) -> str:
        return inspection.advice(self.envelope)

    def bounds(self, rows: int) -> Bounds:
        profile = inspection.profile(self.envelope, rows)
        return Bounds(profile, envelope_table(profile), lambda: envelope_plot(profile))

    def check(self, rng: Generator, trials: int | None) -> list[Finding]:
        return inspection.check(self.envelope, self.shortcut, rng, trials)


def _log_proposals(envelope: Envelope[RadialBound]) -> float:
    """A forecast, from the mean ratio in a pilot that has a stream of its own.

    If a few proposals carry that mean it tends to be too low, and Laplace's method may say more.
    """
    posterior = envelope.bound.posterior
    count = int(np.clip(5e6 / posterior.likelihood.nanoseconds, 8, 2000))
    points, _, depths = envelope.propose(np.random.default_rng(0), count)
    logs = depths - posterior.rise(points.T @ envelope.bound.shape.T)
    total = np.logaddexp.reduce(logs)
    log_rate = total - np.log(count)
    if not 2 * total - np.logaddexp.reduce(2 * logs) > np.log(20):
        laplace = posterior.size / 2 * np.log(2 * np.pi) - envelope.log_mass
        log_rate = np.fmax(log_rate, laplace)
    return max(-float(log_rate), 0.0)

"""A regression's coefficients, by rejection from the radial envelope."""

import math

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats, Ints
from perfsamp.core.blas import steady
from perfsamp.display.stages import stage
from perfsamp.methods.base import Bounds
from perfsamp.methods.finding import Finding
from perfsamp.methods.rejection.loop import Evaluation, PointArrays, Proposals
from perfsamp.methods.rejection.pilot import run_pilot
from perfsamp.methods.rejection.protocol import BATCH_NANOSECONDS, USUAL_DRAWS, Rejection
from perfsamp.methods.rejection.radial.bound import tuned
from perfsamp.methods.rejection.radial.display import envelope_plot, envelope_table
from perfsamp.methods.rejection.radial.proposal import RadialEnvelope
from perfsamp.models.regression.envelope import inspection
from perfsamp.models.regression.envelope.radial import RadialBound, effort_for, tuned_bound
from perfsamp.models.regression.envelope.shortcut import WIDEST, Shortcut, most_in_batch
from perfsamp.models.regression.envelope.skew import SkewBound
from perfsamp.models.regression.posterior.density import LogConcavePosterior


class RegressionSampler(Rejection):
    kind = "radial"

    def __init__(self, posterior: LogConcavePosterior) -> None:
        self.posterior, self.names, self.width = posterior, posterior.names, posterior.size
        self.most_in_batch = most_in_batch(posterior.size)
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
        self.envelope = RadialEnvelope(bound)
        laplace = bound.size / 2 * math.log(2 * math.pi) - self.envelope.log_mass
        count = int(np.clip(5e6 / self.posterior.likelihood.nanoseconds, 8, 2000))
        self.proposals = run_pilot(self, count, laplace).proposals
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

    def batch_size(self, draws: int) -> int:
        each = self.nanoseconds / self.proposals
        longest = max(BATCH_NANOSECONDS, 16 * self.posterior.likelihood.nanoseconds)
        spare = min(2 * self.proposals * math.sqrt(draws), 2e5 / each)
        return math.ceil(min(draws * self.proposals + spare, longest / each, self.most_in_batch))

    @property
    def trial_nanoseconds(self) -> float:
        return self.posterior.likelihood.nanoseconds

    def propose(self, rng: Generator, count: int, far: bool = False) -> Proposals:
        if far:
            directions = inspection.directions(self.envelope.bound, rng, count)
            radii = self.envelope.end * 10 ** rng.uniform(-1, 4, len(directions))
            return Proposals((directions * radii[:, None], radii), -self.envelope.depth(radii))
        points, radii, depths = self.envelope.propose(rng, count)
        return Proposals((points.T, radii), -depths)

    def evaluate(self, points: PointArrays, thresholds: Floats | None = None) -> Evaluation:
        (u, radii), shape = points, self.envelope.bound.shape
        if thresholds is None:
            rises = self.posterior.rise(u @ shape.T)
        else:
            rises, passes = self.shortcut.ceilings(u.T, radii, -thresholds)
            self.passes += passes

        def draws(rng: Generator, places: Ints) -> Floats:
            return self.posterior.coefficients((shape @ u.T.take(places, axis=1)).T)

        return Evaluation(-rises, draws)

    def coordinates(self, points: PointArrays) -> Floats:
        return self.posterior.coefficients(points[0] @ self.envelope.bound.shape.T)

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
        findings = super().check(rng, trials := trials or self.affordable(1e9))
        if self.shortcut.exact_rows:
            findings.append(inspection.check_shortcut(self.envelope, self.shortcut, rng, trials))
        return findings

"""What the direct method needs of a model: a sampler of its own, or a proven envelope."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats, Ints
from perfsamp.core.blas import steady
from perfsamp.inputs.config import Config
from perfsamp.methods.base import Bounds
from perfsamp.methods.finding import Finding
from perfsamp.methods.model import Model
from perfsamp.methods.rejection import inspection
from perfsamp.methods.rejection.loop import AcceptReject, Batch, PointArrays, Proposals, rows_of

BATCH_NANOSECONDS = 2e7
REFUSE_FROM = 1e11  # nanoseconds a draw
LONGEST_SET_UP = 1.2e12  # nanoseconds
USUAL_DRAWS = 4000  # Set-up is weighed against so many, whatever a run asks for.
KINDS = ("auto", "radial", "planes")  # of `sampler.envelope`
# So many exact draws, and the proposals that each took.
DirectSampler = Callable[[Generator, int], tuple[Floats, Ints]]


class Rejection(AcceptReject):
    """An envelope with all that a run needs: a forecast, the evidence, `bounds` and `check`."""

    names: tuple[str, ...]  # of the `coordinates`
    proposals: float  # for a draw, as `run_pilot` forecasts
    nanoseconds: float  # of a draw, reckoned with no clock
    set_up_nanoseconds = 0.0  # of what `prepare` has still to do, if that may be long
    log_mass: float | None  # The evidence, if there is one, is this mass × the acceptance rate.
    log_mass_error = 0.0  # from rounding
    most_in_batch, batch_nanoseconds = 1 << 14, BATCH_NANOSECONDS
    kind: str | None = None  # of its envelope, where there is a choice
    # Which draws to keep, where the density alone does not keep to the support.
    in_support: Callable[[Floats], Any] | None = None

    @abstractmethod
    def propose(self, rng: Generator, count: int, far: bool = False) -> Proposals:
        """`far` is for `check`: points in every piece alike, on its faces, and in the tails."""

    @abstractmethod
    def coordinates(self, points: PointArrays) -> Floats:
        """Where the points are, for `bounds` and `check`: a column for each of `names`."""

    @abstractmethod
    def figures(self) -> dict[str, float]:
        """Return the constants to record, with `log_mass` among them."""

    @abstractmethod
    def advice(self) -> str:
        """Return what would make a draw cheaper."""

    def prepare(self) -> None:
        """Finish any set-up that a forecast can do without."""

    def batch_size(self, draws: int) -> int:
        most = min(self.batch_nanoseconds * self.proposals / self.nanoseconds, self.most_in_batch)
        return math.ceil(min(draws * self.proposals, most))

    @steady()
    def batch(self, rng: Generator, count: int) -> Batch:
        draws, places, _ = super().batch(rng, count)
        kept = self.in_support(draws) if self.in_support else slice(None)
        return Batch(draws[kept], places[kept], count)

    @property
    def trial_nanoseconds(self) -> float:
        """Return the time of one proposal and its whole evaluation."""
        return self.nanoseconds / self.proposals

    @steady()
    def trial(self, rng: Generator, count: int, far: bool) -> inspection.Trial:
        """Hold the density against the envelope, or against a ceiling that it has passed."""
        points, limits, ceilings = self.propose(rng, count, far)
        ceilings = limits if ceilings is None else ceilings
        logs, inside = np.full(len(limits), -np.inf), np.flatnonzero(ceilings != -np.inf)
        logs[inside] = self.log_density(rows_of(points, inside))
        limits = np.where(logs > ceilings, np.minimum(ceilings, limits), limits)
        return inspection.Trial(self.coordinates(points), logs - limits)

    def _trials(self, rng: Generator, count: int, far: bool) -> inspection.Trials:
        for done in range(0, count, self.most_in_batch):
            yield self.trial(rng, min(count - done, self.most_in_batch), far)

    def affordable(self, nanoseconds: float) -> int:
        """Return how many points of a trial take about so long."""
        return int(np.clip(nanoseconds / self.trial_nanoseconds, 50, 100_000))

    def check(self, rng: Generator, trials: int | None) -> list[Finding]:
        count = trials or self.affordable(1e9)
        return [inspection.finding(self._trials(rng, count, far), far) for far in (False, True)]

    def bounds(self, rows: int) -> Bounds:
        """Return the envelope beside the density, in about so many rows."""
        trials = self._trials(np.random.default_rng(0), self.affordable(3e8), far=False)
        return inspection.bands(trials, self.names, rows)


def envelope_kind(config: Config) -> str:
    """A run's config pins its block. One that names no envelope beside it is from before planes."""
    return config.sampler.choice(
        "envelope", KINDS, "radial" if "block" in config.sampler else "auto"
    )


class DirectModel(Model):
    """A model that the direct method serves, in either of two ways."""


class DirectlySampled(DirectModel):
    @abstractmethod
    def direct(self) -> DirectSampler: ...


class Enveloped(DirectModel):
    @abstractmethod
    def rejection(self) -> Rejection: ...

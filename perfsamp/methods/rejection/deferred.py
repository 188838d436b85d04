"""A sampler that is forecast to be out of reach, so that it is built only if the user insists."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

from numpy.random import Generator

from perfsamp.core.arrays import Floats
from perfsamp.methods.rejection.loop import Batch, Evaluation, PointArrays, Proposals
from perfsamp.methods.rejection.protocol import LONGEST_SET_UP, REFUSE_FROM, USUAL_DRAWS, Rejection


class CostForecast(NamedTuple):
    proposals: float  # for a draw
    nanoseconds: float  # of a draw
    set_up: float  # in nanoseconds

    @property
    def total(self) -> float:
        """Return the nanoseconds of a usual run."""
        return self.set_up + USUAL_DRAWS * self.nanoseconds

    @property
    def in_reach(self) -> bool:
        return self.nanoseconds <= REFUSE_FROM and self.set_up <= LONGEST_SET_UP


class Deferred(Rejection):
    """It has the forecast at once. All else is the sampler's that `build` returns."""

    def __init__(
        self, forecast: CostForecast, build: Callable[[], Rejection], advise: Callable[[], str]
    ) -> None:
        self.proposals, self.nanoseconds, self.set_up_nanoseconds = forecast
        self.build, self.advise = build, advise

    @cached_property
    def inner(self) -> Rejection:
        inner = self.build()
        self.log_mass_error = inner.log_mass_error
        return inner

    @property
    def log_mass(self) -> float | None:  # type: ignore[override]
        return self.inner.log_mass

    def advice(self) -> str:
        return self.advise()

    def prepare(self) -> None:
        self.inner.prepare()

    def figures(self) -> dict[str, float]:
        return self.inner.figures()

    def batch_size(self, draws: int) -> int:
        return self.inner.batch_size(draws)

    def batch(self, rng: Generator, count: int) -> Batch:
        return self.inner.batch(rng, count)

    def propose(self, rng: Generator, count: int, far: bool = False) -> Proposals:
        return self.inner.propose(rng, count, far)

    def evaluate(self, points: PointArrays, thresholds: Floats | None = None) -> Evaluation:
        return self.inner.evaluate(points, thresholds)

    def coordinates(self, points: PointArrays) -> Floats:
        return self.inner.coordinates(points)

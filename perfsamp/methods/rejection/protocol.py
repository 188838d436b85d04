"""What the direct method needs of a model: a sampler of its own, or a proven envelope."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

from numpy.random import Generator

from perfsamp.core.arrays import Floats, Ints
from perfsamp.methods.base import Bounds
from perfsamp.methods.finding import Finding
from perfsamp.methods.model import Model

# So many exact draws, and the proposals that each took.
DirectSampler = Callable[[Generator, int], tuple[Floats, Ints]]


class Batch(NamedTuple):
    draws: Floats
    places: Ints  # of those, among the proposals
    proposals: int


class EnvelopeViolation(Exception):
    """A density was above its envelope. The argument is the log of their ratio."""


class Rejection(ABC):
    """Proposals from an envelope that lies above the density everywhere."""

    # Forecasts for a draw, which use no clock and no run's seed.
    proposals: float
    nanoseconds: float
    log_mass: float | None  # The evidence, if there is one, is this mass × the acceptance rate.
    log_mass_error = 0.0  # from rounding

    @abstractmethod
    def prepare(self) -> None:
        """Any set-up that a forecast can do without."""

    @abstractmethod
    def batches(self, rng: Generator, draws: int) -> Iterator[Batch]:
        """Until there are at least so many draws. Each takes a small part of a second."""

    @abstractmethod
    def figures(self) -> dict[str, float]:
        """The constants to record, with `log_mass` among them."""

    @abstractmethod
    def advice(self) -> str:
        """What would make a draw cheaper."""

    @abstractmethod
    def bounds(self, rows: int) -> Bounds:
        """The envelope beside the density, in about so many rows."""

    @abstractmethod
    def check(self, rng: Generator, trials: int | None) -> list[Finding]: ...


class Chainless(Model):
    """A model with either offer."""


class DirectlySampled(Chainless):
    @abstractmethod
    def direct(self) -> DirectSampler: ...


class Enveloped(Chainless):
    @abstractmethod
    def rejection(self) -> Rejection: ...

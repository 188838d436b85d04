"""The accept loop, which every envelope shares.

A proposal has the density envelope/mass, and is accepted with the probability density/envelope. So
an accepted proposal is an exact draw, wherever the envelope lies above the density. The loop checks
that at every point that it evaluates.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats, Ints
from perfsamp.errors import RunError
from perfsamp.methods.finding import FAULT

# Each array has a row for each point. An envelope chooses what they hold.
PointArrays = tuple[Floats, ...]


class Proposals(NamedTuple):
    points: PointArrays
    log_envelope: Floats
    # Cheap upper bounds on the log density, which reject a proposal before it is evaluated.
    ceilings: Floats | None = None


class Evaluation(NamedTuple):
    log_density: Floats
    draws: Callable[[Generator, Ints], Floats]  # gives the whole rows of draws.csv at those places


class Batch(NamedTuple):
    draws: Floats
    places: Ints  # of those, among the proposals
    proposals: int


class EnvelopeViolation(RunError):
    def __init__(self, excess: float) -> None:
        super().__init__(f"the log density passed its envelope by {excess:.3g}. {FAULT}")

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return RunError, (str(self),)


class AcceptReject(ABC):
    width: int  # the columns of a draw
    most_at_once = 1 << 30  # points in one call of `evaluate`

    @abstractmethod
    def propose(self, rng: Generator, count: int) -> Proposals: ...

    @abstractmethod
    def evaluate(self, points: PointArrays, thresholds: Floats | None = None) -> Evaluation:
        """Return the log density at one or more points.

        Given `thresholds`, a lower bound will do, if it passes its threshold just when the log
        density does.
        """

    @abstractmethod
    def batch_size(self, draws: int) -> int:
        """Return how many proposals to make next, when so many draws are still wanted."""

    def batches(self, rng: Generator, draws: int) -> Iterator[Batch]:
        """Yield batches until they hold at least so many draws."""
        while draws > 0:
            batch = self.batch(rng, self.batch_size(draws))
            draws -= len(batch.places)
            yield batch

    def batch(self, rng: Generator, count: int) -> Batch:
        """Make so many proposals, and keep those that are accepted."""
        points, limits, ceilings = self.propose(rng, count)
        thresholds, places = limits - rng.standard_exponential(count), np.arange(count)
        if ceilings is not None:
            places = np.flatnonzero(thresholds < ceilings)
            points, thresholds = rows_of(points, places), thresholds[places]
            limits = np.minimum(limits, ceilings)[places]
        draws, accepted = [np.empty((0, self.width))], [places[:0]]
        for part in self.parts(len(places)):
            logs, complete = self.evaluate(rows_of(points, part), thresholds[part])
            if not (logs <= limits[part]).all():  # NaN is a violation too.
                raise EnvelopeViolation(float(np.max(logs - limits[part])))
            if len(chosen := np.flatnonzero(logs > thresholds[part])):
                draws.append(complete(rng, chosen))
                accepted.append(places[part][chosen])
        whole = draws[1] if len(draws) == 2 else np.vstack(draws)  # The usual case needs no copy.
        return Batch(whole, np.concatenate(accepted), count)

    def parts(self, count: int) -> list[slice]:
        most = self.most_at_once
        return [slice(start, start + most) for start in range(0, count, most)]

    def log_density(self, points: PointArrays) -> Floats:
        """Evaluate the log density at any number of points."""
        parts = self.parts(len(points[0]))
        return np.concatenate([[], *(self.evaluate(rows_of(points, part))[0] for part in parts)])


def rows_of(points: PointArrays, rows: Ints | slice) -> PointArrays:
    return tuple(values[rows] for values in points)

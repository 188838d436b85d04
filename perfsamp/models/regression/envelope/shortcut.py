"""Deciding whether U(v) − U(0) lies under a level, mostly with no pass over the data.

A stage takes the rows with the widest remainders exactly, and the rest by their cubic. That gives
proven bounds, widened for rounding, and a level outside them is decided as the full pass would
decide it. The others go on to a stage with more exact rows, and at last to the full pass. So the
choice of stages changes the time alone.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.methods.rejection.radial.proposal import RadialEnvelope
from perfsamp.models.regression.envelope.cubic import Cubic, remainders
from perfsamp.models.regression.envelope.radial import RadialBound
from perfsamp.models.regression.posterior.likelihood import Likelihood

WIDEST = 128  # coefficients, beyond which a cubic takes too much memory


def most_in_batch(size: int) -> int:
    return min(max(2**18 // size, 2**12), 2**14)


class Stage(NamedTuple):
    more: Likelihood  # exact from this stage on
    rest: Cubic


class Shortcut:
    def __init__(self, envelope: RadialEnvelope[RadialBound], proposals: float) -> None:
        """`proposals` is the forecast for a draw."""
        self.bound = bound = envelope.bound
        self.posterior = bound.posterior
        likelihood = self.posterior.likelihood
        self.reach = envelope.radius_beyond(min(0.01, 20 / likelihood.nanoseconds))
        self.sides = remainders(likelihood, bound.lengths, self.reach, bound.stretch)
        widths = np.nan_to_num(self.sides.sum(axis=0) * bound.lengths**2, nan=np.inf)
        # An observation's rows stay together.
        places = np.arange(len(likelihood)).reshape(likelihood.choices, -1)
        self.order = places.T[np.argsort(-widths[places].sum(axis=0))].ravel()
        self.exact_rows, self.nanoseconds = self._cheapest(widths[self.order], proposals)

    def _cheapest(self, widths: Floats, proposals: float) -> tuple[list[int], float]:
        """Return the exact rows at each stage, and the time of a draw, by dynamic programming."""
        size, likelihood = self.posterior.size, self.posterior.likelihood
        square = self.bound.modal_radius() ** 2
        margins = np.cumsum(widths[::-1])[::-1] * square * (square + 2) / size
        row, cubic = likelihood.nanoseconds / len(likelihood), Cubic.nanoseconds(size)
        calls = (5e4 + 2e3 * size) * proposals / most_in_batch(size)  # a stage's, for each draw
        # Each way is its exact rows, its time so far, and the proposals that it leaves unsure.
        ways: list[tuple[list[int], float, float]] = [([], 0.0, proposals)]
        powers = range(2, (len(likelihood) // likelihood.choices // 2).bit_length())
        counts = [0, *(likelihood.choices * 2**power for power in powers)]
        for count in counts if size <= WIDEST else []:
            time, before = min(
                (time + 2 * calls + unsure * (cubic + row * (count - [0, *way][-1])), way)
                for way, time, unsure in ways
            )
            ways.append(([*before, count], time, min(2 * np.sinh(margins[count] / 2), proposals)))
        time, way = min((time + unsure * likelihood.nanoseconds, way) for way, time, unsure in ways)
        return way, float(time)

    @cached_property
    def stages(self) -> list[Stage]:
        likelihood, shape = self.posterior.likelihood, self.bound.shape
        if not self.exact_rows:
            return []
        *bands, last = np.split(self.order, self.exact_rows)
        rest, stages = Cubic.quadratic(shape.T @ self.posterior.precision @ shape), []
        for band, after in reversed(list(zip(bands, [*bands[1:], last], strict=True))):
            rest += Cubic.of(likelihood, np.sort(after), shape, self.sides)
            stages.append(Stage(likelihood.subset(band), rest))
        return stages[::-1]

    def ceilings(self, points: Floats, radii: Floats, levels: Floats) -> tuple[Floats, float]:
        """Return for each column u a ceiling that is under its level just if its rise is.

        Also the rows that were visited, counted in passes over the data.
        """
        posterior, shape, visited = self.posterior, self.bound.shape, 0
        ceilings, near = np.empty(len(radii)), radii <= self.reach
        unsure, exact = np.arange(len(radii)), (posterior.gradient @ shape) @ points
        for more, rest in self.stages:
            if len(more):
                exact += more.excess(points.T @ shape.T)
                visited += len(more) * len(unsure)
            low, high = rest.bounds(points, radii)
            low = low + exact * (1 - 1e-9) - 2 * posterior.rounding
            high = high + exact * (1 + 1e-9) + 2 * posterior.rounding
            ceilings[unsure] = np.fmin(high, np.inf)  # An infinite remainder can leave NaN.
            left = np.flatnonzero(~(near & ((high < levels) | (low >= levels))))
            unsure, near, exact = unsure[left], near[left], exact[left]
            points, radii, levels = points.take(left, axis=1), radii[left], levels[left]
            if not len(unsure):
                break
        else:
            ceilings[unsure] = posterior.rise(points.T @ shape.T)
        return ceilings, len(unsure) + visited / len(posterior.likelihood)

"""Covering the scales' range with boxes, and splitting those that waste the most mass.

Any boxes give exact draws. These choices only save time, and they count work, never seconds.
"""

import math
from collections.abc import Callable

import numpy as np

from perfsamp.arrays import Floats, Ints
from perfsamp.display.stages import stage
from perfsamp.regression.scales.boxes.bound import ALLOWANCE, Bound
from perfsamp.regression.scales.boxes.costs import Costs

MOST_BOXES = 400_000
WIDE = 2.0  # σ is split first, while its ends are further apart than this ratio.
USUAL_DRAWS = (
    200_000  # Set-up is weighed against the proposals of so many, whatever a run asks for.
)
FACTORIZATIONS = 15  # So many more are worth one proposal fewer in a draw.


class Cover:
    """Each box has a tangent, which is its parent's until the box is found to be heavy."""

    def __init__(self, bound: Bound, costs: Costs) -> None:
        self.bound, self.costs, self.work = bound, costs, 0.0
        size = len(bound.low)
        self._low, self._high = slice(0, size), slice(size, 2 * size)
        self._tangent = slice(2 * size, 2 * size + bound.features)
        # A row for each box. Its last three numbers are its height, log volume and log guess.
        self._table = np.empty((MOST_BOXES * 2, self._tangent.stop + 3))
        self.count = 1
        self._table[:1] = self._fresh(bound.low, bound.high, np.array([np.inf]))
        self._refine()
        self._table = self._table[: self.count].copy()

    @property
    def heights(self) -> Floats:
        return self._table[: self.count, -3]

    @property
    def log_volumes(self) -> Floats:
        return self._table[: self.count, -2]

    @property
    def log_guesses(self) -> Floats:
        """Of each box's true mass, from the bound at two points."""
        return self._table[: self.count, -1]

    def boxes(self, chosen: Ints) -> tuple[Floats, Floats, Floats]:
        """Their low and high corners, and their tangents."""
        rows = np.ascontiguousarray(self._table.take(chosen, axis=0).T)
        return rows[self._low], rows[self._high], rows[self._tangent]

    def _fresh(self, low: Floats, high: Floats, ceiling: Floats) -> Floats:
        tangent = self.bound.tangent(low, high)
        central = self.bound.at(tangent, self.bound.centre(low, high))
        return self._rows(low, high, tangent, ceiling, central + 1)

    def _rows(
        self, low: Floats, high: Floats, tangent: Floats, ceiling: Floats, most: Floats
    ) -> Floats:
        """A tangent is loose far from its reference, so `most` keeps the guess near a density."""
        bound = self.bound
        height = np.minimum(bound.over(tangent, low, high), ceiling)
        volume = np.log((high - low)[bound.free]).sum(axis=0)
        guess = sum(bound.at(tangent, low + share * (high - low)) for share in (0.3, 0.7)) / 2
        guess = np.minimum(np.minimum(guess, most), height)
        return np.vstack([low, high, tangent, height, volume, guess + volume]).T

    def _refine(self) -> None:
        costs = self.costs
        worth = USUAL_DRAWS * costs.proposal + FACTORIZATIONS * costs.tangent
        while self.count < MOST_BOXES and self.work < costs.budget:
            stage(f"Proving the envelope, on {self.count:,} boxes so far")
            masses = self.heights + self.log_volumes
            guess = log_total(self.log_guesses)
            self.log_proposals = log_total(masses) - guess
            if self.log_proposals <= math.log(1.02 + self.work / worth):
                break
            waste = masses + np.log(-np.expm1(np.fmin(self.log_guesses - masses, -1e-9)))
            most = min(max(self.count // 4, costs.least_in_round), self.count)
            least = max(np.partition(waste, -most)[-most], guess - math.log(20 * self.count))
            least = min(least, waste.max()) - 1e-3  # Boxes that tie go together.
            chosen = np.flatnonzero(waste >= least)
            self._in_parts(self._renew, chosen, costs.most_at_once)
            heavy = chosen[~(self.heights[chosen] + self.log_volumes[chosen] < least)]
            self._in_parts(self._split, heavy, 256)
            self.work += costs.round + len(chosen) * (costs.tangent + costs.split)

    def _in_parts(self, step: Callable[[Ints], None], chosen: Ints, most: int) -> None:
        for start in range(0, len(chosen), most):
            step(chosen[start : start + most])

    def _renew(self, chosen: Ints) -> None:
        low, high, _ = self.boxes(chosen)
        rows = self._fresh(low, high, self.heights[chosen])
        sound = rows[:, self._tangent][:, ALLOWANCE] < np.maximum(0.01, 1e-6 * abs(rows[:, -1]))
        self._table[chosen, -3] = rows[:, -3]
        self._table[chosen, -1] = np.minimum(self.log_guesses[chosen], rows[:, -3] + rows[:, -2])
        self._table[chosen[sound]] = rows[sound]

    def _widest(self, low: Floats, high: Floats, centre: Floats, tangent: Floats) -> Ints:
        """The coordinate that raises the bound most, alone and with all the others."""
        size, count = low.shape
        alone = np.eye(size, dtype=bool)[:, self.bound.free, None]
        moving = np.hstack([alone, ~alone])
        ends = (np.where(moving, e[:, None], centre[:, None]) for e in (low, high))
        tangents = np.tile(tangent, moving.shape[1])
        heights = self.bound.over(tangents, *(end.reshape(size, -1) for end in ends))
        slack = np.subtract(*heights.reshape(2, -1, count))
        slack[~((low < centre) & (centre < high))[self.bound.free]] = -np.inf
        return np.where(high[0] > WIDE * low[0], 0, slack.argmax(axis=0) + self.bound.free.start)

    def _split(self, chosen: Ints) -> None:
        low, high, tangent = self.boxes(chosen)
        centre = self.bound.centre(low, high)
        cut = np.arange(len(low))[:, None] == self._widest(low, high, centre, tangent)
        lows = np.hstack([low, np.where(cut, centre, low)])
        highs = np.hstack([np.where(cut, centre, high), high])
        most = self.log_guesses[chosen] - self.log_volumes[chosen] + 2
        kept = (np.tile(own, 2) for own in (tangent, self.heights[chosen], most))
        rows = self._rows(lows, highs, *kept)
        self._table[np.append(chosen, self.count + np.arange(len(chosen)))] = rows
        self.count += len(chosen)


def log_total(logs: Floats) -> float:
    top = float(logs.max())
    return top + math.log(np.exp(logs - top).sum()) if math.isfinite(top) else top

"""Covering the scales' range with boxes, and splitting those that waste the most mass.

Any boxes give exact draws. These choices only save time, and they count work, never seconds.
"""

import math

import numpy as np
from numpy.typing import NDArray

from perfsamp.core.arrays import Floats, Ints
from perfsamp.display.stages import stage
from perfsamp.models.regression.scales.boxes.bound import TangentBound, sound
from perfsamp.models.regression.scales.boxes.costs import Costs

MOST_BOXES = 400_000
AT_ONCE = 512
STEEP = 3.0  # the most slack that a steep fall of the density is worth
WIDE = 2.0  # σ is split first, while its ends are further apart than this ratio.
USUAL_DRAWS = 200_000  # Set-up is weighed against so many, whatever a run asks for.
FACTORIZATIONS = 15  # So many more are worth one proposal fewer in a draw.
ROUNDED = 2e-3  # the limit on the mean allowance for rounding, which is some ten times the error


class BoxCover:
    """Each box has a tangent, which is its parent's until the box is found to be heavy."""

    def __init__(self, bound: TangentBound, costs: Costs) -> None:
        self.bound, self.costs, self.work = bound, costs, 0.0
        size = len(bound.low)
        self._low, self._high = slice(0, size), slice(size, 2 * size)
        self._tangent = slice(2 * size, 2 * size + bound.features)
        # A row for each box. Its last three numbers are its height, log volume and log guess.
        self._table = np.empty((MOST_BOXES * 2, self._tangent.stop + 3))
        self.count = 1
        tangent, most = bound.tangent(bound.centre(bound.low, bound.high))
        self._table[:1] = self._rows(bound.low, bound.high, tangent, np.array([np.inf]), most)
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
        """Guess each box's true log mass, from the bound at two points."""
        return self._table[: self.count, -1]

    def boxes(self, chosen: Ints) -> tuple[Floats, Floats, Floats]:
        """Their low and high corners, and their tangents."""
        rows = np.ascontiguousarray(self._table.take(chosen, axis=0).T)
        return rows[self._low], rows[self._high], rows[self._tangent]

    def rounded(self) -> bool:
        """Whether rounding would spoil a draw in the box that seems to hold the most mass."""
        low, high, _ = self.boxes(np.atleast_1d(self.log_guesses.argmax()))
        _, equations = self.bound.exact(self.bound.centre(low, high))
        return not equations.slopes().rounding[0] < ROUNDED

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
        stage("Proving the envelope")
        while True:
            masses = self.heights + self.log_volumes
            guess = log_total(self.log_guesses)
            self.log_proposals = log_total(masses) - guess
            good = self.log_proposals <= math.log(1.02 + self.work / worth)
            spent = not costs.allow(self.work, self.count, self.log_proposals, self.rounded)
            if good or spent or self.count >= MOST_BOXES:
                return
            waste = masses + np.log(-np.expm1(np.fmin(self.log_guesses - masses, -1e-9)))
            most = min(self.count // 4, int(2e9 / (costs.tangent + costs.split)))
            most = min(max(most, costs.least_in_round), self.count)
            least = max(np.partition(waste, -most)[-most], guess - math.log(20 * self.count))
            least = min(least, waste.max()) - 1e-3  # Boxes that tie go together.
            chosen = np.flatnonzero(waste >= least)[: 2 * most]
            for start in range(0, len(chosen), AT_ONCE):
                self._improve(chosen[start : start + AT_ONCE], least)
            self.work += costs.round + len(chosen) * (costs.tangent + costs.split)

    def _improve(self, chosen: Ints, least: float) -> None:
        """Each box gets its own tangent, and is split if its log mass still passes `least`."""
        bound, (low, high, tangent) = self.bound, self.boxes(chosen)
        aim, covariances = bound.aim(tangent, low, high)
        most = self.costs.most_at_once
        parts = (slice(start, start + most) for start in range(0, len(chosen), most))
        found = (bound.tangent(aim[:, p], [own[..., p] for own in covariances]) for p in parts)
        fresh, densities = map(np.hstack, zip(*found, strict=True))
        tangent = np.where(sound(fresh), fresh, tangent)
        rows = self._rows(low, high, tangent, self.heights[chosen], np.fmax(densities, -1e300))
        self._table[chosen] = rows
        if (heavy := ~(rows[:, -3] + rows[:, -2] < least)).any():
            self._split(chosen[heavy], aim[:, heavy])

    def _gains(self, low: Floats, high: Floats, aim: Floats, tangent: Floats) -> Floats:
        """Estimate the gain of splitting each free coordinate, from the slack and the fall.

        The slack is what freeing the coordinate adds to the bound, both first and last of all.
        """
        bound, (size, count) = self.bound, low.shape
        alone = np.eye(size, dtype=bool)[:, bound.free, None]
        tangents = np.tile(tangent, alone.shape[1])

        def moved(which: NDArray[np.bool_], point: Floats) -> Floats:
            return np.where(which, point[:, None], aim[:, None]).reshape(size, -1)

        first, last = (bound.over(tangents, moved(w, low), moved(w, high)) for w in (alone, ~alone))
        inner = (moved(alone, low + share * (high - low)) for share in (0.25, 0.75))
        sides = np.reshape([bound.at(tangents, point) for point in inner], (2, -1, count))
        fall = np.maximum(sides.max(axis=0), bound.at(tangent, aim)) - sides.min(axis=0)
        return np.asarray((first - last).reshape(-1, count) - STEEP * np.expm1(-fall / 2))

    def _split(self, chosen: Ints, aim: Floats) -> None:
        low, high, tangent = self.boxes(chosen)
        centre, free = self.bound.centre(low, high), self.bound.free
        gains = np.zeros_like(low)
        gains[free] = self._gains(low, high, aim, tangent)
        for term, place, _ in self.bound.places:
            gains[place] = term.redirect(gains[place], low[place], high[place])
        gains[0, high[0] > WIDE * low[0]] = np.inf
        gains[~((low < centre) & (centre < high))] = -np.inf
        axis = np.arange(len(low))[:, None] == gains.argmax(axis=0)
        lows = np.hstack([low, np.where(axis, centre, low)])
        highs = np.hstack([np.where(axis, centre, high), high])
        most = self.log_guesses[chosen] - self.log_volumes[chosen] + 2
        kept = (np.tile(own, 2) for own in (tangent, self.heights[chosen], most))
        rows = self._rows(lows, highs, *kept)
        self._table[np.append(chosen, self.count + np.arange(len(chosen)))] = rows
        self.count += len(chosen)


def log_total(logs: Floats) -> float:
    top = float(logs.max())
    return top + math.log(np.exp(logs - top).sum()) if math.isfinite(top) else top

"""Boxes that tile the parameters' range, each with a piece of the envelope.

The boxes with the most mass are split first, and none is ever dropped. Any tiling gives exact
draws, so these rules only decide the speed.
"""

import math

import numpy as np

from perfsamp.core.arrays import Floats, Ints
from perfsamp.methods.rejection.boxes.bounding import Boxes
from perfsamp.methods.rejection.boxes.interpreter import Interpreter

MEMORY = 400e6  # bytes for the boxes
SLIVER = 1e-40  # left out beside 0 if there is no bound at 0, or this share of a range under 1
END_GAP = 1e-11  # left out at any other end of a prior where there is no bound, relative to it
RESOLUTION = 1e-13  # A range that is narrower than this share of its ends is not split.
# The counted work, in nanoseconds.
SLOT_WORK, PASS_WORK, ROUND_WORK = 5.5, 800.0, 200_000.0
LEAST_SCORE = 1e-3  # of a parameter, as a share of the most blamed one's
LITTLE_GAIN, PENALTY = 0.1, 0.9  # A split that gains less log mass lowers its parameter's credit.


class Partition:
    def __init__(self, interpreter: Interpreter, lower: Floats, upper: Floats) -> None:
        d = len(lower)
        self.interpreter, self.workspace = interpreter, interpreter.workspace()
        self.widths = upper - lower
        self.reaches = np.maximum(-lower, upper)
        self.slivers = SLIVER * np.minimum(self.reaches, 1.0)
        self.ends = np.array([lower, upper])
        self.left_out: set[tuple[int, float, float]] = set()  # a parameter, a value and a distance
        self.pass_work = SLOT_WORK * len(interpreter.tape.code) + PASS_WORK
        self.work = 0.0
        self.negligible = -math.inf  # A box with less log mass needs no better bound.
        # A point and the parameters at fault, each time that the heaviest box looks singular.
        self.unresolved: list[tuple[Floats, list[int]]] = []
        root = self._bound(lower[None].copy(), upper[None].copy(), np.zeros((1, d)))
        self.capacity = int(MEMORY / sum(array.nbytes for array in root))
        # Memory is taken only as these are filled.
        self._boxes = Boxes(*(np.zeros((self.capacity, *array.shape[1:])) for array in root))
        self._credits = np.zeros((self.capacity, d))  # which fall when a split gains little
        self.count = 1
        self._store(np.array([0]), root, np.ones((1, d)))

    @property
    def boxes(self) -> Boxes:
        return Boxes(*(array[: self.count] for array in self._boxes))

    def split_heaviest(self) -> Ints:
        """Splits a batch of boxes, and returns the places of their halves."""
        parents, axes = self._choose()
        lowers, uppers, references, _, log_masses, _ = self._boxes
        twice, axes = np.tile(parents, 2), np.tile(axes, 2)
        rows, first = np.arange(len(twice)), np.arange(len(twice)) < len(parents)
        lower, upper, credits = lowers[twice], uppers[twice], self._credits[twice]
        points = (lower + upper) / 2 + (upper - lower) / 2 * references[twice]

        low, high, slivers = lower[rows, axes], upper[rows, axes], self.slivers[axes]
        cuts = _cut_points(low, high, self.reaches[axes], slivers)
        low, high = np.where(first, low, cuts), np.where(first, cuts, high)
        singular = (log_masses[twice] == np.inf) | (high - low < 256 * slivers)
        for side, (ends, end, inward) in enumerate([(lower, low, 1), (upper, high, -1)]):
            gaps = np.where(end == 0, slivers, END_GAP * abs(end))
            moved = singular & ((end == 0) | (end == self.ends[side, axes]))
            moved &= high - low > 4 * gaps
            ends[rows, axes] = end + inward * gaps * moved
            self.left_out.update(zip(axes[moved], end[moved], gaps[moved], strict=True))

        starts = np.clip((2 * points - lower - upper) / (upper - lower), -1.0, 1.0)
        halves = self._bound(lower, upper, starts)
        with np.errstate(invalid="ignore"):
            gains = log_masses[parents] - np.logaddexp(*np.split(halves.log_masses, 2))
        # A penalty grows as it recurs, unless the bound is infinite, when the blame is sure.
        penalties = PENALTY * credits[rows, axes] ** np.where(log_masses[twice] < np.inf, 0.1, 0)
        credits[rows, axes] *= np.where(np.tile(gains, 2) > LITTLE_GAIN, 1.0, penalties)
        places = np.concatenate([parents, self.count + rows[first]])
        self.count += len(parents)
        self.work += ROUND_WORK + 5 * self.count
        self._store(places, halves, np.maximum(credits / credits.max(axis=1, keepdims=True), 1e-9))
        return places

    def _choose(self) -> tuple[Ints, Ints]:
        """Returns the heaviest boxes that can be split, and the parameter to cut in each."""
        lowers, uppers, _, _, log_masses, blames = self.boxes
        batch = max(self.count // 100, math.ceil(ROUND_WORK / 10 / self.pass_work))
        batch = min(batch, self.count, self.capacity - self.count)
        if log_masses.max() == np.inf:  # The newest first, which soon finds a singularity.
            parents = np.flatnonzero(log_masses == np.inf)[-batch:]
        else:
            parents = np.sort(np.argpartition(log_masses, self.count - batch)[-batch:])
        scores = np.nan_to_num(blames[parents]) + 1e-300
        scores = (scores / scores.max(axis=1, keepdims=True) + LEAST_SCORE) * self._credits[parents]
        lower, upper = lowers[parents], uppers[parents]
        narrow = upper - lower < RESOLUTION * np.maximum(-lower, upper) + 1e-300
        heaviest = log_masses[parents].argmax()
        wide, axis = np.asarray(~narrow.all(axis=1)), scores[heaviest].argmax()
        if narrow[heaviest, axis]:
            # A finite bound may yet fall by other cuts, unless a scale is next to 0 as well.
            small = np.maximum(-lower, upper)[heaviest] < RESOLUTION / SLIVER * self.slivers
            if small.any() or not wide[heaviest] or log_masses[parents[heaviest]] == np.inf:
                axes = np.flatnonzero(small).tolist() or [int(axis)]
                self.unresolved.append(((lower + upper)[heaviest] / 2, axes))
        return parents[wide], np.where(narrow, -1.0, scores).argmax(axis=1)[wide]

    def most_blamed(self) -> Ints:
        """Returns the parameters, at most three, along which the heaviest boxes were split most."""
        boxes = self.boxes
        heaviest = np.argsort(boxes.log_masses)[-1000:]
        widths = boxes.uppers[heaviest] - boxes.lowers[heaviest]
        halvings = np.log2(self.widths / widths).mean(axis=0)
        order = np.argsort(-halvings)[:3]
        return np.asarray(order[halvings[order] >= halvings.max() / 2])

    def _bound(self, lowers: Floats, uppers: Floats, references: Floats) -> Boxes:
        boxes, passes = self.interpreter.bound(
            lowers, uppers, references, self.negligible, self.workspace
        )
        self.work += passes * self.pass_work
        return boxes

    def _store(self, places: Ints, boxes: Boxes, credits: Floats) -> None:
        for kept, new in zip(self._boxes, boxes, strict=True):
            kept[places] = new
        self._credits[places] = credits


def _cut_points(low: Floats, high: Floats, reach: Floats, sliver: Floats) -> Floats:
    """Cuts at 0, or else in the middle, or by magnitude if one end is over 4 times the other.

    By magnitude, the cut is the geometric mean, but it leaves the far end with care: at first by a
    factor of 3, and by more the further that end already is from the prior's `reach`.
    """
    near, far = np.minimum(abs(low), abs(high)), np.maximum(abs(low), abs(high))
    cuts = np.maximum(np.sqrt(near) * np.sqrt(far), far * np.minimum(1 / 3, (far / reach) ** 0.7))
    cuts = np.where(near == 0, np.maximum(cuts, np.minimum(16 * sliver, far / 2)), cuts)
    middle = (low + high) / 2
    cuts = np.where(far > 4 * near, np.copysign(cuts, middle), middle)
    return np.where((low < 0) & (high > 0), 0.0, cuts)

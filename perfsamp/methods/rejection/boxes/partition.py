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
        self.slivered = np.zeros(d, bool)  # whether a sliver was left out
        self.pass_work = SLOT_WORK * len(interpreter.tape.code) + PASS_WORK
        self.work = 0.0
        self.negligible = -math.inf  # A box with less log mass needs no better bound.
        self.unresolved = 0  # how many boxes were to be split along a range that is too narrow
        self.last_unresolved = (0, 0)  # a box and a parameter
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
        log_masses = self._boxes.log_masses[: self.count]
        batch = max(self.count // 100, math.ceil(ROUND_WORK / 10 / self.pass_work))
        batch = min(batch, self.count, self.capacity - self.count)
        if log_masses.max() == np.inf:  # The newest first, which soon finds a singularity.
            parents = np.flatnonzero(log_masses == np.inf)[-batch:]
        else:
            parents = np.sort(np.argpartition(log_masses, self.count - batch)[-batch:])
        lowers, uppers, references, _, masses, blames = self._boxes
        lower, upper, mass = lowers[parents], uppers[parents], masses[parents]
        credits, rows = self._credits[parents], np.arange(len(parents))

        scores = np.nan_to_num(blames[parents]) + 1e-300
        scores = (scores / scores.max(axis=1, keepdims=True) + LEAST_SCORE) * credits
        narrow = upper - lower < RESOLUTION * np.maximum(-lower, upper) + 1e-300
        if (stuck := narrow[rows, scores.argmax(axis=1)]).any():
            self.unresolved += int(stuck.sum())
            self.last_unresolved = int(parents[stuck][0]), int(scores[stuck][0].argmax())
        axes = np.where(narrow, -1.0, scores).argmax(axis=1)

        low, high = lower[rows, axes], upper[rows, axes]
        cuts = _cut_points(low, high, self.reaches[axes], self.slivers[axes])
        # The ends of the two halves.
        starts, ends = np.concatenate([low, cuts]), np.concatenate([cuts, high])
        slivers = np.tile(self.slivers[axes], 2)
        singular = (np.tile(mass, 2) == np.inf) | (ends - starts < 256 * slivers)
        singular &= ((starts == 0) | (ends == 0)) & (ends - starts > 2 * slivers)
        starts = np.where(singular & (starts == 0), slivers, starts)
        ends = np.where(singular & (ends == 0), -slivers, ends)
        both, axes = np.arange(2 * len(rows)), np.tile(axes, 2)
        self.slivered[axes[singular]] = True

        points = np.tile((lower + upper) / 2 + (upper - lower) / 2 * references[parents], (2, 1))
        lower, upper, credits = (np.tile(array, (2, 1)) for array in (lower, upper, credits))
        lower[both, axes], upper[both, axes] = starts, ends
        starting = np.clip((2 * points - lower - upper) / (upper - lower), -1.0, 1.0)
        halves = self._bound(lower, upper, starting)
        with np.errstate(invalid="ignore"):
            gains = mass - np.logaddexp(*halves.log_masses.reshape(2, -1))
        little = np.tile(~(gains > LITTLE_GAIN), 2)
        credits[both, axes] *= np.where(little, PENALTY, 1.0)
        places = np.concatenate([parents, self.count + rows])
        self.count += len(rows)
        self.work += ROUND_WORK + 5 * self.count
        self._store(places, halves, credits / credits.max(axis=1, keepdims=True))
        return places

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

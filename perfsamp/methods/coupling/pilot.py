"""The pilot: how the probability of coalescing grows with a round's length, and the best length.

Its streams are its own, and the same for every seed. Any length that is fixed beforehand gives
exact draws, so a poor pilot costs only time. It looks at lengths that grow geometrically, so its
memory does not grow with theirs.
"""

import math
from typing import NamedTuple

import numpy as np

from perfsamp.core.arrays import Floats, Ints
from perfsamp.errors import RunError
from perfsamp.methods.chains.driving import Driven
from perfsamp.methods.coupling.rounds import PROBABILITY, WIDTH
from perfsamp.methods.coupling.survey import Survey, one_round

MARKS_A_DOUBLING = 12
ENOUGH = 0.99
BUDGET = 3e8  # in rough nanoseconds; the first few trials may take ten times that
TRIALS, MOST_TRIALS, FEW = 64, 4096, 4
RESAMPLES = 200


class Pilot(NamedTuple):
    trials: int
    lengths: Ints
    probability: Floats  # that a round of each length coalesces
    steps: Floats  # the transitions in it
    width: Floats  # the bound's at its end: the median
    # The log of a draw's true cost over the pilot's figure for it: its mean, and its sd.
    optimism: float
    error: float

    def best(self) -> int:
        """Return the place of the length with the fewest transitions a draw."""
        return int(np.argmax(self.probability / self.steps))


def _marks(limit: int) -> Ints:
    powers = np.arange(math.ceil(MARKS_A_DOUBLING * math.log2(limit))) / MARKS_A_DOUBLING
    return np.unique(np.r_[np.floor(2**powers), limit]).astype(np.int64)


def run_pilot(coupler: Driven, step_cost: float, limit: int, *, fixed: bool) -> Pilot:
    """Try rounds of up to `limit` steps. Unless that length is `fixed`, stop at one failure."""
    survey, marks, work, successes = Survey(coupler, 0), _marks(limit), 0.0, 0.0
    trials: list[Floats] = []
    longest = 0
    while len(trials) < (TRIALS if successes >= FEW**2 else MOST_TRIALS):
        seen = survey.walk(one_round(marks, ENOUGH), PROBABILITY + 1)
        if seen.failure:
            raise RunError(f"in the pilot, {seen.failure.message}")
        reached = len(seen.rows)
        # From there on, a step of the round is one transition, and the probability stays.
        steps = np.cumsum(np.r_[seen.steps, np.diff(marks)[reached - 1 :]])
        rows = np.pad(seen.rows, ((0, len(marks) - reached), (0, 0)), "edge")
        trials.append(np.column_stack([rows, steps]))
        longest, work = max(longest, reached), work + marks[reached - 1] * step_cost
        successes += rows[-1, PROBABILITY]
        if work > BUDGET * (10 if len(trials) < FEW else 1) or not (fixed or successes):
            break
    table = np.array(trials)[:, : None if fixed else longest]
    probability, steps = table[..., PROBABILITY].mean(axis=0), table[..., -1].mean(axis=0)
    width = np.median(table[..., WIDTH], axis=0)
    judged = table[:, -1:] if fixed else table
    doubt = _doubt(judged[..., PROBABILITY], judged[..., -1]) if probability.any() else (0.0, 0.0)
    return Pilot(len(trials), marks[: len(probability)], probability, steps, width, *doubt)


def _doubt(probability: Floats, steps: Floats) -> tuple[float, float]:
    """Estimate the pilot's uncertainty by Rubin's (1981) bootstrap of its trials, the rows.

    The best length is partly the luckiest, so each resample picks its own. A few trials that all
    coalesce do not show that every round will, so half a failure is allowed for, give or take one.
    """
    count = len(probability)
    weights = np.random.default_rng(0).exponential(size=(RESAMPLES, count))
    yields = np.einsum("rt,tl->lr", weights, probability) / np.einsum("rt,tl->lr", weights, steps)
    seen = probability.sum(axis=0) / steps.sum(axis=0)
    logs = np.log(yields.max(axis=0) / seen[yields.argmax(axis=0)])
    return float(logs.mean()) + math.log1p(0.5 / count), math.hypot(logs.std(), 1 / (count + 1))

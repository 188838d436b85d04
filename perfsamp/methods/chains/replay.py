"""Carrying out some orders both compiled and in Python, on one stream, and comparing the results.

This finds what the guards do not, if it shows at an ordinary state. The stream is fixed and serves
nothing else, so no draw changes, and every worker comes to the same verdict.

Each order starts from the same cells, so rounding does not build up. It can still flip a branch,
or grow within a step. So a gap is excused if Python itself moves as far when the last bits of the
state and the parameters are changed.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import SFC64, Generator

from perfsamp.core.arrays import Floats
from perfsamp.methods.chains.driving import Act

SEED, NUDGES = 1, 8
TOLERANCE, GROWTH = 1e-6, 1000  # of a relative gap; and of a gap over that which a nudge makes
TINY = np.finfo(float).tiny  # Below it, and in NaN, a cell may hold the bits of an integer.


class Outcome(NamedTuple):
    answer: int | None  # None if the order raised
    cells: Floats
    stream: Any  # the generator's state afterwards


def nudged(values: Any, rng: Generator) -> Any:
    """Change the last bits of each fraction. Whole numbers have no rounding, and stay."""
    array = np.asarray(values)
    if array.dtype != float:
        return values
    moved = array * (1 + rng.integers(-4, 5, array.shape) * 2.0**-52)
    array = np.where((np.abs(array) >= TINY) & (array != np.floor(array)), moved, array)
    return array if array.ndim else float(array)


def _same_path(one: Outcome, other: Outcome) -> bool:
    """Return whether they gave one answer, and used as many random numbers."""
    ends = [(o.answer, o.stream["has_uint32"], *o.stream["state"]["state"]) for o in (one, other)]
    return ends[0] == ends[1]


def _agree(one: Outcome, other: Outcome, slack: Any = 0.0) -> bool:
    if not _same_path(one, other):
        return False
    size = np.maximum(np.abs(one.cells), np.abs(other.cells))
    largest = size[np.isfinite(size)].max(initial=0)
    allowed = TOLERANCE * (size + TOLERANCE * largest * (size >= TINY)) + slack
    near = (np.abs(one.cells - other.cells) <= allowed) & np.isfinite(size)
    return bool(np.all(near | (one.cells.view(np.int64) == other.cells.view(np.int64))))


class Replay:
    """`nudged_act` makes a plain act whose parameters are nudged."""

    def __init__(self, address: int, nudged_act: Callable[[Generator], Act]) -> None:
        self.address, self.nudged_act = address, nudged_act
        self.rng, self.nudger = Generator(SFC64(SEED)), Generator(SFC64(SEED + 1))

    def _carry_out(self, act: Act, what: int, cells: Floats, stream: Any) -> Outcome:
        cells, self.rng.bit_generator.state = cells.copy(), stream
        try:
            answer = int(act(what, cells, self.address, self.rng))
        except Exception:
            answer = None
        return Outcome(answer, cells, self.rng.bit_generator.state)

    def _by_rounding(self, what: int, before: Outcome, fast: Outcome, plain: Outcome) -> bool:
        for _ in range(NUDGES):
            act, cells = self.nudged_act(self.nudger), nudged(before.cells, self.nudger)
            moved = self._carry_out(act, what, cells, before.stream)
            same_path = _same_path(moved, plain)
            if _agree(fast, moved, GROWTH * np.abs(moved.cells - plain.cells) * same_path):
                return True
        return False

    def first_gap(
        self, compiled: Act, plain: Act, cells: Floats, orders: Iterable[int]
    ) -> tuple[int, Floats] | None:
        """Return the first order on which the two differ, and the cells before it."""
        before = Outcome(0, cells, self.rng.bit_generator.state)
        with np.errstate(all="ignore"):
            for what in orders:
                fast = self._carry_out(compiled, what, before.cells, before.stream)
                if fast.answer is None:
                    return None  # The run stops too, if it comes here, and says why.
                slow = self._carry_out(plain, what, before.cells, before.stream)
                if not _agree(fast, slow) and not self._by_rounding(what, before, fast, slow):
                    return what, before.cells
                before = fast
        return None

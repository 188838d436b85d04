"""The form in which a chain gets its states: which entries are integers, and which floats.

A form is an example of a state. A chain that starts in whole numbers may use them as indices, or
may move to fractions, and may do either only at a rare state. So there is a list of forms to try,
and the compiler, which sees every branch, takes the first that fits.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from perfsamp.compiling.readers import MayBeFractions
from perfsamp.compiling.wholes import Entries, Whole

TRIED_ENTRIES, MOST_STEPS = 1024, 16  # in a trial with floats


class Form(NamedTuple):
    example: Any
    strict: bool = False  # whether to refuse, when compiling, types that allow a fraction


def _is_whole(value: Any) -> bool:
    return np.asarray(value).dtype.kind in "biu"


def narrowest(first: Any, later: Any) -> Any:
    """Return a form with integers wherever both states have them."""
    if isinstance(later, tuple) and np.shape(first) == np.shape(later):
        return tuple(map(narrowest, first, later))
    whole = _is_whole(first) and _is_whole(later)
    if np.ndim(later) == 0:
        return 0 if whole else 0.0
    if isinstance(later, tuple):
        return (0.0,) * len(later)
    truths = np.asarray(first).dtype == np.asarray(later).dtype == bool
    return np.zeros(len(later), bool if truths else np.int64 if whole else float)


def widened(example: Any, entries: list[int] | None = None) -> Any:
    """Replace a state's integers by floats: all of them, or those entries of a tuple."""
    if isinstance(example, tuple):
        return tuple(
            widened(entry) if entries is None or i in entries else entry
            for i, entry in enumerate(example)
        )
    if not _is_whole(example):
        return example
    return np.zeros(len(example)).view(Entries) if np.ndim(example) else Whole()


def has_integers(state: Any) -> bool:
    return any(map(_is_whole, state)) if isinstance(state, tuple) else _is_whole(state)


def floats_will_do(state: Any, example: Any, visit: Callable[[Any], Any]) -> bool:
    """Return whether a tuple or an array with integers shows no need of them, in a few steps.

    `visit` calls each of the chain's functions on a state, and gives the next.
    """
    if np.ndim(example) == 0 or not has_integers(example):
        return False
    try:
        for _ in range(max(1, min(MOST_STEPS, TRIED_ENTRIES // np.size(example)))):
            values = np.array(state, float)
            state = visit(tuple(values.tolist()) if isinstance(example, tuple) else values)
    except Exception as error:  # Any other fault is no matter of form, and the run reports it.
        return not isinstance(error, TypeError | IndexError)
    return True


class Choices:
    """The forms to try, for a state whose entries are integers at most where `narrow` has them."""

    def __init__(self, narrow: Any, floats_first: bool = False) -> None:
        self._narrow, self._floats_first, self._error = narrow, floats_first, Exception()
        self._forms = self._in_order()
        self.first = next(self._forms)

    def _in_order(self) -> Iterator[Form]:
        example = narrow = self._narrow
        if self._floats_first:
            yield Form(widened(narrow))
        if isinstance(narrow, np.ndarray) or not has_integers(narrow):
            yield Form(narrow)
            return
        yield Form(narrow, strict=True)
        while isinstance(self._error, MayBeFractions):
            example = widened(example, self._error.args[0])
            yield Form(example, strict=True)
        if example is not narrow:
            yield Form(narrow)  # Its floats may be whole all the same. If not, the run stops.

    def after(self, error: Exception) -> Form | None:
        """Return the next form, once the last has failed to compile with that error."""
        self._error = error
        return next(self._forms, None)

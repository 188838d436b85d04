"""Calling a user's functions before any run, to find plain mistakes early."""

from collections.abc import Callable
from typing import Any

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.errors import InputError
from perfsamp.methods.chains.chain import AnyChain, Chain
from perfsamp.methods.chains.file import describe, file_of, where

ROW = "a number, or a flat row of numbers"
Results = list[tuple[Callable[..., Any], Floats]]


def call(chain: AnyChain, function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except Exception as error:
        raised = error.__traceback__ is not None and error.__traceback__.tb_next is not None
        message = describe(error, file_of(chain))
        raise InputError(message if raised else f"{where(function)}: {error}") from None


def numbers(function: Callable[..., Any], value: Any, wanted: str, dimensions: int) -> Floats:
    try:
        fit = np.ndim(value) <= dimensions and np.array(value).dtype.kind in "biuf"
    except ValueError:  # rows of uneven length
        fit = False
    if not fit:
        raise InputError(f"{where(function)}: must return {wanted}.")
    return np.array(value, float)


def _trial(chain: Chain, p: Any) -> Results:
    """Return each function's result on one seed. The row's is the last."""
    rng, results = np.random.default_rng(0), []

    def result(function: Callable[..., Any], *arguments: Any, wanted: str = ROW) -> Any:
        value = call(chain, function, *arguments)
        results.append((function, numbers(function, value, wanted, int(wanted == ROW))))
        return value

    start = result(chain.start, p)
    state = result(chain.step, call(chain, chain.start, p), p, rng)
    last = results[-1]
    result(chain.drift, state, p, wanted="one number")
    if result(chain.in_small_set, start, p, wanted="one truth value"):
        result(chain.regeneration, start, state, p, wanted="one probability")
    if chain.draw_q and np.shape(result(chain.draw_q, p, rng)) != np.shape(state):
        raise InputError(f"{where(chain.draw_q)}: must return a state like that of the step.")
    if chain.output:
        result(chain.output, state, p, rng)
        return results
    return [*results, last]


def refuse_unrepeatable(first: Results, second: Results, source: str = "`rng`") -> None:
    for (function, one), (_, other) in zip(first, second, strict=False):
        if not np.array_equal(one, other, equal_nan=True):
            raise InputError(
                f"{where(function)}: gives different results for one seed. "
                f"Draw every random number from {source}, and keep nothing between calls."
            )


def try_out(chain: Chain, p: Any) -> int:
    """Call each function, and return the width of a row."""
    first = _trial(chain, p)
    for _repeat in range(3):
        refuse_unrepeatable(first, _trial(chain, p))
    return first[-1][1].size

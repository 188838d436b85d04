"""Work on every slab of rows, on all cores and with progress.

A slab's result depends on nothing but its place, so none depends on the number of threads.
"""

import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.core.blas import steady
from perfsamp.core.intervals import ends
from perfsamp.display.stages import stage

T = TypeVar("T")
MOST_THREADS, QUEUED = 8, 64


def sweep(
    work: Callable[[slice], T],
    spans: Iterable[slice],
    doing: str,
    total: int,
    before: int = 0,
    unit: str = "rows",
) -> Iterator[T]:
    """Yield the results in order. Progress is out of `total`, and begins at `before`."""
    quiet, spans = np.errstate(all="ignore")(work), iter(spans)
    with steady(), ThreadPoolExecutor(min(os.cpu_count() or 1, MOST_THREADS)) as pool:
        while some := list(itertools.islice(spans, QUEUED)):
            stage(f"{doing}: {before + some[0].start:,} of {total:,} {unit}")
            yield from pool.map(quiet, some) if len(some) > 1 else [quiet(some[0])]


def _ordered(draws: Floats) -> Floats:
    """Copy the draws, with the first axis moved last and sorted."""
    ordered = np.moveaxis(draws, 0, -1).copy()
    ordered.sort()
    return ordered


def mean_and_ends(draws: Floats, level: float) -> Floats:
    """Summarize the first axis along a new last one. The ends are those of `np.quantile`."""
    ordered, last = _ordered(draws), len(draws) - 1
    figures = [ordered.mean(axis=-1)]
    for share in ends(level):
        below = int(share * last)
        low, high = ordered[..., below], ordered[..., min(below + 1, last)]
        figures.append(np.where(low == high, low, low + (share * last - below) * (high - low)))
    return np.stack(figures, axis=-1)


def outside(draws: int, level: float) -> int:
    """Count the draws that lie beyond each end of a central interval."""
    return min(int(round(ends(level)[0] * draws, 9)), (draws - 1) // 2)


def attained_ends(draws: Floats, level: float) -> Floats:
    """Return a central interval whose ends are draws, so that those of a count are whole."""
    beyond = outside(len(draws), level)
    return _ordered(draws)[..., [beyond, -1 - beyond]]

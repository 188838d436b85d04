"""A problem's rows, level by level. Equal rows of a level are merged, and so are equal levels."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from perfsamp.core.arrays import Floats, Ints
from perfsamp.models.regression.design.stored import GroupTerm
from perfsamp.models.regression.posterior.loss import Side
from perfsamp.models.regression.posterior.problem import Problem

# Of a table's columns from one place to another, at the intercept b: minus their log likelihood.
# If the last argument is true, also its slope and its curvature in b.
LevelFunction = Callable[[float, Floats, int, int, bool], tuple[float, float, float]]
# The same loss at b and at the next three steps from it. From the second on, any may be NaN.
Four = tuple[float, float, float, float]
Sweep = Callable[[float, float, Floats, int, int], Four]


class GroupedRows(NamedTuple):
    """Rows of a likelihood. Each has the predictor η = x·z + offset, plus its groups' effects."""

    x: Floats
    offset: Floats
    y: Floats  # successes, or counts
    rest: Floats  # failures, or the weight of a count's mean
    source: Ints  # the row of data that each comes from


@dataclass(frozen=True, eq=False)
class Levels:
    x: Floats  # in standard units
    offset: Floats
    y: Floats  # successes, or counts
    rest: Floats  # failures, or how many counts were summed
    starts: Ints  # Level j has the rows from starts[j] up to starts[j + 1].
    stands_for: Ints  # For each of the group term's levels, the one here that is equal to it.

    def __len__(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def copies(self) -> Floats:
        return np.bincount(self.stands_for).astype(float)

    @cached_property
    def owners(self) -> Ints:
        """Each row's level."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    def sums(self, by_row: Floats) -> Floats:
        """Over each level, on the last axis."""
        return np.add.reduceat(by_row, self.starts[:-1], axis=-1)


def levels_of(rows: GroupedRows, term: GroupTerm) -> Levels:
    x, offset, codes = rows.x, rows.offset, term.codes[rows.source]
    order = np.lexsort((*x.T, offset, codes))
    keys = np.column_stack([codes, offset, x])[order]
    firsts = np.flatnonzero(np.append(True, (keys[1:] != keys[:-1]).any(axis=1)))
    y, rest = (np.add.reduceat(values[order], firsts) for values in (rows.y, rows.rest))
    contents = np.ascontiguousarray(np.column_stack([keys[firsts, 1:], y, rest]))
    starts = np.searchsorted(keys[firsts, 0], np.arange(codes.max() + 2))
    seen: dict[bytes, int] = {}
    equal = [
        seen.setdefault(contents[start:stop].tobytes(), level)
        for level, (start, stop) in enumerate(pairwise(starts))
    ]
    distinct, stands_for = np.unique(equal, return_inverse=True)
    kept = spans(starts, distinct)
    source, starts = order[firsts[kept]], np.append(0, np.cumsum(np.diff(starts)[distinct]))
    return Levels(x[source], offset[source], y[kept], rest[kept], starts, stands_for)


def spans(starts: Ints, levels: Ints) -> Ints:
    """Return the rows of those levels, in their order."""
    sizes = starts[levels + 1] - starts[levels]
    ends = np.cumsum(sizes)
    rows: Ints = np.repeat(starts[levels] - ends + sizes, sizes) + np.arange(sizes.sum())
    return rows


class Strip(NamedTuple):
    """How a level's likelihood g may grow off the real line: two bounds on |g(b + ia)|."""

    # It is at most g(b)·exp(n·curvature·a²/2/√(1 − a²/width²)) for n trials, and l″ ≤ curvature.
    curvature: float
    width: float
    # Whether it is at most g(b − δ)·exp(Σy·δ) with δ = −log cos a, and likewise for failures.
    counted: bool

    @property
    def unbounded(self) -> bool:
        """Whether l″ has no bound. A row's rest then weighs a Poisson mean, and is no failure."""
        return self.curvature == math.inf


class Tables(NamedTuple):
    """For each point, what a `LevelFunction` reads. Lines 0 and 1 are y and the failures."""

    values: Floats  # points by lines by columns
    starts: Ints  # of each level's columns
    aside: Floats  # the part of each point's log likelihood that no intercept moves


class LevelLoss(ABC):
    """What the integrals need of a family."""

    strip: Strip
    function: LevelFunction  # It is compiled.
    nanoseconds: float  # roughly, for a row at a node

    @property
    def row_function(self) -> LevelFunction:
        """Return `function` for a table with a column for each row: y, the rest, η and e^η."""
        return self.function

    @property
    def sweep(self) -> Sweep:
        """A family has its own where four nodes together take less time. It is compiled too."""
        function = self.function

        def one(b: float, step: float, table: Floats, start: int, stop: int) -> Four:
            return function(b, table, start, stop, False)[0], np.nan, np.nan, np.nan

        return one

    @abstractmethod
    def rest(self, problem: Problem) -> Floats: ...

    @abstractmethod
    def sides(self, levels: Levels) -> tuple[Side, ...]: ...

    @abstractmethod
    def tables(self, levels: Levels, eta: Floats, rest: Floats) -> Tables:
        """`eta` has a row for each point, and `rest` may."""

"""The levels' integrals at many points, and their intercepts' draws."""

import math
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from numba import typeof
from numba.core.types import CompileResultWAP
from numpy.random import Generator

from perfsamp.compiling.compiler import KERNEL, TRUSTED, compile_function
from perfsamp.core.arrays import Floats
from perfsamp.display.stages import stage
from perfsamp.methods.rejection.loop import EnvelopeViolation
from perfsamp.models.regression.scales.intercepts import kernels
from perfsamp.models.regression.scales.intercepts.levels import (
    LevelFunction,
    LevelLoss,
    Levels,
    Tables,
)

FINE = 1e-12  # the error in a level's log integral that counts as rounding
MARGIN = 0.02  # in the sum of those logs, on a first pass
PARTS = 3.2  # A log integral errs by at most so many times what the rule and each tail may.
SLAB = 1 << 14  # rows × points at a time
POINTED = KERNEL | {"no_cfunc_wrapper": False}  # for a function that is passed by pointer


class Points(NamedTuple):
    """Each has a row for each point."""

    z: Floats
    s: Floats  # the sd of the effects, with a column for each term if there are several
    shift: Floats | None = None  # of every η, or with a column for each row, of that row's
    factor: Floats | None = None  # on every row's rest
    successes: Floats | None = None  # likewise on every row's y

    def take(self, some: Any) -> "Points":
        more = (None if values is None else values[some] for values in self[2:])
        return Points(self.z[some], self.s[some], *more)


def _compiled(function: Callable[..., Any], examples: tuple[Any, ...], options: Any) -> Any:
    return compile_function(function, examples, options, lambda: stage("Compiling, only this once"))


_made: dict[Callable[..., Any], Any] = {}


def pointer_to(function: Callable[..., Any], *examples: Any) -> Any:
    """Compile it, and keep the address and type that each call would otherwise look up."""
    if function not in _made:
        pointer: Any = CompileResultWAP(*_compiled(function, examples, POINTED).overloads.values())
        pointer._numba_type_ = typeof(pointer)
        _made[function] = pointer
    return _made[function]


def level_pointer(function: LevelFunction) -> Any:
    return pointer_to(function, 0.0, np.zeros((1, 1)), 0, 0, True)


@cache
def _pointers(level_loss: LevelLoss) -> tuple[Any, Any]:
    sweep = pointer_to(level_loss.sweep, 0.0, 0.0, np.zeros((1, 1)), 0, 0)
    return level_pointer(level_loss.function), sweep


def run_kernel(kernel: Callable[..., Any], options: Any, *arguments: Any) -> Any:
    if kernel not in _made:
        _made[kernel] = _compiled(kernel, arguments, options)
    return _made[kernel](*arguments)


def run_draws(kernel: Callable[..., float], *arguments: Any) -> None:
    """Run a loop that draws by rejection, and stop if a density was above its envelope."""
    if (excess := run_kernel(kernel, TRUSTED, *arguments)) > 0:
        raise EnvelopeViolation(excess)


class Integrals:
    """The likelihood without its constant, with each level's intercept integrated out."""

    def __init__(self, levels: Levels, level_loss: LevelLoss) -> None:
        self.levels, self.level_loss, self.copies = levels, level_loss, levels.copies
        self.count = len(levels.stands_for)

    def _tables(self, points: Points) -> Iterator[tuple[slice, Tables, Floats]]:
        """Yield the tables of each slab of points, with its θ."""
        levels, width = self.levels, max(SLAB // len(self.levels.x), 1)
        for start in range(0, len(points.s), width):
            z, s, shift, factor, successes = points.take(some := slice(start, start + width))
            eta = z @ levels.x.T
            eta += levels.offset if shift is None else levels.offset + shift.reshape(-1, 1)
            rest = levels.rest if factor is None else levels.rest * factor[:, None]
            tables = self.level_loss.tables(levels, eta, rest)
            if successes is not None:  # Both are linear in y.
                tables.values[:, 0] *= successes[:, None]
                tables.aside[:] *= successes
            yield some, tables, s.ravel() ** -2.0

    def _integrate(
        self, tables: Tables, thetas: Floats, error: float, moves: Floats, grids: Floats
    ) -> Floats:
        logs = np.empty((len(thetas), len(self.levels)))
        more = self.level_loss.strip, thetas, error, moves, logs, grids
        run_kernel(
            kernels.integrate,
            KERNEL,
            *_pointers(self.level_loss),
            tables.values,
            tables.starts,
            *more,
        )
        return logs

    def within(self, points: Points, margin: float) -> Floats:
        """Return the log likelihood at each point, to within the margin."""
        logs, error = np.empty(len(points.s)), min(margin / self.count, 0.1) / PARTS
        still, grids = np.zeros(len(self.levels)), np.zeros((1, len(self.levels), 4))
        for some, tables, thetas in self._tables(points):
            logs[some] = self._integrate(tables, thetas, error, still, grids) @ self.copies
            logs[some] += tables.aside
        logs -= self.count * np.log(math.sqrt(2 * math.pi) * points.s.ravel())
        return logs

    def logs(self, points: Points, levels: Floats | None = None) -> Floats:
        """The log likelihood. Given `levels`, a floor that is above its level just if that is."""
        if levels is None:
            return self.within(points, FINE * self.count)
        floors = self.within(points, MARGIN) - MARGIN
        unsure = np.flatnonzero((floors <= levels) & (levels < floors + 2 * MARGIN))
        floors[unsure] = self.logs(points.take(unsure))
        return floors

    def grids(self, eta: Floats, s: float, error: float, moves: Floats) -> Floats:
        """For each row of `eta` and each level: the centre, the step, and the end nodes."""
        tables = self.level_loss.tables(self.levels, eta, self.levels.rest)
        grids = np.full((len(eta), len(self.levels), 4), [0.0, np.nan, np.nan, np.nan])
        self._integrate(tables, np.full(len(eta), s**-2.0), error, moves, grids)
        return grids

    def effects(self, rng: Generator, points: Points) -> Floats:
        """Return a draw of every level's intercept at each point."""
        effects, modes = np.empty((len(points.s), self.count)), np.zeros(len(self.levels))
        for some, tables, thetas in self._tables(points):
            more = thetas, *self._columns, rng, modes, effects[some]
            run_draws(
                kernels.draw_effects,
                _pointers(self.level_loss)[0],
                tables.values,
                tables.starts,
                *more,
            )
        return effects

    @cached_property
    def _columns(self) -> tuple[Any, Any]:
        firsts = np.append(0, np.cumsum(self.copies)).astype(np.int64)
        return firsts, np.argsort(self.levels.stands_for, kind="stable")

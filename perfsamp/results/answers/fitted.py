"""A fitted regression: a design, a family and draws. Every answer is made from this.

Whatever has an entry for each draw and each row is made a slab of rows at a time, with a row for
each draw and a column for each row of data, so that memory does not grow with their product.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import SFC64, Generator, SeedSequence

from perfsamp.core.arrays import Floats, Ints
from perfsamp.models.regression.design.row_data import RowData
from perfsamp.models.regression.design.rows import Rows, fitted_rows
from perfsamp.models.regression.design.stored import Design
from perfsamp.models.regression.families.base import Family

SLAB_VALUES = 2**17  # draws × rows, few enough for the processor's cache
NEW_GROUPS, OBSERVATIONS, REFITS = range(3)  # the first word of a stream's key
_ANSWERS = 2**32 - 2  # No block of a run has a key that begins so and goes on.


def answer_stream(seed: int, *key: int) -> Generator:
    return Generator(SFC64(SeedSequence(seed, spawn_key=(_ANSWERS, *key))))


class Slab(NamedTuple):
    family: Family
    places: slice  # among the rows
    eta: Floats  # with the offset
    auxiliary: Floats
    rows: RowData

    def mean(self) -> Floats:
        return self.family.mean(self.eta, self.auxiliary)

    def simulate(self, rng: Generator) -> Floats:
        return self.family.simulate(rng, self.eta, self.auxiliary, self.rows)

    def log_likelihood(self) -> Floats:
        return self.family.log_likelihood(self.eta, self.auxiliary, self.rows)


class _Term(NamedTuple):
    """The draws of a group term, which are along the last axis."""

    sds: Floats  # by effect
    correlations: Floats  # by pair of effects
    effects: Floats  # by effect and level


@dataclass(frozen=True, eq=False)
class Fitted:
    design: Design
    family: Family
    draws: Floats  # with every column of the run
    seed: int = 0  # of whatever is simulated

    @cached_property
    def rows(self) -> Rows:
        return fitted_rows(self.design)

    @cached_property
    def beta(self) -> Floats:
        return np.ascontiguousarray(self.draws[:, : len(self.design.names)])

    @cached_property
    def auxiliary(self) -> Floats:
        start = len(self.design.names)
        return self.draws[:, start : start + len(self.family.auxiliary(self.design))].copy()

    @cached_property
    def _terms(self) -> list[_Term]:
        terms, found = self.design.groups, []
        scales = self.beta.shape[1] + self.auxiliary.shape[1]
        effects = scales + sum(len(term.scale_columns) for term in terms)
        for term in terms:
            size, levels = len(term.effects), len(term.levels)
            distribution = self.draws.T[scales : (scales := scales + len(term.scale_columns))]
            own = self.draws.T[effects : (effects := effects + size * levels)]
            own = np.ascontiguousarray(own).reshape(size, levels, -1)
            found.append(_Term(distribution[:size], distribution[size:], own))
        return found

    @cached_property
    def _roots(self) -> list[Floats]:
        """For each term and draw, a matrix whose product with its transpose is the covariance."""
        roots = []
        for sds, correlations, _ in self._terms:
            matrix = np.tile(np.eye(len(sds)), (len(self.draws), 1, 1))
            first, second = np.triu_indices(len(sds), 1)
            matrix[:, first, second] = matrix[:, second, first] = correlations.T
            values, vectors = np.linalg.eigh(matrix)  # A correlation may round to 1.
            roots.append(sds.T[:, :, None] * vectors * np.sqrt(np.maximum(values, 0))[:, None])
        return roots

    def _new_effects(self, term: int, code: int) -> Floats:
        """A new level has a stream of its own, so it is the same in every slab."""
        root, rng = self._roots[term], answer_stream(self.seed, NEW_GROUPS, term, code)
        effects: Floats = np.einsum("dij,dj->id", root, rng.standard_normal(root.shape[:2]))
        return effects

    def _effects(self, term: int, codes: Ints) -> Floats:
        """By effect, row and draw."""
        fitted = self._terms[term].effects
        effects = fitted.take(codes, axis=1, mode="clip")
        for code in set(codes[codes >= fitted.shape[1]].tolist()):
            effects[:, codes == code] = self._new_effects(term, code)[:, None]
        return effects

    def eta(self, rows: Rows) -> Floats:
        """For rows that are few. In memory, each row's draws lie together."""
        eta = rows.x @ self.beta.T
        if rows.offset is not None:
            eta += rows.offset[:, None]
        for term, (codes, columns) in enumerate(zip(rows.codes, rows.z, strict=True)):
            for effect, z in zip(self._effects(term, codes), columns.T, strict=True):
                effect *= z[:, None]
                eta += effect
        return eta.T

    def spans(self, count: int) -> Iterator[slice]:
        """The slabs of so many rows."""
        step = max(1, SLAB_VALUES // len(self.draws))
        return (slice(start, min(start + step, count)) for start in range(0, count, step))

    def slab(self, rows: Rows, places: slice) -> Slab:
        some = rows.at(places)
        return Slab(self.family, places, self.eta(some), self.auxiliary, some)

    def slabs(self, rows: Rows | None = None) -> Iterator[Slab]:
        """Of the fitted rows, unless others are given."""
        rows = rows or self.rows
        return (self.slab(rows, places) for places in self.spans(len(rows.x)))

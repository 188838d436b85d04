"""A fitted regression: a design, a family and draws. Every answer is made from this.

Whatever has an entry for each draw and each row is made a slab of rows at a time, with a row for
each draw and a column for each row of data, so that memory does not grow with their product.

There is one path from rows to the expected response: `Fitted.eta` makes the linear predictor, and
a `Slab` applies the family to it.
"""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import SFC64, Generator, SeedSequence

from perfsamp.core.arrays import Floats, Ints
from perfsamp.models.regression.design.response import BINARY
from perfsamp.models.regression.design.row_data import RowData
from perfsamp.models.regression.design.rows import Rows, fitted_rows
from perfsamp.models.regression.design.stored import Design
from perfsamp.models.regression.families.base import Family
from perfsamp.models.regression.families.links import Link

SLAB_VALUES = 2**17  # draws × rows, few enough for the processor's cache
NEW_GROUPS, OBSERVATIONS, REFITS, INTEGRALS, BASELINES = range(5)  # each begins a stream's key
_ANSWERS = 2**32 - 2  # No block of a run has a key that begins so and goes on.


def answer_stream(seed: int, *key: int) -> Generator:
    return Generator(SFC64(SeedSequence(seed, spawn_key=(_ANSWERS, *key))))


def fingerprint(*parts: bytes) -> int:
    """Return a number for a stream's key that differs whenever the parts do."""
    return int.from_bytes(hashlib.sha256(b"".join(parts)).digest()[:16])


def scaled(values: Floats, factors: Floats) -> Floats:
    """Multiply, where `values` may also have a last axis of categories."""
    product: Floats = (values.T * factors.T).T
    return product


class Slab(NamedTuple):
    family: Family
    eta: Floats  # with the offset
    auxiliary: Floats
    rows: RowData

    def shifted(self, change: Floats) -> "Slab":
        return self._replace(eta=self.eta + change)

    def of_draws(self, draws: slice | Ints) -> "Slab":
        return self._replace(eta=self.eta[draws], auxiliary=self.auxiliary[draws])

    def mean(self) -> Floats:
        return self.family.mean(self.eta, self.auxiliary)

    def mean_derivative(self) -> Floats:
        return self.family.mean_derivative(self.eta, self.auxiliary)

    def slope(self, change: Floats) -> Floats:
        """Return the rate at which the mean changes, as η changes at the rate `change`."""
        return self.family.mean_slope(self.eta, self.auxiliary, change)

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

    linear = True  # whether η is linear in the columns of x, which only allows shortcuts

    @property
    def link(self) -> Link | None:
        """Return the link. If it is identity or log, the mean is a multiple of its inverse."""
        return self.family.link

    @property
    def eta_unit(self) -> Floats | float:
        """Return the change in η over which the mean bends, as a number or for each draw."""
        return 1.0

    @cached_property
    def rows(self) -> Rows:
        return fitted_rows(self.design)

    @cached_property
    def weights(self) -> Floats:
        """How many observations each fitted row stands for in an average."""
        design = self.design
        trials = np.ones(len(design.y)) if design.trials is None else design.trials
        return trials if design.weights is None else trials * design.weights

    @cached_property
    def level_sizes(self) -> list[Ints]:
        """For each group term, the fitted rows that each level has."""
        return [np.bincount(term.codes) for term in self.design.groups]

    @property
    def is_binary(self) -> bool:
        return self.family.response.name == BINARY.name

    @property
    def observed(self) -> Floats | None:
        """The responses on the scale of the mean, or None if they have no place on it."""
        return self.design.y if self.design.trials is None else self.design.y / self.design.trials

    @cached_property
    def beta(self) -> Floats:
        """By draw and column of x. If the family has several linear predictors, they go between."""
        endings, columns = self.family.predictors(self.design), len(self.design.names)
        beta = np.ascontiguousarray(self.draws[:, : len(endings) * columns])
        return beta.reshape(len(beta), len(endings), columns) if any(endings) else beta

    @cached_property
    def auxiliary(self) -> Floats:
        start = self.beta[0].size
        return self.draws[:, start : start + len(self.family.auxiliary(self.design))].copy()

    @cached_property
    def _terms(self) -> list[_Term]:
        terms, found = self.design.groups, []
        scales = self.beta[0].size + self.auxiliary.shape[1]
        effects = scales + sum(len(term.scale_columns) for term in terms)
        for term in terms:
            size, levels = len(term.effects), len(term.levels)
            distribution = self.draws.T[scales : scales + len(term.scale_columns)]
            by_level = np.ascontiguousarray(self.draws.T[effects : effects + size * levels])
            by_level = by_level.reshape(size, levels, -1)
            found.append(_Term(distribution[:size], distribution[size:], by_level))
            scales += len(term.scale_columns)
            effects += size * levels
        return found

    @cached_property
    def roots(self) -> list[Floats]:
        """For each term and draw, this matrix times its transpose is the effects' covariance."""
        roots = []
        for sds, correlations, _ in self._terms:
            matrix = np.tile(np.eye(len(sds)), (len(self.draws), 1, 1))
            first, second = np.triu_indices(len(sds), 1)
            matrix[:, first, second] = matrix[:, second, first] = correlations.T
            values, vectors = np.linalg.eigh(matrix)  # A correlation may round to 1.
            roots.append(sds.T[:, :, None] * vectors * np.sqrt(np.maximum(values, 0))[:, None])
        return roots

    def group_covariance(self, rows: Rows, others: Rows) -> Floats:
        """Return the covariance of what new groups' effects add to η in `rows` and in `others`.

        It is by draw and row. If it is the same in every row, there is only one column.
        """
        total = np.zeros((len(self.draws), 1))
        for root, first, second in zip(self.roots, rows.z, others.z, strict=True):
            if (first == first[0]).all() and (second == second[0]).all():
                first, second = first[:1], second[:1]
            for direction in root.T:
                total = total + ((first @ direction) * (second @ direction)).T
        return total

    def _new_effects(self, term: int, name: str) -> Floats:
        """A new group's stream goes by its name, so it is the same in every slab and every call."""
        key = fingerprint(name.encode(errors="backslashreplace"))
        root, rng = self.roots[term], answer_stream(self.seed, NEW_GROUPS, term, key)
        effects: Floats = np.einsum("dij,dj->id", root, rng.standard_normal(root.shape[:2]))
        return effects

    def _effects(self, term: int, rows: Rows) -> Floats:
        """Return the rows' group effects, by effect, row and draw."""
        fitted, codes = self._terms[term].effects, rows.codes[term]
        effects, known = fitted.take(codes, axis=1, mode="clip"), fitted.shape[1]
        for code in set(codes[codes >= known].tolist()):
            name = rows.new_groups[term][code - known]
            effects[:, codes == code] = self._new_effects(term, name)[:, None]
        return effects

    def _coefficients(self, rows: Rows) -> Floats:
        return self.beta if rows.columns is None else self.beta[..., rows.columns]

    def fixed_eta(self, rows: Rows) -> Floats:
        """Return η without the group effects. In memory, each row's draws lie together."""
        eta = rows.x @ np.moveaxis(self._coefficients(rows), 0, -1)
        if rows.offset is not None:
            eta += rows.offset[:, None]
        return eta.T

    def eta(self, rows: Rows) -> Floats:
        """Return the linear predictor by draw and row, for rows that are few."""
        eta = self.fixed_eta(rows)
        for term, columns in enumerate(rows.z):
            for effect, z in zip(self._effects(term, rows), columns.T, strict=True):
                effect *= z[:, None]
                eta += effect.T
        return eta

    def eta_slope(self, rows: Rows, slopes: Rows) -> Floats:
        """Differentiate η at `rows`, where `slopes` has the derivatives of their columns."""
        return self.eta(slopes)

    def summed_eta(self, rows: Rows, weights: Floats) -> Floats:
        """Sum a linear η over any number of fitted rows, with weights, for each draw."""
        total = self._coefficients(rows) @ (weights @ rows.x)
        if rows.offset is not None:
            total += weights @ rows.offset
        for term, codes, columns in zip(self._terms, rows.codes, rows.z, strict=False):
            levels, places = np.unique(codes, return_inverse=True)
            for effects, z in zip(term.effects, columns.T, strict=True):
                total += np.bincount(places, weights * z) @ effects[levels]
        return total

    def spans(self, stop: int, start: int = 0) -> Iterator[slice]:
        """Split a range of rows into slabs."""
        step = max(1, SLAB_VALUES // len(self.draws) // (len(self.design.categories) or 1))
        return (slice(first, min(first + step, stop)) for first in range(start, stop, step))

    def slab(self, rows: Rows) -> Slab:
        return Slab(self.family, self.eta(rows), self.auxiliary, rows)

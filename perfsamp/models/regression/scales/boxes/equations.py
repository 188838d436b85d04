"""The mixed-model equations, factorized at many values of the scales at once.

With Λ a root of Σ, a level of the leading factor has N_j = v·I + R_jΛΛ′R_j′. The columns that
remain then have the products (within)/v + Σ B_j′N_j⁻¹B_j, a sum in which nothing cancels. Each
other term's effects are Λ·u, with u standard normal. Adding the priors' precisions gives M, whose
last row and column are the response's. Its Cholesky factor gives log|V|, q = y′V⁻¹y, and a draw.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats, Ints
from perfsamp.models.regression.scales.boxes import stacks
from perfsamp.models.regression.scales.boxes.reduction import Reduction
from perfsamp.models.regression.scales.boxes.stacks import diagonal, product, sandwich, turned
from perfsamp.models.regression.scales.boxes.terms import Term


class Slopes(NamedTuple):
    """What a tangent needs, with x = V⁻¹y."""

    of_log_det: dict[Term, Floats]  # Σ Z′V⁻¹Z over a term's levels
    loads: dict[Term, Floats]  # Σ Z′xx′Z
    prior_load: Floats  # x′XΩX′x
    fitted: Floats  # tr(V⁻¹XΩX′)
    along_levels: Floats  # the part of |x|² along the leading factor's columns
    rounding: Floats  # an allowance for log|V|, for q and for each of these


def _places(terms: list[Term], by_level: bool) -> Iterator[tuple[Term, slice]]:
    stop = 0
    for term in terms:
        start, stop = stop, stop + term.size * (term.levels if by_level else 1)
        yield term, slice(start, stop)


class Equations:
    def __init__(self, data: Reduction, v: Floats, roots: dict[Term, Floats]) -> None:
        self.data, self.v, self.roots = data, v, roots
        levels, self.first = data.levels, len(data.lengths)  # The coefficients start there.
        self.lead = np.zeros((levels.size, levels.size, len(v)))
        for term, place in _places(data.leading, by_level=False):
            self.lead[place, place] = roots[term]
        reach = self._reach(self.lead)
        blocks = product(reach, turned(reach))
        diagonal(blocks)[...] += v
        self.level_roots = stacks.cholesky(blocks)
        self.weights = stacks.inverse(self.level_roots)

        matrix = stacks.laid_out(data.between.spread(self.weights))
        matrix += np.multiply(data.within[:, :, None], 1 / v, out=np.empty_like(matrix))
        self._stretch(matrix, transposed=True)
        self._stretch(turned(matrix), transposed=True)
        matrix[self.first :, self.first :] += data.basis.prior[:, :, None]
        diagonal(matrix)[: self.first] += 1
        matrix[-1, -1] += 1  # so that q may be 0
        self.diagonal = diagonal(matrix).copy()
        self.root = stacks.cholesky(matrix)

        self.log_det = (data.rows - levels.size * levels.count) * np.log(v)
        self.log_det += 2.0 * levels.members @ np.log(diagonal(self.level_roots).prod(axis=0))
        self.log_det += 2 * np.log(diagonal(self.root)[:-1]).sum(axis=0)
        self.rest: Floats = self.root[-1, -1] ** 2 - 1  # q, less RSS/v

    def log_likelihood(self) -> Floats:
        return np.asarray(-(self.log_det + self.rest + self.data.rss / self.v) / 2)

    def _reach(self, lead: Floats) -> Floats:
        """R·Λ, by class."""
        reach: Floats = self.data.levels.roots.swapaxes(1, 2)[:, None] @ turned(lead)
        return reach

    def _stretch(self, rows: Floats, transposed: bool, chosen: Ints | slice = slice(None)) -> None:
        """Multiplies the other terms' rows by Λ, or by Λ′."""
        for term, place in _places(self.data.others, by_level=True):
            root = self.roots[term][..., chosen]
            first, second = rows[place][: term.levels], rows[place][term.levels :]
            if term.size == 2:
                mixed = root[1, 0] * (second if transposed else first)
                second *= root[1, 1]
            first *= root[0, 0]
            if term.size == 2:
                (first if transposed else second)[...] += mixed

    def _solved(self, root: Floats, noise: Floats) -> Floats:
        """The mean of u and the coefficients, moved by the noise, and then −1 for the response."""
        return stacks.back_solved(root, np.vstack([noise, -root[-1, -1]]))

    def draw(self, rng: Generator, chosen: Ints) -> tuple[Floats, dict[Term, Floats]]:
        """Return the coefficients, and each term's effects, in the data's own units."""
        data, levels, count = self.data, self.data.levels, len(chosen)
        noise = rng.standard_normal((data.width - 1, count))
        values = self._solved(self.root[..., chosen], noise)
        self._stretch(values, transposed=False, chosen=chosen)
        effects = {term: values[place] for term, place in _places(data.others, by_level=True)}

        # Given those, a level's effects are Λ·u, and u has the precision I + Λ′R′RΛ/v = KK′.
        lead, sigma = self.lead.take(chosen, axis=-1), np.sqrt(self.v[chosen])
        reach = self._reach(lead / sigma)
        precision = product(turned(reach), reach)
        diagonal(precision)[...] += 1
        undone = stacks.undone(stacks.cholesky(precision))
        pull = product(undone, turned(reach)).take(levels.classes, axis=2)
        left = (data.parts @ (values / -sigma)).reshape(levels.size, levels.count, count)
        left = np.einsum("ik...,k...->i...", pull, left)
        left += rng.standard_normal(left.shape)
        gain = product(lead[:, :, None], turned(undone)).take(levels.classes, axis=2)
        left = np.einsum("ik...,k...->i...", gain, left)
        effects |= {term: left[place] for term, place in _places(data.leading, by_level=False)}

        for term, own in effects.items():
            own = own.reshape(term.size, term.levels, count) * term.units[:, None, None]
            effects[term] = own.reshape(term.size * term.levels, count)
        return data.basis.to_beta @ values[self.first : -1] + data.basis.origin[:, None], effects

    def slopes(self) -> Slopes:
        data, levels, first = self.data, self.data.levels, self.first
        mean = self._solved(self.root, np.zeros((data.width - 1, len(self.v))))
        covariance = np.zeros_like(self.root)
        covariance[:-1, :-1] = stacks.inverse(self.root[:-1, :-1])
        slopes, loads, sizes = {}, {}, self.diagonal.copy()
        for term, place in _places(data.others, by_level=True):
            shape, root = (term.size, term.levels), self.roots[term]
            own = np.einsum("ajbjn->abn", covariance[place, place].reshape(*shape, *shape, -1))
            u, undone = mean[place].reshape(*shape, -1), stacks.undone(root)
            slopes[term] = sandwich(undone, term.levels * np.eye(term.size)[..., None] - own)
            loads[term] = sandwich(undone, product(u, turned(u)))
            lengths = data.lengths[place].reshape(shape).T @ (root**2).swapaxes(0, 1)
            sizes[place] += lengths.reshape(-1, len(self.v)) / self.v
        prior_load = np.einsum("in,in->n", mean[first:], data.basis.prior @ mean[first:])
        fitted = data.size - np.einsum("ij,ijn->n", data.basis.prior, covariance[first:, first:])
        condition = (sizes * (diagonal(covariance) + mean**2)).sum(axis=0) + data.rows
        by_class = (self.level_roots**2).sum(axis=1) * diagonal(self.weights)
        condition += levels.members @ by_class.sum(axis=0)
        condition += by_class.max(axis=(0, 1), initial=0) * self.rest

        self._stretch(mean, transposed=False)
        self._stretch(covariance, transposed=False)
        self._stretch(turned(covariance), transposed=False)
        roots = levels.roots[..., None]
        weighted = product(self.weights, roots)
        slope = product(turned(roots), weighted) * levels.members[:, None]
        slope = (slope - sandwich(weighted, data.between.gather(covariance))).sum(axis=2)
        left = (data.parts @ mean).reshape(levels.size, levels.count, len(self.v))
        x = np.einsum("ik...,k...->i...", self.weights.take(levels.classes, axis=2), left)
        pulls = np.einsum("kij,kjn->ijn", levels.roots.take(levels.classes, axis=2), x)
        load = product(pulls, turned(pulls))
        for term, place in _places(data.leading, by_level=False):
            slopes[term], loads[term] = slope[place, place], load[place, place]
        rounding = 8 * stacks.jitter(data.width) * condition
        return Slopes(slopes, loads, prior_load, fitted, (x * x).sum(axis=(0, 1)), rounding)

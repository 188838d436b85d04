"""A Gaussian problem as cross-products, in standard units. Nothing after this reads the rows.

The leading factor has the most effects. The other terms' effects, the coefficients and the response
are the `width` columns that remain, in that order.
"""

import math
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg, sparse

from perfsamp.core.arrays import Floats
from perfsamp.models.regression.design.expression import spread
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.scales.boxes import refusals, stacks
from perfsamp.models.regression.scales.boxes.basis import (
    DIGITS,
    choose_basis,
    standardized,
    triangle,
)
from perfsamp.models.regression.scales.boxes.levels import LevelSums, between, by_level
from perfsamp.models.regression.scales.boxes.pair import Pair
from perfsamp.models.regression.scales.boxes.terms import Single, Term

FAR = 1e9  # times the size that the data give a scale
KEPT = 1 - 1e-9  # the share of the residual sum of squares that is taken apart


class Reduction:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.rows, self.size = problem, problem.row_count, problem.x.shape[1]
        y = problem.y if problem.offset is None else problem.y - problem.offset
        self.has_se = problem.se is not None
        size = spread(y, problem.weights)
        self.unit = size if problem.se is None else max(size, np.median(problem.se))
        weights = np.ones(len(y)) if problem.se is None else self.unit / problem.se
        # Equal rows have the cross-products of one, times the root of their number.
        copies = 1.0 if problem.weights is None else problem.weights
        log_heights = copies * np.log(weights / (self.unit * math.sqrt(2 * math.pi)))
        weights = weights * np.sqrt(copies)
        self.upper = FAR * max(_farthest(problem, y) / self.unit, 1.0)
        if not self.upper < 1e60:
            raise refusals.far_prior(problem)
        self._make_terms(weights)
        columns, self.standard = standardized(problem, y, self.unit, weights)
        self.log_scale = float(log_heights.sum())

        self.log_scale += sum(term.log_jacobian for term in self.terms)
        units = {"sigma": self.unit}
        for term in self.terms:
            units |= zip(term.group.scales, term.units, strict=True)
        flat = (name for name, prior in problem.priors.scales.items() if not prior.proper)
        self.log_scale += sum(math.log(units[name]) for name in flat)

        along = self.levels.take_out(columns)
        columns[
            :, np.sqrt(np.einsum("ij,ij->j", columns, columns)) <= DIGITS * self.standard.sizes
        ] = 0.0
        others = sparse.hstack(
            [sparse.csr_array((len(problem.y), 0))]
            + [by_level(t.group.codes, t.levels, _z(t, weights) * t.stretch) for t in self.others],
            format="csr",
        )
        others_along = self.levels.basis.T @ others
        gram = (others.T @ others).toarray()
        self.lengths = gram.diagonal().copy()  # squared, of the other terms' columns
        gram -= (others_along.T @ others_along).toarray()
        stacks.diagonal(gram)[...] += stacks.jitter(len(gram)) * self.lengths
        within, cross = triangle(columns), others.T @ columns
        self._fit_all(columns, others, gram, within)
        within, whole = self.standard.without_noise(within), triangle(np.vstack([within, along]))

        self.basis = choose_basis(problem, self.standard, whole, within)
        change, self.log_scale = self.basis.change, self.log_scale + self.basis.log_scale
        within, cross = within @ change, cross @ change
        self.within = np.block([[gram, cross], [cross.T, within.T @ within]])
        self.within[-1, -1] -= self.rss
        self.width = len(self.within)
        parts = sparse.hstack([others_along, sparse.csr_array(along @ change)], format="csr")
        self.between = between(self.levels, parts)
        self.parts = parts.toarray() if 8 * parts.nnz >= math.prod(parts.shape) else parts
        del self.levels.basis

    def _make_terms(self, weights: Floats) -> None:
        problem, effects = self.problem, Counter[str]()
        self.terms: list[Term] = []
        for group in problem.groups:
            priors = [problem.priors.scales[name] for name in group.scales]
            self.terms.append(
                term := (Single, Pair)[len(priors) - 1](group, priors, self.unit, self.upper)
            )
            term.set_noise(weights, len(problem.groups))
            effects[group.factor] += term.size * term.levels
        factor = max(effects, key=effects.__getitem__, default=None)
        self.leading = [term for term in self.terms if term.group.factor == factor]
        self.others = [term for term in self.terms if term.group.factor != factor]
        z = np.hstack(
            [np.empty((len(problem.y), 0)), *(_z(term, weights) for term in self.leading)]
        )
        stretch = np.array([own for term in self.leading for own in term.stretch])
        first = self.leading[0].group if self.leading else None
        codes = first.codes if first else np.zeros(len(problem.y), np.int64)
        self.levels = LevelSums(codes, len(first.levels) if first else 1, z, stretch)
        if not self.has_se:
            prior = problem.priors.scales["sigma"]
            self.sigma_prior = replace(prior, scale=prior.scale / self.unit)

    def _fit_all(self, columns: Floats, others: Any, gram: Floats, root: Floats) -> None:
        """Return the residual sum of squares, with every effect free, and the range of σ."""
        rank = self.levels.rank
        if len(gram):
            lengths = np.sqrt(self.lengths).clip(1e-100)
            scaled = gram / lengths / lengths[:, None]
            upper, order, more, _ = linalg.lapack.dpstrf(scaled, tol=1e-12)
            more *= int(scaled.max() > 1e-12)  # LAPACK never tests its first pivot.
            rank, kept = rank + more, order[:more] - 1
            free = others[:, kept] / lengths[kept]
            for _ in range(3 if more else 0):
                columns -= free @ linalg.cho_solve((upper[:more, :more], False), free.T @ columns)
                self.levels.take_out(columns)
            root = triangle(columns)
        root = self.standard.without_noise(root)
        fitted, left = root[:-1], abs(float(root[-1, -1]))
        self.rss = KEPT * left**2
        self.sigma_range = (1.0, 1.0) if self.has_se else (1 / FAR, self.upper)
        self.spare = max(self.rows - rank - len(fitted), 0)  # degrees of freedom
        if self.spare and not self.has_se:
            slopes = np.linalg.lstsq(fitted[:, :-1], fitted[:, -1], rcond=0)[0]
            if left <= DIGITS * (
                self.standard.sizes[-1] + np.abs(slopes) @ self.standard.sizes[:-1]
            ):
                raise refusals.perfect_fit(self.problem)
            self.sigma_range = (left / math.sqrt(self.spare) / FAR, self.upper)


def _farthest(problem: Problem, y: Floats) -> float:
    """How far the response is from the prior's mean. A large scale may explain that."""
    if (prior := problem.priors).flat.all():
        return 0.0
    fitted = problem.x @ prior.mean
    if prior.centred:
        means = problem.x.mean(axis=0) if prior.column_means is None else prior.column_means
        fitted -= means[1:] @ prior.mean[1:]
    return float(np.abs(y - fitted).mean())


def _z(term: Term, weights: Floats) -> Floats:
    return term.group.z * weights[:, None]

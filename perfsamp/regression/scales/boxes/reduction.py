"""A Gaussian problem as cross-products, in standard units. Nothing after this reads the rows.

The leading factor has the most effects. The other terms' effects, the coefficients and the response
are the `width` columns that remain, in that order. The coefficients are measured from a first fit,
in a basis in which its precision is the identity, so that little cancels later.
"""

import math
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg, sparse

from perfsamp.arrays import Floats
from perfsamp.regression.design.expression import spread
from perfsamp.regression.posterior.problem import Problem
from perfsamp.regression.posterior.tall import slabs
from perfsamp.regression.scales.boxes import refusals, stacks
from perfsamp.regression.scales.boxes.levels import Levels, between, by_level
from perfsamp.regression.scales.boxes.pair import Pair
from perfsamp.regression.scales.boxes.terms import CUT, Single, Term

DIGITS = 2e-14  # What is under this share of a column's entries is their rounding.
KEPT = 1 - 1e-9  # the share of the residual sum of squares that is taken apart


class Reduction:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.rows, self.size = problem, len(problem.y), problem.x.shape[1]
        y = problem.y if problem.offset is None else problem.y - problem.offset
        self.known = problem.se is not None
        self.unit = spread(y) if problem.se is None else max(spread(y), np.median(problem.se))
        weights = np.ones(self.rows) if problem.se is None else self.unit / problem.se
        self._make_terms(weights)
        columns, self.centre, self.scale, self.sizes = _standard(problem, y, self.unit, weights)
        self.log_scale = float(np.log(weights / (self.unit * math.sqrt(2 * math.pi))).sum())

        self.log_scale += sum(term.log_jacobian for term in self.terms)
        units = {"sigma": self.unit}
        for term in self.terms:
            units |= zip(term.group.scales, term.units, strict=True)
        flat = (name for name, prior in problem.scale_priors.items() if not prior.proper)
        self.log_scale += sum(math.log(units[name]) for name in flat)

        along = self.levels.take_out(columns)
        columns[:, np.sqrt(np.einsum("ij,ij->j", columns, columns)) <= DIGITS * self.sizes] = 0.0
        others = sparse.hstack(
            [sparse.csr_array((self.rows, 0))]
            + [by_level(t.group.codes, t.levels, _z(t, weights) * t.stretch) for t in self.others],
            format="csr",
        )
        others_along = self.levels.basis.T @ others
        gram = (others.T @ others).toarray()
        self.lengths = gram.diagonal().copy()  # squared, of the other terms' columns
        gram -= (others_along.T @ others_along).toarray()
        stacks.diagonal(gram)[...] += stacks.jitter(len(gram)) * self.lengths
        within, cross = _root(columns), others.T @ columns
        self._fit_all(columns, others, gram, within)
        within, whole = self._without_noise(within), _root(np.vstack([within, along]))

        change = self._choose_basis(whole, np.linalg.norm(within, axis=0))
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
            priors = [problem.scale_priors[name] for name in group.scales]
            self.terms.append(term := (Single, Pair)[len(priors) - 1](group, priors, self.unit))
            term.set_noise(weights, len(problem.groups))
            effects[group.factor] += term.size * term.levels
        factor = max(effects, key=effects.__getitem__, default=None)
        self.leading = [term for term in self.terms if term.group.factor == factor]
        self.others = [term for term in self.terms if term.group.factor != factor]
        z = np.hstack([np.empty((self.rows, 0)), *(_z(term, weights) for term in self.leading)])
        stretch = np.array([own for term in self.leading for own in term.stretch])
        first = self.leading[0].group if self.leading else None
        codes = first.codes if first else np.zeros(self.rows, np.int64)
        self.levels = Levels(codes, len(first.levels) if first else 1, z, stretch)
        if not self.known:
            prior = problem.scale_priors["sigma"]
            self.sigma_prior = replace(prior, scale=prior.scale / self.unit)

    def _fit_all(self, columns: Floats, others: Any, gram: Floats, root: Floats) -> None:
        """The residual sum of squares, with every effect free, and the range of σ."""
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
            root = _root(columns)
        root = self._without_noise(root)
        fitted, left = root[:-1], abs(float(root[-1, -1]))
        self.rss = 0.0 if self.known else KEPT * left**2
        self.sigma_range = (1.0, 1.0) if self.known else (1 / CUT, CUT)
        if not self.known and (spare := self.rows - rank - len(fitted)) > 0:
            slopes = np.linalg.lstsq(fitted[:, :-1], fitted[:, -1], rcond=0)[0]
            if left <= DIGITS * (self.sizes[-1] + np.abs(slopes) @ self.sizes[:-1]):
                raise refusals.perfect_fit(self.problem)
            self.sigma_range = (left / math.sqrt(spare) / CUT, CUT)

    def _without_noise(self, root: Floats) -> Floats:
        """The directions that are only rounding go. The last row has the residual alone."""
        sizes = self.sizes[:-1].clip(1e-100)
        turn, values, _ = np.linalg.svd(root[:, :-1] / sizes)
        rank, root = int((values > DIGITS).sum()), turn.T @ root
        root[rank, :-1], root[rank, -1] = 0.0, np.linalg.norm(root[rank:, -1])
        return root[: rank + 1]

    def _choose_basis(self, whole: Floats, within: Floats) -> Floats:
        """Sets the prior's terms, and returns the matrix that takes the columns to the basis.

        Columns that are constant within levels come first, and so stay constant.
        """
        problem, size = self.problem, self.size
        to_own = np.diag(self.unit / self.scale[:-1])
        to_own[:1] -= self.unit * self.centre[:-1] / self.scale[:-1]
        origin = self.centre[-1] * (np.arange(size) == 0)
        prior = self._stated_prior(to_own, origin)
        varies = within[:-1] > 1e-8 * np.linalg.norm(whole[:, :-1], axis=0)
        varies[:1] &= not problem.intercept
        order = np.append(np.argsort(varies, kind="stable"), size)
        residual = abs(self._without_noise(whole)[-1, -1]) / math.sqrt(self.rows)
        guess = residual if residual > DIGITS and not self.known else 1.0
        stacked = np.vstack([prior[order[:-1]], whole / guess])[:, order]
        turn, root = np.linalg.qr(stacked)
        signs = np.where(root.diagonal() < 0, -1.0, 1.0)
        turn, root = turn * signs, root * signs[:, None]
        noise = np.hypot(self.sizes[:-1] / guess, np.linalg.norm(prior[:, :-1], axis=0))
        refusals.refuse_collinear(problem, root[:-1, :-1] / noise[order[:-1]].clip(1e-100), order)

        change = np.eye(size + 1)
        change[order[:-1], :-1] = linalg.solve_triangular(root[:-1, :-1], np.eye(size))
        change[:-1, -1] = -change[:-1, :-1] @ root[:-1, -1]
        self.to_own = to_own @ change[:-1, :-1]
        self.origin = origin - to_own @ change[:-1, -1]
        prior = turn[:size] * np.append(np.ones(size), root[-1, -1])
        self.prior = prior.T @ prior * (problem.prior is not None)
        self.log_scale += float(
            np.log(to_own.diagonal()).sum() - np.log(root.diagonal()[:-1]).sum()
        )
        if problem.prior is None:
            self.log_scale += size / 2 * math.log(2 * math.pi)
        else:
            self.log_scale -= float(np.log(problem.prior.sd).sum())
        return change

    def _stated_prior(self, to_own: Floats, origin: Floats) -> Floats:
        """As more rows of the standard columns and the response."""
        problem, stated = self.problem, to_own.copy()
        if (prior := problem.prior) is None:
            return np.zeros((self.size, self.size + 1))
        if prior.centred and problem.intercept:
            stated[0, 1:] = 0.0  # The linear predictor at these rows' means is the first alone.
            if problem.means is not None:
                stated[0] = problem.means @ to_own
        return np.asarray(np.column_stack([stated, prior.mean - origin]) / prior.sd[:, None])


def _z(term: Term, weights: Floats) -> Floats:
    return term.group.z * weights[:, None]


def _standard(problem: Problem, y: Floats, unit: float, weights: Floats) -> tuple[Floats, ...]:
    """The columns and then y; their centres and scales; and their lengths before centring."""
    columns = np.empty((len(y), problem.x.shape[1] + 1), order="F")
    centre, scale, sizes = np.zeros((3, columns.shape[1]))
    for j, (own, column) in enumerate(zip([*problem.x.T, y], columns.T, strict=True)):
        if problem.intercept and j:
            centre[j] = own[0] + np.mean(own - own[0])
        column[:] = own - centre[j]
        scale[j] = unit if own is y else np.abs(column).mean() or abs(centre[j]) or 1.0
        column *= weights / scale[j]
        sizes[j] = np.linalg.norm(own / scale[j] * weights)
    return columns, centre, scale, sizes


def _root(columns: Floats) -> Floats:
    """The square R of their QR."""
    root = np.zeros((columns.shape[1],) * 2)
    for slab in slabs(columns):
        root = np.asarray(np.linalg.qr(np.vstack([root, columns[slab]]), mode="r"))
    return root

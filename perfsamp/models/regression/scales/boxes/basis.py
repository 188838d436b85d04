"""The coefficients, measured from a first fit, in a basis in which its precision is the identity.

Any basis gives the same distribution. In this one little cancels, whatever the data's units and the
prior.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from perfsamp.core.arrays import Floats
from perfsamp.models.regression.posterior import improper
from perfsamp.models.regression.posterior.conflict import conflict_notes
from perfsamp.models.regression.posterior.priors import JointNormalPrior
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.posterior.tall import slabs
from perfsamp.models.regression.scales.boxes import refusals

DIGITS = 2e-14  # What is under this share of a column's entries is their rounding.
CONFLICT = 1e5  # A first fit that is so far from its prior, in squared sds, tries a larger σ.


class Standard(NamedTuple):
    """Of the columns and then the response."""

    centre: Floats
    scale: Floats
    sizes: Floats  # the lengths before centring, in standard units

    def without_noise(self, root: Floats) -> Floats:
        """The directions that are only rounding go. The last row has the residual alone."""
        turn, values, _ = np.linalg.svd(root[:, :-1] / self.sizes[:-1].clip(1e-100))
        rank, root = int((values > DIGITS).sum()), turn.T @ root
        root[rank, :-1], root[rank, -1] = 0.0, np.linalg.norm(root[rank:, -1])
        return np.asarray(root[: rank + 1])


class Basis(NamedTuple):
    change: Floats  # takes the standard columns and response to the basis and the residual
    to_beta: Floats  # β = origin + to_beta·z
    origin: Floats
    prior: Floats  # minus twice its log is this quadratic form in (z, −1), less a constant
    log_scale: float
    notes: tuple[str, ...]  # on collinear columns, and on a prior that conflicts with the data


def standardized(
    problem: Problem, y: Floats, unit: float, weights: Floats
) -> tuple[Floats, Standard]:
    columns = np.empty((len(y), problem.x.shape[1] + 1), order="F")
    centre, scale, sizes = np.zeros((3, columns.shape[1]))
    for j, (own, column) in enumerate(zip([*problem.x.T, y], columns.T, strict=True)):
        if problem.intercept and j:
            centre[j] = own[0] + np.mean(own - own[0])
        column[:] = own - centre[j]
        scale[j] = unit if own is y else np.abs(column).mean() or abs(centre[j]) or 1.0
        column *= weights / scale[j]
        sizes[j] = np.linalg.norm(own / scale[j] * weights)
    return columns, Standard(centre, scale, sizes)


def triangle(columns: Floats) -> Floats:
    """Return the square R of their QR."""
    root = np.zeros((columns.shape[1],) * 2)
    for slab in slabs(columns):
        root = np.asarray(np.linalg.qr(np.vstack([root, columns[slab]]), mode="r"))
    return root


def choose_basis(problem: Problem, standard: Standard, whole: Floats, within: Floats) -> Basis:
    """From roots of the columns' products: in all, and within the leading factor's levels.

    Columns that are constant within those levels come first, and so stay constant. The fit
    within the levels is weighed by its own residual, which may be far smaller.
    """
    (centre, scale, sizes), size = standard, problem.x.shape[1]
    to_beta = np.diag(scale[-1] / scale[:-1])
    to_beta[:1] -= scale[-1] * centre[:-1] / scale[:-1]
    origin = centre[-1] * (np.arange(size) == 0)
    varies = (np.linalg.norm(within, axis=0) > 1e-8 * np.linalg.norm(whole, axis=0))[:-1]
    varies[:1] &= not problem.intercept
    order = np.argsort(varies, kind="stable")
    normal, flat = problem.priors.normal(to_beta, origin), problem.priors.flat
    prior = np.zeros((size, size + 1))  # as more rows of the standard columns and the response
    prior[~flat] = np.column_stack([normal.root, normal.shift])
    prior = prior[order][:, [*order, size]]
    notes = _collinearity(problem, whole[:, :-1], sizes[:-1], to_beta)
    residual = abs(standard.without_noise(whole)[-1, -1])
    if problem.groups and problem.se is None and within[-1, -1] > DIGITS * sizes[-1]:
        whole = triangle(np.vstack([whole, within * (residual / within[-1, -1])]))
    residual /= math.sqrt(problem.row_count)
    sigma, turn, root = _first_fit(problem, prior, whole[:, [*order, size]], residual, scale[-1])
    noise = np.hypot(sizes[order] / sigma, np.linalg.norm(prior[:, :-1], axis=0))
    refusals.refuse_collinear(problem, root[:-1, :-1] / noise.clip(1e-100), order)

    change = np.eye(size + 1)
    change[order, :-1] = linalg.solve_triangular(root[:-1, :-1], np.eye(size))
    change[:-1, -1] = -change[:-1, :-1] @ root[:-1, -1]
    log_scale = float(np.log(to_beta.diagonal() / root.diagonal()[:-1]).sum())
    log_scale += size / 2 * math.log(2 * math.pi) + normal.log_height
    if not flat.all():
        prior = turn[:size] * np.append(np.ones(size), root[-1, -1])
    moved = to_beta @ change[:-1]
    to_beta, mode = moved[:, :-1], origin - moved[:, -1]
    rows = prior[np.argsort(order)][~flat]
    normal, pooled = JointNormalPrior(rows[:, :-1], rows[:, -1]), bool(problem.groups)
    notes += conflict_notes(problem.priors, problem.names, normal, mode, to_beta, pooled)
    return Basis(change, to_beta, mode, prior.T @ prior, log_scale, notes)


def _collinearity(
    problem: Problem, root: Floats, sizes: Floats, to_beta: Floats
) -> tuple[str, ...]:
    sizes = np.where(sizes > 0, sizes, 1.0)
    _, values, directions = np.linalg.svd(root / sizes)
    if not len(still := directions[values < improper.DIGITS] / sizes):
        return ()
    found = improper.columns_of(still, to_beta, problem.names)
    return (f"{improper.collinearity(found, problem.names)} {improper.ON_THE_PRIOR}",)


def _first_fit(
    problem: Problem, prior: Floats, whole: Floats, residual: float, unit: float
) -> tuple[float, Floats, Floats]:
    """Return a σ, and the QR of the regression with no groups at it."""

    def fit(sigma: float) -> tuple[float, Floats, Floats]:
        turn, root = np.linalg.qr(np.vstack([prior, whole / sigma]))
        signs = np.where(root.diagonal() < 0, -1.0, 1.0)
        return sigma, turn * signs, root * signs[:, None]

    def misfit(found: tuple[float, Floats, Floats]) -> float:
        log_prior = problem.priors.scales["sigma"].log_density(found[0] * unit)
        return float(problem.row_count * math.log(found[0]) + found[2][-1, -1] ** 2 / 2 - log_prior)

    if problem.se is not None:
        return fit(1.0)
    first = sigma, _, root = fit(residual if residual > DIGITS else 1.0)
    if root[-1, -1] ** 2 < 3 * problem.row_count + CONFLICT:
        return first
    return min((fit(sigma * 4.0**power) for power in range(18)), key=misfit)

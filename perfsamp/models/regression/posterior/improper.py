"""Directions in which the likelihood never falls: collinear columns, and separated responses.

Under a flat prior either leaves no posterior. These tests only name the cause. What proves a
posterior proper is the tail of its envelope.
"""

from dataclasses import replace
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from perfsamp.core.arrays import Floats, Ints
from perfsamp.errors import InputError, worded
from perfsamp.inputs.text import printable
from perfsamp.models.regression.design.expression import listed
from perfsamp.models.regression.posterior.corrections import FLAT
from perfsamp.models.regression.posterior.mode import descend, first_guess
from perfsamp.models.regression.posterior.priors import Priors
from perfsamp.models.regression.posterior.standard_form import StandardRows
from perfsamp.models.regression.posterior.tall import gram_root

DIGITS = 1e-13  # Columns are collinear if they agree to this share of their entries' sizes.
TOLERANCE = 1e-9  # of the linear program
PATIENCE = 10  # Newton steps before it is called
MOST_NAMED = 12
SEPARATED = "The {} are separated by {}: the fit only improves as coefficients grow."
ON_THE_PRIOR = "In that direction the posterior rests on the prior."


def collinearity(found: str, names: tuple[str, ...]) -> str:
    if found in names:
        return (
            f"The column {found} never varies from 0, so the data say nothing of its coefficient."
        )
    return f"The columns {found} are collinear, so the data cannot tell their coefficients apart."


def beyond_floats(source: str) -> InputError:
    return InputError(
        f"{source}: this posterior is beyond the precision of floating point. Look for extreme "
        f"values in the data, and give {worded('chain.prior')} a mean and sd on the data's scale."
    )


def no_posterior(source: str, names: tuple[str, ...], priors: Priors, finding: str) -> InputError:
    """Word the refusal for the priors that are flat, or that are sampled by way of a flat one."""
    if heavy := [c for c in priors.corrections if c.prior.proper and c.base is FLAT]:
        example = worded("chain.priors", {heavy[0].name: "cauchy(0, 2.5) T[-50, 50]"})
        problem = (
            f"the prior of {listed(c.name for c in heavy)} is sampled by way of a flat one, under "
            f"which there is no posterior. {finding}"
        )
        remedy = f"Make each of those priors normal, or give it two bounds, as in {example}."
        return InputError(printable(f"{source}: {problem}"), printable(remedy), key="chain.priors")
    key, flat = "chain.prior", f"{worded('chain.prior')} is flat"
    if priors.kind != "flat":
        flat_names = listed(name for name, flat in zip(names, priors.flat, strict=True) if flat)
        key, flat = "chain.priors", printable(f"the prior of {flat_names} is flat")
    remedy = "Take a term out of the formula, or use a proper prior: "
    remedy += f"leave {worded(key)} out for the default."
    return InputError(f"{source}: {flat}, and there is no posterior. {finding}", remedy, key=key)


def escapes_prior(rows: StandardRows) -> bool:
    """Say whether rows that are collinear or separated are so where the prior is flat."""
    if not len(root := rows.prior.root):
        return True
    free = np.linalg.svd(root / np.linalg.norm(root, axis=1, keepdims=True))[2][len(root) :]
    sizes = np.abs(free) @ rows.sizes
    rows = replace(rows, x=rows.x @ free.T, sizes=sizes, guess=None).under_flat_prior()
    return bool(len(collinear_directions(rows))) or separating_direction(rows) is not None


def collinear_directions(rows: StandardRows) -> Floats:
    """Return, as rows, the directions that move no η."""
    root = gram_root(rows.x, np.ones(len(rows.x)), rows.prior.root[:0])
    spread = np.maximum(np.linalg.norm(root, axis=0), np.sqrt(len(rows.x)))
    _, values, directions = np.linalg.svd(root / (spread * rows.sizes))
    still: Floats = directions[values < DIGITS] / (spread * rows.sizes)
    return still


def overlap(rows: StandardRows, z: Floats) -> Floats | None:
    """A point near the likelihood's maximum, if some Newton steps from z show that it has one.

    A step that moves each η by t solves Σ (weight·(l′ + l″t) − count)·x = 0. Where t is short, no
    l′ + l″t has left the sign of l′, so by Stiemke's lemma no direction separates the responses.
    """
    for point in islice(descend(rows.under_flat_prior(), z), PATIENCE):
        if point.short:
            return point.z
        if point.distance < 1e-5:  # Soon the rows that still move would be lost in rounding.
            break
    return None


def separating_direction(rows: StandardRows) -> Floats | None:
    """One that fits some rows ever better and none worse, on few columns."""
    if (direction := _shortest(rows, np.zeros(rows.x.shape[1], bool))) is None:
        return None
    slight = np.abs(direction) < 0.02 * np.abs(direction).max()
    slight[0] = False
    plainer = None
    if direction[slight].any() and np.count_nonzero(~slight) <= 2 * MOST_NAMED:
        plainer = _shortest(rows, slight)
    return direction if plainer is None else plainer


def overlap_of_the_rest(rows: StandardRows, direction: Floats) -> Floats | None:
    """As `overlap`, for the rows that a direction seems not to move. If they overlap, all do.

    Beside one extreme value, the harm to all other rows is under the linear program's tolerance.
    """
    moves = np.abs(rows.x @ direction)
    rest = rows.subset(np.flatnonzero(moves < 1e-6 * moves.max()))
    if not len(rest.x) or len(collinear_directions(rest)):
        return None
    return overlap(rest, first_guess(rest))


def _shortest(rows: StandardRows, unused: NDArray[np.bool_]) -> Floats | None:
    """By a linear program, which holds a few rows, and those that an earlier answer got wrong."""
    from scipy.optimize import linprog

    x, sign = rows.x, np.where(rows.count > 0, 0.0, rows.loss.falling)
    pinned, gain = sign == 0, sign @ x
    if not gain.any():
        return None
    few = 4 * len(gain) + 20
    held = np.arange(len(x)) % -(-len(x) // few) == 0
    bounds = [(0, 0 if fixed else None) for fixed in unused] * 2
    options = {"primal_feasibility_tolerance": TOLERANCE / 10, "presolve": False}
    while True:
        free, still = (
            np.vstack([gain / np.abs(gain).max(), sign[held & ~pinned, None] * x[held & ~pinned]]),
            x[held & pinned],
        )
        limits = np.hstack([-free, free]), np.append(-1.0, np.zeros(len(free) - 1))
        zeros = np.hstack([-still, still]), np.zeros(len(still))
        answer = linprog(np.ones(len(bounds)), *limits, *zeros, bounds=bounds, options=options)
        if answer.status != 0:
            return None
        direction: Floats = np.subtract(*answer.x.reshape(2, -1))
        moves = x @ direction
        gains = sign * moves
        harm = np.where(pinned, np.abs(moves), -gains)
        worst = np.argsort(-harm)[:few]
        noise = TOLERANCE * np.abs(direction).sum()
        if not len(worst := worst[harm[worst] > noise]):
            return direction if gains.max() > 30 * noise else None
        if held[worst].all():
            return None
        held[worst] = True


def coefficients_moved(directions: Floats, to_beta: Floats) -> Ints:
    """Return the places of the coefficients that change along any of these directions."""
    directions = np.atleast_2d(directions)
    changes = np.abs(directions @ to_beta.T) / to_beta.diagonal()
    noise = 1e-6 * np.abs(directions).max(axis=1, keepdims=True)
    return np.flatnonzero((changes > noise).any(axis=0))


def columns_of(directions: Floats, to_beta: Floats, names: tuple[str, ...], aside: int = 0) -> str:
    """Return the names of the coefficients that change along any of these directions.

    The first `aside` are named only if no other is.
    """
    places = coefficients_moved(directions, to_beta)
    found = [names[place] for place in places if place >= aside or len(places) == 1]
    more = len(found) - MOST_NAMED
    return ", ".join(found[:MOST_NAMED]) + f" and {more} more" * (more > 0)

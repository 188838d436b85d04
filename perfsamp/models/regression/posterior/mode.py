"""Newton's method for the mode. Any centre gives exact draws: a good one gives them quickly."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.models.regression.posterior.standard_form import StandardRows
from perfsamp.models.regression.posterior.tall import gram_root

MOST_STEPS = 300
CLOSE = 1e-5  # to the mode, in standard deviations


class Point(NamedTuple):
    z: Floats
    eta: Floats
    root: Floats  # R′R is the Hessian
    distance: float  # the length of Newton's step, in the Hessian's norm
    moves: Floats  # what that step adds to each η
    short: bool  # whether every move is a small share of its loss's unit


def first_guess(rows: StandardRows) -> Floats:
    """Least squares, toward the η that each row would choose alone."""
    target, weight = rows.loss.aim(rows.weight, rows.count)
    inverse = np.linalg.inv(gram_root(rows.x, weight, rows.prior.root))
    pull = (weight * (target - rows.offset)) @ rows.x + rows.prior.shift @ rows.prior.root
    guess: Floats = inverse @ (pull @ inverse)
    return lowest(rows, guess, np.zeros_like(guess) if rows.guess is None else rows.guess)


def lowest(rows: StandardRows, *points: Floats) -> Floats:
    return min(points, key=lambda z: _height(rows, z))


def _height(rows: StandardRows, z: Floats) -> float:
    eta = rows.x @ z + rows.offset
    return float(rows.weight @ rows.loss.value(eta) - rows.count @ eta + rows.prior.penalty(z))


def descend(rows: StandardRows, z: Floats) -> Iterator[Point]:
    """Ever lower points from z on, until rounding allows no more."""
    for _ in range(MOST_STEPS):
        eta, misfit = rows.x @ z + rows.offset, rows.prior.residuals(z)
        slope, curvature, _ = rows.loss.derivatives(eta)
        root = gram_root(rows.x, rows.weight * curvature, rows.prior.root)
        if not (np.isfinite(root).all() and root.diagonal().all()):
            return
        inverse = np.linalg.inv(root)
        pull = ((rows.count - rows.weight * slope) @ rows.x - misfit @ rows.prior.root) @ inverse
        step = inverse @ pull
        short = (np.abs(moves := rows.x @ step) < 0.01 * rows.loss.unit(eta)).all()
        point = Point(z, eta, root, float(np.linalg.norm(pull)), moves, bool(short))
        yield point
        if not (length := _step_length(rows, point, misfit, rows.prior.root @ step)):
            return
        z = z + length * step


def _step_length(rows: StandardRows, point: Point, misfit: Floats, drift: Floats) -> float:
    """Halved until the step goes down, or doubled while it gains, as it does on a long slope."""
    if point.short:  # The quadratic holds, and rounding may hide the gain.
        return 1.0
    loss = rows.loss.value(point.eta)
    linear = misfit @ drift - rows.count @ point.moves

    def rise(length: float) -> float:
        changes = rows.loss.change(point.eta, loss, length * point.moves)
        return float(rows.weight @ changes + length * linear + length**2 * (drift @ drift) / 2)

    length, best = 1.0, rise(1.0)
    while best < -0.55 * point.distance**2 and length < 4 and (longer := rise(2 * length)) < best:
        length, best = 2 * length, longer
    while length and not best < -1e-4 * length * point.distance**2:
        length = length / 4 if length > 1e-30 else 0.0
        best = rise(length)
    return length

"""The sd of a group term, as a scale of the corner sampler.

docs/proof-intercepts.md and docs/proof-nested.md have the proofs.
A slope's scale is its sd times the spread of its column, so that every scale is on that of η.
"""

import math
from dataclasses import replace

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.methods.rejection.corners.model import Scale
from perfsamp.models.regression.design.expression import short, spread
from perfsamp.models.regression.design.stored import GroupTerm
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.scales.groups.likelihood import GroupedLikelihood
from perfsamp.models.regression.scales.groups.terms import is_slope
from perfsamp.models.regression.scales.intercepts.levels import GroupedRows, Strip

UPPER = 30.0


def unit_of(term: GroupTerm) -> float:
    """Return the sd of a term's effects where its scale is 1."""
    return 1 / (spread(term.z[:, 0]) or abs(float(term.z[0, 0]))) if is_slope(term) else 1.0


class GroupScale(Scale):
    """It knows only the factor 1/s in each effect's density, which always serves.

    That factor is infinite at 0. So the first cell, up to `least`, has a corner of its own.
    """

    successes = 0.0  # over all rows, each times the square of what its effect multiplies

    def __init__(self, problem: Problem, term: GroupTerm) -> None:
        prior, self.unit = problem.priors.scales[term.scales[0]], unit_of(term)
        self.name, self.count = term.scale_columns[0] + prior.divisor, len(term.levels)
        self.prior = prior = replace(prior, scale=prior.scale / self.unit)
        if prior.divisor:  # It can have no other prior.
            self.remedy = f"Write {short(term.factor)} as a plain term, with C( )."
        self.start = min(0.6, prior.scale)
        # With few levels the likelihood falls slowly, so only the prior can allow a near bound.
        light = prior.log_density(UPPER) - prior.log_density(0.0) <= -UPPER * (1 - 1e-12)
        self.upper = UPPER if light else max(UPPER, float(f"{100 * UPPER / self.count:.1g}"))

    def known(self, s: Floats) -> Floats:
        return -self.count * np.log(s)

    def under(self, corner: float, low: Floats, high: Floats) -> Floats:
        """The corner at 0 serves the whole of the first cell."""
        return np.zeros(len(low))

    def shown(self, s: Floats) -> Floats:
        return s * self.unit


class StiffScale(GroupScale):
    """Of effects that are integrated out, given the `successes` and `failures` of each level."""

    def __init__(
        self, problem: Problem, term: GroupTerm, strip: Strip, successes: Floats, failures: Floats
    ) -> None:
        super().__init__(problem, term)
        caps = strip.curvature * (successes + failures)
        counts = np.minimum(successes, failures) if strip.counted else np.inf
        # The sum of a c for each level, whose likelihood g has g″ ≥ −c·g.
        self.spreading = float(np.minimum(caps, counts + 0.25).sum())
        # A c for each level, whose effect has Var(b²) ≥ 2/(θ + c)² wherever θ ≥ c.
        self.stiffness, places = np.unique(np.minimum(caps, 2 * counts + 2), return_inverse=True)
        self.copies = np.bincount(places).astype(float)

    def known(self, s: Floats) -> Floats:
        """A level adds half of log θ − log(θ + c). Under θ = c, that log follows its tangent."""
        x = np.multiply.outer(s * s, self.stiffness)
        beyond = np.maximum(x, 1.0)
        logs = np.log1p(np.minimum(x, 1.0)) + np.log(beyond) + (1 / beyond - 1) / 2
        total: Floats = logs @ self.copies / -2
        return total

    def under(self, corner: float, low: Floats, high: Floats) -> Floats:
        """Bound the excess in the first cell, by the heat equation."""
        excess: Floats = self.spreading * (corner**2 - low**2) / 2
        return excess


def nested_scale(problem: Problem, likelihood: GroupedLikelihood, term: GroupTerm) -> GroupScale:
    """Return the scale of a term that is integrated out. Its bounds hold at every shape."""
    rows, strip, shaped = likelihood.rows, likelihood.level_loss.strip, likelihood.shaped
    squares = np.square(term.z[rows.source, 0] * unit_of(term))
    successes, failures = (
        np.bincount(term.codes[rows.source], squares * values, len(term.levels)).astype(float)
        for values in (rows.y, rows.rest)
    )
    if strip.unbounded and (shaped or is_slope(term)):  # Nothing bounds a level's curvature.
        scale = GroupScale(problem, term)
        scale.successes = float(successes.sum())
        # Any value is exact. Under this one the corner at 0 is nearly the likelihood.
        shape = shaped.usual_shape if shaped else 1.0
        scale.least = min(math.sqrt(0.2 / (1 + shape * scale.successes)), scale.start / 2)
        return scale
    if strip.unbounded or shaped:
        failures = np.full(len(failures), np.inf)
    strip = strip._replace(counted=strip.counted and not is_slope(term))
    return StiffScale(problem, term, strip, successes, failures)


def crossed_scale(problem: Problem, rows: GroupedRows, term: GroupTerm) -> GroupScale:
    scale = GroupScale(problem, term)
    # Any value is exact. Under this one the data hardly tilt the intercepts' prior.
    sizes = np.bincount(
        term.codes[rows.source], rows.y + (1 if problem.trials is None else rows.rest)
    )
    scale.least = min(0.03 / (1 + float(np.linalg.norm(sizes))), scale.start / 2)
    return scale

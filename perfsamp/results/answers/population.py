"""The expected response, averaged over the distribution of the group effects.

In each draw, a row's group effects add a normal variable with mean 0 to its linear predictor. So
the average is one integral, whatever the group terms. A log link has it in closed form. Otherwise
it is by the trapezoid rule, whose error falls exponentially with the number of nodes for a smooth
integrand. The nodes are at most 1 apart, both in units of η and in sds of that variable. That
leaves an error under 1e-6 in a logit or probit probability, and under 1e-3 in any other.
"""

import math
from collections.abc import Callable

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.models.regression.design.rows import Rows
from perfsamp.models.regression.families.links import LOG_LINK
from perfsamp.results.answers.fitted import Fitted, Slab, scaled

REACH = 6.0  # sds, on each side
SMALLEST_STEP = 1 / 500  # in sds. Past an sd of 500 units, a probability may be off by 0.0004.


def population_mean(fitted: Fitted, rows: Rows) -> Floats:
    """Return the average by draw and row."""
    slab, variance = fitted.slab(rows.without_groups()), fitted.group_covariance(rows, rows)
    if fitted.link is LOG_LINK:
        return slab.shifted(variance / 2).mean()
    return _normal_moment(Slab.mean, slab, np.sqrt(variance), fitted.eta_unit, power=0)


def population_slope(fitted: Fitted, rows: Rows, slopes: Rows) -> Floats:
    """Differentiate `population_mean`, where `slopes` has the derivatives of the rows.

    A column with a random slope changes the variance too, at twice the rate `covariance`.
    """
    slab, variance = fitted.slab(rows.without_groups()), fitted.group_covariance(rows, rows)
    change = fitted.eta_slope(rows.without_groups(), slopes.without_groups())
    covariance = fitted.group_covariance(rows, slopes)
    if fitted.link is LOG_LINK:
        return slab.shifted(variance / 2).slope(change + covariance)
    sd = np.sqrt(variance)
    slope = scaled(_normal_moment(Slab.mean_derivative, slab, sd, fitted.eta_unit, power=0), change)
    if covariance.any():
        sd_change = np.where(sd > 0, covariance / sd, 0.0)
        slope += scaled(
            _normal_moment(Slab.mean_derivative, slab, sd, fitted.eta_unit, power=1), sd_change
        )
    return slope


def _normal_moment(
    function: Callable[[Slab], Floats], slab: Slab, sd: Floats, unit: Floats | float, power: int
) -> Floats:
    """Return the mean of function(η + sd·u)·u^power, for a standard normal u.

    Each draw has a step of its own. They are sorted, so that those with most nodes come first.
    """
    steps = np.fmax(1 / np.hypot(1, sd.max(axis=1, keepdims=True) / unit), SMALLEST_STEP)
    order = steps[:, 0].argsort(kind="stable")
    slab, sd, steps = slab.of_draws(order), sd[order], steps[order]
    total: Floats = np.zeros(function(slab).shape)
    last = math.floor(REACH / steps[0, 0])
    for node in range(-last, last + 1):
        some = slice(np.count_nonzero(abs(node) * steps <= REACH))
        u = node * steps[some]
        weights = steps[some] * np.exp(-(u**2) / 2) / math.sqrt(2 * math.pi) * u**power
        total[some] += scaled(function(slab.of_draws(some).shifted(sd[some] * u)), weights)
    moments: Floats = total[order.argsort()]
    return moments

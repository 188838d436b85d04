"""Notes for a posterior whose exact draws do not survive being written as floats."""

import math
import sys
from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import gammaincc, softmax

from perfsamp.errors import InputError
from perfsamp.models.paper.random_effects.direct import OneWaySampler
from perfsamp.models.paper.random_effects.posterior import OneWayPosterior

NOTED_SHARE = 1e-6
TAIL_STEP = 0.01  # of the quadrature, in a tail's own scale


@np.errstate(over="ignore")
def shares_below(direct: OneWaySampler, log_limit: float) -> list[float]:
    """Estimate P(a < limit) and P(e < limit), by the midpoint rule on the envelope's pieces."""
    edges, (left, *widths, right) = direct.edges, direct.widths
    falls = np.arange(TAIL_STEP / 2, 20, TAIL_STEP)
    x = np.r_[edges[0] - left * falls, (edges[:-1] + edges[1:]) / 2, edges[-1] + right * falls]
    step = np.full_like(falls, TAIL_STEP)
    rising, falling, log_excess = direct.factors(x)
    mass = softmax(rising + falling + np.log(np.r_[left * step, widths, right * step]))
    log_r, shape = direct.log_r(log_excess), direct.posterior.joint_shape
    return [mass @ gammaincc(shape, np.exp(scale - log_limit)) for scale in (x + log_r, log_r)]


def rounding_notes(
    posterior: OneWayPosterior, direct: Callable[[], OneWaySampler]
) -> Iterator[str]:
    """Return the notes for a posterior that is in its safe units."""
    lows, unit = posterior.scales(0, 0), posterior.unit
    error = math.sqrt(lows[1] / posterior.shapes[1] / posterior.sizes.max())
    if 0 < error < max(1e-13 * np.abs(posterior.offsets).max(), 1e-150 * math.sqrt(lows[0])):
        yield (
            "The spread among the groups is over 1e13 times a group's standard error, which is "
            "near the end of a float's digits, so the draws of phi are coarsely rounded. "
            "Check the units of the data and of the prior."
        )
    if unit > 1e145:
        yield (
            "The variances are near 1e308, the largest float, and a draw that passes it will stop "
            "the run. Measure in larger units."
        )
    # A draw is computed in the safe units, and written in the user's.
    limit = sys.float_info.min * max(unit, 1) * max(unit, 1)
    log_limit = math.log(limit) - 2 * math.log(unit)
    if min(lows) > 0 and math.log(min(lows)) > log_limit + 50:
        return
    try:
        shares = shares_below(direct(), log_limit)
    except InputError:  # The method that needs an envelope reports this.
        return
    for number, (name, share) in enumerate(zip(("phi", "e"), shares, strict=True), 1):
        if share > NOTED_SHARE:
            yield (
                f"About {float(f'{100 * share:.2g}'):g}% of the draws of sigma2_{name} are below "
                f"{limit:.0e}, too small for a float, and are written as 0 or with few digits. "
                f"If that matters, raise beta{number}, or measure in smaller units."
            )

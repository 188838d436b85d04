"""What a round may cost. No draw depends on these forecasts, which use no clock."""

import math
from typing import TYPE_CHECKING

import numpy as np

from perfsamp.core.blas import steady
from perfsamp.display.layout import rough
from perfsamp.methods.base import Unavailable
from perfsamp.methods.coupling.protocol import Outlook
from perfsamp.methods.rejection.protocol import REFUSE_FROM
from perfsamp.methods.rejection.tables import duration
from perfsamp.models.regression.posterior.density import LogConcavePosterior

if TYPE_CHECKING:
    from perfsamp.models.regression.ball.steps import Steps

MOST_OBSERVATIONS = 10**7  # A step holds a few numbers for each.
LEAST_PILOT = 100  # steps
RADII = 10  # at which a forecast tries a step
CAUSES = (
    "A probit regression's ball is slow to shrink if there are few rows for each coefficient, "
    "rare levels or a rare response, or near separation. Use fewer terms, merge rare levels, or "
    "give the prior a smaller sd."
)


def rough_outlook(posterior: LogConcavePosterior) -> Outlook:
    """Forecast from the problem's size alone, since every probit run asks for this."""
    rows, size = len(posterior.likelihood), posterior.size
    observations = float(posterior.likelihood.weight.sum())
    if observations > MOST_OBSERVATIONS:
        raise Unavailable(
            f"the coupling method would simulate each of {observations:,.0f} trials, and its "
            f"limit is {MOST_OBSERVATIONS:,}",
            "Use direct or auto.",
        )
    eigenvalue = size**2 * (15 + 0.1 * size)
    step = 6e4 + 70 * observations + rows * (60 + size * (1.5 + 0.018 * size)) + eigenvalue
    return Outlook(step, 10 + size / 5, LEAST_PILOT, "the ball's radius", CAUSES)


def foreseen_outlook(outlook: Outlook, steps: "Steps") -> Outlook:
    """Improve the forecast. A round that would take too long is given only the least pilot."""
    length = round_forecast(steps)
    outlook = outlook._replace(least_round=max(outlook.least_round, length / 2))
    if (cost := length * outlook.step_cost) <= REFUSE_FROM:
        return outlook._replace(pilot_limit=LEAST_PILOT + int(20 * length))
    return outlook._replace(
        causes=f"A round is forecast at {rough(length)} steps, or roughly {duration(cost / 1e9)}, "
        f"over the limit of {REFUSE_FROM / 1e9:.0f} s. {outlook.causes}"
    )


@steady()
def round_forecast(steps: "Steps") -> float:
    """Return the steps from the first radius to a small one, by how fast balls at the mode
    shrink.
    """
    rng, size = np.random.default_rng(0), steps.posterior.size
    last = min(0.05 / math.sqrt(size), steps.first_radius / 2)
    logs, span = np.linspace(math.log(last), math.log(steps.first_radius), RADII, retstep=True)
    tries, mode = 1 + 16 // size, np.zeros((1, size))  # Small problems are the noisiest.
    left = [
        np.mean([steps.chain.means(mode, radius, rng)[1] for _ in range(tries)]) / radius
        for radius in np.exp(logs)
    ]
    return float(np.trapezoid(1 / np.maximum(-np.log(left), 1e-12), dx=float(span)))

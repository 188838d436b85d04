"""Into a ball: one step that takes every state, however far out, below a common level.

Let U be minus the log posterior, which is convex, with U(0) = 0. Give a state v the height
s = U(v) + an exponential. The pair has density exp(−s) on U(v) ≤ s. Along its ray from (0, 0), s
has density s^p·exp(−s) wherever that holds. So it is a Metropolis step to draw a level g from
Gamma(p + 1), and move to v·g/s if U(v·g/s) ≤ g.

If g ≤ s then U(v·g/s) ≤ U(v)·g/s ≤ g by convexity, and the state moves. A state that stays has
U(v) ≤ s < g. So all end with U ≤ g, and the radial bound G ≤ U puts them in a ball.
"""

import math

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats
from perfsamp.errors import worded
from perfsamp.methods.base import Unavailable
from perfsamp.methods.rejection.radial.bound import SAFETY
from perfsamp.models.regression.envelope.radial import RadialBound
from perfsamp.models.regression.posterior.density import LogConcavePosterior

KNOTS, RESHAPINGS = 6, 4
SPREAD = (0.8, 1.0, 1.3, 2.0)  # the last knots, as shares of the usual radius


def below_level(
    posterior: LogConcavePosterior, states: Floats, rng: Generator
) -> tuple[Floats, float]:
    """Return where each row of `states` goes, and the level."""
    level, lift = rng.standard_gamma(posterior.size + 1), rng.standard_exponential()
    heights = posterior.rise(states) + lift
    scaled = states * (level / heights)[:, None]
    # A height may be negative, since 0 is not quite the mode. By convexity such a state stays.
    moves = posterior.rise(scaled) <= level
    return np.where(moves[:, None], scaled, states), level


def usual_level(size: int) -> float:
    """Return a level that about nine in ten are under. A round is made long enough for it."""
    return size + 1 + 1.5 * math.sqrt(size + 1)


class Reach:
    """How large |root·v| can be where U(v) is at most a level."""

    def __init__(self, bound: RadialBound, root: Floats) -> None:
        knots = np.array(sorted(bound.knots))
        radii = np.geomspace(knots[0] / 16, knots[-1], 512)
        rates = bound.slope(radii) - bound.tilt
        self.radii, self.rates = radii[rates > 0], rates[rates > 0]
        self.rounding = 2 * bound.posterior.rounding  # G's own, and that of the test of U
        self.stretch = float(np.linalg.norm(root @ bound.shape, 2)) / SAFETY

    def inner(self, level: float) -> float:
        """Return the radius in the bound's norm.

        Past each, U ≥ its rate × the distance − rounding.
        """
        radii = np.maximum(self.radii, (level + self.rounding) / self.rates)
        return float(radii.min(initial=np.inf))

    def __call__(self, level: float) -> float:
        return self.stretch * self.inner(level)


def tuned_reach(posterior: LogConcavePosterior, root: Floats) -> Reach:
    """Choose a shape and knots that make the radius small at the usual level. Any are exact.

    The shape is that of the curvature which the last shape could prove, as long as that pays.
    """
    level = usual_level(posterior.size)
    bound, reach = _with_knots(RadialBound(posterior, np.eye(posterior.size)), root, level)
    for _ in range(RESHAPINGS):
        if not np.isfinite(reach(level)):
            raise Unavailable(
                "no ball can be proven within the precision of floating point",
                f"Look for extreme values in the data, and give {worded('chain.prior')} a smaller "
                "sd.",
            )
        values, vectors = np.linalg.eigh(bound.curvature(reach.inner(level)))
        if not values[0] > 1e-10 * values[-1]:
            break
        other = _with_knots(bound.reshaped(vectors / np.sqrt(values)), root, level)
        if not other[1](level) < 0.99 * reach(level):
            break
        bound, reach = other
    for share in SPREAD:
        bound.add_knot(share * reach.inner(level))
    return Reach(bound, root)


def _with_knots(bound: RadialBound, root: Floats, level: float) -> tuple[RadialBound, Reach]:
    """Put each knot near the radius that the last one proved, which is its best place."""
    radius = math.sqrt(2 * level)
    for _ in range(KNOTS):
        bound.add_knot(radius)
        proven = (reach := Reach(bound, root)).inner(level)
        if proven < 1.02 * radius:
            break
        radius = min(radius**0.25 * proven**0.75, 1e3 * radius)
    return bound, reach

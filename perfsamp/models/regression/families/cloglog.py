"""The complementary log-log link: P(y = 1) = 1 − exp(−u), where u = e^η.

A failure has the loss u, as a Poisson count of 0 does. A success has l = −log(1 − e^−u). With
g = u/(e^u − 1) and m = g + u − 1, l′ = −g and l″ = g·m, so that l‴/l″ = u/m − (2g + u − 1). Here m
is convex in u and starts from 0, so u/m falls, and 2g + u = u·coth(u/2) rises. So l″ has a single
peak, though it is not symmetric about it.

At η + ia, |e^u − 1| ≥ Re u, so |g| ≤ 1/cos a. By Cauchy's estimate with a = 1.3, |l⁽⁶⁾| < 121.
Below −16, |g − 1| ≤ |u| gives |l⁗| < 2e-6 in the same way. Above 16 it is under 1e-1000.
"""

import math

import numpy as np

from perfsamp.core.arrays import Floats, Reals
from perfsamp.models.regression.design.response import BINARY
from perfsamp.models.regression.families.binary import Binary, BinaryLevels
from perfsamp.models.regression.families.links import CLOGLOG_LINK
from perfsamp.models.regression.families.poisson import PoissonLevels
from perfsamp.models.regression.families.tabulated import TabulatedLoss
from perfsamp.models.regression.posterior.loss import Side
from perfsamp.models.regression.scales.intercepts.levels import Levels

LINEAR_BELOW, ZERO_ABOVE = -40.0, 6.5  # Past these η, l is −η within 1e-17, or under 1e-288.


def _hazard(eta: Floats) -> Floats:
    return np.exp(np.clip(eta, LINEAR_BELOW, ZERO_ABOVE))


class CloglogLoss(TabulatedLoss):
    """The loss of a success."""

    nanoseconds, sixth = 8.0, 121

    def value(self, eta: Floats) -> Floats:
        loss: Floats = np.log1p(1 / np.expm1(_hazard(eta)))
        loss -= np.minimum(eta - LINEAR_BELOW, 0.0)
        return loss

    def slope(self, eta: Floats) -> Floats:
        u = _hazard(eta)
        return -u / np.expm1(u)

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats, Floats]:
        u = _hazard(eta)
        g = u / np.expm1(u)
        series = u * (1 / 2 + u * (1 / 12 - u * u * (1 / 720 - u * u / 30240)))
        m = np.where(u < 0.03, series, g + u - 1)  # The sum cancels where u is small.
        return -g, g * m, g * (u - m * (g + m))

    def fourth_at(self, eta: Floats) -> Floats:
        u, (slope, curvature, third) = _hazard(eta), self.derivatives(eta)
        return 2 * curvature * (curvature - u) - slope * u - third * (u - 2 * slope - 1)

    def flat_side(self, eta: Floats) -> Reals:
        return 0.0

    def unit(self, eta: Floats) -> Reals:
        return 1 / np.maximum(_hazard(eta) / 10, 1.0)


def _level(
    b: float, table: Floats, start: int, stop: int, slopes: bool
) -> tuple[float, float, float]:
    """Past a hazard of e^200, where a failure's likelihood is 0 in floats, its loss is linear."""
    loss = slope = curvature = 0.0
    scale = math.exp(b) if abs(b) < 200 else 0.0
    for row in range(start, stop):
        y, eta, u = table[0, row], table[2, row] + b, table[3, row] * scale
        if not 1e-200 < u < 1e80:
            u = math.exp(min(eta, 200.0))
        mean = table[1, row] * u
        loss, slope, curvature = loss + mean * max(eta - 199.0, 1.0), slope + mean, curvature + mean
        if y and eta < LINEAR_BELOW:
            loss, slope = loss - y * eta, slope - y
        elif y and eta < ZERO_ABOVE:
            odds = 1 / math.expm1(u)
            g = u * odds
            loss, slope = loss + y * math.log1p(odds), slope - y * g
            curvature += y * g * max(g + u - 1, 0.0)
    return loss, slope, curvature


class CloglogLevels(BinaryLevels):
    """Off the real line a success has the bound of a Poisson count, and a failure is one of 0."""

    loss, strip, function = CloglogLoss(), PoissonLevels.strip, staticmethod(_level)
    nanoseconds, lines = 8.0, 4

    def sides(self, levels: Levels) -> tuple[Side, ...]:
        none = np.zeros(len(levels.y))
        return Side(self.loss, 1.0, levels.y, none), Side(
            PoissonLevels.loss, 1.0, levels.rest, none
        )


class Cloglog(Binary):
    name, link, ratio = "cloglog", CLOGLOG_LINK, "hazard_ratio"
    response = BINARY._replace(keys=(*BINARY.keys, "exposure"))
    success, failure, failure_sign = CloglogLevels.loss, PoissonLevels.loss, 1.0
    level_loss = CloglogLevels()

    @property
    def title(self) -> str:
        return "Complementary log-log"


FAMILY = Cloglog()

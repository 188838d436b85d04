"""l = −log Φ(η).

η²/2 − l generates the cumulants κ of X ~ N(η, 1) given X > 0. So l″ = 1 − κ₂, which falls (Sampford
1953), l⁗ = −κ₄ and l⁽⁶⁾ = −κ₆. X's absolute central moments are at most a standard normal's (Hargé
2004), so |κ₆| = |μ₆ − 15μ₄μ₂ − 10μ₃² + 30μ₂³| < 116.
 Below −16, |κ₄| ≤ 6κ₂² < 1e-4, as a log-concave distribution has kurtosis at
most 9. Above 16, l⁗ is about η³·φ(η), and under 1e-50.
"""

import math
from functools import cached_property

import numpy as np
from scipy import special

from perfsamp.core.arrays import Floats, Reals
from perfsamp.models.regression.families.binary import Binary, BinaryLevels
from perfsamp.models.regression.families.links import PROBIT_LINK
from perfsamp.models.regression.families.tabulated import END, GRID, SPACING, TabulatedLoss
from perfsamp.models.regression.scales.intercepts.levels import Strip

ROOT = math.sqrt(2 * math.pi)


class ProbitLoss(TabulatedLoss):
    nanoseconds, sixth = 9.0, 116
    further = " The coupling method reaches further, and auto takes it where it can."

    def value(self, eta: Floats) -> Floats:
        loss: Floats = special.log_ndtr(eta)
        return np.negative(loss, out=loss)

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats, Floats]:
        hazard = np.sqrt(2 / np.pi) / special.erfcx(-eta / np.sqrt(2))
        curvature = hazard * (hazard + eta)
        third = hazard - curvature * (2 * hazard + eta)
        if (far := eta < -30).any():  # There those cancel, and these series are good to 1e-10.
            s = eta[far] ** -2.0
            curvature[far] = np.polyval([518, -50, 6, -1, 1], s)
            third[far] = np.polyval([-4144, 300, -24, 2, 0], s) / eta[far]
        return -hazard, curvature, third

    def flat_side(self, eta: Floats) -> Reals:
        return 1.0

    def fourth_at(self, eta: Floats) -> Floats:
        slope, curvature, third = self.derivatives(eta)
        return third * (2 * slope - eta) - 2 * curvature * (1 - curvature)

    @cached_property
    def _taylor(self) -> Floats:
        """Return the coefficients of l's quartic about each point of the grid, as rows."""
        derivatives = np.array([self.value(GRID), *self.derivatives(GRID), self.fourth_at(GRID)])
        powers = np.arange(5)
        taylor: Floats = derivatives * (SPACING**powers / special.factorial(powers))[:, None]
        return taylor

    def quick_change(self, eta: Floats, loss: Floats, step: Floats) -> Floats:
        """By the quartic at the nearest point of the grid, whose remainder is under 1e-16."""
        step += eta
        if not step.max() < 1e9:
            return self.value(step) - loss
        rest = step / SPACING
        rest -= (nearest := np.rint(rest))
        places = nearest.astype(np.intp)
        places += int(END / SPACING)
        moved: Floats = self._taylor[4].take(places, mode="clip")
        for coefficients in self._taylor[3::-1]:
            moved *= rest
            moved += coefficients.take(places, mode="clip", out=nearest)
        if not step.min() >= -END:
            moved[step < -END] = self.value(step[step < -END])
        moved -= loss
        return moved


def hazard_excess(t: float) -> float:
    """Return the normal's hazard at t > 20 less t, by the continued fraction of Mills's ratio."""
    return 1 / (t + 2 / (t + 3 / (t + 4 / (t + 5 / (t + 6 / (t + 7 / t))))))


def _level(
    b: float, table: Floats, start: int, stop: int, slopes: bool
) -> tuple[float, float, float]:
    loss = slope = curvature = 0.0
    product = 1.0
    for row in range(start, stop):
        eta = table[2, row] + b
        t, sign = abs(eta), -1.0 if eta < 0 else 1.0
        likely, unlikely = table[int(eta < 0), row], table[int(eta >= 0), row]
        if t > 20:
            excess = hazard_excess(t)
            loss += unlikely * (t * t / 2 + math.log(ROOT * (t + excess)))
            slope += sign * unlikely * (t + excess)
            curvature += unlikely * (t + excess) * excess
            continue
        tail = math.erfc(t / math.sqrt(2)) / 2
        if likely + unlikely == 1 and likely * unlikely == 0:
            product *= 1 - tail if likely else tail
        else:
            loss -= likely * math.log1p(-tail) + unlikely * math.log(tail)
        if product < 1e-200:
            product, loss = 1.0, loss - math.log(product)
        if slopes:
            height = math.exp(-t * t / 2) / ROOT
            near, far = height / (1 - tail), height / tail
            slope += sign * (unlikely * far - likely * near)
            curvature += unlikely * far * (far - t) + likely * near * (near + t)
    return loss - math.log(product), slope, curvature


class ProbitLevels(BinaryLevels):
    loss, strip, function = ProbitLoss(), Strip(1.0, math.inf, False), staticmethod(_level)
    nanoseconds = 15.0


class Probit(Binary):
    name, link, latent_normal = "probit", PROBIT_LINK, True
    success = failure = ProbitLevels.loss
    level_loss, takes_slope = ProbitLevels(), True


FAMILY = Probit()

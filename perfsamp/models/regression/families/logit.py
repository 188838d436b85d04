"""l = log(1 + e^−η). Its curvature c is even, with one peak, and l⁗ = c(1 − 6c)."""

import math

import numpy as np

from perfsamp.core.arrays import Floats, Reals
from perfsamp.models.regression.families.binary import Binary, BinaryLevels
from perfsamp.models.regression.families.links import LOGIT_LINK
from perfsamp.models.regression.posterior.loss import Loss
from perfsamp.models.regression.scales.intercepts.levels import Four, Strip


class LogitLoss(Loss):
    nanoseconds = 3.5
    further = " With family probit, the coupling method reaches further."

    def value(self, eta: Floats) -> Floats:
        loss: Floats = np.copysign(eta, -1.0)
        np.log1p(np.exp(loss, out=loss), out=loss)
        loss -= np.minimum(eta, 0.0)
        return loss

    def quick_change(self, eta: Floats, loss: Floats, step: Floats) -> Floats:
        moved: Floats = np.subtract(-eta, step)
        if not moved.max() < 700:
            return self.change(eta, loss, step)
        np.log1p(np.exp(moved, out=moved), out=moved)
        moved -= loss
        return moved

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats, Floats]:
        odds = np.exp(-np.abs(eta))
        curvature = odds / (1 + odds) ** 2
        slope = -np.exp(-np.maximum(eta, 0.0)) / (1 + odds)
        return slope, curvature, -curvature * np.tanh(eta / 2)

    def slope(self, eta: Floats) -> Floats:
        slope: Floats = -1 - np.exp(eta)
        return np.reciprocal(slope, out=slope)

    def flat_side(self, eta: Floats) -> Reals:
        return np.copysign(1.0, eta)

    def fourth(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        nearest, farthest = np.maximum(np.maximum(low, -high), 0.0), np.maximum(-low, high)
        most, least = (odds / (1 + odds) ** 2 for odds in (np.exp(-nearest), np.exp(-farthest)))
        peak = np.clip(1 / 12, least, most)
        return np.minimum(most * (1 - 6 * most), least * (1 - 6 * least)), peak * (1 - 6 * peak)


def _level(
    b: float, table: Floats, start: int, stop: int, slopes: bool
) -> tuple[float, float, float]:
    """Rows of few trials are multiplied together, so that most need no log and no exponential."""
    loss = slope = curvature = 0.0
    product, scale = 1.0, math.exp(b)
    for row in range(start, stop):
        y, trials = table[0, row], table[0, row] + table[1, row]
        eta, odds = table[2, row] + b, table[3, row] * scale
        if not odds < 1e4:  # It may be infinite, or not a number.
            odds = math.exp(-abs(eta))
            loss += trials * math.log1p(odds) + (table[1, row] if eta > 0 else -y) * eta
            odds = 1 / max(odds, 1e-100) if eta > 0 else odds
        elif trials == 1:
            product, loss = product * (1 + odds), loss - y * eta
        else:
            loss += trials * (math.log(1 + odds) if trials < 100 else math.log1p(odds)) - y * eta
        if product > 1e100:
            product, loss = 1.0, loss + math.log(product)
        if slopes:
            failure = 1 / (1 + odds)
            slope += (table[1, row] * odds - y) * failure
            curvature += trials * odds * failure * failure
    return loss + math.log(product), slope, curvature


def _sweep(b: float, step: float, table: Floats, start: int, stop: int) -> Four:
    """`_level` at four nodes, with a row's trials as a power where they are few and whole."""
    ratio, s0 = math.exp(step), math.exp(b)
    s1, s2, s3 = s0 * ratio, s0 * ratio**2, s0 * ratio**3
    p0 = p1 = p2 = p3 = 1.0
    l0 = l1 = l2 = l3 = successes = linear = 0.0
    for row in range(start, stop):
        y, trials, odds = table[0, row], table[0, row] + table[1, row], table[3, row]
        if not (odds * (s0 + s3) < 1e4 and abs(b) < 600):
            return _level(b, table, start, stop, False)[0], math.nan, math.nan, math.nan
        successes, linear = successes + y, linear + y * table[2, row]
        power = int(trials)
        if trials < 50 and trials == power:
            f0, f1, f2, f3 = 1 + odds * s0, 1 + odds * s1, 1 + odds * s2, 1 + odds * s3
            while power:
                if power & 1:
                    p0, p1, p2, p3 = p0 * f0, p1 * f1, p2 * f2, p3 * f3
                f0, f1, f2, f3, power = f0 * f0, f1 * f1, f2 * f2, f3 * f3, power >> 1
        else:
            l0, l1 = l0 + trials * math.log1p(odds * s0), l1 + trials * math.log1p(odds * s1)
            l2, l3 = l2 + trials * math.log1p(odds * s2), l3 + trials * math.log1p(odds * s3)
        if p0 + p3 > 1e100 or row == stop - 1:
            l0, l1, l2, l3 = (
                l0 + math.log(p0),
                l1 + math.log(p1),
                l2 + math.log(p2),
                l3 + math.log(p3),
            )
            p0 = p1 = p2 = p3 = 1.0
    linear, slope = linear + successes * b, successes * step
    return l0 - linear, l1 - linear - slope, l2 - linear - 2 * slope, l3 - linear - 3 * slope


class LogitLevels(BinaryLevels):
    loss, strip, function = LogitLoss(), Strip(0.25, math.pi, True), staticmethod(_level)
    sweep, nanoseconds, lines = staticmethod(_sweep), 0.8, 4


class Logit(Binary):
    name, link, ratio = "logit", LOGIT_LINK, "odds_ratio"
    success = failure = LogitLevels.loss
    level_loss, takes_slope = LogitLevels(), True


FAMILY = Logit()

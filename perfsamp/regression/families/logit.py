"""l = log(1 + e^−η). Its curvature c is even, with one peak, and l⁗ = c(1 − 6c)."""

import numpy as np
from scipy import special

from perfsamp.arrays import Floats, Reals
from perfsamp.regression.families.binary import Binary
from perfsamp.regression.posterior.loss import BinaryLoss


class LogitLoss(BinaryLoss):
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

    def flat_side(self, eta: Floats) -> Reals:
        return np.copysign(1.0, eta)

    def fourth(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        nearest, farthest = np.maximum(np.maximum(low, -high), 0.0), np.maximum(-low, high)
        most, least = (odds / (1 + odds) ** 2 for odds in (np.exp(-nearest), np.exp(-farthest)))
        peak = np.clip(1 / 12, least, most)
        return np.minimum(most * (1 - 6 * most), least * (1 - 6 * least)), peak * (1 - 6 * peak)


class Logit(Binary):
    name, loss, ratio = "logit", LogitLoss(), "odds_ratio"

    def mean(self, eta: Floats, own: Floats) -> Floats:
        chance: Floats = special.expit(eta)
        return chance

    def slope(self, eta: Floats, own: Floats) -> Floats:
        slope: Floats = self.loss.derivatives(eta)[1]
        return slope


FAMILY = Logit()

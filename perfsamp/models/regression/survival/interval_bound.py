"""The curvature of interval-censored rows, for a radial envelope. docs/survival.md has the proof.

An interval's Hessian is that of three rows, its two ends and their gap. With l = −log f, and means
over the interval under f, their weights are a·mean(l′ − l′(low)), b·mean(l′(high) − l′) and a·b.

Let a step move each end by at most r, and the gap by at most g, which is the share ε of it. Then
it changes l by amounts that differ, between any two points of the interval, by at most

    K = r·(l′(high) − l′(low))·e^(κ·r) + g·max|l′|,

where κ bounds |l‴/l″|. So the log of an end's weight falls by at most 2K + κ·r, and that of the
gap's by at most 2K + 2ε. Along the step, each falls at most in proportion.
"""

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.models.regression.envelope.general import FormBound, log_phi
from perfsamp.models.regression.posterior.general import GeneralPosterior
from perfsamp.models.regression.posterior.likelihood import Likelihood
from perfsamp.models.regression.posterior.tall import gram, lengths
from perfsamp.models.regression.survival.error_distribution import ErrorDistribution
from perfsamp.models.regression.survival.intervals import IntervalLikelihood


def loss_spread(
    error: ErrorDistribution, low: Floats, high: Floats, r: Floats, g: Floats
) -> Floats:
    """Return K. Its first term is for shifting two points together, and its second for the rest."""
    shift = r * (error.slope(high) - error.slope(low)) * np.exp(error.curvature_rate * r)
    return np.asarray(shift + g * np.maximum(-error.slope(low - r), error.slope(high + r)))


class IntervalBound(FormBound):
    def __init__(self, posterior: GeneralPosterior, shape: Floats) -> None:
        super().__init__(posterior, shape)
        likelihood, z, to_z = posterior.likelihood, posterior.centre, posterior.to_z
        assert isinstance(likelihood, IntervalLikelihood)
        others, self.error = likelihood.others, likelihood.error
        eta = others.x @ z + others.offset
        self.others = Likelihood(others.loss, others.x @ to_z, eta, others.weight)
        self.other_lengths = lengths(self.others.x, shape)
        self.rows = [x @ to_z for x in likelihood.curvature_rows]
        low, high, self.gap_lengths = (lengths(x, shape) for x in self.rows)
        self.end_lengths = np.maximum(low, high)
        self.low, self.high = likelihood.low @ z, likelihood.high @ z
        self.weights = likelihood.curvatures(z, least=True)

    def curvature(self, radius: float) -> Floats:
        r, g = radius * self.end_lengths, radius * self.gap_lengths
        share, drift = g / (self.high - self.low), self.error.curvature_rate * r
        spread = loss_spread(self.error, self.low, self.high, r, g)
        falls = 2 * spread + drift, 2 * spread + drift, 2 * spread + 2 * share
        form = gram(self.others.x, self.others.least_curvature(radius * self.other_lengths))
        for x, weights, fall in zip(self.rows, self.weights, falls, strict=True):
            form += gram(x, weights * np.exp(log_phi(-1, fall)))
        return form + self.posterior.precision

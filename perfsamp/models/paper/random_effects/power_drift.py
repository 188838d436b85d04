"""The drift V = K + (w1/D1)^r + k·(w2/D2)^r on the box w1 ≤ D1, w2 ≤ D2, for a whole power r ≥ 2.

Take the mean of the bounds in `moments` over the inverse gamma distributions of a and e, with each
E a^−i at its largest, at w1 = 0. That puts PV − K under a polynomial in (w1, w2) with positive
coefficients and degree at most r. So A is read at the far corner, and PV ≤ λV spreads from the edge
of C outwards along rays. Along the edge both the polynomial and V are convex: on each cell the one
is under its chord and the other above a tangent, and that ratio is largest at an end.
"""

import numpy as np
from scipy.special import expit, logit, poch

from perfsamp.core.arrays import Reals
from perfsamp.methods.regeneration.certificate import Certificate
from perfsamp.methods.regeneration.protocol import DriftFamily, Knob, Shape
from perfsamp.models.paper.random_effects import box
from perfsamp.models.paper.random_effects.moments import moment_bounds
from perfsamp.models.paper.random_effects.posterior import OneWayPosterior

POWERS = range(2, 7)


class PowerDrift:
    def __init__(self, posterior: OneWayPosterior, power: int) -> None:
        self.posterior, self.power = posterior, power
        self.typical = box.typical_limits(posterior)
        self.unit = self.typical[0]
        # Both bounds on the mean of w2 hold. Take the one that is smaller at a typical state.
        scale1, scale2 = posterior.scales(0, self.typical[1])
        ratio = scale2 / posterior.shapes[1] * (posterior.shapes[0] + power) / scale1
        self.by_ratio = ratio * posterior.scatter / (4 if posterior.balanced else 1) < posterior.sst

    def next_drift(self, shape: Shape) -> Reals:
        """Return the bound on PV at the nodes of the edge."""
        posterior, power, unit = self.posterior, self.power, self.unit
        edge1, edge2 = box.edge(shape["D1"])
        scale1, scale2 = posterior.scales(edge1 * shape["D1"], edge2 * shape["D2"])
        shape1, shape2 = posterior.shapes
        of_a = {
            i: ((scale1 if i > 0 else posterior.prior.beta1) / unit) ** i / poch(shape1 - i, i)
            for i in range(-power, power + 1)
        }
        of_e = [(scale2 / unit) ** j / poch(shape2 - j, j) for j in range(power + 1)]
        bounds = moment_bounds(posterior, power, np.atleast_1d(shape["t"]), unit, self.by_ratio)
        weights = (unit / shape["D1"]) ** power, shape["k"] * (unit / shape["D2"]) ** power
        merged: dict[tuple[int, int], Reals] = {}
        for bound, weight in zip(bounds, weights, strict=True):
            for powers, coefficient in bound.items():
                merged[powers] = merged.get(powers, 0.0) + weight * coefficient
        return shape["K"] + sum(c * of_a[i] * of_e[j] for (i, j), c in merged.items())

    def prove(self, shape: Shape, drift_rate: float | None) -> Certificate:
        floor, weight, power = shape["K"], shape["k"], self.power
        next_drift = self.next_drift(shape)

        def ratio(end: slice) -> Reals:
            under = floor
            for edge, factor in zip(box.edge(shape["D1"]), (1, weight), strict=True):
                middle = (edge[:, 1:] + edge[:, :-1]) / 2
                tangent = middle**power + power * middle ** (power - 1) * (edge[:, end] - middle)
                under = under + factor * tangent
            return np.where(under > 0, next_drift[:, end] / under, np.inf)

        least_rate = np.maximum(*map(ratio, box.ENDS)).max(axis=(0, 1))
        rate = least_rate if drift_rate is None else drift_rate
        return Certificate(
            epsilon=box.epsilon(self.posterior, shape["D1"], shape["D2"]),
            drift_rate=least_rate,
            drift_offset=next_drift[0, -1] - rate * floor,
            next_drift=next_drift[0, -1],
            v_min=floor,
            v_out=floor + np.minimum(1, weight),
        )

    def family(self, fixed: dict[str, float]) -> DriftFamily:
        posterior, (typical1, typical2) = self.posterior, self.typical
        a, e = np.divide(posterior.scales(typical1, typical2), posterior.shapes)
        typical_t = np.clip(a / (a + e / posterior.sizes.mean()), 1e-9, 1 - 1e-9)
        knobs: dict[str, Knob] = {
            "K": lambda z, _: np.exp(z - 1.5),
            "D1": lambda z, _: typical1 * np.exp(z / 2),
            "D2": lambda z, _: typical2 * np.exp(z / 2),
            "k": lambda z, _: np.exp(z / 2),
            "t": lambda z, _: expit(logit(typical_t) + z / 2),
        }
        return DriftFamily(fixed | {"power": self.power}, knobs, self.prove, f"power {self.power}")

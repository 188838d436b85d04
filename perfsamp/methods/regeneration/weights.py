"""Each method's proposal weights for n, from a certificate and the sampler's settings.

mixture:    n ≥ 1 has weight 1/a(n) = κ·M·β⁻ⁿ.
excursion:  n = 0 has weight 1, and n ≥ 1 has min(1, κ·(A/v_out)·decayⁿ⁻¹). Any decay from λ up is
            safe. A slower one proposes more n, but tells the factory a smaller bound on a·p.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from perfsamp.core.arrays import Reals
from perfsamp.inputs.config import Factory
from perfsamp.methods.regeneration.certificate import Certificate
from perfsamp.methods.regeneration.proposal import Proposal


@dataclass(frozen=True)
class Weights:
    """The fields of a `Proposal`, for one setting or a batch of them."""

    flat: Reals
    tail_start: Reals
    rate: Reals
    offset: Reals
    kappa: Reals
    heights: Reals
    slopes: Reals

    @property
    def tail_weight(self) -> Reals:
        return np.exp(self.offset - self.rate * self.tail_start) / -np.expm1(-self.rate)

    def proposal(self, factory: Factory) -> Proposal:
        return Proposal(
            flat=int(self.flat),
            tail_start=int(self.tail_start),
            tail_weight=float(self.tail_weight),
            rate=float(self.rate),
            offset=float(self.offset),
            kappa=float(self.kappa),
            heights=np.array(self.heights, float),
            slopes=np.array(self.slopes, float),
            omega=factory.omega,
            delta=factory.delta,
        )


@np.errstate(all="ignore")
def weigh(method: str, certificate: Certificate, settings: Mapping[str, Reals]) -> Weights:
    kappa = settings["kappa"]
    if method == "mixture":
        rate, offset = np.log(settings["beta"]), np.log(settings["M"] * kappa)
        return Weights(0, 1, rate, offset, kappa, *certificate.tour_envelope())
    rate = -np.log(settings["decay"])
    offset = np.log(kappa * np.divide(certificate.next_drift, certificate.v_out)) + rate
    flat = np.maximum(1, np.floor(offset / rate) + 1)
    return Weights(flat, flat, rate, offset, kappa, *certificate.excursion_envelope())

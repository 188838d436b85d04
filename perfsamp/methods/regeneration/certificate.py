"""The drift and minorization constants, and the tail bounds that follow from them.

A certificate claims  P(x, ·) ≥ ε·Q on C,  PV ≤ λV + b·1_C,  PV ≤ A on C,  V ≥ v_min everywhere,
and V ≥ v_out outside C. β is handled as `rate` = log β, since β − 1 can be 1e-9.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from perfsamp.core.arrays import Reals

# Each constant's key in configs and JSON, and its field.
FIELDS = {
    "epsilon": "epsilon",
    "lambda": "drift_rate",
    "b": "drift_offset",
    "A": "next_drift",
    "v_min": "v_min",
    "v_out": "v_out",
}
# These are safe when not too large. The others are safe when not too small.
LOWER_BOUNDS = ("epsilon", "v_min", "v_out")


@dataclass(frozen=True)
class Certificate:
    epsilon: Reals
    drift_rate: Reals  # λ
    drift_offset: Reals  # b
    next_drift: Reals  # A
    v_min: Reals
    v_out: Reals

    @classmethod
    def from_keys(cls, values: Mapping[str, Reals]) -> "Certificate":
        return cls(**{field: values[key] for key, field in FIELDS.items()})

    def by_key(self) -> dict[str, Reals]:
        return {key: getattr(self, field) for key, field in FIELDS.items()}

    def with_positive_floor(self) -> "Certificate":
        """Add a constant to V if v_min is 0, so that the certificate bounds the tail of τ."""
        if self.v_min > 0:
            return self
        shift = min(self.v_out, self.next_drift) / 4
        rate = self.drift_rate + (1 - self.drift_rate) * shift / (self.v_out + shift)
        offset = self.drift_offset + (1 - rate) * shift
        return Certificate(
            self.epsilon, rate, offset, self.next_drift + shift, shift, self.v_out + shift
        )

    @np.errstate(all="ignore")
    def log_j(self) -> Reals:
        """Return log J, for V divided by v_min."""
        return np.log(np.divide(self.next_drift, self.v_min) - self.epsilon) + self._pull()

    @np.errstate(all="ignore")
    def rate_limit(self) -> Reals:
        """Return log β*."""
        log_j, pull, escape = self.log_j(), self._pull(), self._escape()
        return np.where((log_j < 0) | (self.epsilon == 1), pull, pull * escape / (log_j + escape))

    @np.errstate(all="ignore")
    def log_tour_scale(self, rate: Reals) -> Reals:
        """Return log M, such that P(τ ≥ n) ≤ M·β⁻ⁿ for 0 < rate < log β* (the paper's section
        2.3).
        """
        escape, power = self._escape(), rate / self._pull()
        mean_drift = np.divide(self.drift_offset, self.v_min * self.epsilon * (1 - self.drift_rate))
        return (
            rate
            + power * np.log(mean_drift)
            + np.log(-np.expm1(rate - escape))
            - np.log(-np.expm1(power * self.log_j() - (1 - power) * escape))
        )

    @np.errstate(all="ignore")
    def tour_envelope(self) -> tuple[Reals, Reals]:
        """Stack the lines (height, slope) for which log P(τ ≥ n) ≤ height − slope·n."""
        slopes = np.multiply.outer(1 - 0.5 ** np.arange(1, 13), self.rate_limit())
        return self.log_tour_scale(slopes), slopes

    @np.errstate(all="ignore")
    def excursion_envelope(self) -> tuple[Reals, Reals]:
        """Return the line log P_x(σ > n) ≤ log(A/v_out) + (n − 1)·log λ, for x in C and n ≥ 1."""
        height, slope = np.broadcast_arrays(
            np.log(np.divide(self.next_drift, self.v_out)) + self._pull(), self._pull()
        )
        return height[np.newaxis], slope[np.newaxis]

    def _pull(self) -> Reals:
        return -np.log(self.drift_rate)

    def _escape(self) -> Reals:
        return -np.log1p(-np.asarray(self.epsilon))

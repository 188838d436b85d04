"""What the tangent-plane envelope needs of a density."""

from typing import NamedTuple, Protocol

from perfsamp.core.arrays import Floats, Reals


class Tangents(NamedTuple):
    """At each of some points. A value is infinite outside the support, whatever its gradient is."""

    values: Floats  # U(v) − U(0)
    gradients: Floats  # a row for each point
    value_errors: Reals  # proven bounds, for all points or for each
    gradient_errors: Reals  # likewise, on the length of a gradient's error


class TangentDensity(Protocol):
    """exp(−U), for a convex U that is finite near v = 0.

    The tuning starts from the guess that the mode is at 0, with the Hessian I. Any constant may
    stand for U(0), if it is the same throughout.
    """

    size: int
    precision: Floats  # U − v′·precision·v/2 is still convex: a normal prior's, or 0 where flat
    rounding: float  # how far U may be too low, where a proposal's density is computed

    @property
    def nanoseconds(self) -> float:
        """Roughly, of U at one point. A tangent is taken to cost twice as much."""

    def tangents(self, points: Floats) -> Tangents:
        """At each row of `points`."""


class TangentPosterior(TangentDensity, Protocol):
    """A density that is sampled alone, and not at the corner of a scale."""

    names: tuple[str, ...]  # of a draw's columns
    source: str  # what errors call the config
    proper_prior: bool
    log_scale: float  # The evidence is exp(log_scale)·∫ exp(−rise(v)) dv.
    log_scale_error: float

    def rise(self, points: Floats) -> Floats:
        """U(v) − U(0) for each row of `points`. Outside the support it is infinite, not NaN."""

    def coefficients(self, points: Floats) -> Floats:
        """Each row of `points` as a draw."""

"""What a model with scales gives the corner sampler. docs/proof-corners.md has the proof.

A scale is an s > 0, and θ = 1/s². Let f(z, s) be the likelihood times the prior's density of the
coefficients z, with every constant, but without the scales' priors. The sampler needs that

    log f(z, s) − Σ known(s) is convex in each θ, whatever z and the other scale are.

A corner is a log-concave function of z with an envelope. At ordinary scales it is f itself.
"""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats, Reals
from perfsamp.errors import InputError
from perfsamp.methods.rejection.protocol import BATCH_NANOSECONDS
from perfsamp.methods.rejection.radial.bound import FULL, LIGHT, Bound, tuned


class ScaleDensity(Protocol):
    """A prior of s. Its density never rises, and the log of that is concave in log s."""

    def log_density(self, s: Reals) -> Reals: ...

    def log_slope(self, s: Reals) -> Reals:
        """Return the derivative of `log_density` with respect to log s."""


class Scale(ABC):
    """Its bounds must hold for every z, and at every value or corner of the other scale."""

    name: str  # its column of a draw
    prior: ScaleDensity
    start: float  # an s near the posterior's mode, from `least` to `upper`
    upper = math.inf  # The prior is truncated here. If it is not, there is a corner at infinity.
    remedy = ""  # for mass near `upper`, if that is not to give the prior a lighter tail
    least = 0.0  # If it is positive, the cell from 0 to it is never split, and its corner is at 0.

    @abstractmethod
    def known(self, s: Floats) -> Floats:
        """Concave in θ."""

    @abstractmethod
    def under(self, corner: float, low: Floats, high: Floats) -> Floats:
        """Bound how far log f passes its corner's in the first cell, for s from `low` to `high`."""

    def beyond(self, s: float) -> tuple[float, float]:
        """(c, power): at any r ≥ s, f ≤ exp(c)·(s/r)^power × the corner at infinity."""
        raise NotImplementedError

    def shown(self, s: Floats) -> Floats:
        """Return the scale as its column has it."""
        return s


class Corner(NamedTuple):
    """With z = centre + to_z·v, the function is exp(log_height − (U(v) − U(0)))."""

    bound: Any  # of U: a radial `Bound` or a `PlaneDesign`, or None once its envelope is made
    centre: Floats
    to_z: Floats
    log_height: float
    more: Any = None  # the model's own, such as what a near corner can start from


class Scaled(ABC):
    source: str  # what errors call the config
    scales: tuple[Scale, ...]
    width: int  # the columns of a draw
    proper: bool  # whether every prior is, so that there is an evidence
    nanoseconds: float  # roughly, of `log_density` at one point
    draw_nanoseconds = 0.0  # and of `draws`
    most_in_batch, batch_nanoseconds = 1 << 14, BATCH_NANOSECONDS
    usual_corners, most_corners = 15, 400
    # If the model has both kinds of envelope: "auto", until some corner takes planes.
    kind: str | None = None

    @abstractmethod
    def corner(self, s: tuple[float, ...], near: Corner | None) -> Corner:
        """`near` is the nearest that has been made at ordinary scales. The first is at `start`.

        Its bound is None.
        """

    def roughed(self, bound: Any) -> Any:
        """Return the tuning that every corner gets."""
        return tuned(bound, LIGHT)

    def sharpened(self, bound: Any) -> Any:
        """Tune a corner further, after a light tuning, since it may have much of the mass."""
        return tuned(bound, FULL)

    @abstractmethod
    def log_density(self, s: Floats, z: Floats, levels: Floats | None = None) -> Floats:
        """log f, for each row of `s` and `z`.

        Given `levels`, any floor on it will do that is above its level just if log f is.
        """

    @abstractmethod
    def rounding(self, lows: tuple[float, ...]) -> float:
        """Bound the errors of `log_density`, `known` and `log_height` together, from `lows` up."""

    @abstractmethod
    def draws(self, rng: Generator, s: Floats, z: Floats) -> Floats:
        """Return the whole row of a draw for each accepted proposal."""

    @abstractmethod
    def advice(self) -> str:
        """Say what would make a draw cheaper."""


class _StandardNormal:
    rounding = 1e-9

    def __init__(self, size: int) -> None:
        self.size, self.gradient = size, np.zeros(size)

    def beyond_floats(self) -> InputError:
        return InputError("the prior has no envelope.")


class _NormalBound(Bound):
    def curvature(self, radius: float) -> Floats:
        return np.eye(self.size)

    def reshaped(self, shape: Floats) -> Self:
        return type(self)(self.density, shape)


def prior_corner(root: Floats, shift: Floats) -> Corner:
    """The prior under which root·z − shift is standard normal: the usual corner at infinity."""
    to_z = np.asarray(np.linalg.inv(root), float)
    size = len(to_z)
    height = -np.linalg.slogdet(to_z)[1] - size / 2 * math.log(2 * math.pi)
    bound = _NormalBound(_StandardNormal(size), np.eye(size))
    return Corner(bound, to_z @ shift, to_z, float(height))

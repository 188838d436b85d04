"""A corner's envelope as a distribution of z, of either kind. It keeps no rows in memory."""

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats
from perfsamp.errors import InputError, worded
from perfsamp.methods.rejection.corners.model import Corner
from perfsamp.methods.rejection.radial.proposal import RadialEnvelope
from perfsamp.methods.rejection.tangents.design import PlaneDesign
from perfsamp.methods.rejection.tangents.envelope import TangentEnvelope


class Site(ABC):
    def __init__(self, corner: Corner, log_mass: float, shape: Floats) -> None:
        """The envelope has that mass in v, and its own coordinates are u, with v = shape·u."""
        self.corner = corner._replace(bound=None)
        self.to_z: Floats = corner.to_z @ shape
        self.to_u = np.linalg.inv(self.to_z)
        self.log_volume = log_mass + float(np.linalg.slogdet(corner.to_z)[1])
        self.log_mass = corner.log_height + self.log_volume
        # Of acceptance at the corner, by Laplace's method.
        self.log_rate = len(self.to_z) / 2 * math.log(2 * math.pi) - log_mass

    @abstractmethod
    def _draw(self, rng: Generator, count: int) -> Floats:
        """Return a row u for each."""

    @abstractmethod
    def _log_envelope(self, u: Floats) -> Floats: ...

    def draw(self, rng: Generator, count: int, far: bool = False) -> Floats:
        u = self._draw(rng, count)
        if far:
            u *= 10 ** rng.uniform(-1, 2, (count, 1))
        z: Floats = self.corner.centre + u @ self.to_z.T
        return z

    def log_density(self, z: Floats) -> Floats:
        return self._log_envelope((z - self.corner.centre) @ self.to_u.T) - self.log_volume


class RadialSite(Site):
    def __init__(self, corner: Corner, heavy: bool) -> None:
        cells, tickets = (4096, 1 << 18) if heavy else (512, 1 << 14)
        self.envelope = RadialEnvelope(corner.bound, cells, tickets)
        del self.envelope.bound  # It holds the rows, and proposals do not need it.
        super().__init__(corner, self.envelope.log_mass, corner.bound.shape)

    def _draw(self, rng: Generator, count: int) -> Floats:
        return self.envelope.propose(rng, count).points.T

    def _log_envelope(self, u: Floats) -> Floats:
        return -self.envelope.depth(np.maximum(np.sqrt(np.einsum("ij,ij->i", u, u)), 1e-300))


class TangentSite(Site):
    def __init__(self, corner: Corner, source: str) -> None:
        self.envelope = TangentEnvelope(corner.bound)
        if self.envelope.log_mass == math.inf:
            raise InputError(
                f"{source}: no tangent planes bound this posterior at one of its scales. Give "
                f"{worded('chain.prior')} a smaller sd, or leave it out for the default."
            )
        super().__init__(corner, self.envelope.log_mass, np.eye(self.envelope.size))

    def _draw(self, rng: Generator, count: int) -> Floats:
        return self.envelope.propose(rng, count).points[0]

    def _log_envelope(self, u: Floats) -> Floats:
        return self.envelope.log_envelope(u)


def site_of(corner: Corner, heavy: bool, source: str) -> Site:
    if isinstance(corner.bound, PlaneDesign):
        return TangentSite(corner, source)
    return RadialSite(corner, heavy)

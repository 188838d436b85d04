"""A sharper M(R), in which the skews of the rows may cancel.

The radial bound takes every row on its flat side at once. Here only the rows that move far are
taken so. The others, the bulk, give their cubic (see cubic.py): u′Hu/2 + T(u, u, u), less at most
R²·u′Ku. Split off the trace: T(u, u, u) = T₀(u, u, u) + |u|²·a·u. With A = T₀T₀′ for T₀ as a
p × p² matrix, Cauchy–Schwarz gives |T₀(u, u, u)| ≤ |u|²·√(u′Au). And for any form F and s > 0,
2|u|·√(u′Fu) ≤ u′(F/s + s·I)u. So on |u| ≤ R the cubic term is at least a quadratic form too.
"""

from typing import Self

import numpy as np
from numpy.typing import NDArray

from perfsamp.core.arrays import Floats
from perfsamp.models.regression.envelope.cubic import WIDENING, moments, remainders
from perfsamp.models.regression.envelope.radial import RadialBound
from perfsamp.models.regression.posterior.density import LogConcavePosterior
from perfsamp.models.regression.posterior.tall import gram

FAR = 2.0  # A row that may move so far at the modal radius is not of the bulk.


class SkewBound(RadialBound):
    def __init__(
        self, posterior: LogConcavePosterior, shape: Floats, bulk: NDArray[np.bool_], tensor: Floats
    ) -> None:
        """`tensor` is the bulk's T, in the coordinates v."""
        super().__init__(posterior, shape)
        self.bulk, self.tensor, size = bulk, tensor, posterior.size
        for _ in range(3):
            tensor = np.tensordot(tensor, shape, (0, 0))
        trace = np.einsum("ijj->i", tensor) * 3 / (size + 2)
        traced = np.multiply.outer(trace, np.eye(size)) / 3
        rest = (tensor - traced - traced.swapaxes(0, 1) - traced.swapaxes(0, 2)).reshape(size, -1)
        cover = _cover(rest @ rest.T) + _cover(np.outer(trace, trace))
        inverse = np.linalg.inv(shape)
        self.cover: Floats = WIDENING * inverse.T @ cover @ inverse  # 2|T| ≤ |u|·v′·cover·v

    @classmethod
    def beside(cls, bound: RadialBound) -> "SkewBound":
        posterior, size = bound.posterior, bound.posterior.size
        bulk = bound.modal_radius() * bound.lengths < FAR
        upper = moments(posterior.likelihood, np.flatnonzero(bulk), np.eye(size), [])
        tensor = upper[tuple(np.sort(np.indices(upper.shape), axis=0))]
        return cls(posterior, bound.shape, bulk, tensor)

    def reshaped(self, shape: Floats) -> Self:
        return type(self)(self.posterior, shape, self.bulk, self.tensor)

    def curvature(self, radius: float) -> Floats:
        likelihood = self.posterior.likelihood
        below = remainders(likelihood, self.lengths, radius, self.stretch, self.bulk)[0]
        taylor = likelihood.weight * likelihood.curvature - 2 * radius**2 * below
        least = np.where(self.bulk, taylor, likelihood.least_curvature(radius * self.lengths))
        return gram(likelihood.x, least) + self.posterior.precision - radius * self.cover

    def add_knot(self, radius: float) -> None:
        """Far out the remainder swamps the cubic, and the plain bound is the better."""
        least = self._least(self.curvature(radius), self.posterior.size)
        if radius > np.sqrt(self.posterior.size) + 3:
            least = max(least, self._least(super().curvature(radius)))
        self.knots[radius] = least


def _cover(form: Floats) -> Floats:
    """F/s + s·I. This s makes its trace small, and leaves no direction's curvature near 0."""
    size, top = len(form), max(float(np.linalg.eigvalsh(form)[-1]), 1e-20)
    even = np.sqrt(max(np.trace(form), top) / size)
    s = min(max(even, 3 * np.sqrt(size) * top), np.sqrt(top))
    cover: Floats = form / s + s * np.eye(size)
    return cover

"""Σ weight·D over some rows, to third order, between proven bounds and with no pass over them.

By Taylor's theorem D(t) = l″t²/2 + l‴t³/6 + t⁴/24 × the mean of l⁗(η + S·t), where S has
P(S > s) = (1 − s)⁴. Let that mean lie between −below and above for all |t| ≤ R·h. As t² ≤ |u|²h²,
on |u| ≤ R the remainders sum to at most |u|²·u′(Σ weight·above·h²·x·x′)u/24, and likewise below.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from perfsamp.core.arrays import Floats, Ints
from perfsamp.models.regression.posterior.likelihood import TILE, Likelihood
from perfsamp.models.regression.posterior.tall import slabs

# S is split at these points, and l⁗ is bounded on each part.
SPLITS = (0.0, 0.25, 0.5, 1.0)
WIDENING = 1 + 1e-6  # for rounding


def remainders(
    likelihood: Likelihood,
    lengths: Floats,
    reach: float,
    stretch: float = np.inf,
    cubic: Any = True,
) -> Floats:
    """weight·h²/24 times `below` and times `above`, as two rows, with any `coupling` below."""
    sides = np.zeros((2, len(likelihood)))
    for start in range(0, len(likelihood), TILE):
        rows = slice(start, start + TILE)
        loss, eta, moves = likelihood.loss.of(rows), likelihood.eta[rows], reach * lengths[rows]
        splits = SPLITS if moves.max() > 0.2 else (0.0, 1.0)
        for inner, outer in pairwise(splits):
            least, most = loss.fourth(eta - outer * moves, eta + outer * moves)
            sides[:, rows] += ((1 - inner) ** 4 - (1 - outer) ** 4) * np.array([-least, most])
    sides = np.maximum(sides, 0.0) * (WIDENING / 24 * likelihood.weight * lengths**2)
    sides[0] += WIDENING * likelihood.coupling(lengths, reach, stretch, cubic)
    return sides


def moments(likelihood: Likelihood, rows: Ints, shape: Floats, factors: list[Floats]) -> Floats:
    """Sums over those rows, with w = x·shape, as a stack of matrices.

    First Σ weight·l‴·w_i·w_j·w_k/6 where i ≤ j ≤ k, and 0 elsewhere. Then each Σ factor·w·w′.
    """
    size = len(shape)
    forms = np.zeros((size + len(factors), size, size))
    for slab in slabs(likelihood.x[: len(rows)]):
        some = rows[slab]
        w = shape.T @ likelihood.x[some].T
        skew = w * (likelihood.weight[some] * likelihood.third[some] / 6)
        for j in range(size):
            before, after = w[: j + 1], w[j:]
            if 2 * j < size:
                forms[: j + 1, j, j:] += (before * skew[j]) @ after.T
            else:
                forms[: j + 1, j, j:] += before @ (after * skew[j]).T
        for at, factor in enumerate(factors, size):
            forms[at] += (w * factor[some]) @ w.T
    return forms


@dataclass
class Cubic:
    skews: Floats  # the coefficient of u_i·u_j·u_k, for i ≤ j ≤ k
    forms: Floats  # the quadratic's matrix, and the two of the remainder

    @classmethod
    def of(cls, likelihood: Likelihood, rows: Ints, shape: Floats, sides: Floats) -> "Cubic":
        size = len(shape)
        sums = moments(
            likelihood, rows, shape, [likelihood.weight * likelihood.curvature / 2, *sides]
        )
        i, j, k = np.ogrid[:size, :size, :size]
        orders = np.array([1, 3, 6])[(i < j) * 1 + (j < k)]  # in which those can be written
        return cls(sums[:size] * orders, sums[size:])

    @classmethod
    def quadratic(cls, form: Floats) -> "Cubic":
        """u′·form·u/2, which has no remainder."""
        return cls(np.zeros((len(form),) * 3), np.array([form / 2, 0 * form, 0 * form]))

    def __add__(self, other: "Cubic") -> "Cubic":
        return Cubic(self.skews + other.skews, self.forms + other.forms)

    @staticmethod
    def nanoseconds(size: int) -> float:
        """Roughly, for the bounds at one point."""
        return 30 + size * size * (0.5 + 0.01 * size)

    def bounds(self, points: Floats, radii: Floats) -> tuple[Floats, Floats]:
        """Bound the sum from below and from above, at each column of `points`."""
        width = max((1 << 15) // len(points), 512)
        pieces = (points[:, first : first + width] for first in range(0, len(radii), width))
        cubic, quadratic, below, above = np.hstack([self._values(u.copy()) for u in pieces])
        value, squares, rounding = quadratic + cubic, radii * radii, 1e-9 * quadratic
        return value - squares * below - rounding, value + squares * above + rounding

    def _values(self, u: Floats) -> Floats:
        """Evaluate each form, and the cubic, summed by its middle index to skip the zeros."""
        middles, values = np.empty_like(u), np.empty((4, u.shape[1]))
        for j in range(len(u)):
            before, block, after = u[: j + 1], self.skews[: j + 1, j, j:], u[j:]
            pair = (block @ after, before) if 2 * j < len(u) else (block.T @ before, after)
            np.einsum("ij,ij->j", *pair, out=middles[j])
        np.einsum("ij,ij->j", middles, u, out=values[0])
        np.einsum("fij,ij->fj", self.forms @ u, u, out=values[1:])
        return values

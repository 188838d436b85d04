"""Σ weight·D over some rows, to third order, between proven bounds and with no pass over them.

By Taylor's theorem D(t) = l″t²/2 + l‴t³/6 + t⁴/24 × the mean of l⁗(η + S·t), where S has
P(S > s) = (1 − s)⁴. Let that mean lie between −below and above for all |t| ≤ R·h. As t² ≤ |u|²h²,
on |u| ≤ R the remainders sum to at most |u|²·u′(Σ weight·above·h²·x·x′)u/24, and likewise below.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from perfsamp.arrays import Floats, Ints
from perfsamp.models.regression.tall import slabs
from perfsamp.models.regression.terms import TILE, Terms

# S is split at these points, and l⁗ is bounded on each part.
SPLITS = (0.0, 0.25, 0.5, 1.0)
WIDENING = 1 + 1e-6  # for rounding


def remainders(terms: Terms, lengths: Floats, reach: float) -> Floats:
    """weight·h²/24 times `below` and times `above`, as two rows."""
    sides = np.zeros((2, len(terms)))
    for start in range(0, len(terms), TILE):
        rows = slice(start, start + TILE)
        eta, moves = terms.eta[rows], reach * lengths[rows]
        splits = SPLITS if moves.max() > 0.2 else (0.0, 1.0)
        for inner, outer in pairwise(splits):
            least, most = terms.family.fourth(eta - outer * moves, eta + outer * moves)
            sides[:, rows] += ((1 - inner) ** 4 - (1 - outer) ** 4) * np.array([-least, most])
    return np.maximum(sides, 0.0) * (WIDENING / 24 * terms.weight * lengths**2)


def moments(terms: Terms, rows: Ints, shape: Floats, factors: list[Floats]) -> Floats:
    """Sums over those rows, with w = x·shape, as a stack of matrices.

    First Σ weight·l‴·w_i·w_j·w_k/6 where i ≤ j, k, and 0 elsewhere. Then each Σ factor·w·w′.
    """
    size = len(shape)
    forms = np.zeros((size + len(factors), size, size))
    for slab in slabs(terms.x[: len(rows)]):
        some = rows[slab]
        w = shape.T @ terms.x[some].T
        skew = w * (terms.weight[some] * terms.third[some] / 6)
        for i in range(size):
            forms[i, i:, i:] += (w[i:] * skew[i]) @ w[i:].T
        for at, factor in enumerate(factors, size):
            forms[at] += (w * factor[some]) @ w.T
    return forms


@dataclass
class Cubic:
    """Coefficients of the products u_j·u_k with j ≤ k.

    Row i gives the cubic's terms that start with u_i. The last three give the quadratic, and the
    two forms of the remainder.
    """

    matrix: Floats

    @classmethod
    def of(cls, terms: Terms, rows: Ints, shape: Floats, sides: Floats) -> "Cubic":
        size = len(shape)
        forms = moments(terms, rows, shape, [terms.weight * terms.curvature / 2, *sides])
        j, k = np.triu_indices(size)
        i = np.arange(size)[:, None]
        # In how many orders the indices i ≤ j ≤ k, or j ≤ k, can be written.
        orders = np.vstack([np.array([1, 3, 6])[(i < j) * 1 + (j < k)], *[1 + (j < k)] * 3])
        return cls(forms[:, j, k] * orders)

    def __add__(self, other: "Cubic") -> "Cubic":
        return Cubic(self.matrix + other.matrix)

    @classmethod
    def quadratic(cls, form: Floats) -> "Cubic":
        """u′·form·u/2, which has no remainder."""
        j, k = np.triu_indices(len(form))
        matrix = np.zeros((len(form) + 3, len(j)))
        matrix[-3] = form[j, k] * (1 + (j < k)) / 2
        return cls(matrix)

    @staticmethod
    def nanoseconds(size: int) -> float:
        """Roughly, for the bounds at one point."""
        return 30 + size * size * (0.25 + 0.02 * size)

    def bounds(self, points: Floats, radii: Floats) -> tuple[Floats, Floats]:
        """From below and from above, at each column of `points`."""
        size, count = points.shape
        width = max((1 << 16) // self.matrix.shape[1], 128)
        products = np.empty((self.matrix.shape[1], min(width, count)))
        sums = np.empty((size + 3, count))
        for first in range(0, count, width):
            u, at = points[:, first : first + width], 0
            used = products[:, : u.shape[1]]
            for j in range(size):
                np.multiply(u[j:], u[j], out=used[at : (at := at + size - j)])
            np.matmul(self.matrix, used, out=sums[:, first : first + width])
        quadratic, below, above = sums[size:]
        value = quadratic + np.einsum("ij,ij->j", sums[:size], points)
        squares, rounding = radii * radii, 1e-9 * quadratic
        return value - squares * below - rounding, value + squares * above + rounding

"""A proven lower bound on the least eigenvalue of W′·diag(k)·W + Q. It is most of a step's cost.

In whatever order m products are summed, the error is at most m·ε times the sum of their sizes.
With k ≥ 0, the matrix of those sums has a norm of at most the trace. So m·ε·trace covers the
rounding, and where that is a small share of the eigenvalue, single precision will do.
"""

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.models.regression.posterior.tall import gram, slabs

DOUBLE, SINGLE = 2.0**-53, 2.0**-24  # ε
TOLERATED = 0.02  # of the eigenvalue, for the sake of single precision
LEAST_SIZE = 16  # With fewer coefficients it saves nothing.


class Spectrum:
    def __init__(self, rows: Floats, precision: Floats, hessian: Floats) -> None:
        """`hessian` is a typical such matrix. It affects only the speed."""
        count, size = rows.shape
        summed = min(count, next(slabs(rows)).stop)  # The slabs' sums are added as doubles.
        double = 2 * DOUBLE * (count + 100 * size)  # which allows for LAPACK's error too
        single = double + 1.1 * SINGLE * (summed + 8)  # and 8 for making each product's factors
        typical = np.linalg.eigvalsh(hessian)
        coarse = size >= LEAST_SIZE and single * typical.sum() < TOLERATED * typical[0]
        self.rows: Floats = rows.astype(np.float32 if coarse else float, copy=False)
        self.rounding, self.precision = single if coarse else double, precision

    def least(self, weights: Floats) -> float:
        matrix = gram(self.rows, weights.astype(self.rows.dtype)) + self.precision
        return max(float(np.linalg.eigvalsh(matrix)[0] - self.rounding * matrix.trace()), 0.0)

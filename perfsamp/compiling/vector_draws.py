"""The methods of a Generator that draw one vector, on the same stream as NumPy's."""

import math
from typing import Any

import numpy as np
from numba import types

from perfsamp.compiling.draws import helper, method
from perfsamp.compiling.real_draws import beta_variate


@helper
def _matrix(rows: Any, size: int) -> Any:
    """Make a matrix from an array, or from nested lists or tuples."""
    matrix = np.empty((size, size))
    if len(rows) != size:
        raise ValueError
    for i in range(size):
        if len(rows[i]) != size:
            raise ValueError
        for j in range(size):
            matrix[i, j] = rows[i][j]
    return matrix


@helper
def _by_svd(cov: Any) -> Any:
    """Return a root of the covariance.

    NumPy only warns of one that has none, and draws another distribution.
    """
    root, scales, _ = np.linalg.svd(cov)
    for i in range(len(cov)):
        for j in range(len(cov)):
            root[i, j] *= math.sqrt(scales[j])
        for k in range(i + 1):
            gap = cov[i, k]
            for j in range(len(cov)):
                gap -= root[i, j] * root[k, j]
            if not abs(gap) + abs(cov[i, k] - cov[k, i]) <= 1e-8 * (1 + scales[0]):
                raise ValueError
    return root


@helper
def _by_cholesky(cov: Any) -> Any:
    return np.linalg.cholesky(cov)


@method
def multivariate_normal(rng: Any, mean: Any, cov: Any, method: Any = "svd") -> Any:
    name = getattr(method, "literal_value", getattr(method, "value", method))
    if isinstance(method, types.Integer) or name not in ("svd", "cholesky"):
        return None
    factor = _by_svd if name == "svd" else _by_cholesky

    def draw(rng: Any, mean: Any, cov: Any, method: Any = "svd") -> Any:
        root, values = factor(_matrix(cov, len(mean))), np.zeros(len(mean))
        for j in range(len(mean)):
            normal = rng.standard_normal()
            for i in range(len(mean)):
                values[i] += root[i, j] * normal
        for i in range(len(mean)):
            values[i] += mean[i]
        return values

    return draw


@method
def dirichlet(rng: Any, alpha: Any) -> Any:
    def draw(rng: Any, alpha: Any) -> Any:
        size, largest = len(alpha), 0.0
        values, later = np.zeros(size), np.zeros(size + 1)
        for i in range(size - 1, -1, -1):
            if not alpha[i] >= 0:
                raise ValueError
            later[i], largest = later[i + 1] + alpha[i], max(largest, alpha[i])
        if largest == 0:
            raise ValueError
        if largest < 0.1:  # Every gamma variate might round to 0, so break a stick instead.
            left = 1.0
            for i in range(size - 1):
                share = beta_variate(rng, alpha[i], later[i + 1])
                values[i], left = left * share, left * (1 - share)
                if later[i + 1] == 0:
                    break
            values[-1] = left
            return values
        total = 0.0
        for i in range(size):
            values[i] = rng.standard_gamma(alpha[i])
            total += values[i]
        for i in range(size):
            values[i] *= 1 / total
        return values

    return draw


@method
def multinomial(rng: Any, n: Any, pvals: Any) -> Any:
    def draw(rng: Any, n: Any, pvals: Any) -> Any:
        counts, left = np.zeros(len(pvals), np.int64), 1.0
        if n < 0 or len(pvals) == 0:
            raise ValueError
        for i in range(len(pvals)):
            if not 0 <= pvals[i] <= 1 or left < -1e-12:
                raise ValueError
            if i == len(pvals) - 1:
                counts[i] = n
            elif i == 0 or n > 0:
                counts[i] = rng.binomial(n, min(pvals[i] / left, 1.0))
            n, left = n - counts[i], left - pvals[i]
        return counts

    return draw if isinstance(n, types.Integer) else None

"""Linear algebra on a tall matrix, a slab of rows at a time, so that no copy of it is made."""

from collections.abc import Iterator

import numpy as np

from perfsamp.core.arrays import Floats

SLAB = 1 << 16  # numbers, which fit a core's cache
WELL_CONDITIONED = 1e-7  # the least ratio of eigenvalues at which a Gram matrix is trusted


def slabs(x: Floats) -> Iterator[slice]:
    rows = max(SLAB // x.shape[1], 256)
    return (slice(start, start + rows) for start in range(0, len(x), rows))


def gram(x: Floats, weights: Floats) -> Floats:
    """Σ weight·x·x′ over the rows."""
    total, roots = np.zeros((x.shape[1],) * 2), np.sqrt(np.abs(weights))
    for slab in slabs(x):
        scaled = x[slab] * roots[slab, None]
        total += scaled.T @ scaled
        if (negative := weights[slab] < 0).any():
            total -= 2 * scaled[negative].T @ scaled[negative]
    return total


def gram_root(x: Floats, weights: Floats, more: Floats) -> Floats:
    """Return a square, upper triangular R with R′R = gram(x, weights) + more′·more.

    Forming that sum squares the condition number. Where this would matter, QR is used.
    """
    total = gram(x, weights) + more.T @ more
    if np.isfinite(total).all():
        spectrum = np.linalg.eigvalsh(total)
        if spectrum[0] > WELL_CONDITIONED * spectrum[-1]:
            return np.asarray(np.linalg.cholesky(total, upper=True), float)
    root = np.vstack([more, np.zeros_like(total)])
    for slab in slabs(x):
        stacked = np.vstack([root, x[slab] * np.sqrt(weights[slab, None])])
        root = np.asarray(np.linalg.qr(stacked, mode="r"))
    return root


def lengths(x: Floats, shape: Floats) -> Floats:
    """Return the length of each row of x·shape."""
    squares = np.empty(len(x))
    for slab in slabs(x):
        rows = x[slab] @ shape
        squares[slab] = np.einsum("ij,ij->i", rows, rows)
    return np.sqrt(squares)

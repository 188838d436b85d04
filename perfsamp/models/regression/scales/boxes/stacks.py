"""Linear algebra on many matrices at once. The first two axes are a matrix's, and the rest count.

Small matrices are worked a column at a time, all together. Large ones go to LAPACK one by one.
"""

import math

import numpy as np
from scipy.linalg import lapack

from perfsamp.core.arrays import Floats

SMALL = 28


def jitter(order: int) -> float:
    """Return the share by which a diagonal is raised, so that rounding leaves no pivot negative."""
    return 1e-15 * (4 + math.sqrt(order))


def laid_out(matrices: Floats) -> Floats:
    """Return the same stack, with its numbers in the order in which they are worked."""
    if len(matrices) <= SMALL:
        return np.ascontiguousarray(matrices)
    return np.moveaxis(np.ascontiguousarray(np.moveaxis(matrices, -1, 0)), 0, -1)


def product(left: Floats, right: Floats) -> Floats:
    result: Floats = np.einsum("ik...,kj...->ij...", left, right)
    return result


def turned(matrices: Floats) -> Floats:
    return matrices.swapaxes(0, 1)


def sandwich(outer: Floats, inner: Floats) -> Floats:
    """outer′·inner·outer"""
    return product(turned(outer), product(inner, outer))


def diagonal(matrices: Floats) -> Floats:
    """Return a view, which can be written to."""
    view: Floats = np.einsum("ii...->i...", matrices)
    return view


def cholesky(matrices: Floats) -> Floats:
    """Lower triangles, in the place of the matrices. One that fails has NaN."""
    order = len(matrices)
    diagonal(matrices)[...] *= 1 + jitter(order)
    if order > SMALL:
        for place in np.ndindex(matrices.shape[2:]):
            upper, failed = lapack.dpotrf(matrices[:, :, *place].T, overwrite_a=True)
            matrices[:, :, *place] = np.nan if failed else upper.T
        return matrices
    for j in range(order):
        column = matrices[j:, j]
        if j:
            column -= np.einsum("ik...,k...->i...", matrices[j:, :j], matrices[j, :j])
            matrices[:j, j] = 0.0
        np.sqrt(column[0], out=column[0])
        column[1:] /= column[0]
    return matrices


def undone(roots: Floats) -> Floats:
    """Return the inverses of small lower triangles."""
    result = np.zeros_like(roots)
    for j in range(len(roots)):
        np.reciprocal(roots[j, j], out=result[j, j])
        if j:
            result[j, :j] = np.einsum("k...,ki...->i...", roots[j, :j], result[:j, :j])
            result[j, :j] *= -result[j, j]
    return result


def inverse(roots: Floats) -> Floats:
    """Invert the matrices that have these Cholesky factors."""
    if len(roots) <= SMALL:
        return product(turned(lower := undone(roots)), lower)
    result = np.empty_like(roots)
    for place in np.ndindex(roots.shape[2:]):
        upper, _ = lapack.dpotri(roots[:, :, *place].T)
        np.add(upper, upper.T, out=result[:, :, *place])
    diagonal(result)[...] /= 2
    return result


def back_solved(roots: Floats, sides: Floats) -> Floats:
    """x with root′·x = side, in the place of the sides."""
    if len(roots) > SMALL:
        for place in np.ndindex(roots.shape[2:]):
            sides[:, *place] = lapack.dtrtrs(roots[:, :, *place].T, sides[:, *place])[0]
        return sides
    for j in reversed(range(len(roots))):
        sides[j] -= np.einsum("k...,k...->...", roots[j + 1 :, j], sides[j + 1 :])
        sides[j] /= roots[j, j]
    return sides

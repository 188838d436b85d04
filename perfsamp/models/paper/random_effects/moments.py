"""Polynomial bounds on E(w1^r | a, e) and E(w2^r | a, e).

Given (a, e), each of w1 and w2 is the squared length of a normal vector, of mean c and covariance
Σ. Its jth cumulant is 2^(j−1)·(j − 1)!·(tr Σ^j + j·c'Σ^(j−1)c), and a moment is a polynomial in
the cumulants with positive coefficients. So bounds on the cumulants give bounds on the moments.

For w1, Σ is diag(v_i) plus a matrix of rank one, and Σ ≤ a·I, the prior's covariance. By
interlacing its eigenvalues are at most a and the q − 1 largest v_i; and |c|² ≤ S. For w2 they are
at most e and the q − 1 largest m_i·v_i; and |c|² ≤ SST, and ≤ S·e/a. In a balanced design c lies
in the eigenspace of v (of mv), and the last bound improves to S·e/(4a).
Each v is at most (1 − t)²a + t²e/m, for any t.
"""

import math
from collections import defaultdict

import numpy as np

from perfsamp.core.arrays import Reals
from perfsamp.models.paper.random_effects.posterior import OneWayPosterior

# Coefficients of a^i·e^j, by (i, j). All are positive; i may be negative.
Polynomial = dict[tuple[int, int], Reals]


def _add_product(total: Polynomial, factor: Reals, left: Polynomial, right: Polynomial) -> None:
    for (i, j), coefficient in left.items():
        scaled = factor * coefficient
        for (more_i, more_j), other in right.items():
            total[i + more_i, j + more_j] = total[i + more_i, j + more_j] + scaled * other


def _moment(
    order: int, top: tuple[int, int], planes: Reals, counts: Reals, mean: Polynomial, flat: bool
) -> Polynomial:
    """Bound a moment. `top` is the largest eigenvalue; `counts` others are ≤ planes·(a, e)."""
    powers = np.power.outer(planes, np.arange(order + 1))  # axes: a or e, pool, candidate, power

    def eigenvalues(j: int, weights: Reals) -> Polynomial:
        return {
            (i, j - i): math.comb(j, i) * (weights @ (powers[0, ..., i] * powers[1, ..., j - i]))
            for i in range(j + 1)
        }

    cumulants: list[Polynomial] = [{}]
    moments: list[Polynomial] = [{(0, 0): 1.0}]
    for j in range(1, order + 1):
        cumulant = defaultdict(float, eigenvalues(j, counts))
        cumulant[top[0] * j, top[1] * j] += 1.0
        along = {(top[0] * (j - 1), top[1] * (j - 1)): 1.0}
        _add_product(cumulant, j, eigenvalues(j - 1, np.ones(len(counts))) if flat else along, mean)
        cumulants.append(cumulant)
        moment: Polynomial = defaultdict(float)
        for i in range(1, j + 1):
            factor = math.comb(j - 1, i - 1) * 2 ** (i - 1) * math.factorial(i - 1)
            _add_product(moment, factor, cumulants[i], moments[j - i])
        moments.append(moment)
    return moments[order]


def moment_bounds(
    posterior: OneWayPosterior, order: int, t: Reals, unit: float, by_ratio: bool
) -> tuple[Polynomial, Polynomial]:
    """Return the two bounds, with w1, w2, a and e all measured in `unit`.

    `t` belongs to a group of the mean size, and the others take the t of the same ratio a/e.
    `by_ratio` picks the bound on |c|² for w2 that holds e/a.
    """

    def planes(sizes: Reals) -> Reals:
        size = sizes[:, np.newaxis]
        own = size * t / (size * t + posterior.sizes.mean() * (1 - t))
        return np.stack([(1 - own) ** 2, own**2 / size])

    (smallest, counts1), (largest, counts2) = posterior.pools
    flat, scatter = posterior.balanced, posterior.scatter / unit
    mean2 = {(-1, 1): scatter / (4 if flat else 1)} if by_ratio else {(0, 0): posterior.sst / unit}
    return (
        _moment(order, (1, 0), planes(smallest), counts1, {(0, 0): scatter}, flat),
        _moment(order, (0, 1), planes(largest) * largest[:, np.newaxis], counts2, mean2, flat),
    )

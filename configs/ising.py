"""The Ising model on a periodic square lattice, with spins of -1 and 1 in one flat array.

An update is one sweep of the heat bath. A spin is likelier to point up the more of its neighbours
do, so the sweep keeps the order of the states.
"""

import math

import numpy as np

from perfsamp import MonotoneChain


def sweep(x, u, p):
    n = p.side
    # The probability of pointing up, for each number of neighbours that do.
    up = np.array([1 / (1 + math.exp(-4 * p.beta * (k - 2))) for k in range(5)])
    for row in range(n):
        here, above, below = row * n, (row - 1) % n * n, (row + 1) % n * n
        for i in range(n):
            left, right = i - 1 if i > 0 else n - 1, i + 1 if i < n - 1 else 0
            total = x[above + i] + x[below + i] + x[here + left] + x[here + right]
            x[here + i] = 1 if u[here + i] < up[total // 2 + 2] else -1
    return x


def output(x, p, rng):
    """Both are for one site: over the whole lattice they are side^2 times as large."""
    n, bonds = p.side, 0
    for site in range(n * n):
        bonds += x[site] * (x[(site + n) % (n * n)] + x[site - site % n + (site + 1) % n])
    return -bonds / n**2, x.sum() / n**2


chain = MonotoneChain(
    bottom=lambda p: np.full(p.side**2, -1),
    top=lambda p: np.full(p.side**2, 1),
    update=sweep,
    uniforms=lambda p: p.side**2,
    output=output,
    columns=["energy", "magnetisation"],
)

"""Spins of -1 and 1 on a network, with couplings J of both signs.

The distribution is proportional to exp(-beta * energy), with energy = -x'Jx/2 - field * sum(x). A
negative coupling reverses the order, so the heat bath is not monotone, and the chain gives
`bounds`.
"""

import math

import numpy as np

from perfsamp import MonotoneChain


def spin(pull, uniform, p):
    """It rises with the pull of its neighbours."""
    return 1 if uniform < (1 + math.tanh(p.beta * (p.field + pull))) / 2 else -1


def sweep(x, u, p):
    for i in range(len(x)):
        pull = 0.0
        for j in range(len(x)):
            pull += p.couplings[i, j] * x[j]
        x[i] = spin(pull, u[i], p)
    return x


def bounds(lower, upper, u, p):
    for i in range(len(lower)):
        least = most = 0.0
        for j in range(len(lower)):
            ends = p.couplings[i, j] * lower[j], p.couplings[i, j] * upper[j]
            least, most = least + min(ends), most + max(ends)
        lower[i], upper[i] = spin(least, u[i], p), spin(most, u[i], p)
    return lower, upper


def output(x, p, rng):
    row = np.zeros(len(x) + 1)
    for i in range(len(x)):
        row[0] -= p.field * x[i]
        row[i + 1] = x[i]
        for j in range(i):
            row[0] -= p.couplings[i, j] * x[i] * x[j]
    return row


def spins(p):
    if not np.array_equal(p.couplings, p.couplings.T) or np.diag(p.couplings).any():
        raise ValueError("the couplings must be a symmetric matrix, with 0 on its diagonal")
    return len(p.couplings)


chain = MonotoneChain(
    bottom=lambda p: np.full(spins(p), -1),
    top=lambda p: np.full(spins(p), 1),
    update=sweep,
    bounds=bounds,
    uniforms=spins,
    output=output,
    columns=lambda p: ["energy", *(f"spin[{i + 1}]" for i in range(spins(p)))],
)

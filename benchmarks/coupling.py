"""The coupling method on the Ising model: an update against a plain loop, and a draw's cost."""

import math
import time

import numba
import numpy as np

import perfsamp
from harness import config, run, spread, table

SIDE = 64


@numba.njit
def _sweep(x, up, rng):
    n = SIDE
    for row in range(n):
        here, above, below = row * n, (row - 1) % n * n, (row + 1) % n * n
        for i in range(n):
            left, right = i - 1 if i > 0 else n - 1, i + 1 if i < n - 1 else 0
            total = x[above + i] + x[below + i] + x[here + left] + x[here + right]
            x[here + i] = 1 if rng.random() < up[total // 2 + 2] else -1


@numba.njit
def _sweeps(x, up, rng, count):
    for _ in range(count):
        _sweep(x, up, rng)


def _probabilities(beta):
    return np.array([1 / (1 + math.exp(-4 * beta * (k - 2))) for k in range(5)])


def _plain_update(beta, count=10_000):
    """The seconds of one sweep, with its uniforms and with no checks."""
    arguments = (
        np.ones(SIDE**2, np.int64),
        _probabilities(beta),
        np.random.Generator(np.random.SFC64(1)),
    )
    _sweeps(*arguments, 100)
    began = time.perf_counter()
    _sweeps(*arguments, count)
    return (time.perf_counter() - began) / count


def _coalescence_time(beta, seed):
    up, sweeps = _probabilities(beta), 0
    ends = [(np.full(SIDE**2, s), np.random.Generator(np.random.SFC64(seed))) for s in (-1, 1)]
    while not np.array_equal(ends[0][0], ends[1][0]):
        for x, rng in ends:
            _sweep(x, up, rng)
        sweeps += 1
    return sweeps


def ising():
    rows = []
    for beta, draws in ((0.3, 200), (0.4, 24)):
        median = np.median([_coalescence_time(beta, seed) for seed in range(51)])
        updates, ratios, costs, times = [], [], [], []
        for seed in range(1, 6):
            params = {"side": SIDE, "beta": beta}
            options = {"draws": draws, "seed": seed, "workers": 1, "check": False}
            info = perfsamp.sample(config("ising"), params=params, **options).info
            updates.append(info["seconds"] / info["totals"]["steps"])
            ratios.append(updates[-1] / _plain_update(beta))
            costs.append(info["totals"]["steps"] / draws / median)
            times.append(info["seconds"] / draws * 1e3)
        figures = spread(np.multiply(updates, 1e6), ".1f"), spread(ratios, ".2f")
        length = int(info["constants"]["round"])
        rows.append([beta, f"{median:.0f}", length, *figures, spread(costs, ".1f"), spread(times)])
    header = ["β", "median coalescence time", "round", "µs an update", "over a plain loop"]
    return table([*header, "updates a draw, in coalescence times", "ms a draw"], rows)


def by_round():
    lengths = 100, 10_000, 100_000
    run("ising", 1, 1)  # Compile first.
    runs = [run("ising", 1, 1, settings={"sampler.round": length}) for length in lengths]
    peaks = [round(measure.megabytes) for measure in runs]
    return table(["steps in a round", *(f"{n:,}" for n in lengths)], [["peak MB", *peaks]])

"""The paper's Table 1: each factory on a coin of known p, with its flips counted."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Ints
from perfsamp.errors import InputError
from perfsamp.inputs.numbers import ROUNDING
from perfsamp.methods.blocks.streams import stream
from perfsamp.methods.factories.flegal_herbei import flegal_herbei, minimum
from perfsamp.methods.factories.huber import huber, mean_flips
from perfsamp.methods.factories.nacu_peres import nacu_peres, serves

NAMES = ("flegal-herbei", "nacu-peres", "huber")
MOST_WORK = 2e10  # in single flips, or their equal in time
CountedCoin = tuple[float, Generator, Ints]


def counted_coin(source: CountedCoin, flips: int) -> int:
    p, rng, spent = source
    spent[0] += flips
    return int(rng.random() < p) if flips == 1 else rng.binomial(flips, p)


def repeat(
    which: int, a: float, p: float, omega: float, delta: float, rng: Generator, flips: Ints
) -> int:
    """Put each call's flips in `flips`, and give the number of 1s."""
    ones = 0
    for call in range(len(flips)):
        source = p, rng, flips[call : call + 1]
        if which == 0:
            ones += flegal_herbei(counted_coin, source, a, omega, delta, rng)
        elif which == 1:
            ones += nacu_peres(counted_coin, source, omega, rng)
        else:
            ones += huber(counted_coin, source, a, 1 - omega, rng)
    return ones


def run_factory(
    name: str,
    shape: tuple[float, float, float, float],
    reps: int,
    rng: Generator,
    notify: Callable[[str], None] = lambda _: None,
) -> tuple[int, Ints]:
    """Return the number of 1s and each call's flips, for `shape` = (a, p, ω, δ)."""
    from perfsamp.compiling.compiler import COMPILING, ENABLED, KERNEL, compile_function

    flips = np.zeros(reps, np.int64)
    arguments: Any = NAMES.index(name), *map(float, shape), rng, flips
    kernel = repeat
    if ENABLED:
        kernel = compile_function(repeat, arguments, KERNEL, lambda: notify(COMPILING))
    return kernel(*arguments), flips


def refuse_bad(
    multipliers: Sequence[float], p: float, omega: float, delta: float, reps: int
) -> None:
    if delta >= omega:
        raise InputError(f"--delta {delta:g} must be below --omega {omega:g}. Lower it.")
    for a in multipliers:
        if a * p > (1 - omega) * (1 + ROUNDING):
            raise InputError(
                f"--a {a:g} with --p {p:g} gives a*p = {a * p:g}, above 1 - omega = {1 - omega:g}, "
                "where no factory is right. Lower --a, --p or --omega."
            )
        if minimum(a, omega, delta) > 2**44:
            raise InputError(
                f"at --a {a:g} the paper's factory needs over 2^44 flips, the limit. "
                "Lower --a, or raise --delta and --omega."
            )
    work = reps * sum(
        mean_flips(a, 1 - omega) + 2 * math.sqrt(minimum(a, omega, delta)) for a in multipliers
    )
    if work > MOST_WORK:
        raise InputError(
            f"this would take about {work:.1e} flips, over the limit of {MOST_WORK:.0e}. "
            "Lower --reps or --a."
        )


def table_one(
    multipliers: Sequence[float],
    p: float,
    omega: float,
    delta: float,
    reps: int,
    seed: int,
    notify: Callable[[str], None],
) -> list[dict[str, Any]]:
    rows = []
    for which, name in enumerate(NAMES):
        for place, a in enumerate(multipliers):
            if name == "nacu-peres" and not serves(a, omega):
                continue
            rng = stream(seed, place * len(NAMES) + which)
            ones, flips = run_factory(name, (a, p, omega, delta), reps, rng, notify)
            rows.append(
                {
                    "factory": name,
                    "a": a,
                    "minimum": int(flips.min()),
                    "mean": float(flips.mean()),
                    "median": float(np.median(flips)),
                    "sd": float(flips.std(ddof=1)) if reps > 1 else None,
                    "frequency": ones / reps,
                }
            )
    return rows

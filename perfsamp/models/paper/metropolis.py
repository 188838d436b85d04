"""Random-walk Metropolis for Exp(1), with steps uniform on [−γ, γ] (the paper's section 5.1).

V(x) = e^(cx) and C = [0, γ]. From all of C the chain lands on y in C with density at least
e^(−y)/(2γ). A smaller C has the same ε, and a larger one the same λ, so C needs no search.

With k = ∫₀^γ (e^((c−1)z) + 1 − e^(−z)) dz for the upward proposals, and u = min(x, γ),

    2γ·PV(x)/V(x) = (1 − e^(−cu))/c + (γ − u) + k,

where γ − u is for the proposals below 0. So PV = λV from γ on. On C, PV increases, and PV − λV
rises to one peak, at x = γ − (1 − e^(−cγ))/c.
"""

import math
import sys
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from perfsamp.core.arrays import Floats, Ints, Reals
from perfsamp.inputs.config import Config
from perfsamp.inputs.numbers import FRACTION, Range
from perfsamp.methods.chains.chain import Chain
from perfsamp.methods.regeneration.certificate import Certificate
from perfsamp.methods.regeneration.planner import cheapest
from perfsamp.methods.regeneration.protocol import (
    CONSTANTS,
    DriftFamily,
    Knob,
    NoCertificate,
    Regenerating,
    Shape,
)
from perfsamp.methods.rejection.protocol import DirectlySampled, DirectSampler

LARGEST_POWER = math.log(sys.float_info.max)


def start(p: Any) -> float:
    return 0.0


def step(x: float, p: Any, rng: Generator) -> float:
    y: float = x + p.gamma * (2 * rng.random() - 1)
    return y if y >= 0 and (y <= x or rng.standard_exponential() > y - x) else x


def in_small_set(x: float, p: Any) -> Any:
    return x <= p.gamma


def regeneration(x: float, y: float, p: Any) -> Any:
    return 0.0 if y == x or y > p.gamma else p.thinning * math.exp(-min(x, y))


def drift(x: float, p: Any) -> float:
    return math.exp(p.c * x)


def draw_q(p: Any, rng: Generator) -> float:
    return -math.log1p(rng.random() * math.expm1(-p.gamma))


def probes(p: Any) -> list[float]:
    return [p.gamma * multiple for multiple in (0, 0.1, 0.5, 1, 1 + 1e-9, 2, 5)]


def prove(c: Reals, gamma: Reals, drift_rate: float | None = None) -> Certificate:
    upward = -np.expm1((c - 1) * gamma) / (1 - c) + gamma + np.expm1(-gamma)

    def growth(x: Reals) -> Reals:
        return (-np.expm1(-c * x) / c + (gamma - x) + upward) / (2 * gamma)

    least_rate = growth(gamma)
    rate = least_rate if drift_rate is None else drift_rate
    peak = np.clip(gamma + upward - 2 * gamma * rate, 0, gamma)
    return Certificate(
        epsilon=-np.expm1(-gamma) / (2 * gamma),
        drift_rate=least_rate,
        drift_offset=np.exp(c * peak) * (growth(peak) - rate),
        next_drift=least_rate * np.exp(c * gamma),
        v_min=1.0,
        v_out=np.exp(c * gamma),
    )


class Metropolis(Regenerating, DirectlySampled):
    name = "metropolis"
    columns = ("x",)
    chain = Chain(
        start=start,
        step=step,
        in_small_set=in_small_set,
        regeneration=regeneration,
        drift=drift,
        draw_q=draw_q,
        probes=probes,
    )

    def __init__(self, config: Config) -> None:
        params = config.chain.allow("model", "params").section("params").allow("gamma")
        self.gamma: float = params.number("gamma", Range(least=1e-6, most=1e6), 4.0)
        self.declared = config.drift.allow("c", *CONSTANTS).declared({"c": FRACTION, **CONSTANTS})

    def section(self) -> dict[str, Any]:
        return {"model": self.name, "params": {"gamma": self.gamma}}

    def families(self, method: str) -> list[DriftFamily]:
        if (power := self.declared.get("c", 0) * self.gamma) > LARGEST_POWER:
            raise NoCertificate(
                f"V = exp(c x) overflows: at x = gamma it is exp({power:g}), and the largest float "
                f"is exp({LARGEST_POWER:.1f}). Lower drift.c, or leave it out"
            )
        return [
            DriftFamily(
                fixed=self.given("c"),
                knobs={"c": lambda z, _: expit(2 * z - math.log(1 + self.gamma))},
                prove=lambda shape, rate: prove(shape["c"], self.gamma, rate),
            )
        ]

    def params(self, shape: Shape, thinning: float) -> dict[str, Any]:
        return {"gamma": self.gamma, "c": shape["c"], "thinning": thinning}

    def shown(self) -> dict[str, float]:
        return {"gamma": self.gamma}

    def direct(self) -> DirectSampler:
        def sample(rng: Generator, count: int) -> tuple[Floats, Ints]:
            return rng.standard_exponential((count, 1)), np.ones(count, np.int64)

        return sample


class AnyGamma(Metropolis):
    """With γ searched for too."""

    def families(self, method: str) -> list[DriftFamily]:
        knobs: dict[str, Knob] = {
            "gamma": lambda z, _: 4 * np.exp(z / 2),
            "c": lambda z, shape: expit(2 * z - np.log1p(shape["gamma"])),
        }
        return [DriftFamily({}, knobs, lambda shape, rate: prove(shape["c"], shape["gamma"], rate))]


def best_gamma(config: Config) -> float:
    return round(float(cheapest(config, AnyGamma(config)).shape["gamma"]), 3)

"""The Gibbs sampler for a normal sample's mean μ and variance θ (the paper's section 5.2).

The state is (μ − ȳ, θ). With u = (μ − ȳ)²/scale, V = K + u^power and C = {V ≤ d}; the paper has
K = scale = power = 1. One step gives (μ' − ȳ)² = (s² + (μ − ȳ)²)·χ²(1)/χ²(m − 1), so

    PV = K + moment·(s²/scale + u)^power,    moment = E (χ²(1)/χ²(m − 1))^power.

PV increases in u, and PV − λV ≤ 0 holds for all larger u once it holds for one: divide by
u^power. So λ and A are read at the edge of C. Powers below 1 serve m = 3 and 4.
"""

import math
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import expit, poch

from perfsamp.core.arrays import Floats, Ints, Reals
from perfsamp.display.stages import stage
from perfsamp.inputs.config import Config
from perfsamp.inputs.numbers import NOT_NEGATIVE, POSITIVE, Range
from perfsamp.methods.chains.chain import Chain
from perfsamp.methods.regeneration.certificate import Certificate
from perfsamp.methods.regeneration.protocol import CONSTANTS, DriftFamily, Knob, Regenerating, Shape
from perfsamp.methods.rejection.protocol import DirectlySampled, DirectSampler
from perfsamp.models.paper.inverse_gamma import crossing, log_share, overlap

State = tuple[float, float]
SHAPE = {"power": Range(above=0, most=8), "scale": POSITIVE, "K": NOT_NEGATIVE, "d": POSITIVE}
VARIANCE = Range(least=1e-200, most=1e200)


def start(p: Any) -> State:
    return 0.0, p.s2


def step(x: State, p: Any, rng: Generator) -> State:
    theta = p.m * (p.s2 + x[0] ** 2) / (2 * rng.standard_gamma(p.alpha))
    return math.sqrt(theta / p.m) * rng.standard_normal(), theta


def in_small_set(x: State, p: Any) -> Any:
    return x[0] ** 2 <= p.edge


def regeneration(x: State, y: State, p: Any) -> Any:
    scale = p.m * (p.s2 + x[0] ** 2) / 2
    return p.thinning * math.exp(log_share(y[1], scale, p.alpha, p.low, p.high, p.point))


def drift(x: State, p: Any) -> Any:
    return p.K + (x[0] ** 2 / p.scale) ** p.power


def output(x: State, p: Any, rng: Generator) -> State:
    return p.ybar + x[0], x[1]


def probes(p: Any) -> list[State]:
    return [(math.sqrt(p.edge) * multiple, p.s2) for multiple in (0, 1 - 1e-9, 1 + 1e-9, 3, 100)]


class Gibbs(Regenerating, DirectlySampled):
    name = "gibbs"
    columns = ("mu", "theta")
    chain = Chain(
        start=start,
        step=step,
        in_small_set=in_small_set,
        regeneration=regeneration,
        drift=drift,
        output=output,
        probes=probes,
    )

    def __init__(self, config: Config) -> None:
        config.chain.allow("model", "data").required("data")
        data = config.chain.section("data")
        if "file" in data:
            from perfsamp.inputs.groups import read_groups  # Arrow loads only for a file

            stage("Reading the data")
            groups = read_groups(data, config.folder, grouped=False)
            self.notes = groups.notes
            self.ybar, self.m = groups.means[0], groups.sizes[0]
            self.s2 = groups.sse / self.m
            if self.m < 3 or self.s2 == 0:
                raise data.error(
                    "file",
                    "gives an improper posterior: it needs three values or more, not all equal.",
                )
            data.values = self.section()["data"]
        data.allow("ybar", "s2", "m", "file", "value")
        self.ybar = data.number("ybar", Range(least=-1e100, most=1e100))
        self.s2 = data.number("s2", VARIANCE)
        self.m = data.number("m", Range(least=3, most=10**9, whole=True))
        self.alpha = (self.m - 1) / 2
        self.declared = config.drift.allow(*SHAPE, *CONSTANTS).declared(SHAPE | CONSTANTS)
        if self.given("d", "b", "A", "v_min", "v_out"):
            # These mean nothing without a V, so they speak of the paper's unless told otherwise.
            self.declared = {"power": 1.0, "scale": 1.0, "K": 1.0} | self.declared
        if self.declared.get("d", math.inf) <= self.declared.get("K", 0):
            raise config.drift.error("d", "must be above K, or the small set is empty.")
        if self.declared.get("power", 0) >= self.alpha:
            raise config.drift.error(
                "power",
                f"must be below (m - 1)/2 = {self.alpha:g}, or PV is infinite.",
                "Lower it.",
            )

    def section(self) -> dict[str, Any]:
        return {"model": self.name, "data": {"ybar": self.ybar, "s2": self.s2, "m": self.m}}

    def families(self, method: str) -> list[DriftFamily]:
        def edge(z: Reals, shape: Shape) -> Reals:
            return (4 * self.s2 / self.m / shape["scale"] * np.exp(2 * z)) ** shape["power"]

        knobs: dict[str, Knob] = {
            "power": lambda z, _: min(8, self.alpha - 0.5) * expit(z - 1),
            "K": lambda z, shape: edge(0, shape) * np.exp(2 * z - 2),
            "d": lambda z, shape: shape["K"] + edge(z, shape),
        }
        fixed = {"scale": self.s2 / self.m} | ({"K": 0.0} if method == "excursion" else {})
        return [DriftFamily(fixed | self.given(*SHAPE), knobs, self._prove)]

    def _prove(self, shape: Shape, drift_rate: float | None) -> Certificate:
        power, floor, level = shape["power"], shape["K"], shape["d"]
        moment = poch(0.5, power) / poch(self.alpha - power, power)
        spread, edge = self.s2 / shape["scale"], np.power(level - floor, 1 / power)

        def next_drift(u: Reals) -> Reals:
            return floor + moment * (spread + u) ** power

        least_rate = next_drift(edge) / level
        rate = least_rate if drift_rate is None else drift_rate
        # PV − λV falls from u = 0 if power ≤ 1, and otherwise peaks where its derivative is 0.
        ratio = np.power(rate / moment, 1 / np.maximum(power - 1, 1e-300))
        peak = np.where(ratio > 1, np.minimum(spread / (ratio - 1), edge), edge)
        return Certificate(
            epsilon=overlap(self.alpha, *self._scales(edge * shape["scale"])),
            drift_rate=least_rate,
            drift_offset=next_drift(peak) - rate * (floor + peak**power),
            next_drift=next_drift(edge),
            v_min=floor,
            v_out=level,
        )

    def _scales(self, edge: Reals) -> tuple[Reals, Reals]:
        return self.m * self.s2 / 2, self.m * (self.s2 + edge) / 2

    def params(self, shape: Shape, thinning: float) -> dict[str, Any]:
        edge = shape["scale"] * (shape["d"] - shape["K"]) ** (1 / shape["power"])
        low, high = self._scales(edge)
        return {key: shape[key] for key in SHAPE} | {
            "ybar": self.ybar,
            "s2": self.s2,
            "m": float(self.m),
            "alpha": self.alpha,
            "edge": edge,
            "low": low,
            "high": high,
            "point": crossing(self.alpha, low, high),
            "thinning": thinning,
        }

    def direct(self) -> DirectSampler:
        def sample(rng: Generator, count: int) -> tuple[Floats, Ints]:
            theta = self.m * self.s2 / (2 * rng.standard_gamma(self.m / 2 - 1, count))
            mu = self.ybar + np.sqrt(theta / self.m) * rng.standard_normal(count)
            return np.column_stack([mu, theta]), np.ones(count, np.int64)

        return sample

    def tail_indices(self) -> dict[str, float]:
        return {"mu": self.m - 2, "theta": self.m / 2 - 1}

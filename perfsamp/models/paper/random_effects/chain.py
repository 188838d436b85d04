"""The block Gibbs sampler, on the state (w1, w2, a, e).

w1 = Σ(φ_i − μ)² and w2 = Σm_i(φ_i − ȳ_i)² are all that the next (a, e) depends on, so a step
draws them without (μ, φ), at a cost for each distinct group size. An output draws (μ, φ) afresh
from its distribution given (a, e). With B = ma/(e + ma) and v = ae/(e + ma),

    μ ~ N(Σt_iȳ_i/Σt_i, 1/Σt_i) for t_i = B_i/a,    φ_i ~ N((1 − B_i)μ + B_iȳ_i, v_i).

C is the box w1 ≤ D1, w2 ≤ D2. All is in the posterior's safe units until the output.
"""

import itertools
import math
from typing import Any

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats, Reals
from perfsamp.methods.chains.chain import Chain
from perfsamp.models.paper.gamma import draw_gamma
from perfsamp.models.paper.inverse_gamma import log_share

State = tuple[float, float, float, float]


def start(p: Any) -> State:
    return 0.0, 0.0, 1.0, 1.0


def within_class(a: float, e: float, p: Any, index: int, rng: Generator) -> tuple[float, float]:
    """Return what the groups of one size add to (w1, w2) by their scatter about their own mean."""
    size, groups = p.class_size[index], p.class_groups[index]
    if groups < 2:
        return 0.0, 0.0
    normal, gamma = rng.standard_normal(), draw_gamma(groups / 2 - 1, p.class_stride[index], rng)
    inverse = 1 / (e + size * a)
    v = a * (e * inverse)
    along, across = math.sqrt(v) * normal, 2 * v * gamma
    root = p.class_root_scatter[index]
    return (
        (along + size * a * inverse * root) ** 2 + across,
        size * ((along - e * inverse * root) ** 2 + across),
    )


def draw_mu(a: float, e: float, p: Any, rng: Generator) -> float:
    precision = weighted = 0.0
    for index in range(p.classes):
        weight = p.class_groups[index] / (e / p.class_size[index] + a)
        precision += weight
        weighted += weight * p.class_mean[index]
    return weighted / precision + rng.standard_normal() / math.sqrt(precision)


def unbalanced_sums(a: float, e: float, p: Any, rng: Generator) -> tuple[float, float]:
    mu = draw_mu(a, e, p, rng)
    w1 = w2 = 0.0
    for index in range(p.classes):
        size, groups, gap = p.class_size[index], p.class_groups[index], p.class_mean[index] - mu
        rest = e / (e + size * a)  # 1 − B
        noise = math.sqrt(a * rest / groups) * rng.standard_normal()
        more1, more2 = within_class(a, e, p, index, rng)
        w1 += more1 + groups * (noise + size * a / e * rest * gap) ** 2
        w2 += more2 + groups * size * (noise - rest * gap) ** 2
    return w1, w2


def step(x: State, p: Any, rng: Generator) -> State:
    a = (p.low1 + x[0] / 2) / draw_gamma(p.shape1, p.stride1, rng)
    e = (p.low2 + x[1] / 2) / draw_gamma(p.shape2, p.stride2, rng)
    if p.classes > 1:
        w1, w2 = unbalanced_sums(a, e, p, rng)
        return w1, w2, a, e
    # Balanced: the mean of φ is μ + N(0, a/q), and independently ȳ + N(0, e/N).
    w1, w2 = within_class(a, e, p, 0, rng)
    return w1 + a * rng.standard_normal() ** 2, w2 + e * rng.standard_normal() ** 2, a, e


def in_small_set(x: State, p: Any) -> Any:
    return x[0] <= p.D1 and x[1] <= p.D2


def regeneration(x: State, y: State, p: Any) -> Any:
    return p.thinning * math.exp(
        log_share(y[2], p.low1 + x[0] / 2, p.shape1, p.low1, p.high1, p.point1)
        + log_share(y[3], p.low2 + x[1] / 2, p.shape2, p.low2, p.high2, p.point2)
    )


def drift(x: State, p: Any) -> Any:
    first = p.weight1 * (x[0] / p.D1) ** p.power if x[0] > p.cutoff * p.D1 else 0.0
    second = p.weight2 * (x[1] / p.D2) ** p.power if x[1] > p.cutoff * p.D2 else 0.0
    return p.K + first + second


def effect(a: Reals, e: Reals, mu: Reals, offset: Reals, size: Reals, z: Reals) -> Reals:
    """Return φ_i given (a, e, μ), from a standard normal. It takes arrays too."""
    inverse = 1 / (e + size * a)
    return inverse * (e * mu + size * a * offset) + np.sqrt(a * (e * inverse)) * z


def output(x: State, p: Any, rng: Generator) -> Floats:
    a, e = x[2], x[3]
    mu, row = draw_mu(a, e, p, rng), np.empty(p.q + 3)
    row[0], row[1], row[2] = p.centre + mu, a * p.unit, e * p.unit
    for i in range(p.q):
        row[3 + i] = p.centre + effect(a, e, mu, p.offsets[i], p.sizes[i], rng.standard_normal())
    for i in range(p.q + 3):
        row[i] *= p.unit
    return row


def probes(p: Any) -> list[State]:
    multiples = itertools.product((0, 1, 1 + 1e-9, 3, 30), repeat=2)
    return [(p.D1 * first, p.D2 * second, 1.0, 1.0) for first, second in multiples]


CHAIN = Chain(
    start=start,
    step=step,
    in_small_set=in_small_set,
    regeneration=regeneration,
    drift=drift,
    output=output,
    probes=probes,
)

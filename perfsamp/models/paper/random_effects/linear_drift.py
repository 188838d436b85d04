"""The paper's drift function V = K + δ1·w1 + δ2·w2, on C = {K + δ_i·w_i ≤ d for both i}.

Given (a, e), E w1 ≤ a + Σv_i + S over the q − 1 smallest groups, and E w2 ≤ e + Σm_i·v_i + SST
over the q − 1 largest. In a balanced design the last terms are B²S and (1 − B)²·SST, which with
their weights add to at most the larger. For any t, v ≤ (1 − t)²a + t²e/m, with equality at t = B.
So each ratio a/e gives a plane above PV, through the inverse gamma means.

The least of these planes is concave and not negative at 0, so PV ≤ λV spreads from the edge of C
outwards along rays. On a cell of the edge, a plane over V is monotone: its largest is at an end.
"""

import numpy as np
from scipy.special import expit

from perfsamp.core.arrays import Reals
from perfsamp.methods.regeneration.certificate import Certificate
from perfsamp.methods.regeneration.protocol import DriftFamily, Knob, Shape
from perfsamp.models.paper.random_effects import box
from perfsamp.models.paper.random_effects.posterior import OneWayPosterior


def limits(shape: Shape) -> tuple[Reals, Reals]:
    room = shape["d"] - shape["K"]
    return room / shape["delta1"], room / shape["delta2"]


def prove(posterior: OneWayPosterior, shape: Shape, drift_rate: float | None) -> Certificate:
    floor, delta1, delta2 = shape["K"], shape["delta1"], shape["delta2"]
    limit1, limit2 = limits(shape)
    scatter = delta1 * posterior.scatter, delta2 * posterior.sst
    constant = floor + (np.maximum(*scatter) if posterior.balanced else scatter[0] + scatter[1])

    def means(w1: Reals, w2: Reals) -> tuple[Reals, Reals]:
        scale1, scale2 = posterior.scales(w1, w2)
        return scale1 / (posterior.shapes[0] - 1), scale2 / (posterior.shapes[1] - 1)

    edge1, edge2 = box.edge(limit1)
    w1, w2 = edge1 * limit1, edge2 * limit2
    drift = floor + delta1 * w1 + delta2 * w2
    a, e = means(w1, w2)
    # The plane that touches at each node: PV ≤ constant + on_a·E a + on_e·E e.
    on_a, on_e = delta1 + np.zeros_like(a), delta2 + np.zeros_like(e)
    for pool, delta, power in zip(posterior.pools, (delta1, delta2), (0, 1), strict=True):
        for size, groups in zip(*pool, strict=True):
            t = size * a / (e + size * a)
            on_a = on_a + delta * groups * size**power * (1 - t) ** 2
            on_e = on_e + delta * groups * size**power * t**2 / size

    def ratio(plane: slice, node: slice) -> Reals:
        bound = constant + on_a[:, plane] * a[:, node] + on_e[:, plane] * e[:, node]
        return bound / drift[:, node]

    by_plane = [np.maximum(*(ratio(plane, node) for node in box.ENDS)) for plane in box.ENDS]
    least_rate = np.minimum(*by_plane).max(axis=(0, 1))
    rate = least_rate if drift_rate is None else drift_rate

    def excess(w1: Reals, w2: Reals) -> Reals:
        a, e = means(w1, w2)
        return constant + on_a * a + on_e * e - rate * (floor + delta1 * w1 + delta2 * w2)

    # A plane less λV is largest at a corner of C, and every plane gives a bound.
    corners = [excess(first, second) for first in (0, limit1) for second in (0, limit2)]
    return Certificate(
        epsilon=box.epsilon(posterior, limit1, limit2),
        drift_rate=least_rate,
        drift_offset=np.max(corners, axis=0).min(axis=(0, 1)),
        next_drift=(constant + on_a * a + on_e * e)[0, -1],
        v_min=floor,
        v_out=shape["d"],
    )


def family(posterior: OneWayPosterior, fixed: dict[str, float]) -> DriftFamily:
    typical1, typical2 = box.typical_limits(posterior)
    if "delta1" in fixed:
        room = fixed["delta1"] * typical1
    else:
        room = fixed["delta2"] * typical2 if "delta2" in fixed else fixed.get("K") or 1.0
    knobs: dict[str, Knob] = {
        "K": lambda z, shape: shape["d"] * expit(z - 1) if "d" in shape else room * np.exp(z - 1),
        "d": lambda z, shape: shape["K"] + room * np.exp(z),
        "delta1": lambda z, shape: (shape["d"] - shape["K"]) / (typical1 * np.exp(z / 2)),
        "delta2": lambda z, shape: (shape["d"] - shape["K"]) / (typical2 * np.exp(z / 2)),
    }
    return DriftFamily(
        fixed | {"power": 1}, knobs, lambda shape, rate: prove(posterior, shape, rate)
    )

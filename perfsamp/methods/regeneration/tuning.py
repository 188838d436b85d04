"""Choosing whatever a config leaves out, and holding what it declares against the proof.

The search is numerical, but every point that it visits is a proof, and the point that it ends on
is proven again from the very floats that the run will use.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from perfsamp.core.arrays import Floats, Reals
from perfsamp.inputs.config import Factory
from perfsamp.inputs.numbers import ROUNDING
from perfsamp.methods.regeneration.certificate import LOWER_BOUNDS, Certificate
from perfsamp.methods.regeneration.forecast import proposals_a_draw, steps_a_draw
from perfsamp.methods.regeneration.protocol import CONSTANTS, DriftFamily, Regenerating
from perfsamp.methods.regeneration.search import minimise
from perfsamp.methods.regeneration.weights import Weights, weigh

# Choices are made for a run of this length, so that they do not depend on the draws asked for.
REFERENCE_DRAWS = 10_000
PROPOSAL_COST = 0.3  # in steps
INFEASIBLE = 1000.0  # above the log of any cost
SETTINGS = {"mixture": ("beta", "M", "kappa"), "excursion": ("kappa", "decay")}


class Declared(NamedTuple):
    """What a config fixes, besides the model's own keys of `drift`."""

    epsilon: float | None
    sampler: dict[str, float]
    factory: Factory


class Condition(NamedTuple):
    """`value` must not pass `limit`: from below if it is an upper limit, or else from above."""

    key: str
    value: Reals
    limit: Reals
    upper: bool
    rounding: float = ROUNDING

    @np.errstate(all="ignore")
    def excess(self) -> Reals:
        """Return a figure that is above 0 when the condition fails."""
        small, large = (self.value, self.limit) if self.upper else (self.limit, self.value)
        gap = np.nan_to_num(np.divide(small - large, abs(small) + abs(large)), nan=1)
        return np.where(small <= large * (1 + self.rounding), 0, np.maximum(gap, 1e-300))


@dataclass(frozen=True)
class Candidate:
    method: str
    family: str
    shape: dict[str, Reals]
    proven: Certificate
    certificate: Certificate  # the declared constants, and the proven ones for the rest
    settings: dict[str, Reals]
    weights: Weights
    conditions: list[Condition]
    factory: Factory

    def failed(self) -> list[Condition]:
        return [condition for condition in self.conditions if condition.excess() > 0]

    def steps(self, draws: int = REFERENCE_DRAWS, level: float = 0.5) -> Reals:
        epsilon = self.certificate.epsilon
        return steps_a_draw(self.method, self.weights, epsilon, self.factory, draws, level)

    @np.errstate(all="ignore")
    def score(self) -> Reals:
        proposals = proposals_a_draw(self.method, self.weights, self.certificate.epsilon)
        cost = np.log(self.steps() + PROPOSAL_COST * proposals)
        cost = np.nan_to_num(cost, nan=INFEASIBLE, posinf=INFEASIBLE)
        excess = sum(condition.excess() for condition in self.conditions)
        return np.where(excess > 0, INFEASIBLE + excess, cost)


def _float(value: Reals) -> float:
    return value if isinstance(value, int) else float(np.asarray(value).item())


@np.errstate(all="ignore")
def _candidate(
    given: Declared, model: Regenerating, family: DriftFamily, method: str, points: Floats
) -> Candidate:
    """Return the candidate at a point, in floats; or at each column of `points`, in arrays."""
    coordinates: Iterator[Reals] = iter(points)

    def tidy(value: Reals) -> Reals:
        return _float(value) if points.ndim == 1 else np.broadcast_to(value, points.shape[1:])

    shape: dict[str, Reals] = dict(family.fixed)
    for key, knob in family.knobs.items():
        shape[key] = tidy(shape[key] if key in shape else knob(next(coordinates), shape))
    proof = family.prove(
        {key: np.float64(value) for key, value in shape.items()}, model.declared.get("lambda")
    )
    proven = {key: tidy(value) for key, value in proof.by_key().items()}
    declared = model.given(*CONSTANTS) | ({"epsilon": given.epsilon} if given.epsilon else {})
    certificate = Certificate.from_keys(proven | {k: tidy(v) for k, v in declared.items()})
    conditions = [Condition("drift", proven["lambda"], 1, True, -ROUNDING)]
    conditions += [Condition(k, v, proven[k], k in LOWER_BOUNDS) for k, v in declared.items()]

    settings: dict[str, Reals] = {}

    def settle(key: str, choose: Reals) -> Reals:
        settings[key] = tidy(given.sampler[key] if key in given.sampler else choose())
        return settings[key]

    if method == "mixture":
        limit = certificate.rate_limit()
        rate = np.log(settle("beta", lambda: np.exp(limit * expit(next(coordinates) + 1.5))))
        least_scale = np.exp(certificate.log_tour_scale(rate))
        conditions.append(Condition("beta", rate, limit, True, -ROUNDING))
        conditions.append(Condition("M", settle("M", lambda: least_scale), least_scale, False))
    settle("kappa", lambda: given.factory.least_kappa + np.exp(next(coordinates) + 0.5))
    if method == "excursion":
        decay = settle("decay", lambda: certificate.drift_rate ** expit(next(coordinates) + 2))
        conditions.append(Condition("decay", decay, certificate.drift_rate, False))
    weights = weigh(method, certificate, settings)
    proof = Certificate.from_keys(proven)
    return Candidate(
        method, family.name, shape, proof, certificate, settings, weights, conditions, given.factory
    )


@np.errstate(all="ignore")
def tune(
    given: Declared, model: Regenerating, method: str, like: Candidate | None = None
) -> Candidate:
    """Return the cheapest candidate found, or the nearest miss. Raises NoCertificate if there is
    none.

    With `like`, only the form of that candidate's drift is searched.
    """
    free_settings = sum(key not in given.sampler for key in SETTINGS[method] if key != "M")
    best: tuple[float, DriftFamily, Floats] | None = None
    for family in model.families(method):
        if like is not None and family.name != like.family:
            continue

        def score(points: Floats, family: DriftFamily = family) -> Reals:
            return _candidate(given, model, family, method, points).score()

        free_knobs = sum(key not in family.fixed for key in family.knobs)
        point, cost = minimise(score, free_knobs + free_settings)
        if best is not None and cost > best[0] and family.fixed["power"] > 2:
            break  # Higher powers only get worse from here.
        if best is None or cost < best[0]:
            best = cost, family, point
    assert best is not None
    return _candidate(given, model, best[1], method, best[2])

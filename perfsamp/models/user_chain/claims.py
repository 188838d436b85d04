"""A user's `Chain`, as a model. Its constants are claims: nothing here proves them."""

import copy
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from perfsamp.display.stages import stage
from perfsamp.errors import InputError
from perfsamp.inputs.config import CLAIMS, EPSILON, Config
from perfsamp.inputs.section import Section
from perfsamp.methods.chains.file import where
from perfsamp.methods.chains.params import as_attributes
from perfsamp.methods.chains.trial import call, try_out
from perfsamp.methods.regeneration.certificate import Certificate
from perfsamp.methods.regeneration.planner import safe_plan
from perfsamp.methods.regeneration.protocol import (
    CONSTANTS,
    DriftFamily,
    NoCertificate,
    Regenerating,
    Shape,
)
from perfsamp.models.user_chain.base import UserChain
from perfsamp.models.user_chain.search import (
    Point,
    SearchRange,
    describe_choice,
    moves_the_chain,
    read_spans,
    search,
)


class ClaimedChain(UserChain, Regenerating):
    keys = (*UserChain.keys, "tune")

    def given_params(self, config: Config) -> Section:
        """Return the params that are given. One that is null is left to the search."""
        self.spans, params = read_spans(config.chain), super().given_params(config)
        params.values = {
            k: v for k, v in params.values.items() if k in params or k not in self.spans
        }
        return params

    def prepare(self, config: Config) -> int:
        self.declared = config.drift.allow(*CONSTANTS).declared(CONSTANTS)
        if free := {key: span for key, span in self.spans.items() if key not in self.values}:
            self._take(self.cheapest(config, free))
            self.notes += (describe_choice(free, self.values),)
        self.certificate = self._claims(config)
        return try_out(self.chain, self.p)

    def cheapest(self, config: Config, spans: Mapping[str, SearchRange]) -> Point:
        """Return the best values found for those params.

        Any that they have already are tried too.
        """
        self._refuse_fixed_claims(config)
        stage(f"Searching {', '.join(spans)}")
        reasons: list[str] = []

        @np.errstate(all="ignore")
        def cost(point: Point) -> float:
            trial = copy.copy(self)
            trial._take(point)
            try:
                trial.certificate = trial._claims(config)
                return float(safe_plan(config, trial).tuned.score())
            except (InputError, NoCertificate) as reason:
                reasons.append(f"At {', '.join(f'{k} = {v}' for k, v in point.items())}: {reason}")
                return math.inf

        if not (found := search(spans, cost)):
            problem = "has no point with usable constants. Change its ranges."
            raise config.chain.error("tune", "\n".join([problem, *reasons[:1]]))
        if key := moves_the_chain(self.chain, self.values | found[0], found):
            raise config.chain.section("tune").error(
                key,
                "changes the chain's steps or rows, and so may change its distribution. Name only "
                "params that fix C and V.",
            )
        given = {key: self.values[key] for key in spans if key in self.values}
        return min(given, found[0], key=cost) if len(given) == len(spans) else found[0]

    def _take(self, point: Point) -> None:
        self.values = self.values | point
        self.p = as_attributes(self.values)

    def _refuse_fixed_claims(self, config: Config) -> None:
        keys = ["epsilon", *self.declared] if config.epsilon else [*self.declared]
        declared = [CLAIMS[key] for key in keys]
        if declared or not self.chain.constants:
            stale = f", and remove {', '.join(declared)}" if declared else ""
            raise config.chain.error(
                "tune",
                "moves C and V, and a declared constant would not follow them. Compute all six in "
                f"the chain's `constants`{stale}.",
            )

    def _claims(self, config: Config) -> Certificate:
        claims: dict[str, float] = {}
        if compute := self.chain.constants:
            computed = Section(call(self.chain, compute, self.p), where(compute), "constants")
            claims = computed.allow(*CLAIMS).declared({"epsilon": EPSILON} | CONSTANTS)
        claims |= self.declared | ({"epsilon": config.epsilon} if config.epsilon else {})
        if keys := [dotted for key, dotted in CLAIMS.items() if key not in claims]:
            raise InputError(
                f"{config.source}: your own chain needs {', '.join(keys)}. "
                "Declare each, or compute it in the chain's `constants`."
            )
        return Certificate.from_keys(claims)

    def families(self, method: str) -> list[DriftFamily]:
        if method == "mixture" and self.certificate.v_min == 0:
            raise NoCertificate("the mixture method needs v_min above 0, so add a constant to V")
        return [DriftFamily({}, {}, lambda shape, rate: self.certificate)]

    def params(self, shape: Shape, thinning: float) -> dict[str, Any]:
        return self.values

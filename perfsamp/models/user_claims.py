"""A user's `Chain`, as a model. Its constants are claims: nothing here proves them."""

from typing import Any

from perfsamp.chains.file import where
from perfsamp.chains.trial import call, try_out
from perfsamp.config import CLAIMS, EPSILON, Config
from perfsamp.errors import InputError
from perfsamp.inputs.section import Section
from perfsamp.methods.regeneration.certificate import Certificate
from perfsamp.methods.regeneration.offer import (
    CONSTANTS,
    Family,
    NoCertificate,
    Regenerating,
    Shape,
)
from perfsamp.models.user import UserChain


class ClaimedChain(UserChain, Regenerating):
    def prepare(self, config: Config) -> int:
        self.declared = config.drift.allow(*CONSTANTS).declared(CONSTANTS)
        self.certificate = self._claims(config)
        return try_out(self.chain, self.p)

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

    def families(self, method: str) -> list[Family]:
        if method == "mixture" and self.certificate.v_min == 0:
            raise NoCertificate("the mixture method needs v_min above 0, so add a constant to V")
        return [Family({}, {}, lambda shape, rate: self.certificate)]

    def params(self, shape: Shape, thinning: float) -> dict[str, Any]:
        return self.values

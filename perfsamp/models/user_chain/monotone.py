"""A user's `MonotoneChain`, as a model. That it keeps the order is a claim, and not proven here."""

from threading import Event

import numpy as np

from perfsamp.display.layout import Notify
from perfsamp.inputs.config import Config
from perfsamp.methods.chains.driving import Driven
from perfsamp.methods.chains.monotone_trial import try_out
from perfsamp.methods.coupling.protocol import Coalescing, Outlook
from perfsamp.methods.finding import Finding
from perfsamp.models.user_chain.base import UserChain

PILOT_UNIFORMS, PILOT_STEPS = 2**28, 2**24  # The pilot gives up at the first of these.
CAUSES = (
    "The chain may mix very slowly, as an Ising model does when it is cold; or states that share "
    "their uniforms may never become equal, as when they are continuous or the chain is periodic; "
    "or `bounds` may be too loose."
)


class Monotone(UserChain, Coalescing):
    def prepare(self, config: Config) -> int:
        config.refuse_constants("a MonotoneChain")
        self.forms = try_out(self.chain, self.p)
        return int(np.size(self.forms.row))

    def outlook(self) -> Outlook:
        size, uniforms = np.size(self.forms.state), self.forms.uniforms
        step_cost = 50.0 + 20 * uniforms + 2 * min(size, 128 * uniforms)
        limit = max(1024, min(PILOT_UNIFORMS // uniforms, PILOT_STEPS))
        return Outlook(step_cost, 1, limit, "upper less lower, averaged over the entries", CAUSES)

    def coupler(self, notify: Notify, *, compiling: bool = True) -> Driven:
        from perfsamp.methods.coupling.monotone import MonotoneMachine

        machine = MonotoneMachine(self.chain, self.values, self.forms)
        if compiling:
            machine.compile(notify)
        return machine

    def test_bound(self, coupler: Driven, seed: int, steps: int, abandoned: Event) -> list[Finding]:
        from perfsamp.methods.coupling.monotone import MonotoneMachine, stride
        from perfsamp.methods.coupling.monotone_claims import BoundClaims

        assert isinstance(coupler, MonotoneMachine)
        # A check compares the states at every step, which a run of a large state does not.
        steps = max(100, steps // stride(self.forms))
        return BoundClaims(coupler, seed, steps, abandoned).findings()

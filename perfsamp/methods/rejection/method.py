"""The direct method: its plan, its blocks and its tables."""

import numpy as np

from perfsamp.core.arrays import Ints
from perfsamp.display.layout import Block, Notify
from perfsamp.inputs.config import Config
from perfsamp.inputs.text import plural
from perfsamp.methods.base import Method, Plan, Record
from perfsamp.methods.blocks.chunk import Failure
from perfsamp.methods.blocks.engine import Engine, Layout, Ledger
from perfsamp.methods.blocks.meter import DONE, LIMIT, PROPOSALS, Halt
from perfsamp.methods.blocks.streams import stream
from perfsamp.methods.rejection.loop import EnvelopeViolation
from perfsamp.methods.rejection.plan import RejectionPlan
from perfsamp.methods.rejection.protocol import (
    DirectlySampled,
    DirectModel,
    DirectSampler,
    Enveloped,
)
from perfsamp.methods.rejection.tables import describe_envelope, describe_evidence


class DirectEngine(Engine):
    def __init__(self, layout: Layout, sampler: DirectSampler) -> None:
        self.layout, self.sampler = layout, sampler

    @np.errstate(all="ignore")
    def fill(self, block: int, meter: Ints, ledger: Ledger, stop: int) -> Failure | None:
        if meter[LIMIT] < 0:
            raise Halt
        # A block is made whole, so that its first draws do not depend on the run's length.
        try:
            draws, proposals = self.sampler(stream(self.layout.seed, block), self.layout.block)
        except EnvelopeViolation as violation:
            return Failure(str(violation), "claim")
        rows, count = slice(meter[DONE], stop), stop - meter[DONE]
        ledger.draws[rows], ledger.counts[rows, PROPOSALS] = draws[:count], proposals[:count]
        finite = np.isfinite(draws[:count]).all(axis=1)
        meter[DONE] += count if finite.all() else finite.argmin()
        message = "a draw passed 1e308, the largest float. Use a prior with lighter tails."
        return None if finite.all() else Failure(message, "model")


class DirectPlan(Plan):
    model: DirectlySampled

    @property
    def cost(self) -> float:
        return 100.0 * len(self.model.columns)

    def engine(self, notify: Notify, *, compiling: bool = True) -> Engine:
        return DirectEngine(self.layout(), self.model.direct())


class Direct(Method):
    protocol, serves = DirectModel, "the built-in models"
    about = ", which is exact and runs no Markov chain"
    unit = "proposals"
    options = ("envelope",)

    def plan(self, config: Config, model: DirectModel, ceiling: float) -> Plan:
        if isinstance(model, Enveloped):
            return RejectionPlan(config, model, "direct", model.rejection())
        return DirectPlan(config, model, "direct")

    def describe(self, record: Record) -> list[Block]:
        if record["forecast"]:
            return describe_envelope(record)
        return ["The direct method needs no constants: its exactness is proven by perfsamp."]

    def account(self, record: Record) -> list[Block]:
        return describe_evidence(record)

    def spent(self, record: Record) -> str:
        return f"{plural(record['totals']['proposals'], 'proposal')}."


METHOD = Direct()

"""Rejection from an envelope: the independence sampler, with the whole space as its small set.

The sizes of a block's batches are fixed by the plan and by the block's own stream. So a run that
ends inside a block has that block's first draws, and pays for no later batch.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from perfsamp.core.arrays import Ints
from perfsamp.display.layout import Notify, rough
from perfsamp.display.stages import stage
from perfsamp.errors import InputError, worded
from perfsamp.methods.base import Bounds, Plan, Record
from perfsamp.methods.blocks.chunk import Chunk, Failure
from perfsamp.methods.blocks.engine import Engine, Layout, Ledger
from perfsamp.methods.blocks.meter import DONE, LIMIT, ORDERS, PROPOSALS, Halt
from perfsamp.methods.blocks.streams import check_stream, stream
from perfsamp.methods.finding import Finding
from perfsamp.methods.rejection.loop import EnvelopeViolation
from perfsamp.methods.rejection.protocol import LONGEST_SET_UP, REFUSE_FROM, Rejection
from perfsamp.methods.rejection.tables import duration

BLOCK_NANOSECONDS = 2e8


class RejectionEngine(Engine):
    def __init__(self, layout: Layout, sampler: Rejection) -> None:
        self.layout, self.sampler = layout, sampler
        sampler.prepare()
        stage("")

    def fill(self, block: int, meter: Ints, ledger: Ledger, stop: int) -> Failure | None:
        batches = self.sampler.batches(stream(self.layout.seed, block), self.layout.block)
        meter[PROPOSALS] = 0
        while (done := int(meter[DONE])) < stop:
            if meter[LIMIT] < 0:
                raise Halt
            try:
                draws, places, proposals = next(batches)
            except EnvelopeViolation as violation:
                return Failure(str(violation), "claim")
            # The last draw's place, counted from this batch's first proposal.
            places = np.append(-1 - meter[PROPOSALS], places[: stop - done])
            rows = slice(done, done + len(places) - 1)
            ledger.draws[rows], ledger.counts[rows, PROPOSALS] = (
                draws[: stop - done],
                np.diff(places),
            )
            if not np.isfinite(ledger.draws[rows]).all():
                return Failure("a draw passed 1e308. Rescale the data's columns.", "model")
            meter[DONE], meter[PROPOSALS] = rows.stop, proposals - 1 - places[-1]
            meter[ORDERS] += proposals
        return None


@dataclass
class RejectionPlan(Plan):
    sampler: Rejection

    @property
    def cost(self) -> float:
        return self.sampler.nanoseconds

    def engine(self, notify: Notify, *, compiling: bool = True) -> Engine:
        return RejectionEngine(self.layout(), self.sampler)

    def most_in_block(self) -> float:
        return BLOCK_NANOSECONDS / self.cost

    def figures(self) -> dict[str, Any]:
        return self.sampler.figures()

    def choices(self) -> dict[str, dict[str, Any]]:
        return {"sampler": {"envelope": self.sampler.kind}} if self.sampler.kind else {}

    def forecast(self, draws: int | None = None) -> dict[str, float]:
        """A step is a proposal. The rejected ones have about a gamma distribution."""
        from scipy.special import gammaincinv

        draws, each = draws or self.config.draws, self.sampler.proposals
        median, q95 = draws + (each - 1) * gammaincinv(draws, [0.5, 0.95])
        totals = {"median": min(float(median), 1e300), "q95": min(float(q95), 1e300)}
        return totals | {"proposals_a_draw": each, "seconds_a_draw": self.cost / 1e9}

    def verdict(self) -> str:
        return f"the direct method is forecast at {rough(self.sampler.proposals)} proposals a draw"

    def refuse_hopeless(self) -> None:
        if self.cost > REFUSE_FROM:
            each = "more than 1e260 proposals"  # where the samplers' forecasts stop
            if (proposals := self.sampler.proposals) < 1e260:
                each = f"{rough(proposals)} proposals, or roughly {duration(self.cost / 1e9)}"
            problem = f"a draw is forecast at {each}, over the limit of {REFUSE_FROM / 1e9:.0f} s"
        elif (set_up := self.sampler.set_up_nanoseconds) > LONGEST_SET_UP:
            time, limit = duration(set_up / 1e9), duration(LONGEST_SET_UP / 1e9)
            problem = f"the set-up is forecast at roughly {time}, over the limit of {limit}"
        else:
            return
        raise InputError(
            f"{self.config.source}: {problem}. {self.sampler.advice()} {worded('force', True)} "
            "runs it as it is."
        )

    def enter(self, record: Record, chunk: Chunk) -> None:
        """A draw's proposals are geometric, so the log of their mean has variance (1 − a)/N."""
        draws, proposals = record["draws"], record["totals"]["proposals"]
        if self.sampler.log_mass is None or not draws or record.get("evidence", {}) is None:
            return
        # With one more rejection, so that a short run of none claims no certainty.
        error = math.sqrt((1 - draws / (proposals + 1)) / draws)
        # Another release may tune another envelope, whose acceptance rate cannot be pooled.
        change = abs(self.sampler.log_mass - record["constants"]["log_mass"])
        if change > error / 10 + self.sampler.log_mass_error:
            record["evidence"] = None
            return
        record["evidence"] = {
            "log": self.sampler.log_mass + math.log(draws / proposals),
            "se": math.hypot(error, self.sampler.log_mass_error),
        }

    def bounds(self, n_max: int | None) -> Bounds:
        return self.sampler.bounds(min(n_max or 20, 200))

    def check(self, steps: int | None, notify: Notify) -> list[Finding]:
        return self.sampler.check(check_stream(self.config.seed), steps)

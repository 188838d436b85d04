"""A plan of the coupling method. Its pilot runs only when something asks for it."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from statistics import NormalDist
from typing import Any

from perfsamp.display.layout import Notify
from perfsamp.display.stages import stage
from perfsamp.errors import InputError, worded
from perfsamp.inputs.numbers import Range
from perfsamp.inputs.text import plural
from perfsamp.methods.base import Bounds, Plan, Record
from perfsamp.methods.blocks.engine import Engine
from perfsamp.methods.chains.driving import Driven
from perfsamp.methods.chains.engine import ChainEngine
from perfsamp.methods.coupling import display
from perfsamp.methods.coupling.pilot import Pilot, run_pilot
from perfsamp.methods.coupling.protocol import Coalescing, Outlook
from perfsamp.methods.coupling.rounds import TALLIES, fill
from perfsamp.methods.finding import Finding

LENGTH = Range(least=1, most=10**12, whole=True)
RANGES = {"round": LENGTH, "pilot": LENGTH}
LEAST_PROBABILITY = 1e-3
UNCOMPILED = 256  # Up to so many times slower, and so given that much less of a pilot or a check.
CHECK_WORK, SHORT_CHECK_WORK = 2e9, 3e8  # in rough nanoseconds
BLOCK_WORK, LEAST_BLOCK = 2**21, 8  # A block begins with a coalescence that gives no draw.


@dataclass
class CouplingPlan(Plan):
    model: Coalescing
    outlook: Outlook
    ceiling: float  # the cost past which another method is taken
    _notices: list[str] = field(default_factory=list, init=False)
    tallies = TALLIES

    @cached_property
    def declared(self) -> dict[str, int]:
        return self.config.sampler.declared(RANGES)

    @cached_property
    def coupler(self) -> Driven:
        stage("Compiling")
        coupler = self.model.coupler(self._notices.append)
        # Compiling is over before anyone can be told. Only the reason for a failure is news.
        self._notices[:] = [] if coupler.compiled else self._notices[-1:]
        return coupler

    @cached_property
    def limit(self) -> int:
        """Return the longest round that the pilot tries."""
        usual = self.outlook.pilot_limit // (1 if self.coupler.compiled else UNCOMPILED)
        affordable = int(min(usual, self.ceiling / self.outlook.step_cost))
        return self.declared.get("round") or self.declared.get("pilot") or max(1, affordable)

    @cached_property
    def pilot(self) -> Pilot:
        coupler, limit = self.coupler, self.limit
        stage("Running the pilot")
        return run_pilot(coupler, self.outlook.step_cost, limit, fixed="round" in self.declared)

    @cached_property
    def length(self) -> int:
        if "round" in self.declared:
            return self.declared["round"]
        self.refuse_hopeless()
        return int(self.pilot.lengths[self._place])

    @property
    def _place(self) -> int:
        return -1 if "round" in self.declared else self.pilot.best()

    @property
    def probability(self) -> float:
        """Return the pilot's estimate of ε."""
        return float(self.pilot.probability[self._place])

    @property
    def cost(self) -> float:
        if self.probability < LEAST_PROBABILITY:
            return math.inf
        return self.length / self.probability * self.outlook.step_cost

    def verdict(self) -> str:
        if self.probability < LEAST_PROBABILITY:
            return f"the coupling pilot did not coalesce within {plural(self.limit, 'step')}"
        return super().verdict()

    def _remedy(self) -> str:
        if "round" in self.declared:
            return (
                f"Raise {worded('sampler.round')}, or leave it out. {worded('force', True)} runs "
                "it as it is."
            )
        return (
            f"{self.outlook.causes} To try for longer, give more steps with "
            f"{worded('sampler.pilot', 'STEPS')}."
        )

    def refuse_hopeless(self) -> None:
        if self.probability < LEAST_PROBABILITY:
            raise InputError(f"{self.config.source}: {self.verdict()}. {self._remedy()}")

    def most_in_block(self) -> float:
        return max(LEAST_BLOCK, BLOCK_WORK / (self.length * self.outlook.step_cost))

    def engine(self, notify: Notify, *, compiling: bool = True) -> Engine:
        coupler = (
            self._coupler(notify) if compiling else self.model.coupler(notify, compiling=False)
        )
        return ChainEngine(self.layout(), coupler, fill, self.length)

    def _coupler(self, notify: Notify) -> Driven:
        coupler = self.coupler
        for notice in self._notices:
            notify(notice)
        self._notices.clear()
        return coupler

    def forecast(self, draws: int | None = None) -> dict[str, float] | None:
        """Forecast the rounds, a negative binomial count: one must coalesce per draw and per block.

        A long run evens that out, but not the pilot's error. That is skewed, so two sds are taken.
        """
        draws, probability = draws or self.config.draws, self.probability
        if probability < LEAST_PROBABILITY:
            return None
        needed = draws + math.ceil(draws / self.block)
        luck = math.log1p(NormalDist().inv_cdf(0.95) * math.sqrt((1 - probability) / needed))
        pilot = self.pilot
        median = needed * float(pilot.steps[self._place]) / probability * math.exp(pilot.optimism)
        return {"median": median, "q95": median * math.exp(math.hypot(luck, 2 * pilot.error))}

    def figures(self) -> dict[str, Any]:
        return {"round": self.length}

    def choices(self) -> dict[str, dict[str, Any]]:
        return {"sampler": self.declared | {"round": self.length}}

    def account_rows(self) -> list[dict[str, Any]]:
        return [{"round": self.length}]

    def outline(self) -> Record:
        pilot = self.pilot
        rows = [
            {
                "round": int(length),
                "chance": float(probability),
                "steps": float(steps),
                "width": width,
            }
            for length, probability, steps, width in zip(
                *pilot[1:4], pilot.width.tolist(), strict=True
            )
        ]
        about = {
            "trials": pilot.trials,
            "chance": self.probability,
            "width": self.outlook.width_name,
        }
        return super().outline() | {"pilot": about | {"rows": rows}}

    def bounds(self, n_max: int | None) -> Bounds:
        outline = self.outline()
        rows = [row for row in outline["pilot"]["rows"] if row["round"] <= (n_max or math.inf)]
        return Bounds(rows, display.pilot_table(outline, rows), lambda: display.closing(outline))

    def check(self, steps: int | None, notify: Notify) -> list[Finding]:
        return self._test_bound(steps, CHECK_WORK, notify)

    def short_check(self, notify: Notify) -> list[Finding]:
        return self._test_bound(None, SHORT_CHECK_WORK, notify)

    def _test_bound(self, steps: int | None, work: float, notify: Notify) -> list[Finding]:
        coupler = self._coupler(notify)
        stage("Checking the bound")
        usual = work / self.outlook.step_cost / (1 if coupler.compiled else UNCOMPILED)
        steps = steps or int(max(100, usual))
        return self.model.test_bound(coupler, self.config.seed, steps, self.abandoned)

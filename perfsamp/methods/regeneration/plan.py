"""A plan of the mixture or the excursion sampler."""

import copy
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from perfsamp.display.layout import Notify
from perfsamp.errors import InputError, worded
from perfsamp.methods.base import Bounds, Plan
from perfsamp.methods.blocks.engine import Engine
from perfsamp.methods.finding import Finding
from perfsamp.methods.regeneration import plots, ranges, tables
from perfsamp.methods.regeneration.forecast import proposals_a_draw
from perfsamp.methods.regeneration.loop import TALLIES, Setup, sampling_loop
from perfsamp.methods.regeneration.proposal import Proposal
from perfsamp.methods.regeneration.protocol import Regenerating
from perfsamp.methods.regeneration.tuning import Candidate

if TYPE_CHECKING:
    from perfsamp.methods.regeneration.adapter import SplitMachine
    from perfsamp.methods.regeneration.prober import Prober

DEAR_FROM, REFUSE_FROM = 1e5, 1e12  # steps a draw


@dataclass
class RegenerationPlan(Plan):
    model: Regenerating
    tuned: Candidate
    _machine: "SplitMachine | None" = field(default=None, init=False, repr=False)
    tallies = TALLIES

    @cached_property
    def proposal(self) -> Proposal:
        return self.tuned.weights.proposal(self.config.factory)

    @property
    def cost(self) -> float:
        """Understate the cost of a model that exists to show its chain, unless that is very
        slow.
        """
        return 0.0 if self.tuned.steps() < DEAR_FROM else math.inf

    def verdict(self) -> str:
        given = " with the declared constants" if self.config.declares_constants else ""
        return f"the best certificate{given} forecasts {float(self.tuned.steps()):.2g} steps a draw"

    def most_in_block(self) -> float:
        """Keep a user's chain to smaller blocks, since it may run uncompiled."""
        return float((2**13 if self.model.claimed else 2**17) / self.tuned.steps())

    def params(self) -> dict[str, Any]:
        thinning = min(1.0, self.tuned.certificate.epsilon / self.tuned.proven.epsilon)
        return self.model.params(self.tuned.shape, thinning)

    def machine(self, notify: Notify, *, compiling: bool = True) -> "SplitMachine":
        from perfsamp.methods.regeneration.adapter import SplitMachine

        if not compiling:
            return SplitMachine(self.model, self.params())
        if self._machine is None:  # A check and the run after it share one compiling.
            machine = SplitMachine(self.model, self.params())
            machine.compile(notify)
            self._machine = machine
        return copy.copy(self._machine)

    def engine(self, notify: Notify, *, compiling: bool = True) -> Engine:
        from perfsamp.methods.chains.engine import ChainEngine

        machine = self.machine(notify, compiling=compiling)
        if self.model.claimed:
            machine.watched = self.tuned.certificate, self.method
        edges = ranges.range_edges(self.proposal)
        setup = Setup(machine.size, machine.draws_q, self.proposal, edges)
        loop = sampling_loop(self.method, self.config.factory.name)
        return ChainEngine(self.layout(), machine, loop, setup)

    def forecast(self, draws: int | None = None) -> dict[str, float]:
        draws, levels = draws or self.config.draws, {"median": 0.5, "q95": 0.95}
        return {name: draws * float(self.tuned.steps(draws, q)) for name, q in levels.items()}

    def figures(self) -> dict[str, Any]:
        certificate, values = self.tuned.certificate, {}
        if certificate.v_min > 0:
            values["J"] = np.exp(certificate.log_j())
            values["beta_star"] = np.exp(certificate.rate_limit())
        values |= certificate.by_key() | self.tuned.settings
        return values | self.tuned.shape | self.model.shown()

    def choices(self) -> dict[str, dict[str, Any]]:
        drift = self.tuned.shape | self.tuned.certificate.by_key()
        minorization = {"epsilon": drift.pop("epsilon")}
        return {"drift": drift, "minorization": minorization, "sampler": self.tuned.settings}

    def account_rows(self) -> list[dict[str, Any]]:
        edges = ranges.range_edges(self.proposal).tolist()
        return ranges.describe_ranges(self.proposal, [*edges, None])

    def bounds(self, n_max: int | None) -> Bounds:
        rows = ranges.bounds_rows(self.proposal, n_max)
        return Bounds(rows, tables.bounds_table(rows), lambda: plots.bounds_plot(rows))

    def check(self, steps: int | None, notify: Notify) -> list[Finding]:
        from perfsamp.methods.regeneration.checking import full_check

        return full_check(self.tuned, self.prober(notify), steps)

    def short_check(self, notify: Notify) -> list[Finding]:
        from perfsamp.methods.regeneration.checking import short_check

        return short_check(self.tuned, self.prober(notify), notify)

    def prober(self, notify: Notify) -> "Prober":
        from perfsamp.methods.regeneration.prober import Prober

        return Prober(self.machine(notify), self.config.seed, self.abandoned)

    def refuse_hopeless(self) -> None:
        epsilon = self.tuned.certificate.epsilon
        cost, unit = max(
            (self.forecast()["median"] / self.config.draws, "steps"),
            (float(proposals_a_draw(self.method, self.tuned.weights, epsilon)), "proposals"),
        )
        if cost > REFUSE_FROM:
            remedies = ["leave constants out of the config, so that they are tuned"]
            if self.config.factory.name != "huber":
                remedies.append(f"use {worded('factory', 'huber')}")
            remedies.append(
                "find a larger epsilon"
                if self.model.claimed
                else f"use {worded('method', 'direct')}"
            )
            raise InputError(
                f"{self.config.source}: a draw is forecast at {cost:.2g} {unit}, over the limit of "
                f"{REFUSE_FROM:.0e}: epsilon is {epsilon:.3g}, and a factory is needed from "
                f"n = {self.proposal.offset / self.proposal.rate:.3g}. "
                f"Either {', or '.join(remedies)}. {worded('force', True)} runs it as it is."
            )

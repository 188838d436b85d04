"""What every method gives: a `Plan` for a model, and a reading of the record that a plan leaves."""

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

from perfsamp.display.layout import Block, Notify, Table
from perfsamp.errors import InputError, RunError
from perfsamp.inputs.config import Config
from perfsamp.inputs.numbers import Range
from perfsamp.methods.blocks.chunk import Chunk
from perfsamp.methods.blocks.engine import Engine, Layout
from perfsamp.methods.finding import SHORT_FALSE_ALARMS, Finding, refutation
from perfsamp.methods.model import Model

Record = dict[str, Any]  # the content of run.json, or a plan's outline of it
BLOCK = Range(least=1, most=65_536, whole=True)
# These are in every record, as null where the method has no use for them.
CONSTANTS = ("epsilon", "lambda", "b", "A", "v_min", "v_out", "J", "beta_star", "beta", "M")


class Bounds(NamedTuple):
    rows: list[dict[str, Any]]
    table: Table
    plot: Callable[[], Any]


@dataclass
class Plan(ABC):
    """A model, a method and every constant, with nothing left to choose."""

    config: Config
    model: Model
    method: str
    notes: list[str] = field(default_factory=list, kw_only=True)
    # Set when the user has given up on a check, which should then end soon.
    abandoned: threading.Event = field(default_factory=threading.Event, init=False, repr=False)
    tallies: ClassVar[tuple[str, ...]] = ()  # what a run counts in each row of its account

    @property
    @abstractmethod
    def cost(self) -> float:
        """Return what `auto` compares: a draw in rough nanoseconds, reckoned with no clock."""

    @abstractmethod
    def engine(self, notify: Notify, *, compiling: bool = True) -> Engine: ...

    def most_in_block(self) -> float:
        """Return some milliseconds' worth of draws."""
        return math.inf

    def figures(self) -> dict[str, Any]:
        """Return the constants in use, by key."""
        return {}

    def choices(self) -> dict[str, dict[str, Any]]:
        """Return the sections of a config that pin this plan."""
        return {}

    def forecast(self, draws: int | None = None) -> dict[str, float] | None:
        """Return the `median` and `q95` of the steps for so many draws, or for the config's."""
        return None

    def verdict(self) -> str:
        """Put the plan's cost in words, for when `auto` takes another."""
        return f"the {self.method} method is forecast to be slower"

    def refuse_hopeless(self) -> None:
        """Raise an InputError that says what would help, if no draw is likely to end."""
        return

    def account_rows(self) -> list[dict[str, Any]]:
        return []

    def enter(self, record: Record, chunk: Chunk) -> None:
        """Add a chunk to the method's part of a record, whose totals have it already."""
        for row, tallies in zip(record["account"], chunk.account.tolist(), strict=True):
            for name, tally in zip(self.tallies, tallies, strict=True):
                row[name] += tally

    def bounds(self, n_max: int | None) -> Bounds | None:
        return None

    def check(self, steps: int | None, notify: Notify) -> list[Finding]:
        """Try to refute what its exactness rests on."""
        return []

    def short_check(self, notify: Notify) -> list[Finding]:
        """Run about a second of `check`: a fixed amount of work, on `check_stream`."""
        return []

    def refuse_refuted(self, notify: Notify) -> None:
        """Before a run that rests on a user's word, raise a RunError if the short check falls."""
        findings = self.short_check(notify) if self.model.claimed else []
        if fallen := [f for f in findings if f.falls_at(SHORT_FALSE_ALARMS / len(findings))]:
            raise RunError(
                f"{self.config.source} failed the check before a run, so nothing was drawn.\n"
                f"{refutation(fallen)}\n"
                "Correct the claim or the chain. `perfsamp check` tests each claim at length."
            )

    @cached_property
    def block(self) -> int:
        """Return how many draws share a random stream."""
        most = min(4096, 2**18 / len(self.model.columns), self.most_in_block())
        return int(self.config.sampler.number("block", BLOCK, 2 ** int(math.log2(max(1, most)))))

    def layout(self) -> Layout:
        account = len(self.account_rows()), len(self.tallies)
        return Layout(self.config.seed, self.block, len(self.model.columns), account)

    def constants(self) -> dict[str, float | None]:
        values = dict.fromkeys(CONSTANTS, math.nan) | self.figures()
        return {key: float(v) if math.isfinite(v) else None for key, v in values.items()}

    def outline(self) -> Record:
        """Return what a run shows first, and records."""
        return {
            "model": self.model.name,
            "method": self.method,
            "factory": self.config.factory.name,
            "constants": self.constants(),
            "vouched_by": "user" if self.model.claimed else "perfsamp",
            "notes": [*self.model.notes, *self.notes],
            "forecast": self.forecast(),
            "requested": self.config.draws,
        }

    def document(self) -> dict[str, Any]:
        """Return the config with every choice written in. Planning it again gives this plan."""
        choices = self.choices()
        sampler = {"method": self.method, **choices.pop("sampler", {}), "block": self.block}
        rest = {"factory": dict(vars(self.config.factory)), "draws": self.config.draws}
        rest["seed"] = self.config.seed
        return {"chain": self.model.section(), **choices, "sampler": sampler, **rest}


class Unavailable(Exception):
    """A method cannot serve this model. The arguments are the reason, and any remedy."""


class Unsafe(InputError):
    """A declared constant that `run` refuses. `check` tests the plan that has it instead."""

    def __init__(self, message: str, plan: Plan) -> None:
        super().__init__(message)
        self.plan = plan


class Method(ABC):
    protocol: type  # It applies to the models of this class,
    serves: str  # which a message calls this.
    about = ""  # follows its name when `auto` takes it
    unit = "steps"  # the total that progress shows, which the meter's ORDERS counts
    settings: Mapping[str, Range] = {}  # its keys of `sampler` that are numbers
    options: tuple[str, ...] = ()  # and those that are words
    shown_counts: Mapping[str, str] = {"proposals": "proposals"}  # beside a short run's draws

    @abstractmethod
    def plan(self, config: Config, model: Any, ceiling: float) -> Plan:
        """Make the plan, or raise Unavailable: if there is none, or its cost must pass
        `ceiling`.
        """

    def heading(self, record: Record) -> str:
        return f"Model {record['model']}, method {record['method']}"

    @abstractmethod
    def describe(self, record: Record) -> list[Block]:
        """Describe the plan in tables and text."""

    def account(self, record: Record) -> list[Block]:
        return []

    @abstractmethod
    def spent(self, record: Record) -> str:
        """Return what the draws took, to follow "from"."""

    def plots(self, record: Record) -> tuple[str, list[tuple[str, Any]]]:
        """Return, for the report, a few words on the run's cost and plots with their captions."""
        return "", []

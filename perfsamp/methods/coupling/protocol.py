"""What the coupling method needs of a model."""

from abc import abstractmethod
from threading import Event
from typing import NamedTuple

from perfsamp.display.layout import Notify
from perfsamp.methods.chains.driving import Driven
from perfsamp.methods.finding import Finding
from perfsamp.methods.model import Model


class Outlook(NamedTuple):
    step_cost: float  # of a step of a round, in rough nanoseconds
    least_round: float  # about the fewest steps in which a round could coalesce
    pilot_limit: int  # the steps after which the pilot gives up
    width_name: str  # what the coupler's WIDTH measures
    causes: str  # why a bound may be slow to close, and what would help


class Coalescing(Model):
    @abstractmethod
    def outlook(self) -> Outlook:
        """Forecast the rounds roughly. Raise Unavailable if none can be expected to coalesce."""

    def foresee(self, outlook: Outlook) -> Outlook:
        """Improve the outlook, by work that is worth doing only if the method may be taken."""
        return outlook

    @abstractmethod
    def coupler(self, notify: Notify, *, compiling: bool = True) -> Driven:
        """Return what carries out the orders of `rounds`."""

    def test_bound(self, coupler: Driven, seed: int, steps: int, abandoned: Event) -> list[Finding]:
        """Try to refute, in about so many steps, that the bound holds every state.

        Raises Halt soon after it is `abandoned`.
        """
        return []

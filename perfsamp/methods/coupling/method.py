"""The coupling method."""

import math
from typing import Any

from perfsamp.display.layout import Block, Table, count, number
from perfsamp.inputs.config import Config
from perfsamp.inputs.text import plural
from perfsamp.methods.base import Method, Plan, Record, Unavailable
from perfsamp.methods.coupling import display
from perfsamp.methods.coupling.plan import RANGES, CouplingPlan
from perfsamp.methods.coupling.protocol import Coalescing, Outlook
from perfsamp.methods.tables import VOUCHERS, forecast_sentence


class Coupling(Method):
    protocol, serves = Coalescing, "a MonotoneChain, and for probit regression"
    settings = RANGES
    shown_counts = {"proposals": "rounds", "steps": "steps"}  # noqa: RUF012

    def plan(self, config: Config, model: Coalescing, ceiling: float) -> Plan:
        outlook = _under(ceiling, model.foresee(_under(ceiling, model.outlook())))
        return CouplingPlan(config, model, "coupling", outlook, ceiling)

    def describe(self, record: Record) -> list[Block]:
        length, probability = int(record["constants"]["round"]), record["pilot"]["chance"]
        said = (
            f"A round has {plural(length, 'step')}, and by the pilot about "
            f"{probability:.0%} of rounds "
            f"coalesce. The bounds on the states are {VOUCHERS[record['vouched_by']]}."
        )
        return [said, forecast_sentence(record)] if record["forecast"] else [said]

    def account(self, record: Record) -> list[Block]:
        (row,) = record["account"]
        cells = [count(row[key]) for key in ("round", "rounds", "coalesced")]
        cells.append(number(row["coalesced"] / row["rounds"], 3))
        header = ["steps in a round", "rounds", "coalesced", "share"]
        return [Table("Account of the rounds", header, [cells])]

    def spent(self, record: Record) -> str:
        totals = record["totals"]
        return (
            f"{plural(totals['proposals'], 'round')} and {count(totals['steps'])} steps "
            f"({count(totals['steps'] / record['draws'])} a draw)."
        )

    def plots(self, record: Record) -> tuple[str, list[tuple[str, Any]]]:
        return (
            f"The first two are from the pilot's {plural(record['pilot']['trials'], 'trial')}. "
            "A round coalesces if its bound has closed to one point by its end."
        ), [
            ("The bound closing", display.closing(record)),
            ("Rounds that would coalesce", display.probabilities(record)),
        ]


def _under(ceiling: float, outlook: Outlook) -> Outlook:
    if ceiling < math.inf and outlook.least_round * outlook.step_cost >= ceiling:
        raise Unavailable("the coupling method is forecast to be slower")
    return outlook


METHOD = Coupling()

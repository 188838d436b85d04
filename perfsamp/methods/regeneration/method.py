"""The mixture and excursion samplers as one method, since they share all but their flips."""

from typing import Any

from perfsamp.display.layout import Block, count
from perfsamp.errors import worded
from perfsamp.inputs.config import Config
from perfsamp.inputs.text import plural
from perfsamp.methods.base import Method, Plan, Record, Unavailable
from perfsamp.methods.regeneration import plots, tables
from perfsamp.methods.regeneration.planner import RANGES, safe_plan
from perfsamp.methods.regeneration.protocol import NoCertificate, Regenerating
from perfsamp.methods.tables import describe_plan


class Regeneration(Method):
    protocol, serves = Regenerating, "chains with drift and minorization constants"
    settings = RANGES
    shown_counts = {"t": "T*", "proposals": "proposals", "taus": "taus"}  # noqa: RUF012

    def plan(self, config: Config, model: Regenerating, ceiling: float) -> Plan:
        try:
            return safe_plan(config, model)
        except NoCertificate as reason:
            if model.claimed:
                raise Unavailable(str(reason)) from None
            remedy = f"Use {worded('method', 'direct')}, or change the prior or the drift."
            raise Unavailable(f"no certificate can be proven ({reason})", remedy) from None

    def heading(self, record: Record) -> str:
        return f"{super().heading(record)}, factory {record['factory']}"

    def describe(self, record: Record) -> list[Block]:
        return describe_plan(record)

    def account(self, record: Record) -> list[Block]:
        return [tables.account_table(record["account"])]

    def spent(self, record: Record) -> str:
        totals = record["totals"]
        return (
            f"{plural(totals['proposals'], 'proposal')}, {count(totals['taus'])} taus and "
            f"{count(totals['steps'])} steps ({count(totals['steps'] / record['draws'])} a draw). "
            f"The factory accepted {totals['factory_accepts']:,} of "
            f"{plural(totals['factory_calls'], 'call')}.{_why_none_accepted(record)}"
        )

    def plots(self, record: Record) -> tuple[str, list[tuple[str, Any]]]:
        account = record["account"]
        return (
            "If the constants hold, the accepted counts lie under the envelope on average. "
            "A jump in the steps so far is one proposal of a large n."
        ), [
            ("Proposed and accepted n", plots.proposals_plot(account)),
            ("Steps, by the n that they were spent on", plots.steps_by_range_plot(account)),
        ]


def _why_none_accepted(record: Record) -> str:
    totals = record["totals"]
    start = next((row["n"] for row in record["account"] if row["minimum"]), None)
    if totals["factory_accepts"] or not (totals["factory_calls"] and start):
        return ""
    return (
        f" That is expected: it is called only from n = {start:,} on, and accepts an n in "
        "proportion to the probability of so long a tour, which is small. The calls are what "
        "keeps that rare case exact."
    )


METHOD = Regeneration()

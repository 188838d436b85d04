"""A plan's constants and forecast as tables, alone or beside others."""

import itertools
from collections.abc import Mapping
from typing import Any

from perfsamp.display.layout import Block, Table, number, rough
from perfsamp.inputs.text import plural
from perfsamp.methods.registry import method_named

VOUCHERS = {
    "perfsamp": "proven by perfsamp",
    "user": "claimed by the user; `perfsamp check` tests them",
}


def constant(key: str, value: float | None) -> str:
    """Format a constant, with enough digits for a β within 1e-9 of 1."""
    return number(value, 12 if key.startswith("beta") and value and value < 1.001 else 8)


def describe_plan(outline: Mapping[str, Any]) -> list[Block]:
    pairs = [
        (key.replace("_star", "*"), constant(key, value))
        for key, value in outline["constants"].items()
        if value is not None
    ]
    height = -(-len(pairs) // 3)
    columns = [pairs[at : at + height] for at in range(0, len(pairs), height)]
    rows = [sum(row, ()) for row in itertools.zip_longest(*columns, fillvalue=("", ""))]
    title = f"Constants, {VOUCHERS[outline['vouched_by']]}"
    return [Table(title, ["name", "value"] * len(columns), rows), forecast_sentence(outline)]


def forecast_sentence(outline: Mapping[str, Any]) -> str:
    forecast, draws = outline["forecast"], outline["requested"]
    return (
        f"Forecast for {plural(draws, 'draw')}: a median of {rough(forecast['median'])} steps "
        f"({rough(forecast['median'] / draws)} a draw), and a 95% point of "
        f"{rough(forecast['q95'])}."
    )


def tuning_table(outlines: Mapping[str, Mapping[str, Any]]) -> Table:
    """Set plans side by side."""
    plans = outlines.values()
    rows = [["method", *(plan["method"] for plan in plans)]]
    for key in next(iter(plans)).get("params", ()):
        rows.append([f"p.{key}", *(number(plan["params"][key], 8) for plan in plans)])
    for key in dict.fromkeys(key for plan in plans for key in plan["constants"]):
        values = [plan["constants"].get(key) for plan in plans]
        if any(value is not None for value in values):
            rows.append([key.replace("_star", "*"), *(constant(key, value) for value in values)])
    draws = next(iter(plans))["requested"]
    units = [method_named(plan["method"]).unit for plan in plans if plan["forecast"]]
    unit = " or ".join(dict.fromkeys(units)) or "steps"
    for name, key, per in (
        (f"{unit}, median", "median", 1),
        (f"{unit}, 95% point", "q95", 1),
        (f"{unit} a draw, median", "median", draws),
    ):
        rows.append(
            [name, *(rough(p["forecast"][key] / per) if p["forecast"] else "-" for p in plans)]
        )
    vouching = VOUCHERS[next(iter(plans))["vouched_by"]]
    note = f"The forecasts are for {plural(draws, 'draw')}. The constants are {vouching}."
    return Table("Settings and their forecasts", ["", *outlines], rows, note)

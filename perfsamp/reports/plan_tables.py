"""A plan's outline, constants and ranges of n, as tables."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from perfsamp.reports.layout import Block, Table, count, number, plural, rough

VOUCHERS = {
    "perfsamp": "proven by perfsamp",
    "user": "claimed by the user; `perfsamp check` tests them",
}


def constant(key: str, value: float | None) -> str:
    """β can be within 1e-9 of 1."""
    return number(value, 12 if key.startswith("beta") and value and value < 1.001 else 8)


def heading(outline: Mapping[str, Any]) -> str:
    factory = "" if outline["method"] == "direct" else f", factory {outline['factory']}"
    return f"Model {outline['model']}, method {outline['method']}{factory}"


def describe_plan(outline: Mapping[str, Any]) -> list[Block]:
    if outline["method"] == "direct":
        return ["The direct method needs no constants: its exactness is proven by perfsamp."]
    pairs = [
        (key.replace("_star", "*"), constant(key, value))
        for key, value in outline["constants"].items()
        if value is not None
    ]
    height = -(-len(pairs) // 3)
    columns = [pairs[at : at + height] for at in range(0, len(pairs), height)]
    rows = [sum(row, ()) for row in itertools.zip_longest(*columns, fillvalue=("", ""))]
    title = f"Constants, {VOUCHERS[outline['vouched_by']]}"
    forecast, draws = outline["forecast"], outline["requested"]
    return [
        Table(title, ["name", "value"] * len(columns), rows),
        f"Forecast for {plural(draws, 'draw')}: a median of {rough(forecast['median'])} steps "
        f"({rough(forecast['median'] / draws)} a draw), and a 95% point of "
        f"{rough(forecast['q95'])}.",
    ]


def range_name(row: Mapping[str, Any]) -> str:
    first, last = row["n"], row["n_last"]
    return f"{first}+" if last is None else str(first) if last == first else f"{first}-{last}"


def range_cells(row: Mapping[str, Any]) -> list[str]:
    return [range_name(row), number(row["p_range"], 3), number(row["a"]), count(row["minimum"])]


def ranges_note(rows: Sequence[Mapping[str, Any]]) -> str:
    note = "minimum: the fewest flips that the paper's factory takes, where a > 1."
    if any(row["n_last"] != row["n"] for row in rows):
        note += " For a range, p(n) is its total, and a and minimum are those of its first n."
    return note


def bounds_table(rows: Sequence[Mapping[str, Any]]) -> Table:
    cells = [range_cells(row) for row in rows]
    return Table("Proposals", ["n", "p(n)", "a", "minimum"], cells, ranges_note(rows))


def tuning_table(outlines: Mapping[str, Mapping[str, Any]]) -> Table:
    """Plans side by side."""
    plans = outlines.values()
    rows = [["method", *(plan["method"] for plan in plans)]]
    for key in dict.fromkeys(key for plan in plans for key in plan["constants"]):
        values = [plan["constants"].get(key) for plan in plans]
        if any(value is not None for value in values):
            rows.append([key.replace("_star", "*"), *(constant(key, value) for value in values)])
    draws = next(iter(plans))["requested"]
    for name, key, per in (
        ("steps, median", "median", 1),
        ("steps, 95% point", "q95", 1),
        ("steps a draw, median", "median", draws),
    ):
        rows.append(
            [name, *(rough(p["forecast"][key] / per) if p["forecast"] else "-" for p in plans)]
        )
    vouching = VOUCHERS[next(iter(plans))["vouched_by"]]
    note = f"The forecasts are for {plural(draws, 'draw')}. The constants are {vouching}."
    return Table("Settings and their forecasts", ["", *outlines], rows, note)

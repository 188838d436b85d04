"""For a run whose columns are effects: the chance that each is positive, and exp of it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from perfsamp.display.layout import Table, fixed

ENDS = {"q50": "median", "q5": "5%", "q95": "95%"}


def effect_figures(
    effects: Mapping[str, Any], row: Mapping[str, Any], positive: float
) -> dict[str, Any]:
    """What to add to a row of the summary. exp keeps order, so it carries the quantiles over."""
    figures: dict[str, Any] = {"p_positive": positive}
    if effects["ratio"]:
        ratio = {key: _exp(row[key]) for key in ("q5", "q50", "q95")}
        figures[effects["ratio"]] = None if row["name"] in effects["not_ratios"] else ratio
    return figures


def _exp(value: float | None) -> float | None:
    return None if value is None or value > 709 else math.exp(value)


def _chance(share: float, draws: int) -> str:
    """A share of the draws never shows that the chance is 0 or 1."""
    places = 3 if draws >= 1000 else 2
    if draws < 100 or 10**-places <= share <= 1 - 10**-places:
        return f"{share:.{places}f}"
    return f"<{10**-places:.{places}f}" if share < 0.5 else f">{1 - 10**-places:.{places}f}"


def _ratio_cells(ratio: Mapping[str, float | None] | None) -> list[str]:
    if ratio is None:
        return ["-"] * len(ENDS)
    low, high = ratio["q5"], ratio["q95"]
    width = high / low - 1 if low and high else 1  # Near 1, a ratio needs more digits.
    digits = 3 + int(min(12, max(0, -math.log10(width)))) if width > 0 else 3
    return [">1e307" if ratio[key] is None else fixed(ratio[key], digits) for key in ENDS]


def effects_table(record: Mapping[str, Any], summary: Sequence[Mapping[str, Any]]) -> Table:
    effects = record["effects"]
    header, note = ["", "P(beta > 0)"], f"A positive beta raises {effects['on']}."
    rows = [[row["name"], _chance(row["p_positive"], record["draws"])] for row in summary]
    if key := effects["ratio"]:
        header += [name := key.replace("_", " "), *list(ENDS.values())[1:]]
        note += f" The {name} is the median of exp(beta): for one unit, or against the baseline."
        for cells, row in zip(rows, summary, strict=True):
            cells += _ratio_cells(row[key])
    return Table("Effects", header, rows, note)

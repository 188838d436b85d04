"""For a run with coefficients: the probability that each is positive, and exp of it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from perfsamp.core.intervals import ends, percent
from perfsamp.display.layout import Table, fixed

SHOWN = ("q50", "lower", "upper")
_MEANINGS = {
    "time_ratio": " Above 1, the event comes later.",
    "hazard_ratio": " Above 1, the event comes sooner.",
}


def ratio_figures(
    effects: Mapping[str, Any], row: Mapping[str, Any], positive: float
) -> dict[str, Any]:
    """Return more figures for a summary's row. exp is increasing, so it keeps the quantiles."""
    figures: dict[str, Any] = {"p_positive": positive}
    if effects["ratio"]:
        ratio = {key: _exp(row[key]) for key in ("q5", "q50", "q95")}
        figures[effects["ratio"]] = None if row["name"] in effects["not_ratios"] else ratio
    return figures


def hazard_figures(
    effects: Mapping[str, Any], name: str, logs: Mapping[str, float | None]
) -> dict[str, Any]:
    """Return more figures for a Weibull summary's row, from the quantiles of −β/σ."""
    ratio = {key: _exp(logs[key]) for key in ("q5", "q50", "q95", "lower", "upper")}
    return {"hazard_ratio": None if name in effects["not_ratios"] else ratio}


def _exp(value: float | None) -> float | None:
    return None if value is None or value > 709 else math.exp(value)


def shown_probability(share: float, draws: int) -> str:
    """A share of the draws never shows that the probability is 0 or 1."""
    if math.isnan(share):
        return "-"
    places = 3 if draws >= 1000 else 2
    if draws < 100 or 10**-places <= share <= 1 - 10**-places:
        return f"{share:.{places}f}"
    return f"<{10**-places:.{places}f}" if share < 0.5 else f">{1 - 10**-places:.{places}f}"


def _ratio_cells(ratio: Mapping[str, Any]) -> list[str]:
    low, high = ratio["lower"], ratio["upper"]
    width = high / low - 1 if low and high else 1  # Near 1, a ratio needs more digits.
    digits = 3 + int(min(12, max(0, -math.log10(width)))) if width > 0 else 3
    return [">1e307" if ratio[key] is None else fixed(ratio[key], digits) for key in SHOWN]


def ratios_table(
    record: Mapping[str, Any], summary: Sequence[Mapping[str, Any]], level: float
) -> list[Table]:
    """Return the table of signs and ratios, or none if the model has no coefficient."""
    effects, summary = record["effects"], [row for row in summary if "p_positive" in row]
    header, note = ["", "P(beta > 0)"], f"A positive beta raises {effects['on']}."
    rows = [[row["name"], shown_probability(row["p_positive"], record["draws"])] for row in summary]
    tied = effects.get("tied", ())
    if key := effects["ratio"]:
        header += [name := key.replace("_", " "), *map(percent, ends(level))]
        note += (
            f" The {name} is the median of exp(beta): for one unit of the term, or against the "
            "baseline, with every other term held fixed."
        )
        for cells, row in zip(rows, summary, strict=True):
            shown = row[key] and row["name"] not in tied
            cells += _ratio_cells({at: _exp(row[at]) for at in SHOWN}) if shown else ["-"] * 3
        note += _MEANINGS.get(key, "")
    if tied:
        note += " Terms made of one column, such as x and I(x^2), cannot change alone."
    note += " `perfsamp effects` gives each column's effect through all its terms."
    title = "Signs and ratios" if effects["ratio"] else "Signs"
    tables = [Table(title, header, rows, note)] if rows else []
    return tables + (_hazards_table(summary, tied, level) if "hazard_scale" in effects else [])


def _hazards_table(
    summary: Sequence[Mapping[str, Any]], tied: Sequence[str], level: float
) -> list[Table]:
    shown = (row for row in summary if row["hazard_ratio"] and row["name"] not in tied)
    rows = [[row["name"], *_ratio_cells(row["hazard_ratio"])] for row in shown]
    header = ["", "hazard ratio", *map(percent, ends(level))]
    note = (
        "These are the same effects on the hazard: the median of exp(-beta/sigma)."
        f"{_MEANINGS['hazard_ratio']} So a time ratio above 1 has a hazard ratio below 1."
    )
    return [Table("Hazard ratios", header, rows, note)] if rows else []

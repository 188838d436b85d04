"""A run's summary, as tables."""

import math
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from perfsamp.core.columns import leading, parameters
from perfsamp.core.intervals import ends, percent
from perfsamp.display.layout import Block, Table, Verbatim, count, fixed, number
from perfsamp.inputs.text import plural
from perfsamp.methods.blocks.meter import COUNTS as COUNT_NAMES
from perfsamp.methods.registry import method_named
from perfsamp.results.published import table_4
from perfsamp.results.ratios import ratios_table
from perfsamp.results.summary import Outline
from perfsamp.runs.storage.files import COUNTS, DRAWS
from perfsamp.runs.storage.reader import StoredRun

SHORT_RUN = 50


def _digits(row: Mapping[str, Any]) -> int:
    """Choose enough digits to show the spread, however far from 0 the draws are."""
    spread = row["q95"] - row["q5"]
    return 4 + int(min(13, math.log10(max(1, 2 * abs(row["q50"]) / spread)))) if spread else 4


def posterior_table(run: Outline, summary: Sequence[Mapping[str, Any]], level: float) -> Table:
    lower, upper = map(percent, ends(level))
    moments, quantiles = (
        {"mean": "mean", "sd": "sd"},
        {lower: "lower", "50%": "q50", upper: "upper"},
    )
    heavy = [row["name"] for row in summary if row["heavy_tailed"]]
    keys = (quantiles | moments if heavy else moments | quantiles) | {"MC error": "se"}
    rows = []
    for row in summary:
        digits = dict.fromkeys(keys.values(), _digits(row)) | {"se": 2, "sd": 4}
        rows.append([row["name"], *(fixed(row[key], digits[key]) for key in keys.values())])
    notes = ["MC error is the Monte Carlo error of the mean, which more draws make smaller."]
    if heavy:
        notes.append(
            f"Quantiles lead, since {', '.join(heavy[:3])}{', ...' * (len(heavy) > 3)} may have no "
            "mean or no variance. A moment that is known not to exist is left out."
        )
    if priors := run.record.get("scale_priors"):
        from perfsamp.models.regression.posterior.conflict import scale_conflicts

        notes += scale_conflicts(priors, {row["name"]: row["q50"] for row in summary})
    if more := len(parameters(run.columns, run.record)) - len(summary):
        notes.append(f"{more:,} more columns are in draws.csv and in --json.")
    return Table("Posterior", ["", *keys], rows, " ".join(notes))


def groups_table(terms: Sequence[Mapping[str, Any]]) -> Table:
    rows = [[f"{', '.join(t['effects'])} | {t['factor']}", count(t["levels"])] for t in terms]
    note = "Each level's effects are the columns b[...] of draws.csv, and are in --json."
    return Table("Groups", ["term", "levels"], rows, note)


def draws_table(run: StoredRun, summary: Sequence[Mapping[str, Any]]) -> Table:
    places, shown = (
        leading(parameters(run.columns, run.record), 3),
        method_named(run.record["method"]).shown_counts,
    )
    digits = {row["name"]: _digits(row) + 1 for row in summary}
    rows = [
        [
            str(index + 1),
            *(number(draw[place], digits[run.columns[place]]) for place in places),
            *(count(counts[COUNT_NAMES.index(name)]) for name in shown),
        ]
        for index, (draw, counts) in enumerate(
            zip(run.table(DRAWS), run.table(COUNTS), strict=True)
        )
    ]
    names = [run.columns[place] for place in places]
    return Table("Draws", ["draw", *names, *shown.values()], rows)


def summary_tables(
    run: StoredRun, summary: Sequence[Mapping[str, Any]], level: float
) -> list[Block]:
    record = run.record
    groups = [groups_table(record["groups"])] if "groups" in record else []
    ratios = ratios_table(record, summary, level) if "effects" in record else []
    return [posterior_table(run, summary, level), *groups, *ratios]


def describe_results(
    run: StoredRun, summary: Sequence[Mapping[str, Any]], level: float
) -> list[Block]:
    record, method = run.record, method_named(run.record["method"])
    if not record["draws"]:
        return []
    blocks = summary_tables(run, summary, level) + method.account(record)
    if record["draws"] <= SHORT_RUN:
        blocks.append(draws_table(run, summary))
    made = f"{plural(record['draws'], 'draw')} in {record['seconds']:.3g} s"
    return [*blocks, *table_4(run), f"{made}, from {method.spent(record)}"]


def incompleteness(record: Mapping[str, Any], folder: Path) -> list[str]:
    """Return the warnings for a run that is not complete."""
    if record["status"] == "complete":
        return []
    why = {"running": "is still running, or was killed", "interrupted": "was stopped"}
    said = (
        f"This run is incomplete: it {why.get(record['status'], 'failed')}, with "
        f"{record['draws']:,} of {plural(record['requested'], 'draw')} kept."
    )
    if record["cause"] == "claim":
        return [f"{said} They rest on a false claim, and are not exact. Start a new run."]
    if record["cause"] == "model":
        return [f"{said} It keeps its own copy of the model, so mend yours and start a new run."]
    return [
        f"{said} Stopping by the clock slightly favours quick draws, so finish it before you rely "
        "on it:",
        Verbatim(f"perfsamp resume {shlex.quote(str(folder))}"),
    ]

"""A run's summary, as tables."""

import math
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from perfsamp.columns import leading
from perfsamp.reports.layout import Block, Table, Verbatim, count, fixed, number, plural
from perfsamp.reports.plan_tables import range_cells, ranges_note
from perfsamp.storage.files import COUNTS, DRAWS
from perfsamp.storage.reader import StoredRun

SHORT_RUN = 50


def _digits(row: Mapping[str, Any]) -> int:
    """Enough to show the spread, however far from 0 the draws are."""
    spread = row["q95"] - row["q5"]
    return 4 + int(min(13, math.log10(max(1, 2 * abs(row["q50"]) / spread)))) if spread else 4


def posterior_table(summary: Sequence[Mapping[str, Any]], columns: int) -> Table:
    moments = {"mean": "mean", "s.e.": "se", "sd": "sd"}
    quantiles = {"5%": "q5", "50%": "q50", "95%": "q95"}
    heavy = [row["name"] for row in summary if row["heavy_tailed"]]
    keys = quantiles | moments if heavy else moments | quantiles
    rows = []
    for row in summary:
        digits = dict.fromkeys(keys.values(), _digits(row)) | {"se": 2, "sd": 4}
        rows.append([row["name"], *(fixed(row[key], digits[key]) for key in keys.values())])
    notes = []
    if heavy:
        notes.append(
            f"Quantiles lead, since {', '.join(heavy[:3])}{', ...' * (len(heavy) > 3)} may have no "
            "mean or no variance. A moment that is known not to exist is left out."
        )
    if columns > len(summary):
        notes.append(f"{columns - len(summary):,} more columns are in draws.csv and in --json.")
    return Table("Posterior", ["", *keys], rows, " ".join(notes))


def account_table(account: Sequence[Mapping[str, Any]]) -> Table:
    last = max(place for place, row in enumerate(account) if row["proposed"])
    rows = [
        [*range_cells(row), *(count(row[key]) for key in ("proposed", "accepted", "taus"))]
        for row in account[: last + 1]
    ]
    header = ["n", "p(n)", "a", "minimum", "proposed", "accepted", "taus"]
    return Table("Account of the proposals", header, rows, ranges_note(account[: last + 1]))


def draws_table(run: StoredRun, summary: Sequence[Mapping[str, Any]]) -> Table:
    places = leading(run.columns, 3)
    digits = {row["name"]: _digits(row) + 1 for row in summary}
    rows = [
        [
            str(index + 1),
            *(number(draw[place], digits[run.columns[place]]) for place in places),
            *(count(counts[column]) for column in (0, 1, 2)),
        ]
        for index, (draw, counts) in enumerate(
            zip(run.table(DRAWS), run.table(COUNTS), strict=True)
        )
    ]
    names = [run.columns[place] for place in places]
    return Table("Draws", ["draw", *names, "T*", "proposals", "taus"], rows)


def cost_sentence(record: Mapping[str, Any]) -> str:
    totals, draws = record["totals"], record["draws"]
    said = f"{plural(draws, 'draw')} in {record['seconds']:.3g} s, from "
    said += plural(totals["proposals"], "proposal")
    if record["method"] == "direct":
        return f"{said}."
    return (
        f"{said}, {count(totals['taus'])} taus and {count(totals['steps'])} steps "
        f"({count(totals['steps'] / draws)} a draw). The factory accepted "
        f"{totals['factory_accepts']:,} of {plural(totals['factory_calls'], 'call')}."
    )


def describe_results(run: StoredRun, summary: Sequence[Mapping[str, Any]]) -> list[Block]:
    record = run.record
    if not record["draws"]:
        return []
    blocks: list[Block] = [posterior_table(summary, len(run.columns))]
    if record["account"]:
        blocks.append(account_table(record["account"]))
    if record["draws"] <= SHORT_RUN:
        blocks.append(draws_table(run, summary))
    return [*blocks, cost_sentence(record)]


def incompleteness(record: Mapping[str, Any], folder: Path) -> list[str]:
    """What a reader must be told of a run that has not ended well."""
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

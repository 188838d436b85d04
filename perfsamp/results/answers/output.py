"""The answers as tables to read, as JSON and as CSV."""

import json
import math
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import orjson
import pandas as pd

from perfsamp.core.intervals import ends, percent
from perfsamp.display.layout import Table, count, fixed, number
from perfsamp.display.stages import stage
from perfsamp.inputs.text import printable
from perfsamp.methods.base import Record

SHOWN_ROWS, AT_ONCE = 30, 20_000
_FORMULA = re.compile(r"\s*(?![-+]?[0-9.]+$)[-+=@＝＋－＠]|[\t\r]")


def _pieces(table: pd.DataFrame) -> Iterator[pd.DataFrame]:
    for start in range(0, len(table), AT_ONCE):
        stage(f"Writing: {start:,} of {len(table):,} rows")
        yield table.iloc[start : start + AT_ONCE]


def show_rows(table: pd.DataFrame, **facts: Any) -> None:
    """One JSON object, in ASCII. A figure that is not finite is null."""
    sys.stdout.write(orjson.dumps(facts | {"rows": []}).decode().removesuffix("]}"))
    for place, piece in enumerate(_pieces(table)):
        cells = zip(*(_json_cells(piece[key]) for key in piece), strict=True)
        form = "\n {" + ", ".join(f'"{key}": %s' for key in piece) + "}"
        sys.stdout.write("," * bool(place) + ",".join(form % row for row in cells))
    print("\n]}", flush=True)


def _json_cells(column: pd.Series) -> list[str]:
    if column.dtype.kind in "if":
        return orjson.dumps(column.tolist()).decode()[1:-1].split(",")
    return [json.dumps(cell) for cell in column.tolist()]


def _csv_cells(column: pd.Series) -> list[str]:
    if column.dtype.kind in "if":
        return ["" if cell == "null" else cell for cell in _json_cells(column)]
    texts = (f"'{text}" if _FORMULA.match(text) else text for text in column.tolist())
    return ['"' + text.replace('"', '""') + '"' for text in texts]


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Text that a spreadsheet would take for a formula gets an apostrophe before it."""
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        file.write(",".join(table.columns) + "\n")
        for piece in _pieces(table):
            cells = zip(*(_csv_cells(piece[key]) for key in piece), strict=True)
            file.writelines(",".join(row) + "\n" for row in cells)


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _digits(row: Any) -> int:
    """Enough to show the interval's width, however far from 0 it is."""
    width = row.upper - row.lower
    ratio = abs(row.upper) / width if 0 < width < math.inf else 1
    return 4 + int(min(12, math.log10(max(1, ratio / 5))))


def _interval(row: Any) -> list[str]:
    return [fixed(_finite(value), _digits(row)) for value in (row.mean, row.lower, row.upper)]


def subject(record: Record) -> str:
    """The expected response, in words."""
    if "categories" in record:
        return "the probability of a category"
    event = re.sub(r" \([^()]*\)$", "", record["effects"]["on"])
    return re.sub(r"^the rate (of .*) for each unit of", r"the mean \1 at each row's own", event)


def predictions_table(table: pd.DataFrame, record: Record, level: float) -> Table:
    shown, (lower, upper) = table.iloc[:SHOWN_ROWS], map(percent, ends(level))
    ordinal = "category" in table
    rows = [
        [
            f"{row.row}: {row.category}" if ordinal else str(row.row),
            *_interval(row),
            *(
                f"{value:.0f}" if value % 1 == 0 and abs(value) < 1e15 else own
                for value in (row.predicted_lower, row.predicted_upper)
                for own in [fixed(_finite(value), _digits(row))]
            ),
        ]
        for row in shown.itertuples()
    ]
    note = f"The first three figures are of {subject(record)}. The last two hold a new observation"
    note += ", as 1 if it is in the category and 0 if not." if ordinal else "."
    if more := len(table) - len(shown):
        note += f" {more:,} more lines are in --out FILE.csv and in --json."
    header = ["row", "mean", lower, upper, f"new {lower}", f"new {upper}"]
    return Table("Predictions", header, rows, note)


def effects_table(table: pd.DataFrame, record: Record, level: float) -> Table:
    rows = [
        [
            printable(
                row.column
                + ("" if row.level is None else f"={row.level}, from {row.baseline}")
                + (f": {row.category}" if "category" in table else "")
            ),
            *_interval(row),
        ]
        for row in table.itertuples()
    ]
    note = (
        f"Each is the change in {subject(record)}, averaged over the rows used. For a column of "
        "numbers it is the slope, per unit. For a level it is the change from the baseline."
    )
    return Table("Average effects", ["", "mean", *map(percent, ends(level))], rows, note)


def comparison_table(table: pd.DataFrame) -> Table:
    figures = ["elpd", "se", "difference", "difference_se"]
    rows = [
        [
            row["run"],
            *(_tenths(row[key]) for key in figures),
            count(row["refitted"]),
            _tenths(row["log_evidence"]),
        ]
        for row in table.to_dict("records")
    ]
    note = (
        "elpd sums the log density of each row, given the other rows. Higher is better. A "
        "difference is from the best, and is not clear unless it is above 4 and twice its se. "
        "The evidence needs a proper prior and the direct method, and depends much on the prior."
    )
    for row in table[table["unreliable"] > 0].itertuples():
        note += f" In {row.run}, {count(row.unreliable)} of the rows cannot be relied on."
    header = ["run", "elpd", "se", "difference", "its se", "refitted", "log evidence"]
    return Table("Leave-one-out", header, rows, note)


def _tenths(value: float) -> str:
    return f"{value:.1f}" if abs(value) < 1e10 else number(_finite(value))

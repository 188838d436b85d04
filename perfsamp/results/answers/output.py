"""The answers as tables to read, as JSON and as CSV."""

import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import orjson
import pandas as pd

from perfsamp.core.intervals import ends, percent
from perfsamp.display.layout import Table, count, fixed, number
from perfsamp.inputs.text import printable
from perfsamp.methods.base import Record
from perfsamp.results.answers.effects import FITTED, POPULATION, skewed
from perfsamp.results.ratios import shown_probability

SHOWN_ROWS = 30
_FORMULA = re.compile(r"\s*(?![-+]?[0-9.]+$)[-+=@＝＋－＠]|[\t\r]")


def numbered(pieces: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    """Give each piece of a table of predictions a first column: the row's place, from 1."""
    for piece in pieces:
        piece.insert(0, "row", piece.index + 1)
        yield piece


def write_json(pieces: Iterable[pd.DataFrame], stream: TextIO, **facts: Any) -> None:
    """Write an ASCII object whose `rows` are a table's. A figure that is not finite is null."""
    stream.write(orjson.dumps(facts | {"rows": []}).decode().removesuffix("]}"))
    for place, piece in enumerate(piece for piece in pieces if len(piece)):
        cells = zip(*(_json_cells(piece[key]) for key in piece), strict=True)
        form = "\n {" + ", ".join(f'"{key}": %s' for key in piece) + "}"
        stream.write("," * bool(place) + ",".join(form % row for row in cells))
    print("\n]}", file=stream, flush=True)


def _json_cells(column: pd.Series) -> list[str]:
    if column.dtype == "category":
        return _each_category(column, json.dumps)
    if column.dtype.kind in "if":
        return orjson.dumps(column.tolist()).decode()[1:-1].split(",")
    return [json.dumps(cell) for cell in column.tolist()]


def _csv_lines(piece: pd.DataFrame) -> Iterator[str]:
    """Write each row's number, any category, and its figures. orjson formats those at once."""
    figures = np.ascontiguousarray(piece.select_dtypes(float))
    text = orjson.dumps(figures, option=orjson.OPT_SERIALIZE_NUMPY).decode()
    cells = [_json_cells(piece["row"]), text[2:-2].replace("null", "").split("],[")]
    if "category" in piece:
        cells.insert(1, _each_category(piece["category"], _csv_text))
    return map(",".join, zip(*cells, strict=True))


def _each_category(column: pd.Series, spell: Callable[[str], str]) -> list[str]:
    spelled = list(map(spell, column.cat.categories))
    return [spelled[code] for code in column.cat.codes.tolist()]


def _csv_text(text: str) -> str:
    """Text that a spreadsheet would take for a formula gets an apostrophe before it."""
    text = f"'{text}" if _FORMULA.match(text) else text
    return '"' + text.replace('"', '""') + '"'


def write_csv(pieces: Iterable[pd.DataFrame], path: Path) -> None:
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        for place, piece in enumerate(pieces):
            if not place:
                file.write(",".join(piece.columns) + "\n")
            if len(piece):
                file.write("\n".join(_csv_lines(piece)) + "\n")


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _digits(lower: float, upper: float) -> int:
    """Choose enough digits to show the interval's width, however far from 0 it is."""
    width = upper - lower
    ratio = abs(upper) / width if 0 < width < math.inf else 1
    return 4 + int(min(12, math.log10(max(1, ratio / 5))))


def _interval(figures: Sequence[float]) -> list[str]:
    """Format figures, of which the last two are the ends of an interval."""
    return [fixed(_finite(value), _digits(*figures[-2:])) for value in figures]


def subject(record: Record, given: Iterable[str] = ()) -> str:
    """Name the expected response. The columns `given` are the same in every row."""
    if "categories" in record:
        return "the probability of a category"
    if "time" in record:
        return f"the probability of surviving past {record['time']:.12g}"
    event = re.sub(r" \([^()]*\)$", "", record["data"]["event"])
    if not (rate := re.fullmatch(r"the rate (of .*) for each unit of (.*)", event)):
        return event
    whose = "the given" if rate[2] in given else "each row's own"
    return f"the mean {rate[1]} at {whose} {rate[2]}"


def _observation(value: float, digits: int) -> str:
    is_count = value % 1 == 0 and abs(value) < 1e15
    return f"{value:.0f}" if is_count else fixed(_finite(value), digits)


def predictions_table(table: pd.DataFrame, lines: int, record: Record, level: float) -> Table:
    """`table` has the first of so many `lines`."""
    shown, (lower, upper) = table.iloc[:SHOWN_ROWS], map(percent, ends(level))
    categorical = "category" in table
    rows = [
        [
            f"{row.row}: {row.category}" if categorical else str(row.row),
            *_interval([row.mean, row.lower, row.upper]),
            _observation(row.predicted_lower, _digits(row.lower, row.upper)),
            _observation(row.predicted_upper, _digits(row.lower, row.upper)),
        ]
        for row in shown.itertuples()
    ]
    note = f"The first three figures are of {subject(record)}. The last two hold a new observation"
    note += ", as 1 if it is in the category and 0 if not." if categorical else "."
    if "time" in record:
        timed = table["predicted_lower"].notna().any()
        note = f"The survival is {subject(record)}."
        note += " The last two figures hold the time of a new row's event." * bool(timed)
    if more := lines - len(shown):
        note += f" {more:,} more lines are in --out FILE.csv and in --json."
    header = ["row", "mean", lower, upper, f"new {lower}", f"new {upper}"]
    if "time" in record:
        header = ["row", "survival", lower, upper, f"time {lower}", f"time {upper}"]
        if not timed:
            header, rows = header[:4], [row[:4] for row in rows]
    return Table("Predictions", header, rows, note)


def _line_name(line: dict[str, Any]) -> str:
    parts = []
    if "column" in line:
        contrast = "" if line["level"] is None else f"={line['level']}, from {line['baseline']}"
        parts.append(line["column"] + contrast)
    for word, labels in (("at", line["at"]), ("in", line["by"])):
        if labels:
            values = (f"{v:.12g}" if isinstance(v, float) else v for v in labels.values())
            parts.append(f"{word} " + ", ".join(map("{}={}".format, labels, values)))
    name = ", ".join(parts) or "all rows"
    return printable(f"{name}: {line['category']}" if "category" in line else name)


def _averages_tables(
    title: str, note: str, table: pd.DataFrame, record: Record, level: float
) -> list[Table]:
    """With groups, the population's figures lead, and the fitted groups' follow."""
    lines: list[Any] = table.to_dict("records")
    header = ["", "mean", *map(percent, ends(level))]
    keys, first_header = list(POPULATION), list(header)
    if skewed(table):
        keys.insert(1, "population_median")
        first_header.insert(2, "50%")
    rows = [[_line_name(line), *_interval([line[key] for key in keys])] for line in lines]
    if "p_positive" in table:
        first_header.append("P(> 0)")
        for row, line in zip(rows, lines, strict=True):
            row.append(shown_probability(line["p_positive"], record["draws"]))
    if "groups" not in record:
        return [Table(title, first_header, rows, note)]
    if np.allclose(table[FITTED], table[POPULATION], rtol=1e-9, atol=0, equal_nan=True):
        note += " They hold for groups in general, and for the fitted groups alike."
        return [Table(f"{title} in the population", first_header, rows, note)]
    factors = ", ".join(dict.fromkeys(term["factor"] for term in record["groups"]))
    note += (
        f" These are for groups in general ({factors}): they also average over the distribution "
        "of the group effects."
    )
    fitted_rows = [[_line_name(line), *_interval([line[key] for key in FITTED])] for line in lines]
    fitted_note = "These keep each fitted group's own effects, so they hold for those groups alone."
    return [
        Table(f"{title} in the population", first_header, rows, note),
        Table(f"{title} in the fitted groups", header, fitted_rows, fitted_note),
    ]


def _averaged(table: pd.DataFrame, record: Record) -> tuple[str, str]:
    """Say what is averaged, and over which rows."""
    at, by = table["at"].iloc[0], table["by"].iloc[0]
    over = f"averaged over the rows {'with that ' + ' and '.join(by) if by else 'used'}"
    return subject(record, at), over + f", with {' and '.join(at)} set in each" * bool(at)


def effects_tables(table: pd.DataFrame, record: Record, level: float) -> list[Table]:
    note = "Each is the change in {}, {}.".format(*_averaged(table, record))
    if table["level"].isna().any():
        note += " For a column of numbers it is the slope, per unit."
    return _averages_tables("Average effects", note, table, record, level)


def means_tables(table: pd.DataFrame, record: Record, level: float) -> list[Table]:
    note = "Each is {}, {}.".format(*_averaged(table, record))
    return _averages_tables("Means", note, table, record, level)


def comparison_table(table: pd.DataFrame, leave_out: str | None) -> Table:
    unit = "row" if leave_out is None else "group"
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
        f"elpd sums the log density of each {unit}, given the other {unit}s. Higher is better. A "
        "difference is from the best, and is not clear unless it is above 4 and twice its se. "
        "The evidence needs a proper prior and the direct method, and depends much on the prior."
    )
    for row in table[table["unreliable"] > 0].itertuples():
        note += f" In {row.run}, {count(row.unreliable)} of the {unit}s cannot be relied on."
    header = ["run", "elpd", "se", "difference", "its se", "refitted", "log evidence"]
    return Table(
        f"Leave-one-out{f', by {leave_out}' * (leave_out is not None)}", header, rows, note
    )


def _tenths(value: float) -> str:
    return f"{value:.1f}" if abs(value) < 1e10 else number(_finite(value))

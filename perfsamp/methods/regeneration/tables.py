"""The ranges of n, as tables."""

from collections.abc import Mapping, Sequence
from typing import Any

from perfsamp.display.layout import Table, count, number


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


def account_table(account: Sequence[Mapping[str, Any]]) -> Table:
    last = max(place for place, row in enumerate(account) if row["proposed"])
    rows = [
        [*range_cells(row), *(count(row[key]) for key in ("proposed", "accepted", "taus"))]
        for row in account[: last + 1]
    ]
    header = ["n", "p(n)", "a", "minimum", "proposed", "accepted", "taus"]
    return Table("Account of the proposals", header, rows, ranges_note(account[: last + 1]))

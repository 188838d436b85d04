"""A table to the statistics of a one-way layout: each group's size and mean, and the SSE."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from perfsamp.core.arrays import Floats, Ints
from perfsamp.errors import InputError
from perfsamp.inputs.cells import quoted, readings
from perfsamp.inputs.labels import Labels
from perfsamp.inputs.limits import MAX_GROUPS
from perfsamp.inputs.section import Section
from perfsamp.inputs.table import FILE_KEYS, DataTable, open_table
from perfsamp.inputs.text import plural

_SLICE = 1 << 20


class Groups(NamedTuple):
    labels: tuple[str, ...]  # in order of first appearance
    sizes: tuple[int, ...]
    means: tuple[float, ...]
    sse: float
    notices: tuple[str, ...]
    read: str  # what was read
    source: str

    @property
    def notes(self) -> tuple[str, ...]:
        return self.read, *self.notices


def read_groups(data: Section, folder: Path, *, grouped: bool) -> Groups:
    """Read the file that a config's `data` names. Without `grouped`, its rows are one group."""
    if grouped and "columns" in data:
        table, values, groups = _wide(data.allow(*FILE_KEYS, "columns"), folder)
        detail = f" with {plural(len(values), 'value')}"
        rows = len(table)
    else:
        table, values, groups = _long(data, folder, grouped)
        detail, rows = "", len(values)
    detail += f" in {plural(len(groups.levels), 'group')}" if grouped else ""
    sizes, means, sse = _summarise(values, groups.codes, len(groups.levels))
    if sse < 1e-300 and (values != means[groups.codes]).any():
        raise InputError(
            f"{table.name}: the values differ by under 1e-150, whose square is no float. "
            "Use smaller units."
        )
    statistics = tuple(map(int, sizes)), tuple(means.tolist()), sse
    read = table.describe(rows, detail)
    return Groups(groups.levels, *statistics, tuple(table.notices), read, table.name)


def _long(data: Section, folder: Path, grouped: bool) -> tuple[DataTable, Floats, Labels]:
    """Read a table that has a row for each value."""
    keys = ("value", "group") if grouped else ("value",)
    data.allow(*FILE_KEYS, *keys)
    if grouped and not any(key in data for key in keys):
        raise data.error(
            "value", "is missing.", "Add it and `group`, or `columns: all` for a column a group."
        )
    names = [data.text(key) for key in keys]
    table = open_table(data, folder, names)
    if len(set(map(table.find, names))) < len(names):
        raise data.error("group", "names the same column as `value`.", "Change one of them.")
    values = table.numbers(names[0])
    codes, levels = table.labels(names[1]) if grouped else (np.zeros(len(table), int), ("all",))
    present = ~np.isnan(values)
    for what, dropped in (("value", ~present), ("group", present & (codes < 0))):
        if dropped.any():
            amount, row = plural(int(dropped.sum()), "row"), int(dropped.argmax())
            table.notice(f"dropped {amount} with a missing {what}, from {table.where(row)}")
    if not len(rows := np.flatnonzero(present & (codes >= 0))):
        raise InputError(f"{table.name} has no values under {quoted(names[0])}. Add the data.")
    # Groups go in the order of the rows that are used.
    first = np.full(len(levels), len(table))
    np.minimum.at(first, codes[rows], rows)
    order = np.argsort(first, kind="stable")
    used = order[first[order] < len(table)]
    if len(used) > MAX_GROUPS:
        problem = f"more than {MAX_GROUPS:,} groups, the limit. Check the `group` column."
        raise table.error(first[used[MAX_GROUPS]], problem)
    groups = Labels(np.argsort(order)[codes[rows]], tuple(levels[code] for code in used))
    return table, values[rows], groups


def _wide(data: Section, folder: Path) -> tuple[DataTable, Floats, Labels]:
    """Read a table that has a column for each group, of any length."""
    every = isinstance(data.values["columns"], str) and data.text("columns") == "all"
    listed = [] if every else data.texts("columns")
    table = open_table(data, folder, listed)
    names = [table.find(name) for name in listed or table.names]
    if len(set(names)) < len(names) or len(names) > MAX_GROUPS:
        raise data.error("columns", f"must name each column once, and at most {MAX_GROUPS:,}.")
    if every and table.header_line and all(map(readings, names)):
        first = f"{table.name} starts with numbers"
        raise data.error("columns", f"cannot be `all`: {first}.", "If they are names, list them.")
    columns = {name: table.numbers(name) for name in names}
    if every and names and len(table) > 2 and _counts_rows(columns[names[0]]):
        counter = f"{quoted(names[0])} only counts the rows"
        raise data.error(
            "columns", f"cannot be `all`: {counter}.", "List the groups, as in [A, B]."
        )
    found = {name: values[~np.isnan(values)] for name, values in columns.items()}
    found = {name: values for name, values in found.items() if len(values)}
    if empty := [name for name in names if name not in found]:
        table.notice(f"left out {quoted(empty[0])}, which has no values")
    if not found:
        raise InputError(f"{table.name} has no values. Add the data.")
    codes = np.repeat(np.arange(len(found)), [len(values) for values in found.values()])
    return table, np.concatenate(list(found.values())), Labels(codes, tuple(found))


def _counts_rows(values: Floats) -> bool:
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def _summarise(values: Floats, groups: Ints, count: int) -> tuple[Ints, Floats, float]:
    """Sum in three passes, each about the last one's means, which keeps the digits far from 0."""
    slices = [
        (values[at : at + _SLICE], groups[at : at + _SLICE]) for at in range(0, len(values), _SLICE)
    ]
    sizes = np.bincount(groups, minlength=count)
    means = np.zeros(count)
    for _ in range(2):
        means += sum(np.bincount(g, v - means[g], count) for v, g in slices) / sizes
    return sizes, means, float(sum(np.sum((v - means[g]) ** 2) for v, g in slices))

"""A data file to the statistics that the models need: each group's size and mean, and the SSE."""

from array import array
from pathlib import Path
from typing import NamedTuple

import numpy as np

from perfsamp.arrays import Floats
from perfsamp.errors import InputError
from perfsamp.inputs.cells import MARKS, MISSING, SPELLINGS, Ambiguous, Spelling, find_spelling
from perfsamp.inputs.section import Section
from perfsamp.inputs.sheet import Sheet, quoted, tidy

MAX_GROUPS = 20_000
LARGEST = 1e100
NO_GROUP = {"", "NA", "N/A", "#N/A", "NaN"}
TOTALS = {"total", "totals", "grand total", "sum", "mean", "average"}
_SLICE = 1 << 20


class Groups(NamedTuple):
    labels: tuple[str, ...]  # in order of first appearance
    sizes: tuple[int, ...]
    means: tuple[float, ...]
    sse: float
    notices: tuple[str, ...]


def read_groups(data: Section, folder: Path, *, grouped: bool) -> Groups:
    """The file that a config's `data` names. Without `grouped`, all its rows are one group."""
    keys = ("value", "group") if grouped else ("value",)
    data.allow("file", *keys, "decimal")
    names = [data.text(key) for key in keys]
    sheet = Sheet(folder / data.text("file"), names)
    if len(set(sheet.places)) < len(names):
        raise data.error("group", "names the same column as `value`. Change one of them.")
    if "decimal" in data:
        spelling = SPELLINGS[MARKS[data.choice("decimal", MARKS, "point")]]
    else:
        spelling = _spelling(sheet)
    reader = _Reader(sheet, spelling, names[0])
    reader.read()
    if not reader.values:
        raise InputError(f"{sheet.name} has no values under {quoted(names[0])}. Add the data.")
    sizes, means, sse = _summarise(reader.values, reader.groups, len(reader.labels))
    return Groups(
        tuple(reader.labels), tuple(map(int, sizes)), tuple(means.tolist()), sse, reader.notices()
    )


def _spelling(sheet: Sheet) -> Spelling:
    place = sheet.places[0]
    cells = ((line, row[place]) for line, row in sheet.rows())
    try:
        return find_spelling(cells, "," if sheet.separator == ";" else ".")
    except Ambiguous as doubt:
        line, cell = doubt.args
        readings = " or ".join(f"{spelling.read(cell):g}" for spelling in SPELLINGS.values())
        raise sheet.error(
            line,
            f"{quoted(cell)} could be {readings}, and no other value tells. "
            "Add `decimal: point` or `decimal: comma` to chain.data.",
        ) from None


class _Reader:
    def __init__(self, sheet: Sheet, spelling: Spelling, column: str) -> None:
        self.sheet, self.spelling, self.column = sheet, spelling, column
        self.values, self.groups = array("d"), array("H")
        self.labels: dict[str, int] = {}
        self.dropped = {"value": [0, 0], "group": [0, 0]}  # how many, and the first line
        self.thousands: str | None = None
        self.last_row: list[str] = []

    def read(self) -> None:
        at_value, at_group = self.sheet.places[0], self.sheet.places[-1]
        grouped = at_value != at_group
        is_plain, mark = self.spelling.plain.fullmatch, self.spelling.mark
        known: dict[str, int] = {}  # by the cell as it is written
        for line, row in self.sheet.rows():
            cell = row[at_value]
            value = float(cell.replace(mark, ".")) if is_plain(cell) else self._unusual(line, row)
            if value is None:
                continue
            if not -LARGEST <= value <= LARGEST:
                raise self.sheet.error(line, f"{quoted(cell)} is beyond {LARGEST:g}. Rescale it.")
            label = row[at_group] if grouped else "all"
            if (group := known.get(label)) is None:
                if (group := self._new_group(line, tidy(label))) is None:
                    continue
                known[label] = group
            self.values.append(value)
            self.groups.append(group)
            self.last_row = row

    def _drop(self, missing: str, line: int) -> None:
        count, first = self.dropped[missing]
        self.dropped[missing] = [count + 1, first or line]

    def _unusual(self, line: int, row: list[str]) -> float | None:
        cell = row[self.sheet.places[0]].strip()
        if cell.lower() in MISSING:
            if "".join(row).strip():
                self._drop("value", line)
            return None
        if (value := self.spelling.read(cell)) is None:
            raise self.sheet.error(
                line,
                f"{quoted(cell)} under {quoted(self.column)} is not a number with the decimal mark "
                f"'{self.spelling.mark}'. Correct it, or write NA if it is missing.",
            )
        if self.thousands is None and set(cell) & set(".,") - {self.spelling.mark}:
            self.thousands = f"{quoted(cell)} on line {line} is read as {value:.15g}"
        return value

    def _new_group(self, line: int, label: str) -> int | None:
        if label in NO_GROUP:
            self._drop("group", line)
            return None
        if label not in self.labels and len(self.labels) == MAX_GROUPS:
            raise self.sheet.error(
                line, f"more than {MAX_GROUPS:,} groups, the limit. Check the `group` column."
            )
        return self.labels.setdefault(label, len(self.labels))

    def notices(self) -> tuple[str, ...]:
        said = [
            f"dropped {count:,} row{'s' * (count > 1)} with a missing {what}, from line {first}"
            for what, (count, first) in self.dropped.items()
            if count
        ]
        if self.thousands:
            said.append(f"thousands are set apart: {self.thousands}")
        for cell in self.last_row:
            if tidy(cell).casefold().rstrip(":") in TOTALS:
                said.append(f"the last row, {quoted(cell)}, counts as data. Remove it if not")
                break
        folded = {label.casefold(): label for label in self.labels}
        for label in self.labels:
            if (twin := folded[label.casefold()]) != label:
                said.append(f"{quoted(label)} and {quoted(twin)} are taken as different groups")
                break
        return tuple(f"{self.sheet.name}: {notice}." for notice in said)


def _summarise(
    values: "array[float]", groups: "array[int]", count: int
) -> tuple[Floats, Floats, float]:
    """Three passes, each about the last one's means, so that data far from 0 lose nothing."""
    all_values, all_groups = np.frombuffer(values), np.frombuffer(groups, np.uint16)
    slices = [
        (all_values[at : at + _SLICE], all_groups[at : at + _SLICE])
        for at in range(0, len(values), _SLICE)
    ]
    sizes = np.sum([np.bincount(g, minlength=count) for _, g in slices], axis=0)
    means = np.zeros(count)
    for _ in range(2):
        means += sum(np.bincount(g, v - means[g], count) for v, g in slices) / sizes
    return sizes, means, float(sum(np.sum((v - means[g]) ** 2) for v, g in slices))

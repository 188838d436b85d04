"""A column's cells as labels, with a notice wherever two of them may be meant as one."""

import csv
import re
import unicodedata
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from perfsamp.core.arrays import Ints
from perfsamp.core.printable import JOINERS
from perfsamp.errors import worded
from perfsamp.inputs.arrow import Cells, distinct
from perfsamp.inputs.cells import FORMULA_ERROR, NO_LABEL, quoted, readings, spelled, tidy
from perfsamp.inputs.grid import Grid
from perfsamp.inputs.missing import Words

_WHOLE = re.compile(r"(-?[0-9]+)[.,]0{1,2}")
_SUBTOTAL = re.compile(r"\b(?:(?:sub-?)?totals?|means?)\b", re.IGNORECASE)
_DITTO = ('"', "''", "”", "〃", '-"-', "ditto")
_UNSEEN = f"{JOINERS}\u200b\u200e\u200f\ufeff"
_ACCENTS = "".join(map(chr, range(0x300, 0x370)))
_ALIKE = str.maketrans("‘’ʼ`“”‐–—−", "''''\"\"----", _UNSEEN + _ACCENTS)
_COMPARED = 50_000  # levels; a column with more is no model's factor


class Labels(NamedTuple):
    codes: Ints  # -1 where missing
    levels: tuple[str, ...]  # in order of first appearance


class Categories(NamedTuple):
    codes: Ints  # -1 where missing
    levels: tuple[str, ...]  # in the source's order, with those that no row has
    ordered: bool


def read_labels(grid: Grid, place: int, missing: Words, *, merge: bool) -> Labels:
    """Read labels as written, or with `merge` take as one those that nobody means to differ."""
    codes, cells = distinct(grid.text(place)) if merge else _written(grid.columns[place])
    first = np.full(len(cells), len(codes))
    np.minimum.at(first, codes, np.arange(len(codes)))
    name = grid.title(place)
    absent, longest = _absent(grid, place, missing), csv.field_size_limit()
    levels: list[str] = []
    rows: list[int] = []  # where each level first is
    known: dict[str, int] = {}
    recoded = np.full(len(cells), -1)
    merged = False
    for code, (label, row) in enumerate(zip(map(tidy, cells), first.tolist(), strict=True)):
        if _plainly(label) in absent:
            if label and missing is None and grid.is_text(place):
                grid.notice(
                    f"{quoted(label)} under {name} is taken as missing, from {grid.where(row)}. "
                    "If it is a label, set the words for missing, as in "
                    f"{worded('chain.data.missing', [])}"
                )
            continue
        if len(label) > longest or FORMULA_ERROR.fullmatch(label):
            raise grid.bad_cell(row, place, f"is over {longest:,} characters long. Shorten it.")
        if missing and label in NO_LABEL:
            grid.notice(
                f"{quoted(label)} under {name} is taken as a label, from {grid.where(row)}, since "
                f"{worded('chain.data.missing')} replaces the usual words. If it is missing too, "
                "list it there"
            )
        recoded[code] = level = known.setdefault(_plainly(label) if merge else label, len(levels))
        if level == len(levels):
            levels.append(label)
            rows.append(row)
        elif label != levels[level] and not merged:
            merged = True
            grid.notice(
                f"{quoted(label)} on {grid.where(row)} is taken as {quoted(levels[level])} on "
                f"{grid.where(rows[level])}, which differs only in its spaces or its .0"
            )
    if merge:
        _point_out(grid, dict(zip(levels[:_COMPARED], rows, strict=False)), name)
    return Labels(recoded[codes], tuple(levels))


def read_categories(grid: Grid, place: int, missing: Words) -> Categories:
    codes, used = read_labels(grid, place, missing, merge=False)
    cells, ordered = grid.factors[place]
    absent = _absent(grid, place, missing)
    levels = dict.fromkeys(c for c in map(tidy, _written(cells)[1]) if _plainly(c) not in absent)
    places = {level: at for at, level in enumerate(levels)}
    return Categories(np.array([*map(places.get, used), -1])[codes], tuple(levels), ordered)


def _written(cells: Cells) -> tuple[Ints, list[str]]:
    """Arrow spells a float of eleven digits with an exponent, and an id has none."""
    codes, texts = distinct(cells)
    return codes, [spelled(float(t) + 0) for t in texts] if cells.type == pa.float64() else texts


def _absent(grid: Grid, place: int, missing: Words) -> set[str]:
    words = {"", *map(_plainly, NO_LABEL if missing is None else missing)}
    return words if grid.is_text(place) else words | {"nan"}


def _plainly(label: str) -> str:
    """Return one key for labels that nobody means to differ: 1 and 1.0, or two kinds of space."""
    return whole[1] if (whole := _WHOLE.fullmatch(label)) else " ".join(label.split())


def folded(label: str) -> str:
    """Return one key for labels that may differ only by a slip, such as Low and low."""
    look = unicodedata.normalize("NFKD", label.replace("´", "'")).translate(_ALIKE).casefold()
    return "".join(look.rstrip(".,;").split())


def _point_out(grid: Grid, rows: dict[str, int], name: str) -> None:
    seen: dict[str | float, str] = {}
    for label, row in rows.items():
        value = readings(label).get(".") if len(label) < 16 else None
        if (twin := seen.setdefault(folded(label) if value is None else value, label)) != label:
            grid.notice(
                f"{quoted(twin)} and {quoted(label)} under {name} are taken as different groups, "
                f"from {grid.where(rows[twin])} and {grid.where(row)}"
            )
            break
    if ditto := next((label for label in rows if label.lower() in _DITTO), None):
        grid.notice(
            f"{quoted(ditto)} under {name}, from {grid.where(rows[ditto])}, is a label of its own. "
            "If it stands for the one above, write that in its place"
        )
    if total := next(filter(_SUBTOTAL.search, rows), None):
        grid.notice(
            f"{quoted(total)} under {name}, from {grid.where(rows[total])}, counts as data. "
            "Remove it if it is a summary"
        )

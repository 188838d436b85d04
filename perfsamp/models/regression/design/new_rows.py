"""Any table's rows, by the coding of a fitted design."""

import contextlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from perfsamp.core.arrays import Floats, Ints
from perfsamp.errors import InputError
from perfsamp.inputs.cells import readings
from perfsamp.inputs.labels import Labels
from perfsamp.inputs.section import Section
from perfsamp.inputs.table import FILE_KEYS, DataTable, open_table
from perfsamp.inputs.text import plural, printable
from perfsamp.models.regression.design.coding import Coding, Product, fill, leaves
from perfsamp.models.regression.design.complete_rows import LARGEST, Frame
from perfsamp.models.regression.design.expression import Expression, evaluate, labels, listed, short
from perfsamp.models.regression.design.groups import crossed
from perfsamp.models.regression.design.levels import (
    content,
    match,
    other_spellings,
    sorted_numbers,
    written,
)
from perfsamp.models.regression.design.response import counts, refuse_rows
from perfsamp.models.regression.design.rows import Rows, coding_of
from perfsamp.models.regression.design.splines import extrapolation_notes
from perfsamp.models.regression.design.stored import MAX_CELLS, Design, GroupTerm


def new_rows(design: Design, data: Section, folder: Path, groups: bool = True) -> Rows:
    return table_rows(design, new_table(design, data, folder, groups), groups)


def new_table(design: Design, data: Section, folder: Path, groups: bool = True) -> DataTable:
    """Open new data, whose cells are read as the fitted ones were unless `data` says otherwise."""
    coding = coding_of(design)
    wanted = list(dict.fromkeys(leaf.text for leaf in _needed(coding, groups)))
    given = {key: value for key, value in data.allow(*FILE_KEYS).values.items() if key in data}

    def opened(keys: dict[str, Any]) -> DataTable:
        section = Section(coding.keys | keys | given, data.source, data.path)
        return open_table(section, folder, wanted, whole=True)

    if not isinstance(missing := coding.keys.get("missing"), Mapping):
        return opened({})
    words = {name: missing[name] for name in wanted if name in missing}
    optional = (leaf.text for leaf in leaves([coding.trials, coding.se]))
    if more := {name: missing[name] for name in optional if name in missing}:
        with contextlib.suppress(InputError):  # The table may lack those columns.
            return opened({"missing": words | more})
    return opened({"missing": words})


def table_rows(design: Design, table: DataTable, groups: bool = True) -> Rows:
    """Code a table's rows. Without `groups`, the group terms are left out, and need no column."""
    coding = coding_of(design)
    terms = list(zip(design.groups, coding.groups, strict=True)) if groups else []
    if len(table) * (len(coding.x) + sum(len(grouping.z) for _, grouping in terms)) > MAX_CELLS:
        raise InputError(
            f"{table.name} has {len(table):,} rows, and the limit is {MAX_CELLS:,} for rows times "
            "coefficients. Split it."
        )
    frame = Frame(table, {leaf: _read(table, leaf, coding) for leaf in _needed(coding, groups)})
    for leaf in leaves(_predictors(coding, groups)):
        if leaf.operation == "labels":
            _refuse_unknown(frame, leaf, coding.levels[leaf.text].names)
    trials, se = (_if_given(frame, expression, coding) for expression in (coding.trials, coding.se))
    if trials is not None:
        counts(
            frame, " + ".join(leaf.text for leaf in leaves([coding.trials])), np.nan_to_num(trials)
        )
    if se is not None and coding.se:
        problem = "is a standard error, which must be above 0. Correct it, or write NA"
        refuse_rows(frame, coding.se.text, se, se <= 0, problem)
    places, total = table.places()
    notes = [said for said in table.notices if total == len(table) or "has no value" not in said]
    used = filter(None, _predictors(coding, groups))
    notes += extrapolation_notes(used, frame.raw)
    if gone := len(table) - len(frame):
        notes.append(f"{table.name}: no answer for {plural(gone, 'row')} ({frame.why()}).")
    codes = tuple(_group_codes(frame, design, term, grouping.columns) for term, grouping in terms)
    for (term, grouping), found in zip(terms, codes, strict=True):
        if (new := found >= len(term.levels)).any():
            first = ":".join(_cell(frame, name, int(new.argmax())) for name in grouping.columns)
            notes.append(
                f"{table.name}: {term.factor} has {plural(len(np.unique(found[new])), 'new group')}"
                f", such as '{first}', drawn from the groups' distribution."
            )
    return Rows(
        x=_matrix(frame, design.names, coding.x),
        y=np.broadcast_to(np.nan, len(frame)),
        offset=coding.offset and frame.values(coding.offset, "the offset"),
        trials=trials,
        se=se,
        stratum=coding.stratum and frame.values(coding.stratum, "the stratum"),
        z=tuple(_matrix(frame, term.effects, grouping.z) for term, grouping in terms),
        codes=codes,
        new_groups=tuple(
            _new_names(frame, grouping.columns, found, len(term.levels))
            for (term, grouping), found in zip(terms, codes, strict=True)
        ),
        places=places[frame.places],
        total=total,
        notes=tuple(map(printable, dict.fromkeys(notes))),
    )


def _predictors(coding: Coding, groups: bool) -> list[Expression | None]:
    return [*(coding if groups else coding._replace(groups=())).predictors(), coding.offset]


def _needed(coding: Coding, groups: bool) -> list[Expression]:
    grouping = [labels(name) for group in coding.groups for name in group.columns if groups]
    return leaves([*_predictors(coding, groups), *grouping])


def _read(table: DataTable, leaf: Expression, coding: Coding) -> Any:
    name, kind = leaf.text, coding.days.get(leaf.text)
    if leaf.operation == "labels":
        return _codes(table, name, coding.levels[name].spellings)
    if kind == "dates":
        return table.dates(name)
    if (days := table.days(name)) and days.kind != kind:
        raise InputError(
            f"{table.name} has {days.kind} under '{printable(short(name))}', where the fitted data "
            f"had {kind or 'numbers'}. Give it {kind or 'numbers'}."
        )
    return days.numbers if days else table.numbers(name)


def _codes(table: DataTable, name: str, known: Sequence[str]) -> Ints:
    """Levels that are not known have codes past those that are."""
    before = len(table.notices)
    # A few new cells, such as a lone NA, cannot show that the column holds labels.
    values = content(table, name) if all(map(readings, known)) else table.labels(name)
    cells = written(table, name, values)
    factor = values if isinstance(values, Labels) else sorted_numbers(table, name, values)
    table.notices[before:] = [said for said in table.notices[before:] if "as missing" in said]
    places = match(cells.levels, known)
    for notice in other_spellings(name, cells.levels, places, known):
        table.notice(notice)
    codes = np.array([*places, -1])[cells.codes]
    return np.where((codes < 0) & (factor.codes >= 0), len(known) + factor.codes, codes)


def _cell(frame: Frame, name: str, row: int) -> str:
    cells = frame.table.written(name)
    return short(cells.levels[cells.codes[frame.places[row]]])


def _refuse_unknown(frame: Frame, leaf: Expression, levels: Sequence[str]) -> None:
    if (unknown := frame.raw[leaf] >= len(levels)).any():
        raise frame.error(
            row := int(unknown.argmax()),
            f"'{_cell(frame, leaf.text, row)}' under '{short(leaf.text)}' is no level of the "
            f"fitted data ({listed(levels, 12)}). Correct it, or leave the cell empty.",
        )


def _if_given(frame: Frame, expression: Expression | None, coding: Coding) -> Floats | None:
    """Evaluate an expression if the table has its columns, with NaN where a cell is missing."""
    needed = leaves([expression])
    try:
        for leaf in needed:
            frame.table.find(leaf.text)
    except InputError:
        return None
    raw = {leaf: _read(frame.table, leaf, coding)[frame.places] for leaf in needed}
    return None if expression is None else evaluate(expression, raw, strict=False)


def _matrix(frame: Frame, names: Sequence[str], products: Sequence[Product]) -> Floats:
    x = np.empty((len(frame), len(names)), order="F")
    for name, product, out in zip(names, products, x.T, strict=True):
        with frame.evaluating(name):
            fill(out, product, frame.raw)
        refuse_rows(frame, name, out, ~(abs(out) <= LARGEST), "is too large. Correct the row")
    return x


def _new_names(frame: Frame, columns: Sequence[str], codes: Ints, known: int) -> tuple[str, ...]:
    """Return text that tells each new group from any other, in the order of their codes."""
    found, first = np.unique(codes, return_index=True)
    rows = frame.places[first[found >= known]]
    cells = (frame.table.written(name) for name in columns)
    parts = ([spellings[code] for code in spelled[rows].tolist()] for spelled, spellings in cells)
    return tuple(map(repr, zip(*parts, strict=True)))


def _group_codes(frame: Frame, design: Design, term: GroupTerm, names: Sequence[str]) -> Ints:
    known = len(term.levels)
    members = np.empty(known, np.int64)  # a fitted row of each level
    members[term.codes] = np.arange(len(term.codes))
    both = [np.append(design.columns[labels(n)][members], frame.raw[labels(n)]) for n in names]
    first, joint = crossed(both)
    codes = np.where(first < known, first, known + np.cumsum(first >= known) - 1)
    return codes[joint[known:]]

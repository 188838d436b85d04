"""Rows as a fitted model sees them, and the columns of the data that they are made from."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from perfsamp.core.arrays import Floats, Ints
from perfsamp.errors import InputError
from perfsamp.models.regression.design.coding import Coding, leaves
from perfsamp.models.regression.design.expression import STEPS, labels
from perfsamp.models.regression.design.row_data import RowData
from perfsamp.models.regression.design.stored import Design

Part = slice | Ints  # of the fitted rows
ALL = slice(None)


@dataclass(frozen=True, eq=False)
class Rows(RowData):
    x: Floats
    z: tuple[Floats, ...]  # for each group term
    codes: tuple[Ints, ...]  # likewise; a new group's is past those of the term's levels
    places: Ints  # where each stood among the data's rows
    total: int  # the data's rows, with those that lack a value
    notes: tuple[str, ...] = ()
    new_groups: tuple[tuple[str, ...], ...] = ()  # for each group term, their names, by code
    columns: Ints | None = None  # those that x has, if it leaves out some that are all 0

    def at(self, part: Part) -> "Rows":
        z = tuple(columns[part] for columns in self.z)
        codes = tuple(levels[part] for levels in self.codes)
        data = self.arrays(part)
        return replace(self, x=self.x[part], z=z, codes=codes, places=self.places[part], **data)

    def without_groups(self) -> "Rows":
        return replace(self, z=(), codes=())


class Predictor(NamedTuple):
    """A column of the data that enters x or a group term's slopes."""

    levels: tuple[str, ...] | None  # from the baseline; None for numbers
    values: Any  # in the fitted rows: numbers, or places in `levels`
    steps: bool  # whether it enters a comparison of numbers, which a slope misses


def coding_of(design: Design) -> Coding:
    if design.coding is None:
        raise InputError(
            "This run is from an earlier release, which did not keep how the data's columns make "
            "its terms. Fit the model again."
        )
    return design.coding


def fitted_rows(design: Design, part: Part = ALL) -> Rows:
    total = design.about.get("rows", len(design.y))
    places = np.arange(total) if design.places is None else design.places
    z, codes = tuple(t.z for t in design.groups), tuple(t.codes for t in design.groups)
    return Rows(design.x, z, codes, places, total, **design.arrays()).at(part)


def predictors(
    design: Design, *, offset: bool = False, groups: bool = False, strata: bool = True
) -> dict[str, Predictor]:
    """Return the predictors by name, and on request the offset's and the groups' columns too.

    A column that enters both as numbers and as a factor counts as the factor.
    """
    coding, raw, found = coding_of(design), design.raw, {}
    coding = coding if strata else coding._replace(stratum=None)
    parts = (part for expression in coding.predictors() for part in expression.walk())
    compared = set(leaves(part for part in parts if part.operation in STEPS))

    def factor(name: str) -> Predictor:
        order = level_order(coding, name)
        names = tuple(coding.levels[name].names[code] for code in order)
        return Predictor(names, np.argsort(order)[raw[labels(name)]], False)

    for leaf in leaves([*coding.predictors(), coding.offset if offset else None]):
        if leaf.operation == "labels":
            found[leaf.text] = factor(leaf.text)
        else:
            found.setdefault(leaf.text, Predictor(None, raw[leaf], leaf in compared))
    grouping = [name for term in coding.groups for name in term.columns] if groups else []
    return found | {name: factor(name) for name in grouping if name not in found}


def level_order(coding: Coding, name: str) -> Ints:
    """Return a factor's codes, from the baseline."""
    levels = coding.levels[name]
    return np.array(levels.order or range(len(levels.names)))


def why_different(first: Design, second: Design) -> str | None:
    """Say how two designs differ, or return None if they have the same rows and response."""
    one, other = fitted_rows(first), fitted_rows(second)
    if len(first.y) != len(second.y):
        return f"they use {len(first.y):,} and {len(second.y):,} rows"
    placed = first.places is not None and second.places is not None
    if placed and one.total == other.total and not np.array_equal(one.places, other.places):
        return "they drop different rows"
    if not np.array_equal(_responses(first), _responses(second)):
        return "their responses differ, in their values or in the order of their rows"
    if not np.all(_trials(first) == _trials(second)):
        return "their numbers of trials differ"
    if not np.all(_windows(first) == _windows(second)):
        return "their times are censored differently"
    return None


def _responses(design: Design) -> Floats:
    """Categories that are whole numbers are the same response as those numbers."""
    if design.categories and all(
        label.removeprefix("-").isdecimal() for label in design.categories
    ):
        return np.take([float(label) for label in design.categories], design.y.astype(int))
    return design.y


def _windows(design: Design) -> Floats | int:
    return 0 if design.window is None else design.window


def _trials(design: Design) -> Floats | int:
    return 1 if design.trials is None else design.trials

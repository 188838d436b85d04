"""Rows as a fitted model sees them: those it was fitted to, and the same with a column changed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from perfsamp.core.arrays import Floats, Ints
from perfsamp.errors import InputError
from perfsamp.models.regression.design.coding import Coding, Product, fill, leaves
from perfsamp.models.regression.design.expression import (
    STEPS,
    Expression,
    Raw,
    column,
    labels,
    slope,
)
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

    def at(self, part: Part) -> "Rows":
        z = tuple(columns[part] for columns in self.z)
        codes = tuple(levels[part] for levels in self.codes)
        return Rows(self.x[part], z, codes, self.places[part], self.total, **self.arrays(part))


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


def predictors(design: Design) -> dict[str, Predictor]:
    """A column that enters both as numbers and as a factor counts as the factor."""
    coding, raw, found = coding_of(design), design.raw, {}
    parts = (part for expression in coding.predictors() for part in expression.walk())
    compared = set(leaves(part for part in parts if part.operation in STEPS))
    for leaf in leaves(coding.predictors()):
        if leaf.operation == "labels":
            order = _order(coding, leaf.text)
            names = tuple(coding.levels[leaf.text].names[code] for code in order)
            found[leaf.text] = Predictor(names, np.argsort(order)[raw[leaf]], False)
        else:
            found.setdefault(leaf.text, Predictor(None, raw[leaf], leaf in compared))
    return found


def _order(coding: Coding, name: str) -> Ints:
    levels = coding.levels[name]
    return np.array(levels.order or range(len(levels.names)))


def replaced_rows(design: Design, name: str, value: Any, part: Part = ALL) -> Rows:
    """`value` is one or many, as a Predictor has them. Each row stays in its groups."""
    coding, whole = coding_of(design), design.raw
    changes = {column(name): value}
    if labels(name) in leaves(coding.predictors()):
        changes = {labels(name): (codes := _order(coding, name)[value])}
        if column(name) in whole:
            numbers = np.empty(len(coding.levels[name].names))
            numbers[whole[labels(name)]] = whole[column(name)]
            changes[column(name)] = numbers[codes]
    raw = _inputs(design, name, part) | {leaf: np.asarray(new) for leaf, new in changes.items()}
    return _remade(design, name, part, partial(fill, raw=raw, strict=False), np.array)


def slope_rows(design: Design, name: str, part: Part = ALL) -> Rows:
    """The derivatives of x, each z and the offset by a column of numbers."""
    write = partial(_fill_slope, raw=_inputs(design, name, part), by=column(name))
    return _remade(design, name, part, write, np.zeros_like)


def _reads(product: Product, name: str) -> bool:
    return any(name in expression.columns() for expression in product)


def _inputs(design: Design, name: str, part: Part) -> dict[Expression, Any]:
    """What is read by the products that read this column."""
    coding, raw = coding_of(design), design.raw
    products = (*coding.x, *(product for group in coding.groups for product in group.z))
    used = (factor for product in products if _reads(product, name) for factor in product)
    return {leaf: raw[leaf][part] for leaf in leaves([*used, coding.offset])}


def _remade(
    design: Design,
    name: str,
    part: Part,
    write: Callable[[Floats, Product], None],
    start: Callable[[Floats], Floats],
) -> Rows:
    def remade(fitted: Floats, products: Sequence[Product]) -> Floats:
        values = start(fitted)
        for out, product in zip(values.T, products, strict=True):
            if _reads(product, name):
                write(out, product)
        return values

    coding, rows = coding_of(design), fitted_rows(design, part)
    z = tuple(remade(z, group.z) for z, group in zip(rows.z, coding.groups, strict=True))
    if rows.offset is not None and coding.offset:
        rows = replace(rows, offset=remade(rows.offset[:, None], [(coding.offset,)])[:, 0])
    return replace(rows, x=remade(rows.x, coding.x), z=z)


@np.errstate(all="ignore")
def _fill_slope(out: Floats, product: Product, raw: Raw, by: Expression) -> None:
    others = np.empty(len(out))
    for place, expression in enumerate(product):
        if by in expression.walk():
            fill(others, product[:place] + product[place + 1 :], raw)
            out += np.where(others == 0, 0.0, others * slope(expression, raw, by))


def why_different(first: Design, second: Design) -> str | None:
    """None if they have the same rows and the same response."""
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
    return None


def _responses(design: Design) -> Floats:
    """Categories that are whole numbers are the same response as those numbers."""
    if design.categories and all(
        label.removeprefix("-").isdecimal() for label in design.categories
    ):
        return np.take([float(label) for label in design.categories], design.y.astype(int))
    return design.y


def _trials(design: Design) -> Floats | int:
    return 1 if design.trials is None else design.trials

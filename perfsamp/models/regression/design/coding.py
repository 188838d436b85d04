"""A design's coding: one value that makes the same columns for any rows.

Each column is a product of expressions, which hold the constants of scale() and poly() as numbers.
A level's column compares the codes of a factor, whose levels are kept here.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.models.regression.design.expression import Expression, Raw, evaluate

Product = tuple[Expression, ...]  # with nothing in it, ones


class FactorLevels(NamedTuple):
    names: tuple[str, ...]  # by their codes
    spellings: tuple[str, ...]  # as the data had them
    order: tuple[int, ...]  # their codes, from the baseline, if the column is a fixed factor


class Grouping(NamedTuple):
    """Of a group term."""

    columns: tuple[str, ...]  # whose levels together make a group
    z: tuple[Product, ...]


class Coding(NamedTuple):
    x: tuple[Product, ...]
    groups: tuple[Grouping, ...]
    offset: Expression | None
    trials: Expression | None
    se: Expression | None
    levels: dict[str, FactorLevels]  # by column
    days: dict[str, str]  # "dates" or "durations", by column
    keys: dict[str, Any]  # those of chain.data that say how cells are read
    stratum: Expression | None = None

    def predictors(self) -> Iterator[Expression]:
        """Yield all that x and each z are products of, and the stratum."""
        for product in (*self.x, *(product for group in self.groups for product in group.z)):
            yield from product
        if self.stratum:
            yield self.stratum


def leaves(expressions: Iterable[Expression | None]) -> list[Expression]:
    """Return the columns that they read, each once."""
    parts = (part for expression in expressions if expression for part in expression.walk())
    return list(dict.fromkeys(part for part in parts if part.operation in ("column", "labels")))


def fill(out: Floats, product: Product, raw: Raw, *, strict: bool = True) -> None:
    out[:] = 1
    with np.errstate(all="ignore"):
        for expression in product:
            out *= evaluate(expression, raw, strict=strict)
    out += 0.0  # No −0, so that equal rows have equal bytes.


def restored(saved: list[Any]) -> Coding:
    """Rebuild a coding from JSON, which has a list for each tuple."""
    x, groups, offset, trials, se, levels, days, keys, *later = saved
    return Coding(
        _products(x),
        tuple(Grouping(tuple(columns), _products(z)) for columns, z in groups),
        offset and _expression(offset),
        trials and _expression(trials),
        se and _expression(se),
        {name: FactorLevels(*map(tuple, saved_levels)) for name, saved_levels in levels.items()},
        days,
        keys,
        *(part and _expression(part) for part in later),
    )


def _products(saved: list[Any]) -> tuple[Product, ...]:
    return tuple(tuple(map(_expression, product)) for product in saved)


def _expression(saved: list[Any]) -> Expression:
    operation, parts, text, number = saved
    return Expression(operation, tuple(map(_expression, parts)), text, number)

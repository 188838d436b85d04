"""The fitted rows, coded anew with some columns of the data set to other values."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from perfsamp.core.arrays import Floats, Ints
from perfsamp.models.regression.design.coding import Product, fill, leaves
from perfsamp.models.regression.design.expression import (
    Expression,
    Raw,
    column,
    evaluate,
    labels,
    slope,
)
from perfsamp.models.regression.design.rows import (
    ALL,
    Part,
    Rows,
    coding_of,
    fitted_rows,
    level_order,
)
from perfsamp.models.regression.design.stored import Design

# By column: a number, or a level's place from the baseline. An array has one for each row.
Values = Mapping[str, Any]


class Recoder:
    """Sets the columns `names`. Each row keeps its other columns, and stays in its groups."""

    def __init__(self, design: Design, names: Iterable[str]) -> None:
        self.design, self.coding, self.names = design, coding_of(design), set(names)
        self._raw = design.raw
        self._rows = replace(fitted_rows(design), x=design.x[:, :0])
        self._leaves = leaves([*self.coding.predictors(), self.coding.offset])

    @property
    def additive(self) -> bool:
        """Whether a change of the values moves every row's linear predictor by the same amount."""
        fixed = [*self.coding.x, (self.coding.offset,) if self.coding.offset else ()]
        random = [product for group in self.coding.groups for product in group.z]
        separate = all(read <= self.names or not read & self.names for read in map(_read, fixed))
        return separate and not any(read & self.names for read in map(_read, random))

    def nonzero_columns(self, values: Values, count: int) -> NDArray[np.bool_]:
        """Mark the columns of x that may differ from 0, for each of `count` settings.

        At one level of a factor, the columns of all its other levels are 0.
        """
        raw, nonzero = self._set(values), np.ones((count, len(self.coding.x)), bool)
        for place, product in enumerate(self.coding.x):
            for expression in product:
                if self.names.issuperset(expression.columns()):
                    nonzero[:, place] &= evaluate(expression, raw, strict=False) != 0
        return nonzero

    def rows(self, values: Values, part: Part = ALL, columns: Ints | None = None) -> Rows:
        """Code the rows `part`, with only these `columns` of x."""
        write = partial(fill, strict=False)
        return self._coded(values, part, columns, write, self.names, np.array)

    def slopes(
        self, name: str, values: Values, part: Part = ALL, columns: Ints | None = None
    ) -> Rows:
        """Differentiate x, each z and the offset with respect to a column of numbers."""
        write = partial(_fill_slope, by=column(name))
        return self._coded(values, part, columns, write, {name}, np.zeros_like)

    def _set(self, values: Values) -> dict[Expression, Any]:
        """A column may enter both as numbers and as a factor."""
        raw: dict[Expression, Any] = {}
        for name, value in values.items():
            if labels(name) not in self._leaves:
                raw[column(name)] = np.asarray(value, float)
                continue
            raw[labels(name)] = codes = np.asarray(level_order(self.coding, name)[value])
            if column(name) in self._leaves:
                numbers = np.empty(len(self.coding.levels[name].names))
                numbers[self._raw[labels(name)]] = self._raw[column(name)]
                raw[column(name)] = np.asarray(numbers[codes])
        return raw

    def _coded(
        self,
        values: Values,
        part: Part,
        columns: Ints | None,
        write: Callable[[Floats, Product, Raw], None],
        changing: set[str],
        start: Callable[[Floats], Floats],
    ) -> Rows:
        """`start` gives the columns that do not read any of `changing`, and `write` the others."""
        changed, coding, rows = self._set(values), self.coding, self._rows.at(part)

        def coded(fitted: Floats, products: Sequence[Product]) -> Floats:
            matrix = start(fitted)
            for out, product in zip(matrix.T, products, strict=True):
                if _read(product) & changing:
                    raw = {leaf: self._raw[leaf][part] for leaf in leaves(product)}
                    write(out, product, raw | changed)
            return matrix

        places = range(len(coding.x)) if columns is None else columns.tolist()
        x = np.empty((len(rows.x), len(places)), order="F")
        for out, place in zip(x.T, places, strict=True):
            out[:] = self.design.x[part, place]
        x = coded(x, [coding.x[place] for place in places])
        z = tuple(coded(z, group.z) for z, group in zip(rows.z, coding.groups, strict=True))
        offset = rows.offset
        if offset is not None and coding.offset:
            offset = coded(offset[:, None], [(coding.offset,)])[:, 0]
        stratum = rows.stratum
        if stratum is not None and coding.stratum:
            stratum = coded(stratum[:, None], [(coding.stratum,)])[:, 0]
        return replace(rows, x=x, z=z, offset=offset, stratum=stratum, columns=columns)


def _read(product: Product) -> set[str]:
    return {name for expression in product for name in expression.columns()}


@np.errstate(all="ignore")
def _fill_slope(out: Floats, product: Product, raw: Raw, by: Expression) -> None:
    """Add up the terms of the product rule."""
    others = np.empty(len(out))
    for place, expression in enumerate(product):
        if by in expression.walk():
            fill(others, product[:place] + product[place + 1 :], raw, strict=False)
            # The rule for a slope may give a number where the expression itself has none.
            exists = 0 * evaluate(expression, raw, strict=False)
            out += np.where(others == 0, 0.0, others * slope(expression, raw, by) + exists)

"""A table's columns as a formula's leaves, by the keys `levels` and `typed` of chain.data."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.errors import worded
from perfsamp.inputs.cells import quoted, tidy
from perfsamp.inputs.labels import Labels
from perfsamp.inputs.section import Section
from perfsamp.inputs.table import DataTable
from perfsamp.models.regression.design.expression import Expression, labels, listed, short
from perfsamp.models.regression.design.levels import (
    Factor,
    content,
    match,
    sorted_labels,
    sorted_numbers,
    written,
)

_DAYS = {"dates": "days since 1970-01-01", "durations": "days"}


class Reader:
    def __init__(self, table: DataTable, data: Section) -> None:
        self.table, self.data = table, data
        self.typed = _is_true(data, "typed") if "typed" in data else table.has_types
        self.orders = _orders(data, table)
        self.raw: dict[Expression, Any] = {}
        self.factors: dict[str, Factor] = {}  # over all the table's rows
        self.days: dict[str, str] = {}  # "dates" or "durations", by column
        self._texts: dict[str, Labels] = {}  # that `by_content` has seen, and `read` has not

    def by_content(self, expression: Expression) -> Expression:
        """A bare column is a factor if it holds text, or if `levels` names it."""
        name = expression.text
        if expression.operation != "column":
            return expression
        if name in self.orders:
            return labels(name)
        if (values := self._days(name)) is not None:
            self.raw[expression] = values
        elif isinstance(found := self.table.column(name), Labels):
            self._texts[name] = found
            return labels(name)
        else:
            self.raw[expression] = found
        return expression

    def read(self, expression: Expression) -> None:
        for leaf in expression.walk():
            if leaf.operation == "labels" and leaf not in self.raw:
                found = self._texts.pop(leaf.text, None)
                self._factor(leaf.text, found or content(self.table, leaf.text))
            elif leaf.operation == "column" and leaf not in self.raw:
                days = self._days(leaf.text)
                self.raw[leaf] = self.table.numbers(leaf.text) if days is None else days

    def order_of_categories(self, name: str, *, ordered: bool = False) -> None:
        """Have a Categorical's levels come in its own order, unless `levels` gives one."""
        found = self.table.categories(name)
        if found and (found.ordered or not ordered):
            self.orders.setdefault(name, found.levels)

    def cell_keys(self) -> dict[str, Any]:
        """Return the keys that say how a cell is read, with each column as the header spells it."""
        keys = Section({k: self.data.values.get(k) for k in ("missing", "decimal")}, "").as_text()
        if isinstance(keys.get("missing"), Mapping):
            keys["missing"] = {
                self.table.find(name): words for name, words in keys["missing"].items()
            }
        return keys

    def _days(self, name: str) -> Floats | None:
        if not self.typed or (days := self.table.days(name)) is None:
            return None
        self.days[name] = days.kind
        self.table.notices.append(f"The {days.kind} under {name} are taken as {_DAYS[days.kind]}.")
        return days.numbers

    def _factor(self, name: str, values: Floats | Labels) -> None:
        if name in self.orders:
            factor = self._in_order(name, written(self.table, name, values), self.orders[name])
        elif isinstance(values, Labels):
            factor = sorted_labels(values)
        else:
            factor = sorted_numbers(self.table, name, values)
        self.factors[name], self.raw[labels(name)] = factor, factor.codes

    def _in_order(self, name: str, cells: Labels, order: Sequence[str]) -> Factor:
        codes = np.array([*match(cells.levels, order), -1])[cells.codes]
        if (unlisted := (codes < 0) & (cells.codes >= 0)).any():
            row = int(unlisted.argmax())
            raise self.table.error(
                row,
                f"{quoted(cells.levels[cells.codes[row]])} under {quoted(name)} is not in "
                f"{worded('chain.data.levels')} ({quoted(listed(order))[1:-1]}). Add it there, "
                f"correct it, or list it under {worded('chain.data.missing')}.",
            )
        return Factor(codes, tuple(order), tuple(order))


def _is_true(data: Section, key: str) -> bool:
    if (given := data.text(key).lower()) not in ("true", "false"):
        raise data.error(key, "must be true or false.")
    return given == "true"


def _orders(data: Section, table: DataTable) -> dict[str, Sequence[str]]:
    if not isinstance(data.values.get("levels"), Mapping | None):
        raise data.error("levels", "must name each column, as in {arm: [placebo, low, high]}.")
    given, orders = data.section("levels"), dict[str, Sequence[str]]()
    for key in given.values:
        order = [tidy(level) for level in given.texts(key)]
        if len(set(order)) < len(order):
            last = {level: place for place, level in enumerate(order)}
            twice = next(level for place, level in enumerate(order) if last[level] != place)
            raise given.error(key, f"has '{short(twice)}' twice.", "Keep one of the two.")
        if orders.setdefault(table.find(key), order) is not order:
            raise given.error(key, "names a column a second time.", "Give it one list.")
    return orders

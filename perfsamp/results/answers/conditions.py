"""What `at` and `by` ask for: values to set in every row, and subsets of the rows."""

import datetime
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from perfsamp.core.arrays import Ints
from perfsamp.core.suggestion import suggestion
from perfsamp.display.layout import Notify
from perfsamp.errors import InputError, worded
from perfsamp.inputs.cells import quoted
from perfsamp.inputs.days import days_of, read_days
from perfsamp.inputs.numbers import ANY
from perfsamp.inputs.text import printable
from perfsamp.models.regression.design.expression import listed
from perfsamp.models.regression.design.groups import crossed
from perfsamp.models.regression.design.levels import match
from perfsamp.models.regression.design.rows import Predictor, coding_of, level_order, predictors
from perfsamp.models.regression.design.stored import Design

GRID = 15  # values for a column of numbers, unless it has fewer
MOST_LINES = 25_000
Labels = dict[str, Any]  # by column, a value as the user sees it


class Setting(NamedTuple):
    labels: Labels
    values: dict[str, Any]  # by column, a number or a level's place from the baseline


class Subset(NamedTuple):
    labels: Labels
    rows: Ints  # among the fitted rows


class Conditions:
    """An answer has lines for each setting within each subset.

    `at` maps a column to its values, or to none for all its levels or a grid. `by` names columns.
    """

    def __init__(
        self, design: Design, at: Mapping[str, Sequence[Any]], by: Sequence[str], notify: Notify
    ) -> None:
        self.design, self.notify = design, notify
        self.columns = predictors(design, offset=True, groups=True)
        settable = predictors(design, offset=True)
        self.at: dict[str, list[Any]] = {}
        for given, values in at.items():
            if (name := self._column("at", given)) not in settable:
                raise InputError(
                    f"{worded('at')} cannot set {quoted(name)}, which only names the groups.",
                    f"For a line for each group, give {worded('by', printable(name))}.",
                )
            found = [self._value(name, value) for value in values] or grid(settable[name], GRID)
            self.at[name] = list(dict.fromkeys(found))
        self.by = list(dict.fromkeys(self._column("by", name) for name in by))
        self.by_group = any(name not in settable for name in self.by)

    @property
    def sets_offset(self) -> bool:
        """Whether `at` changes the exposure or the offset, and so the scale of the response."""
        offset = coding_of(self.design).offset
        return bool(offset and self.at.keys() & set(offset.columns()))

    def is_date(self, name: str) -> bool:
        return coding_of(self.design).days.get(name) == "dates"

    def _column(self, option: str, given: str) -> str:
        if (name := find_column(given, self.columns)) is None:
            raise InputError(
                f"{worded(option)} names {quoted(str(given))}, which is not on the right side of "
                "the formula. A run keeps no other column.",
                suggestion(str(given), list(map(printable, self.columns))) if self.columns else "",
            )
        return name

    def _value(self, name: str, given: Any) -> Any:
        if self.columns[name].levels is not None:
            return self._level(name, given)
        value, fitted = self._number(name, given), self.columns[name].values
        low, high = fitted.min(), fitted.max()
        if not low <= value <= high:
            self.notify(
                f"{printable(name)} = {self.label(name, value)} is an extrapolation: the fitted "
                f"rows go from {self.label(name, low)} to {self.label(name, high)}."
            )
        return value

    def _level(self, name: str, given: Any) -> int:
        coding, levels = coding_of(self.design), self.columns[name].levels or ()
        spellings = [coding.levels[name].spellings[code] for code in level_order(coding, name)]
        for known in (levels, spellings, list(map(printable, levels))):
            if (place := match([str(given)], known)[0]) >= 0:
                return place
        raise InputError(
            f"{worded('at')} gives {quoted(name)} the value {quoted(str(given))}, which is none of "
            f"its levels: {printable(listed(levels, 12))}."
        )

    def _number(self, name: str, given: Any) -> float:
        kind = coding_of(self.design).days.get(name)
        if (days := read_days([given])) and days.kind == kind:
            return float(days.numbers[0])
        if kind == "dates":
            if (number := days_of(str(given))) is not None:
                return number
            wanted = "a date, such as 2024-03-01"
        else:
            try:
                return float(ANY.read(int(given) if isinstance(given, bool) else given))
            except ValueError:
                wanted = "a number"
        raise InputError(
            f"{worded('at')} gives {quoted(name)} the value {quoted(str(given))}.",
            f"Give {wanted}.",
        )

    def label(self, name: str, value: Any) -> Any:
        """Return a level's name, a date's text, or a number."""
        if (levels := self.columns[name].levels) is not None:
            return printable(levels[int(value)])
        if self.is_date(name):
            moment = datetime.datetime(1970, 1, 1) + datetime.timedelta(days=float(value))
            return moment.isoformat(" ", "seconds").removesuffix(" 00:00:00")
        return int(value) if float(value).is_integer() and abs(value) < 2**53 else float(value)

    def nearest(self, name: str, shown: Sequence[Any], label: Any) -> Any:
        """Mark the fitted rows that have this level, or are nearest to this of the numbers."""
        values = self.columns[name].values
        if self.columns[name].levels is not None:
            return values == self._level(name, label)
        numbers = np.unique([self._number(name, other) for other in shown])
        closest = ((numbers[1:] + numbers[:-1]) / 2).searchsorted(values)
        return numbers[closest] == self._number(name, label)

    def _labels(self, values: Mapping[str, Any]) -> Labels:
        return {printable(name): self.label(name, value) for name, value in values.items()}

    def settings(self) -> list[Setting]:
        """List every combination of the values. The last column's change fastest."""
        combinations = itertools.product(*self.at.values())
        settings = (dict(zip(self.at, values, strict=True)) for values in combinations)
        return [Setting(self._labels(values), values) for values in settings]

    def subsets(self, rows: Ints) -> list[Subset]:
        """Split these fitted rows by each combination of values that occurs."""
        if not self.by:
            return [Subset({}, rows)]
        columns = {name: self.columns[name].values[rows] for name in self.by}
        first, codes = crossed([np.unique(v, return_inverse=True)[1] for v in columns.values()])
        self.refuse_too_many(len(first))
        return [
            Subset(
                self._labels({name: values[row] for name, values in columns.items()}), rows[some]
            )
            for row, some in zip(first, members(codes), strict=True)
        ]

    def refuse_too_many(self, lines_per_setting: int) -> None:
        if (lines := lines_per_setting * math.prod(map(len, self.at.values()))) > MOST_LINES:
            raise InputError(
                f"The answer would have {lines:,} lines or more, and the limit is {MOST_LINES:,}.",
                "Ask for fewer columns or values at a time.",
            )


def members(codes: Ints) -> list[Ints]:
    """List the rows that have each code."""
    return np.split(codes.argsort(kind="stable"), np.bincount(codes).cumsum()[:-1])


def find_column(given: str, names: Iterable[str]) -> str | None:
    """A name may also be given as it is shown, with its control characters escaped."""
    return next((name for name in names if given in (name, printable(name))), None)


def grid(predictor: Predictor, count: int) -> list[Any]:
    """List all the levels or values if they are few, or else `count` even steps over them."""
    if predictor.levels is not None:
        return list(range(len(predictor.levels)))
    if len(values := np.unique(predictor.values)) <= count:
        return list(values.tolist())
    low, high = float(values[0]), float(values[-1])
    digits = 2 - math.floor(math.log10(high - low))
    if not (values % 1).any():  # Whole numbers, and dates with no time, stay so.
        digits = min(digits, 0)
    return [low, *(round(v, digits) for v in np.linspace(low, high, count)[1:-1].tolist()), high]

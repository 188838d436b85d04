"""A column as a factor: which of its cells are one level, and the order of the levels."""

import contextlib
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from perfsamp.core.arrays import Floats, Ints
from perfsamp.errors import InputError, worded
from perfsamp.inputs.cells import quoted, readings, tidy
from perfsamp.inputs.days import moment_of
from perfsamp.inputs.labels import Labels, folded
from perfsamp.inputs.numbers import ANY
from perfsamp.inputs.table import DataTable

_WHOLE = re.compile(r"(?:\+|(-))?([0-9]+)(?:[.,]0{0,2})?")
_EXACT = 2**53  # Past it, two whole numbers can be one float.


class Factor(NamedTuple):
    codes: Ints  # -1 where missing
    levels: tuple[str, ...]  # as coefficients name them
    spellings: tuple[str, ...]  # as the data have them, such as 007 for the level 7

    def only(self, order: Sequence[int]) -> "Factor":
        """Return the factor with only the levels of these codes, in this order."""
        places = np.full(len(self.levels) + 1, -1)
        places[list(order)] = np.arange(len(order))
        levels, spellings = (tuple(names[code] for code in order) for names in self[1:])
        return Factor(places[self.codes], levels, spellings)

    def sizes(self) -> Ints:
        return np.bincount(self.codes + 1, minlength=len(self.levels) + 1)[1:]


def spelled(number: float) -> str:
    return repr(float(number) + 0.0).removesuffix(".0")


def number_factor(values: Floats) -> Factor:
    numbers, codes = np.unique(values, return_inverse=True)
    levels = tuple(map(spelled, numbers.tolist()))
    return Factor(codes, levels, levels)


def content(table: DataTable, name: str) -> Floats | Labels:
    """Return the cells of a column that is meant as a factor."""
    before = len(table.notices)
    try:
        return table.column(name)
    except InputError:
        return table.labels(name)  # Such as 1, 2 and 3+.
    finally:
        table.notices[before:] = [said for said in table.notices[before:] if "write C(" not in said]


def written(table: DataTable, name: str, values: Floats | Labels) -> Labels:
    """Return a label for each spelling, in the rows where `values` has one."""
    before = len(table.notices)
    codes, spellings = table.written(name)
    del table.notices[before:]
    gaps = values.codes < 0 if isinstance(values, Labels) else np.isnan(values)
    codes = np.where(gaps, -1, codes)
    if isinstance(values, Labels):
        return Labels(codes, spellings)
    numbers = _numbers(Labels(codes, spellings), values)
    pairs = zip(spellings, numbers, strict=True)  # With a decimal comma, 1.000 is not 1.
    return Labels(codes, tuple(spelled(n) if _is_misread(s, n) else s for s, n in pairs))


def _numbers(cells: Labels, values: Floats) -> list[float]:
    """Return the number of each spelling, or NaN if it is missing."""
    numbers = np.full(len(cells.levels) + 1, np.nan)
    numbers[cells.codes] = values
    return list(numbers[:-1].tolist())


def _is_misread(spelling: str, number: float) -> bool:
    return spelling[-4:-3] in (".", ",") and _value(spelling) not in (number, None)


def sorted_labels(values: Labels) -> Factor:
    """Sort the levels by Unicode, but a categorical of numbers by value."""
    levels = values.levels
    order = sorted(range(len(levels)), key=levels.__getitem__)
    with contextlib.suppress(ValueError):
        order = sorted(order, key=lambda code: ANY.read(levels[code]))
    return Factor(values.codes, levels, levels).only(order)


def sorted_numbers(table: DataTable, name: str, values: Floats) -> Factor:
    """Sort the levels by value. Whole numbers with other digits differ, as 1 and 01 do."""
    codes, spellings = cells = written(table, name, values)
    places = np.full(len(spellings) + 1, -1)
    found: dict[tuple[float, str], int] = {}  # the first spelling of each level
    merged = None
    for code, value in enumerate(_numbers(cells, values)):
        if value != value:
            continue
        digits = _digits(spellings[code], value)
        places[code] = first = found.setdefault((value, digits), code)
        if first != code and not (digits and _WHOLE.fullmatch(spellings[code])):
            merged = merged or (spellings[first], spellings[code])
    if merged:
        table.notice(
            f"{quoted(merged[0])} and {quoted(merged[1])} under {quoted(name)} are one number, "
            f"and so one level. To keep them apart, list both in {worded('chain.data.levels')}"
        )
    keys = sorted(found, key=lambda key: (key[0], key[1].lstrip("-0"), key[1]))
    apart = len({value for value, _ in keys}) < len(keys)
    names = tuple(digits if apart and digits else spelled(value) for value, digits in keys)
    factor = Factor(places[codes], spellings, spellings).only([found[key] for key in keys])
    return factor._replace(levels=names)


def _digits(spelling: str, value: float) -> str:
    """Return the digits of a whole number, with its leading zeros."""
    if not value.is_integer():
        return ""
    whole = _WHOLE.fullmatch(spelling)
    return "-" * (value < 0) + whole[2] if whole else str(int(value))


def match(spellings: Iterable[str], known: Sequence[str]) -> list[int]:
    """Return each label's place in `known`, or -1. A looser likeness counts if it is to one."""
    spellings, places = list(spellings), {label: place for place, label in enumerate(known)}
    found = [places.get(label, -1) for label in spellings]
    for likeness in (_plainly, _value, moment_of, _as_typed):
        if -1 not in found:
            break
        keys = [likeness(label) for label in known]
        times = Counter(keys)
        taken = set(found) if likeness is _value else ()  # Beside a 1, 01 is another label.
        alike = {key: at for at, key in enumerate(keys) if times[key] == 1}
        alike.pop(None, None)
        for at in (at for at, place in enumerate(found) if place < 0):
            place = alike.get(likeness(spellings[at]), -1)
            found[at] = -1 if place in taken and _WHOLE.fullmatch(spellings[at]) else place
    return found


def other_spellings(
    name: str, labels: Sequence[str], places: Sequence[int], known: Sequence[str]
) -> Iterator[str]:
    """Name the labels that `match` took for a level spelled otherwise, and its near misses."""
    merged, near = [], []
    similar = {_loosely(level): level for level in known} if -1 in places else {}
    for label, place in zip(labels, places, strict=True):
        if place >= 0 and label != known[place] and moment_of(label) is None:
            merged.append(f"{quoted(label)} as {quoted(known[place])}")
        elif place < 0 and (level := similar.get(_loosely(label))):
            near.append(f"{quoted(label)} is not {quoted(level)}")
    if merged:
        yield f"under {quoted(name)}, these are taken as fitted levels: {_some(merged)}"
    if near:
        yield (
            f"under {quoted(name)}, these are new, though they look like fitted levels: "
            f"{_some(near)}. If the fitted one is meant, spell it so"
        )


def _some(phrases: Sequence[str], most: int = 30) -> str:
    return ", ".join(phrases[:most]) + f" and {len(phrases) - most:,} more" * (len(phrases) > most)


def _loosely(label: str) -> str | float:
    return folded(label) if (value := _value(label)) is None else value


def _plainly(label: str) -> str | float | None:
    if whole := _WHOLE.fullmatch(label):
        return (whole[1] or "") + whole[2]
    return label.lower() if label.lower() in ("true", "false") else " ".join(tidy(label).split())


def _value(label: str) -> str | float | None:
    fits = readings(label)
    value = fits.get(".", fits.get(","))
    return None if value is None or abs(value) >= _EXACT else value


def _as_typed(label: str) -> float | None:
    """Return 0.1 for itself, and for the 0.10000000149011612 that a float32 makes of it."""
    if not isinstance(value := _value(label), float) or value.is_integer():
        return None
    return float(str(np.float32(value))) if float(np.float32(value)) == value else value

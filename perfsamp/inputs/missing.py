"""The key `missing`: the words that stand for a missing cell, in all columns or in each."""

import re
from collections.abc import Callable, Collection, Mapping

from perfsamp.inputs.cells import readings, tidy
from perfsamp.inputs.numbers import NULLS, interpret
from perfsamp.inputs.section import Section, is_one

Words = frozenset[str] | None  # None stands for the usual ones


def read_missing(data: Section, place_of: Callable[[str], int]) -> Callable[[int], Words]:
    """Return the words of the column at each place."""
    if not isinstance(data.values.get("missing"), Mapping):
        words = _words(data, "missing") if "missing" in data else None
        return lambda place: words
    columns = data.section("missing")
    by_place: dict[int, Words] = {}
    for name in columns.values:
        words = _words(columns, name)
        if by_place.setdefault(place_of(name), words) is not words:
            raise columns.error(name, "names a column a second time.", "Give it one list.")
    return by_place.get


def _words(data: Section, key: str) -> frozenset[str]:
    given = data.required(key)
    listed = [given] if is_one(given) else interpret(given)
    if isinstance(listed, Mapping) or not isinstance(listed, Collection):
        listed = [listed]
    if not all(is_one(word) and not _is_several(str(word)) for word in listed):
        raise data.error(key, 'must be a word or a list of words, as in [-99, "?"].')
    words = {tidy(str(word)) for word in listed}
    return frozenset(words | set(NULLS) if any(word is None for word in listed) else words)


def _is_several(word: str) -> bool:
    """Say whether it is a list of numbers that lacks its brackets."""
    parts = re.split(r"[,;\s]+", word.strip())
    return not readings(word) and all(map(readings, parts))

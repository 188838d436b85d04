"""Columns as variables: phi[A] and phi[B] are entries of the vector phi."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple


class ColumnGroup(NamedTuple):
    places: list[int]
    labels: list[str]  # empty for a scalar


def variables(columns: Sequence[str]) -> dict[str, ColumnGroup]:
    found: dict[str, ColumnGroup] = {}
    names = set(columns)
    for place, column in enumerate(columns):
        entry = re.fullmatch(r"([^\[]+)\[(.*)\]", column)
        if entry and entry[1] not in names:
            vector = found.setdefault(entry[1], ColumnGroup([], []))
            vector.places.append(place)
            vector.labels.append(entry[2])
        else:
            found[column] = ColumnGroup([place], [])
    return found


def parameters(columns: Sequence[str], record: Mapping[str, Any]) -> Sequence[str]:
    """Return the columns without the group effects, which come last and may be thousands."""
    effects = sum(len(term["effects"]) * term["levels"] for term in record.get("groups", ()))
    return columns[: len(columns) - effects]


def leading(columns: Sequence[str], most: int) -> list[int]:
    """Return the places of at most so many columns: the scalars, and the first entries of the
    vectors.
    """
    ranked = sorted(
        (bool(variable.labels), rank, place)
        for variable in variables(columns).values()
        for rank, place in enumerate(variable.places[:most])
    )
    return sorted(place for *_, place in ranked[:most])

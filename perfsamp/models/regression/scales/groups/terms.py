"""Which group terms can be served, and how they are arranged."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from perfsamp.models.regression.design.expression import listed, short
from perfsamp.models.regression.design.stored import GroupTerm

MOST_CROSSED = 100  # levels


class Arrangement(NamedTuple):
    nested: tuple[GroupTerm, ...]  # from the outside in. They are integrated out.
    crossed: GroupTerm | None = None  # Its intercepts join the coefficients.


def is_slope(term: GroupTerm) -> bool:
    return term.effects != ("Intercept",)


def lies_within(inner: GroupTerm, outer: GroupTerm) -> bool:
    """Return whether all the rows of each level of `inner` are in one level of `outer`."""
    parents = np.empty(len(inner.levels), np.int64)
    parents[inner.codes] = outer.codes
    return bool((parents[inner.codes] == outer.codes).all())


def _nesting(terms: Sequence[GroupTerm]) -> tuple[GroupTerm, ...] | None:
    """Order the terms from the outside in, if the data nest them with any slope outermost."""
    ordered = sorted(terms, key=lambda term: (len(term.levels), not is_slope(term)))
    pairs = pairwise(ordered)
    nested = all(lies_within(inner, outer) and not is_slope(inner) for outer, inner in pairs)
    return tuple(ordered) if nested and ordered else None


def arrangements(terms: Sequence[GroupTerm]) -> Iterator[Arrangement]:
    """Yield each way to serve the terms, with the fewest effects among the coefficients first."""
    if nested := _nesting(terms):
        yield Arrangement(nested)
    for crossed in sorted(terms, key=lambda term: -len(term.levels))[::-1]:
        fits = not is_slope(crossed) and len(crossed.levels) <= MOST_CROSSED
        if fits and (nested := _nesting([term for term in terms if term is not crossed])):
            yield Arrangement(nested, crossed)


def obstacle(terms: Sequence[GroupTerm], family: str, most: int, takes_slope: bool) -> str | None:
    """Say why a family that takes at most so many terms cannot take these, if it cannot."""
    slopes = [
        f"that of {short(effect)} by {short(term.factor)}"
        for term in terms
        for effect in term.effects
        if effect != "Intercept"
    ]
    if slopes and not takes_slope:
        return f"family {family} takes no random slope, such as {slopes[0]}."
    for term in (term for term in terms if len(term.effects) > 1):
        effects = listed(map(short, term.effects))
        return (
            f"family {family} takes no correlated effects, such as {effects} by "
            f"{short(term.factor)}."
        )
    if len(slopes) > 1:
        return f"family {family} takes one random slope at most, but has {listed(slopes)}."
    factors = listed(f"{short(term.factor)} ({len(term.levels):,} levels)" for term in terms)
    if len(terms) > most:
        count = ("no group term", "one group term", "two group terms", "three group terms")[most]
        return f"family {family} takes {count}{' at most' * bool(most)}, but has {factors}."
    if next(arrangements(terms), None):
        return None
    return (
        f"family {family} takes group terms that the data nest, with any slope outermost, and "
        f"one crossed intercept of at most {MOST_CROSSED} levels. Those of {factors} are not so."
    )

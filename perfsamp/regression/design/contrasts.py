"""Terms to the columns of the design, by R's rules for factors.

A factor in a term leaves out its baseline if the rest of that term is in the model already: within
an earlier term, or as the intercept. Otherwise it has a column for every level. With no intercept
the first factor in any term has them all, unless the rest of that term is itself an earlier one.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from perfsamp.inputs.text import printable
from perfsamp.regression.design.calls import Variable
from perfsamp.regression.design.coding import Product
from perfsamp.regression.design.formula import Terms
from perfsamp.regression.design.variables import Settled

INTERCEPT = "Intercept"


class Coded(NamedTuple):
    """A term. With no variable it is the intercept."""

    variables: tuple[Settled, ...]
    places: tuple[Sequence[int], ...]  # for each variable, those of its columns that are used

    @property
    def width(self) -> int:
        return math.prod(map(len, self.places))

    def columns(self) -> Iterator[tuple[str, Product]]:
        """The first variable changes fastest."""
        for places in itertools.product(*reversed(self.places)):
            parts = list(zip(self.variables, reversed(places), strict=True))
            name = printable(":".join(v.column_name(place) for v, place in parts))
            yield name or INTERCEPT, tuple(v.columns[place] for v, place in parts)

    @property
    def are_levels(self) -> bool:
        """Whether the coefficients are each a level's own value, like an intercept."""
        parts = zip(self.variables, self.places, strict=True)
        return all(variable.is_factor and 0 in places for variable, places in parts)


def code_terms(terms: Terms, settled: Mapping[Variable, Settled]) -> list[Coded]:
    coded = [Coded((), ())] * terms.intercept
    earlier: list[set[Variable]] = [set()]
    constant = terms.intercept  # whether R takes the columns so far to span one
    for term in terms.terms:
        places = []
        for variable in term:
            own, rest, present = settled[variable], set(term) - {variable}, False
            if own.is_factor and constant:
                present = any(rest <= other for other in earlier)
            elif own.is_factor:
                present, constant = rest in earlier[1:], True
            places.append(range(int(present), len(own.columns)))
        coded.append(Coded(tuple(settled[variable] for variable in term), tuple(places)))
        earlier.append(set(term))
    return coded

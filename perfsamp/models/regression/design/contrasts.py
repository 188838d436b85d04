"""Terms to the columns of the design, by R's rules for factors.

A factor in a term leaves out its baseline if the rest of that term is in the model already: within
an earlier term, or as the intercept. Otherwise it has a column for every level. With no intercept
the first factor in any term has them all, unless other columns add up to the rest of its term.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from perfsamp.inputs.text import printable
from perfsamp.models.regression.design.calls import Variable
from perfsamp.models.regression.design.coding import Product
from perfsamp.models.regression.design.formula import Terms
from perfsamp.models.regression.design.variables import ResolvedVariable

INTERCEPT = "Intercept"


class Coded(NamedTuple):
    """A term. With no variable it is the intercept."""

    variables: tuple[ResolvedVariable, ...]
    places: tuple[Sequence[int], ...]  # for each variable, those of its columns that are used

    @property
    def width(self) -> int:
        return math.prod(map(len, self.places))

    def columns(self) -> Iterator[tuple[str, Product]]:
        """Yield each column's name and product. The first variable changes fastest."""
        for places in itertools.product(*reversed(self.places)):
            parts = list(zip(self.variables, reversed(places), strict=True))
            name = printable(":".join(v.column_name(place) for v, place in parts))
            yield name or INTERCEPT, tuple(v.columns[place] for v, place in parts)

    @property
    def are_levels(self) -> bool:
        """Whether the coefficients are each a level's own value, like an intercept."""
        parts = zip(self.variables, self.places, strict=True)
        return all(variable.is_factor and 0 in places for variable, places in parts)


def code_terms(terms: Terms, resolved: Mapping[Variable, ResolvedVariable]) -> list[Coded]:
    sets = [set(term) for term in terms.terms]
    factors = {variable for variable in resolved if resolved[variable].is_factor}
    without_baseline = [
        {v for v in term & factors if any(term - {v} <= other for other in [set(), *sets[:place]])}
        for place, term in enumerate(sets)
    ]
    first = next((place for place, term in enumerate(sets) if term & factors), None)
    if first is not None and not terms.intercept:
        rest = sets[first] - factors
        spanned = (
            term - factors
            for term, dropped in zip(sets, without_baseline, strict=True)
            if not dropped
        )
        if not rest or rest not in spanned:
            without_baseline[first].clear()
    coded = [Coded((), ())] * terms.intercept
    for term, dropped in zip(terms.terms, without_baseline, strict=True):
        places = tuple(range(int(v in dropped), len(resolved[v].columns)) for v in term)
        coded.append(Coded(tuple(resolved[variable] for variable in term), places))
    return coded

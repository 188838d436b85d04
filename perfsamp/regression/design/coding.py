"""Terms to the columns of the design, by R's rules for factors.

A factor in a term leaves out its baseline if the rest of that term is in the model already: within
an earlier term, or as the intercept. Otherwise it has a column for every level.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from perfsamp.arrays import Floats
from perfsamp.inputs.text import printable
from perfsamp.regression.design.complete_rows import Factor
from perfsamp.regression.design.formula import Term, Variable

Levels = Mapping[Variable, tuple[str, ...]]  # of the factors


class Coded(NamedTuple):
    term: Term
    codes: tuple[Sequence[int | None], ...]  # for each variable, its levels' codes, or (None,)

    @property
    def width(self) -> int:
        return math.prod(map(len, self.codes))

    def columns(self) -> Iterator[list[tuple[Variable, int | None]]]:
        """The first variable changes fastest."""
        for codes in itertools.product(*reversed(self.codes)):
            yield list(zip(self.term, reversed(codes), strict=True))

    def names(self, levels: Levels) -> Iterator[str]:
        for parts in self.columns():
            named = (v.name if code is None else f"{v.name}={levels[v][code]}" for v, code in parts)
            yield printable(":".join(named))

    def fill(self, out: Floats, values: Mapping[Variable, Floats | Factor]) -> None:
        for target, parts in zip(out.T, self.columns(), strict=True):
            target[:] = 1
            for variable, code in parts:
                own = values[variable]
                with np.errstate(all="ignore"):
                    target *= own.codes == code if isinstance(own, Factor) else own
            target += 0.0  # No −0, so that equal rows have equal bytes.

    def are_levels(self, levels: Levels) -> bool:
        """Whether the coefficients are each a level's own value, like an intercept."""
        return all(v in levels and 0 in c for v, c in zip(self.term, self.codes, strict=True))


def code_terms(terms: Sequence[Term], levels: Levels, intercept: bool) -> list[Coded]:
    coded: list[Coded] = []
    earlier: list[set[Variable]] = []
    for term in terms:
        codes: list[Sequence[int | None]] = []
        for variable in term:
            if variable not in levels:
                codes.append((None,))
                continue
            rest = set(term) - {variable}
            present = any(rest <= other for other in earlier) if rest else intercept
            codes.append(range(int(present), len(levels[variable])))
            intercept |= not rest  # A factor with every level stands in for it.
        coded.append(Coded(term, tuple(codes)))
        earlier.append(set(term))
    return coded

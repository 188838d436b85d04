"""What a user is told of each factor, and the columns that cannot be one."""

import unicodedata
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from perfsamp.arrays import Floats
from perfsamp.regression.design.coding import Coded
from perfsamp.regression.design.complete_rows import Factor
from perfsamp.regression.design.expression import BadFormula, listed, short
from perfsamp.regression.design.formula import Variable

MANY_LEVELS = 20
RARE = 10  # A level of one row is pointed out where levels have this many on average.


def refuse_unfit(variable: Variable, factor: Factor) -> None:
    name, count, rows = short(variable.name), len(factor.levels), len(factor.codes)
    if count == 1:
        raise BadFormula(
            f"has the factor {name}, whose only level in the rows used is "
            f"'{short(factor.levels[0])}'. Remove it."
        )
    if count > max(MANY_LEVELS, rows / 2) and variable.expression.operation != "C":
        raise BadFormula(
            f"has {name}, a column of text with {count:,} different values in {rows:,} rows "
            f"({listed(factor.levels, 2)}), like a name or a date. Leave it out, as in "
            f"`y ~ . - {name}`, or write C({name}) if it is meant as a factor."
        )


def factor_notes(
    values: Mapping[Variable, Floats | Factor], coded: Sequence[Coded]
) -> Iterator[str]:
    for variable, factor in values.items():
        if not isinstance(factor, Factor):
            continue
        codes = [term.codes[term.term.index(variable)] for term in coded if variable in term.term]
        baseline = f"the baseline {short(factor.levels[0])}"
        if all(0 in used for used in codes):
            baseline = "no baseline"
        levels = listed(factor.levels, 12)
        yield f"{variable.name} is a factor with {baseline}. Its levels: {levels}."
        if doubt := _doubt(factor):
            yield f"In {variable.name}, {doubt}. If that is a slip, correct the data."


def _folded(level: str) -> str:
    return "".join(unicodedata.normalize("NFKC", level).casefold().rstrip(".,;").split())


def _doubt(factor: Factor) -> str:
    """Signs of a mistyped label."""
    last = {_folded(level): level for level in factor.levels}
    for level in factor.levels:
        if (twin := last[_folded(level)]) != level:
            return f"'{short(level)}' and '{short(twin)}' are taken as different levels"
    sizes = np.bincount(factor.codes)
    lone = [f"'{factor.levels[code]}'" for code in np.flatnonzero(sizes == 1)]
    return f"only one row has {listed(lone, 3)}" if lone and sizes.mean() >= RARE else ""

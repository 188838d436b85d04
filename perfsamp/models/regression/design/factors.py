"""What a user is told of each factor, and the columns that cannot be one."""

from collections.abc import Iterator, Sequence

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.errors import worded
from perfsamp.models.regression.design.contrasts import Coded
from perfsamp.models.regression.design.expression import BadFormula, listed, short
from perfsamp.models.regression.design.levels import Factor, match
from perfsamp.models.regression.design.reader import Reader
from perfsamp.models.regression.design.variables import ResolvedVariable

MANY_LEVELS = 20
RARE = 10  # A level of one row is pointed out where levels have this many on average.


def refuse_unfit(factor: ResolvedVariable, rows: int, *, meant: bool) -> None:
    """It is `meant` if the user has said that it is a factor."""
    name, count = short(factor.name), len(factor.labels)
    if count == 1:
        raise BadFormula(
            f"has the factor {name}, whose only level in the rows used is "
            f"'{short(factor.labels[0])}'. Remove it."
        )
    if count > max(MANY_LEVELS, rows / 2) and not meant:
        raise BadFormula(
            f"has {name}, a column of text with {count:,} different values in {rows:,} rows "
            f"({listed(factor.labels, 2)}), like a name or a date. Leave it out, as in "
            f"`y ~ . - {name}`, or write C({name}) if it is meant as a factor."
        )


def factor_notes(
    factor: ResolvedVariable,
    coded: Sequence[Coded],
    used: Factor,
    reader: Reader,
    weights: Floats | None,
) -> Iterator[str]:
    name = factor.columns[0].columns()[0]
    places = [t.places[t.variables.index(factor)] for t in coded if factor in t.variables]
    baseline = f"the baseline {short(factor.labels[0])}"
    if all(0 in used_places for used_places in places):
        baseline = "no baseline"
    yield f"{factor.name} is a factor with {baseline}. Its levels: {listed(factor.labels, 12)}."
    sizes = np.bincount(used.codes, weights)
    if sizes.mean() >= RARE and sizes.min() == 1:
        lone = listed((f"'{used.levels[code]}'" for code in np.flatnonzero(sizes == 1)), 3)
        yield f"In {factor.name}, only one row has {lone}. If that is a slip, correct the data."
    if name in reader.orders:
        if unused := [level for level in reader.orders[name] if level not in used.levels]:
            yield f"No row used has {listed(unused)} under {name}, so it has no such level."
    elif factor.labels == used.levels and (categories := reader.table.categories(name)):
        declared = [code for code in match(categories.levels, used.spellings) if code >= 0]
        if declared != sorted(declared):
            order = [used.levels[code] for code in declared[:12]] + ["..."] * (len(declared) > 12)
            yield (
                f"The levels of {name} are sorted, and its categories are in another order. For "
                f"theirs, add {worded('chain.data.levels', {name: order})}."
            )

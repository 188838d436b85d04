"""Group terms: the levels of their grouping factors, and the terms that cannot be meant."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from perfsamp.core.arrays import Floats, Ints
from perfsamp.inputs.text import plural, printable
from perfsamp.models.regression.design.coding import Grouping
from perfsamp.models.regression.design.expression import BadFormula, listed, short
from perfsamp.models.regression.design.formula import Group
from perfsamp.models.regression.design.levels import Factor
from perfsamp.models.regression.design.stored import MAX_EFFECTS, GroupTerm


def crossed(columns: Sequence[Ints]) -> tuple[Ints, Ints]:
    """Return the first row of each combination of codes that occurs, in order; and each row's."""
    codes = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        keys = codes * (column.max(initial=0) + 1) + column
        _, first, codes = np.unique(keys, return_index=True, return_inverse=True)
    return first, codes


def grouping_factor(
    group: Group, factors: Mapping[str, Factor]
) -> tuple[str, tuple[str, ...], Ints]:
    """Return a grouping factor's name, its levels and each row's level."""
    name = printable(":".join(variable.name for variable in group.factor))
    parts = [factors[variable.expression.text] for variable in group.factor]
    first, codes = crossed([part.codes for part in parts])
    refuse_too_many(len(first))
    labels = [[_label(part, code) for code in part.codes[first].tolist()] for part in parts]
    levels = tuple(printable(":".join(parts)) for parts in zip(*labels, strict=True))
    if len(levels) == 1:
        raise BadFormula(
            f"has the grouping factor {short(name)}, whose only level in the rows used is "
            f"'{short(levels[0])}'. Remove {short(group.text)}."
        )
    if len(set(levels)) < len(levels):
        raise BadFormula(
            f"gives two levels of {short(name)} one name. Take the : out of its labels."
        )
    return name, levels, codes


def _label(factor: Factor, code: int) -> str:
    """A long id keeps its digits."""
    return (factor.spellings if "e+" in factor.levels[code] else factor.levels)[code]


def refuse_too_many(effects: int) -> None:
    if effects > MAX_EFFECTS:
        raise BadFormula(
            f"gives {effects:,} group effects or more, and the limit is {MAX_EFFECTS:,}. Use fewer "
            "levels or group terms."
        )


def refuse_repeats(terms: Sequence[GroupTerm], groupings: Sequence[Grouping]) -> None:
    seen: set[object] = set()
    for term, grouping in zip(terms, groupings, strict=True):
        for name, product, values in zip(term.scales, grouping.z, term.z.T, strict=True):
            keys = {name, (frozenset(grouping.columns), frozenset(product))}
            if keys & seen:
                raise BadFormula(
                    f"has the group effect {short(name)} twice. Keep one of the two. A term such "
                    "as (x | g) has an intercept, and (0 + x | g) has none."
                )
            if not values.any():
                raise BadFormula(f"has {short(name)}, whose column is 0 in every row. Remove it.")
            seen |= keys


def group_notes(terms: Sequence[GroupTerm], weights: Floats | None) -> Iterator[str]:
    factors = list({term.factor: term for term in terms}.values())
    for place, term in enumerate(factors):
        sizes = np.bincount(term.codes, weights).astype(np.int64)
        rows = plural(int(sizes.max()), "row")
        rows = f"{sizes.min():,} to {rows}" if np.ptp(sizes) else rows
        yield f"{term.factor} has {len(term.levels):,} groups of {rows}: {listed(term.levels, 4)}."
        for other in factors[:place]:
            alike = len(other.levels) == len(term.levels)
            if alike and len(crossed([term.codes, other.codes])[0]) == len(term.levels):
                yield (
                    f"{other.factor} and {term.factor} make the same groups, so the data cannot "
                    "tell their effects apart."
                )

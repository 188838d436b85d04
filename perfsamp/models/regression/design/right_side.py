"""The formula's terms, to the columns of x and of each group term."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.models.regression.design.calls import Variable
from perfsamp.models.regression.design.coding import FactorLevels, Grouping, Product, fill
from perfsamp.models.regression.design.complete_rows import Frame
from perfsamp.models.regression.design.contrasts import Coded, code_terms
from perfsamp.models.regression.design.expression import STEPS, BadFormula, short
from perfsamp.models.regression.design.factors import factor_notes, refuse_unfit
from perfsamp.models.regression.design.formula import Expanded
from perfsamp.models.regression.design.groups import (
    grouping_factor,
    refuse_repeats,
    refuse_too_many,
)
from perfsamp.models.regression.design.reader import Reader
from perfsamp.models.regression.design.stored import MAX_CELLS, MAX_COEFFICIENTS, GroupTerm, is_bare
from perfsamp.models.regression.design.syntax import EXAMPLE
from perfsamp.models.regression.design.variables import Settled, StatefulTransform, is_factor


class RightSide:
    """It reads its columns when it is made, and is coded once the rows used are known."""

    def __init__(self, formula: Expanded, reader: Reader) -> None:
        self.formula, self.reader = formula, reader
        sides = [formula.fixed, *(group.effects for group in formula.groups)]
        refuse_large(len(reader.table), sum(s.intercept + len(s.terms) for s in sides), [])
        written = dict.fromkeys(v for side in sides for term in side.terms for v in term)
        self.variables = {v: Variable(reader.by_content(v.expression), v.name) for v in written}
        for variable in self.variables.values():
            if reader.typed and is_factor(variable.expression):
                reader.order_of_categories(variable.expression.columns()[0])
        grouping = (variable for group in formula.groups for variable in group.factor)
        self.used = [*self.variables.values(), *formula.offsets, *grouping, *formula.strata]

    def settle(self, settler: StatefulTransform, *, has_cuts: bool) -> None:
        """Cuts stand in for the intercept, whether or not the formula has one."""
        self.settler, fixed, rows = settler, self.formula.fixed, len(settler.frame)
        self.settled = {v: settler.variable(own) for v, own in self.variables.items()}
        self.factors = [own for own in self.settled.values() if own.is_factor]
        for variable, own in self.settled.items():
            if own.is_factor:
                bare = variable.expression.operation == "column"
                refuse_unfit(
                    own,
                    int(settler.frame.total()),
                    meant=not bare or own.name in self.reader.orders,
                )
        self.intercept = fixed.intercept and not has_cuts
        terms = fixed._replace(intercept=fixed.intercept or has_cuts)
        self.fixed = code_terms(terms, self.settled)[int(has_cuts) :]
        if not (self.fixed or has_cuts):
            raise BadFormula(f"leaves no coefficient. Add a term, {EXAMPLE}.")
        self.effects = [code_terms(group.effects, self.settled) for group in self.formula.groups]
        self.coded = [*self.fixed, *(term for own in self.effects for term in own)]
        refuse_large(rows, sum(term.width for term in self.coded), self.factors)
        self.names, self.products = _columns(self.fixed)

    def groups(self) -> tuple[tuple[GroupTerm, ...], tuple[Grouping, ...]]:
        terms, groupings, count = [], [], 0
        for group, coded in zip(self.formula.groups, self.effects, strict=True):
            name, levels, codes = grouping_factor(group, self.settler.used)
            effects, products = _columns(coded)
            refuse_too_many(count := count + len(effects) * len(levels))
            columns = tuple(variable.expression.text for variable in group.factor)
            size = max(len(effects), 1) if group.correlated else 1
            for own in (slice(start, start + size) for start in range(0, len(effects), size)):
                z = matrix(self.settler.frame, effects[own], products[own])
                terms.append(GroupTerm(name, effects[own], levels, codes, z))
                groupings.append(Grouping(columns, products[own]))
        refuse_repeats(terms, groupings)
        return tuple(terms), tuple(groupings)

    def levels(self, names: Sequence[str]) -> dict[str, FactorLevels]:
        orders: dict[str, tuple[int, ...]] = {}
        for factor in self.factors:
            codes = tuple(int(own.parts[1].number) for own in factor.columns)
            orders.setdefault(factor.columns[0].columns()[0], codes)
        used = self.settler.used
        return {
            n: FactorLevels(used[n].levels, used[n].spellings, orders.get(n, ())) for n in names
        }

    def tied(self) -> list[str]:
        """The coefficients of variables that share a column, and so cannot change alone."""
        sharing: dict[str, set[Settled]] = defaultdict(set)
        for variable in (variable for term in self.fixed for variable in term.variables):
            for name in variable.columns[0].columns():
                sharing[name].add(variable)
        tied = {v for own in sharing.values() for v in own if len(own) > 1 or _is_curve(v)}
        return [name for t in self.fixed if tied & set(t.variables) for name, _ in t.columns()]

    def notes(self) -> Iterator[str]:
        for factor in self.factors:
            used = self.settler.used[factor.columns[0].columns()[0]]
            yield from factor_notes(
                factor, self.coded, used, self.reader, self.settler.frame.weights
            )
        for group, coded in zip(self.formula.groups, self.effects, strict=True):
            if not group.correlated and any(t.are_levels and t.variables for t in coded[:1]):
                yield (
                    f"{short(group.text)} has no effect that all of a group's rows share, so its "
                    "rows at different levels count as independent. To keep their correlation, "
                    f"add (1 | {':'.join(variable.name for variable in group.factor)})."
                )
        sides = (self.fixed, *self.effects)
        if name := next((name for side in sides for name in _lone_comparisons(side)), None):
            yield (
                f"{name} is one column of 0 and 1 here, and R would give its 0 a coefficient too. "
                "For that, add the rest of its term, or the intercept."
            )


def _lone_comparisons(coded: Sequence[Coded]) -> Iterator[str]:
    """Those that would keep their baseline, were they factors."""
    for place, term in enumerate(coded):
        for variable in (v for v in term.variables if not v.is_factor):
            top = next(part for part in variable.columns[0].walk() if part.operation != "I")
            rest = set(term.variables) - {variable}
            before = coded[:place] if rest else [other for other in coded if other.are_levels]
            if top.operation in STEPS and not any(rest <= set(t.variables) for t in before):
                yield variable.name


def _is_curve(variable: Settled) -> bool:
    return not variable.is_factor and len(variable.columns) > 1


def refuse_large(rows: int, width: int, factors: Sequence[Settled]) -> None:
    if width <= MAX_COEFFICIENTS and rows * width <= MAX_CELLS:
        return
    most = sorted(factors, key=lambda factor: -len(factor.labels))[:3]
    sizes = "".join(f" {short(own.name)} has {len(own.labels):,} levels." for own in most)
    raise BadFormula(
        f"gives a design of {rows:,} rows by {width:,} coefficients or more. The limits are "
        f"{MAX_COEFFICIENTS} coefficients, and {MAX_CELLS:,} for rows times coefficients.{sizes} "
        "Use fewer terms, levels or rows, or a group term such as (1 | g)."
    )


def _columns(coded: Sequence[Coded]) -> tuple[tuple[str, ...], tuple[Product, ...]]:
    found = [own for term in coded for own in term.columns()]
    for name, count in Counter(name for name, _ in found).most_common(1):
        if count > 1:
            raise BadFormula(f"gives two coefficients the name '{short(name)}'. Rename a column.")
    return tuple(name for name, _ in found), tuple(product for _, product in found)


def matrix(frame: Frame, names: Sequence[str], products: Sequence[Product]) -> Floats:
    """A bare column is then read from the matrix, so that the two are not both held whole."""
    x = np.empty((len(frame), len(names)), order="F")
    for name, product, own in zip(names, products, x.T, strict=True):
        with frame.evaluating(name):
            fill(own, product, frame.raw)
        if is_bare(product):
            frame.raw[product[0]] = own
        frame.refuse_extreme(name, own)
    return x

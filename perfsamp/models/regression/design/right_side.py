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
from perfsamp.models.regression.design.variables import (
    ResolvedVariable,
    StatefulTransform,
    is_factor,
)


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

    def resolve(self, transform: StatefulTransform, *, has_cuts: bool) -> None:
        """Cuts stand in for the intercept, whether or not the formula has one."""
        self.transform, fixed, rows = transform, self.formula.fixed, len(transform.frame)
        self.resolved = {v: transform.variable(variable) for v, variable in self.variables.items()}
        self.factors = [factor for factor in self.resolved.values() if factor.is_factor]
        for variable, resolved in self.resolved.items():
            if resolved.is_factor:
                bare = variable.expression.operation == "column"
                refuse_unfit(
                    resolved,
                    int(transform.frame.total()),
                    meant=not bare or resolved.name in self.reader.orders,
                )
        self.intercept = fixed.intercept and not has_cuts
        terms = fixed._replace(intercept=fixed.intercept or has_cuts)
        self.fixed = code_terms(terms, self.resolved)[int(has_cuts) :]
        if not (self.fixed or has_cuts):
            raise BadFormula(f"leaves no coefficient. Add a term, {EXAMPLE}.")
        self.effects = [code_terms(group.effects, self.resolved) for group in self.formula.groups]
        self.coded = [*self.fixed, *(term for effects in self.effects for term in effects)]
        refuse_large(rows, sum(term.width for term in self.coded), self.factors)
        self.names, self.products = _columns(self.fixed)

    def groups(self) -> tuple[tuple[GroupTerm, ...], tuple[Grouping, ...]]:
        terms, groupings, count = [], [], 0
        for group, coded in zip(self.formula.groups, self.effects, strict=True):
            name, levels, codes = grouping_factor(group, self.transform.used)
            effects, products = _columns(coded)
            refuse_too_many(count := count + len(effects) * len(levels))
            columns = tuple(variable.expression.text for variable in group.factor)
            size = max(len(effects), 1) if group.correlated else 1
            for part in (slice(start, start + size) for start in range(0, len(effects), size)):
                z = matrix(self.transform.frame, effects[part], products[part])
                terms.append(GroupTerm(name, effects[part], levels, codes, z))
                groupings.append(Grouping(columns, products[part]))
        refuse_repeats(terms, groupings)
        return tuple(terms), tuple(groupings)

    def levels(self, names: Sequence[str]) -> dict[str, FactorLevels]:
        orders: dict[str, tuple[int, ...]] = {}
        for factor in self.factors:
            codes = tuple(int(indicator.parts[1].number) for indicator in factor.columns)
            orders.setdefault(factor.columns[0].columns()[0], codes)
        used = self.transform.used
        return {
            n: FactorLevels(used[n].levels, used[n].spellings, orders.get(n, ())) for n in names
        }

    def tied(self) -> list[str]:
        """Return the coefficients of variables that share a column, and so cannot change alone."""
        sharing: dict[str, set[ResolvedVariable]] = defaultdict(set)
        for variable in (variable for term in self.fixed for variable in term.variables):
            for name in variable.columns[0].columns():
                sharing[name].add(variable)
        tied = {
            v
            for variables in sharing.values()
            for v in variables
            if len(variables) > 1 or _is_curve(v)
        }
        return [name for t in self.fixed if tied & set(t.variables) for name, _ in t.columns()]

    def notes(self) -> Iterator[str]:
        for factor in self.factors:
            used = self.transform.used[factor.columns[0].columns()[0]]
            yield from factor_notes(
                factor, self.coded, used, self.reader, self.transform.frame.weights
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
    """Yield the comparisons that would keep their baseline, were they factors."""
    for place, term in enumerate(coded):
        for variable in (v for v in term.variables if not v.is_factor):
            top = next(part for part in variable.columns[0].walk() if part.operation != "I")
            rest = set(term.variables) - {variable}
            before = coded[:place] if rest else [other for other in coded if other.are_levels]
            if top.operation in STEPS and not any(rest <= set(t.variables) for t in before):
                yield variable.name


def _is_curve(variable: ResolvedVariable) -> bool:
    return not variable.is_factor and len(variable.columns) > 1


def refuse_large(rows: int, width: int, factors: Sequence[ResolvedVariable]) -> None:
    if width <= MAX_COEFFICIENTS and rows * width <= MAX_CELLS:
        return
    most = sorted(factors, key=lambda factor: -len(factor.labels))[:3]
    sizes = "".join(f" {short(factor.name)} has {len(factor.labels):,} levels." for factor in most)
    raise BadFormula(
        f"gives a design of {rows:,} rows by {width:,} coefficients or more. The limits are "
        f"{MAX_COEFFICIENTS} coefficients, and {MAX_CELLS:,} for rows times coefficients.{sizes} "
        "Use fewer terms, levels or rows, or a group term such as (1 | g)."
    )


def _columns(coded: Sequence[Coded]) -> tuple[tuple[str, ...], tuple[Product, ...]]:
    found = [column for term in coded for column in term.columns()]
    for name, count in Counter(name for name, _ in found).most_common(1):
        if count > 1:
            raise BadFormula(f"gives two coefficients the name '{short(name)}'. Rename a column.")
    return tuple(name for name, _ in found), tuple(product for _, product in found)


def matrix(frame: Frame, names: Sequence[str], products: Sequence[Product]) -> Floats:
    """Fill the columns. A bare one is then read from the matrix, so as not to be held twice."""
    x = np.empty((len(frame), len(names)), order="F")
    for name, product, out in zip(names, products, x.T, strict=True):
        with frame.evaluating(name):
            fill(out, product, frame.raw)
        if is_bare(product):
            frame.raw[product[0]] = out
        frame.refuse_extreme(name, out)
    return x

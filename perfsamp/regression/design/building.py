"""A config's formula and data, to a design."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from perfsamp.arrays import Floats
from perfsamp.inputs.section import Section
from perfsamp.inputs.table import Table, open_table
from perfsamp.inputs.text import printable
from perfsamp.regression.design.coding import Coded, Levels, code_terms
from perfsamp.regression.design.complete_rows import Factor, Frame
from perfsamp.regression.design.expression import BadFormula, listed, short
from perfsamp.regression.design.factors import factor_notes, refuse_unfit
from perfsamp.regression.design.formula import Formula, Variable
from perfsamp.regression.design.response import needs, read_response, refuse_misplaced
from perfsamp.regression.design.stored import MAX_CELLS, MAX_COEFFICIENTS, Design

INTERCEPT = "Intercept"
LARGEST = 1e100


def build_design(chain: Section, data: Section, folder: Path, counts: bool) -> Design:
    """`counts` is true of the poisson family."""
    refuse_misplaced(data, counts)
    try:
        formula = Formula(chain.text("formula"))
        totals = {key: data.text(key) for key in ("trials", "exposure") if key in data}
        table = open_table(data, folder, [*formula.columns, *totals.values()])
        totals = {key: table.find(name) for key, name in totals.items()}
        return _design(formula, table, totals, data, counts)
    except BadFormula as bad:
        raise chain.error("formula", printable(str(bad))) from None
    except RecursionError:
        raise chain.error("formula", "is nested too deeply. Simplify it.") from None


def _design(
    formula: Formula, table: Table, totals: dict[str, str], data: Section, counts: bool
) -> Design:
    response = formula.response.renamed(table.find)
    name = next(response.columns())
    for key in (key for key in totals if totals[key] == name):
        raise data.error(key, "names the response. Name the column of totals.")
    dot = [other for other in table.names if other not in (name, *totals.values())]
    intercept, terms = formula.expand(table.find, dot)
    variables = list(dict.fromkeys(variable for term in terms for variable in term))
    if any(name in variable.expression.columns() for variable in variables):
        raise BadFormula(f"has the response '{name}' on both sides. Remove it from the right.")
    _refuse_large(len(table), intercept + len(terms), {})

    frame = Frame(table, [*needs(response, totals, counts), *(v.expression for v in variables)])
    y, trials, offset, event = read_response(frame, response, totals, data, counts)
    values = _evaluate(frame, variables)
    levels = {v: own.levels for v, own in values.items() if isinstance(own, Factor)}
    coded = code_terms(terms, levels, intercept)
    _refuse_large(frame.rows, intercept + sum(term.width for term in coded), levels)
    names = _names(coded, levels, intercept)
    notes = [frame.account(), *table.notices, f"Modelling {event}."]
    if formula.has_dot:
        notes.append(f"The . in the formula stands for {listed(dot, 30) or 'no column'}.")
    notes += factor_notes(values, coded)
    own_levels = [n for term in coded if term.are_levels(levels) for n in term.names(levels)]
    about = {
        "formula": formula.text,
        "counts": counts,
        "intercept": intercept,
        "event": printable(event),
        "rows_used": frame.rows,
        "rows_dropped": len(table) - frame.rows,
        "header_line": table.header_line,
        "levels": {variable.name: own for variable, own in levels.items()},
        "not_ratios": [*names[: int(intercept)], *own_levels],
        "notes": [printable(note) for note in notes],
    }
    x = _matrix(frame, coded, values, names, intercept)
    return Design(names, x, y, trials, offset, about)


def _evaluate(frame: Frame, variables: Sequence[Variable]) -> dict[Variable, Floats | Factor]:
    values: dict[Variable, Floats | Factor] = {}
    for place, variable in enumerate(variables):
        own = values[variable] = frame.values(variable)
        frame.release(later.expression for later in variables[place + 1 :])
        if isinstance(own, Factor):
            refuse_unfit(variable, own)
    return values


def _refuse_large(rows: int, width: int, levels: Levels) -> None:
    if width <= MAX_COEFFICIENTS and rows * width <= MAX_CELLS:
        return
    most = sorted(levels, key=lambda variable: -len(levels[variable]))[:3]
    factors = "".join(f" {short(v.name)} has {len(levels[v]):,} levels." for v in most)
    raise BadFormula(
        f"gives a design of {rows:,} rows by {width:,} coefficients or more. The limits are "
        f"{MAX_COEFFICIENTS} coefficients, and {MAX_CELLS:,} for rows times coefficients.{factors} "
        "Use fewer terms, levels or rows."
    )


def _names(coded: Sequence[Coded], levels: Levels, intercept: bool) -> tuple[str, ...]:
    names = [INTERCEPT] * intercept + [name for term in coded for name in term.names(levels)]
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise BadFormula(f"gives two coefficients the name '{short(name)}'. Rename a column.")
    return tuple(names)


def _matrix(
    frame: Frame,
    coded: Sequence[Coded],
    values: dict[Variable, Floats | Factor],
    names: Sequence[str],
    intercept: bool,
) -> Floats:
    """Each of `values` is let go after its last use, as the matrix's pages are first touched."""
    x, start = np.empty((frame.rows, len(names)), order="F"), int(intercept)
    x[:, :start] = 1
    last_use = {variable: term for term in coded for variable in term.term}
    for term in coded:
        term.fill(x[:, start : start + term.width], values)
        start += term.width
        for variable in (v for v in term.term if last_use[v] is term):
            del values[variable]
    for name, own in zip(names, x.T, strict=True):
        row = int(np.argmax(np.abs(own)))
        if own[row] and not 1 / LARGEST <= abs(own[row]) <= LARGEST:
            raise frame.error(
                row,
                f"{short(name)} is {own[row]:g} at its largest, outside {1 / LARGEST:g} to "
                f"{LARGEST:g}. Correct it, or rescale it.",
            )
    return x

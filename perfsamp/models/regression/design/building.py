"""A config's formula and data, to a design."""

from pathlib import Path

from perfsamp.errors import worded
from perfsamp.inputs.section import Section
from perfsamp.inputs.table import DataTable, open_table
from perfsamp.inputs.text import printable
from perfsamp.models.regression.design.coding import Coding, leaves
from perfsamp.models.regression.design.complete_rows import Frame
from perfsamp.models.regression.design.expression import BadFormula, column, labels, listed, short
from perfsamp.models.regression.design.formula import Formula
from perfsamp.models.regression.design.groups import group_notes
from perfsamp.models.regression.design.left_side import TOTALS, LeftSide
from perfsamp.models.regression.design.reader import Reader
from perfsamp.models.regression.design.response import ResponseType
from perfsamp.models.regression.design.right_side import RightSide, matrix
from perfsamp.models.regression.design.stored import Design, is_bare
from perfsamp.models.regression.design.survival_times import (
    SurvivalSide,
    is_survival,
    strata_note,
    stratum_of,
)
from perfsamp.models.regression.design.variables import StatefulTransform
from perfsamp.models.regression.design.weights import weigh


def build_design(
    chain: Section, data: Section, folder: Path, response_type: ResponseType | None
) -> Design:
    try:
        formula = Formula(chain.text("formula"))
        totals = [data.text(key) for key in (*TOTALS, "weights") if key in data]
        table = open_table(data, folder, [*formula.columns, *totals])
        return _design(formula, table, {table.find(name) for name in totals}, data, response_type)
    except BadFormula as bad:
        raise chain.error("formula", printable(str(bad))) from None
    except RecursionError:
        raise chain.error("formula", "is nested too deeply.", "Simplify it.") from None


def _design(
    formula: Formula,
    table: DataTable,
    totals: set[str],
    data: Section,
    response_type: ResponseType | None,
) -> Design:
    expanded = formula.expand(table.find, [name for name in table.names if name not in totals])
    reader = Reader(table, data)
    left_side = SurvivalSide if is_survival(expanded.response) else LeftSide
    left = left_side(expanded.response, reader, data, response_type)
    right = RightSide(expanded, reader)
    left.refuse_on_right(right.used)
    for variable in right.used:
        reader.read(variable.expression)

    weights = column(table.find(data.text("weights"))) if "weights" in data else None
    if weights:
        reader.read(weights)
        if weights.columns() == expanded.response[0].expression.columns():
            raise data.error("weights", "names the response.", "Name another column.")

    frame = Frame(table, reader.raw)
    frame.refuse_empty()
    if weights:
        weigh(frame, weights.text, frame.raw[weights])
    left.drop_rows_of_no_trials(frame)
    transform = StatefulTransform(frame, reader.factors)
    response_type, (y, event, categories) = left.read(transform)
    right.resolve(transform, has_cuts=response_type.has_cuts)
    offsets = [transform.expression(offset.expression, offset.name) for offset in expanded.offsets]
    offset, se = left.offset(frame, offsets), left.se(frame)
    stratum = stratum_of(expanded.strata, transform.used, response_type)
    groups, groupings = right.groups()
    x = matrix(frame, right.names, right.products)

    keys = reader.cell_keys()
    coding = Coding(
        right.products, groupings, offset, left.trials, se, {}, reader.days, keys, stratum
    )
    grouping = (labels(name) for group in groupings for name in group.columns)
    read = leaves([*coding.predictors(), offset, *grouping])
    coding.levels.update(right.levels([leaf.text for leaf in read if leaf.operation == "labels"]))
    in_x = {product[0] for product in right.products if is_bare(product)}

    notes = [*frame.account(), *table.notices, f"Modelling {event}."]
    if weights:
        notes.append(
            f"Each row counts as many times as {short(weights.text)} says, which makes "
            f"{frame.total():,.0f} observations."
        )
    if stratum:
        left.row_data["stratum"] = frame.values(stratum, "the stratum")
        notes.append(strata_note(expanded.strata, left.row_data["stratum"]))
    if expanded.offsets:
        notes.append(
            f"The linear predictor has {listed(offset.name for offset in expanded.offsets)}."
        )
    if expanded.dot is not None:
        notes.append(f"The . in the formula stands for {listed(expanded.dot, 30) or 'no column'}.")
    if idle := [name for name in reader.orders if name not in reader.factors]:
        notes.append(
            f"The model has no factor {listed(idle)}, so its order in "
            f"{worded('chain.data.levels')} is not used."
        )
    notes += [*right.notes(), *group_notes(groups, frame.weights)]
    places, total = table.places()
    about = {
        "formula": formula.text,
        "response": printable(formula.response_name),
        "reading": response_type.name,
        "intercept": right.intercept,
        "event": printable(event),
        "rows": total,
        "rows_used": len(frame),
        **(
            {"weights": printable(weights.text), "observations": int(frame.total())}
            if weights
            else {}
        ),
        "rows_dropped": len(table) - len(frame),
        "header_line": table.header_line,
        "levels": {factor.name: factor.labels for factor in right.factors},
        "not_ratios": [name for t in right.fixed if t.are_levels for name, _ in t.columns()],
        "tied": right.tied(),
        "notes": [printable(note) for note in notes],
    }
    return Design(
        names=right.names,
        x=x,
        y=y,
        trials=left.trials and frame.values(left.trials, "the trials"),
        offset=offset and frame.refuse_extreme("the offset", frame.values(offset, "the offset")),
        about=about,
        se=se and frame.values(se, "se"),
        weights=frame.weights,
        **left.row_data,
        groups=groups,
        categories=tuple(map(printable, categories)),
        coding=coding,
        places=places[frame.places],
        columns={leaf: frame.raw[leaf] for leaf in read if leaf not in in_x},
    )

"""The response with its trials, exposure or known errors, from a table's rows."""

from functools import partial, reduce
from typing import Any

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.inputs.section import Section
from perfsamp.models.regression.design.calls import Variable
from perfsamp.models.regression.design.complete_rows import Frame
from perfsamp.models.regression.design.expression import (
    BadFormula,
    Expression,
    applied,
    column,
    short,
)
from perfsamp.models.regression.design.levels import Factor
from perfsamp.models.regression.design.reader import Reader
from perfsamp.models.regression.design.response import (
    BINARY,
    REAL,
    Observed,
    Response,
    ResponseType,
    counts,
    positive,
    refuse_misplaced,
    refuse_rows,
)
from perfsamp.models.regression.design.variables import StatefulTransform, is_factor

TOTALS = ("trials", "exposure", "se")


class LeftSide:
    """If no type is given, it is BINARY for counts of successes or two values, and else REAL."""

    def __init__(
        self,
        response: list[Variable],
        reader: Reader,
        data: Section,
        response_type: ResponseType | None,
    ) -> None:
        self.reader, self.data, self.failures = reader, data, response[1:]
        if response_type is None and (self.failures or "trials" in data or "success" in data):
            response_type = BINARY
        self.response_type = REAL if response_type is None and "se" in data else response_type
        refuse_misplaced(data, self.response_type or REAL, paired=bool(self.failures))
        names = {key: reader.table.find(data.text(key)) for key in TOTALS if key in data}
        self.totals = {key: Variable(column(name), name) for key, name in names.items()}
        expression, name = response[0].expression, response[0].name
        for key in (key for key in names if [names[key]] == expression.columns()):
            raise data.error(key, "names the response.", "Name another column.")
        if self.response_type and self.response_type.has_cuts:
            reader.order_of_categories(expression.columns()[0], ordered=True)
        if (self.response_type or BINARY).takes_labels and not (self.failures or "trials" in names):
            expression = reader.by_content(expression)
        self.response = Variable(expression, expression.text or name)
        self.trials: Expression | None = None
        self._counted = ""
        self.row_data: dict[str, Any] = {}  # the further fields that `read` finds
        for variable in (self.response, *self.failures, *self.totals.values()):
            reader.read(variable.expression)

    def refuse_on_right(self, variables: list[Variable]) -> None:
        """I(after - before) ~ before is a model, but y ~ log(y) is none."""
        right = {name for variable in variables for name in variable.expression.columns()}
        if right.issuperset(names := self.response.expression.columns()):
            raise BadFormula(
                f"has the response '{short(names[0])}' on both sides. Remove it from the right."
            )

    def drop_rows_of_no_trials(self, frame: Frame) -> None:
        if not (other := self.failures[0] if self.failures else self.totals.get("trials")):
            return
        for part in (*self.response.expression.walk(), *other.expression.walk()):
            if part.operation in ("labels", "scale"):
                raise BadFormula("needs plain counts left of the ~, or arithmetic on them.")
        y, sizes = (
            counts(frame, variable.name, frame.values(variable.expression, variable.name))
            for variable in (self.response, other)
        )
        self.trials, name = other.expression, self.response.name
        if self.failures:
            self.trials, sizes = _total(self.response.expression, other.expression), y + sizes
            self._counted = f"{name} successes and {other.name} failures"
        else:
            remedy = f"is above its '{other.name}'. Correct one: trials include failures too"
            refuse_rows(frame, name, y, y > sizes, remedy)
            self._counted = f"{name} successes in {other.name} trials"
        if not sizes.any():
            if self.failures:
                raise BadFormula("has cbind() of counts that are 0 in every row. Name others.")
            raise self.data.error("trials", "is 0 in every row used.", "Name the column of totals.")
        self._counted += f" ({frame.total(y):,.0f} of {frame.total(sizes):,.0f})"
        frame.drop(sizes == 0, "with no trials")

    def read(self, transform: StatefulTransform) -> tuple[ResponseType, Response]:
        frame, (expression, name) = transform.frame, (self.response.expression, self.response.name)
        ordered = False
        values: Floats | Factor
        if is_factor(expression):
            column = expression.columns()[0]
            ordered = column in self.reader.orders or expression.operation == "ordered"
            values = transform.whole[column].only(transform.order(self.response))
            different = len({level.casefold() for level in transform.used[column].levels})
        else:
            values = frame.values(transform.expression(expression, name), name)
            different = 0 if self.response_type else len(np.unique(values))
        response_type = self.response_type or (BINARY if different == 2 else REAL)
        if not self.response_type and response_type is REAL and isinstance(values, Factor):
            raise BadFormula(
                f"has the response '{short(name)}', which holds labels, but not two. If they have "
                "an order, use the family ordinal, and if not, multinomial."
            )
        totals = {key: variable.name for key, variable in self.totals.items()}
        totals |= {"trials": self._counted} if self.trials else {}
        return response_type, response_type.read(
            Observed(frame, self.data, name, values, ordered, totals)
        )

    def se(self, frame: Frame) -> Expression | None:
        if not (variable := self.totals.get("se")):
            return None
        positive(frame, variable, "a standard error")
        return variable.expression

    def offset(self, frame: Frame, offsets: list[Expression]) -> Expression | None:
        """Return the sum of the formula's offsets and the exposure's log."""
        if variable := self.totals.get("exposure"):
            positive(frame, variable, "an exposure")
            if (log := applied("log", variable.expression)) in offsets:
                raise self.data.error("exposure", "is in the formula's offset() too.", "Keep one.")
            offsets = [*offsets, log]
        return reduce(partial(applied, "+"), offsets) if offsets else None


def _total(successes: Expression, failures: Expression) -> Expression:
    """For cbind(s, n - s) it is n, so that new rows need no s."""
    if failures.operation == "-" and failures.parts[1] == successes:
        return failures.parts[0]
    return applied("+", successes, failures)

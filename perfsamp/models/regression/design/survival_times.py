"""A response of survival times: R's `Surv()` in its three forms, and `strata()`.

Every form becomes a time y and a window. The event is at y if the window is 0, and otherwise after
y and no later than y + window. So a right-censored row has an infinite window.
"""

from functools import partial, reduce
from typing import Any

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.errors import worded
from perfsamp.inputs.section import Section
from perfsamp.inputs.text import plural
from perfsamp.models.regression.design.calls import SURV_FORMS, Variable
from perfsamp.models.regression.design.complete_rows import Frame
from perfsamp.models.regression.design.expression import (
    STEPS,
    BadFormula,
    Expression,
    applied,
    listed,
    number,
    short,
)
from perfsamp.models.regression.design.left_side import LeftSide
from perfsamp.models.regression.design.levels import Factor, number_factor
from perfsamp.models.regression.design.reader import Reader
from perfsamp.models.regression.design.response import (
    Observed,
    Response,
    ResponseType,
    numbers,
    refuse_rows,
)
from perfsamp.models.regression.design.variables import StatefulTransform

# Each coding of a status, as censored and event. The first that fits is taken.
_CODINGS = (("0", "1"), ("1", "2"), ("false", "true"), ("no", "yes"))
_PARAMETRIC = "weibull, lognormal or loglogistic"


def _positive_times(frame: Frame, name: str, times: Floats) -> Floats:
    problem = "is a time, which must be above 0. Correct it, or remove the row"
    refuse_rows(frame, name, times, times <= 0, problem)
    return frame.refuse_extreme(name, times)


def _uncensored(what: str, observed: Observed) -> Response:
    times = _positive_times(observed.frame, observed.name, numbers(observed))
    return Response(times, f"{what} {observed.name} (with no Surv(), nothing is censored)")


TIMES = ResponseType("times", partial(_uncensored, "the mean of"), (), continuous=True)
# Only the order of the times counts, and the baseline hazard stands in for the intercept.
RISK_SETS = ResponseType(
    "risk sets", partial(_uncensored, "the hazard of an event at"), (), has_cuts=True
)


def is_survival(response: list[Variable]) -> bool:
    return response[0].expression.operation in SURV_FORMS


class SurvivalSide(LeftSide):
    """If no type is given, it is RISK_SETS, or TIMES for intervals."""

    def __init__(
        self,
        response: list[Variable],
        reader: Reader,
        data: Section,
        response_type: ResponseType | None,
    ) -> None:
        form = response[0].expression.operation
        self.parts = dict(zip(SURV_FORMS[form], response[1:], strict=False))
        response_type = response_type or (TIMES if form == "interval2" else RISK_SETS)
        _refuse_unsuited(form, response_type)
        super().__init__([self.parts.get("time") or self.parts["low"]], reader, data, response_type)
        if status := self.parts.get("status"):
            self.parts["status"] = Variable(reader.by_content(status.expression), status.name)
        for part in self.parts.values():
            reader.read(part.expression)
        if form == "interval2":
            self._open_the_ends()

    def _open_the_ends(self) -> None:
        """An interval that lacks one end is open there. One that lacks both is missing."""
        raw, low, high = self.reader.raw, self.parts["low"], self.parts["high"]
        no_low, no_high = np.isnan(raw[low.expression]), np.isnan(raw[high.expression])
        raw[low.expression] = np.where(no_low & ~no_high, 0.0, raw[low.expression])
        raw[high.expression] = np.where(no_high & ~no_low, np.inf, raw[high.expression])

    def refuse_on_right(self, variables: list[Variable]) -> None:
        """Only the start may be a predictor, as the age at entry often is."""
        right = {name for variable in variables for name in variable.expression.columns()}
        for part in (part for key, part in self.parts.items() if key != "start"):
            if right.issuperset(part.expression.columns()):
                raise BadFormula(
                    f"has '{short(part.name)}' both in Surv() and on the right. Remove it from "
                    "the right."
                )

    def read(self, transform: StatefulTransform) -> tuple[ResponseType, Response]:
        assert self.response_type
        response = self._intervals(transform) if "low" in self.parts else self._events(transform)
        return self.response_type, response

    def _values(self, transform: StatefulTransform, key: str) -> Floats:
        expression, name = self.parts[key].expression, self.parts[key].name
        return transform.frame.values(transform.expression(expression, name), name)

    def _events(self, transform: StatefulTransform) -> Response:
        frame, name = transform.frame, self.parts["time"].name
        times = _positive_times(frame, name, self._values(transform, "time"))
        what = "the hazard of" if self.response_type is RISK_SETS else "the time to"
        if "status" not in self.parts:
            self.row_data = {"window": np.zeros(len(times))}
            return Response(times, f"{what} an event (with no status, nothing is censored)")
        events, meaning = self._status(transform)
        if not events.any():
            raise BadFormula(
                f"has no events: {meaning} holds in none of the {len(frame):,} rows used. Say "
                "which status is the event, as in Surv(time, status == 1)."
            )
        self.row_data = {"window": np.where(events, 0.0, np.inf)}
        if "start" in self.parts:
            self.row_data["start"] = starts = self._values(transform, "start")
            problem = f"is not after its '{short(self.parts['start'].name)}'. Correct one of them"
            refuse_rows(frame, name, times, times <= starts, problem)
        counts = (
            f"{plural(int(frame.total(events)), 'event')}, {frame.total(~events):,.0f} censored"
        )
        return Response(times, f"{what} the event {meaning} ({counts})")

    def _status(self, transform: StatefulTransform) -> tuple[Any, str]:
        """Return which rows are events, and the words for that."""
        expression, name = self.parts["status"].expression, self.parts["status"].name
        if expression.operation in STEPS:
            return self._values(transform, "status") == 1, name
        is_text = expression.operation == "labels"
        factor = (
            transform.used[name] if is_text else number_factor(self._values(transform, "status"))
        )
        keys = [level.casefold() for level in factor.levels]
        for coding in (coding for coding in _CODINGS if set(keys) <= set(coding)):
            events = np.array([key == coding[1] for key in keys])[factor.codes]
            shown = factor.levels[keys.index(coding[1])] if events.any() else coding[1]
            return events, f"{name} = {shown}"
        # The likeliest slip is a value outside the coding that fits the most rows.
        fitting = [np.isin(keys, coding)[factor.codes] for coding in _CODINGS]
        row = int(max(fitting, key=np.count_nonzero).argmin())
        example = f'"{short(factor.levels[-1])}"' if is_text else factor.levels[-1]
        raise transform.frame.error(
            row,
            f"the status '{short(name)}' is '{short(factor.levels[factor.codes[row]])}'. It holds "
            f"{listed(factor.levels, 5)}, and not 0/1, 1/2, false/true or no/yes. Correct it, or "
            f"name the event, as in Surv({self.parts['time'].name}, {short(name)} == {example}).",
        )

    def _intervals(self, transform: StatefulTransform) -> Response:
        frame, first, second = transform.frame, self.parts["low"].name, self.parts["high"].name
        low, high = (frame.raw[self.parts[key].expression] for key in ("low", "high"))
        refuse_rows(frame, first, low, low < 0, "is a negative time. Correct it, or leave it empty")
        problem = f"is below its '{short(first)}'. Correct one of them"
        refuse_rows(frame, second, high, (high < low) & (high > 0), problem)
        _positive_times(frame, second, np.where(np.isinf(high), 1.0, high))
        _positive_times(frame, first, np.where(np.isinf(high), low, np.minimum(high, 1.0)))
        if np.isinf(high).all():
            raise BadFormula(
                f"has no events: '{short(second)}' is empty in every row used, so all are censored."
                " Check that it is the column meant."
            )
        self.row_data = {"window": high - low}
        kinds = {
            "exact": low == high,
            "within an interval": (low > 0) & (low < high) & np.isfinite(high),
            f"left-censored, with {first} empty or 0": low == 0,
            f"right-censored, with {second} empty": np.isinf(high),
        }
        counts = "; ".join(
            f"{frame.total(rows):,.0f} {kind}" for kind, rows in kinds.items() if rows.any()
        )
        return Response(low, f"the time to an event between {first} and {second} ({counts})")


def _refuse_unsuited(form: str, response_type: ResponseType) -> None:
    if response_type not in (TIMES, RISK_SETS):
        raise BadFormula(f"has Surv(), which is for cox, {_PARAMETRIC}. Change the family.")
    if form == "interval2" and response_type is RISK_SETS:
        raise BadFormula(f"has intervals in Surv(), which cox does not take. Use {_PARAMETRIC}.")
    if form == "counting" and response_type is TIMES:
        raise BadFormula(
            "has Surv(start, stop, status), which only cox takes. Use "
            f"{worded('chain.family', 'cox')}."
        )


def stratum_of(
    strata: list[Variable], factors: dict[str, Factor], response_type: ResponseType
) -> Expression | None:
    """Return a number that differs from one combination of these factors' levels to another."""
    if not strata:
        return None
    names = [variable.expression.text for variable in strata]
    if response_type is not RISK_SETS:
        raise BadFormula(
            f"has strata(), which only cox takes. Write C({short(names[0])}) for a coefficient at "
            "each level."
        )
    sizes = {
        variable.expression: len(factors[variable.expression.text].levels) for variable in strata
    }
    if np.prod(list(sizes.values()), dtype=float) > 2**53:
        raise BadFormula("has too many combinations of levels in strata(). Join them in a column.")
    return reduce(
        lambda before, leaf: applied("+", applied("*", before, number(sizes[leaf])), leaf),
        sizes,
        number(0),
    )


def strata_note(strata: list[Variable], stratum: Floats) -> str:
    names = ", ".join(variable.name for variable in strata)
    sizes = np.unique(stratum, return_counts=True)[1]
    return (
        f"Each of the {len(sizes):,} strata of {names} has its own baseline hazard. The smallest "
        f"has {plural(int(sizes.min()), 'row')}."
    )

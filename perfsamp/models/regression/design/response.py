"""The kinds of response, each with its rules and the sentence that says what is modelled."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from perfsamp.core.arrays import Floats
from perfsamp.errors import worded
from perfsamp.inputs.section import Section
from perfsamp.models.regression.design.calls import Variable
from perfsamp.models.regression.design.complete_rows import Frame
from perfsamp.models.regression.design.expression import BadFormula, listed, short, spread
from perfsamp.models.regression.design.levels import Factor, number_factor, spelled
from perfsamp.models.regression.design.stored import MAX_COEFFICIENTS
from perfsamp.models.regression.design.two_values import read_binary

MAX_COUNT = 1e12
_ONLY_FOR = {
    "success": "cloglog, logit and probit. Remove it, or change the family.",
    "trials": "cloglog, logit and probit. Remove it, or change the family.",
    "exposure": "cloglog, poisson, negbinomial and gamma. For successes of a total, give trials.",
    "se": "gaussian. Remove it, or change the family.",
}
RESPONSE_KEYS = tuple(_ONLY_FOR)


class Observed(NamedTuple):
    """A response as the table has it, over the rows used."""

    frame: Frame
    data: Section
    name: str
    values: Floats | Factor  # A factor that is `ordered` keeps its levels that have no row.
    ordered: bool
    totals: dict[str, str]  # the name of the trials, the exposure or se, where there is one


class Response(NamedTuple):
    y: Floats
    event: str
    categories: tuple[str, ...] = ()


class ResponseType(NamedTuple):
    """A kind of response."""

    name: str
    read: Callable[[Observed], Response]
    keys: tuple[str, ...]  # of chain.data
    takes_labels: bool = False
    has_cuts: bool = False  # which stand in for the intercept
    continuous: bool = False  # whether it has a density, and not a probability


def refuse_misplaced(data: Section, response_type: ResponseType, *, paired: bool) -> None:
    """`paired` is true of cbind()."""
    for key in (key for key in RESPONSE_KEYS if key in data):
        if key not in response_type.keys:
            raise data.error(key, f"is for {_ONLY_FOR[key]}")
        if paired and key != "exposure":
            raise data.error(key, "cannot go with cbind(), which gives the counts.", "Remove it.")
    if paired and "trials" not in response_type.keys:
        raise BadFormula("has cbind(), which is for cloglog, logit and probit. Change the family.")
    if "success" in data and "trials" in data:
        raise data.error(
            "success",
            f"cannot go with {worded('chain.data.trials')}, where the response is a count.",
        )


def refuse_rows(
    frame: Frame, name: str, values: Floats, bad: NDArray[np.bool_], problem: str
) -> None:
    if bad.any():
        row = int(np.argmax(bad))
        raise frame.error(row, f"{spelled(values[row])} under '{short(name)}' {problem}.")


def counts(frame: Frame, name: str, values: Floats) -> Floats:
    totals = f"{worded('chain.data.trials')} or {worded('chain.data.exposure')}"
    rules = {
        "is a negative count. Correct it, or write NA if missing": values < 0,
        f"is not a whole number. Give counts, and their {totals}": values != np.floor(values),
        f"is over {MAX_COUNT:g}, the limit. Correct it": values > MAX_COUNT,
    }
    for problem, bad in rules.items():
        refuse_rows(frame, name, values, bad, problem)
    return values


def positive(frame: Frame, variable: Variable, what: str) -> Floats:
    values = frame.values(variable.expression, variable.name)
    problem = f"is {what}, which must be above 0. Correct it, or remove the row"
    refuse_rows(frame, variable.name, values, values <= 0, problem)
    return values


def numbers(observed: Observed) -> Floats:
    if isinstance(observed.values, Factor):
        raise BadFormula(
            f"has the factor {short(observed.name)} as its response, where numbers are needed. "
            f"Name the bare column, or use {worded('chain.family', 'logit')} or "
            f"{worded('chain.family', 'ordinal')}."
        )
    return observed.values


def _varying(observed: Observed) -> Floats:
    if not spread(y := numbers(observed)):
        raise _constant(observed.name, spelled(y[0]))
    return observed.frame.refuse_extreme(observed.name, y)


def _constant(name: str, value: str) -> BadFormula:
    return BadFormula(
        f"has the response '{short(name)}', which is {short(value)} in every row used, so there is "
        "nothing to explain. Check that it is the column meant."
    )


def _mean(observed: Observed, otherwise: str) -> str:
    exposure = observed.totals.get("exposure")
    return f"the rate of {observed.name} for each unit of {exposure}" if exposure else otherwise


def _binary(observed: Observed) -> Response:
    frame, data, name, values, _, totals = observed
    over = f", over the exposure {totals['exposure']}" if "exposure" in totals else ""
    if "trials" in totals:
        event = f"the probability of a success{over}, with {totals['trials']}"
        return Response(numbers(observed), event)
    factor = values if isinstance(values, Factor) else number_factor(values)
    factor = factor.only(np.flatnonzero(factor.sizes()).tolist())
    y, event = read_binary(frame, name, factor, data)
    return Response(y, event + over)


def _count(observed: Observed) -> Response:
    y = counts(observed.frame, observed.name, numbers(observed))
    return Response(y, _mean(observed, f"the mean of the count {observed.name}"))


def _real(observed: Observed) -> Response:
    errors = f", with the known errors {observed.totals['se']}" if "se" in observed.totals else ""
    return Response(_varying(observed), f"the mean of {observed.name}{errors}")


def _positive(observed: Observed) -> Response:
    y, problem = numbers(observed), "is not above 0, as a gamma response must be"
    remedy = f"Correct it, remove the row, or use {worded('chain.family', 'gaussian')}"
    refuse_rows(observed.frame, observed.name, y, y <= 0, f"{problem}. {remedy}")
    return Response(_varying(observed), _mean(observed, f"the mean of {observed.name}"))


def _ordered(observed: Observed) -> Response:
    frame, _, name, values, ordered, _ = observed
    factor = values if isinstance(values, Factor) else number_factor(values)
    if not ordered:
        factor = factor.only(np.flatnonzero(factor.sizes()).tolist())
        odd = np.array([not level.removeprefix("-").isdecimal() for level in factor.levels])
        if odd.any():
            row = int(odd[factor.codes].argmax())
            raise frame.error(
                row,
                f"'{short(factor.levels[factor.codes[row]])}' under '{short(name)}' is no whole "
                f"number, so the categories ({listed(factor.levels)}) have no order. List them, "
                f"as in {worded('chain.data.levels', {name: ['LOWEST', '...', 'HIGHEST']})}, or "
                "give an ordered Categorical.",
            )
    event = f"the probability of a higher {name}, in the order {listed(factor.levels, 12)}"
    return _categories(name, factor, event)


def _unordered(observed: Observed) -> Response:
    name, values = observed.name, observed.values
    factor = values if isinstance(values, Factor) else number_factor(values)
    if not observed.ordered:
        factor = factor.only(np.flatnonzero(factor.sizes()).tolist())
    event = (
        f"the odds of a category of {name} ({listed(factor.levels[1:], 12)}) against the baseline "
        f"{short(factor.levels[0])}"
    )
    return _categories(name, factor, event)


def _categories(name: str, factor: Factor, event: str) -> Response:
    if empty := [f"'{factor.levels[code]}'" for code in np.flatnonzero(factor.sizes() == 0)]:
        raise BadFormula(
            f"has the response '{short(name)}', and no row used is in its category "
            f"{listed(empty)}. List only those that occur in {worded('chain.data.levels')}."
        )
    if len(factor.levels) == 1:
        raise _constant(name, factor.levels[0])
    if len(factor.levels) > MAX_COEFFICIENTS:
        raise BadFormula(
            f"has the response '{short(name)}', with {len(factor.levels):,} categories. The limit "
            f"is {MAX_COEFFICIENTS}. Merge some, or use {worded('chain.family', 'gaussian')}."
        )
    return Response(factor.codes.astype(float), event, factor.levels)


BINARY = ResponseType("binary", _binary, ("success", "trials"), takes_labels=True)
COUNT = ResponseType("count", _count, ("exposure",))
REAL = ResponseType("real", _real, ("se",), continuous=True)
POSITIVE = ResponseType("positive", _positive, ("exposure",), continuous=True)
UNORDERED = ResponseType("unordered", _unordered, (), takes_labels=True)
ORDERED = ResponseType("ordered", _ordered, (), takes_labels=True, has_cuts=True)

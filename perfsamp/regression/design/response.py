"""The response, with its trials or its exposure, and the sentence that says what is modelled."""

import contextlib
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from perfsamp.arrays import Floats
from perfsamp.errors import InputError
from perfsamp.inputs.cells import quoted
from perfsamp.inputs.numbers import ANY
from perfsamp.inputs.section import Section
from perfsamp.regression.design.complete_rows import Factor, Frame, number_factor, spelled
from perfsamp.regression.design.expression import Expression, column, listed, short
from perfsamp.regression.design.formula import Variable

MAX_COUNT = 1e12
_PAIRS = {"1": "0", "true": "false", "yes": "no"}  # each success, and its failure


class Reading(NamedTuple):
    """A kind of response."""

    name: str


BINARY, COUNT, REAL = Reading("binary"), Reading("count"), Reading("real")
POSITIVE, ORDERED = Reading("positive"), Reading("ordered")


class Response(NamedTuple):
    y: Floats
    trials: Floats | None
    offset: Floats | None
    event: str


def refuse_misplaced(data: Section, counts: bool) -> None:
    """`counts` is true of the poisson family."""
    for key in ("success", "trials") if counts else ():
        if key in data:
            raise data.error(key, "is for logit and probit. Remove it, or change the family.")
    if "exposure" in data and not counts:
        raise data.error("exposure", "is for poisson. For successes out of a total, use `trials`.")
    if "success" in data and "trials" in data:
        raise data.error("success", "cannot go with `trials`, where the response is a count.")


def needs(response: Expression, totals: dict[str, str], counts: bool) -> list[Expression]:
    """What a Frame must read. `totals` has the column of `trials` or of `exposure`, if any."""
    if not (counts or totals):
        return [response]
    return [Expression("I", (column(used),)) for used in (*response.columns(), *totals.values())]


def read_response(
    frame: Frame, response: Expression, totals: dict[str, str], data: Section, counts: bool
) -> Response:
    name = next(response.columns())
    if not (counts or totals):
        return _binary(frame, Variable(response, name), data)
    y = _counts(frame, name)
    if trials := totals.get("trials"):
        sizes = _counts(frame, trials)
        remedy = f"is above its '{trials}'. Correct one of them: `trials` counts failures too"
        _refuse(frame, name, y > sizes, remedy)
        if not sizes.any():
            raise data.error("trials", "is 0 in every row used. Name the column of totals.")
        event = f"the chance of a success, with {name} successes in {trials} trials"
        return Response(y, sizes, None, f"{event} ({y.sum():,.0f} of {sizes.sum():,.0f})")
    if exposure := totals.get("exposure"):
        sizes = frame.numbers(exposure)
        remedy = "is an exposure, which must be above 0. Correct it, or remove the row"
        _refuse(frame, exposure, sizes <= 0, remedy)
        return Response(y, None, np.log(sizes), f"the rate of {name} for each unit of {exposure}")
    return Response(y, None, None, f"the mean of the count {name}")


def _refuse(frame: Frame, name: str, bad: NDArray[np.bool_], problem: str) -> None:
    if bad.any():
        row = int(np.argmax(bad))
        raise frame.error(row, f"{spelled(frame.numbers(name)[row])} under '{name}' {problem}.")


def _counts(frame: Frame, name: str) -> Floats:
    values = frame.numbers(name)
    _refuse(frame, name, values < 0, "is a negative count. Correct it, or write NA if missing")
    remedy = "is not a whole number. Give counts, and their `trials` or `exposure` in chain.data"
    _refuse(frame, name, values != np.floor(values), remedy)
    _refuse(frame, name, values > MAX_COUNT, f"is over {MAX_COUNT:g}, the limit. Correct it")
    return values


def _binary(frame: Frame, response: Variable, data: Section) -> Response:
    name, values = response.name, frame.values(response)
    factor = values if isinstance(values, Factor) else number_factor(values)
    keys = [level.casefold() for level in factor.levels]
    if len(keys) == 2 and keys[0] == keys[1] and "success" in data and not _usual(keys):
        keys = list(factor.levels)  # Such as the alleles A and a.
    if len(set(keys)) > 2:
        raise _not_binary(frame, name, factor, keys)
    if len(set(keys)) < len(keys):  # Here Yes and YES are one, whatever the reader has said.
        untrue = f"under {quoted(name)} are taken as different groups"
        frame.table.notices[:] = [said for said in frame.table.notices if untrue not in said]
    success = _success(data, name, factor.levels, keys)
    y = np.array([key == success for key in keys], float)[factor.codes]
    shown = short(factor.levels[keys.index(success)]) if success in keys else success
    event = f"the chance that {name} = {shown} ({y.sum():,.0f} of {len(y):,} rows)"
    return Response(y, None, None, event)


def _usual(keys: list[str]) -> str | None:
    """The success, if the levels are of a pair that needs no `success`."""
    return next((yes for yes, no in _PAIRS.items() if set(keys) <= {yes, no}), None)


def _success(data: Section, name: str, levels: tuple[str, ...], keys: list[str]) -> str:
    usual = _usual(keys)
    if "success" not in data:
        if usual is None:
            raise data.error(
                "success",
                f"is missing, and '{name}' holds {listed(levels)}: not 0/1, false/true or no/yes. "
                f"Name the event to model, as in `success: {short(levels[-1])}`.",
            )
        return usual
    given = " ".join(data.text("success").split())
    spellings = [given, given.casefold(), {"true": "1", "false": "0"}.get(given.casefold())]
    with contextlib.suppress(ValueError):
        spellings.append(spelled(ANY.read(given)))
    known = [*keys, usual, _PAIRS[usual]] if usual else keys
    for spelling in spellings:
        if spelling in known and spelling is not None:
            return spelling
    raise data.error(
        "success", f"is '{short(given)}', but '{name}' holds {listed(levels)}. Name one of them."
    )


def _not_binary(frame: Frame, name: str, factor: Factor, keys: list[str]) -> InputError:
    """It points to the rarest level, which is the likeliest slip."""
    _, groups = np.unique(keys, return_inverse=True)
    rows = groups[factor.codes]
    row = int(np.argmin(np.bincount(rows)[rows]))
    return frame.error(
        row,
        f"the response '{name}' is '{short(factor.levels[factor.codes[row]])}', one of "
        f"{len(set(keys)):,} values ({listed(factor.levels, 5)}), but must have two. Correct or "
        "recode it. For counts, add `trials: COLUMN` to chain.data, or use `family: poisson`.",
    )

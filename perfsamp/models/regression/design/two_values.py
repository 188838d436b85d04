"""A response of two values, and which of them is the success."""

import contextlib

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.errors import InputError, worded
from perfsamp.inputs.cells import quoted
from perfsamp.inputs.numbers import ANY
from perfsamp.inputs.section import Section
from perfsamp.models.regression.design.complete_rows import Frame
from perfsamp.models.regression.design.expression import listed, short
from perfsamp.models.regression.design.levels import Factor, spelled

_PAIRS = {"1": "0", "true": "false", "yes": "no"}  # each success, and its failure


def read_binary(frame: Frame, name: str, factor: Factor, data: Section) -> tuple[Floats, str]:
    """Return the response as 0 and 1, and the event."""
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
    event = (
        f"the probability that {name} = {shown} ({frame.total(y):,.0f} of {frame.total():,.0f} "
        "rows)"
    )
    return y, event


def _usual(keys: list[str]) -> str | None:
    """Return the success, if the levels are of a pair that needs no `success`."""
    return next((yes for yes, no in _PAIRS.items() if set(keys) <= {yes, no}), None)


def _success(data: Section, name: str, levels: tuple[str, ...], keys: list[str]) -> str:
    usual = _usual(keys)
    if "success" not in data:
        if usual is None:
            raise data.error(
                "success",
                f"is missing, and '{name}' holds {listed(levels)}: not 0/1, false/true or no/yes.",
                f"Name the event to model, as in {worded('chain.data.success', levels[-1])}.",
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
        "success", f"is '{short(given)}', but '{name}' holds {listed(levels)}.", "Name one of them."
    )


def _not_binary(frame: Frame, name: str, factor: Factor, keys: list[str]) -> InputError:
    """Return an error that points to the rarest level, which is the likeliest slip."""
    _, groups = np.unique(keys, return_inverse=True)
    rows = groups[factor.codes]
    row = int(np.argmin(np.bincount(rows)[rows]))
    return frame.error(
        row,
        f"the response '{name}' is '{short(factor.levels[factor.codes[row]])}', one of "
        f"{len(set(keys)):,} values ({listed(factor.levels, 5)}), but must have two. Correct or "
        f"recode it. For counts, add {worded('chain.data.trials', 'COLUMN')}, or use "
        f"{worded('chain.family', 'poisson')}.",
    )

"""The log density of each row, or of each group of rows, given all the others.

Importance sampling gives most of them. The rest come from refits.
"""

import time
from typing import NamedTuple

import numpy as np

from perfsamp.core.arrays import Floats, Ints
from perfsamp.core.blas import steady
from perfsamp.display.layout import Notify
from perfsamp.display.stages import holding_stage
from perfsamp.errors import InputError, worded
from perfsamp.inputs.text import plural
from perfsamp.methods.rejection.tables import duration
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.results.answers.fitted import Fitted
from perfsamp.results.answers.importance import weigh_groups, weigh_rows
from perfsamp.results.answers.refit import Refit

DOUBTFUL = 0.25  # the variance of a refit's log density
PILOTS, LONG = 2, 5.0  # the refits that forecast the rest, and the seconds that are worth a word


class LeftOut(NamedTuple):
    logs: Floats  # for each row or group
    refitted: int
    unreliable: int  # those that needed a refit, and had none or a poor one


def _alike(fitted: Fitted, rows: Ints) -> list[list[int]]:
    """Rows that are equal in everything need one refit between them."""
    some, found = fitted.rows.at(rows), dict[bytes, list[int]]()
    keys = np.column_stack([some.x, *some.arrays().values(), *some.z, *some.codes])
    for row, key in zip(rows.tolist(), keys, strict=True):
        found.setdefault(key.tobytes(), []).append(row)
    return list(found.values())


@steady()
def leave_one_out(
    fitted: Fitted,
    problem: Problem,
    refit: bool,
    notify: Notify,
    groups: list[Ints] | None = None,
    counts: Ints | None = None,
) -> LeftOut:
    """`groups` has the rows of each group, if it is groups that are left out.

    `counts` says how many rows each one stands for. A row with 0 is not left out, and has no log.
    """
    found = weigh_groups(fitted, groups) if groups else weigh_rows(fitted)
    logs, unit = found.logs, "group" if groups else "row"
    counts = np.ones(len(logs), np.int64) if counts is None else counts
    hard = np.flatnonzero(found.hard & (left_out := counts > 0))
    if not (needy := int(counts[hard].sum())):
        return LeftOut(logs[left_out], 0, 0)
    said = f"importance sampling cannot handle {plural(needy, unit)} of {counts.sum():,}"
    if not refit:
        notify(f"{said}. With no refits, the elpd may be too high.")
        return LeftOut(logs[left_out], 0, needy)
    notify(f"{said}. Each gets a refit. {worded('refit', False)} skips them.")
    sets = hard[:, None].tolist() if groups else _alike(fitted, hard)
    seconds, reasons = list[float](), []
    refitted = doubtful = 0
    for done, same in enumerate(sets):
        if done == PILOTS and (rest := min(seconds) * (len(sets) - done)) > LONG:
            notify(
                f"the other {len(sets) - done:,} refits are forecast at roughly {duration(rest)}."
            )
        began, places = time.monotonic(), groups[same[0]] if groups else np.array(same[:1])
        try:
            with holding_stage(f"Refitting: {done + 1:,} of {len(sets):,}"):
                estimate = Refit(fitted, problem, places).estimate()
        except InputError as error:
            which = "the group of " * bool(groups) + f"row {fitted.rows.places[places[0]] + 1:,}"
            reasons.append(f"Without {which}: {str(error).removeprefix(f'{problem.source}: ')}")
        else:
            logs[same] = estimate.log
            refitted += (count := int(counts[same].sum()))
            doubtful += count * (estimate.variance > DOUBTFUL)
        seconds.append(time.monotonic() - began)
    if reasons:
        notify(
            f"{plural(needy - refitted, unit)} could not be refitted, so the elpd may be far "
            f"too high. {reasons[0]}"
        )
    if doubtful:
        notify(f"the refits of {plural(doubtful, unit)} may each be off by 0.5 or more.")
    return LeftOut(logs[left_out], refitted, needy - refitted + doubtful)

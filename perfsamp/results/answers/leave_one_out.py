"""Each row's log density given the other rows.

The draws are weighted by one over the row's likelihood, with ArviZ's Pareto smoothing (Vehtari,
Simpson, Gelman, Yao and Gabry, 2024). A row whose weights have too heavy a tail is refitted.
"""

import contextlib
import math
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
from perfsamp.results.answers.refit import Refit
from perfsamp.results.answers.sweep import sweep

EVEN = 2.0  # Weights within this factor of each other have no tail to smooth.
FEWEST_DRAWS = 100  # Fewer cannot show a tail.
DOUBTFUL = 0.25  # the variance of a refit's log density
PILOTS, LONG = 2, 5.0  # the refits that forecast the rest, and the seconds that are worth a word


class LeftOut(NamedTuple):
    logs: Floats  # for each row
    refitted: int
    unreliable: int  # rows that needed a refit, and had none or a poor one


def _smoothed(logs: Floats, plain: float) -> tuple[float, float]:
    """A row's log density, and the Pareto k of its weights, from its log likelihoods.

    If no tail can be fitted, the density is the `plain` one, of weights that are not smoothed.
    """
    from arviz_stats.base import array_stats

    with contextlib.suppress(ValueError, IndexError):
        weights, k = array_stats.psislw(logs, r_eff=1.0)
        if np.isfinite(top := (terms := weights + logs).max()):
            return top + np.log(np.exp(terms - top).sum()), float(k)
    return plain, math.inf


def weighted(fitted: Fitted) -> tuple[Floats, Ints]:
    """The log densities, and the rows at which they cannot be trusted."""
    count, draws = len(fitted.design.y), len(fitted.draws)
    limit = min(1 - 1 / math.log10(draws), 0.7) if draws >= FEWEST_DRAWS else -math.inf

    def work(places: slice) -> Floats:
        logs = fitted.slab(fitted.rows.at(places)).log_likelihood().T
        least = logs.min(axis=1)
        weights = np.exp(least[:, None] - logs)
        found = np.column_stack([least - np.log(weights.mean(axis=1)), np.zeros(len(logs))])
        for row in np.flatnonzero(~(weights.min(axis=1) * EVEN >= 1)):
            found[row] = _smoothed(logs[row], found[row, 0])
        return found

    logs, k = np.vstack(list(sweep(work, fitted.spans(count), "Leaving out", count))).T
    return logs, np.flatnonzero(~(k <= limit) | ~np.isfinite(logs))


def _alike(fitted: Fitted, rows: Ints) -> list[list[int]]:
    """Rows that are equal in everything need one refit between them."""
    some, found = fitted.rows.at(rows), dict[bytes, list[int]]()
    keys = np.column_stack([*some.arrays().values(), some.x, *some.z, *some.codes])
    for row, key in zip(rows.tolist(), keys, strict=True):
        found.setdefault(key.tobytes(), []).append(row)
    return list(found.values())


def leave_one_out(fitted: Fitted, problem: Problem, refit: bool, notify: Notify) -> LeftOut:
    logs, hard = weighted(fitted)
    if not len(hard):
        return LeftOut(logs, 0, 0)
    said = f"importance sampling cannot handle {plural(len(hard), 'row')} of {len(logs):,}"
    if not refit:
        notify(f"{said}. With no refits, the elpd may be too high.")
        return LeftOut(logs, 0, len(hard))
    notify(f"{said}. Each gets a refit. {worded('refit', False)} skips them.")
    sets, seconds, reasons = _alike(fitted, hard), list[float](), []
    refitted = doubtful = 0
    for done, rows in enumerate(sets):
        if done == PILOTS and (rest := min(seconds) * (len(sets) - done)) > LONG:
            notify(
                f"the other {len(sets) - done:,} refits are forecast at roughly {duration(rest)}."
            )
        began = time.monotonic()
        try:
            with holding_stage(f"Refitting: {done + 1:,} of {len(sets):,}"), steady():
                estimate = Refit(fitted, problem, rows[0]).estimate()
        except InputError as error:
            reason = str(error).removeprefix(f"{problem.source}: ")
            reasons.append(f"Without row {fitted.rows.places[rows[0]] + 1:,}: {reason}")
        else:
            logs[rows] = estimate.log
            refitted += len(rows)
            doubtful += len(rows) * (estimate.variance > DOUBTFUL)
        seconds.append(time.monotonic() - began)
    if reasons:
        notify(
            f"{plural(len(hard) - refitted, 'row')} could not be refitted, so the elpd may be far "
            f"too high. {reasons[0]}"
        )
    if doubtful:
        notify(f"the refits of {plural(doubtful, 'row')} may each be off by 0.5 or more.")
    return LeftOut(logs, refitted, len(hard) - refitted + doubtful)

"""Models of the same rows, side by side: by leave-one-out, and by the evidence."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from perfsamp.core.arrays import Floats
from perfsamp.display.layout import Notify
from perfsamp.errors import InputError
from perfsamp.models.regression.design.rows import why_different
from perfsamp.results.answers.analysis import Analysis
from perfsamp.results.answers.leave_one_out import leave_one_out


def _error_of_sum(values: Floats) -> float:
    return float(np.sqrt(len(values)) * values.std(ddof=1)) if len(values) > 1 else math.nan


def _refuse_unlike(first: Analysis, other: Analysis) -> None:
    if why := why_different(first.model.design, other.model.design):
        raise InputError(
            f"{first.name} and {other.name} cannot be compared: {why.rstrip('.')}. Fit each model "
            "to the same rows and the same response."
        )
    if len({run.model.family.response.continuous for run in (first, other)}) > 1:
        first.notify(
            f"Of {first.name} and {other.name}, one gives the response a density and the other a "
            "probability. They compare only roughly, and only if that density changes little "
            "within 1."
        )


def _named(run: Analysis) -> Notify:
    return lambda text: run.notify(f"{run.name}: {text}")


def comparison(runs: Iterable[Analysis], refit: bool) -> pd.DataFrame:
    """The best comes first. The index has each run's place among those given."""
    first, *others = runs = list(runs)
    for other in others:
        _refuse_unlike(first, other)
    found = [leave_one_out(run.fitted(), run.model.problem, refit, _named(run)) for run in runs]
    best = max(found, key=lambda own: np.nan_to_num(own.logs.sum(), nan=-np.inf)).logs
    rows: list[dict[str, Any]] = []
    for run, (logs, refitted, unreliable) in zip(runs, found, strict=True):
        evidence = run.record.get("evidence") or {}
        with np.errstate(all="ignore"):
            rows.append(
                {
                    "run": run.name,
                    "elpd": logs.sum(),
                    "se": _error_of_sum(logs),
                    "difference": (logs - best).sum(),
                    "difference_se": _error_of_sum(logs - best),
                    "refitted": refitted,
                    "unreliable": unreliable,
                    "log_evidence": evidence.get("log", math.nan),
                    "log_evidence_se": evidence.get("se", math.nan),
                }
            )
    return pd.DataFrame(rows).sort_values("elpd", ascending=False, kind="stable")

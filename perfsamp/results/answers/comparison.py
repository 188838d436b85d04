"""Models of the same rows, side by side: by leave-one-out, and by the evidence."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from perfsamp.core.arrays import Floats, Ints
from perfsamp.core.suggestion import suggestion
from perfsamp.display.layout import Notify
from perfsamp.errors import InputError, worded
from perfsamp.inputs.cells import quoted
from perfsamp.inputs.text import printable
from perfsamp.models.regression.design.groups import crossed
from perfsamp.models.regression.design.rows import predictors, why_different
from perfsamp.models.regression.design.survival_times import RISK_SETS
from perfsamp.models.regression.design.weights import with_single_copies, written_out
from perfsamp.models.regression.survival.times import same_risk_sets
from perfsamp.results.answers.analysis import Analysis
from perfsamp.results.answers.conditions import find_column, members
from perfsamp.results.answers.leave_one_out import leave_one_out
from perfsamp.results.evidence import by_evidence


def _sum_and_error(values: Floats, counts: Ints) -> tuple[float, float]:
    total, rows = float((counts * values).sum()), int(counts.sum())
    squares = (counts * (values - total / rows) ** 2).sum()
    return total, float(np.sqrt(squares * rows / (rows - 1))) if rows > 1 else math.nan


def _one_observation_a_row(
    runs: list[Analysis], by_groups: bool
) -> tuple[list[Analysis], Ints | None]:
    """Write out any weighted rows. If one copy of each will do, also say how many it stands for."""
    designs = [run.model.design for run in runs]
    weights: list[Any] = [design.weights for design in designs]
    are_alike = all(np.array_equal(other, weights[0]) for other in weights)
    has_groups = by_groups or any(design.groups for design in designs)
    if weights[0] is None or has_groups or not are_alike:
        whole = (written_out(run.model.design, f"{run.name}: this comparison") for run in runs)
        return list(map(Analysis.with_rows, runs, whole)), None
    split, counts = zip(*map(with_single_copies, designs), strict=True)
    return list(map(Analysis.with_rows, runs, split)), counts[0]


def _is_partial(run: Analysis) -> bool:
    return run.model.family.response is RISK_SETS


def _refuse_unlike_risk_sets(first: Analysis, other: Analysis) -> None:
    said = f"{first.name} and {other.name} cannot be compared"
    if _is_partial(first) != _is_partial(other):
        raise InputError(
            f"{said}: a Cox model's partial likelihood is of the order of the events, and the "
            "other's likelihood is of their times.",
            "Compare each with models of its own kind. `perfsamp report` sets each beside the "
            "Kaplan-Meier curves.",
        )
    if _is_partial(first) and not same_risk_sets(first.model.design, other.model.design):
        raise InputError(
            f"{said}: their strata or their starts differ, so their partial likelihoods are of "
            "different risk sets.",
            "Give both the same strata() and the same Surv().",
        )


def _refuse_unlike(first: Analysis, other: Analysis) -> None:
    if why := why_different(first.model.design, other.model.design):
        raise InputError(
            f"{first.name} and {other.name} cannot be compared: {why.rstrip('.')}. Fit each model "
            "to the same rows and the same response."
        )
    _refuse_unlike_risk_sets(first, other)
    if len({run.model.family.response.continuous for run in (first, other)}) > 1:
        first.notify(
            f"Of {first.name} and {other.name}, one gives the response a density and the other a "
            "probability. They compare only roughly, and only if that density changes little "
            "within 1."
        )


def _named(run: Analysis) -> Notify:
    return lambda text: run.notify(f"{run.name}: {text}")


def _groupings(run: Analysis) -> dict[str, Any]:
    """Return each row's value in each column that the run keeps, and in each factor such as a:b."""
    design = run.model.design
    columns = predictors(design, offset=True, groups=True) if design.coding else {}
    values = {name: column.values for name, column in columns.items()}
    return values | {term.factor: term.codes for term in design.groups}


def _groups(runs: list[Analysis], given: str) -> list[Ints]:
    """Split the rows by the values of a column. It is enough that one of the models has it."""
    groupings = list(map(_groupings, runs))
    known = {name: values for grouping in groupings for name, values in grouping.items()}
    if (name := find_column(given, known)) is None:
        raise InputError(
            f"{worded('leave_out')} names {quoted(given)}, which is on the right side of no "
            "formula. A run keeps no other column.",
            suggestion(given, list(map(printable, known))) if known else "",
        )
    versions = [np.unique(g[name], return_inverse=True)[1] for g in groupings if name in g]
    groups = members(crossed(versions)[1])
    if any(codes.max() + 1 < len(groups) for codes in versions):
        raise InputError(
            f"{quoted(name)} splits the rows differently in these runs.",
            "Fit each model to the same data.",
        )
    if len(groups) < 2:
        raise InputError(f"{quoted(name)} has only one value, so nothing would be left to fit.")
    said = f"Leaving out the rows of each of the {len(groups):,} values of {printable(name)}."
    for factor in (factor for factor in known if factor.endswith(f":{name}")):
        if known[factor].max() + 1 > len(groups):
            said += f" For each group of {factor}, give {worded('leave_out', factor)}."
    runs[0].notify(said)
    return groups


def comparison(runs: Iterable[Analysis], refit: bool, leave_out: str | None = None) -> pd.DataFrame:
    """Rank the runs, the best first. The index has each run's place among those given."""
    runs, counts = _one_observation_a_row(list(runs), leave_out is not None)
    first, *others = runs
    for other in others:
        _refuse_unlike(first, other)
    if _is_partial(first):
        names, records = [run.name for run in runs], [run.record for run in runs]
        return by_evidence(names, records, leave_out, first.notify)
    groups = None if leave_out is None else _groups(runs, str(leave_out))
    found = [
        leave_one_out(run.fitted(), run.model.problem, refit, _named(run), groups, counts)
        for run in runs
    ]
    counts = np.ones(len(found[0].logs), np.int64) if counts is None else counts[counts > 0]
    best = max(found, key=lambda run: np.nan_to_num((counts * run.logs).sum(), nan=-np.inf)).logs
    rows: list[dict[str, Any]] = []
    for run, (logs, refitted, unreliable) in zip(runs, found, strict=True):
        evidence = run.record.get("evidence") or {}
        with np.errstate(all="ignore"):
            elpd, se = _sum_and_error(logs, counts)
            difference, difference_se = _sum_and_error(logs - best, counts)
            rows.append(
                {
                    "run": run.name,
                    "elpd": elpd,
                    "se": se,
                    "difference": difference,
                    "difference_se": difference_se,
                    "refitted": refitted,
                    "unreliable": unreliable,
                    "log_evidence": evidence.get("log", math.nan),
                    "log_evidence_se": evidence.get("se", math.nan),
                }
            )
    return pd.DataFrame(rows).sort_values("elpd", ascending=False, kind="stable")

"""Runs ranked by their evidence, where a likelihood is no product over rows that we can see."""

import math
from collections.abc import Sequence

import pandas as pd
from scipy import special

from perfsamp.display.layout import Notify, Table, number
from perfsamp.errors import InputError, worded
from perfsamp.methods.base import Record
from perfsamp.models.likelihood.model import TracedLikelihood


def needs_evidence(records: Sequence[Record]) -> bool:
    """Says whether some run has no rows to leave out."""
    return any(record["model"] == TracedLikelihood.name for record in records)


def by_evidence(
    names: Sequence[str], records: Sequence[Record], leave_out: str | None, notify: Notify
) -> pd.DataFrame:
    """The best comes first. The index has each run's place among those given."""
    own = needs_evidence(records)
    what = "a likelihood of your own" if own else "a Cox model"
    if leave_out is not None:
        problem = f"{worded('leave_out')} needs a likelihood for each row, which {what} lacks."
        raise InputError(problem, "Compare without it, by the evidence.")
    for name, record in zip(names, records, strict=True):
        if not record.get("evidence"):
            raise InputError(
                f"{name} has no evidence, and {what} is compared only by that.",
                "Give a run that has draws, proper priors and the direct method.",
            )
    if own:
        notify(
            "The evidences compare only if every run has the same data, and every log-likelihood "
            "keeps its constant terms. perfsamp cannot check that."
        )
    if any(record.get("family") == "cox" for record in records):
        notify(
            "A Cox model has no elpd, and its evidence is of the partial likelihood. That says "
            "which predictors order the events better, and nothing of whether the hazards are "
            "proportional. It cannot be set against the evidence of a likelihood of the times."
        )
    logs, errors = (pd.Series([own["evidence"][key] for own in records]) for key in ("log", "se"))
    best = logs.idxmax()
    table = {
        "run": names,
        "log_evidence": logs,
        "log_evidence_se": errors,
        "log_bayes_factor": logs - logs[best],
        "log_bayes_factor_se": (errors**2 + errors[best] ** 2).pow(0.5).mask(logs.index == best, 0),
        "probability": special.softmax(logs.to_numpy()),
    }
    return pd.DataFrame(table).sort_values("log_evidence", ascending=False, kind="stable")


def evidence_table(table: pd.DataFrame) -> Table:
    places = min(max(1 - math.floor(math.log10(table["log_evidence_se"].max())), 1), 4)
    rows = [
        [run, *(f"{figure:.{places}f}" for figure in figures), number(probability, 3)]
        for run, *figures, probability in table.itertuples(index=False)
    ]
    note = (
        "Higher is better. A Bayes factor is against the best run, and the probabilities take the "
        "models as equally likely beforehand. The evidence depends much on the priors: one that is "
        "ten times as wide can lower its log by 2.3."
    )
    header = ["run", "log evidence", "se", "log Bayes factor", "its se", "probability"]
    return Table("Evidence", header, rows, note)

"""A regression's run, opened for answers. It needs the run alone, and never the data's file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from perfsamp.core.arrays import Floats
from perfsamp.core.suggestion import suggestion
from perfsamp.display.layout import Notify
from perfsamp.display.stages import stage
from perfsamp.errors import InputError
from perfsamp.inputs.cells import quoted
from perfsamp.inputs.section import Section
from perfsamp.methods.base import Record
from perfsamp.models.regression.design.new_rows import new_rows
from perfsamp.models.regression.design.rows import Rows, predictors
from perfsamp.models.regression.model import Regression
from perfsamp.results.answers import prediction
from perfsamp.results.answers.effects import Effect, effects
from perfsamp.results.answers.fitted import Fitted
from perfsamp.results.reference import stored_model
from perfsamp.results.run_tables import incompleteness
from perfsamp.runs.storage.files import DRAWS
from perfsamp.runs.storage.reader import StoredRun

MOST_VALUES, FEWEST_DRAWS = 50_000_000, 1000  # of a longer run, only the first draws are used


def refuse_unfit(name: str, record: Record) -> None:
    if record.get("model") != Regression.name:
        raise InputError(f"{name} is not a regression. Give a run of `perfsamp fit`.")
    if not record["draws"]:
        raise InputError(f"{name} has no draws yet. Finish it with `perfsamp resume`.")


def draws_used(name: str, draws: int, columns: int, notify: Notify) -> int:
    if (used := min(draws, max(FEWEST_DRAWS, MOST_VALUES // columns))) < draws:
        notify(f"{name}: using the first {used:,} of its {draws:,} draws, to save memory.")
    return used


@dataclass(frozen=True, eq=False)
class Analysis:
    name: str
    record: Record
    model: Regression
    draws: Floats
    notify: Notify

    @classmethod
    def of_folder(cls, name: str, folder: Path, notify: Notify) -> "Analysis":
        run = StoredRun(folder)
        refuse_unfit(name, run.record)
        for line in incompleteness(run.record, folder):
            notify(line)
        stage(f"Reading {name}")
        model = stored_model(run)
        assert isinstance(model, Regression)
        used = draws_used(name, run.record["draws"], len(run.columns), notify)
        return cls(name, run.record, model, run.table(DRAWS, used), notify)

    def fitted(self, seed: int | None = None) -> Fitted:
        seed = self.record["seed"] if seed is None else seed
        return Fitted(self.model.design, self.model.family, self.draws, seed)

    def rows(self, data: Mapping[str, Any] | None, groups: bool, source: str) -> Rows:
        """`data` has the keys of `chain.data` that say how to read. With none, the fitted rows."""
        design = self.model.design
        if data is None:
            rows = self.fitted().rows
            rows = rows if groups else replace(rows, z=(), codes=())
            if left := rows.total - len(rows.x):
                self.notify(
                    f"The fit left out {left:,} of the {rows.total:,} rows, and those are empty. "
                    "To predict any that lack only the response, give the data again."
                )
            elif left := design.about["rows_dropped"]:  # An earlier release kept no places.
                self.notify(f"These are the rows used: the {left:,} left out have no place here.")
        else:
            stage("Reading the data")
            rows = new_rows(design, Section(data, source, "chain.data"), Path(), groups)
        for note in rows.notes:
            self.notify(note)
        return rows

    def _note_unknown(self, rows: Rows) -> None:
        for name, gaps in prediction.unknown(self.fitted(), rows).items():
            if gaps.any():
                self.notify(
                    f"A new observation needs its `{name}`, which {gaps.sum():,} of the rows lack. "
                    "They get only the expected response."
                )

    def predict(self, rows: Rows, level: float, seed: int | None) -> pd.DataFrame:
        """Its index has each row's place in the data, from 0."""
        self._note_unknown(rows)
        figures = prediction.predictions(self.fitted(seed), rows, level)
        categories = self.model.design.categories
        table = pd.DataFrame(
            figures.reshape(-1, len(prediction.FIGURES)),
            np.arange(rows.total).repeat(len(categories) or 1),
            prediction.FIGURES,
        )
        if categories:
            codes = np.tile(np.arange(len(categories)), rows.total)
            table.insert(0, "category", pd.Categorical.from_codes(codes, categories, ordered=True))
        return table

    def predict_draws(self, rows: Rows, observed: bool, seed: int | None) -> Any:
        if observed:
            self._note_unknown(rows)
        draws = prediction.prediction_draws(self.fitted(seed), rows, observed)
        if observed and (categories := self.model.design.categories):
            return np.array([*categories, None], object)[np.nan_to_num(draws, nan=-1).astype(int)]
        return draws

    def effects(self, columns: Sequence[str], level: float) -> pd.DataFrame:
        known, fitted, found = predictors(self.model.design), self.fitted(), []
        if not known:
            self.notify("The model has no predictor, and so no effect.")
        for column in (column for column in columns if column not in known):
            raise InputError(
                f"{self.name}: {quoted(str(column))} is no predictor of the model. "
                f"{suggestion(str(column), list(known)) if known else ''}"
            )
        for column in dict.fromkeys(columns or known):
            found += (own := list(effects(fitted, column, level)))
            if known[column].levels is None and known[column].steps:
                self.notify(
                    f"{quoted(column)} enters a comparison, whose jump is no part of a slope. "
                    "To see the jump, predict on each side of it."
                )
            if not np.isfinite([effect.mean for effect in own]).all():
                self.notify(f"The effect of {quoted(column)} is not finite in some row.")
        table = pd.DataFrame(found, columns=Effect._fields, dtype=object)
        table = table.astype(dict.fromkeys(("mean", "lower", "upper"), float))
        return table if self.model.design.categories else table.drop(columns="category")

"""A regression's run, opened for answers. It needs the run alone, and never the data's file."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from perfsamp.core.arrays import Floats
from perfsamp.core.blas import steady
from perfsamp.core.suggestion import suggestion
from perfsamp.display.layout import Notify
from perfsamp.display.stages import stage
from perfsamp.errors import InputError, worded
from perfsamp.inputs.cells import quoted
from perfsamp.inputs.section import Section
from perfsamp.inputs.text import printable
from perfsamp.methods.base import Record
from perfsamp.models.regression.design.new_rows import new_rows
from perfsamp.models.regression.design.rows import Rows, fitted_rows, predictors
from perfsamp.models.regression.design.stored import Design
from perfsamp.models.regression.model import Regression
from perfsamp.results.answers import prediction, survival
from perfsamp.results.answers.conditions import Conditions, find_column
from perfsamp.results.answers.effects import (
    CONTRAST,
    Line,
    effect_lines,
    mean_lines,
    skewed,
    summarized,
)
from perfsamp.results.answers.fitted import Fitted
from perfsamp.results.answers.nonlinear import fitted_model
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

    def at_time(self, time: float | None) -> "Analysis":
        """Set the time of a survival model's answers. Raise InputError if one is needed or idle."""
        for note in survival.time_notes(self.name, self.model.design, time):
            self.notify(note)
        return self if time is None else replace(self, record=self.record | {"time": time})

    @property
    def facts(self) -> dict[str, float]:
        """What the JSON of an answer says of its time."""
        return {"time": self.record["time"]} if "time" in self.record else {}

    def fitted(self, seed: int | None = None) -> Fitted:
        seed = self.record["seed"] if seed is None else seed
        if self.facts:
            design, family = self.model.design, self.model.family
            return survival.FittedSurvival(design, family, self.draws, seed, **self.facts)
        return fitted_model(self.model, self.draws, seed)

    def with_rows(self, design: Design) -> "Analysis":
        """Return the same draws, on other copies of rows that have weights."""
        return replace(self, model=self.model.with_rows(design))

    def rows(self, data: Mapping[str, Any] | None, groups: bool, source: str) -> Rows:
        """Read new rows, as the keys of `chain.data` in `data` say, or take the fitted rows."""
        design = self.model.as_read
        if data is None:
            rows = fitted_rows(design)
            rows = rows if groups else rows.without_groups()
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
        for note in (*rows.notes, *survival.stratum_notes(design, rows)):
            self.notify(note)
        return rows

    def note_unknown(self, rows: Rows) -> None:
        for name, gaps in prediction.unknown(self.fitted(), rows).items():
            if gaps.any():
                self.notify(
                    f"A new observation needs its `{name}`, which {gaps.sum():,} of the rows lack. "
                    "They get only the expected response."
                )

    def predictions(self, rows: Rows, level: float, seed: int | None) -> Iterator[pd.DataFrame]:
        """Yield the table of `predict` in pieces."""
        pieces = prediction.predictions(self.fitted(seed), rows, level)
        return itertools.starmap(self._prediction_table, pieces)

    def predict(self, rows: Rows, level: float, seed: int | None) -> pd.DataFrame:
        self.note_unknown(rows)
        each = len(self.model.design.categories) or 1
        figures = np.empty((rows.total * each, len(prediction.FIGURES)))
        for places, piece in prediction.predictions(self.fitted(seed), rows, level):
            figures[places.start * each : places.stop * each] = piece
        return self._prediction_table(range(rows.total), figures)

    def _prediction_table(self, places: range, figures: Floats) -> pd.DataFrame:
        """The index has each row's place in the data, from 0."""
        categories = self.model.design.categories
        index = np.arange(places.start, places.stop).repeat(len(categories) or 1)
        table = pd.DataFrame(figures, index, prediction.FIGURES, copy=False)
        if categories:
            codes = np.tile(np.arange(len(categories), dtype=np.int16), len(places))
            table.insert(0, "category", pd.Categorical.from_codes(codes, categories, ordered=True))
        return table

    def predict_draws(self, rows: Rows, observed: bool, seed: int | None) -> Any:
        if observed:
            self.note_unknown(rows)
        draws = prediction.prediction_draws(self.fitted(seed), rows, observed)
        if observed and (categories := self.model.design.categories):
            return np.array([*categories, None], object)[np.nan_to_num(draws, nan=-1).astype(int)]
        return draws

    def conditions(self, at: Mapping[str, Sequence[Any]], by: Sequence[str]) -> Conditions:
        conditions = Conditions(self.model.design, at, by, self.notify)
        if conditions.by_group:
            self.notify(
                "The population's figures are for any group with rows like a line's. For that "
                "group itself, see those of the fitted groups."
            )
        return conditions

    def means(self, conditions: Conditions, level: float) -> pd.DataFrame:
        rows = np.arange(len(self.model.design.y))
        table = self._table(mean_lines(self.fitted(), conditions, rows), [], level)
        if not np.isfinite(table["mean"]).all():
            self.notify("The mean is not finite at some of these values.")
        return table.drop(columns="p_positive")

    def effects(
        self, columns: Sequence[str], conditions: Conditions, pairs: bool, level: float
    ) -> pd.DataFrame:
        table = self._table(self._effect_lines(columns, conditions, pairs), CONTRAST, level)
        for column in table["column"][~np.isfinite(table["mean"])].unique():
            self.notify(f"The effect of {quoted(column)} is not finite in some row.")
        return table

    @steady()
    def effect_draws(
        self, columns: Sequence[str], conditions: Conditions, pairs: bool, population: bool
    ) -> Floats:
        lines = self._effect_lines(columns, conditions, pairs)
        draws = [line.population if population else line.fitted for line in lines]
        return np.reshape(draws, (-1, len(self.draws))).T

    @steady()
    def _table(self, lines: Iterator[Line], labels: list[str], level: float) -> Any:
        category = ["category"] if self.model.design.categories else []
        labels = [*labels, *category, "at", "by"]
        table = summarized(lines, labels, level)
        if self.model.design.groups and skewed(table):
            self.notify(
                "A few draws with a large group sd carry some of the population's means far from "
                "their medians. Rely on the median and the interval."
            )
        return table

    def _effect_lines(
        self, columns: Sequence[str], conditions: Conditions, pairs: bool
    ) -> Iterator[Line]:
        fitted = self.fitted()
        for column in self._effect_columns(columns, conditions):
            predictor = conditions.columns[column]
            if predictor.levels is None and predictor.steps:
                self.notify(
                    f"{quoted(column)} enters a comparison, whose jump is no part of a slope. "
                    f"To see the jump, ask for the means with {worded('at')} on each side of it."
                )
            yield from effect_lines(fitted, conditions, column, pairs)

    def _effect_columns(self, given: Sequence[str], conditions: Conditions) -> list[str]:
        """Check the columns. The default is every predictor that `at` leaves free to change."""
        known, columns = predictors(self.model.design), []
        held = {name for name in conditions.at if conditions.columns[name].levels is not None}
        for name in given:
            if (column := find_column(name, known)) is None:
                raise InputError(
                    f"{self.name}: {quoted(str(name))} is no predictor of the model.",
                    suggestion(str(name), list(map(printable, known))) if known else "",
                )
            if column in held:
                raise InputError(
                    f"The effect of {quoted(column)} compares its levels, so {worded('at')} cannot "
                    "set it.",
                    "For the response at each level, ask for the means.",
                )
            columns.append(column)
        usual = predictors(self.model.design, strata=False)
        if not (columns := columns or [name for name in usual if name not in held]):
            self.notify(f"The model has no {'other ' * bool(known)}predictor, and so no effect.")
        return list(dict.fromkeys(columns))

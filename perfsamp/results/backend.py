"""What stands behind the methods of a `Run`. Notices and progress go to the logger `perfsamp`."""

import contextlib
import logging
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from perfsamp.core.columns import leading, parameters
from perfsamp.core.intervals import USUAL_LEVEL
from perfsamp.core.printable import printable_lines
from perfsamp.core.result import Run
from perfsamp.display.stages import showing_stages
from perfsamp.errors import InputError, front_door
from perfsamp.inputs.config import LEVEL, SEED, TIME, make_config
from perfsamp.inputs.section import Section
from perfsamp.models.likelihood.nonlinear import regression_model
from perfsamp.results.reference import stored_model
from perfsamp.results.run_tables import posterior_table
from perfsamp.results.summary import Summary, hazard_place
from perfsamp.runs.storage.reader import StoredRun

if TYPE_CHECKING:
    from perfsamp.results.answers.analysis import Analysis

SHOWN = 60
FIGURES = {"mean": "mean", "sd": "sd", "lower": "lower", "q50": "median", "upper": "upper"}


def notify(notice: str) -> None:
    logging.getLogger("perfsamp").warning(printable_lines(notice))


@dataclass
class _Outline:
    columns: tuple[str, ...]
    record: dict[str, Any]


def _rows(run: Run, places: Sequence[int], level: float) -> Sequence[Mapping[str, Any]]:
    summary = Summary(places, level, hazard_place(run.columns, run.info))
    summary.add(run.draws)
    return summary.rows(_Outline(run.columns, run.info))


def _level(caller: str, level: Any) -> float:
    return float(Section({"level": level}, caller).number("level", LEVEL))


def _time(caller: str, time: Any) -> float | None:
    return None if time is None else float(Section({"time": time}, caller).number("time", TIME))


def _seed(caller: str, seed: Any) -> Any:
    return Section({"seed": seed}, caller).declared({"seed": SEED}).get("seed")


@dataclass(frozen=True, eq=False)
class ResultBackend:
    """Answers for a `Run`. It finds the regression in its config's `chain`, or in its directory."""

    name: str | None = None  # the directory, as it was given
    folder: Path | None = None
    digests: Any = None  # of the directory's inputs
    chain: dict[str, Any] | None = field(default=None, repr=False)
    index: Any = field(default=None, repr=False)  # of the frame that was fitted

    def analysis(self, run: Run, name: str = "the run") -> "Analysis":
        from perfsamp.results.answers.analysis import Analysis, draws_used, refuse_unfit

        refuse_unfit(name, run.info)
        model: Any
        if self.chain is not None:
            model = regression_model(make_config({"chain": self.chain}, name, Path()))
        else:
            assert self.folder is not None
            if (stored := StoredRun(self.folder)).record["inputs"] != self.digests:
                raise InputError(f"{self.folder} now holds another run. Open it again.")
            model = stored_model(stored)
        used = draws_used(name, len(run.draws), len(run.columns), notify)
        return Analysis(name, run.info, model, run.draws[:used], notify)

    def summary(self, run: Run, level: float) -> Any:
        import pandas as pd

        rows = _rows(run, range(len(run.columns)), _level("summary()", level))
        names = FIGURES | {"p_positive": "p_positive"} if "effects" in run.info else FIGURES
        names = names | {"se": "mc_error"}
        table = pd.DataFrame(rows, columns=["name", *names]).set_index("name")
        return table.rename(columns=names).astype(float)

    def html(self, run: Run) -> str:
        from perfsamp.display import html

        info, places = run.info, leading(parameters(run.columns, run.info), SHOWN)
        what = f"{info['family']} regression, {info['formula']}" if "formula" in info else "A run"
        state = "" if info["status"] == "complete" else " It is incomplete."
        said = f"{what}: {len(run.draws):,} draws by the {info['method']} method, seed "
        page = html.block(f"{said}{info['seed']}.{state}")
        if rows := _rows(run, places, USUAL_LEVEL):
            page += html.block(posterior_table(_Outline(run.columns, info), rows, USUAL_LEVEL))
        return page

    def predict(
        self, run: Run, new: Any, level: float, groups: bool, seed: int | None, time: Any
    ) -> Any:
        level, seed = _level("predict()", level), _seed("predict()", seed)
        with _answering():
            analysis = self.analysis(run).at_time(_time("predict()", time))
            rows = analysis.rows(_data("predict()", new), groups, "predict()")
            table = analysis.predict(rows, level, seed)
        index = self.index if new is None else index_of(new)
        if index is not None and len(index) == rows.total:
            table.index = index[table.index]
        return table

    def predict_draws(
        self, run: Run, new: Any, observed: bool, groups: bool, seed: int | None, time: Any
    ) -> Any:
        seed = _seed("predict_draws()", seed)
        with _answering():
            analysis = self.analysis(run).at_time(_time("predict_draws()", time))
            rows = analysis.rows(_data("predict_draws()", new), groups, "predict_draws()")
            return analysis.predict_draws(rows, observed, seed)

    def effects(
        self, run: Run, columns: Any, at: Any, by: Any, pairs: bool, level: float, time: Any
    ) -> Any:
        level = _level("effects()", level)
        with _answering():
            analysis = self.analysis(run).at_time(_time("effects()", time))
            conditions = analysis.conditions(_at(at), _names(by))
            return _with_conditions(analysis.effects(_names(columns), conditions, pairs, level))

    def effect_draws(
        self, run: Run, columns: Any, at: Any, by: Any, pairs: bool, population: bool, time: Any
    ) -> Any:
        with _answering():
            analysis = self.analysis(run).at_time(_time("effect_draws()", time))
            conditions = analysis.conditions(_at(at), _names(by))
            return analysis.effect_draws(_names(columns), conditions, pairs, population)

    def means(self, run: Run, at: Any, by: Any, level: float, time: Any) -> Any:
        level = _level("means()", level)
        with _answering():
            analysis = self.analysis(run).at_time(_time("means()", time))
            return _with_conditions(analysis.means(analysis.conditions(_at(at), _names(by)), level))


@contextlib.contextmanager
def _answering() -> Iterator[None]:
    with showing_stages(notify), front_door(python=True, config=False):
        yield


def _listed(given: Any) -> list[Any]:
    """Return a list, from one value, several, or None."""
    if given is None:
        return []
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return list(given) if several and getattr(given, "ndim", 1) != 0 else [given]


def _names(given: Any) -> list[str]:
    return [str(name) for names in _listed(given) for name in _listed(names)]


def _at(at: Any) -> dict[str, list[Any]]:
    if isinstance(at, Mapping):
        return {str(name): _listed(values) for name, values in at.items()}
    return {name: [] for name in _names(at)}


def _with_conditions(table: Any) -> Any:
    """Each column in `at` and `by` also gets a column of its own, if its name is free."""
    place = table.columns.get_loc("at")
    for option in ("at", "by"):
        labels = table.pop(option).tolist()
        for name in labels[0] if labels else ():
            if name not in (*table, "at", "by"):
                table.insert(place, name, [line[name] for line in labels])
                place += 1
        if any(labels):
            table[option] = labels
    return table


def index_of(data: Any) -> Any:
    return data.index if hasattr(data, "iloc") else None


def data_keys(caller: str, data: Any) -> Mapping[str, Any]:
    """A mapping with one `file` says how to read it. Any other is of columns."""
    if isinstance(data, Mapping) and isinstance(data.get("file"), str | Path):
        return data
    if not (isinstance(data, str | os.PathLike | Mapping) or hasattr(data, "columns")):
        raise InputError(
            f"{caller}: the data cannot be a {type(data).__name__}. Give a DataFrame, a mapping of "
            "columns, or a file's path."
        )
    return {"file": data}


def _data(caller: str, new: Any) -> Mapping[str, Any] | None:
    return None if new is None else data_keys(caller, new)

"""A run as the netCDF file that ArviZ opens: one chain, written a batch at a time."""

import io
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from perfsamp.core.blas import steady
from perfsamp.core.columns import variables
from perfsamp.core.printable import printable_lines
from perfsamp.display.layout import Notify
from perfsamp.display.stages import stage
from perfsamp.errors import InputError, missing_extra
from perfsamp.methods.blocks.meter import COUNTS as COUNT_NAMES
from perfsamp.results.reference import report_stream, stored_model
from perfsamp.runs.storage.files import COUNTS, DRAWS
from perfsamp.runs.storage.reader import StoredRun

MOST_VALUES = 5 * 10**7  # draws × rows of a regression, which take 400 MB


class _DeferringFile(io.FileIO):
    """A file that raises a write's error only when it is closed, since HDF5 crashes after one."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return 0

    def __exit__(self, *_: object) -> None:
        self.close()
        if self.failure:
            raise self.failure


def write_netcdf(run: StoredRun, path: Path, notify: Notify) -> None:
    try:
        import h5netcdf
        import h5py
    except ImportError:
        raise missing_extra("export", "export") from None
    record = run.record
    # An attribute cannot be None, a bool or a mapping.
    attributes = {key: record[key] for key in ("model", "method", "factory", "seed", "status")}
    attributes |= {key: value for key, value in record["constants"].items() if value is not None}
    attributes |= {key: record[key] for key in ("family", "formula", "categories") if key in record}
    attributes |= {
        "vouched_by": record["vouched_by"],
        "inference_library": "perfsamp",
        "inference_library_version": record["version"],
    }
    if "formula" in attributes:
        attributes["formula"] = printable_lines(attributes["formula"])
    with _DeferringFile(path, "w+") as target, h5netcdf.File(target, "w") as file:
        for name, table, columns, kind in (
            ("posterior", DRAWS, run.columns, "f8"),
            ("sample_stats", COUNTS, COUNT_NAMES, "i8"),
        ):
            group = _group(file, name, attributes, record["draws"])
            _fill(_declare(group, columns, kind, h5py.string_dtype()), run.batches(table))
        if "family" in record and record["draws"]:
            _add_rows(file, run, attributes, notify)


def _group(file: Any, name: str, attributes: Mapping[str, Any], draws: int | None) -> Any:
    group = file.create_group(name)
    group.attrs.update(attributes)
    if draws is not None:
        _coordinate(group, "chain", np.arange(1))
        _coordinate(group, "draw", np.arange(draws))
    return group


def _add_rows(file: Any, run: StoredRun, attributes: dict[str, Any], notify: Notify) -> None:
    """Write the response `y`, with its log likelihood and a simulated copy for each draw."""
    from perfsamp.models.regression.design.survival_times import RISK_SETS
    from perfsamp.models.regression.design.weights import written_out
    from perfsamp.models.regression.model import Regression
    from perfsamp.results.answers.nonlinear import fitted_model

    model = stored_model(run)
    assert isinstance(model, Regression)
    if model.family.response is RISK_SETS:
        notify("A Cox model has no likelihood of a row, so the file has only the draws.")
        return
    if np.any(window := model.design.window):
        notify(
            "In observed_data, a censored row's event is after y, by at most `window`. "
            "posterior_predictive has event times, which nothing censors."
        )
    try:
        design = written_out(model.design, "A log likelihood for each observation")
    except InputError as error:
        notify(f"The file has only the posterior. {str(error).removesuffix(error.remedy)}")
        return
    y, rng = design.y, report_stream(run)
    draws = run.table(DRAWS, MOST_VALUES // max(len(y), len(run.columns)))
    if len(draws) < run.record["draws"]:
        notify(
            f"To keep the file small, log_likelihood and posterior_predictive have only the first "
            f"{len(draws):,} of the {run.record['draws']:,} draws."
        )
    fitted = fitted_model(model.with_rows(design), draws)
    values = np.empty((1, len(draws), len(y)))
    # ArviZ draws integers as a histogram, and floats as a smooth density.
    response_kind = "f8" if model.family.response.continuous else "i8"
    is_weighted = model.as_read.weights is not None
    kinds = {
        "observed_data": response_kind,
        "log_likelihood": "f8",
        "posterior_predictive": response_kind,
    }
    for name, kind in kinds.items():
        group = _group(file, name, attributes, None if name == "observed_data" else len(draws))
        _coordinate(group, "row", np.arange(len(y)) if is_weighted else fitted.rows.places)
        if name == "observed_data":
            group.create_variable("y", ("row",), kind, y)
            if window is not None:
                group.create_variable("window", ("row",), kind, window)
            continue
        with steady(), np.errstate(all="ignore"):
            for span in fitted.spans(len(y)):
                stage(f"Making {name}: {span.start:,} of {len(y):,} rows")
                slab = fitted.slab(fitted.rows.at(span))
                part = slab.log_likelihood() if name == "log_likelihood" else slab.simulate(rng)
                values[0, :, span] = part
        group.create_variable("y", ("chain", "draw", "row"), kind, values)


def _coordinate(group: Any, name: str, values: Any) -> None:
    group.dimensions[name] = len(values)
    group.create_variable(name, (name,), values.dtype)[:] = values


def _free_name(group: Any, wanted: str) -> str:
    name = re.sub(r"^\.|/", "_", wanted)
    while name in group.variables:
        name += "_"
    return name


def _declare(group: Any, columns: Sequence[str], kind: str, text: Any) -> list[tuple[Any, Any]]:
    """Create the variables, and return each with the place or places of its columns."""
    declared = []
    for name, (places, labels) in variables(columns).items():
        dimensions = ["chain", "draw"]
        if labels:
            dimensions.append(_free_name(group, f"{name}_dim"))
            _coordinate(group, dimensions[-1], np.array(labels, text))
        variable = group.create_variable(_free_name(group, name), tuple(dimensions), kind)
        declared.append((variable, places if labels else places[0]))
    return declared


def _fill(declared: list[tuple[Any, Any]], batches: Iterable[Any]) -> None:
    done = 0
    for rows in batches:
        stage(f"Writing the draws: {done:,} so far")
        if len(rows):
            for variable, places in declared:
                variable[0, done : done + len(rows)] = rows[:, places]
        done += len(rows)

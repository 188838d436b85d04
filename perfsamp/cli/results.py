"""`report` and `export`, and the summary that `run` prints too."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from perfsamp.cli.options import PATH, json_option, level_option, working
from perfsamp.core.columns import leading, parameters
from perfsamp.core.folders import draft_of
from perfsamp.display.layout import Verbatim
from perfsamp.display.terminal import notice, show, show_json
from perfsamp.errors import InputError, PerfsampError
from perfsamp.methods.base import Record
from perfsamp.methods.registry import method_named
from perfsamp.results.notices import compact

if TYPE_CHECKING:
    from perfsamp.runs.storage.reader import StoredRun

SHOWN_COLUMNS, SHOWN_COEFFICIENTS = 20, 120
_out_option = click.option("--out", type=PATH, metavar="FILE", help="Write it here instead.")


def show_plan(outline: Record, as_json: bool, *more_notes: str) -> None:
    for note in compact([*outline["notes"], *more_notes]):
        notice(note)
    if not as_json:
        seed = f", seed {outline['seed']}" if "seed" in outline else ""
        method = method_named(outline["method"])
        show([f"{method.heading(outline)}{seed}", *method.describe(outline)])


def shown_places(columns: Sequence[str], record: Record, as_json: bool) -> list[int]:
    if as_json:
        return list(range(len(columns)))
    most = SHOWN_COEFFICIENTS if "effects" in record else SHOWN_COLUMNS
    return leading(parameters(columns, record), most)


def show_results(
    run: "StoredRun", as_json: bool, summary: Sequence[Mapping[str, Any]], level: float
) -> None:
    from perfsamp.results.run_tables import describe_results, incompleteness
    from perfsamp.runs.storage.record import for_users

    if as_json:
        show_json(
            for_users(run.record)
            | {"directory": str(run.folder), "level": level, "summary": summary}
        )
    else:
        results = describe_results(run, summary, level) if summary else []
        show([*results, Verbatim(f"Run directory: {run.folder}")])
    for line in incompleteness(run.record, run.folder):
        notice(line)


@contextlib.contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Give a draft of `path`. A place that cannot be written is bad input. A full disk is not."""
    failure: type[PerfsampError] = InputError
    try:
        with draft_of(path) as draft:
            draft.touch()
            failure = InputError if path.is_dir() else PerfsampError
            yield draft
    except OSError as error:
        reason = error.strerror or error
        raise failure(f"cannot write {path}: {reason}.", "Give another file with --out.") from None
    notice(f"Wrote {path}")


def _target(folder: Path, name: str, out: Path | None) -> Path:
    if out is not None and out.suffix != Path(name).suffix:
        raise InputError(f"--out {out} must end in {Path(name).suffix}. Rename it.")
    return out or folder / name


@click.command()
@click.argument("folder", metavar="RUN", type=PATH)
@_out_option
@level_option
@json_option
def report(folder: Path, out: Path | None, level: float, as_json: bool) -> None:
    """Print a run's summary, and write report.html with plots.

    \b
    Example:
      perfsamp report runs/styrene-20260101-120000
    """
    from perfsamp.runs.storage.reader import StoredRun

    run, target = StoredRun(folder), _target(folder, "report.html", out)
    from perfsamp.models.regression.model import Regression
    from perfsamp.results.answers.sections import regression_sections
    from perfsamp.results.reference import stored_model
    from perfsamp.results.report import report_page
    from perfsamp.results.summary import summarise

    with working():
        run.verify("counts.csv")
        summary = summarise(run, range(len(run.columns)), level)
    show_plan(run.record, as_json)
    places = shown_places(run.columns, run.record, as_json) if summary else []
    show_results(run, as_json, [summary[place] for place in places], level)
    if run.record["failure"]:
        notice(f"It failed with: {run.record['failure']}")
    with working():
        model = stored_model(run)
        sections = regression_sections(run, model, level) if isinstance(model, Regression) else None
        page = report_page(run, model, summary, level, sections)
    with writing(target) as draft:
        draft.write_text(page, "utf-8", "backslashreplace")


@click.command()
@click.argument("folder", metavar="RUN", type=PATH)
@_out_option
def export(folder: Path, out: Path | None) -> None:
    """Write a run's draws.nc, which ArviZ opens.

    \b
    Example:
      perfsamp export runs/styrene-20260101-120000
    """
    from perfsamp.results.netcdf import write_netcdf
    from perfsamp.results.run_tables import incompleteness
    from perfsamp.runs.storage.reader import StoredRun

    run = StoredRun(folder)
    for line in incompleteness(run.record, run.folder):
        notice(line)
    with working(), writing(_target(folder, "draws.nc", out)) as draft:
        write_netcdf(run, draft, notice)

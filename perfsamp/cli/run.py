"""`run` and `resume`."""

import contextlib
import math
import signal
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from perfsamp.cli.options import (
    PATH,
    Duration,
    Number,
    config_options,
    configured,
    json_option,
    level_option,
    planned,
    stack,
    working,
)
from perfsamp.cli.results import show_plan, show_results, shown_places
from perfsamp.display.terminal import notice
from perfsamp.errors import INTERRUPTED, STOPPED_BY_CLOCK, RunError
from perfsamp.inputs.config import DRAWS, WORKERS, Config
from perfsamp.methods.base import Plan

if TYPE_CHECKING:
    from perfsamp.runs.execution.workers import Workers
    from perfsamp.runs.storage.writer import Writer

# After a Ctrl-C, a larger resumed run is not read back for its summary: the user is waiting.
QUICK_BYTES = 10_000_000

_how_to_run = stack(
    click.option("--workers", type=Number(WORKERS), help="The default is every core it may use."),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers."),
    click.option("--max-time", type=Duration(), help="Stop after sampling so long, as in 10m."),
    level_option,
    json_option,
)
run_options = stack(
    config_options,
    click.option("--out", type=PATH, metavar="DIR", help="The default is runs/NAME-TIMESTAMP."),
    click.option("--force", is_flag=True, help="Run even if the forecast is hopeless."),
    click.option(
        "--no-check", is_flag=True, help="Skip the short check of your own chain's claims."
    ),
    _how_to_run,
)


@click.command()
@click.argument("config", type=PATH)
@run_options
def run(config: Path, **options: Any) -> int:
    """Make exact draws, and write them to a new run directory.

    \b
    Example:
      perfsamp run styrene-auto.yaml --draws 100_000 --seed 1
    """
    return start_run(configured(config, options), options)


def start_run(config: Config, options: dict[str, Any]) -> int:
    """Run a config with the values of `run_options`, and return the exit status."""
    plan, out = planned(config), options["out"]
    from perfsamp.runs.execution.checking import check_before_run
    from perfsamp.runs.execution.workers import start_workers
    from perfsamp.runs.storage.creation import create_run
    from perfsamp.runs.storage.staging import refuse_taken

    if not options["force"]:
        plan.refuse_hopeless()
    if out is not None:
        refuse_taken(out)
    if not options["no_check"]:
        with working():
            check_before_run(plan, notice)
    workers = start_workers(plan, options["workers"], options["scheduler"], notice)
    with contextlib.closing(workers), create_run(plan, out) as writer:
        return _sample(plan, workers, writer, options)


@click.command()
@click.argument("folder", metavar="RUN", type=PATH)
@click.option("--draws", type=Number(DRAWS), help="Extend the run to this many draws in all.")
@_how_to_run
def resume(folder: Path, draws: int | None, **options: Any) -> int:
    """Finish or extend a run. The draws are those of an unbroken run.

    \b
    Example:
      perfsamp resume runs/styrene-20260101-120000 --draws 200
    """
    from perfsamp.runs.execution.workers import start_workers
    from perfsamp.runs.storage.opening import Reopening

    with contextlib.ExitStack() as held:
        with working():
            old = held.enter_context(Reopening(folder, draws))
        workers = start_workers(old.plan, options["workers"], options["scheduler"], notice)
        held.callback(workers.close)
        return _sample(old.plan, workers, old.take_over(notice), options)


def _sample(plan: Plan, workers: "Workers", writer: "Writer", options: dict[str, Any]) -> int:
    from perfsamp.results.progress import ProgressDisplay
    from perfsamp.results.run_tables import incompleteness
    from perfsamp.results.summary import Summary, hazard_place, summarise
    from perfsamp.runs.execution.run import Control, execute, stopping_on
    from perfsamp.runs.storage.reader import StoredRun

    as_json, level, resumed = options["as_json"], options["level"], writer.record["draws"] > 0
    places = shown_places(plan.model.columns, writer.record, as_json)
    hazard = hazard_place(plan.model.columns, writer.record)
    progress, summary = ProgressDisplay(), Summary(places, level, hazard)
    control = Control(options["max_time"] or math.inf, on_progress=progress.update)
    if not resumed:
        control.on_draws = summary.add
    try:
        with stopping_on(control, signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            show_plan(writer.record, as_json, f"Writing to {writer.folder}")
            with contextlib.closing(progress), working():
                execute(plan, workers, writer, control)
    except RunError as error:
        raise RunError(
            "\n".join([str(error), *incompleteness(writer.record, writer.folder)])
        ) from None
    run = StoredRun(writer.folder)
    slow_to_read = run.record["tables"]["draws.csv"]["bytes"] > QUICK_BYTES
    reread = resumed and not (control.interrupted and slow_to_read)
    rows = summarise(run, places, level) if reread else summary.rows(run)
    show_results(run, as_json, rows, level)
    if run.record["status"] == "complete":
        return 0
    return INTERRUPTED if control.interrupted else STOPPED_BY_CLOCK

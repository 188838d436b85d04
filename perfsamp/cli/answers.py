"""`predict`, `effects` and `compare`."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING

import click

from perfsamp.cli.options import PATH, Number, json_option, level_option, reading_options, working
from perfsamp.cli.results import writing
from perfsamp.display.terminal import notice, show
from perfsamp.errors import InputError
from perfsamp.inputs.config import SEED
from perfsamp.inputs.text import user_path
from perfsamp.runs.storage.files import RECORD, TABLES

if TYPE_CHECKING:
    from perfsamp.results.answers.analysis import Analysis


def _opened(folder: str) -> "Analysis":
    from perfsamp.results.answers.analysis import Analysis

    return Analysis.of_folder(folder, user_path(folder), notice)


def _refuse_target(out: Path, new: Path | None) -> None:
    if out.suffix.lower() != ".csv" or out.is_dir():
        raise InputError(f"--out {out} must be a file that ends in .csv. Rename it.")
    if new is not None and new.exists() and out.exists() and out.samefile(new):
        raise InputError(f"--out {out} would replace the data. Give another name.")
    if out.name.lower() in TABLES and out.with_name(RECORD).exists():
        raise InputError(f"--out {out} would replace a part of a run. Give another name.")


@click.command()
@click.argument("folder", metavar="RUN")
@click.argument("new", metavar="[NEW_DATA]", type=PATH, required=False)
@click.option("--out", type=PATH, metavar="FILE.csv", help="Write every row here.")
@click.option("--no-groups", is_flag=True, help="Leave the group effects out.")
@click.option("--seed", type=Number(SEED), help="The default is the run's.")
@reading_options
@level_option
@json_option
def predict(
    folder: str,
    new: Path | None,
    out: Path | None,
    no_groups: bool,
    seed: int | None,
    level: float,
    as_json: bool,
    **reading: str | None,
) -> None:
    """Predict from a regression, for new rows or the fitted ones.

    \b
    Example:
      perfsamp predict sleep new.csv --out predicted.csv
    """
    from perfsamp.results.answers import output

    if out is not None:
        _refuse_target(out, new)
    data = None if new is None else {"file": str(new)} | {k: v for k, v in reading.items() if v}
    with working(), writing(out) if out else contextlib.nullcontext() as draft:
        analysis = _opened(folder)
        table = analysis.predict(analysis.rows(data, not no_groups, "predict"), level, seed)
        table.insert(0, "row", table.index + 1)
        if draft:
            output.write_csv(table, draft)
    if as_json:
        output.show_rows(table, level=level, seed=analysis.fitted(seed).seed)
    else:
        show([output.predictions_table(table, analysis.record, level)])


@click.command()
@click.argument("folder", metavar="RUN")
@click.argument("columns", metavar="[COLUMN]...", nargs=-1)
@level_option
@json_option
def effects(folder: str, columns: tuple[str, ...], level: float, as_json: bool) -> None:
    """Show what each column does to a regression's response.

    \b
    Example:
      perfsamp effects sleep Days
    """
    from perfsamp.results.answers import output

    with working():
        analysis = _opened(folder)
        table = analysis.effects(columns, level)
    if as_json:
        output.show_rows(table, level=level)
    elif len(table):
        show([output.effects_table(table, analysis.record, level)])


@click.command()
@click.argument("folders", metavar="RUN...", nargs=-1, required=True)
@click.option("--no-refit", is_flag=True, help="Skip the refits of rows that need one.")
@json_option
def compare(folders: tuple[str, ...], no_refit: bool, as_json: bool) -> None:
    """Compare regressions of the same rows, by leave-one-out.

    \b
    Example:
      perfsamp compare sleep sleep-quadratic
    """
    from perfsamp.results.answers import output
    from perfsamp.results.answers.comparison import comparison

    with working():
        table = comparison(map(_opened, folders), not no_refit)
    if as_json:
        output.show_rows(table)
    else:
        show([output.comparison_table(table)])

"""`predict` and `compare`."""

import contextlib
import itertools
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from perfsamp.cli.options import PATH, Number, json_option, level_option, reading_options, working
from perfsamp.cli.results import writing
from perfsamp.display.terminal import notice, show
from perfsamp.errors import InputError
from perfsamp.inputs.config import SEED, TIME
from perfsamp.inputs.text import user_path

if TYPE_CHECKING:
    from perfsamp.results.answers.analysis import Analysis


def opened(folder: str) -> "Analysis":
    from perfsamp.results.answers.analysis import Analysis

    return Analysis.of_folder(folder, user_path(folder), notice)


time_option = click.option(
    "--time", type=Number(TIME), help="For a survival model: give survival past this time."
)


def _refuse_target(out: Path) -> None:
    if out.suffix.lower() != ".csv" or out.is_dir():
        raise InputError(f"--out {out} must be a file that ends in .csv. Rename it.")


@click.command()
@click.argument("folder", metavar="RUN")
@click.argument("new", metavar="[NEW_DATA]", type=PATH, required=False)
@click.option("--out", type=PATH, metavar="FILE.csv", help="Write every row here.")
@click.option("--no-groups", is_flag=True, help="Leave the group effects out.")
@click.option("--seed", type=Number(SEED), help="The default is the run's.")
@time_option
@reading_options
@level_option
@json_option
def predict(
    folder: str,
    new: Path | None,
    out: Path | None,
    no_groups: bool,
    seed: int | None,
    time: float | None,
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
        _refuse_target(out)
    data = None if new is None else {"file": str(new)} | {k: v for k, v in reading.items() if v}
    stdout = sys.stdout
    with working():
        with writing(out) if out else contextlib.nullcontext() as draft:
            analysis = opened(folder).at_time(time)
            rows = analysis.rows(data, not no_groups, "predict")
            analysis.note_unknown(rows)
            # The table is made in pieces as it is written, and the terminal shows only its start.
            pieces = output.numbered(analysis.predictions(rows, level, seed))
            first = next(pieces)
            if draft:
                output.write_csv(itertools.chain([first], pieces), draft)
        if as_json:
            again = output.numbered(analysis.predictions(rows, level, seed))
            pieces = again if out else itertools.chain([first], pieces)
            seed = analysis.fitted(seed).seed
            output.write_json(pieces, stdout, level=level, seed=seed, **analysis.facts)
            return
    lines = rows.total * (len(analysis.model.design.categories) or 1)
    show([output.predictions_table(first, lines, analysis.record, level)])


@click.command()
@click.argument("folders", metavar="RUN...", nargs=-1, required=True)
@click.option("--leave-out", metavar="COLUMN", help="Leave out whole groups, and not single rows.")
@click.option("--no-refit", is_flag=True, help="Skip the refits of rows that need one.")
@json_option
def compare(folders: tuple[str, ...], leave_out: str | None, no_refit: bool, as_json: bool) -> None:
    """Compare regressions of the same rows, by leave-one-out.

    Cox models, and runs of your own likelihoods, are ranked by their evidence.

    \b
    Example:
      perfsamp compare sleep sleep-quadratic
    """
    from perfsamp.results.answers import output
    from perfsamp.results.answers.comparison import comparison
    from perfsamp.results.evidence import by_evidence, evidence_table, needs_evidence
    from perfsamp.runs.storage.reader import StoredRun

    records = [StoredRun(user_path(folder)).record for folder in folders]
    with working():
        if needs_evidence(records):
            table = by_evidence(folders, records, leave_out, notice)
        else:
            table = comparison(map(opened, folders), not no_refit, leave_out)
    if as_json:
        output.write_json([table], sys.stdout, leave_out=leave_out)
    else:
        has_elpd = "elpd" in table
        show([output.comparison_table(table, leave_out) if has_elpd else evidence_table(table)])

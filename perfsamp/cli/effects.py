"""`effects` and `means`."""

import csv
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from perfsamp.cli.answers import opened, time_option
from perfsamp.cli.options import json_option, level_option, plot_option, stack, working
from perfsamp.core.intervals import percent
from perfsamp.display.terminal import notice, show

if TYPE_CHECKING:
    from perfsamp.results.answers.analysis import Analysis
    from perfsamp.results.answers.conditions import Conditions

_condition_options = stack(
    click.option(
        "--at",
        multiple=True,
        metavar="COLUMN[=VALUES]",
        help="Set a column in every row, as in week=0,8. With no values, take all its levels or a "
        "grid. May be repeated.",
    ),
    click.option(
        "--by",
        multiple=True,
        metavar="COLUMN",
        help="Average within each value of a column. May be repeated.",
    ),
)


def _conditions(analysis: "Analysis", at: Sequence[str], by: Sequence[str]) -> "Conditions":
    """A column's name may hold an = sign, and a level a comma. Values may be in double quotes."""
    from perfsamp.models.regression.design.rows import predictors

    known, settings = predictors(analysis.model.design), dict[str, list[str]]()
    for text in at:
        names = (name for name in known if f"{text}=".startswith(f"{name}="))
        name = max(names, key=len, default=text.partition("=")[0])
        values = text[len(name) + 1 :]
        whole = name in known and values in (known[name].levels or ())
        cells = [values] if whole else next(csv.reader([values.replace("\n", " ")]), [])
        settings.setdefault(name.strip(), []).extend(cells)
    return analysis.conditions(settings, by)


def _save_plot(path: Path | None, draw: Callable[[], Any]) -> None:
    from perfsamp.display.figures import save

    if path is not None:
        save(draw(), path)
        notice(f"Wrote {path}")


@click.command()
@click.argument("folder", metavar="RUN")
@click.argument("columns", metavar="[COLUMN]...", nargs=-1)
@_condition_options
@time_option
@click.option("--pairs", is_flag=True, help="Compare every two levels of a factor.")
@plot_option("the effects")
@level_option
@json_option
def effects(
    folder: str,
    columns: tuple[str, ...],
    at: tuple[str, ...],
    by: tuple[str, ...],
    time: float | None,
    pairs: bool,
    plot: Path | None,
    level: float,
    as_json: bool,
) -> None:
    """Show what each column does to a regression's response.

    \b
    Example:
      perfsamp effects trial arm --at week=10
    """
    from perfsamp.results.answers import effect_plots, output

    with working():
        analysis = opened(folder).at_time(time)
        conditions = _conditions(analysis, at, by)
        table = analysis.effects(columns, conditions, pairs, level)
        subject = output.subject(analysis.record, conditions.at)
        _save_plot(plot, lambda: effect_plots.effects_plot(table, conditions, subject, level))
    if as_json:
        output.write_json([table], sys.stdout, level=level, **analysis.facts)
    elif len(table):
        show(output.effects_tables(table, analysis.record, level))


@click.command()
@click.argument("folder", metavar="RUN")
@_condition_options
@time_option
@plot_option("the means over the data")
@level_option
@json_option
def means(
    folder: str,
    at: tuple[str, ...],
    by: tuple[str, ...],
    time: float | None,
    plot: Path | None,
    level: float,
    as_json: bool,
) -> None:
    """Show a regression's expected response, averaged over its rows.

    \b
    Example:
      perfsamp means trial --at week --at arm --plot arms.png
    """
    from perfsamp.results.answers import effect_plots, output

    with working():
        analysis = opened(folder).at_time(time)
        conditions = _conditions(analysis, at, by)
        table = analysis.means(conditions, level)
        subject = output.subject(analysis.record, conditions.at).removeprefix("the ")
        name = f"{subject} ({percent(level)} interval)"
        _save_plot(
            plot, lambda: effect_plots.means_plot(table, analysis.fitted(), conditions, name)
        )
    if as_json:
        output.write_json([table], sys.stdout, level=level, **analysis.facts)
    else:
        show(output.means_tables(table, analysis.record, level))

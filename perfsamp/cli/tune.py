"""`tune`."""

from pathlib import Path
from typing import Any

import click

from perfsamp.cli.options import (
    PATH,
    config_options,
    configured,
    json_option,
    plot_option,
    working,
)
from perfsamp.display.terminal import notice, show, show_json
from perfsamp.errors import InputError
from perfsamp.inputs import yaml_file
from perfsamp.methods.tables import tuning_table


@click.command()
@click.argument("config", type=PATH)
@config_options
@click.option("--search-gamma", is_flag=True, help="For Metropolis, tune the step's width too.")
@click.option("--write", type=PATH, metavar="FILE", help="Write the tuned config to a new file.")
@plot_option("beta* over c and gamma for Metropolis, and otherwise the forecasts")
@json_option
def tune(
    config: Path,
    search_gamma: bool,
    write: Path | None,
    plot: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Show the declared settings beside the tuned ones.

    A method that is named stays. If auto would take another, a third column shows it.

    \b
    Example:
      perfsamp tune styrene.yaml --method auto --write tuned.yaml
    """
    from perfsamp.runs.planning.retuning import compare, tuned_document, tuning_outline

    with working():
        plans = compare(configured(config, options), search_gamma)
    if plot and not any(plan.forecast() for plan in plans.values()):
        raise InputError("this method has no forecast of steps to plot. Use another --method.")
    if write:
        _write_new(write, yaml_file.dump(tuned_document(plans["tuned"], write.parent)))
    outlines = {name: tuning_outline(plan) for name, plan in plans.items()}
    for note in outlines["tuned"]["notes"]:
        notice(note)
    if as_json:
        show_json(outlines)
    else:
        show([tuning_table(outlines)])
    if plot:
        from perfsamp.display.figures import save
        from perfsamp.results.command_plots import tuning_plot

        save(tuning_plot(plans), plot)


def _write_new(path: Path, text: str) -> None:
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(f"# Written by perfsamp tune.\n{text}")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Give a new name.") from None
    notice(f"Wrote {path}")

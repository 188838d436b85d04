"""`bounds`."""

from pathlib import Path
from typing import Any

import click

from perfsamp.cli.options import (
    PATH,
    Number,
    config_options,
    configured,
    json_option,
    planned,
    plot_option,
)
from perfsamp.cli.results import show_plan
from perfsamp.display.figures import save
from perfsamp.display.terminal import show, show_json
from perfsamp.errors import InputError
from perfsamp.inputs.examples import example_config
from perfsamp.inputs.numbers import Range


@click.command()
@click.argument("config", type=PATH, required=False)
@config_options
@click.option(
    "--n-max",
    type=Number(Range(least=1, most=10**18, whole=True)),
    help="The last n to show. The default is 20, or as far as the proposals go.",
)
@plot_option("a(n) and the minimums")
@json_option
def bounds(
    config: Path | None, n_max: int | None, plot: Path | None, as_json: bool, **options: Any
) -> None:
    """Print the constants, and what each n asks of a factory.

    With no CONFIG, this is the paper's Table 2.

    \b
    Example:
      perfsamp bounds styrene.yaml --set sampler.kappa=2
    """
    from perfsamp.results.published import with_table_2

    plan = planned(configured(config or example_config("gibbs"), options))
    if shown := plan.bounds(n_max):
        shown = with_table_2(plan, shown)
    if plot and not shown:
        raise InputError(f"the {plan.method} method has no bounds to plot. Use another --method.")
    show_plan(plan.outline(), as_json)
    if as_json:
        show_json(plan.outline() | {"rows": shown.rows if shown else []})
    elif shown:
        show([shown.table])
    if plot and shown:
        save(shown.plot(), plot)

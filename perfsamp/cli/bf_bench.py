"""`bf-bench`."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from perfsamp.cli.options import Number, json_option, plot_option
from perfsamp.display.layout import Table, count, number
from perfsamp.display.terminal import notice, show, show_json
from perfsamp.inputs.config import MARGIN, SEED, new_seed, usual_delta
from perfsamp.inputs.numbers import Range

NOTE = (
    "For flegal-herbei the expected number of flips is infinite, so its mean and sd estimate "
    "nothing: read the median. nacu-peres exists for a = 2 and omega < 1/4 alone. se is the "
    "standard error of the frequency of 1s, whose mean is a*p."
)
PUBLISHED = (
    " A line marked published has the paper's figures for the line above, from 10,000 calls."
)


def _lines(row: dict[str, Any], p: float) -> Iterator[list[str]]:
    a = number(row["a"])
    flips = [count(row["minimum"]), count(row["median"])]
    for value in (row["mean"], row["sd"]):
        flips.append(f"{value:,.1f}" if value is not None and value < 10_000 else count(value))
    ones = [number(row["frequency"]), number(row["frequency_se"], 2), number(row["a"] * p)]
    yield [row["factory"], a, *flips, *ones]
    if published := row.get("published"):
        moments = [f"{published[key]:,}" for key in ("mean", "sd")]
        yield ["  published", a, count(published["minimum"]), "", *moments, "", "", ""]


class _ManyValuesOfA(click.Command):
    """Reads `--a 2 5` as `--a 2 --a 5`."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spelled: list[str] = []
        listing = False
        for word in args:
            if listing and not word.startswith("--") and word != "-h" and spelled[-1] != "--a":
                spelled.append("--a")
            elif word.startswith("--"):
                listing = word.partition("=")[0] == "--a"
            spelled.append(word)
        return super().parse_args(ctx, spelled)


@click.command("bf-bench", cls=_ManyValuesOfA, context_settings={"show_default": True})
@click.option(
    "--a",
    "multipliers",
    type=Number(Range(above=1, most=1e6)),
    multiple=True,
    default=["2", "5", "10", "20"],
    metavar="X...",
    help="The multipliers.",
)
@click.option("--p", type=Number(Range(least=0, most=1)), default="0.01", help="The coin's mean.")
@click.option("--omega", type=Number(MARGIN), default="1/5", help="The slack: a*p <= 1 - omega.")
@click.option("--delta", type=Number(MARGIN), show_default="5/6 of omega", help="Below omega.")
@click.option(
    "--reps",
    type=Number(Range(least=1, most=10**7, whole=True)),
    default="10000",
    help="Calls of each factory.",
)
@click.option("--seed", type=Number(SEED), help="With none, one is drawn and shown.")
@plot_option("the flips against a")
@json_option
def bf_bench(
    multipliers: tuple[float, ...],
    p: float,
    omega: float,
    delta: float | None,
    reps: int,
    seed: int | None,
    plot: Path | None,
    as_json: bool,
) -> None:
    """Count the flips that each Bernoulli factory takes: the paper's Table 1.

    \b
    Example:
      perfsamp bf-bench --a 2 5 10 20
    """
    from perfsamp.methods.factories.bench import refuse_bad, table_one
    from perfsamp.results.published import PAPER, table_1_row
    from perfsamp.runs.execution.threads import in_thread

    delta, seed = delta or usual_delta(omega), new_seed() if seed is None else seed
    refuse_bad(multipliers, p, omega, delta, reps)
    # In a thread, since compiled code does not see a Ctrl-C.
    rows = in_thread(table_one, multipliers, p, omega, delta, reps, seed, notice).result()
    for row in rows:
        due = row["a"] * p
        row["frequency_se"] = math.sqrt(due * (1 - due) / reps)
        if published := table_1_row(row["factory"], row["a"], p, omega, delta):
            row["published"] = published
    if as_json:
        show_json(
            {"p": p, "omega": omega, "delta": delta, "reps": reps, "seed": seed, "rows": rows}
        )
    else:
        cells = [line for row in rows for line in _lines(row, p)]
        title = f"{reps:,} calls, p {p:g}, omega {omega:g}, delta {delta:.4g}, seed {seed}"
        header = ["factory", "a", "minimum", "median", "mean", "sd", "frequency", "se", "a*p"]
        note = NOTE + PUBLISHED * any("published" in row for row in rows)
        show([Table(f"Flips, as in Table 1 of {PAPER}: {title}", header, cells, note)])
    if plot:
        from perfsamp.display.figures import save
        from perfsamp.results.command_plots import flips_plot

        save(flips_plot(rows), plot)

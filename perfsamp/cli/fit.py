"""`fit`: a regression with no config."""

import re
from pathlib import Path
from typing import Any

import click

from perfsamp.cli.options import PATH, changes_in, reading_options, working
from perfsamp.cli.run import run_options, start_run
from perfsamp.display.terminal import notice
from perfsamp.errors import InputError, worded
from perfsamp.inputs import yaml_file
from perfsamp.inputs.config import make_config
from perfsamp.inputs.text import printable
from perfsamp.models.regression.families import NAMES

WORDS = ("family", "success", "trials", "exposure", "se", "weights", "sheet", "decimal")
IN_YAML = ("prior", "scale_priors", "levels", "missing")
PRIOR_HELP = (
    "One prior, such as 'dose ~ normal(0, 1)', which may be repeated. Or that of all coefficients: "
    "flat, or '{mean: 0, sd: 10}'."
)


@click.command()
@click.argument("data", type=PATH)
@click.argument("formula")
@click.option("--family", metavar="F", help=f"One of {', '.join(NAMES)}.")
@click.option("--prior", metavar="PRIOR", multiple=True, help=PRIOR_HELP)
@click.option("--scale-priors", metavar="DISTRIBUTIONS", help="Such as '{sigma: flat}'.")
@click.option("--levels", metavar="ORDERS", help="Such as '{arm: [placebo, low, high]}'.")
@click.option("--missing", metavar="CODES", help="Such as -99, or '{age: [-99]}'.")
@click.option("--success", metavar="LEVEL", help="Which of a response's two values is modelled.")
@click.option("--trials", metavar="COLUMN", help="The response counts successes out of these.")
@click.option("--exposure", metavar="COLUMN", help="The response is a count over these.")
@click.option("--se", metavar="COLUMN", help="Known errors of the response, in place of sigma.")
@click.option("--weights", metavar="COLUMN", help="How many times each row occurs.")
@reading_options
@run_options
def fit(data: Path, formula: str, **options: Any) -> int:
    """Fit a regression or a mixed model to a data file.

    With no --family it is logit for a response with two values, and otherwise gaussian.

    \b
    Example:
      perfsamp fit sleep.csv 'Reaction ~ Days + (Days | Subject)' --out sleep
    """
    from perfsamp.models.regression.formula_config import formula_changes

    if "~" in data.name and "~" not in formula:
        raise click.UsageError("the data file comes first, and then the formula.")
    keys = {key: options[key] for key in WORDS}
    options["prior"], keys["priors"] = _split_priors(options["prior"])
    for key in IN_YAML:
        keys[key] = options[key] and yaml_file.parse(options[key], worded(key))
    source, given = str(data), changes_in(options)
    with working():
        changes = formula_changes(source, formula, {"file": source}, keys, given, notice)
    return start_run(make_config({}, source, Path(), changes), options)


def _split_priors(given: tuple[str, ...]) -> tuple[str | None, dict[str, str] | None]:
    """Return the prior of all coefficients, of which the last counts, and the priors by name."""
    overall, named = None, {}
    for text in given:
        if re.match(r"\s*(\{|(mean|sd)\s*:\s)", text) or not re.search(r"[~(]", text):
            overall = text
            continue
        from perfsamp.inputs.prior_notation import split_statement

        try:
            name, notation = split_statement(text)
        except ValueError as problem:
            raise InputError(printable(f"--prior '{text[:60]}' {problem}")) from None
        if name in named:
            raise InputError(printable(f"--prior names '{name[:60]}' twice."), "Keep one.")
        named[name] = notation
    return overall, named or None

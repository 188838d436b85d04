"""The `perfsamp` command. Each subcommand imports what it needs only once it runs."""

import contextlib
from typing import Any

import click

from perfsamp.cli import answers, bf_bench, bounds, check, effects, fit, init, results, run, tune
from perfsamp.cli.safety import ending_at_signals, refuse_overwriting
from perfsamp.errors import front_door
from perfsamp.version import __version__

WITH_CONFIG = ("run", "resume", "bounds", "tune", "check")
HANDLE_SIGNALS = (
    "fit",
    "run",
    "resume",
    "check",
    "init",
)  # These have their own work to save or undo.


@click.group(
    commands=[
        fit.fit,
        answers.predict,
        effects.effects,
        effects.means,
        answers.compare,
        run.run,
        run.resume,
        results.report,
        results.export,
        bounds.bounds,
        tune.tune,
        check.check,
        bf_bench.bf_bench,
        init.init,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, message="%(prog)s %(version)s")
def perfsamp() -> None:
    """Exact, independent draws: from the posterior of a regression or a mixed model, or from the
    stationary distribution of a Markov chain.

    \b
    Example:
      perfsamp fit trial.csv 'relapse ~ dose + (1 | site)' --out trial
      perfsamp effects trial

    \b
      perfsamp init styrene-auto
      perfsamp run styrene-auto.yaml
    """


def _with_common_rules(command: click.Command) -> None:
    work: Any = command.callback

    def callback(**arguments: Any) -> Any:
        with (
            front_door(python=False, config=command.name in WITH_CONFIG),
            contextlib.nullcontext() if command.name in HANDLE_SIGNALS else ending_at_signals(),
        ):
            refuse_overwriting(arguments)
            return work(**arguments)

    command.callback = callback


for _command in perfsamp.commands.values():
    _with_common_rules(_command)

"""The `perfsamp` command. Each subcommand imports what it needs only once it runs."""

import click

from perfsamp.cli import answers, bf_bench, bounds, check, effects, fit, init, results, run, tune
from perfsamp.errors import front_door
from perfsamp.version import __version__

WITH_CONFIG = ("run", "resume", "bounds", "tune", "check")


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
@click.pass_context
def perfsamp(context: click.Context) -> None:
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
    context.with_resource(
        front_door(python=False, config=context.invoked_subcommand in WITH_CONFIG)
    )

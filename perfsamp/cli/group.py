"""The `perfsamp` command. Each subcommand imports what it needs only once it runs."""

import click

from perfsamp.cli import answers, bf_bench, bounds, check, fit, init, results, run, tune
from perfsamp.version import __version__


@click.group(
    commands=[
        fit.fit,
        answers.predict,
        answers.effects,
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

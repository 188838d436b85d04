"""`check`."""

from pathlib import Path
from typing import Any

import click

from perfsamp.cli.options import PATH, Number, config_options, configured, json_option, working
from perfsamp.display.terminal import notice, show, show_json
from perfsamp.methods.finding import STEPS


@click.command()
@click.argument("config", type=PATH)
@config_options
@click.option(
    "--steps",
    type=Number(STEPS),
    help="Steps for each test. By default each goes on while its claim is in doubt.",
)
@json_option
def check(config: Path, steps: int | None, as_json: bool, **options: Any) -> int:
    """Try to refute each constant by simulation. Exits with 1 if one falls.

    \b
    Example:
      perfsamp check ar1.yaml --set drift.lambda=0.8
    """
    settled = configured(config, options)
    from perfsamp.results.findings import as_check, describe_findings
    from perfsamp.runs.execution.checking import check_in_full
    from perfsamp.runs.planning.choice import plan_to_check

    with working():
        plan = plan_to_check(settled, notice)
        findings = check_in_full(plan, steps, notice)
    result = as_check(findings, settled.seed)
    if as_json:
        verdicts = {"refuted": bool(result.refuted), "untested": list(result.untested)}
        show_json({"seed": result.seed, **verdicts, "rows": result.rows})
    elif not findings:
        show([f"The {plan.method} method rests on no constants, so there is nothing to check."])
    else:
        show(describe_findings(findings, settled.seed))
    return 1 if result.refuted else 0

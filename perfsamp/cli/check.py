"""`check`."""

import math
from pathlib import Path
from typing import Any

import click

from perfsamp.cli.options import (
    PATH,
    Number,
    config_options,
    configured,
    json_option,
    working,
)
from perfsamp.display.layout import Block, Table, number
from perfsamp.display.terminal import notice, show, show_json
from perfsamp.inputs.numbers import Range
from perfsamp.methods.finding import FALSE_ALARMS, Finding, refutation


@click.command()
@click.argument("config", type=PATH)
@config_options
@click.option(
    "--steps",
    type=Number(Range(least=1000, most=10**7, whole=True)),
    help="Steps for each test. The default is 200,000, or 5,000 for an uncompiled chain.",
)
@json_option
def check(config: Path, steps: int | None, as_json: bool, **options: Any) -> int:
    """Try to refute each constant by simulation. Exits with 1 if one falls.

    \b
    Example:
      perfsamp check ar1.yaml --set drift.lambda=0.8
    """
    settled = configured(config, options)
    from perfsamp.execution.threads import in_thread
    from perfsamp.planning.choice import plan_to_check

    with working():
        plan = plan_to_check(settled, notice)
        findings = in_thread(plan.check, steps, notice).result()
    refuted = [finding for finding in findings if finding.refuted]
    if as_json:
        rows = [_as_row(finding) for finding in findings]
        show_json({"seed": settled.seed, "refuted": bool(refuted), "rows": rows})
    elif not findings:
        show([f"The {plan.method} method rests on no constants, so there is nothing to check."])
    else:
        note = (
            f"Each row shows the worst case found, with seed {settled.seed}. A margin just below 0 "
            f"is noise. True claims raise an alarm in at most 1 check of {1 / FALSE_ALARMS:,.0f}."
        )
        header = ["claim", "observed", "limit", "margin", "verdict"]
        show([Table("Claims", header, list(map(_cells, findings)), note), *_conclusion(refuted)])
    return 1 if refuted else 0


def _cells(finding: Finding) -> list[str]:
    margin = finding.margin
    shown = "-" if margin is None else f"{margin:+.1%}" if abs(margin) < 100 else f"{margin:+.0e}"
    figures = number(finding.observed, 5), number(finding.limit, 5)
    return [finding.claim, *figures, shown, finding.verdict]


def _as_row(finding: Finding) -> dict[str, Any]:
    row: dict[str, Any] = {"claim": finding.key, "verdict": finding.verdict.lower()}
    for key in ("observed", "limit", "margin", "p_value"):
        value = getattr(finding, key)
        row[key] = float(value) if value is not None and math.isfinite(value) else None
    return row | {"state": finding.state}


def _conclusion(refuted: list[Finding]) -> list[Block]:
    if not refuted:
        return ["Nothing was refuted. Passing is no proof: only some states were tried."]
    return [refutation(refuted), "Draws made on these constants are not exact."]

"""What a check found, as a table with its conclusion, and as data."""

import math
from typing import Any

from perfsamp.core.result import Check
from perfsamp.display.layout import Block, Table, number
from perfsamp.methods.finding import COARSE, FALSE_ALARMS, Finding, refutation


def as_check(findings: list[Finding], seed: int) -> Check:
    def keys(verdict: str) -> tuple[str, ...]:
        return tuple(f.key for f in findings if f.verdict == verdict and f.matters)

    return Check(keys("REFUTED"), keys("untested"), seed, list(map(_as_row, findings)))


def _as_row(finding: Finding) -> dict[str, Any]:
    row: dict[str, Any] = {"claim": finding.key, "verdict": finding.verdict.lower()}
    for key in ("observed", "limit", "margin", "p_value", "detectable"):
        value = getattr(finding, key)
        row[key] = float(value) if value is not None and math.isfinite(value) else None
    return row | {"state": finding.state}


def describe_findings(findings: list[Finding], seed: int) -> list[Block]:
    note = f"Each row shows the worst case found, with seed {seed}."
    if any(finding.detectable for finding in findings):
        note += (
            " `sees` is how large an error would have been refuted there. A margin just below 0 is "
            f"noise. True claims raise an alarm in at most 1 check of {1 / FALSE_ALARMS:,.0f}."
        )
    else:
        note += " One counterexample refutes a claim, so a true one raises no alarm."
    header = ["claim", "observed", "limit", "margin", "sees", "verdict"]
    return [Table("Claims", header, list(map(_cells, findings)), note), *_conclusion(findings)]


def _cells(finding: Finding) -> list[str]:
    margin = finding.margin
    shown = "-" if margin is None else f"{margin:+.1%}" if abs(margin) < 10 else f"{margin:+.0e}"
    figures = number(finding.observed, 5), number(finding.limit, 5)
    return [finding.claim, *figures, shown, _share(finding.detectable), finding.verdict]


def _share(share: float | None) -> str:
    """Write a share as a percentage, rounded up."""
    if not share:
        return "-" if share is None else "any"
    if share <= 0.099:
        return f"{math.ceil(1000 * share) / 10}%"
    return f"{math.ceil(100 * share)}%" if share <= 0.99 else ">99%"


def _conclusion(findings: list[Finding]) -> list[Block]:
    if refuted := [finding for finding in findings if finding.refuted]:
        basis = "constants" if any(finding.detectable for finding in findings) else "claims"
        return [refutation(refuted), f"Draws made on these {basis} are not exact."]
    untested = [
        finding for finding in findings if finding.verdict == "untested" and finding.matters
    ]
    if not untested:
        return ["Nothing was refuted. Passing is no proof: only some states were tried."]
    said: list[Block] = []
    if thin := "; ".join(f.claim for f in untested if f.observed is not None):
        said.append(
            f"Untested, with too few steps to rule out an error of {COARSE:.0%}: {thin}. "
            "Give a larger --steps."
        )
    if bare := "; ".join(f.claim for f in untested if f.observed is None):
        said.append(
            f"Untested, for want of a case to test: {bare}. "
            "Name states in the chain's `probes`, or give a larger --steps."
        )
    return [*said, "The other claims stood. Passing is no proof: only some states were tried."]

"""What was found of one claim."""

import math
from dataclasses import dataclass

from perfsamp.display.layout import number
from perfsamp.inputs.numbers import Range

STEPS = Range(least=1000, most=10**10, whole=True)  # for each test
FALSE_ALARMS = 1e-4  # shared by a check's rows, of which there are at most ten
LEVEL = FALSE_ALARMS / 10
SHORT_FALSE_ALARMS = 1e-9  # shared by the rows of the check before a run
FAULT = "This is a fault in perfsamp: please report it, with the model and the data."
COARSE = 0.1  # A test that could miss an error of this share has not tested its claim.


@dataclass(frozen=True)
class Finding:
    key: str
    claim: str
    observed: float | None = None  # None if no state was found to test it from
    limit: float | None = None
    p_value: float = 1.0
    state: list[float] | None = None
    at_least: bool = False
    matters: bool = True  # whether the draws depend on the claim
    advice: str = ""  # if it is refuted
    # How large an error would have been refuted, as a share of the limit. 0 if one counterexample
    # refutes the claim, and None if that cannot be told.
    detectable: float | None = None
    leeway: float = 0.0  # the margin of a mean, which an error has to use up first

    @property
    def doubt(self) -> float:
        """Return how far off the claim could be, for all that was seen."""
        if self.observed is None or math.isnan(doubt := (self.detectable or 0) - self.leeway):
            return math.inf
        return doubt

    def falls_at(self, level: float) -> bool:
        return self.matters and self.p_value < level

    @property
    def refuted(self) -> bool:
        return self.falls_at(LEVEL)

    @property
    def margin(self) -> float | None:
        """Return how far the observed value is on the safe side, as a share of the limit."""
        if self.observed is None or not self.limit:
            return None
        return (self.observed / self.limit - 1) * (1 if self.at_least else -1)

    @property
    def verdict(self) -> str:
        if self.p_value < LEVEL:
            return "REFUTED" if self.matters else "not needed"
        return "untested" if self.doubt > COARSE else "passed"


def at_most(key: str, claim: str, seen: float, limit: int, state: list[float] | None) -> Finding:
    """Report on a bound that perfsamp has proven, which one counterexample refutes."""
    return Finding(key, claim, seen, limit, float(seen <= limit), state, advice=FAULT, detectable=0)


def worst(findings: list[Finding]) -> Finding:
    """Return the worst of several tests of one claim."""

    def rank(finding: Finding) -> tuple[float, ...]:
        return min(finding.p_value, LEVEL), -max(finding.doubt, COARSE), finding.margin or 0

    return min(findings, key=rank)


def refutation(refuted: list[Finding]) -> str:
    said = []
    for finding in refuted:
        entries = [number(entry, 6) for entry in finding.state or []]
        state = ", ".join(entries[:6]) + ", ..." * (len(entries) > 6)
        said.append(f"{finding.claim}{f', from the state ({state})' if state else ''}")
    return " ".join([f"Refuted: {'; '.join(said)}.", *(f.advice for f in refuted if f.advice)])

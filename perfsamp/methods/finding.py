"""What was found of one claim."""

from dataclasses import dataclass

from perfsamp.display.layout import number

FALSE_ALARMS = 1e-4  # shared by a check's rows, of which there are at most ten
LEVEL = FALSE_ALARMS / 10
SHORT_FALSE_ALARMS = 1e-9  # shared by the rows of the check before a run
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

    def falls_at(self, level: float) -> bool:
        return self.matters and self.p_value < level

    @property
    def refuted(self) -> bool:
        return self.falls_at(LEVEL)

    @property
    def margin(self) -> float | None:
        """How far the observed value is on the safe side, as a share of the limit."""
        if self.observed is None or not self.limit:
            return None
        return (self.observed / self.limit - 1) * (1 if self.at_least else -1)

    @property
    def verdict(self) -> str:
        if self.p_value < LEVEL:
            return "REFUTED" if self.matters else "not needed"
        return "untested" if self.observed is None or (self.detectable or 0) > COARSE else "passed"


def refutation(refuted: list[Finding]) -> str:
    said = []
    for finding in refuted:
        entries = [number(entry, 6) for entry in finding.state or []]
        state = ", ".join(entries[:6]) + ", ..." * (len(entries) > 6)
        said.append(f"{finding.claim}{f', from the state ({state})' if state else ''}")
    return " ".join([f"Refuted: {'; '.join(said)}.", *(f.advice for f in refuted if f.advice)])

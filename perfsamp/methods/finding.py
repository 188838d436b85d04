"""What was found of one claim."""

from dataclasses import dataclass

FALSE_ALARMS = 1e-4  # shared by a check's rows, of which there are at most ten
LEVEL = FALSE_ALARMS / 10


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

    @property
    def refuted(self) -> bool:
        return self.matters and self.p_value < LEVEL

    @property
    def margin(self) -> float | None:
        """How far the observed value is on the safe side, as a share of the limit."""
        if self.observed is None or not self.limit:
            return None
        return (self.observed / self.limit - 1) * (1 if self.at_least else -1)

    @property
    def verdict(self) -> str:
        if self.observed is None:
            return "untested"
        return "passed" if self.p_value >= LEVEL else "REFUTED" if self.matters else "not needed"

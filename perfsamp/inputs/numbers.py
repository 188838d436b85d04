"""Numbers as users type them: 5/4, 1e-3, 1_000."""

import math
import re
from dataclasses import dataclass
from typing import Any

NULLS = ("", "~", "null", "Null", "NULL")

_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_DECIMAL = rf"[-+]?(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+]?[0-9]+)?"
_INTEGER = re.compile(rf"[-+]?{_DIGITS}")
_RATIO = re.compile(rf"({_DECIMAL})(?:\s*/\s*({_DECIMAL}))?")
_SPECIAL = re.compile(r"([-+]?)\.?(inf|nan)(?:inity)?", re.IGNORECASE)


class Plain(str):
    """Unquoted text, which may yet turn out to be a number or a truth value."""


def interpret(value: Any) -> Any:
    """Return a `Plain` as the value that it spells, and an array or a Series as a list."""
    if hasattr(value, "tolist") and not isinstance(value, type):
        return value.tolist()
    if not isinstance(value, Plain):
        return value
    text = value.strip()
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if len(text) < 100 and _INTEGER.fullmatch(text):
        return int(text)
    if ratio := _RATIO.fullmatch(text):
        below = float(ratio[2] or 1)
        return float(ratio[1]) / below if below else math.nan
    if special := _SPECIAL.fullmatch(text):
        return float(special[1] + special[2])
    return str(value)


@dataclass(frozen=True)
class Range:
    """The numbers that a key or an option allows."""

    above: float | None = None
    least: float | None = None
    below: float | None = None
    most: float | None = None
    whole: bool = False
    infinite: bool = False

    def read(self, value: Any) -> Any:
        """`value` as a float, or an int if whole. Raises ValueError, with what is allowed."""
        number = interpret(Plain(value) if isinstance(value, str) else value)
        if isinstance(number, bool) or not isinstance(number, int | float) or not self._has(number):
            shown = str(value) if len(str(value)) <= 40 else f"{str(value)[:40]}..."
            raise ValueError(f"must be {self}, not {shown}")
        return int(number) if self.whole else float(number)

    def _has(self, number: float) -> bool:
        if not abs(number) < 1e308:
            return self.infinite and number == math.inf
        return (
            (self.above is None or number > self.above)
            and (self.least is None or number >= self.least)
            and (self.below is None or number < self.below)
            and (self.most is None or number <= self.most)
            and (not self.whole or number == int(number))
        )

    def __str__(self) -> str:
        limits = {
            "above": self.above,
            "at least": self.least,
            "below": self.below,
            "at most": self.most,
        }
        spec = ",.0f" if self.whole else "g"
        said = " and ".join(
            f"{w} {limit:{spec}}" for w, limit in limits.items() if limit is not None
        )
        noun = "a whole number" if self.whole else "a number" if said else "a finite number"
        return f"{noun} {said}".strip()


ANY = Range()
POSITIVE = Range(above=0)
NOT_NEGATIVE = Range(least=0)
FRACTION = Range(above=0, below=1)
# Two routes to one constant differ by rounding: 1/8 + (11/8)/(11/3) must pass for 1/2.
ROUNDING = 1e-12

"""Tables and the numbers in them, before they become terminal text or HTML."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    """The first column names the rows. The others hold numbers, which are never cut."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""


class Verbatim(str):
    """A line to copy, such as a command, which must not be wrapped."""


Block = Table | str
Notify = Callable[[str], None]  # takes a notice for the user


def number(value: float | None, digits: int = 4) -> str:
    return "-" if value is None else f"{value:.{digits}g}"


def fixed(value: float | None, digits: int) -> str:
    """Format a number with trailing zeros, so that the digits show the precision."""
    if value is None:
        return "-"
    text = f"{value:#.{digits}g}".replace(".e", "e").rstrip(".")
    return f"{float(text):.0f}" if "e+" in text and abs(value) < 1e7 else text


def count(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if value < 1e10 else f"{value:.3e}"


def rough(value: float) -> str:
    """Format a forecast, to two digits."""
    return f"{float(f'{value:.2g}'):,.0f}" if 10 <= value < 1e7 else f"{value:.2g}"

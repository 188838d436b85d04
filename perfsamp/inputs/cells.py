"""One cell's text: a name, a word for missing, or a number as spreadsheets spell them."""

import re
import unicodedata
from typing import SupportsFloat

from perfsamp.inputs.text import printable

MARKS = {"point": ".", "comma": ","}
# Among labels the letter case counts, since Na is sodium and Nan a name. Among numbers it does not.
NO_LABEL = frozenset(
    ["NA", "na", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NAN", "NaT", "NULL", "null", "."]
)
NO_NUMBER = frozenset(word.lower() for word in NO_LABEL) | {""}
FORMULA_ERROR = re.compile(r"#(?:DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|SPILL!|CALC!|###+)")


def tidy(cell: str) -> str:
    return unicodedata.normalize("NFC", cell.strip().strip("\ufeff\u200b\x1a"))


def loosely(name: str) -> str:
    return " ".join(tidy(name).casefold().split())


def quoted(cell: str) -> str:
    return f"'{printable(cell[:60])}{'...' if len(cell) > 60 else ''}'"


def spelled(number: SupportsFloat) -> str:
    return repr(float(number)).removesuffix(".0")


class Spelling:
    """Numbers with a decimal point or comma, and perhaps thousands set apart."""

    def __init__(self, mark: str) -> None:
        self.mark, other = mark, "," if mark == "." else "."
        point, exponent = re.escape(mark), r"(?:[eE][-+]?[0-9]+)?"
        self.plain = re.compile(rf"[-+]?(?:[0-9]+(?:{point}[0-9]*)?|{point}[0-9]+){exponent}")
        self.grouped = re.compile(
            rf"[-+]?[1-9][0-9]{{0,2}}([{other}'’ \xa0\u202f\u2009])[0-9]{{3}}(?:\1[0-9]{{3}})*"
            rf"(?:{point}[0-9]*)?"
        )

    def read(self, cell: str) -> float | None:
        text = tidy(cell).replace("−", "-")
        if not self.plain.fullmatch(text):
            if not (grouped := self.grouped.fullmatch(text)):
                return None
            text = text.replace(grouped[1], "")
        return float(text.replace(self.mark, "."))


SPELLINGS = {mark: Spelling(mark) for mark in MARKS.values()}


def readings(cell: str) -> dict[str, float]:
    """Return the cell's value under each decimal mark that fits it."""
    values = {mark: spelling.read(cell) for mark, spelling in SPELLINGS.items()}
    return {mark: value for mark, value in values.items() if value is not None}

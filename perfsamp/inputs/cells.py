"""Numbers as spreadsheets spell them: with a decimal point or comma, and thousands set apart."""

import re
from collections.abc import Iterable

MARKS = {"point": ".", "comma": ","}
MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "."}


class Spelling:
    def __init__(self, mark: str) -> None:
        self.mark, other = mark, "," if mark == "." else "."
        point, exponent = re.escape(mark), r"(?:[eE][-+]?[0-9]+)?"
        self.plain = re.compile(rf"[-+]?(?:[0-9]+(?:{point}[0-9]*)?|{point}[0-9]+){exponent}")
        self._grouped = re.compile(
            rf"[-+]?[1-9][0-9]{{0,2}}([{other}'’ \xa0\u202f])[0-9]{{3}}(?:\1[0-9]{{3}})*"
            rf"(?:{point}[0-9]*)?"
        )

    def read(self, cell: str) -> float | None:
        text = cell.strip().replace("−", "-")
        if not self.plain.fullmatch(text):
            if not (grouped := self._grouped.fullmatch(text)):
                return None
            text = text.replace(grouped[1], "")
        return float(text.replace(self.mark, "."))


SPELLINGS = {mark: Spelling(mark) for mark in MARKS.values()}


class Ambiguous(Exception):
    """Its arguments are the line and the text of a cell that has two readings."""


def find_spelling(cells: Iterable[tuple[int, str]], usual: str) -> Spelling:
    """The spelling of the first cell that has only one, or else the usual one if the cells fit it.

    1,545 has two readings. It is taken at face value only where the comma is the usual mark.
    """
    doubt = None
    for line, cell in cells:
        if "." in cell or "," in cell:
            fits = [spelling for spelling in SPELLINGS.values() if spelling.read(cell) is not None]
            if len(fits) == 1:
                return fits[0]
            if fits and usual not in cell:
                doubt = doubt or (line, cell)
    if doubt:
        raise Ambiguous(*doubt)
    return SPELLINGS[usual]

"""Rows such as Total, Mean and SD, above or below the data.

A word alone does not tell: SD is also a state, and Average a rating. So a row is suspect only if it
is at an end of the table and no other row has its label, and it is left out only if its figures
are in fact a summary of the others.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.inputs.arrow import Mask, among
from perfsamp.inputs.cells import NO_LABEL, loosely, quoted, readings, tidy
from perfsamp.inputs.grid import Grid
from perfsamp.inputs.limits import LARGEST
from perfsamp.inputs.text import plural
from perfsamp.inputs.values import Values

_SURE = re.compile(
    r"(?:(?:grand|overall|column|sample) )?"
    r"(?:totals?|sum|means?|average|avg|median|variance|st(?:andar)?d?\.? ?dev(?:iation)?)"
)
_POSSIBLE = re.compile(
    r"s\.?[de]|sem|std|var|cv|n|count|all|overall|range|min(?:imum)?|max(?:imum)?|[257][05]%"
    r"|st(?:andar)?d?\.? ?err(?:or)?"
)
_MOST = 20  # such rows at one end


class Suspect(NamedTuple):
    row: int
    place: int
    label: str
    sure: bool


def drop_summaries(grid: Grid, places: Sequence[int], mark: str | None) -> None:
    """`places` are the columns that are wanted."""
    if len(grid) < 2:
        return
    rows = range(len(grid))
    closing = list(_suspects(grid, rows[::-1][:_MOST], places))[::-1]
    leading = list(_suspects(grid, rows[: len(grid) - len(closing)][:_MOST], places))
    data = np.ones(len(grid), np.bool_)
    data[[suspect.row for suspect in leading + closing]] = False
    if not data.any():
        return
    kept = np.ones(len(grid), np.bool_)
    for run in filter(None, (leading, closing)):
        first = next((suspect for suspect in run if suspect.sure), run[0])
        said = f"{quoted(first.label)} on {grid.where(first.row)}"
        if any(_adds_up(grid, suspect, data, places, mark) for suspect in run):
            kept[[suspect.row for suspect in run]] = False
            grid.notice(f"left out {plural(len(run), 'summary row')}, with {said}")
        elif first.sure:
            raise grid.error(
                first.row,
                f"{quoted(first.label)} looks like a summary row, though its figures do not match "
                "the other rows. Remove it, or change its label if it is data.",
            )
        else:
            grid.notice(f"{said} counts as data. Remove it if it is a summary row")
    _refuse_inner(grid, rows[len(leading) : len(grid) - len(closing)][-_MOST:], places, mark)
    if not kept.all():
        grid.blanks = np.union1d(grid.blanks, grid.lines[~kept])
        grid.keep(kept)
    elif not closing:
        for cell in grid.row(len(grid) - 1):
            if re.fullmatch("(grand )?totals?:?", loosely(cell)):
                grid.notice(f"the last row, {quoted(cell)}, counts as data. Remove it if not")


def _refuse_inner(grid: Grid, rows: range, places: Sequence[int], mark: str | None) -> None:
    """Under a summary there may be rows of any name, such as Skewness."""
    for row in rows[2:]:
        for suspect in _suspects(grid, [row], places):
            if suspect.sure and _adds_up(grid, suspect, np.arange(len(grid)) < row, places, mark):
                problem = "sums up the rows above it. Remove it, and any such rows under it."
                raise grid.error(row, f"{quoted(suspect.label)} {problem}")


def _suspects(grid: Grid, rows: Iterable[int], places: Sequence[int]) -> Iterator[Suspect]:
    """Yield the possible summaries with which `rows` begin."""
    for row in rows:
        cells = grid.row(row)
        # A label stands in a column that is wanted, or else first in its row after any row name.
        named = [at for at, cell in enumerate(cells) if cell.strip() and grid.header[at].strip()]
        for place in dict.fromkeys([0, *named[:1], *places]):
            word = loosely(cells[place]).rstrip(":.")
            sure = bool(_SURE.fullmatch(word))
            if (sure or _POSSIBLE.fullmatch(word)) and _is_apart(grid, cells, [place, *places]):
                yield Suspect(row, place, tidy(cells[place]), sure)
                break
        else:
            return


def _is_apart(grid: Grid, cells: list[str], places: Sequence[int]) -> bool:
    """Say whether no other row shares a label with this one."""
    words = [at for at in places if tidy(cells[at])[:1].isalpha() and cells[at] not in NO_LABEL]
    return all(among(grid.text(at), [cells[at]]).sum() <= 1 for at in words)


def _adds_up(
    grid: Grid, suspect: Suspect, data: Mask, places: Sequence[int], mark: str | None
) -> bool:
    """Say whether it has figures in the columns wanted, each a summary to the digits shown."""
    word = loosely(suspect.label)
    if not (suspect.sure or word.startswith(("s", "all", "overall"))):
        return False  # any row may happen to hold the largest value
    cells = grid.row(suspect.row)
    figures = [at for at in places if readings(cells[at])]
    if not figures and (places and suspect.sure):
        return not any(cells[at].strip() for at in places if at != suspect.place)
    agree = []
    for place in figures or [at for at, cell in enumerate(cells) if readings(cell)]:
        numbers = Values(grid, place, mark, ()).numbers
        others = numbers[data & (np.abs(numbers) <= LARGEST)]
        decimals = re.search(r"[.,]([0-9]+)\s*$", cells[place])
        slack = 0.51 * 10.0 ** -len(decimals[1] if decimals else "")
        summaries = _summaries(others, word) if len(others) > 1 else others
        agree.append(np.isclose(summaries, numbers[suspect.row], rtol=1e-9, atol=slack).any())
    return bool(agree) and all(agree)


def _summaries(values: Floats, word: str) -> Floats:
    sd = values.std(ddof=1)
    if re.fullmatch("(over)?all[:.]*", word):
        return np.array([values.sum()])
    if re.search("total|sum", word):
        return np.array([values.sum(), values.mean()])
    if re.search("mean|av|median", word):
        return np.array([values.mean(), np.median(values)])
    return np.array([sd, sd**2, values.std(), sd / np.sqrt(len(values))])

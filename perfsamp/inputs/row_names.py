"""Row names that have no header cell, as R writes them."""

import numpy as np
import pyarrow.compute as pc

from perfsamp.errors import worded
from perfsamp.inputs.arrow import Cells, matches, to_numpy
from perfsamp.inputs.cells import quoted, readings
from perfsamp.inputs.grid import Grid

FROM_R = "From R, write the file with row.names = FALSE."


def counts_up(cells: Cells) -> bool:
    """Say whether they are 1, 2, 3, … or 0, 1, 2, …"""
    if not len(cells) or not matches(cells, "[0-9]{1,9}").all():
        return False
    numbers = to_numpy(pc.utf8_trim_whitespace(cells), np.int64)
    return bool(numbers[0] <= 1 and (np.diff(numbers) == 1).all())


def could_name_rows(cells: Cells) -> bool:
    if pc.count_distinct(cells).as_py() < len(cells):
        return False
    return not matches(cells, r"|[-+]?[0-9]*[.,][0-9]+").all()


def split_row_numbers(grid: Grid, mark: str | None) -> None:
    """In a file of one column, `1 153.5` and `1,153.5` may be a row's number and its value."""
    cells = grid.columns[0]
    for gap in (r"[ \t]+", ",", ";"):
        if len(grid) < 2 or not matches(cells[:100], rf"[0-9]+{gap}\S+").all():
            continue
        names = pc.replace_substring_regex(cells, rf"^\s*([0-9]+){gap}.*", r"\1")
        if not (matches(cells, rf"[0-9]+{gap}\S+").all() and could_name_rows(names)):
            continue
        joined = all(readings(cell) for cell in cells[:1000].to_pylist())
        if joined and not counts_up(names):
            _refuse_rising(grid, names, gap, mark)
            continue
        decimals = gap == "," and matches(cells, "[0-9]+,[0-9]+").all()
        if decimals and (mark == "," or (mark is None and len(grid) < 8)):
            if mark is None:
                grid.notice(
                    f"{quoted(grid.cell(0, 0))} on {grid.where(0)} is taken as one number. If it "
                    f"is a row's number and its value, add {worded('chain.data.decimal', 'point')}"
                )
            continue
        values = pc.replace_substring_regex(cells, rf"^\s*[0-9]+{gap}", "")
        grid.header, grid.columns = ["", *grid.header], [names, values]
        grid.notice(f"from {grid.where(0)}, each row's first number is taken as its row name")
        return


def _refuse_rising(grid: Grid, names: Cells, gap: str, mark: str | None) -> None:
    """The row numbers of a subset rise with gaps, and so do the thousands of sorted values."""
    whole = gap == "," and matches(grid.columns[0], "[0-9]+,[0-9]+").all()
    if mark is None and not whole and (np.diff(to_numpy(names, np.float64)) > 0).all():
        problem = (
            f"{quoted(grid.cell(0, 0))} could be one number, or a row's number and its value. If "
            f"one, add {worded('chain.data.decimal', 'point')} or "
            f"{worded('chain.data.decimal', 'comma')}. {FROM_R}"
        )
        raise grid.error(0, problem)

"""Delimited text to cells. Arrow parses the blocks that are regular, and `csv` the others.

Arrow is many times as fast, but forgives stray quotes and counts no lines. So it gets a block only
if each line is one row and each quote encloses a cell, and there the two agree.
"""

import csv
import io
import itertools
from collections.abc import Iterable, Iterator
from typing import TextIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from perfsamp.errors import InputError
from perfsamp.inputs.arrow import Cells, from_texts, matches
from perfsamp.inputs.cells import readings
from perfsamp.inputs.grid import Gatherer
from perfsamp.inputs.limits import MAX_LINE
from perfsamp.inputs.ragged import misfit

BLOCK = 1 << 22  # characters
SPACE = " "  # as a separator, any run of spaces and tabs
WHOLE = "\0"  # as a separator, none: each line is one cell


def squeeze(text: str) -> str:
    """Strip the ends of lines whose cells are set apart by spaces, and write R's \\" as ""."""
    text = text.replace("\t", " ").replace('\\"', '""')
    while '"' not in text and "  " in text:
        text = text.replace("  ", " ")
    if text.startswith(" ") or text.endswith(" ") or " \n" in text or "\n " in text:
        text = "\n".join([line.strip(" ") for line in text.split("\n")])
    return text


def gather(text: TextIO, first: int, separator: str, width: int, into: Gatherer) -> None:
    """Read the rest of `text`, from line `first`. The header has `width` cells."""
    while block := text.read(BLOCK):
        block += (end := text.readline(MAX_LINE))
        if len(end) == MAX_LINE:
            line = first + block.count("\n", 0, -1)
            raise InputError(
                f"{into.name}, line {line}: over {MAX_LINE:,} characters, the limit. "
                "Give each row a line."
            )
        rest: Iterable[str] = iter(text.readline, "")
        if separator == SPACE:
            block, rest = squeeze(block), map(squeeze, rest)
        block += "" if block.endswith("\n") else "\n"
        if columns := _regular(block, separator, into.width):
            count = len(columns[0])
            lengths = np.full(count, len(columns))
            if len(columns) > 1 and "\n\n" in f"\n{block}":  # Arrow gives an empty line cells.
                lengths *= [bool(line) for line in block.split("\n")[:count]]
            into.add_columns(columns, first + np.arange(count), lengths)
        else:
            count = _irregular(block, rest, first, separator, width, into)
        first += count


def _regular(block: str, separator: str, most: int) -> list[Cells] | None:
    if separator == WHOLE:
        separator = "\x1f"
    if block.startswith("\ufeff") or (separator == SPACE and "  " in block):
        return None
    if '"' in block:
        end = rf"\x{ord(separator):02x}\n"
        if not matches(from_texts([block]), rf'\A(?:(?:"(?:[^"\n]|"")*"|[^"{end}]*)[{end}])*')[0]:
            return None
    try:
        count = len(next(csv.reader([block[: block.index("\n")]], delimiter=separator)))
        if not 0 < count <= most:
            return None
        names, data = list(map(str, range(count))), block.encode()
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data)),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        )
    except (pa.ArrowInvalid, csv.Error):
        return None
    columns = [column.chunk(0) for column in table.combine_chunks().columns]
    longest = max(pc.max(pc.binary_length(cells)).as_py() for cells in columns)
    return columns if longest <= csv.field_size_limit() else None


def _irregular(
    block: str, rest: Iterable[str], first: int, separator: str, width: int, into: Gatherer
) -> int:
    """Return the number of lines read: the block's, and more if its last cell goes on."""
    count, rows, lines = block.count("\n"), [], []
    source = itertools.chain(io.StringIO(block), rest)
    for line, last, row in _rows(source, first, separator, into.name):
        if last > line and _swallows(row, separator, width):
            raise InputError(
                f"{into.name}, line {line}: a quotation mark here and one on line {last} make "
                "one cell of what look like rows. Remove them, or the line breaks in that cell."
            )
        if len(row) > into.width and "".join(row[into.width :]).strip():
            raise InputError(f"{into.name}, line {line}: {misfit(row, width, separator)}")
        if row:
            rows.append(row)
            lines.append(line)
        if last - first + 1 >= count:
            break
    into.add_rows(rows, lines)
    return last - first + 1


def _rows(
    source: Iterable[str], first: int, separator: str, name: str
) -> Iterator[tuple[int, int, list[str]]]:
    """Yield each row, after its first line and its last."""
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True, strict=True)
    line = first
    try:
        for row in reader:
            yield line, first + reader.line_num - 1, row
            line = first + reader.line_num
    except csv.Error as error:
        problem = "a quotation mark is not closed at the end of its cell. Close or remove it."
        if "limit" in str(error) and first + reader.line_num - 1 == line:
            problem = f"a cell is over {csv.field_size_limit():,} characters long. Shorten it."
        raise InputError(f"{name}, line {line}: {problem}") from None


def _swallows(row: list[str], separator: str, width: int) -> bool:
    """Say whether the lines of this row would pass for rows, were its quotes text."""
    lines = [line.split(separator) for line in separator.join(row).split("\n", 100)[:100]]
    if all(len(cells) == width for cells in lines):
        return True
    full = [cells[:width] for cells in lines if len(cells) >= width]
    return len(full) > 1 and any(all(map(readings, cells[:2])) for cells in zip(*full, strict=True))

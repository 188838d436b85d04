"""Results to standard output and notices to standard error, as plain text."""

import contextlib
import io
import json
import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator
from typing import Any

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from perfsamp.core.printable import printable_lines
from perfsamp.display.layout import Block, Table, Verbatim

WIDTH = 80  # of text, and of a table's numbers with the shortest names
WIDEST = 160  # of a table with long names, where no terminal sets a limit
SHORTEST_NAME = 10
_RULE_UNDER_HEADER = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)


def _safe(text: str, stream: Any) -> str:
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return printable_lines(text).encode(encoding, "backslashreplace").decode(encoding)


def _wrapped(text: str) -> str:
    return textwrap.fill(text, WIDTH, break_long_words=False, break_on_hyphens=False)


def _parts(widths: list[int]) -> Iterator[list[int]]:
    """Split the columns into sets that each fit the width, with the first column in all."""
    part = [0]
    for column in range(1, len(widths)):
        if len(part) > 1 and sum(widths[c] + 2 for c in part) + widths[column] > WIDTH:
            yield part
            part = [0]
        part.append(column)
    yield part


def _render(table: Table) -> str:
    cells = [[_safe(cell, sys.stdout) for cell in row] for row in (table.header, *table.rows)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    room = max(shutil.get_terminal_size().columns, WIDTH) if sys.stdout.isatty() else WIDEST
    names, widths[0] = widths[0], min(widths[0], SHORTEST_NAME)
    grids = []
    for part in list(_parts(widths)):  # Long names never split a table. They fold if they must.
        padding = int(names + sum(widths[c] + 2 for c in part[1:]) <= room)
        left = room - sum(widths[c] + 1 + padding for c in part[1:])
        widths[0] = min(names, max(left, SHORTEST_NAME))
        grid = RichTable(
            box=_RULE_UNDER_HEADER, show_edge=False, padding=(0, 0, 0, padding), pad_edge=False
        )
        for c in part:
            justify: Any = "right" if c else "left"
            grid.add_column(
                Text(cells[0][c]), justify=justify, overflow="fold", max_width=widths[c]
            )
        for row in cells[1:]:
            grid.add_row(*(Text(row[c]) for c in part))
        text = io.StringIO()
        Console(file=text, width=room, color_system=None, force_jupyter=False).print(grid)
        grids.append("\n".join(line.rstrip() for line in text.getvalue().splitlines()))
    return "\n".join(
        filter(None, [_wrapped(table.title), "\n\n".join(grids), _wrapped(table.note)])
    )


def show(blocks: Iterable[Block]) -> None:
    """Print each block, and a blank line after it."""
    for block in blocks:
        if isinstance(block, Table):
            text = _render(block)
        else:
            text = block if isinstance(block, Verbatim) else _wrapped(_safe(block, sys.stdout))
        print(_safe(text, sys.stdout), end="\n\n", flush=True)


def show_json(document: Any) -> None:
    print(json.dumps(document, indent=1, allow_nan=False), flush=True)


def notice(message: str) -> None:
    """Print to standard error. A closed or full one must not end a run."""
    with contextlib.suppress(OSError):
        print(_safe(message, sys.stderr), file=sys.stderr, flush=True)

"""The pilot, as a table and as plots."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from perfsamp.display.figures import BLUE, GREY, ORANGE, WIDE, new_axes
from perfsamp.display.layout import Table, count, number, rough
from perfsamp.inputs.text import plural
from perfsamp.methods.base import Record

SHOWN = 16


def pilot_table(record: Record, rows: Sequence[Mapping[str, Any]]) -> Table:
    shown = [*rows[:: -(-len(rows) // SHOWN)], rows[-1]]
    shown += [row for row in rows if row["round"] == record["constants"]["round"]]
    cells = [
        [
            count(length),
            number(row["width"], 3),
            number(row["chance"], 3),
            rough(row["steps"] / row["chance"]) if row["chance"] > 1e-100 else "-",
        ]
        for length, row in sorted({row["round"]: row for row in shown}.items())
    ]
    pilot = record["pilot"]
    note = (
        f"From {plural(pilot['trials'], 'trial')}. width: the median of {pilot['width']} at the "
        "end of the round. probability: that the round coalesces."
    )
    return Table("The pilot", ["round", "width", "probability", "steps a draw"], cells, note)


def closing(record: Record) -> Any:
    return _against_length(record, "width", record["pilot"]["width"], BLUE)


def probabilities(record: Record) -> Any:
    return _against_length(record, "chance", "probability of coalescing", ORANGE)


def _against_length(record: Record, key: str, name: str, colour: str) -> Any:
    axes, rows = new_axes("steps into a round", name, WIDE), record["pilot"]["rows"]
    lengths, values = (np.array([row[column] for row in rows]) for column in ("round", key))
    axes.plot(lengths, values, ".-", color=colour, markersize=3)
    axes.axvline(record["constants"]["round"], color=GREY, linestyle=":", label="the round's end")
    positive = values[values > 0]
    if key == "width" and len(positive) > 1:
        axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(positive.min())), linscale=0.5)
    axes.set(xlim=(0, None), ylim=(0, None))
    axes.legend(frameon=False)
    return axes

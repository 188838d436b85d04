"""An envelope's profile by radius, as a table and a plot."""

from collections.abc import Mapping, Sequence
from typing import Any

from perfsamp.display.figures import BLUE, GREY, ORANGE, new_axes
from perfsamp.display.layout import Table, number

Profile = Sequence[Mapping[str, float]]
KEYS = ("radius", "bound", "least", "median", "beyond")


def envelope_table(rows: Profile, bound: str = "The bound holds in every direction.") -> Table:
    header = ["radius", "proven bound", "least found", "median", "proposals beyond"]
    digits = dict.fromkeys(KEYS, 4) | {"beyond": 2}
    cells = [[number(row[key], shown) for key, shown in digits.items()] for row in rows]
    note = (
        "The radius is from the mode, in the envelope's own units. The least and the median are "
        f"over some directions. {bound}"
    )
    return Table("The envelope: how far the log density has fallen", header, cells, note)


def envelope_plot(rows: Profile) -> Any:
    axes = new_axes("radius from the mode", "log density, from 0 at the mode")
    radii = [row["radius"] for row in rows]
    for key, name, colour, style in (
        ("bound", "proven envelope", ORANGE, "-"),
        ("least", "greatest density found", BLUE, "o-"),
        ("median", "median density", GREY, ":"),
    ):
        heights = [-row[key] for row in rows]
        axes.plot(radii, heights, style, color=colour, markersize=3, label=name)
    depth, top = abs(rows[-1]["bound"]), max(0, *(-row["bound"] for row in rows))
    axes.set_ylim(-2.5 * depth, top + 0.1 * depth)
    axes.set_xlim(left=0)
    axes.legend(frameon=False)
    return axes

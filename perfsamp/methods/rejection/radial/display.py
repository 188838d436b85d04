"""A radial envelope's profile, as a table and a plot."""

from collections.abc import Mapping, Sequence
from typing import Any

from perfsamp.display.figures import BLUE, GREY, ORANGE, new_axes
from perfsamp.display.layout import Table, number

Profile = Sequence[Mapping[str, float]]


def envelope_table(rows: Profile) -> Table:
    header = ["radius", "proven bound", "least found", "median", "proposals beyond"]
    digits = {"radius": 4, "bound": 4, "least": 4, "median": 4, "beyond": 2}
    cells = [[number(row[key], shown) for key, shown in digits.items()] for row in rows]
    note = (
        "The radius is from the mode, in the envelope's own units. The bound holds in every "
        "direction. The least and the median are over some directions."
    )
    return Table("The envelope: how far the log density has fallen", header, cells, note)


def envelope_plot(rows: Profile) -> Any:
    axes = new_axes("radius from the mode", "log density, from 0 at the mode")
    radii = [0, *(row["radius"] for row in rows)]
    for key, name, colour, style in (
        ("bound", "proven envelope", ORANGE, "-"),
        ("least", "greatest density found", BLUE, "o-"),
        ("median", "median density", GREY, ":"),
    ):
        heights = [0, *(-row[key] for row in rows)]
        axes.plot(radii, heights, style, color=colour, markersize=3, label=name)
    axes.set_ylim(-2.5 * abs(rows[-1]["bound"]), 0.1 * abs(rows[-1]["bound"]))
    axes.legend(frameon=False)
    return axes

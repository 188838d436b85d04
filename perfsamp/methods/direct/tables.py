"""An envelope, its forecast and its evidence, in words, a table and a plot."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from perfsamp.display.figures import BLUE, GREY, ORANGE, new_axes
from perfsamp.display.layout import Block, Table, number, plural, rough
from perfsamp.methods.base import Record

Profile = Sequence[Mapping[str, float]]
UNITS = (("years", 31_557_600), ("days", 86_400), ("hours", 3600), ("minutes", 60), ("s", 1))


def duration(seconds: float) -> str:
    name, unit = next((pair for pair in UNITS if seconds >= 2 * pair[1]), UNITS[-1])
    return f"{rough(seconds / unit)} {name}"


def describe_envelope(record: Record) -> list[Block]:
    forecast, draws = record["forecast"], record["requested"]
    seconds = forecast["seconds_a_draw"] * draws
    time = f"roughly {duration(seconds)}" if seconds >= 1 else "under a second"
    return [
        f"The envelope is proven by perfsamp. Forecast: {rough(forecast['proposals_a_draw'])} "
        f"proposals a draw, and {time} of one core for {plural(draws, 'draw')}."
    ]


def describe_evidence(record: Record) -> list[Block]:
    if "evidence" not in record:
        return []
    if (evidence := record["evidence"]) is None:
        return [
            "This run was resumed with another envelope, as another release or processor may tune. "
            "Its draws are exact, but give no evidence. For that, start a new run."
        ]
    places = max(1 - math.floor(math.log10(evidence["se"])), 1)
    return [
        f"Log evidence (marginal likelihood): {evidence['log']:.{places}f}, with standard error "
        f"{evidence['se']:.{places}f}."
    ]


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

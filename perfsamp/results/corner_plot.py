"""The corner plot: each parameter's histogram, and the draws of each pair."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.display.figures import BLUE, new_axes, plot_unit
from perfsamp.display.intervals import shortened
from perfsamp.results.draw_plots import spans_decades

MOST_DOTS, INCHES = 4000, 1.6


def corner_plot(columns: Mapping[str, Floats]) -> Any:
    """It shows the draws themselves, with no smoothing that could hide a narrow mode."""
    count = len(columns)
    figure = new_axes("", "", (max(INCHES * count, 4.6),) * 2).figure
    figure.clear()
    grid = figure.subplots(count, count, sharex="col", squeeze=False)
    scales = [_scale(name, values) for name, values in columns.items()]
    for row, place in np.ndindex(count, count):
        axes, (x, x_name, x_scale, x_ends) = grid[row, place], scales[place]
        if place > row:
            axes.remove()
            continue
        axes.spines[["top", "right"]].set_visible(False)
        axes.set(xscale=x_scale, xlim=x_ends)
        axes.tick_params(which="both", labelsize=7, labelleft=place == 0 < row)
        axes.tick_params(axis="x", which="both", labelrotation=45)
        if row == count - 1:
            axes.set_xlabel(x_name, fontsize=9, parse_math=False)
        if row == place:
            bins = min(50, math.ceil(2 * len(x) ** (1 / 3)))
            edges = (np.geomspace if x_scale == "log" else np.linspace)(*x_ends, bins + 1)
            axes.stairs(np.histogram(x, edges)[0], edges, fill=True, color=BLUE)
            axes.set_yticks([])
            continue
        y, y_name, y_scale, y_ends = scales[row]
        dots = {"s": 3, "linewidths": 0, "alpha": 0.25, "color": BLUE, "rasterized": True}
        axes.scatter(x[:MOST_DOTS], y[:MOST_DOTS], **dots)
        axes.set(yscale=y_scale, ylim=y_ends)
        if place == 0:
            axes.set_ylabel(y_name, fontsize=9, parse_math=False)
    return grid[0, 0]


def _scale(name: str, values: Floats) -> tuple[Floats, str, str, tuple[float, float]]:
    """Returns the values to plot, their label, the kind of axis and its ends."""
    unit, units = plot_unit(values)
    values = values / unit
    low, high = np.quantile(values, [0.001, 0.999], method="nearest")
    if spans_decades(values):
        return values, f"{shortened(name)} {units}", "log", (low / 1.2, high * 1.2)
    margin = (high - low) / 20 or 1.0
    return values, f"{shortened(name)} {units}", "linear", (low - margin, high + margin)

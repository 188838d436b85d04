"""Medians with their central intervals, a line for each entry of a vector."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.display.figures import BLUE, new_axes, plot_unit


def shortened(label: str) -> str:
    """Shorten a label in its middle, since names such as dose:site=north differ at either end."""
    return label if len(label) <= 31 else f"{label[:14]}...{label[-14:]}"


def interval_plot(labels: Sequence[str], quantiles: Floats, named: bool) -> Any:
    """`quantiles` has the lower ends, medians and upper ends. Too many to name are thinned."""
    if not named:
        order = np.argsort(quantiles[:, 1], kind="stable")
        quantiles = quantiles[order[:: -(-len(order) // 400)]]
    heights = np.arange(len(quantiles))
    unit, units = plot_unit(quantiles)
    axes = new_axes(units, "", (4.6, 0.8 + 0.17 * len(heights) if named else 5))
    lower, median, upper = quantiles.T / unit
    axes.hlines(heights, lower, upper, color=BLUE, linewidth=2 if named else 0.6)
    axes.plot(median, heights, "o", color="black", markersize=3.5 if named else 1)
    names = [shortened(label) for label in labels] if named else []
    axes.set_yticks(heights if named else [], names, parse_math=False, fontsize=8)
    axes.set_ylim(len(heights), -1)
    axes.grid(axis="x", alpha=0.3)
    return axes

"""Medians with their central 50% and 90% intervals, a line for each entry of a vector."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.display.figures import BLUE, new_axes, plot_unit

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


def shortened(label: str) -> str:
    """Shorten a label in its middle, since names such as dose:site=north differ at either end."""
    return label if len(label) <= 31 else f"{label[:14]}...{label[-14:]}"


def interval_plot(labels: Sequence[str], quantiles: Floats, named: bool) -> Any:
    """`quantiles` has a column for each of LEVELS. Too many to be named are sorted, and thinned."""
    if not named:
        order = np.argsort(quantiles[:, 2], kind="stable")
        quantiles = quantiles[order[:: -(-len(order) // 400)]]
    heights = np.arange(len(quantiles))
    unit, units = plot_unit(quantiles)
    axes = new_axes(units, "", (4.6, 0.8 + 0.17 * len(heights) if named else 5))
    q5, q25, q50, q75, q95 = quantiles.T / unit
    axes.hlines(heights, q5, q95, color=BLUE, linewidth=1, alpha=1 if named else 0.3)
    axes.hlines(heights, q25, q75, color=BLUE, linewidth=3 if named else 1)
    axes.plot(q50, heights, "o", color="black", markersize=3.5 if named else 1)
    names = [shortened(label) for label in labels] if named else []
    axes.set_yticks(heights if named else [], names, parse_math=False, fontsize=8)
    axes.set_ylim(len(heights), -1)
    axes.grid(axis="x", alpha=0.3)
    return axes

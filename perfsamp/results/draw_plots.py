"""Plots of the draws. Each returns its axes. Names go in captions, outside the plots."""

import math
from typing import Any

import numpy as np
from scipy.stats import kstwobign, rankdata

from perfsamp.core.arrays import Floats
from perfsamp.display.figures import BLUE, GREY, WIDE, new_axes, plot_unit
from perfsamp.methods.blocks.meter import STEPS
from perfsamp.runs.storage.files import COUNTS
from perfsamp.runs.storage.reader import StoredRun

PANEL = (3.3, 2.5)
LAGS = 20


def spans_decades(values: Floats) -> bool:
    low, middle, high = np.quantile(values, [0, 0.5, 0.99])
    return bool(low > 0 and high > 10 * middle)


def marginal_plot(values: Floats) -> Any:
    unit, units = plot_unit(values)
    axes, values = new_axes(units, "share of the draws", PANEL), values / unit
    # There may be many of these, and fixed margins take a third of the time of fitted ones.
    axes.figure.set_layout_engine(None)
    axes.figure.subplots_adjust(left=0.22, right=0.96, bottom=0.2, top=0.96)
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) <= min(20, max(1, len(values) / 3)):
        axes.vlines(distinct, 0, counts / len(values), color=BLUE, linewidth=8)
        axes.margins(x=0.2)
        axes.set_ylim(bottom=0)
        if len(distinct) <= 6:
            axes.set_xticks(distinct)
        return axes
    # Far tails would squeeze the rest into one bar.
    low, high = np.quantile(values, [0.002, 0.998], method="nearest")
    logarithmic = spans_decades(values)
    bins = min(50, math.ceil(2 * len(values) ** (1 / 3)))
    edges = (np.geomspace if logarithmic else np.linspace)(low, high, bins + 1)
    axes.stairs(np.histogram(values, edges)[0] / len(values), edges, fill=True, color=BLUE)
    axes.set_xscale("log" if logarithmic else "linear")
    if not logarithmic:
        axes.locator_params(axis="x", nbins=5)
    return axes


def quantile_plot(values: Floats, reference: Floats) -> Any:
    """Draw a Q-Q plot, with Kolmogorov's simultaneous 95% band."""
    unit, units = plot_unit(reference)
    axes = new_axes(f"direct sampler {units}".strip(), "this run", PANEL)
    values, reference = values / unit, reference / unit
    ranks = np.unique(np.linspace(0, len(values) - 1, 202).round().astype(int))
    ranks = ranks[1:-1] if len(values) > 1000 else ranks
    levels, seen = (ranks + 0.5) / len(values), np.sort(values)[ranks]
    reach = kstwobign.isf(0.05) * math.sqrt(1 / len(values) + 1 / len(reference))
    low, due, high = np.quantile(reference, np.clip([levels - reach, levels, levels + reach], 0, 1))
    if spans_decades(np.r_[reference, seen]):
        axes.set(xscale="log", yscale="log")
    axes.plot(due, due, color=GREY, linewidth=1)
    axes.plot(due, seen, ".", color=BLUE, markersize=4)
    axes.set_ylim(axes.get_ylim())
    axes.fill_between(due, low, high, color=GREY, alpha=0.25, linewidth=0)
    return axes


def autocorrelation_plot(values: Floats) -> Any:
    """Plot the autocorrelation of the ranks, which have a variance whatever the tails."""
    axes = new_axes("lag", "rank autocorrelation", PANEL)
    ranks = rankdata(values) - (len(values) + 1) / 2
    lags = np.arange(1, min(LAGS, len(values) // 2) + 1)
    products = np.array([ranks[:-lag] @ ranks[lag:] for lag in lags])
    reach = 1.96 / math.sqrt(len(values))
    axes.axhspan(-reach, reach, color=GREY, alpha=0.25, linewidth=0)
    axes.vlines(lags, 0, products / (ranks @ ranks or 1), color=BLUE, linewidth=3)
    axes.axhline(0, color=GREY, linewidth=1)
    axes.margins(y=0.3)
    axes.xaxis.get_major_locator().set_params(integer=True)
    return axes


def steps_so_far_plot(run: StoredRun) -> Any:
    axes = new_axes("draws", "steps so far", WIDE)
    marks = np.unique(np.linspace(1, run.record["draws"], 600).astype(int))
    totals, done, spent = [0.0], 0, 0.0
    for rows in run.batches(COUNTS):
        running = spent + np.cumsum(rows[:, STEPS], dtype=float)
        totals += running[marks[(marks > done) & (marks <= done + len(rows))] - done - 1].tolist()
        done, spent = done + len(rows), spent + rows[:, STEPS].sum()
    axes.plot([0, *marks], totals, color=BLUE)
    axes.xaxis.get_major_locator().set_params(integer=True, nbins=5)
    return axes

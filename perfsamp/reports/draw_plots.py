"""Plots of the draws. Each returns its axes. Names go in captions, outside the plots."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.stats import kstwobign, rankdata

from perfsamp.arrays import Floats
from perfsamp.blocks.meter import STEPS
from perfsamp.display.figures import BLUE, GREY, WIDE, new_axes
from perfsamp.storage.files import COUNTS
from perfsamp.storage.reader import StoredRun

PANEL = (3.3, 2.5)
LAGS = 20


def _spans_decades(values: Floats) -> bool:
    low, middle, high = np.quantile(values, [0, 0.5, 0.99])
    return bool(low > 0 and high > 10 * middle)


def _unit(values: Any) -> tuple[float, str]:
    """A unit to plot in, and its name. Near either end of the floats, matplotlib draws nothing."""
    size = np.quantile(np.abs(values), 0.99, method="higher")
    if size == 0 or 1e-100 < size < 1e100:
        return 1.0, ""
    power = max(math.floor(math.log10(size)), -307)
    return 10.0**power, f"in units of 1e{power}"


def marginal_plot(values: Floats) -> Any:
    unit, units = _unit(values)
    axes, values = new_axes(units, "share of the draws", PANEL), values / unit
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
    logarithmic = _spans_decades(values)
    bins = min(50, math.ceil(2 * len(values) ** (1 / 3)))
    edges = (np.geomspace if logarithmic else np.linspace)(low, high, bins + 1)
    axes.stairs(np.histogram(values, edges)[0] / len(values), edges, fill=True, color=BLUE)
    axes.set_xscale("log" if logarithmic else "linear")
    return axes


def quantile_plot(values: Floats, reference: Floats) -> Any:
    """With the band that holds the whole of a true plot 95 times in 100 (Kolmogorov's)."""
    unit, units = _unit(reference)
    axes = new_axes(f"direct sampler {units}".strip(), "this run", PANEL)
    values, reference = values / unit, reference / unit
    ranks = np.unique(np.linspace(0, len(values) - 1, 202).round().astype(int))
    ranks = ranks[1:-1] if len(values) > 1000 else ranks
    levels, seen = (ranks + 0.5) / len(values), np.sort(values)[ranks]
    reach = kstwobign.isf(0.05) * math.sqrt(1 / len(values) + 1 / len(reference))
    low, due, high = np.quantile(reference, np.clip([levels - reach, levels, levels + reach], 0, 1))
    if _spans_decades(np.r_[reference, seen]):
        axes.set(xscale="log", yscale="log")
    axes.plot(due, due, color=GREY, linewidth=1)
    axes.plot(due, seen, ".", color=BLUE, markersize=4)
    axes.set_ylim(axes.get_ylim())
    axes.fill_between(due, low, high, color=GREY, alpha=0.25, linewidth=0)
    return axes


def autocorrelation_plot(values: Floats) -> Any:
    """Of the ranks, which have a variance whatever the tails."""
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


def interval_plot(labels: Sequence[str], rows: Sequence[Mapping[str, Any]], named: bool) -> Any:
    """Medians with 50% and 90% intervals. Too many to be named are sorted, and thinned."""
    entries = list(zip(labels, rows, strict=True))
    if not named:
        entries = sorted(entries, key=lambda entry: entry[1]["q50"])[:: -(-len(entries) // 400)]
    quantiles = np.array([[row[f"q{q}"] for _, row in entries] for q in (5, 25, 50, 75, 95)])
    unit, units = _unit(quantiles)
    axes = new_axes(units, "", (4.6, 0.8 + 0.17 * len(entries) if named else 5))
    heights = np.arange(len(entries))
    q5, q25, q50, q75, q95 = quantiles / unit
    axes.hlines(heights, q5, q95, color=BLUE, linewidth=1, alpha=1 if named else 0.3)
    axes.hlines(heights, q25, q75, color=BLUE, linewidth=3 if named else 1)
    axes.plot(q50, heights, "o", color="black", markersize=3.5 if named else 1)
    names = [label if len(label) <= 24 else f"{label[:21]}..." for label, _ in entries]
    axes.set_yticks(heights if named else [], names if named else [], parse_math=False, fontsize=8)
    axes.set_ylim(len(entries), -1)
    axes.grid(axis="x", alpha=0.3)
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

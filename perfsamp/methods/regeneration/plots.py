"""Plots of a run's proposals and of where its steps went."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from perfsamp.display.figures import BLUE, GREY, ORANGE, WIDE, new_axes
from perfsamp.methods.regeneration.tables import range_name

Account = Sequence[Mapping[str, Any]]


def proposals_plot(account: Account) -> Any:
    axes = new_axes("n", "count for each n", WIDE)
    total = sum(row["proposed"] for row in account)
    rows = [row for row in account if row["n_last"] is not None] or [{**account[0], "n_last": 0}]

    def column(key: str) -> Any:
        return np.array([row[key] for row in rows], float)

    first, last = column("n"), column("n_last")
    due = total * column("p")
    axes.plot(first, due, color=GREY, label="proposal distribution")
    axes.plot(first, due * column("a") * column("envelope"), "--", color=ORANGE, label="envelope")
    least = 1.0
    for key, colour in (("proposed", GREY), ("accepted", ORANGE)):
        each = np.where(column(key) > 0, column(key) / (last - first + 1), np.nan)
        axes.plot((first + last) / 2, each, "o", color=colour, markersize=4, label=key)
        least = np.nanmin([least, *each])
    axes.set(yscale="log", xscale="symlog" if last[-1] > 100 else "linear")
    axes.set(
        xlim=(first[0] - 0.5, 1.2 * last[-1] + 0.5),
        ylim=(least / 5, 3 * max(due[0], *column("proposed")[:1])),
    )
    axes.figure.legend(frameon=False, loc="outside upper center", ncols=2)
    return axes


def steps_by_range_plot(account: Account) -> Any:
    axes = new_axes("share of all steps, %", "n", WIDE)
    steps = np.trim_zeros(np.array([row["steps"] for row in account], float), "b")
    places = np.arange(len(steps))
    axes.barh(places, 100 * steps / max(steps.sum(), 1), color=BLUE)
    axes.set_yticks(places, [range_name(row) for row in account[: len(steps)]], fontsize=7)
    axes.set_ylim(len(steps) - 0.4, -0.6)
    return axes


def bounds_plot(rows: Account) -> Any:
    axes = new_axes("n", "")
    for key, name, colour in (
        ("a", "a(n)", BLUE),
        ("minimum", "the paper's minimum flips", ORANGE),
    ):
        values = np.array([row[key] for row in rows], float)
        axes.semilogy([row["n"] for row in rows], values, "o-", color=colour, label=name)
    axes.axhline(1, color=GREY, linestyle=":", label="a = 1: a factory is needed above it")
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.legend(frameon=False)
    return axes

"""Plots of the tables of `means` and `effects`.

They show the population's figures. Only where each line is of one group, they show its own.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from perfsamp.core.arrays import Floats
from perfsamp.core.intervals import percent
from perfsamp.display.figures import BLUE, GREEN, GREY, ORANGE, WIDE, new_axes
from perfsamp.display.intervals import shortened
from perfsamp.errors import InputError
from perfsamp.inputs.text import printable
from perfsamp.results.answers.conditions import GRID, Conditions
from perfsamp.results.answers.effects import FITTED, POPULATION, skewed
from perfsamp.results.answers.fitted import Fitted

PALETTE = (BLUE, ORANGE, GREEN, "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#882255")
MOST_PANELS, MOST_SERIES, MOST_TICKS, MOST_POINTS = 24, 500, 30, 1000
ALONE = (6.4, 4.2)  # a figure's size, outside a report


def means_plot(
    table: pd.DataFrame,
    fitted: Fitted,
    conditions: Conditions,
    y_name: str,
    size: tuple[float, float] = ALONE,
) -> Any:
    """Plot the means with their intervals, over the data."""
    panel = _Panel(new_axes("", "", size), table, conditions, y_name)
    if panel.x_key in conditions.at or panel.x_key in conditions.by:
        _draw_data(panel, fitted, conditions)
    return panel.axes


def effects_plot(table: pd.DataFrame, conditions: Conditions, subject: str, level: float) -> Any:
    """Plot a panel for each column, since each has a unit of its own."""
    columns = list(table.groupby("column", sort=False))
    if not 0 < len(columns) <= MOST_PANELS:
        raise InputError(
            f"A plot shows the effects of 1 to {MOST_PANELS} columns, and these are of "
            f"{len(columns)}.",
            "Name those that you want." * bool(columns),
        )
    across = min(len(columns), 2 if len(columns) < 5 else 3)
    down = math.ceil(len(columns) / across)
    figure = new_axes("", "", ALONE if across == 1 else (WIDE[0] * across, WIDE[1] * down)).figure
    figure.clear()
    title = f"Effects on {subject}, with {percent(level)} intervals"
    figure.suptitle(title, fontsize=10, parse_math=False, wrap=True)
    for place, (name, lines) in enumerate(columns, 1):
        axes = figure.add_subplot(down, across, place)
        axes.spines[["top", "right"]].set_visible(False)
        axes.axhline(0, color=GREY, linewidth=1)
        y_name = f"change for one unit of {shortened(name)}"
        if lines["level"].notna().all():
            lines = lines.assign(contrast=lines["level"] + " − " + lines["baseline"])
            y_name = f"difference between levels of {shortened(name)}"
            if lines["contrast"].nunique() == 1:
                y_name = f"{shortened(name)}: {shortened(lines['contrast'].iloc[0])}"
        _Panel(axes, lines, conditions, y_name)
    return axes


class _Panel:
    """Draws lines of a table. One column of `at` or `by` is along x, and the rest make series.

    That column is the one of numbers with most values, or else the factor with most levels.
    """

    def __init__(self, axes: Any, table: pd.DataFrame, conditions: Conditions, y_name: str) -> None:
        self.axes, self.conditions = axes, conditions
        named = {
            name: [labels[printable(name)] for labels in table[option]]
            for option, names in (("by", conditions.by), ("at", conditions.at))
            for name in names
        }
        # A tuple is no column's name.
        others = {(key,): table[key].tolist() for key in ("contrast", "category") if key in table}
        keys: dict[Any, list[Any]] = {("all rows",): [""] * len(table), **others, **named}
        counts = {key: len(set(values)) for key, values in keys.items()}
        candidates = [key for key in named if counts[key] > 1] or list(keys)
        self.x_key = max(
            candidates[::-1], key=lambda key: (counts[key] > 1 and self.is_number(key), counts[key])
        )
        self.ticks = None if self.is_number(self.x_key) else list(dict.fromkeys(keys[self.x_key]))
        self.series_keys = [key for key in keys if key != self.x_key and counts[key] > 1]
        members = [tuple(keys[key][row] for key in self.series_keys) for row in range(len(table))]
        self.series = list(dict.fromkeys(members))
        if len(self.series) > MOST_SERIES:
            raise InputError(
                f"The plot would have {len(self.series):,} lines, and the limit is {MOST_SERIES}.",
                "Ask for fewer values.",
            )
        shown, remarks = (
            POPULATION,
            [f"{_name(k)} = {v[0]}" for k, v in named.items() if counts[k] == 1],
        )
        if conditions.by_group:
            shown, remarks = FITTED, [*remarks, "with each group's own effects"]
        elif conditions.design.groups and skewed(table):
            shown, remarks = ["population_median", *POPULATION[1:]], [*remarks, "posterior medians"]
        x, figures = self.positions(keys[self.x_key]), table[shown].to_numpy()
        for place, series in enumerate(self.series):
            rows = np.flatnonzero([member == series for member in members])
            rows = rows[x[rows].argsort()]
            self._draw(place, x[rows], *figures[rows].T)
        self._label(y_name, ", ".join(remarks))

    def is_number(self, key: Any) -> bool:
        return key in self.conditions.columns and self.conditions.columns[key].levels is None

    def positions(self, labels: Sequence[Any]) -> Any:
        """Place labels along x. A level that is not shown gets NaN."""
        if self.ticks is None:
            return np.array(labels, "datetime64[s]" if isinstance(labels[0], str) else float)
        places = {label: place for place, label in enumerate(self.ticks)}
        return np.array([places.get(label, np.nan) for label in labels], float)

    def colour(self, place: int) -> Any:
        from matplotlib import colormaps

        many = len(self.series) > len(PALETTE)
        return colormaps["turbo"](place / (len(self.series) - 1)) if many else PALETTE[place]

    def dodge(self, place: int) -> float:
        return (place - (len(self.series) - 1) / 2) * 0.5 / len(self.series)

    def _draw(self, place: int, x: Any, mean: Floats, lower: Floats, upper: Floats) -> None:
        style = {"color": self.colour(place), "zorder": 3}
        if self.ticks is None and len(x) > 1:
            self.axes.fill_between(x, lower, upper, alpha=0.2, linewidth=0, **style)
            self.axes.plot(x, mean, "-o" if len(x) < 8 else "-", markersize=4, gid="mean", **style)
            return
        x = x if self.ticks is None else x + self.dodge(place)
        self.axes.vlines(x, lower, upper, **style)
        joined = ":" * (len(self.series) > 1)
        self.axes.plot(x, mean, f"o{joined}", markersize=5, linewidth=0.8, gid="mean", **style)

    def _label(self, y_name: str, title: str) -> None:
        axes, plain = self.axes, {"parse_math": False}
        axes.set_xlabel(_name(self.x_key) * isinstance(self.x_key, str), **plain)
        axes.set_ylabel(y_name, wrap=True, **plain)
        axes.set_title(title, fontsize=9, **plain)
        if self.ticks is not None:
            shown = range(0, len(self.ticks), math.ceil(len(self.ticks) / MOST_TICKS))
            names = [shortened(self.ticks[place]) for place in shown]
            turned = 90 * (sum(map(len, names)) > 40)
            axes.set_xticks(shown, names, rotation=turned, fontsize=9, **plain)
            axes.set_xlim(-0.5, len(self.ticks) - 0.5)
        elif self.conditions.is_date(self.x_key):
            axes.tick_params(axis="x", labelrotation=45)
        if 1 < len(self.series) <= MOST_TICKS:
            legend = axes.legend(
                [line for line in axes.lines if line.get_gid() == "mean"],
                [", ".join(shortened(str(label)) for label in series) for series in self.series],
                title=", ".join(map(_name, self.series_keys)),
                ncols=math.ceil(len(self.series) / 10),
                fontsize=8,
                title_fontsize=8,
                framealpha=0.7,
                edgecolor="none",
            )
            for text in (legend.get_title(), *legend.get_texts()):
                text.set_parse_math(False)


def _name(key: Any) -> str:
    return shortened(printable(key)) if isinstance(key, str) else str(key[0])


def _draw_data(panel: _Panel, fitted: Fitted, conditions: Conditions) -> None:
    """Each row has the colour of the series that it is nearest to.

    Successes and categories would only lie at 0 and 1, so they are shown as shares in bins.
    """
    design, rng = fitted.design, np.random.default_rng(0)
    if (observed := fitted.observed) is None or conditions.sets_offset:
        return
    x_values = conditions.columns[panel.x_key].values
    sample = np.zeros(len(x_values), bool)
    sample[rng.permutation(len(x_values))[:MOST_POINTS]] = True
    for place, series in enumerate(panel.series):
        labels = dict(zip(panel.series_keys, series, strict=True))
        y, rows = observed, np.ones(len(observed), bool)
        if design.categories:
            y = (observed == design.categories.index(labels.pop(("category",)))).astype(float)
        for name, label in labels.items():
            shown = [other[panel.series_keys.index(name)] for other in panel.series]
            rows &= conditions.nearest(name, shown, label)
        if shares := bool(design.categories) or fitted.is_binary:
            x, y = _binned(x_values[rows], y[rows], fitted.weights[rows], panel.ticks is not None)
        else:
            x, y = x_values[rows & sample], y[rows & sample]
        if not len(x):
            continue
        x = panel.positions([conditions.label(panel.x_key, value) for value in x.tolist()])
        if panel.ticks is not None:
            x += panel.dodge(place) + rng.uniform(-0.15, 0.15, len(x)) / len(panel.series)
        style = {"marker": "x", "s": 16, "linewidths": 1} if shares else {"s": 9, "linewidths": 0}
        panel.axes.scatter(x, y, color=panel.colour(place), alpha=0.7 if shares else 0.3, **style)


def _binned(x: Any, y: Floats, weights: Floats, is_factor: bool) -> tuple[Floats, Floats]:
    """Average x and y at each value of x or in bins of about equal size."""
    if not is_factor and len(np.unique(x)) > GRID:
        count = int(np.clip(weights.sum() // 20, 3, 10))
        bins = np.quantile(x, np.arange(1, count) / count).searchsorted(x)
    else:
        bins = x
    _, first, bins = np.unique(bins, return_index=True, return_inverse=True)
    sizes = np.bincount(bins, weights)
    centres = x[first] if is_factor else np.bincount(bins, weights * x) / sizes
    return centres, np.bincount(bins, weights * y) / sizes

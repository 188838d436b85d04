"""A model's survival curves beside Kaplan and Meier's. They are for the eye."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from perfsamp.core.arrays import Floats, Ints
from perfsamp.core.blas import steady
from perfsamp.core.intervals import ends, percent
from perfsamp.display.figures import WIDE, new_axes
from perfsamp.inputs.text import printable
from perfsamp.models.regression.design.rows import predictors
from perfsamp.models.regression.design.survival_times import RISK_SETS
from perfsamp.models.regression.survival.kaplan_meier import empirical_survival, has_intervals
from perfsamp.models.regression.survival.times import last_known_times
from perfsamp.results.answers.effect_plots import PALETTE
from perfsamp.results.answers.plots import Panels
from perfsamp.results.answers.survival import BASELINE, FittedSurvival, SurvivalPast

DRAWS, ROWS, POINTS = 200, 500, 80  # at most, for a curve
MOST_LEVELS, MOST_COLUMNS = 5, 5
THIRDS = ("lowest third", "middle third", "highest third")
Curves = dict[str, Ints]  # the rows of each


class _Model:
    def __init__(self, fitted: FittedSurvival) -> None:
        self.fitted = fitted = replace(fitted, draws=fitted.draws[:DRAWS])
        known = last_known_times(fitted.design)
        self.is_cox = fitted.family.response is RISK_SETS
        even = np.linspace(0, known.max(), POINTS // 2)[1:]
        self.times = np.union1d(even, np.quantile(known, np.linspace(0, 1, POINTS // 2)))
        if self.is_cox:
            parts = fitted.log_baselines(self.times)
            self.log_baselines = np.vstack([part.astype(np.float32) for part in parts])

    def curve(self, part: Ints) -> Floats:
        """Return the rows' mean survival, by draw and time.

        Where rows enter late, each step has the survival of the rows that are at risk in it.
        """
        fitted = self.fitted
        rows = fitted.rows.at(np.random.default_rng(0).permutation(part)[:ROWS])
        eta, strata = fitted.eta(rows), fitted.stratum_places(rows)
        before = (0.0, np.ones(eta.shape))  # the last time, and the survival then
        steps = np.empty((len(eta), len(self.times)))
        for place, time in enumerate(self.times):
            moved = eta + self.log_baselines[:, strata, place] if self.is_cox else eta
            survival = SurvivalPast(fitted.family, time).mean(moved, fitted.auxiliary)
            if rows.start is None:
                steps[:, place] = survival.mean(axis=1)
                continue
            at_risk = (rows.start < time) & (rows.y > before[0])
            shares = np.nan_to_num(survival / before[1])[:, at_risk]
            steps[:, place], before = shares.mean(axis=1) if at_risk.any() else 1, (time, survival)
        return steps if rows.start is None else steps.cumprod(axis=1)


def _plot(model: _Model, curves: Curves, level: float) -> Any:
    axes = new_axes("time", "probability of surviving", WIDE)
    for (label, part), colour in zip(curves.items(), PALETTE, strict=False):
        rows = model.fitted.rows.at(part)
        end, (times, survival) = last_known_times(rows).max(), empirical_survival(rows)
        heights = np.append(1.0, survival)
        axes.stairs(heights, [0, *times, end], baseline=None, color=colour, linewidth=1)
        shown, draws = model.times <= end, model.curve(part)
        times, draws = model.times[shown], draws[:, shown]
        axes.fill_between(times, *np.quantile(draws, ends(level), 0), color=colour, alpha=0.2, lw=0)
        # A label that began with _ would be hidden, and one with two $ would be mathematics.
        label = " " + label.replace("$", r"\$")
        axes.plot(times, draws.mean(axis=0), "--", color=colour, label=label)
    axes.set(xlim=(0, None), ylim=(0, 1.02))
    if len(curves) > 1:
        axes.legend(frameon=False, fontsize="small")
    return axes


def _splits(fitted: FittedSurvival, is_cox: bool) -> Iterator[tuple[str, Curves]]:
    """Yield all the rows, then their thirds by risk, and then the columns that have few values."""
    design, everyone = fitted.design, np.arange(len(fitted.design.y))
    yield "All rows", {"all": everyone}
    risk = design.x @ fitted.beta.mean(axis=0) + (0.0 if design.offset is None else design.offset)
    if len(np.unique(risk)) > MOST_LEVELS:
        thirds = np.array_split(np.argsort(risk if is_cox else -risk, kind="stable"), 3)
        yield "By fitted risk", dict(zip(THIRDS, thirds, strict=True))
    for name, predictor in predictors(design).items():
        if 1 < len(values := np.unique(predictor.values)) <= MOST_LEVELS:
            names = [predictor.levels[v] if predictor.levels else f"{v:.6g}" for v in values]
            parts = (np.flatnonzero(predictor.values == value) for value in values)
            yield f"By {printable(name)}", dict(zip(map(printable, names), parts, strict=True))


@steady()
def survival_panels(fitted: FittedSurvival, level: float) -> Panels:
    model = _Model(fitted)
    splits = list(_splits(fitted, model.is_cox))[: 2 + MOST_COLUMNS]
    estimate = "Turnbull's" if has_intervals(fitted.design) else "Kaplan–Meier's"
    text = (
        f"The steps are {estimate} estimate, from the data alone. The dashed line is the model's "
        f"survival, averaged over the same rows, with its central {percent(level)} interval. Steps "
        "that stray far from a band, where many rows are still at risk, speak against the model."
    )
    if has_intervals(fitted.design):
        text += " A step is at the end of its interval, so the line should meet its foot."
    text += f" {BASELINE} So over all rows the two must nearly agree." * model.is_cox
    plots = [(caption, _plot(model, curves, level)) for caption, curves in splits]
    return Panels("Survival curves", text, plots)

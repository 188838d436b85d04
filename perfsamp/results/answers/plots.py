"""A regression's own sections of the report. They are for the eye: no draw depends on them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from perfsamp.core.blas import steady
from perfsamp.core.intervals import ends, percent
from perfsamp.display.figures import BLUE, GREY, ORANGE, WIDE, new_axes
from perfsamp.display.intervals import interval_plot, shortened
from perfsamp.models.regression.design.expression import spread
from perfsamp.results.answers.fitted import Fitted
from perfsamp.results.answers.replication import RANKED, Comparison, Replication, residuals

NAMED = 120


class Panels(NamedTuple):
    title: str
    text: str
    plots: list[tuple[str, Any]]  # each caption, and its axes


def fit_panels(
    fitted: Fitted, rng: Generator, level: float, simulated: bool = True
) -> list[Panels]:
    with steady():
        if not simulated:
            return _slopes(fitted, level)
        return [*_slopes(fitted, level), _simulated(fitted, rng, level), _residuals(fitted, rng)]


def _part(used: int, fitted: Fitted) -> str:
    return f" They use {used:,} rows, taken at random." * (used < len(fitted.design.y))


def _slopes(fitted: Fitted, level: float) -> list[Panels]:
    design, first = fitted.design, int(fitted.design.about["intercept"])
    steps = [1 if np.isin(x, (0, 1)).all() else spread(x) or 1 for x in design.x.T[first:]]
    if len(steps) < 2 or not fitted.linear:
        return []
    names = fitted.family.coefficients(design, design.names[first:])
    changes = (fitted.beta[..., first:] * steps).reshape(-1, len(names))
    quantiles = np.quantile(changes, sorted([0.5, *ends(level)]), axis=0).T
    axes = interval_plot(names, quantiles, len(names) <= NAMED)
    axes.axvline(0, color=GREY, linewidth=1)
    axes.set_xlabel(f"change in the linear predictor {axes.get_xlabel()}")
    text = "Each is for one sd of its column, or from 0 to 1 if that is all."
    return [
        Panels("Slopes on one scale", text, [(f"Medians, with {percent(level)} intervals", axes)])
    ]


def _comparison_plot(found: Comparison, x_name: str, y_name: str) -> Any:
    axes = new_axes(x_name, y_name, WIDE)
    axes.vlines(found.place, found.low, found.high, color=BLUE, linewidth=4, alpha=0.4)
    axes.plot(found.place, found.observed, "o", color="black", markersize=4)
    axes.xaxis.get_major_locator().set_params(nbins=5)
    return axes


def _simulated(fitted: Fitted, rng: Generator, level: float) -> Panels:
    copies, categories = Replication(fitted, rng, level), fitted.design.categories
    axes = _comparison_plot(bins := copies.histogram(), "", "rows")
    axes.set_xlabel(shortened(fitted.design.about.get("response", "response")), parse_math=False)
    if len(bins.place) <= 8 and not (bins.place % 1).any():
        axes.set_xticks(bins.place)
    if 0 < len(categories) <= 12:
        names = list(map(shortened, categories))
        turned = 90 * (sum(map(len, names)) > 40)
        axes.set_xticks(range(len(names)), names, parse_math=False, rotation=turned)
    axes.set_ylim(bottom=0)
    plots = [("The response", axes)]
    text = (
        f"A dot is what was observed, and its bar is the central {percent(level)} of data "
        "simulated from the draws. If the model is right, at least about that share of the dots "
        "lie on their bar."
    )
    if len((means := copies.by_fitted_value()).place) > 1:
        axes = _comparison_plot(means, "fitted mean", "observed mean")
        span = [means.place.min(), means.place.max()]
        axes.plot(span, span, color=GREY, linewidth=1)
        if min(means.low.min(), means.observed.min()) > 0 and span[1] > max(30 * span[0], 1):
            axes.set(xscale="log", yscale="log")
        plots.append((f"Observed against fitted, in {len(means.place)} groups of rows", axes))
    text += " The categories are numbered from 0." * bool(categories)
    return Panels("Simulated against observed", text + _part(len(copies.y), fitted), plots)


def _residuals(fitted: Fitted, rng: Generator) -> Panels:
    predictor, scores, beyond = residuals(fitted, rng)
    due = ndtri((scores.argsort().argsort() + 0.5) / len(scores))
    style = {"c": np.where(beyond, ORANGE, BLUE), "s": 8, "linewidths": 0, "rasterized": True}
    scatter = new_axes("linear predictor", "residual", WIDE)
    scatter.scatter(predictor, scores, **style)
    scatter.axhline(0, color=GREY, linewidth=1)
    quantiles = new_axes("standard normal", "residual", WIDE)
    quantiles.scatter(due, scores, **style)
    quantiles.axline((0, 0), slope=1, color=GREY, linewidth=1)
    text = (
        f"Each response is ranked among {RANKED:,} that are simulated at the first draw, and its "
        "residual is the normal score of that rank. If the model is right, the residuals are "
        "independent standard normals. An orange one is beyond all that were simulated."
    )
    plots = [("Against the linear predictor", scatter), ("Normal Q-Q plot", quantiles)]
    return Panels("Residuals", text + _part(len(scores), fitted), plots)

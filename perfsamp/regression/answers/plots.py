"""A regression's own plots in the report. They are for the eye: no draw depends on them."""

from typing import Any

import numpy as np
from numpy.random import Generator

from perfsamp.arrays import Floats
from perfsamp.display.figures import BLUE, GREY, WIDE, new_axes
from perfsamp.display.intervals import LEVELS, interval_plot
from perfsamp.model import Panels
from perfsamp.regression.answers.calibration import Fit, grouped_fit
from perfsamp.regression.design.expression import spread
from perfsamp.regression.design.stored import Design

NAMED = 120


def regression_plots(design: Design, family: str, draws: Floats, rng: Generator) -> list[Panels]:
    fit = grouped_fit(design, family, draws, rng)
    unit = "chance" if family != "poisson" else "count" if design.offset is None else "rate"
    plots = [(f"Observed against fitted {unit}", _fit_plot(fit, unit))]
    text = (
        f"The rows are in {len(fit.fitted)} groups, by their fitted value. A dot is what was "
        "observed in a group. If the model is right, about 9 dots in 10 lie on their bar, which "
        "is the central 90% of data simulated from the draws."
    )
    if len(design.names) > design.about["intercept"]:
        plots.append(("Slopes on one scale", _slopes_plot(design, draws)))
        text += " Beside it, each slope is for one sd of its column, or from 0 to 1 if that is all."
    return [Panels("Fitted against observed, and the slopes", text, plots)]


def _fit_plot(fit: Fit, unit: str) -> Any:
    axes = new_axes(f"fitted {unit}", "observed", WIDE)
    ends = [fit.fitted.min(), fit.fitted.max()]
    axes.plot(ends, ends, color=GREY, linewidth=1)
    axes.vlines(fit.fitted, fit.low, fit.high, color=BLUE, linewidth=4, alpha=0.4)
    axes.plot(fit.fitted, fit.observed, "o", color="black", markersize=4)
    axes.xaxis.get_major_locator().set_params(nbins=5)
    if unit != "chance" and min(fit.low.min(), fit.observed.min()) > 0 and ends[1] > 30 * ends[0]:
        axes.set(xscale="log", yscale="log")
    return axes


def _slopes_plot(design: Design, draws: Floats) -> Any:
    first = int(design.about["intercept"])
    steps = [1 if np.isin(own, (0, 1)).all() else spread(own) or 1 for own in design.x.T[first:]]
    quantiles = np.quantile(draws[:, first:] * steps, LEVELS, axis=0).T
    axes = interval_plot(design.names[first:], quantiles, len(steps) <= NAMED)
    axes.axvline(0, color=GREY, linewidth=1)
    axes.set_xlabel(f"change in the linear predictor {axes.get_xlabel()}")
    return axes

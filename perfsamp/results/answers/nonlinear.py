"""A fitted nonlinear formula. It differs from a linear one only in how its predictor is made."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.methods.rejection.protocol import Rejection
from perfsamp.models.likelihood.nonlinear import NonlinearRegression
from perfsamp.models.regression.design.rows import Predictor, Rows
from perfsamp.models.regression.model import Regression
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.results.answers.conditions import grid
from perfsamp.results.answers.fitted import Fitted

FINE_POINTS = 200


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedCurve(Fitted):
    model: NonlinearRegression

    linear = False

    @property
    def beta(self) -> Floats:
        return self.draws[:, : len(self.model.curve.names)]

    @property
    def auxiliary(self) -> Floats:
        return self.draws[:, len(self.model.curve.names) :]

    def _by_draw_and_row(self, values: Any, rows: Rows) -> Floats:
        exposure = np.ones(len(rows.x)) if rows.offset is None else np.exp(rows.offset)
        scaled: Floats = np.broadcast_to(values, (len(self.draws), len(rows.x))) * exposure
        return scaled

    @np.errstate(all="ignore")
    def fixed_eta(self, rows: Rows) -> Floats:
        return self._by_draw_and_row(self.model.curve.values(self.beta.T[..., None], rows.x), rows)

    @np.errstate(all="ignore")
    def eta_slope(self, rows: Rows, slopes: Rows) -> Floats:
        values = self.model.curve.slopes(self.beta.T[..., None], rows.x, slopes.x)
        slope = self._by_draw_and_row(values, rows)
        return slope if slopes.offset is None else slope + self.fixed_eta(rows) * slopes.offset

    def sampler(self, problem: Problem) -> Rejection:
        return self.model.sampler(self.model.log_posterior(problem))


def fitted_model(model: Regression, draws: Floats, seed: int = 0) -> Fitted:
    if isinstance(model, NonlinearRegression):
        return FittedCurve(model.design, model.family, draws, seed, model=model)
    return Fitted(model.design, model.family, draws, seed)


def is_dilution_series(column: Predictor) -> bool:
    """Says whether the numbers crowd near 0, and so are better seen on a log scale."""
    if column.levels is not None:
        return False
    low, middle, high = np.quantile(np.unique(column.values), [0, 0.5, 1])
    return bool(low > 0 and high > 5 * middle)


def fine_grid(column: Predictor) -> list[Any]:
    """A curve may bend anywhere between the data's values."""
    if column.levels is not None or len(np.unique(column.values)) <= 2:
        return grid(column, 2)
    space = np.geomspace if is_dilution_series(column) else np.linspace
    return list(space(column.values.min(), column.values.max(), FINE_POINTS).tolist())

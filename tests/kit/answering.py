"""Small regressions for the tests of answers, and the closed forms of a flat-prior Gaussian."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import perfsamp
from perfsamp.inputs.config import make_config
from perfsamp.models.regression.formula_config import formula_changes
from perfsamp.models.regression.model import Regression
from perfsamp.results.answers.analysis import Analysis

FLAT = {"prior": "flat", "scale_priors": {"sigma": "flat"}}


def fit(formula, data, family, draws=4000, **keys):
    return perfsamp.fit(formula, data, family=family, draws=draws, seed=1, workers=1, **keys)


def analysis_of(run):
    return run._backend.analysis(run)


def with_draws(formula, data, family, values, draws=20_000, **keys):
    """An analysis whose draws are all the same. A column that is not in `values` is 0."""
    changes = formula_changes("test", formula, data, keys | {"family": family}, [], print)
    model = Regression(make_config({}, "test", Path(), changes))
    assert values.keys() <= set(model.columns)
    row = [float(values.get(name, 0)) for name in model.columns]
    return Analysis("test", {"seed": 1}, model, np.tile(row, (draws, 1)), print)


def effects_of(analysis, *columns, at=None, by=(), pairs=False):
    return analysis.effects(columns, analysis.conditions(at or {}, by), pairs, 0.9)


def line(rows=20):
    rng = np.random.default_rng(1)
    x = rng.normal(size=rows)
    return pd.DataFrame({"x": x, "y": 1 + 2 * x + rng.normal(size=rows)})


def student(x, y, at, noise=1):
    """Under flat priors on β and σ: the distribution of a new observation, or with no noise of its
    mean.
    """
    x, at = np.column_stack([np.ones(len(y)), x]), np.append(1, at)
    beta, (sse,), *_ = np.linalg.lstsq(x, y)
    df = len(y) - x.shape[1] - 1
    return stats.t(df, at @ beta, np.sqrt(sse / df * (noise + at @ np.linalg.solve(x.T @ x, at))))


def errors_off(distribution, value, share, draws):
    """How many standard errors a sample's quantile is from the distribution's."""
    return abs(distribution.cdf(value) - share) / np.sqrt(share * (1 - share) / draws)

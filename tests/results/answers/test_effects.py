"""Average effects against closed forms, and against differences of predictions."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from answering import FLAT, effects_of, errors_off, fit, line, with_draws
from perfsamp import InputError
from perfsamp.results.answers import averaging

RNG = np.random.default_rng(2)
DATA = pd.DataFrame(
    {
        "x": RNG.uniform(1, 3, 60),
        "arm": np.tile(list("abc"), 20),
        "g": np.repeat(list("pqrs"), 15),
        "y": RNG.integers(3, size=60),
    }
)


def test_a_slope_goes_through_every_term():
    data = line().assign(x=lambda d: d.x + 2)
    run = fit("y ~ x + I(x^2)", data, "gaussian", **FLAT)
    row = run.effects().iloc[0]
    assert row.level is None

    def errors(slope):
        """The columns are recoded so that the average slope is the first coefficient."""
        x = np.c_[np.ones(20), data.x, data.x**2] @ np.linalg.inv([slope, [1, 0, 0], [0, 0, 1]])
        beta, (sse,), *_ = np.linalg.lstsq(x, data.y)
        distribution = stats.t(16, beta[0], np.sqrt(sse / 16 * np.linalg.inv(x.T @ x)[0, 0]))
        return max(
            errors_off(distribution, row.lower, 0.05, 4000),
            errors_off(distribution, row.upper, 0.95, 4000),
        )

    assert errors([0, 1, 2 * data.x.mean()]) < 4 < errors([0, 1, 0])


def test_levels_of_a_count_differ_by_their_gamma_means():
    data = DATA.assign(y=5 * DATA.y)
    table = fit("y ~ arm", data, "poisson", prior="flat").effects("arm").set_index("level")
    sums = data.groupby("arm").y.sum()
    error = np.sqrt((sums + sums["a"])[1:] / 4000) / 20
    assert (abs(table["mean"] - (sums - sums["a"])[1:] / 20) < 4 * error).all()
    assert (abs(table["mean"] - np.log(sums / sums["a"])[1:]) > 4 * error).any()  # the control


@pytest.mark.parametrize(
    ("family", "groups", "own"),
    [
        ("poisson", "+ (log(x) | g)", {"b[log(x)|g=q]": 0.8, "b[Intercept|g=r]": -1}),
        ("ordinal", "", {"cut[0|1]": -1, "cut[1|2]": 1}),
    ],
)
def test_effects_are_differences_of_predictions(family, groups, own, monkeypatch):
    monkeypatch.setattr(averaging, "RECODED_VALUES", 200)
    values = {"beta[scale(x)]": 0.3, "beta[arm=c]": -0.5, "beta[scale(x):arm=b]": 0.7} | own
    model = with_draws(f"y ~ scale(x) * arm {groups}", DATA, family, values, 3)

    def average(**changes):
        rows = model.rows({"file": DATA.assign(**changes)}, True, "test")
        return np.atleast_1d(model.predict_draws(rows, False, None)[0].mean(axis=0))

    slope = (average(x=DATA.x + 1e-5) - average(x=DATA.x - 1e-5)) / 2e-5
    exact = [slope, average(arm="b") - average(arm="a"), average(arm="c") - average(arm="a")]
    assert np.allclose(effects_of(model)["mean"], np.concatenate(exact))
    curve = model.means(model.conditions({"x": []}, ()), 0.9)
    at = [labels["x"] for labels in curve["at"]]
    assert (at[0], at[-1]) == (DATA.x.min(), DATA.x.max())
    assert np.allclose(curve["mean"][np.equal(at, at[9])], average(x=at[9]))


def test_a_jump_is_pointed_out_and_an_unknown_column_refused(caplog):
    run = fit("y ~ I(x > 2)", DATA, "poisson", 50)
    assert run.effects()["mean"].tolist() == [0] and "jump is no part of a slope" in caplog.text
    with pytest.raises(InputError, match="'arm' is no predictor"):
        run.effects("arm")

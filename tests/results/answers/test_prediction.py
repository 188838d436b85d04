"""Predictions against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from answering import FLAT, errors_off, fit, line, student, with_draws
from perfsamp.results.answers import fitted, sweep

NESTED = pd.DataFrame(
    {"a": list("ppppqqqq"), "b": list("uuvvuuvv"), "x": np.arange(8.0), "y": np.arange(8.0) % 3}
)


@pytest.fixture(scope="module")
def gaussian():
    return fit("y ~ x", line(10), "gaussian", 20_000, **FLAT)


def worst_end(run, key, noise):
    data, row = line(10), run.predict({"x": [3.0]}, level=0.8).iloc[0]
    distribution = student(data.x, data.y, 3.0, noise)
    ends = {"lower": 0.1, "upper": 0.9}
    return max(
        errors_off(distribution, row[key + end], share, 20_000) for end, share in ends.items()
    )


def test_a_flat_prior_gives_student_intervals(gaussian):
    assert worst_end(gaussian, "", noise=0) < 4
    assert worst_end(gaussian, "predicted_", noise=1) < 4


def test_control_the_interval_of_the_mean_for_an_observation(gaussian):
    assert worst_end(gaussian, "", noise=1) > 4


def test_the_draws_are_those_behind_the_table(gaussian):
    table, means = gaussian.predict(), gaussian.predict_draws()
    assert np.allclose(means, gaussian.draws[:, :2] @ [np.ones(10), line(10).x])
    assert np.allclose(table[["lower", "upper"]].T, np.quantile(means, [0.05, 0.95], axis=0))
    observed = gaussian.predict_draws(observed=True)
    assert ((observed < table.predicted_lower.to_numpy()).mean(axis=0) == 0.05).all()


def test_only_the_seed_changes_a_prediction(gaussian, monkeypatch):
    first = gaussian.predict()
    monkeypatch.setattr(sweep, "MOST_THREADS", 1)
    assert first.equals(gaussian.predict())
    assert not first.equals(gaussian.predict(seed=2))


def test_a_count_with_an_exposure_is_negative_binomial():
    data = {"y": [3, 0, 7, 2], "t": [1, 0.5, 2, 1.5]}
    run = fit("y ~ 1", data, "poisson", exposure="t", prior="flat")
    counts = run.predict_draws({"t": [10]}, observed=True)[:, 0]

    def gap(distribution):
        grid = np.arange(100)
        return (
            np.abs((counts[:, None] <= grid).mean(axis=0) - distribution.cdf(grid)).max()
            * 4000**0.5
        )

    assert gap(stats.nbinom(12, 5 / 15)) < 2 < gap(stats.poisson(24))


def test_new_groups_are_drawn_once_at_each_depth(monkeypatch):
    monkeypatch.setattr(fitted, "SLAB_VALUES", 1)
    values = {"sd[Intercept|a]": 2, "sd[x|a]": 1, "cor[Intercept,x|a]": -0.6, "sigma": 1}
    values |= {"sd[Intercept|a:b]": 1.5, "b[x|a=q]": 5, "b[Intercept|a:b=q:u]": 7}
    model = with_draws("y ~ x + (x | a) + (1 | a:b)", NESTED, "gaussian", values)
    new = pd.DataFrame({"a": list("rrrsqq"), "b": list("uuvuwu"), "x": [0, 2, 1, 1, 1, 1.0]})
    draws = model.predict_draws(model.rows({"file": new}, True, "test"), False, None)
    assert np.allclose(draws[:, 5], 12) and abs(draws[:, 4].mean() - 5) < 4 * 1.5 / 20_000**0.5

    def errors(correlation, shared):
        z, a, ab = np.c_[np.ones(5), new.x[:5]], new.a[:5].to_numpy(), (new.a + new.b)[:5]
        outer = z @ [[4, 2 * correlation], [2 * correlation, 1]] @ z.T
        exact = outer * ((a[:, None] == a) & (a != "q"))
        exact += 2.25 * (np.equal.outer(*[ab.to_numpy()] * 2) if shared else np.eye(5))
        spread = np.sqrt((np.outer(np.diag(exact), np.diag(exact)) + exact**2) / 20_000)
        return np.abs((np.cov(draws[:, :5].T) - exact) / spread).max()

    assert errors(-0.6, True) < 4 < min(errors(0, True), errors(-0.6, False))


def test_uncorrelated_effects_of_a_new_group_are_independent():
    values = {"sd[Intercept|a]": 1, "sd[x|a]": 1, "sigma": 1}
    model = with_draws("y ~ x + (x || a)", NESTED, "gaussian", values)
    rows = model.rows({"file": {"a": ["r"], "x": [1]}}, True, "test")
    assert abs(model.predict_draws(rows, False, None).var() / 2 - 1) < 4 * (2 / 20_000) ** 0.5


def test_group_effects_can_be_left_out():
    values = {"beta[x]": 2, "b[Intercept|a=q]": 5, "sd[Intercept|a]": 1, "sigma": 1}
    model = with_draws("y ~ x + (1 | a)", NESTED, "gaussian", values, 10)

    def means(data, groups):
        return model.predict(model.rows(data, groups, "test"), 0.9, None)["mean"].tolist()

    assert means(None, True) == [0, 2, 4, 6, 13, 15, 17, 19]
    assert means(None, False) == means({"file": NESTED[["x"]]}, False) == list(range(0, 16, 2))


def test_an_ordinal_model_gives_each_probability():
    values = {"beta[x]": 1, "cut[0|1]": -4, "cut[1|2]": 1}
    model = with_draws("y ~ x", NESTED, "ordinal", values)
    rows = model.rows({"file": {"x": [0.5, None], "id": [1, 2]}}, True, "test")
    table, exact = model.predict(rows, 0.9, None), np.diff([0, *special.expit([-4.5, 0.5]), 1])
    assert table.category.tolist() == list("012012") and table.index.tolist() == [0, 0, 0, 1, 1, 1]
    assert np.allclose(table["mean"], [*exact, *[np.nan] * 3], equal_nan=True)
    assert table.predicted_upper.tolist()[:3] == [0, 1, 1]
    names = model.predict_draws(rows, True, None)
    assert abs((names[:, 0] == "1").mean() - exact[1]) < 4 * 0.5 / 20_000**0.5
    assert names[0, 1] is None


def test_a_new_count_needs_its_trials():
    model = with_draws("y ~ x", NESTED.assign(n=4), "logit", {}, trials="n")

    def table(**more):
        return model.predict(model.rows({"file": {"x": [0, 1]} | more}, True, "test"), 0.8, None)

    assert table()["mean"].tolist() == [0.5, 0.5] and table().predicted_upper.isna().all()
    assert np.array_equal(table(n=[10, None]).predicted_upper, [7, np.nan], equal_nan=True)


def test_separate_calls_share_no_noise():
    model = with_draws("y ~ x + (1 | a)", NESTED, "gaussian", {"beta[x]": 0.5, "sigma": 1})

    def observed(x, a):
        return model.predict_draws(model.rows({"file": {"x": [x], "a": [a]}}, True, "t"), True, 1)

    error = 4 * 0.5 / 20_000**0.5
    assert abs((observed(1, "p") > observed(0, "p")).mean() - stats.norm.cdf(0.5 / 2**0.5)) < error
    assert np.array_equal(observed(1, "p"), observed(1, "p"))
    model.draws[:, model.model.columns.index("sd[Intercept|a]")] = 3
    apart, together = stats.norm.cdf(0.5 / np.sqrt([20, 2]))
    assert abs((observed(1, "r") > observed(0, "s")).mean() - apart) < error
    assert abs((observed(1, "r") > observed(0, "r")).mean() - together) < error


def test_a_table_in_pieces_keeps_its_rows_and_matches_the_draws(monkeypatch):
    monkeypatch.setattr("perfsamp.results.answers.prediction.PIECE_LINES", 6)
    values = {"beta[x]": 1, "cut[0|1]": -1, "cut[1|2]": 1}
    model = with_draws("y ~ x", NESTED, "ordinal", values, 40)
    x = np.array([np.nan, -5, np.nan, np.nan, 0, 2, 5, np.nan, np.nan])
    rows = model.rows({"file": {"x": x, "id": range(9)}}, True, "test")
    assert [len(piece) for piece in model.predictions(rows, 0.8, None)] == [6, 6, 6, 6, 3]
    table = model.predict(rows, 0.8, None).query("category == '2'")
    assert np.allclose(table["mean"], special.expit(x - 1), equal_nan=True)
    ends = np.sort(model.predict_draws(rows, True, None) == "2", axis=0)[[4, -5]].T
    assert np.array_equal(table.dropna()[["predicted_lower", "predicted_upper"]], ends[x == x])

"""Each row's density given the others, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import perfsamp
from answering import FLAT, analysis_of, fit, line, student
from perfsamp.results.answers import importance
from perfsamp.results.answers import leave_one_out as loo
from perfsamp.results.answers.refit import Refit, bridge


def left_out(run, refit=True, notify=print):
    analysis = analysis_of(run)
    return loo.leave_one_out(analysis.fitted(), analysis.model.problem, refit, notify)


def refit(run, row):
    analysis = analysis_of(run)
    return Refit(analysis.fitted(), analysis.model.problem, np.array([row])).estimate()


def exact_line(data):
    rest = (data.drop(index=row) for row in data.index)
    distributions = (student(own.x, own.y, x) for own, x in zip(rest, data.x, strict=True))
    return np.array(
        [distribution.logpdf(y) for distribution, y in zip(distributions, data.y, strict=True)]
    )


@pytest.mark.parametrize("size", [10, 300])
def test_a_flat_prior_gaussian_with_an_outlier(size):
    data = line()
    data.loc[0, "y"] += size
    run, exact = fit("y ~ x", data, "gaussian", **FLAT), exact_line(data)
    found, estimate = left_out(run), refit(run, 0)
    assert found.refitted >= 1 and not found.unreliable
    assert estimate.variance < 0.15 and abs(found.logs[0] - exact[0]) < 4 * estimate.variance**0.5
    assert np.abs(found.logs - exact)[1:].max() < 0.05
    control = left_out(run, refit=False)
    assert control.logs[0] - exact[0] > 4 * estimate.variance**0.5
    assert control.unreliable == found.refitted


def test_compare_gives_the_sums_and_their_errors():
    data = line(40)
    table = perfsamp.compare(*(fit(f, data, "gaussian", **FLAT) for f in ("y ~ 1", "y ~ x")))
    rest = (data.y.drop(index=row) for row in data.index)
    null = [student(np.empty((39, 0)), own, []).logpdf(y) for own, y in zip(rest, data.y)]  # noqa: B905
    exact = exact_line(data)
    assert table.run.tolist() == ["run 2", "run 1"] and table.log_evidence.isna().all()
    figures = [[exact.sum(), exact.std(ddof=1) * 40**0.5, 0, 0]]
    gaps = null - exact
    figures += [[sum(null), np.std(null, ddof=1) * 40**0.5, gaps.sum(), gaps.std(ddof=1) * 40**0.5]]
    assert np.allclose(table[["elpd", "se", "difference", "difference_se"]], figures, atol=0.2)


def test_a_refit_keeps_the_prior_of_all_the_rows():
    data = pd.DataFrame({"x": [0, 1, 2, 40.0], "y": [1, -1, 0, 9.0], "s": [99, 99, 99, 8.0]})
    estimate = refit(fit("y ~ x", data, "gaussian", se="s"), 3)

    def errors(centre):
        x, u = np.c_[np.ones(4), data.x - centre], 2.5 * data.y.std()
        covariance = x @ np.diag([u**2, (u / data.x.std()) ** 2]) @ x.T + np.diag(data.s**2)
        distributions = (
            stats.multivariate_normal([data.y.mean()] * n, covariance[:n, :n]) for n in (4, 3)
        )
        whole, rest = (
            distribution.logpdf(data.y[: distribution.dim]) for distribution in distributions
        )
        return abs(estimate.log - whole + rest) / estimate.variance**0.5

    assert errors(data.x.mean()) < 4 < errors(data.x[:3].mean())


def test_a_refit_may_empty_a_group(monkeypatch):
    data = pd.DataFrame({"g": list("abcde"), "y": [1, 9, -1, 0, 2.0], "s": 0.5})
    priors = {"prior": {"sd": 3}, "scale_priors": {"others": {"law": "exponential", "scale": 2}}}
    run = fit("y ~ (1 | g)", data, "gaussian", se="s", **priors)
    estimate, sds = refit(run, 1), np.linspace(0.05, 30, 300)

    def evidence(y):
        distributions = (
            stats.multivariate_normal(0 * y, 9 + np.eye(len(y)) * (s**2 + 0.25)) for s in sds
        )
        return np.log(np.exp(-sds / 2) @ [distribution.pdf(y) for distribution in distributions])

    error = 4 * estimate.variance**0.5
    assert abs(estimate.log - evidence(data.y) + evidence(data.y.drop(index=1))) < error < 0.6
    monkeypatch.setattr(importance, "_integrate", lambda *_, first: None)
    assert abs(estimate.log - left_out(run, refit=False).logs[1]) > error  # the control


def test_a_refit_may_empty_a_level_under_a_proper_prior_only():
    data = {"y": [2, 3, 1, 4, 6], "arm": list("aaaab")}
    found = left_out(fit("y ~ 0 + arm", data, "poisson", prior={"sd": 2}))
    eta = np.linspace(-12, 12, 2001)
    exact = np.log(stats.norm(0, 2).pdf(eta) @ stats.poisson(np.exp(eta)).pmf(6) * 0.012)
    assert found.refitted and abs(found.logs[4] - exact) < 0.3
    said = []
    assert left_out(fit("y ~ 0 + arm", data, "poisson", prior="flat"), True, said.append).unreliable
    assert "could not be refitted" in said[-1] and "Without row 5" in said[-1]


def test_a_refit_may_empty_a_category():
    """With no predictor, the cuts are two ordered normals."""
    run = fit("y ~ 1", {"y": [0, 1, 1, 1, 2, 2]}, "ordinal", 1000)
    low, high = np.meshgrid(*[np.linspace(-14, 14, 401)] * 2)
    first, second = stats.logistic.cdf([low, high])
    rest = stats.norm(0, 2.5).pdf([low, high]).prod(axis=0) * (low < high)
    rest *= (second - first) ** 3 * (1 - second) ** 2
    estimate = refit(run, 0)
    exact, fitted = (np.log(np.average(first, weights=w)) for w in (rest, rest * first))
    assert abs(estimate.log - exact) < 4 * estimate.variance**0.5 < abs(estimate.log - fitted)


def test_even_weights_need_no_smoothing(monkeypatch):
    y = np.random.default_rng(1).poisson(3, 300)
    run = fit("y ~ 1", {"y": y}, "poisson", prior="flat")
    quick = left_out(run).logs
    exact = stats.nbinom(y.sum() - y, 299 / 300).logpmf(y)
    fitted = stats.nbinom(y.sum(), 300 / 301).logpmf(y)
    assert abs(quick.sum() - exact.sum()) < 0.1 < abs(quick.sum() - fitted.sum())
    monkeypatch.setattr(importance, "EVEN", 0)
    assert 0 < np.abs(left_out(run).logs - quick).max() < 1e-3


def test_many_refits_are_forecast_and_equal_rows_share_one(monkeypatch):
    monkeypatch.setattr(loo, "LONG", 0)
    said, run = [], fit("y ~ 1", {"y": [1, 2, 2, 3, 3, 5]}, "poisson", 20)
    assert left_out(run, notify=said.append).refitted == 6
    assert "--no-refit" in said[0] and "other 2 refits are forecast" in said[1]


def test_the_bridge_knows_its_error():
    rng = np.random.default_rng(1)
    found = [
        bridge(3 * rng.normal(size=300) + 2, 3 * rng.normal(3, size=900) + 2) for _ in range(200)
    ]
    scores = np.array([(log - 6.5) / variance**0.5 for log, variance in found])
    assert abs(scores.mean()) < 4 / 200**0.5 and abs(scores.std() - 1) < 4 / 400**0.5

"""Leave-one-out with the group effects integrated out, against quadrature and closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import perfsamp
from answering import analysis_of, fit, with_draws
from perfsamp.results.answers import importance
from perfsamp.results.answers.blocks import Leverage, RowBlock
from perfsamp.results.answers.leave_one_out import leave_one_out
from support import cli

COUNTS = np.array([0, 3, 1, 14, 2, 30, 3, 7, 0, 5])


def left_out(run, groups=None, refit=True):
    analysis = analysis_of(run)
    return leave_one_out(analysis.fitted(), analysis.model.problem, refit, print, groups)


def from_grid(log_prior, log_units):
    """Each unit's log density given the others, where the units are independent on a grid."""
    whole = log_prior + log_units.sum(axis=0)
    return np.array([special.logsumexp(whole) - special.logsumexp(whole - u) for u in log_units])


@pytest.fixture
def plain_weights(monkeypatch):
    """Calling it turns the integration off, for a control."""
    return lambda: monkeypatch.setattr(importance, "_integrate", lambda *_, first: None)


def test_counts_with_a_level_for_each_row(plain_weights):
    run = fit("c ~ 1 + (1 | i)", {"c": COUNTS, "i": range(10)}, "poisson")
    row = perfsamp.compare(run).iloc[0]
    assert row.elpd == pytest.approx(-31.11, abs=0.1) and row.unreliable == 0
    assert perfsamp.compare(run, leave_out="i").elpd.item() == pytest.approx(-31.11, abs=0.1)
    plain_weights()
    assert perfsamp.compare(run).elpd.item() > -30


def test_overdispersed_counts_rank_as_quadrature_says(plain_weights):
    y = np.random.default_rng(1).negative_binomial(0.7, 0.1, 60)
    priors = {"prior": {"sd": 3}, "scale_priors": {"others": {"law": "exponential", "scale": 1}}}
    run = fit("y ~ 1 + (1 | i)", {"y": y, "i": range(60)}, "poisson", 1000, **priors)
    mean, sd = (grid.ravel() for grid in np.meshgrid(np.arange(-1, 3, 0.1), np.arange(0.5, 3, 0.1)))
    eta = np.arange(-18, 6, 0.05)[:, None]
    logs = np.log(stats.poisson.pmf(y, np.exp(eta)).T @ stats.norm.pdf(eta, mean, sd) * 0.05)
    exact = from_grid(-((mean / 3) ** 2) / 2 - sd, logs)
    found = left_out(run)
    assert abs(found.logs - exact).max() < 0.05 and not found.refitted
    other = fit("y ~ 1", {"y": y}, "negbinomial", 1000, prior={"sd": 3})
    assert perfsamp.compare(run, other).index[0] == 1
    plain_weights()
    assert perfsamp.compare(run, other, refit=False).index[0] == 0


def gaussian_grid(data, blocks, sds):
    """The log prior and each block's log likelihood, for known errors and `sds` by column."""
    grids = np.meshgrid(np.linspace(-6, 6, 41), *[np.arange(0.04, 6, 0.08 * len(sds))] * len(sds))
    mean, *scales = (grid.ravel() for grid in grids)
    logs = []
    for rows in blocks:
        some = data.iloc[rows]
        covariance = np.diag(some.s**2) + sum(
            scale[:, None, None] ** 2 * np.equal.outer(*[some[column].to_numpy()] * 2)
            for column, scale in zip(sds, scales, strict=True)
        )
        residuals = some.y.to_numpy() - mean[:, None]
        squares = (residuals * np.linalg.solve(covariance, residuals[..., None])[..., 0]).sum(1)
        logs.append(-(squares + np.linalg.slogdet(2 * np.pi * covariance)[1]) / 2)
    return -((mean / 2) ** 2) / 2 - sum(scales), np.array(logs)


def meta_analysis(sizes, formula):
    rng, study = np.random.default_rng(2), np.repeat(range(len(sizes)), sizes)
    data = pd.DataFrame(
        {"g": study, "i": range(len(study)), "s": rng.uniform(0.1, 0.4, len(study))}
    )
    data["y"] = 1.5 * rng.normal(size=len(sizes))[study] + 0.5 * rng.normal(size=len(study))
    priors = {"prior": {"sd": 2}, "scale_priors": {"others": {"law": "exponential", "scale": 1}}}
    return data, fit(formula, data, "gaussian", 2000, se="s", **priors)


def test_a_meta_analysis(plain_weights):
    data, run = meta_analysis([1] * 12, "y ~ (1 | g)")
    exact = from_grid(*gaussian_grid(data, np.arange(12)[:, None], ["g"]))
    assert abs(left_out(run).logs - exact).max() < 0.06
    plain_weights()
    assert left_out(run, refit=False).logs.sum() > exact.sum() + 6


def test_rows_and_whole_groups_of_a_nested_model():
    data, run = meta_analysis([1, 2, 3, 1, 2, 4, 2], "y ~ (1 | g) + (1 | i)")
    studies = list(data.groupby("g").indices.values())
    prior, logs = gaussian_grid(data, studies, ["g", "i"])
    exact = from_grid(prior, logs)
    assert abs(left_out(run, studies).logs - exact).max() < 0.15
    row = perfsamp.compare(run, leave_out="g").iloc[0]
    assert [row.elpd, row.se] == pytest.approx([exact.sum(), exact.std(ddof=1) * 7**0.5], abs=0.25)
    # The last row, given the other row of its study.
    rest = prior + logs[:-1].sum(axis=0)
    other = gaussian_grid(data, [studies[-1][:1]], ["g", "i"])[1][0]
    last = special.logsumexp(rest + logs[-1]) - special.logsumexp(rest + other)
    assert abs(left_out(run).logs[-1] - last) < 0.1


def test_a_refit_leaves_out_a_whole_group(monkeypatch):
    data, run = meta_analysis([3, 2, 3, 4], "y ~ (1 | g)")
    studies = list(data.groupby("g").indices.values())
    monkeypatch.setattr(importance, "FEWEST_DRAWS", 10**6)  # So every group is refitted.
    found = left_out(run, studies)
    assert found.refitted == 4 and not found.unreliable
    assert abs(found.logs - from_grid(*gaussian_grid(data, studies, ["g"]))).max() < 0.1


def test_five_rows_a_group_need_no_refit(plain_weights):
    rng, group = np.random.default_rng(1), np.arange(300) // 5
    data = {"y": rng.poisson(np.exp(2 + rng.normal(size=60)[group])), "g": group}
    run = fit("y ~ (1 | g)", data, "poisson", 500)
    assert not left_out(run, refit=False).unreliable
    plain_weights()
    assert left_out(run, refit=False).unreliable > 5


BLOCK = pd.DataFrame({"a": list("pppppqq"), "b": list("uuvvwuu"), "x": [0, 1, 2, 3, 1, 0, 1.0]})
DENSITIES = {
    "poisson": lambda y, eta: stats.poisson.pmf(y, np.exp(eta)),
    "logit": lambda y, eta: stats.bernoulli.pmf(y, special.expit(eta)),
    "negbinomial": lambda y, eta: stats.nbinom.pmf(y, 2, 2 / (2 + np.exp(eta))),
}


def block_integral(formula, y, family, values):
    """Of the first five rows, in 200 equal draws."""
    fitted = with_draws(formula, BLOCK.assign(y=[*y, 0, 1]), family, values, 200).fitted()
    rows = np.arange(5)
    return RowBlock(fitted, rows).log_likelihoods(fitted, np.random.default_rng(1), [rows]).log


@pytest.mark.parametrize(
    ("family", "y", "sd"),
    [
        ("poisson", [0] * 5, 3),
        ("poisson", [900, 1000, 1100, 950, 990], 2),
        ("poisson", [9, 0, 3, 1, 2], 1e-9),
        ("logit", [1] * 5, 5),
        ("negbinomial", [0, 40, 3, 1, 2], 1),
    ],
)
def test_one_intercept_against_quadrature(family, y, sd):
    values = {"beta[Intercept]": -1, "b[Intercept|a=p]": 1, "sd[Intercept|a]": sd}
    values |= {"shape": 2} if family == "negbinomial" else {}
    u = np.linspace(-8, 8, 20_001)
    density = DENSITIES[family](np.c_[y], sd * u - 1).prod(axis=0) * stats.norm.pdf(u)
    exact = np.log(integrate.trapezoid(density, u))
    assert np.allclose(block_integral("y ~ (1 | a)", y, family, values), exact, 0, 0.003)


def test_a_slope_and_nested_intercepts_against_quadrature():
    y, u = np.array([0, 2, 9, 4, 0]), np.linspace(-7, 7, 201)
    weights = stats.norm.pdf(u) * (u[1] - u[0])

    def densities(inner):
        """By row, outer effect and inner effect."""
        return DENSITIES["poisson"](y[:, None, None], 1.2 * u[:, None] + inner[:, None, None] * u)

    values = {"sd[Intercept|a]": 1.2, "sd[x|a]": 0.5}
    exact = weights @ densities(0.5 * BLOCK.x.to_numpy()[:5]).prod(axis=0) @ weights
    assert np.allclose(
        block_integral("y ~ (x || a)", y, "poisson", values), np.log(exact), 0, 0.003
    )

    values = {"sd[Intercept|a]": 1.2, "sd[Intercept|a:b]": 0.9}
    inner = np.multiply.reduceat(densities(np.full(5, 0.9)), [0, 2, 4]) @ weights
    logs = block_integral("y ~ (1 | a/b)", y, "poisson", values)
    assert abs(logs.mean() - np.log(weights @ inner.prod(axis=0))) < 0.01 and logs.std() < 0.1


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_correlated_effects_of_a_gaussian_are_exact(unit):
    y, z = np.array([1, 3, 2, 7, -1]) * unit, np.c_[np.ones(5), BLOCK.x[:5]]
    values = {"sigma": 0.5, "sd[Intercept|a]": 2, "sd[x|a]": 1, "sd[Intercept|a:b]": 1.5}
    values = {name: value * unit for name, value in values.items()} | {"cor[Intercept,x|a]": -0.6}
    covariance = z @ [[4, -1.2], [-1.2, 1]] @ z.T + np.eye(5) / 4
    covariance += 2.25 * np.equal.outer(*[BLOCK.b[:5].to_numpy()] * 2)
    exact = stats.multivariate_normal.logpdf(y, cov=covariance * unit**2)
    assert np.allclose(block_integral("y ~ (x | a) + (1 | a:b)", y, "gaussian", values), exact)


def test_a_row_with_a_coefficient_to_itself_is_refitted():
    data = {"y": [2, 3, 1, 4, 2, 3, 0], "arm": list("bbbccca")}
    assert Leverage(np.c_[[1, 1, 1, 0, 0, 0, 0], [0, 0, 0, 1, 1, 1, 0.0]] + 1e6).full_rows()[6]
    run = fit("y ~ 0 + arm", data, "poisson", prior={"sd": 10})
    eta = np.linspace(-60, 10, 2001)
    exact = np.log(integrate.trapezoid(stats.norm(0, 10).pdf(eta) * np.exp(-np.exp(eta)), eta))
    assert importance.weigh_rows(analysis_of(run).fitted()).hard.tolist() == [False] * 6 + [True]
    assert abs(left_out(run).logs[6] - exact) < 0.1 < left_out(run, refit=False).logs[6] - exact
    assert perfsamp.compare(run, leave_out="arm", refit=False).unreliable.item() == 3


def test_the_command_takes_the_groups_from_either_model():
    data = pd.DataFrame(
        {"y": np.sin(np.arange(24)), "a": np.arange(24) // 4, "b": [0, 0, 1, 1] * 6}
    )
    fit("y ~ (1 | a/b)", data, "gaussian", 300, out="nested")
    fit("y ~ 1", data, "gaussian", 300, out="plain")
    outcome = cli("compare", "plain", "nested", "--leave-out", "a:b")
    assert "12 values of a:b" in outcome.err and "each group, given the other" in outcome.prose
    assert "give --leave-out a:b" in cli("compare", "nested", "--leave-out", "b", "--no-refit").err
    assert "keeps no other column" in cli("compare", "plain", "--leave-out", "a", status=2).err


@pytest.mark.parametrize(
    ("formula", "family"),
    [("k ~ (1 | a)", "ordinal"), ("t ~ (1 | a)", "gamma"), ("Surv(t, e) ~ (1 | a)", "weibull")],
)
def test_a_family_needs_only_its_log_likelihood(formula, family):
    data = BLOCK.assign(k=[0, 2, 2, 1, 2, 0, 1], t=[1, 3, 2, 6, 1.5, 1, 2], e=[1, 0, 1, 1, 0, 1, 1])
    values = {"ordinal": {"cut[1|2]": 1}, "gamma": {"shape": 30}, "weibull": {"sigma": 0.2}}[family]
    fitted = with_draws(formula, data, family, values | {"sd[Intercept|a]": 2}, 1).fitted()
    rows, u = np.arange(5), np.linspace(-4, 4, 4001)
    slab = fitted.slab(fitted.rows.at(rows)).of_draws(np.zeros(len(u), int))
    density = np.exp(slab.shifted(2 * u[:, None]).log_likelihood().sum(axis=1)) * stats.norm.pdf(u)
    found = RowBlock(fitted, rows).log_likelihoods(fitted, np.random.default_rng(1), [rows])
    assert found.log.item() == pytest.approx(np.log(integrate.trapezoid(density, u)), abs=1e-3)


def test_even_weights_excuse_no_row_that_has_a_parameter_to_itself():
    data = pd.DataFrame({"a": np.arange(36) // 12, "b": [1] + [0] * 35, "s": 1.0})
    data["y"] = np.sin(data.index)
    fixed = with_draws("y ~ b", data, "gaussian", {}, 100, se="s")
    assert np.flatnonzero(importance.weigh_rows(fixed.fitted()).hard).tolist() == [0]
    values = {"sd[Intercept|b]": 2}
    crossed = with_draws("y ~ (1 | a) + (1 | b)", data, "gaussian", values, 100, se="s")
    logs = importance.weigh_rows(crossed.fitted()).logs
    assert np.allclose(logs, stats.norm.logpdf(data.y, scale=[5**0.5] + [1] * 35))

"""Nonlinear formulas: their distributions, their answers and their refusals."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import perfsamp
from likelihoods import Quadrature
from perfsamp import InputError
from perfsamp.inputs.config import make_config
from perfsamp.models.likelihood.curve_formula import FUNCTIONS
from perfsamp.models.likelihood.nonlinear import regression_model
from support import CONFIGS, cli, tables

ENZYME = pd.read_csv(CONFIGS / "enzyme.csv")
FORMULA = "rate ~ top[state] * conc / (half + conc)"
PRIORS = {"top": "uniform(0, 1000)", "half": "loguniform(0.001, 10)"}
DOSES = pd.DataFrame(
    {"dose": [0, 1, 2, 4, 8, 16], "dead": [0, 2, 3, 9, 11, 17], "n": [9, 20, 12, 21, 14, 18]}
)


def fit(formula, data, priors, draws=10_000, **options):
    return perfsamp.fit(formula, data, priors=priors, draws=draws, seed=1, workers=1, **options)


@pytest.fixture(scope="module")
def enzyme():
    return fit(FORMULA, ENZYME, PRIORS, 2000)


def test_gaussian_against_quadrature_with_a_control():
    data = ENZYME[ENZYME.state == "control"]
    conc, rate = data.conc.to_numpy(), data.rate.to_numpy()

    def posterior(sigma_mean):
        def log_density(top, half, sigma):
            mean = top[..., None] * conc / (half[..., None] + conc)
            priors = stats.expon.logpdf(sigma, scale=sigma_mean) - np.log(1000 * half * np.log(1e4))
            return stats.norm.logpdf(rate, mean, sigma[..., None]).sum(axis=-1) + priors

        return Quadrature(log_density, (70, 190), (0.02, 0.6), (4, 34), nodes=56)

    run = fit("rate ~ top * conc / (half + conc)", data, PRIORS)
    assert run.columns == ("top", "half", "sigma")
    posterior(rate.std(ddof=1)).check(run)
    with pytest.raises(AssertionError):
        posterior(10).check(run)


def test_binomial_with_a_dose_of_zero():
    def log_density(ed50, hill):
        p = 1 - 1 / (1 + (DOSES.dose.to_numpy() / ed50[..., None]) ** hill[..., None])
        logs = stats.binom.logpmf(DOSES.dead.to_numpy(), DOSES.n.to_numpy(), p).sum(axis=-1)
        return logs + stats.lognorm.logpdf(ed50, 2) + stats.gamma.logpdf(hill, 2)

    priors = {"ed50": "lognormal(0, 2)", "hill": "gamma(2, 1)"}
    run = fit("cbind(dead, n - dead) ~ dose^hill / (ed50^hill + dose^hill)", DOSES, priors)
    assert run.info["family"] == "binomial"
    exact = Quadrature(log_density, (1, 14), (0.3, 5), nodes=200)
    exact.check(run)
    ed50, hill = exact.points
    predicted = run.predict({"dose": [0, 3], "n": [10, 10]})
    assert predicted["mean"].tolist() == pytest.approx(
        [0, exact.mean(1 / (1 + (ed50 / 3) ** hill))], abs=0.004
    )
    assert predicted["predicted_upper"][0] == 0


def test_poisson_with_an_exposure_and_its_leave_one_out():
    """The mean is proportional to one parameter, so a gamma prior is conjugate."""
    data = {"x": [1, 2, 3, 4, 5, 6], "years": [2, 1, 3, 1, 2, 2], "y": [3, 2, 9, 5, 8, 45]}
    run = fit(
        "y ~ a * sqrt(x)", data, {"a": "gamma(2, 1)"}, 2000, family="poisson", exposure="years"
    )
    y, size = np.array(data["y"]), np.sqrt(data["x"]) * data["years"]
    np.testing.assert_allclose(run.predict_draws(), np.outer(run["a"], size))
    rate = 1 + size.sum() - size
    elpd = stats.nbinom.logpmf(y, 2 + y.sum() - y, rate / (rate + size)).sum()
    found = perfsamp.compare(run).iloc[0]
    assert found["refitted"] >= 1
    assert found["elpd"] == pytest.approx(elpd, abs=0.5)


def test_answers_are_those_of_the_curve_at_each_draw(enzyme):
    assert enzyme.columns == ("top[control]", "top[inhibited]", "half", "sigma")
    (control, inhibited), half = enzyme["top"].T[..., None], enzyme["half"][:, None]
    conc, top = ENZYME.conc.to_numpy(), np.where(ENZYME.state == "control", control, inhibited)
    np.testing.assert_allclose(enzyme.predict_draws(), top * conc / (half + conc))
    new = enzyme.predict_draws({"state": ["inhibited"], "conc": [3]})
    np.testing.assert_allclose(new, inhibited * 3 / (half + 3))
    by_state = ((inhibited - control) * conc / (half + conc)).mean(axis=1)
    slope = (top * half / (half + conc) ** 2).mean(axis=1)
    np.testing.assert_allclose(enzyme.effect_draws("state", "conc").T, [by_state, slope])
    means = enzyme.means(at={"conc": [0.5]}, by="state")["mean"]
    np.testing.assert_allclose(
        means, [(own / (2 * half + 1)).mean() for own in (control, inhibited)]
    )


def test_compare_with_a_linear_formula(enzyme):
    line = perfsamp.fit("rate ~ conc * state", ENZYME, seed=1, workers=1)
    table = perfsamp.compare(line, enzyme, refit=False)
    assert table.index.tolist() == [1, 0]
    assert table["difference"][0] < -10
    assert table["log_evidence"][1] == enzyme.info["evidence"]["log"]


def model_of(formula, data, priors, **keys):
    chain = {"model": "regression", "family": "gaussian", "formula": formula, "data": data}
    return regression_model(make_config({"chain": chain | {"priors": priors} | keys}, "a", Path()))


X = np.array([0.1, 0.25, 0.4, 0.7, 0.9, 1.3])
ROWS = {"x": X, "the size": X[::-1], "y": np.cos(X), "g": list("pqrpqr"), "h": [1, 1, 2, 2, 1, 2]}
IN_NUMPY = {"abs": np.abs, "I": np.array, "atan": np.arctan, "plogis": special.expit}
CURVES = {
    **{
        f"{name}(a * x)": lambda a, x, name=name: (
            IN_NUMPY.get(name) or getattr(np, name, special.ndtr)
        )(a * x)
        for name, count in FUNCTIONS.items()
        if count == 1
    },
    "pmax(x, a) - pmin(a, x^2)": lambda a, x: np.maximum(x, a) - np.minimum(a, x**2),
    "ifelse(x > a & x < 1, x^2, -x)": lambda a, x: np.where((x > a) & (x < 1), x**2, -x),
    "-a^2 + x^-a * 3 - 2^x^a": lambda a, x: -(a**2) + x**-a * 3 - 2 ** (x**a),
    "a * `the size` * sin(pi * x)": lambda a, x: a * X[::-1] * np.sin(np.pi * x),
    "a * (x > pi / 4 | h == 2) + (pi > 3)": lambda a, x: a * np.array([0, 0, 1, 1, 1, 1]) + 1,
    "a * (g == 'q') * x + (g %in% c('p', 'q'))": lambda a, x: (
        a * x * [0, 1, 0, 0, 1, 0] + [1, 1, 0, 1, 1, 0]
    ),
}


@pytest.mark.parametrize("text", CURVES)
def test_each_function_its_derivative_and_its_trace(text):
    model, a = model_of(f"y ~ {text}", ROWS, {"a": "uniform(0.1, 1)"}), 0.6
    curve, x, expected = model.curve, model.design.x, CURVES[text]
    np.testing.assert_allclose(curve.values([a], x), expected(a, X))
    rates = np.equal(model.design.names, "I(x)") * np.ones_like(x)
    slope = (expected(a, X + 1e-6) - expected(a, X - 1e-6)) / 2e-6
    np.testing.assert_allclose(curve.slopes([a], x, rates), slope, 1e-6)
    traced = model.log_posterior(model.problem).log_likelihood(np.array([[a, 2.0]]))
    assert traced == pytest.approx(stats.norm.logpdf(ROWS["y"], expected(a, X), 2).sum())


def test_two_factors_known_errors_and_a_prior_for_one_level():
    priors = {"a": "normal(0, 1)", "a[q]": "normal(3, 1)", "b": "normal(0, 2)"}
    model = model_of("y ~ a[g] + b[h] * x", ROWS | {"se": "x"}, priors)
    assert model.columns == ("a[p]", "a[q]", "a[r]", "b[1]", "b[2]")
    assert model.box.texts["a[q]"] == "normal(3, 1)" != model.box.texts["a[r]"]
    theta = np.array([1.0, 2, 3, 4, 5])
    mean = theta[[0, 1, 2, 0, 1, 2]] + theta[[3, 3, 4, 4, 3, 4]] * X
    traced = model.log_posterior(model.problem).log_likelihood(theta[None])
    assert traced == pytest.approx(stats.norm.logpdf(ROWS["y"], mean, X).sum())


@np.errstate(all="ignore")
def test_a_slope_through_the_log_of_zero_is_unknown_and_one_past_an_overflow_is_zero():
    data = {"x": [0, 1e-3, 1], "y": [1, 2, 4]}
    model = model_of("y ~ 1 / (1 + exp(-a * log(x)))", data, {"a": "uniform(0, 999)"})
    slopes = model.curve.slopes([200], model.design.x, np.ones_like(model.design.x))
    np.testing.assert_allclose(slopes, [np.nan, 0, 50])


def test_a_level_with_a_control_character():
    model = model_of("y ~ a[g]", ROWS | {"g": ["p\tq", "r\x1b"] * 3}, {"a": "normal(0, 1)"})
    assert all(name.isprintable() for name in model.columns)
    assert model.curve.values([1, 2], model.design.x).tolist() == [1, 2] * 3


def test_a_prior_on_a_column_leaves_the_formula_linear():
    assert model_of("y ~ x", ROWS, {"x": "normal(0, 1)"}).columns[1] == "beta[x]"
    assert model_of("y ~ X * sqrt(x)", ROWS, {"X": "normal(0, 1)"}).columns == ("X", "sigma")


@pytest.mark.parametrize(
    ("formula", "sigma"), [("a * x", "loguniform(0.001, 100)"), ("a * x + b", "exponential(0.1)")]
)
def test_a_mode_beyond_a_tight_prior_is_refused_and_the_remedy_works(formula, sigma):
    """A large sigma makes a mode near a = 3, with none of its mass near the bound."""
    x = np.linspace(1, 2, 50)
    data = {"x": x, "y": 20 * x + np.random.default_rng(0).normal(0, 0.02, 50)}
    others = {"sigma": sigma} | ({"b": "normal(0, 1)"} if "b" in formula else {})
    with pytest.raises(InputError, match=r"favour a = (19\.9|20).* prior of a\. Move or widen"):
        fit(f"y ~ {formula}", data, {"a": "normal(0, 1)"} | others)
    widened = fit(f"y ~ {formula}", data, {"a": "normal(0, 10)"} | others, 10)
    assert widened["a"] == pytest.approx(20, abs=0.1)


@pytest.mark.parametrize("family", [None, "gaussian"])
@pytest.mark.parametrize(
    ("right", "is_curve"),
    [
        ("a * x / (b + x)", True),
        ("a * (1 - exp(-b * x))", True),
        ("a * x^b", True),
        ("a + x", False),
        ("x^0.5", False),
        ("x + (1 | g/a)", False),
    ],
)
def test_a_curve_with_no_priors_is_told_of_them(right, is_curve, family):
    with pytest.raises(InputError) as refusal:
        perfsamp.fit(f"y ~ {right}", ROWS, family=family)
    assert ("a prior: priors={'a':" in str(refusal.value)) == is_curve


def test_a_probability_above_1_is_refused_where_every_trial_succeeds():
    data = {"dose": [1, 2, 4, 8], "dead": [2, 3, 6, 10], "n": [10] * 4}
    with pytest.raises(InputError, match="not between 0 and 1"):
        fit("dead ~ a * dose", data, {"a": "uniform(0, 0.2)"}, trials="n")


@pytest.mark.parametrize(
    ("formula", "priors", "options", "said"),
    [
        ("y ~ a * exp(-k * x)", "a", {}, "has k, which is no column and has no prior"),
        ("y ~ a * x", "a x", {}, "is a column and has a prior too"),
        ("y ~ a * pi", "a", {"data": ROWS | {"pi": X}}, "a column and a number too"),
        ("y ~ a * x", "a b", {}, "unknown key"),
        ("y ~ a * g", "a", {}, "'p'"),
        ("y ~ a[g] + a * x", "a", {}, "one index throughout"),
        ("y ~ a[1] * x", "a", {}, "Write a[g]"),
        ("y ~ a[g] * x", "a[p]", {}, "a[q]"),
        ("y ~ a * x + (1 | g)", "a", {}, "Write a[g]"),
        ("y ~ a * expit(x)", "a", {}, "no function of a nonlinear formula"),
        ("y ~ a * log(x, 2)", "a", {}, "takes one argument"),
        ("y ~ exp(-x / sigma)", "sigma", {}, "another name"),
        ("y ~ a[x] + b[y] + c", "a b c", {}, "both sides"),
        ("y ~ a[x] + b[x]", "a b", {}, "13 parameters, and the limit is 12"),
        ("y ~ a * x", "a", {"prior": "flat"}, "is for linear formulas"),
        ("y ~ a * x", "a", {"family": "logit"}, "Use gaussian, binomial, poisson"),
        ("y ~ a * x", "a", {"priors": {"a": "flat"}}, "is improper"),
        ("y ~ log(a * x)", "a", {}, "the curve has no value at a = -"),
        ("h ~ a * x", "a", {"family": "poisson"}, "the curve is negative at a = -"),
        ("I(h > 1) ~ plogis(a) + x", "a", {}, "the curve is not between 0 and 1"),
    ],
)
def test_refusals(formula, priors, options, said):
    options = {"priors": dict.fromkeys(priors.split(), "normal(0, 1)")} | options
    with pytest.raises(InputError) as refusal:
        perfsamp.fit(formula, **{"data": ROWS} | options)
    assert said in str(refusal.value)


def test_the_commands_need_only_the_run(blank_figures):
    cli("init", "enzyme")
    priors = [part for name, text in PRIORS.items() for part in ("--prior", f"{name} ~ {text}")]
    common = "--seed", 2012, "--workers", 1
    cli("fit", "enzyme.csv", FORMULA, *priors, *common, "--draws", 50, "--out", "part")
    cli("run", "enzyme.yaml", "--workers", 2, "--draws", 9000, "--out", "whole")
    Path("enzyme.csv").unlink()
    cli("resume", "part", "--draws", 9000, "--workers", 1)
    assert tables("part") == tables("whole")
    assert (
        len(cli("means", "part", "--at", "conc=1,2", "--by", "state", "--json").json["rows"]) == 4
    )
    cli("export", "part")
    cli("report", "part")
    page = Path("part/report.html").read_text()
    assert all(title in page for title in ("The fitted curve", "conc by state", "Corner plot"))

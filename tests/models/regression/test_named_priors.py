"""Priors for single parameters: distributions and evidences against quadrature, and the notices."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import perfsamp
from answering import analysis_of, fit
from on_a_box import OnABox
from perfsamp.inputs.prior_notation import parse_prior
from perfsamp.models.regression.posterior.corrections import Correction, normal_base, scale_base
from support import cli, record, tables

DOSE = np.array([1.0, 1.5, 2, 2.5, 3.2, 3.6, 4, 6])
COUNTS, SCORE = np.array([0, 3, 0, 1, 5, 2, 9, 4]), np.array([2.1, 1.4, 3.9, 2.8, 5, 3.1, 6.2, 6.6])
DATA = {"dose": DOSE, "n": COUNTS, "score": SCORE, "g": [0, 1, 2, 0, 0, 1, 2, 2], "late": DOSE > 3}
# Each with SciPy's, and a range that holds the posterior.
SLOPES = {
    "normal(0.1, 0.2)": (stats.norm(0.1, 0.2), -0.6, 1),
    "student_t(3, 0, 0.1)": (stats.t(3, 0, 0.1), -0.6, 1.1),
    "cauchy(1, 0.5)": (stats.cauchy(1, 0.5), -0.6, 1.2),
    "uniform(0.1, 0.3)": (stats.uniform(0.1, 0.2), 0.1, 0.3),
    "normal(0, 0.3) T[0.4, ]": (stats.truncnorm(4 / 3, np.inf, 0, 0.3), 0.4, 1.1),
    "gamma(3, 5)": (stats.gamma(3, scale=0.2), 0, 1.2),
    "flat": (None, -0.6, 1.2),
}


def said(run):
    return " ".join(analysis_of(run).model.notes)


def poisson(slope_prior, low, high):
    def log_density(intercept, slope):
        eta = intercept[:, None] + slope[:, None] * DOSE
        logs = stats.poisson.logpmf(COUNTS, np.exp(eta)).sum(axis=1)
        logs += stats.norm.logpdf(eta.mean(axis=1), 0, 2.5)  # The intercept keeps its default.
        return logs + (slope_prior.logpdf(slope) if slope_prior else 0)

    return OnABox(log_density, (-4, 3), (low, high))


@pytest.mark.parametrize("text", SLOPES)
def test_one_coefficients_prior(text):
    run = fit("n ~ dose", DATA, "poisson", 20_000, priors={"dose": text})
    poisson(*SLOPES[text]).check(run, proper=text != "flat")
    assert f"Prior of dose: {text}." in said(run) and "other coefficients: the default" in said(run)
    if text.startswith("student_t"):
        with pytest.raises(AssertionError):  # A control: its degrees of freedom matter.
            poisson(stats.t(5, 0, 0.1), -0.6, 1.1).check(run)


def test_a_named_intercept_is_the_intercept_as_written():
    def log_density(intercept, slope):
        logs = special.log_ndtr((intercept + np.outer(DOSE, slope)).T * np.sign(COUNTS - 1.5))
        logs = logs.sum(axis=1) + stats.norm.logpdf(slope, 0, 2.5 / DOSE.std(ddof=1))
        return logs + stats.t.logpdf(intercept, 4, -1, 1)

    priors = {"(Intercept)": stats.t(4, -1, 1)}
    run = fit("I(n > 1) ~ dose", DATA, "probit", 20_000, priors=priors)
    OnABox(log_density, (-11, 4), (-1.5, 5)).check(run)
    assert "Intercept, where every column is 0: student_t(4, -1, 1)" in said(run)
    with pytest.raises(perfsamp.InputError, match="only normal and flat"):
        fit("I(n > 1) ~ dose", DATA, "probit", priors=priors, method="coupling")


@pytest.mark.parametrize(
    ("text", "prior", "low", "high"),
    [
        ("normal(0, 2)", stats.halfnorm(scale=2), 0.2, 8),
        ("uniform(0.8, 1.5)", stats.uniform(0.8, 0.7), 0.8, 1.5),
        ("lognormal(0, 0.3)", stats.lognorm(0.3), 0.2, 4),
        ("exponential(1) T[1, 4]", stats.truncexpon(3, 1), 1, 4),
    ],
)
def test_a_gaussian_with_priors_for_a_coefficient_and_sigma(text, prior, low, high):
    def log_density(slope, sigma):
        logs = stats.norm.logpdf(SCORE, slope[:, None] * DOSE, sigma[:, None]).sum(axis=1)
        return logs + stats.cauchy.logpdf(slope, 1, 0.2) + prior.logpdf(sigma)

    priors = {"dose": "cauchy(1, 0.2)", "sigma": text}
    run = fit("score ~ 0 + dose", DATA, "gaussian", 10_000, priors=priors)
    OnABox(log_density, (-0.5, 3), (low, high)).check(run)


def test_a_gaussian_with_one_flat_coefficient_and_one_default():
    def log_density(intercept, slope):
        eta = intercept[:, None] + slope[:, None] * DOSE
        logs = stats.norm.logpdf(SCORE, eta, 0.8).sum(axis=1) + stats.t.logpdf(slope, 3, 0, 0.5)
        return logs + stats.norm.logpdf(eta.mean(axis=1), SCORE.mean(), 2.5 * SCORE.std(ddof=1))

    data, priors = DATA | {"se": [0.8] * 8}, {"dose": "student_t(3, 0, 0.5)"}
    run = fit("score ~ dose", data, "gaussian", 20_000, se="se", priors=priors)
    OnABox(log_density, (-3, 5), (-0.3, 2.2)).check(run)


def test_the_prior_of_a_shape_is_for_its_inverse_root():
    def log_density(intercept, shape):
        mean, shape = np.exp(intercept)[:, None], shape[:, None]
        logs = stats.gamma.logpdf(SCORE, shape, scale=mean / shape).sum(axis=1)
        logs += stats.uniform.logpdf(shape[:, 0] ** -0.5, 0.25, 0.25) - np.log(
            2 * shape[:, 0] ** 1.5
        )
        return logs + stats.cauchy.logpdf(intercept, 1, 0.3)

    priors = {"Intercept": "cauchy(1, 0.3)", "shape": "uniform(0.25, 0.5)"}
    run = fit("score ~ 1", DATA, "gamma", 10_000, priors=priors)
    OnABox(log_density, (0.3, 2.5), (4, 16)).check(run)
    assert "Prior of 1/sqrt(shape): uniform(0.25, 0.5)." in said(run)


def test_priors_for_a_coefficient_and_an_sd_with_groups():
    nodes, weights = special.roots_hermitenorm(60)

    def log_density(intercept, sd):
        means = np.exp(intercept[:, None] + sd[:, None] * nodes)
        logs = stats.t.logpdf(intercept, 3, 0.5, 0.3) + stats.uniform.logpdf(sd, 0.1, 0.7)
        for level in range(3):
            y = COUNTS[np.equal(DATA["g"], level)]
            terms = y.sum() * np.log(means) - len(y) * means - special.gammaln(y + 1).sum()
            logs += np.log(np.exp(terms) @ weights / weights.sum())
        return logs

    priors = {"Intercept": "student_t(3, 0.5, 0.3)", "sd[1|g]": "uniform(0.1, 0.8)"}
    run = fit("n ~ (1 | g)", DATA, "poisson", 5000, priors=priors)
    OnABox(log_density, (-1.5, 3), (0.1, 0.8)).check(run)


@pytest.mark.parametrize("family", ["ordinal", "sequential", "multinomial", "negbinomial"])
def test_a_truncated_prior_keeps_the_draws_in_its_range(family):
    keys = {"priors": {"dose": "normal(0, 1)"}, "draws": 8000}
    whole = fit("g ~ dose", DATA, family, **keys)
    keys["priors"] = {"dose": "normal(0, 1) T[0, ]"}
    part = fit("g ~ dose", DATA, family, **keys)
    slopes = [at for at, name in enumerate(whole.columns) if "dose" in name]
    kept = whole.draws[(whole.draws[:, slopes] > 0).all(axis=1)]
    assert all(
        stats.ks_2samp(*pair).pvalue > 1e-4 for pair in zip(kept.T, part.draws.T, strict=True)
    )
    gain = part.info["evidence"]["log"] - whole.info["evidence"]["log"]
    assert gain == pytest.approx(np.log(2 ** len(slopes) * len(kept) / 8000), abs=0.08)


@pytest.mark.parametrize(
    "text",
    [
        *SLOPES,
        *("normal(0, 1) T[, -3]", "normal(5, 9) T[1, 2]", "cauchy(0, 1) T[-50, 50]", "beta(2, 1)"),
        *("loguniform(0.1, 9)", "normal(0, 1) T[0.5, 4]", "flat T[1, ]", "normal(3, 1)"),
    ],
)
def test_no_probability_of_keeping_a_draw_passes_1_and_some_come_near(text):
    prior = parse_prior(text)
    x = np.append(np.linspace(-60, 60, 24_001), np.clip(prior.support, -60, 60))
    found = [(prior, normal_base(prior), x)]
    if prior.support[1] > 0:
        half = prior.within(0, np.inf)
        found.append((half, scale_base(half, 1.0), x[x >= 0]))
    for prior, (base, log_top), points in found:
        logs = Correction("", 0, prior, base, log_top or 0.0).log_probabilities(points)
        assert -0.6 < logs.max() <= 1e-12


def test_a_run_resumes_and_refits_under_its_priors():
    pd.DataFrame(DATA | {"n": [*COUNTS[:-1], 40]}).to_csv("d.csv")
    command = "fit", "d.csv", "n ~ dose", "--family", "poisson", "--seed", 1, "--prior", "flat"
    command += "--prior", "dose ~ uniform(0, 0.8)", "--prior", "Intercept~cauchy(0,1)"
    cli(*command, "--draws", 4000, "--out", "whole")
    cli(*command, "--draws", 100, "--out", "part")
    cli("resume", "part", "--draws", 4000)
    assert tables("part") == tables("whole")
    assert record("part")["priors"] == {"dose": "uniform(0, 0.8)", "Intercept": "cauchy(0, 1)"}

    def log_evidence(rows):
        def log_density(intercept, slope):
            means = np.exp(intercept[:, None] + slope[:, None] * DOSE[rows])
            logs = stats.poisson.logpmf(np.array([*COUNTS[:-1], 40])[rows], means).sum(axis=1)
            return logs + stats.cauchy.logpdf(intercept)

        return OnABox(log_density, (-4, 3), (0, 0.8)).log_evidence

    every = np.arange(8)
    elpd = 8 * log_evidence(every) - sum(log_evidence(np.delete(every, row)) for row in every)
    found = perfsamp.compare("whole", "part").iloc[0]
    assert found.refitted and found.elpd == pytest.approx(elpd, abs=0.4)


@pytest.mark.parametrize(
    ("formula", "family", "keys", "problem"),
    [
        ("n ~ dose", "poisson", {"priors": {"dos": "flat"}}, "no coefficient or scale.*'dose'"),
        ("n ~ dose", "poisson", {"priors": {"dose": "gamma(0.5, 1)"}}, "density has no bound"),
        ("n ~ dose", "poisson", {"priors": {"dose": "flat", "beta[dose]": "flat"}}, "Keep one"),
        ("n ~ dose", "poisson", {"priors": {"dose": "cauchy(0, 1) T[3, ]"}}, "dose the fewest"),
        (
            "n ~ dose",
            "gaussian",
            {"priors": {"sigma": "uniform(-2, -1)"}},
            "no probability above 0",
        ),
        ("late ~ dose", "logit", {"priors": {"dose": "flat", "Intercept": "flat"}}, "dose is flat"),
        (
            "n ~ dose + I(2 * dose)",
            "gaussian",
            {"prior": "flat", "priors": {"dose": "cauchy(0, 1)"}},
            "collinear",
        ),
    ],
)
def test_refusals(formula, family, keys, problem):
    with pytest.raises(perfsamp.InputError, match=problem):
        fit(formula, DATA, family, **keys)


def follow(text):
    """The options that a message names."""
    return shlex.split(re.search(r"(--prior ('[^']*'|flat) ?)+", text)[0])


def test_a_heavy_tail_under_separation_is_refused_with_a_remedy_that_works():
    pd.DataFrame(DATA).to_csv("d.csv")
    command = "fit", "d.csv", "late ~ dose", "--draws", 50, "--seed", 1
    refusal = cli(*command, "--prior", "dose ~ cauchy(0, 2.5)", status=2).err
    assert "separated by dose" in refusal
    assert "rests on the prior" in cli(*command, *follow(" ".join(refusal.split()))).err


@pytest.mark.parametrize(
    "formula, family",
    [
        ("late ~ (1 | late2)", "logit"),
        ("n ~ (1 | late)", "poisson"),
        ("score ~ (1 | late)", "gaussian"),
    ],
)
def test_a_scale_that_its_flat_base_leaves_unbounded_has_remedies_that_work(formula, family):
    pd.DataFrame(DATA | {"late2": DATA["late"]}).to_csv("d.csv")
    command = "fit", "d.csv", formula, "--family", family, "--draws", 20, "--seed", 1
    command += ("--prior", "Intercept ~ cauchy(0, 5)") * (family != "logit")
    prior = f"1|{formula.split('| ')[1][:-1]} ~ lognormal(0, 1)"
    refusal = " ".join(cli(*command, "--prior", prior, status=2).err.split())
    assert "by way of a flat one" in refusal
    cli(*command, *follow(refusal), "--out", "normal")
    cli(*command, "--prior", f"{prior} T[0, 3]", "--out", "bounded")


def test_a_flat_prior_is_taken_where_another_coefficient_is_separated():
    data = DATA | {"noise": np.cos(9 * DOSE)}
    assert "separated" in said(
        fit("late ~ dose + noise", data, "logit", 50, priors={"noise": "flat"})
    )


@pytest.mark.parametrize("formula", ["score ~ cm + m", "score ~ cm + m + (1 | g)"])
def test_a_gaussian_has_the_notice_of_collinearity(formula):
    data = DATA | {"cm": 150 + 7 * DOSE, "m": (150 + 7 * DOSE) / 100}
    assert "The columns cm, m are collinear" in said(fit(formula, data, "gaussian", 10))
    assert "collinear" not in said(fit(formula.replace(" m", " n"), data, "gaussian", 10))


RARE = {"y": [1, 0, 2, 0, 1, 1], "years": [300, 200, 500, 250, 350, 400], "g": [0, 0, 1, 1, 2, 2]}
NEAR = np.cos(np.arange(40))
CLOSE = {
    "y": NEAR + 0.3 * np.sin(np.arange(40) ** 2),
    "a": np.arange(40),
    "b": np.arange(40) + NEAR / 2,
}


@pytest.mark.parametrize(
    ("formula", "options", "data"),
    [
        ("y ~ 1", "--family poisson --exposure days", RARE),
        ("y ~ 1", "--family negbinomial --exposure days", RARE),
        ("y ~ (1 | g)", "--family poisson --exposure days", RARE),
        ("y ~ offset(log(days))", "--family sequential", RARE),
        ("y ~ a + b", "--family gaussian", CLOSE),
    ],
)
def test_a_default_prior_that_conflicts_has_a_notice_and_a_remedy(formula, options, data):
    pd.DataFrame(data).assign(days=np.multiply(data.get("years", 1), 365)).to_csv("d.csv")
    command = "fit", "d.csv", formula, *options.split(), "--draws", 50, "--seed", 1
    notice = " ".join(cli(*command).err.split())
    assert "conflicts with the data" in notice
    assert "conflicts" not in cli(*command, *follow(notice)).err


def test_a_default_prior_that_suits_the_data_has_no_notice():
    assert "conflicts" not in said(fit("y ~ 1", RARE, "poisson", 10, exposure="years"))
    separated = {"x": np.arange(3000), "y": np.arange(3000) > 1000}  # It has a notice of its own.
    assert "conflicts" not in said(fit("y ~ x", separated, "logit", 10))
    assert "conflicts" not in said(fit("score ~ dose", DATA, "gaussian", 10))


def test_a_scales_default_that_conflicts_has_a_notice_and_a_remedy():
    command = "fit", "d.csv", "y ~ 1", "--family", "gamma", "--draws", 200, "--seed", 1
    pd.DataFrame({"y": 10.0 ** -np.arange(0, 90, 3)}).to_csv("d.csv")
    notice = cli(*command, "--prior", "flat").prose
    assert "prior of 1/sqrt(shape) conflicts with the data" in notice
    remedy = shlex.split(re.search(r"--scale-priors '[^']*'", notice)[0])
    assert "conflicts" not in cli(*command, "--prior", "flat", *remedy).prose


def test_the_forecast_says_when_a_prior_is_the_cost():
    pd.DataFrame(DATA).to_csv("d.csv")
    command = "fit", "d.csv", "score ~ dose", "--draws", 50, "--seed", 1, "--prior"
    assert "times dearer for the priors" in cli(*command, "dose ~ cauchy(20, 0.5)").prose
    assert "dearer" not in cli(*command, "dose ~ cauchy(0, 0.5)").prose

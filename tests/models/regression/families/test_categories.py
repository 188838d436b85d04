"""cloglog, sequential and multinomial: their draws against quadrature, and their answers."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import perfsamp
from answering import analysis_of, fit
from distributions import TOLERANCE
from on_a_box import OnABox
from support import cli

DOSE = np.array([1.0, 1.5, 2, 2.5, 3.2, 3.6, 4, 6])
MIXED, SEPARATED = np.array([0, 1, 0, 2, 1, 1, 2, 2]), np.array([0, 0, 0, 1, 1, 2, 2, 2])
TRIALS, TIME = np.array([3, 1, 4, 2, 5, 2, 3, 40]), np.array([1, 2, 0.5, 1, 3, 1, 0.2, 4])
HITS = np.array([0, 1, 1, 1, 4, 1, 1, 40])


def default_prior(intercept, slope):
    logs = stats.norm.logpdf(slope, 0, 2.5 / DOSE.std(ddof=1))
    return logs + stats.norm.logpdf(intercept + slope * DOSE.mean(), 0, 2.5)


def cloglog(inverse):
    def log_density(intercept, slope):
        eta = intercept[:, None] + slope[:, None] * DOSE + np.log(TIME)
        logs = stats.binom.logpmf(HITS, TRIALS, inverse(eta)).sum(axis=1)
        return logs + default_prior(intercept, slope)

    return OnABox(log_density, (-7, 3), (-1, 2.2))


def test_cloglog_with_trials_and_an_exposure():
    data = {"y": HITS, "dose": DOSE, "n": TRIALS, "time": TIME}
    run = fit("cbind(y, n - y) ~ dose", data, "cloglog", 20_000, exposure="time")
    cloglog(lambda eta: -np.expm1(-np.exp(eta))).check(run)
    with pytest.raises(AssertionError):  # A control: the link that is its mirror image.
        cloglog(lambda eta: np.exp(-np.exp(-eta))).check(run)


class Centred:
    """A run whose intercepts or cuts are at the mean dose, where a box holds them well."""

    def __init__(self, run, *pairs):
        self.info, self.draws = run.info, run.draws.copy()
        for place, slope, sign in pairs:
            self.draws[:, place] += sign * DOSE.mean() * self.draws[:, slope]


def sequential(y, sign=1):
    def log_density(slope, *cuts):
        logs = stats.norm.logpdf(slope, 0, 2.5 / DOSE.std(ddof=1))
        for step, cut in enumerate(cuts):
            stop = cut[:, None] - slope[:, None] * (DOSE - DOSE.mean()) - sign * np.cos(DOSE)
            logs += special.log_expit(stop) @ (y == step) + special.log_expit(-stop) @ (y > step)
            logs += stats.norm.logpdf(cut, 0, 2.5)
        return logs

    return OnABox(log_density, (-3, 9), (-11, 6), (-8, 10))


@pytest.mark.parametrize("y", [MIXED, SEPARATED])
def test_sequential(y):
    data = {"y": y, "dose": DOSE, "shift": np.cos(DOSE)}
    run = fit("y ~ dose + offset(shift)", data, "sequential", 20_000)
    assert run.columns == ("beta[dose]", "cut[0|1]", "cut[1|2]")
    sequential(y).check(centred := Centred(run, (1, 0, -1), (2, 0, -1)))
    with pytest.raises(AssertionError):
        sequential(y, sign=-1).check(centred)


def test_sequential_with_a_group_intercept():
    groups, (nodes, weights) = np.array([0, 1, 1, 0, 2, 2, 0, 1]), special.roots_hermitenorm(20)

    def log_density(first, second, sd):
        logs = stats.norm.logpdf([first, second], 0, 2.5).sum(axis=0) + stats.halfnorm.logpdf(sd)
        stop = np.array([first, second])[..., None] - sd[:, None] * nodes
        stop = special.expit(stop)
        rows = stop[0], (1 - stop[0]) * stop[1], (1 - stop[0]) * (1 - stop[1])
        for level in range(3):
            joint = np.prod([rows[y] for y in MIXED[groups == level]], axis=0)
            logs += np.log(joint @ weights / weights.sum())
        return logs

    data, priors = {"y": MIXED, "g": groups}, {"1|g": "normal(0, 1)"}
    run = fit("y ~ (1 | g)", data, "sequential", 5000, priors=priors)
    OnABox(log_density, (-7, 5), (-6, 6), (0, 4.5)).check(run)


def multinomial(y, width=2.5):
    def log_density(*coefficients):
        intercepts, slopes = np.array(coefficients[::2]), np.array(coefficients[1::2])
        logs = stats.norm.logpdf(intercepts, 0, width).sum(axis=0)
        logs += stats.norm.logpdf(slopes, 0, 2.5 / DOSE.std(ddof=1)).sum(axis=0)
        for category, dose in zip(y, DOSE - DOSE.mean(), strict=True):
            eta = np.vstack([0 * logs, intercepts + slopes * dose])
            logs += eta[category] - np.log(np.exp(eta).sum(axis=0))
        return logs

    return OnABox(log_density, (-4.5, 5.5), (-3.5, 5), (-6, 5), (-1.5, 7))


@pytest.mark.parametrize("y", [MIXED, SEPARATED])
def test_multinomial(y):
    run = fit("diet ~ dose", {"diet": np.array([*"abc"])[y], "dose": DOSE}, "multinomial", 10_000)
    names = "Intercept|diet=b", "dose|diet=b", "Intercept|diet=c", "dose|diet=c"
    assert run.columns == tuple(f"beta[{name}]" for name in names)
    multinomial(y).check(centred := Centred(run, (0, 1, 1), (2, 3, 1)))
    said = " ".join(analysis_of(run).model.notes)
    assert ("separated by" in said) == (y is SEPARATED) and "against the baseline a" in said
    if y is MIXED:
        with pytest.raises(AssertionError):
            multinomial(y, width=2).check(centred)


def test_a_multinomial_of_many_rows_has_its_dirichlet_posterior():
    """A flat prior on the log odds is Haldane's. Here the cubic decides most proposals."""
    counts = np.array([4000, 30, 900, 2500])
    run = fit("y ~ 1", {"y": np.repeat(range(4), counts)}, "multinomial", 20_000, prior="flat")
    shares = special.softmax(np.column_stack([np.zeros(20_000), run.draws]), axis=1)
    for count, share in zip(counts, shares.T, strict=True):
        assert stats.kstest(share, stats.beta(count, counts.sum() - count).cdf).pvalue > 1e-4


def diets(rows=3000):
    """multinom_answers.R fits the same rows."""
    i = np.arange(1, rows + 1)
    age, site = 40 + 10 * np.sin(i), np.array(["east", "north", "south"])[i * i % 7 % 3]
    eta = np.column_stack([0 * age, 0.05 * age - 2 + (site == "north"), 1 - 0.04 * age])
    below = special.softmax(eta, axis=1).cumsum(axis=1)
    chosen = (below < (i * 0.6180339887498949 % 1)[:, None]).sum(axis=1)
    return pd.DataFrame(
        {"diet": np.array(["fish", "meat", "veg"])[chosen], "age": age, "site": site}
    )


def test_a_multinomial_agrees_with_r_under_a_flat_prior():
    wanted = pd.read_csv(Path(__file__).with_name("multinom_answers.tsv"), sep="\t")
    run = fit("diet ~ age + site", diets(), "multinomial", prior="flat")
    assert list(run.columns) == [f"beta[{name}]" for name in wanted.name]
    error = TOLERANCE / np.sqrt(len(run.draws)) + 0.05  # The mean is not quite the mode.
    assert (np.abs(run.draws.mean(axis=0) - wanted.estimate) < error * wanted.se).all()
    assert np.allclose(run.draws.std(axis=0), wanted.se, rtol=0.06)


def test_a_multinomials_answers_are_those_of_its_draws():
    data = diets(60)
    run = fit("diet ~ age", data, "multinomial", 500, levels={"diet": ["veg", "fish", "meat"]})
    assert run.columns[0] == "beta[Intercept|diet=fish]"

    def probabilities(age):
        eta = run.draws[:, None, ::2] + run.draws[:, None, 1::2] * np.asarray(age)[:, None]
        return special.softmax(np.pad(eta, ((0, 0), (0, 0), (1, 0))), axis=2)

    assert np.allclose(run.predict_draws(), probabilities(data.age))
    slopes = (probabilities(data.age + 1e-4) - probabilities(data.age - 1e-4)).mean(axis=1) / 2e-4
    assert np.allclose(run.effect_draws("age"), slopes)
    means = run.means(at={"age": [35, 48]})
    assert list(means.category) == ["veg", "fish", "meat"] * 2
    assert np.allclose(means["mean"], probabilities([35, 48]).mean(axis=0).ravel())
    run = fit("diet ~ I(site == 'north')", data, "multinomial", 500)
    north, east = (run.predict_draws({"site": [site]})[:, 0] for site in ("north", "east"))
    assert np.allclose(run.effect_draws("site")[:, :3], north - east)


@pytest.mark.parametrize("family", ["cloglog", "sequential", "multinomial"])
def test_every_command_serves_the_family(family, blank_figures):
    data = diets(60).assign(y=lambda d: d.diet.map({"fish": 0, "meat": 1, "veg": 2}))
    data.assign(y=np.minimum(data.y, 1) if family == "cloglog" else data.y).to_csv("d.csv")
    for out, formula in (("a", "y ~ age + site"), ("b", "y ~ 1")):
        cli("fit", "d.csv", formula, "--family", family, "--draws", 300, "--seed", 1, "--out", out)
    lines = 1 if family == "cloglog" else 3
    assert len(cli("predict", "a", "--json").json["rows"]) == 60 * lines
    assert len(cli("effects", "a", "--json").json["rows"]) == 3 * lines
    assert len(cli("means", "a", "--at", "site", "--json").json["rows"]) == 3 * lines
    assert "elpd" in json.dumps(cli("compare", "a", "b", "--json").json)
    cli("report", "a")
    cli("export", "a")


@pytest.mark.parametrize(
    ("formula", "family", "keys", "said"),
    [
        ("y ~ dose", "multinomial", {"prior": "flat"}, r"separated by .*dose\|y="),
        ("y ~ dose", "sequential", {"prior": "flat"}, "separated by dose"),
        ("I(y > 0) ~ dose", "cloglog", {"prior": "flat"}, "responses are separated by dose"),
        ("y ~ offset(dose)", "multinomial", {}, "takes no offset"),
        ("y ~ (1 | g)", "multinomial", {}, "takes no group term"),
        ("y ~ dose", "Gamma", {}, "its link is the log, where R's Gamma has the inverse"),
        ("y ~ dose", "zero_inflated_poisson", {}, "a family that perfsamp lacks"),
        ("y ~ dose", "beta", {}, "a family that perfsamp lacks"),
        ("y ~ dose", "categorical", {}, "Write multinomial"),
        ("y ~ dose", "binomial(link = 'cloglog')", {}, "Write cloglog"),
    ],
)
def test_refusals(formula, family, keys, said):
    with pytest.raises(perfsamp.InputError, match=said):
        fit(formula, {"y": SEPARATED, "dose": DOSE, "g": [0, 1] * 4}, family, **keys)

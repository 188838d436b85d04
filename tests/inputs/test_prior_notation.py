"""The notation for priors, against SciPy's distributions."""

import math

import numpy as np
import pytest
from scipy import stats

from perfsamp.errors import InputError
from perfsamp.inputs.prior_notation import parse_prior, read_prior, split_statement
from perfsamp.inputs.section import Section

SAME = {
    "normal(1, 2)": stats.norm(1, 2),
    "student_t(3, -1, 2.5)": stats.t(3, -1, 2.5),
    "cauchy(4, 0.5)": stats.cauchy(loc=4, scale=0.5),
    "exponential(4)": stats.expon(scale=0.25),
    "gamma(3, 2)": stats.gamma(a=3, scale=0.5),
    "lognormal(0, 0.7)": stats.lognorm(0.7),
    "beta(2, 5)": stats.beta(2, 5),
    "beta(1, 3)": stats.beta(1, 3),
    "uniform(-2, 6)": stats.uniform(-2, 8),
    "loguniform(0.001, 10)": stats.loguniform(0.001, 10),
    "normal(0, 5) T[0, ]": stats.halfnorm(scale=5),
    "cauchy(0, 2) T[0, ]": stats.halfcauchy(scale=2),
    "normal(1, 2) T[21, 25]": stats.truncnorm(10, 12, 1, 2),
    "normal(1, 2) T[, -19]": stats.truncnorm(-np.inf, -10, 1, 2),
}


@pytest.mark.parametrize(("text", "reference"), SAME.items())
def test_a_prior_is_scipys_distribution(text, reference):
    prior = parse_prior(text)
    assert prior.text == parse_prior(reference).text == text
    assert prior.support == reference.support()
    p = np.array([1e-6, 0.01, 0.3, 0.5, 0.9])
    points = reference.ppf(p)
    assert prior.quantile(p) == pytest.approx(points, rel=1e-7, abs=1e-12)
    assert prior.quantile(p, upper=True) == pytest.approx(reference.isf(p), rel=1e-7, abs=1e-12)
    assert prior.tail(points) == pytest.approx(p, rel=1e-6, abs=1e-10)
    assert prior.tail(points, upper=True) == pytest.approx(1 - p, rel=1e-6)
    grid = np.append(points, [-1e3, 1e3])
    assert prior.log_density(grid) == pytest.approx(reference.logpdf(grid))
    dense = reference.logpdf(reference.ppf(np.linspace(1e-12, 1 - 1e-12, 2001)))
    assert 0 <= prior.greatest_log_density() - dense.max() + 1e-12 < 1e-4
    assert prior.greatest_log_density(*points[:2]) == pytest.approx(
        reference.logpdf(points[:2]).max()
    )


def test_far_tails_keep_their_digits():
    assert parse_prior("normal(0, 1)").quantile(1e-30, True) == pytest.approx(stats.norm.isf(1e-30))
    assert parse_prior("cauchy(0, 1)").quantile(1e-30) == pytest.approx(-1e30 / math.pi)
    assert parse_prior("exponential(2)").quantile(1e-30, True) == pytest.approx(15 * math.log(10))


def test_poles_flat_priors_and_other_spellings():
    assert parse_prior("gamma(0.5, 1)").greatest_log_density() == math.inf
    assert parse_prior("beta(0.5, 0.5)").greatest_log_density(0.1, 0.8) == pytest.approx(
        stats.beta(0.5, 0.5).logpdf(0.1)
    )
    assert not parse_prior("flat").proper
    assert parse_prior("flat T[0,]").text == "flat T[0, ]"
    assert parse_prior("flat T[0, 2]").text == "uniform(0, 2)"
    assert (
        parse_prior(" normal( mean=0 ,sd = 1/4 )T[ -inf,1e3] ").text == "normal(0, 0.25) T[, 1000]"
    )
    assert parse_prior("uniform(-pi/2, 2 * pi)").support == (-math.pi / 2, 2 * math.pi)
    assert parse_prior(parse_prior("normal(1/3, 1)").text).arguments == (1 / 3, 1)
    assert parse_prior("gamma(2, 1) T[0, ]").text == "gamma(2, 1)"
    assert split_statement("site=north~normal(0, 1)") == ("site=north", "normal(0, 1)")


@pytest.mark.parametrize(
    ("value", "said"),
    [
        ("normal(0)", "Write normal(mean, sd)"),
        ("normal(0", "put it in quotes"),
        ("normal(0, -1)", "sd = -1"),
        ("normal(0, inf)", "between"),
        ("normal(0, nan)", "where a number belongs"),
        ("gamma(2, scale=3)", "in place of rate"),
        ("uniform(3, 1)", "low below high"),
        ("loguniform(0, 1)", "above 0"),
        ("HalfNormal(5)", "normal(0, sd) T[0, ]"),
        ("lognorml(0, 1)", "Did you mean 'lognormal'"),
        ("gamma(2, 1) T[, -1]", "truncated to nothing"),
        ("normal(0, 1) T[50, ]", "next to no probability"),
        ("__import__('os').getcwd()", "Write a distribution"),
        ([0, 1], "must be a distribution"),
        (stats.gamma(2, loc=1), "shifted"),
        (stats.poisson(3), "SciPy's poisson"),
        (stats.norm([0, 1], 1), "one number"),
    ],
)
def test_a_bad_prior_is_refused_with_its_key(value, said):
    with pytest.raises(InputError) as refusal:
        read_prior(Section({"dose": value}, "a.yaml", "chain.priors"), "dose")
    assert "chain.priors.dose" in str(refusal.value)
    assert said in str(refusal.value)

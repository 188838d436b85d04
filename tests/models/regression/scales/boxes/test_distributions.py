"""The Gaussian sampler's distribution, against quadrature in the scales and the whole matrix V."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from distributions import TOLERANCE, assert_distribution, assert_independent, assert_mean
from mixed_models import Dense, sampled, simulated
from perfsamp.models.regression.posterior.priors import Priors
from perfsamp.models.regression.posterior.scale_priors import ScalePrior
from perfsamp.models.regression.scales.boxes import cover, levels, stacks
from quadrature import with_priors

# The terms, the other keys of the problem, and the nodes of the quadrature in each scale.
CASES = {
    "plain": ("", {}, 100),
    "plain, flat": ("", {"prior": "flat", "distribution": "flat"}, 100),
    "intercepts": ("1|g", {"distribution": "half-cauchy", "prior": "given"}, 50),
    "intercepts, flat": ("1|g", {"distribution": "flat", "prior": "flat"}, 50),
    "an sd near 0": ("1|g", {"sd": 0.0}, 50),
    "known errors": ("1|g 1|h", {"known": True, "distribution": "half-t"}, 40),
    "crossed": ("1|h 1|g", {"distribution": "half-normal"}, 22),
    "nested": ("1|g 1|g:h", {}, 22),
    "independent slopes": ("1|g x|g", {}, 22),
    "a pair": ("1x|g", {"rows": 16}, 15),
    "a pair, known errors": (
        "1w|g",
        {"known": True, "distribution": "half-cauchy", "rows": 16},
        22,
    ),
}


@pytest.fixture(autouse=True)
def few_boxes(monkeypatch):
    """A coarse envelope is quicker to make, and leaves more to the rejection."""
    monkeypatch.setattr(cover, "USUAL_DRAWS", 20_000)


def assert_scales(problem, sampler, draws, evidence, nodes):
    scales = draws[:, 2 : 2 + len(sampler.names)]
    sizes = np.median(scales, axis=0)
    points, weights, exact = Dense(problem).quadrature(sampler.names, sizes, nodes)
    drawn, points = (own / (np.abs(own) + np.abs(sizes) + 0.5) for own in (scales, points))
    for i in range(len(sizes)):
        assert_mean(drawn[:, i], centre := weights @ points[:, i])
        for j in range(i + 1):
            other = weights @ points[:, j]
            moment = weights @ ((points[:, i] - centre) * (points[:, j] - other))
            assert_mean((drawn[:, i] - centre) * (drawn[:, j] - other), moment)
    assert abs(evidence[0] - exact) < TOLERANCE * evidence[1]
    assert_independent(scales[:, 0])


def assert_by_importance(problem, sampler, draws, evidence, error):
    """Where a grid would miss a ridge, or be too large."""
    scales = draws[:, 2 : 2 + len(sampler.names)]
    rho = np.array([name.startswith("cor") for name in sampler.names])
    free = np.where(rho, np.arctanh(scales * rho), np.log(np.abs(scales)))
    distribution = stats.multivariate_t(free.mean(axis=0), np.cov(free.T), df=4, seed=1)
    tried = distribution.rvs(8000)
    near = tried[np.abs(tried - free.mean(axis=0)).max(axis=1) < 10]
    points = np.where(rho, np.tanh(near), np.exp(near))
    logs = Dense(problem).log_density(points) - distribution.logpdf(near) - evidence
    weights = np.exp(logs) * np.where(rho, 1 - points**2, points).prod(axis=1) * len(near) / 8000
    assert abs(weights.mean() - 1) < TOLERANCE * math.hypot(error, stats.sem(weights))
    for drawn, own in zip(free.T, near.T, strict=True):
        gaps = weights * (own - drawn.mean())
        assert abs(gaps.mean()) < TOLERANCE * math.hypot(stats.sem(gaps), stats.sem(drawn))


def assert_effects(problem, sampler, draws):
    white = Dense(problem).whitened(draws[:3000], len(sampler.names))
    for column in white.T:
        assert_mean(column, 0)
        assert_mean(column**2, 1)
    assert_distribution((white**2).sum(axis=1), stats.chi2(white.shape[1]).ppf)
    assert_distribution(white.sum(axis=1), stats.norm(0, math.sqrt(white.shape[1])).ppf)
    correlations = np.corrcoef(white.T)[np.triu_indices(white.shape[1], 1)]
    assert np.abs(correlations).max() < (TOLERANCE + 0.5) / math.sqrt(len(white))


@pytest.mark.parametrize("name", CASES)
def test_scales_effects_and_evidence(name):
    terms, keys, nodes = CASES[name]
    problem = simulated(1, terms, **keys)
    sampler, draws, evidence = sampled(problem, 20_000)
    assert_scales(problem, sampler, draws, evidence, nodes)
    assert_effects(problem, sampler, draws)


def test_the_harness_sees_a_wrong_prior():
    problem = simulated(1, "1|g")
    sampler, draws, _ = sampled(problem, 20_000)
    prior = problem.priors.scales["1|g"]
    wider = {**problem.priors.scales, "1|g": replace(prior, scale=1.5 * prior.scale)}
    with pytest.raises(AssertionError):
        assert_scales(with_priors(problem, scales=wider), sampler, draws, (0, math.inf), 50)
    moved = with_priors(problem, mean=problem.priors.mean + 0.2)
    with pytest.raises(AssertionError):
        assert_effects(moved, sampler, draws)


def test_the_harness_sees_draws_from_the_envelope():
    problem = simulated(1, "1|g")
    sampler, _, evidence = sampled(problem, 20_000)
    proposals = sampler.trial(np.random.default_rng(1), 100_000, far=False).coordinates
    draws = np.column_stack([np.zeros((len(proposals), 2)), proposals])
    with pytest.raises(AssertionError):
        assert_scales(problem, sampler, draws, evidence, 50)


@pytest.mark.parametrize("terms", ["1|g:h 1x|h", "1x|g w|g 1|h"])
def test_five_and_six_scales(terms):
    problem = simulated(2, terms, rows=30)
    sampler, draws, evidence = sampled(problem, 4000)
    assert_effects(problem, sampler, draws)
    assert_by_importance(problem, sampler, draws, *evidence)


def test_the_paths_for_large_models(monkeypatch):
    monkeypatch.setattr(stacks, "SMALL", 2)
    monkeypatch.setattr(levels, "LARGEST_TABLE", 0)
    problem = simulated(3, "1|g x|g 1|h", known=True)
    sampler, draws, evidence = sampled(problem, 3000)
    assert_scales(problem, sampler, draws, evidence, 20)
    assert_effects(problem, sampler, draws)


def test_a_correlation_near_one():
    problem = simulated(4, "1x|g", rows=40, known=True, sd=0.0)
    (term,) = problem.groups
    y = problem.y + np.linspace(-9, 9, 7)[term.codes] * (1 - term.z[:, 1] / 2)
    problem = replace(problem, y=y)
    sampler, draws, evidence = sampled(problem, 4000)
    assert np.median(draws[:, 4]) < -0.95
    assert_by_importance(problem, sampler, draws, *evidence)


def test_plain_regression_under_flat_priors_has_its_closed_form():
    problem = simulated(5, "", rows=9, prior="flat", distribution="flat")
    fit, (rss,), *_ = np.linalg.lstsq(problem.x, problem.y)
    _, draws, _ = sampled(problem, 20_000)
    assert_distribution(rss / draws[:, 2] ** 2, stats.chi2(6).ppf)
    width = math.sqrt(rss / 6 * np.linalg.inv(problem.x.T @ problem.x)[1, 1])
    assert_distribution(draws[:, 1], stats.t(6, fit[1], width).ppf)


def test_known_errors_and_no_groups_leave_no_scale():
    problem = simulated(6, "", known=True)
    problem = replace(problem, offset=np.linspace(0, 1, 24))
    sampler, draws, (evidence, error) = sampled(problem, 3000)
    assert_effects(problem, sampler, draws)
    assert abs(evidence - Dense(problem).log_density(np.empty((1, 0)))[0]) < TOLERANCE * error


def test_as_many_effects_as_rows():
    """Nothing is left over for σ, whose posterior then reaches 0."""
    problem = simulated(7, "x|g", rows=8)
    assert_scales(problem, *sampled(problem, 20_000), 50)


def test_eight_schools():
    """Rubin (1981). The means and sds are posteriordb's, of 10,000 draws."""
    problem = simulated(0, "1|g", rows=8, known=True)
    term = replace(problem.groups[0], levels=tuple("ABCDEFGH"), codes=np.arange(8))
    problem = replace(
        problem,
        names=("Intercept",),
        x=problem.x[:, :1],
        y=np.array([28.0, 8, -3, 7, -1, 1, 18, 12]),
        se=np.array([15.0, 10, 16, 11, 9, 11, 10, 18]),
        groups=(term,),
        priors=Priors(np.zeros(1), np.array([5.0]), scales={"1|g": ScalePrior("half-cauchy", 5.0)}),
    )
    _, draws, _ = sampled(problem, 40_000)
    error = math.hypot(0.01, 0.005)
    for column, mean, sd in zip(draws.T, (4.41, 3.60), (3.31, 3.20), strict=False):
        assert abs(column.mean() - mean) < TOLERANCE * error * sd

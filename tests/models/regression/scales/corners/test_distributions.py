"""The corner sampler's draws and evidence, against quadrature."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from distributions import TOLERANCE, assert_distribution, assert_independent, assert_mean
from perfsamp.methods.rejection.corners import cover
from perfsamp.methods.rejection.loop import EnvelopeViolation
from perfsamp.models.regression.design.stored import GroupTerm
from perfsamp.models.regression.families import family_named
from perfsamp.models.regression.posterior.scale_priors import ScalePrior
from perfsamp.models.regression.samplers import grouped_likelihood
from perfsamp.models.regression.scales.groups.choice import cheapest_model
from quadrature import with_priors
from shaped import (
    CASES,
    ScaledQuadrature,
    climb,
    log_prior,
    log_rows,
    sample,
    sampler_for,
    sampler_of,
    shaped,
)


def agrees(sampler, exact, count=30_000):
    draws, log_evidence, error = sample(sampler, count)
    exact.check(draws)
    assert abs(log_evidence - exact.log_evidence) < TOLERANCE * error
    return draws


@pytest.mark.parametrize("name", CASES)
def test_the_distribution_and_the_evidence(name):
    draws = agrees(sampler_of(name), ScaledQuadrature(CASES[name]))
    assert_independent(draws[:, -1])
    assert (sampler_of(name).log_mass is None) == name.startswith("flat")


def test_another_prior_of_the_shape_is_noticed():
    other = with_priors(CASES["one count"], scales={"shape": ScalePrior("half-cauchy", 1.1)})
    with pytest.raises(AssertionError):
        ScaledQuadrature(other).check(sample(sampler_of("one count"), 30_000)[0])


@pytest.mark.parametrize("name", ["one count", "two times", "flat times"])
def test_the_first_cells_are_exact_too(name, monkeypatch):
    """Here the end cells have much of the mass, and a cell's corners are far apart."""
    monkeypatch.setattr(cover, "WASTE", {1: 0.8})
    sampler = sampler_for(CASES[name])
    assert len(sampler.sites) < 7
    agrees(sampler, ScaledQuadrature(CASES[name]))


def test_an_envelope_that_is_too_low_stops_the_draws():
    sampler = sampler_for(CASES["flat times"])
    sampler.table.log_masses -= 0.3
    assert all(finding.refuted for finding in sampler.check(np.random.default_rng(1), 2000))
    with pytest.raises(EnvelopeViolation):
        sample(sampler, 1000)


@pytest.mark.parametrize("mean", [2.0, 1e7])
def test_counts_that_are_really_poisson(mean):
    """Under a prior that holds the shape near 1e30, the rate has a Poisson model's gamma
    distribution.
    """
    y = np.random.default_rng(1).poisson(mean, 50)
    draws, *_ = sample(sampler_for(shaped("negbinomial", [], y, None, scale=1e-15)), 10_000)
    assert_distribution(np.exp(draws[:, 0]), stats.gamma(y.sum(), scale=1 / 50).ppf)
    assert_distribution(draws[:, 1] ** -0.5, stats.expon(scale=1e-15).ppf)
    assert sampler_for(shaped("negbinomial", [], y, None)).proposals < 1.5


def test_a_gamma_response_with_seven_fixed_digits():
    """Its log is then normal, so that φ·RSS is chi-squared under flat priors."""
    y = np.exp(5 + 1e-7 * np.random.default_rng(1).standard_normal(12))
    draws, *_ = sample(sampler_for(shaped("gamma", [], y, None, distribution="flat")), 10_000)
    assert_distribution(draws[:, 1] * 12 * np.var(np.log(y)), stats.chi2(10).ppf)


LEVELS = np.array([[0, 0, 0], [1, 5, 0], [9, 2, 4], [1, 5, 0]])
NODES = np.linspace(-5, 5, 31)


def log_levels(eta, s):
    """By level, point and node."""
    shape = np.minimum(s[:, None] ** -2, 1e8)
    odds, ways = eta - np.log(shape), log_rows("negbinomial", LEVELS[..., None], 0.0, shape.T)
    totals, failure = LEVELS.sum(axis=1)[:, None, None], np.logaddexp(0, odds)
    at_0 = -totals * np.log1p(shape) - 3 * shape * np.log1p(1 / shape)
    return ways.sum(axis=1)[..., None] - at_0 + totals * odds - (totals + 3 * shape) * failure


def log_grouped(case, beta, s, sd):
    logs = log_levels(beta + sd[:, None] * NODES, s) + stats.norm.logpdf(NODES) - np.log(3)
    return np.log(np.exp(logs).sum(axis=2)).sum(axis=0) + log_prior(case, beta)


def grouped(y, sd, shape_scale):
    term = GroupTerm("g", ("Intercept",), tuple("abcd"), np.arange(12) // 3, np.ones((12, 1)))
    case = shaped("negbinomial", [], y, sd, scale=shape_scale)
    priors = case.priors.scales | {"Intercept|g": ScalePrior("half-normal", 0.6)}
    return with_priors(replace(case, groups=(term,)), scales=priors)


def test_groups_with_a_flat_prior_and_a_huge_shape():
    sampler = sampler_for(grouped(LEVELS.ravel() + 20, None, 1e-8))
    assert [note.split()[3] for note in sampler.notes] == ["shape", "sd[Intercept|g]"]
    assert_distribution(sample(sampler, 2000)[0][:, 1] ** -0.5, stats.expon(scale=1e-8).ppf)


def test_large_counts_do_not_split_the_shapes_tail_for_ever():
    """Their last cell owes its mass to the sd near 0, which no split of the shape mends."""
    case = grouped(1000 * (1 + LEVELS.ravel()), 10.0, 1.0)
    priors = case.priors.scales | {"shape": ScalePrior("half-cauchy", 5.0)}
    assert sampler_for(with_priors(case, scales=priors)).proposals < 5


def test_few_rows_under_a_flat_prior_have_an_envelope_at_the_least_shape():
    x, y = [-0.65, -0.17, 1.66, 0.66, -1.64, 0, -0.62, 0.15], [0, 3, 7, 17, 0, 7, 3, 1]
    term = GroupTerm("g", ("Intercept",), tuple("abcd"), np.arange(8) % 4, np.ones((8, 1)))
    case = shaped("negbinomial", [x], y, None)
    priors = case.priors.scales | {"Intercept|g": ScalePrior("exponential", 1.0)}
    sampler = sampler_for(with_priors(replace(case, groups=(term,)), scales=priors))
    assert not any(finding.refuted for finding in sampler.check(np.random.default_rng(1), 1000))


def test_a_loose_envelope_near_a_cut_is_not_taken_for_a_posterior_there():
    """Some 5% of the proposals are past half of the bound, but little of the posterior."""
    columns = [[0, 1, 1, 0, 0, 0, 0, 1], [1.1, -1.2, 0.2, 0.0, -0.6, 0.3, -2.1, -1.0]]
    term = GroupTerm("g", ("Intercept",), tuple("abc"), np.arange(8) % 3, np.ones((8, 1)))
    case = shaped("poisson", columns, [0, 1, 5, 1, 0, 14, 0, 0], 100.0)
    priors = {"Intercept|g": ScalePrior("flat", 1.0)}
    sampler = sampler_for(with_priors(replace(case, groups=(term,)), scales=priors))
    sds = sampler.trial(np.random.default_rng(1), 5000, far=False).coordinates[:, 0]
    assert np.mean(sds > sampler.model.scales[0].upper / 2) > 0.01


def test_a_shape_with_a_group_intercept():
    case = grouped(LEVELS.ravel(), 2.5, 1.0)
    sampler, exact = sampler_for(case), ScaledQuadrature(case, log_grouped)
    draws = agrees(sampler, exact, 20_000)
    with pytest.raises(AssertionError):
        exact.check(draws * [1, 1, 1.05, 1, 1, 1, 1])
    beta, shape, sd, effects = np.split(draws, [1, 2, 3], axis=1)
    logs = log_levels(beta + sd * NODES, shape[:, 0] ** -0.5) + stats.norm.logpdf(NODES)
    for probabilities, standard in zip(
        special.softmax(logs, axis=2), (effects / sd).T, strict=True
    ):
        assert_mean(standard - probabilities @ NODES, 0)
        assert_mean(standard**2 - probabilities @ NODES**2, 0)
    assert not any(finding.refuted for finding in sampler.check(np.random.default_rng(1), 2000))
    assert -0.3 < climb(sampler) < 0


def grouped_model(problem):
    likelihood, _ = grouped_likelihood(family_named("negbinomial"), problem)
    return cheapest_model(problem, likelihood, "radial")[0]


@pytest.mark.parametrize("count", [0, 5])
def test_the_bound_for_an_sd_near_0_serves_every_shape(count):
    """It is nearest where the levels are alike, and the shape is large."""
    model = grouped_model(grouped([count] * 12, 2.5, 1.0))
    z, most = np.linspace(-3, 4, 100)[:, None], model.scales[1].under(0.05, 0.01, 0.02)
    for s, share in ((0.01, 0.9), (1.0, 0.0)):
        low, high = (model.log_density(np.tile([s, sd], (100, 1)), z) for sd in (0.01, 0.05))
        assert share * most < (low - high).max() < most


@pytest.mark.parametrize("y", [[0] * 12, [5] * 12, LEVELS.ravel()])
def test_with_groups_the_rest_is_convex_in_each_theta(y):
    model = grouped_model(grouped(y, 2.5, 1.0))
    grid = np.geomspace(1e-2, 1e4, 14)
    *thetas, z = (a.ravel() for a in np.meshgrid(grid, grid, np.linspace(-4, 9, 14)))
    for axis, scale in enumerate(model.scales):
        rests = []
        for factor in (0.8, 1.0, 1.2):
            s = (np.column_stack(thetas) * np.where(np.arange(2) == axis, factor, 1)) ** -0.5
            rests.append(model.log_density(s, z[:, None]) - scale.known(s[:, axis]))
        assert np.diff(rests, 2, axis=0).min() > -1e-9

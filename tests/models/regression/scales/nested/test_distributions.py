"""Draws and evidences against quadrature, and the corners' bounds against the density."""

from dataclasses import replace

import numpy as np
import pytest

from distributions import TOLERANCE, assert_independent
from intercepts import (
    DEFAULT,
    FAMILIES,
    Distribution,
    constant,
    drawn,
    grouped,
    highest_ratio,
    sampler_of,
    sd_rule,
)
from perfsamp.models.regression.posterior.scale_priors import ScalePrior
from perfsamp.models.regression.scales.intercepts.integrals import Points
from quadrature import with_priors
from trees import leaf_logs, members, model_of, sloped, smoothed, tree

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

# One parent has one child, and one has only zeros.
Y, X = [3, 0, 0, 1, 4, 2, 2, 0], np.array([6.0, 4, 7, 5, 8, 3, 3, 4])
OUTER, INNER = [2, 0, 0, 1, 2, 2, 2, 2], [3, 0, 1, 2, 3, 4, 4, 5]


def two_level_distribution(case):
    """Of the coefficients and both sds. η at the mean of x lies on the offsets' grid."""
    (u, du), (slopes, step) = (
        np.linspace(-a, a, n, retstep=True) for a, n in ((24, 401), (1.6, 21))
    )
    sds, weights = sd_rule(DEFAULT, 9, 14)
    logs = np.array([leaf_logs(case, [-slope * X.mean(), slope], u) for slope in slopes])
    logs = np.array([members(case, 1) @ smoothed(logs, u, s) for s in sds])
    logs = np.array([smoothed(logs, u, s).sum(axis=2)[..., 150:251] for s in sds])
    outer, inner, slope, centre = np.meshgrid(sds, sds, slopes, u[150:251], indexing="ij")
    logs += np.add.outer(weights, weights)[..., None, None] + constant(case) + np.log(du * step)
    logs -= centre**2 / 2 + (slope / 0.4) ** 2 / 2 + np.log(2 * np.pi * 0.4)
    return Distribution(logs, [centre - slope * X.mean(), slope, outer, inner])


def two_levels(family, prior=DEFAULT):
    case = grouped(tree(family, Y, x=[X], sd=[1.0, 0.4]), OUTER, INNER, prior=prior)
    return with_priors(case, centred=True)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_distribution_the_evidence_and_the_envelope(family):
    sampler = sampler_of(two_levels(family), "planes")
    distribution = two_level_distribution(two_levels(family))
    draws, log_evidence, error = drawn(sampler, 5000)
    distribution.check(draws)
    assert abs(log_evidence - distribution.log_evidence) <= TOLERANCE * error
    assert_independent(draws[:, -1])
    assert sampler.proposals < 6
    assert -0.7 < highest_ratio(sampler, 1) <= 0
    if family == "poisson":
        other = sampler_of(two_levels(family, ScalePrior("exponential", 1.4)), "planes")
        with pytest.raises(AssertionError):
            distribution.check(drawn(other, 5000)[0])


@pytest.mark.parametrize("family", FAMILIES)
def test_the_planes_of_a_crossed_term_serve_its_whole_first_cell(family):
    """The cell is made far wider than it ever is, so that its terms matter."""
    case = tree(family, [4, 0, 4, 0, 3, 1], [0, 0, 1, 1, 2, 2], [0, 1] * 3)
    model, rng = model_of(case, crossed=True), np.random.default_rng(1)
    model.scales[-1].least = 0.2
    corner = model.corner((0.3, 0.0), None)
    corner.bound.aim_for(1e-3)
    for x in rng.normal(size=(6, 3)) * [[0], [1], [1], [1], [3], [3]]:
        value, gradient, value_error, error = (each[0] for each in corner.bound.tangents(x[None]))
        steps = rng.normal(size=(200, 3)) * 10 ** rng.uniform(-2, 0, (200, 1))
        claims = value - value_error + steps @ gradient - error * np.linalg.norm(steps, axis=1)
        z = corner.centre + (x + steps) @ corner.to_z.T
        for r in (1e-9, 0.2):
            logs = model.log_density(np.tile([0.3, r], (200, 1)), z)
            assert (corner.log_height - logs >= claims).all()


@pytest.mark.parametrize("y", [0, 9])
def test_a_poisson_slope_s_corner_at_0_is_above_its_whole_first_cell(y):
    model = model_of(sloped(tree("poisson", [y, y], [0, 0]), [30.0, -30.0]))
    model.scales[0].least, z = 0.5, np.linspace(-3, 6, 91)[:, None]
    points, prior, height, _ = model._terms((0.0,))
    corner = model.integrals.logs(points.take(np.zeros(91, int))._replace(z=z))
    corner += height - prior.penalty(z)
    gaps = np.array([corner - model.log_density(np.full((91, 1), s), z) for s in (1e-6, 0.2, 0.5)])
    assert 0 <= gaps.min() < 0.7


@pytest.mark.parametrize("family", [*FAMILIES, "cloglog"])
def test_each_scale_s_bounds_hold_whatever_the_others_are(family):
    """Less its known part the log likelihood is convex in θ, and the heat equation bounds it."""
    nested = tree(family, Y, OUTER, INNER, range(8))
    slope = sloped(tree(family, Y, OUTER, OUTER), 100 * X - 450)
    uncentred = sloped(tree(family, [5, 5], [0, 0], trials=10), [9, 11])
    both_signs = sloped(tree(family, [0, 0], [0, 0], trials=50), [-1, 1])
    cases = (nested,) if family == "cloglog" else (nested, slope, uncentred, both_signs)
    thetas = 3.0 ** np.arange(-3, 9)
    for case, axis in ((each, at) for each in cases for at in range(len(each.groups))):
        model = model_of(case)
        scale, s = model.scales[axis], np.full((12, len(case.groups)), 0.05)
        s[:, axis] = thetas**-0.5
        for beta in (-1.0, 0.0, 0.7):
            logs = model.integrals.within(Points(np.full((12, 1), beta), s), 1e-8)
            convex = logs - scale.known(s[:, axis])
            assert (np.diff(np.diff(convex) / np.diff(thetas)) * thetas[1:-1] > -1e-7).all()
            if not scale.least:
                assert (logs[1:] - logs[:-1] <= scale.under(s[:-1, axis], s[1:, axis], None)).all()


def test_counts_in_the_millions_with_a_level_for_each_row():
    """They are all but exact, so their logs have about a normal distribution."""
    logs = np.random.default_rng(1).normal(14, 0.3, 6)
    sampler = sampler_of(tree("poisson", np.exp(logs).round(), range(6), sd=10.0), "planes")
    draws = drawn(sampler, 500)[0]
    assert sampler.proposals < 3
    assert draws[:, :1] + draws[:, 2:] == pytest.approx(np.tile(logs, (len(draws), 1)), abs=0.01)


def test_the_units_of_a_slope_s_column_change_only_those_of_its_draws():
    def draws_in(unit):
        case = sloped(tree("logit", Y, OUTER), X * unit)
        scales = {"x|g": replace(DEFAULT, scale=0.5 / unit)}
        return drawn(sampler_of(with_priors(case, scales=scales)), 50)[0][:50]

    assert draws_in(4096.0) * [1, *[4096] * 4] == pytest.approx(draws_in(1.0), rel=1e-6)

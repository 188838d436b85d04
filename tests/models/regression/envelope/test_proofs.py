"""Each step of the regression envelope's proof, held against the density itself."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from perfsamp.core.blas import steady
from perfsamp.methods.rejection.radial.bound import tuned
from perfsamp.methods.rejection.radial.proposal import RadialEnvelope
from perfsamp.models.regression.envelope.cubic import Cubic, remainders
from perfsamp.models.regression.envelope.radial import RadialBound, tuned_bound
from perfsamp.models.regression.envelope.shortcut import Shortcut
from perfsamp.models.regression.envelope.skew import SkewBound
from quadrature import LOSSES, log_density, posterior_of, problem, responses, simulated

each_family = pytest.mark.parametrize("family", LOSSES)
seeds, families = st.integers(0, 2**32), st.sampled_from(list(LOSSES))


@pytest.fixture(autouse=True)
def quietly():
    with steady():
        yield


def random_case(family, rng):
    """Few rows or many, heavy tails, rare levels, strong effects, tight and wide priors."""
    rows, size = int(10 ** rng.uniform(0, 2.7)), rng.integers(1, 6)
    kinds = rng.standard_normal, lambda n: rng.standard_t(1.5, n), lambda n: rng.random(n) < 0.1
    x = np.array([kinds[rng.integers(3)](rows) for _ in range(size)], float)
    more = {"offset": rng.normal(0, rng.choice([0, 2]), rows)}
    if family != "poisson":
        more["trials"] = rng.integers(1, rng.choice([2, 50]), rows)
    eta = rng.normal(0, 10 ** rng.uniform(-1, 0.7), size) @ x + more["offset"]
    y, sd = responses(family, eta, rng, more.get("trials")), 10 ** rng.uniform(-1, 3, size)
    intercept = bool(rng.integers(2))
    return problem(family, x[intercept:], y, sd, mean=rng.normal(), intercept=intercept, **more)


def directions(bound, rng, count=60):
    """At random, and along the rows, as columns."""
    along = bound.posterior.likelihood.x[np.argsort(-bound.lengths)[:10]] @ bound.shape
    rows = np.vstack([rng.standard_normal((count, len(bound.shape))), along[along.any(axis=1)]])
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    return np.vstack([rows, -rows]).T


def least_rises(bound, radii, rng, count=60):
    moves = (bound.shape @ directions(bound, rng, count)).T
    points = (radii[:, None, None] * moves).reshape(-1, len(bound.shape))
    return bound.posterior.rise(points).reshape(len(radii), -1).min(axis=1)


@settings(max_examples=60)
@given(families, seeds)
def test_the_envelope_is_above_the_density_far_into_the_tails(family, seed):
    rng = np.random.default_rng(seed)
    case = random_case(family, rng)
    posterior = posterior_of(case)
    envelope = RadialEnvelope(tuned_bound(posterior))
    radii = envelope.end * np.append(10 ** rng.uniform(-4, 6, 20), rng.uniform(0, 1.5, 20))
    moves = (envelope.bound.shape @ directions(envelope.bound, rng, 5)).T
    for radius, depth in zip(radii, envelope.depth(radii), strict=True):
        rises = posterior.rise(radius * moves)
        logs = log_density(case, posterior.coefficients(radius * moves))
        logs -= posterior.log_scale - np.linalg.slogdet(posterior.to_beta)[1]
        assert np.allclose(np.minimum(rises, 1e200), np.minimum(-logs, 1e200), 1e-6, 1e-6)
        assert depth <= rises.min()


@settings(max_examples=60)
@given(families, seeds, st.booleans())
def test_any_centre_any_shape_and_any_knots_give_a_bound(family, seed, skewed):
    rng = np.random.default_rng(seed)
    posterior = posterior_of(random_case(family, rng))
    size = posterior.size
    posterior.gradient = posterior.gradient + rng.normal(0, rng.choice([0, 0.1]), size)
    bound = RadialBound(posterior, np.eye(size) + rng.normal(0, 0.3, (size, size)))
    knots = 10 ** rng.uniform(-1, 1.5, 5)
    bound.add_knot(1.0)
    bound = SkewBound.beside(bound) if skewed else bound
    for knot in knots:
        bound.add_knot(knot)
    radii = np.concatenate([knots, knots * 1.5, knots / 1.5, [1e-3, 1e4]])
    assert (bound.floor(radii) <= least_rises(bound, radii, rng)).all()


@each_family
@pytest.mark.parametrize("size", [1, 2, 3])
def test_the_skew_bound_holds_where_it_is_the_sharper(family, size):
    rng = np.random.default_rng(size)
    x = rng.exponential(size=(size, 400)) * (rng.integers(size, size=400) == np.c_[:size])
    case = problem(family, x, responses(family, -x.sum(axis=0), rng), 10, intercept=False)
    for posterior in posterior_of(case), posterior_of(simulated(family, 400, size)):
        bound = tuned(SkewBound.beside(tuned_bound(posterior)))
        knots = np.array(list(bound.knots))
        rises = least_rises(bound, knots, rng)
        assert (bound.floor(knots) <= rises).all() and (bound.floor(knots) > 0.9 * rises).any()


@each_family
def test_the_cover_is_above_the_cubic_term_for_a_lopsided_shape(family):
    rng = np.random.default_rng(1)
    posterior = posterior_of(simulated(family, 60, 3))
    likelihood, turn = posterior.likelihood, np.linalg.qr(rng.standard_normal((3, 3)))[0]
    skew = SkewBound.beside(tuned_bound(posterior))
    for stretch in [10, 1, 0.1], [0.1, 10, 1], [1, 0.1, 10]:
        bound = skew.reshaped(turn * stretch)
        moves = bound.shape @ directions(bound, rng, 2000)
        cubic = (bound.bulk * likelihood.weight * likelihood.third / 6) @ (
            likelihood.x @ moves
        ) ** 3
        shares = 2 * cubic / np.sum(moves * (bound.cover @ moves), axis=0)
        assert 0.3 < shares.max() <= 1


@pytest.mark.parametrize("size", [1, 3])
def test_few_cells_and_a_centre_off_the_mode_still_lie_under_the_bound(size):
    posterior = posterior_of(simulated("logit", 20, size))
    posterior.gradient = np.full(size, 0.3)
    envelope = RadialEnvelope(tuned_bound(posterior), cells=6)
    radii = envelope.end * np.append(np.arange(1, 2000) / 1000, np.geomspace(2, 1e6))
    assert (envelope.depth(radii) <= envelope.bound.floor(radii)).all()
    _, radii, depths = envelope.propose(np.random.default_rng(1), 1000)
    assert np.allclose(depths, envelope.depth(radii))


@settings(max_examples=60)
@given(families, seeds)
def test_the_cubic_brackets_the_rows(family, seed):
    rng = np.random.default_rng(seed)
    posterior = posterior_of(random_case(family, rng))
    likelihood, size, reach = posterior.likelihood, posterior.size, 10 ** rng.uniform(-1, 1)
    bound = RadialBound(posterior, np.eye(size) + rng.normal(0, 0.3, (size, size)))
    sides = remainders(likelihood, bound.lengths, reach)
    points = directions(bound, rng)
    radii = reach * np.minimum(rng.uniform(0, 2, points.shape[1]), 1)
    points *= radii
    low, high = Cubic.of(likelihood, np.arange(len(likelihood)), bound.shape, sides).bounds(
        points, radii
    )
    excess = likelihood.excess(points.T @ bound.shape.T)
    assert not (low > excess + posterior.rounding).any()
    assert not (high < excess - posterior.rounding).any()


@settings(max_examples=40)
@given(families, seeds)
def test_the_shortcut_makes_the_very_decisions_of_the_full_pass(family, seed):
    rng = np.random.default_rng(seed)
    posterior = posterior_of(random_case(family, rng))
    posterior.gradient = posterior.gradient + rng.normal(0, 1e-4, posterior.size)
    envelope = RadialEnvelope(tuned_bound(posterior))
    shortcut, rows = Shortcut(envelope, 2), len(posterior.likelihood)
    shortcut.exact_rows = sorted({0, rows // 8, rows // 2, rows - 1})
    points, radii, _ = envelope.propose(rng, 2000)
    stretch = rng.choice([1e-6, 0.1, 1, 1, 5], 2000)
    points, radii = points * stretch, radii * stretch
    rises = posterior.rise(points.T @ envelope.bound.shape.T)
    gaps = (
        rng.choice([-1, 1], 2000) * 10 ** rng.uniform(-10, 1, 2000) * (1 + np.minimum(rises, 1e6))
    )
    levels = np.minimum(rises, 1e6) + gaps
    ceilings, _ = shortcut.ceilings(points, radii, levels)
    assert ((ceilings < levels) == (rises < levels)).all()


def test_the_shortcut_decides_nothing_beyond_its_reach():
    """Just past it, e^η outgrows the remainder that was proven."""
    posterior = posterior_of(problem("poisson", [], [0], 10))
    shortcut = Shortcut(RadialEnvelope(tuned_bound(posterior)), 2)
    shortcut.exact_rows = [0]
    radii = shortcut.reach * np.linspace(0.5, 1.45, 96)
    points = radii[None] * np.sign(shortcut.bound.shape @ posterior.to_beta)
    rises = posterior.rise(points.T @ shortcut.bound.shape.T)
    assert (shortcut.stages[0].rest.bounds(points, radii)[1] < 0.99 * rises).any()
    assert (shortcut.ceilings(points, radii, 0.999 * rises)[0] >= 0.999 * rises).all()


@each_family
def test_passes_over_the_data_fall_as_the_rows_grow(family):
    passes = []
    for rows in (1000, 30_000):
        envelope = RadialEnvelope(tuned_bound(posterior_of(simulated(family, rows, 5))))
        rng = np.random.default_rng(1)
        points, radii, depths = envelope.propose(rng, 16_000)
        levels = depths + rng.standard_exponential(16_000)
        passes.append(Shortcut(envelope, 1.1).ceilings(points, radii, levels)[1])
    assert passes[1] < passes[0] / 4 < 400


@pytest.mark.parametrize("family", ["logit", "probit"])
def test_rounding_is_allowed_for_with_1e11_trials(family):
    case = problem(family, [[0, 1, 2]], [3e10, 5e10, 6.9e10], trials=[1e11] * 3)
    envelope, rng = RadialEnvelope(tuned_bound(posterior_of(case))), np.random.default_rng(1)
    bound, radii = envelope.bound, np.geomspace(1e-6, 1)
    assert (bound.floor(radii) <= least_rises(bound, radii, rng)).all()
    shortcut = Shortcut(envelope, 1)
    shortcut.exact_rows = [0]
    points, radii, _ = envelope.propose(rng, 2000)
    rises = bound.posterior.rise(points.T @ bound.shape.T)
    levels = rises + rng.normal(0, 1e-6, 2000)
    assert ((shortcut.ceilings(points, radii, levels)[0] < levels) == (rises < levels)).all()


def test_rounding_is_allowed_for_where_the_bound_is_an_equality():
    posterior = posterior_of(problem("logit", np.zeros((3, 1)), [1], 3, intercept=False))
    bound, radii = RadialBound(posterior, np.eye(3)), np.geomspace(1, 1e9)
    bound.add_knot(1e9)
    assert (bound.floor(radii) <= least_rises(bound, radii, np.random.default_rng(1))).all()

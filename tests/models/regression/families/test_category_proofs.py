"""The bounds of cloglog and multinomial, held against their densities."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special

from perfsamp.core.blas import steady
from perfsamp.methods.rejection.radial.bound import tuned
from perfsamp.models.regression.envelope.cubic import Cubic, remainders
from perfsamp.models.regression.envelope.radial import tuned_bound
from perfsamp.models.regression.envelope.sampler import RegressionSampler
from perfsamp.models.regression.envelope.skew import SkewBound
from perfsamp.models.regression.families import family_named
from perfsamp.models.regression.families.cloglog import CloglogLoss
from perfsamp.models.regression.families.poisson import PoissonLoss
from perfsamp.models.regression.posterior.likelihood import Likelihood
from perfsamp.models.regression.posterior.priors import Priors
from perfsamp.models.regression.posterior.softmax import SoftmaxLikelihood
from quadrature import flat_priors, problem

LOSS = CloglogLoss()


@pytest.fixture(autouse=True)
def quietly():
    with steady():
        yield


def test_the_derivatives_of_a_successs_loss():
    eta, step = np.linspace(-45, 8, 4000), 1e-4
    above, here, below = (
        np.array([LOSS.value(at), *LOSS.derivatives(at)]) for at in (eta + step, eta, eta - step)
    )
    assert np.allclose(here[0], -np.log(-np.expm1(-np.exp(eta))), rtol=1e-14, atol=1e-15)
    slopes = (above - below) / (2 * step)
    assert np.allclose(slopes, [*here[1:], LOSS.fourth_at(eta)], rtol=1e-6, atol=2e-8)
    inside = here[2][(eta > -39) & (eta < 6)]
    assert np.diff(np.log(inside), 2).max() < 1e-12  # So the curvature has a single peak.


def test_the_bounds_on_its_fourth_derivative_hold_between_the_points_of_the_grid():
    rng = np.random.default_rng(1)
    low = np.append(rng.uniform(-25, 20, 500), rng.uniform(-1, 3, 5000))
    high = low + 10 ** rng.uniform(-4, 0.7, len(low))
    fourth, (least, most) = LOSS.fourth_at(np.linspace(low, high, 40)), LOSS.fourth(low, high)
    assert (least <= fourth).all() and (fourth <= most).all()
    assert (np.maximum(most, -least) <= np.abs(fourth).max(axis=0) + 0.1).all()


def test_its_least_curvature_is_the_least_on_either_side():
    rng = np.random.default_rng(1)
    eta, reach = rng.normal(0, 2, 3000), 10 ** rng.uniform(-2, 1, 3000)
    likelihood = Likelihood(LOSS, np.ones((3000, 1)), eta, np.ones(3000))
    t = np.linspace(-reach, reach, 40)
    secants = 2 * (LOSS.value(eta + t) - likelihood.value - t * likelihood.slope) / t**2
    assert np.allclose(likelihood.least_curvature(reach), secants.min(axis=0), atol=1e-7, rtol=1e-6)


def one_choice(rng):
    """A single observation, whose alternatives move along one coordinate."""
    p = rng.dirichlet(np.full(rng.integers(2, 5), rng.choice([0.3, 5])))
    moves = rng.normal(size=len(p))
    x = (moves - p @ moves)[:, None]
    return SoftmaxLikelihood(len(p), PoissonLoss(), x, np.log(p), np.full(len(p), 3.0))


def test_one_choice_lies_between_its_bounds():
    rng = np.random.default_rng(1)
    for _ in range(400):
        choice, reach = one_choice(rng), 10 ** rng.uniform(-1.5, 1.3)
        u, lengths = np.linspace(-reach, reach, 20), np.abs(choice.x[:, 0])
        exact = 3 * special.logsumexp(choice.eta + u[:, None] * choice.x.T, axis=1)
        assert np.allclose(choice.excess(u[:, None]), exact, atol=1e-12)
        least = choice.least_curvature(reach * lengths)
        assert (exact >= least @ lengths**2 * u**2 / 2 - 1e-12).all()
        sides = remainders(choice, lengths, reach, rng.choice([1, np.inf]))
        low, high = Cubic.of(choice, np.arange(len(choice)), np.eye(1), sides).bounds(
            u[None], abs(u)
        )
        assert (low - 1e-12 <= exact).all() and (exact <= high + 1e-12).all()
        # Some rows give their cubic, and the others their least curvature.
        bulk = rng.random(len(choice)) < 0.5
        sides = remainders(choice, lengths, reach, rng.choice([1, np.inf]), bulk)
        low = Cubic.of(choice, np.flatnonzero(bulk), np.eye(1), sides).bounds(u[None], abs(u))[0]
        assert (low + least * ~bulk @ lengths**2 * u**2 / 2 <= exact + 1e-12).all()


@pytest.mark.parametrize("reach", [1.0, 5000.0])
def test_the_tangents_of_many_choices_over_several_tiles(reach):
    rng = np.random.default_rng(1)
    logs, x = special.log_softmax(rng.normal(size=(3, 1300)), axis=0), rng.normal(size=(3, 1300, 2))
    x -= np.einsum("ki,kij->ij", np.exp(logs), x)
    weight, points = rng.integers(1, 4, 1300), reach * rng.normal(size=(50, 2))
    choices = SoftmaxLikelihood(3, PoissonLoss(), np.vstack(x), logs.ravel(), np.tile(weight, 3))
    moved = logs + np.einsum("kij,dj->dki", x, points)
    values, gradients, errors = choices.tangents(points)
    assert np.allclose([values, choices.excess(points)], special.logsumexp(moved, axis=1) @ weight)
    exact = np.einsum("dki,kij,i->dj", special.softmax(moved, axis=1), x, weight)
    assert (np.linalg.norm(gradients - exact, axis=1) <= errors).all() and errors.max() < 1e-6


def test_a_choice_far_out_is_finite():
    choice, u = one_choice(np.random.default_rng(1)), np.array([[1e4], [-1e9]])
    assert np.allclose(choice.excess(u), 3 * (choice.eta + u * choice.x.T).max(axis=1))


def random_posterior(family, rng):
    """Few rows or many, heavy tails, rare categories, and tight or wide priors."""
    rows, size = int(10 ** rng.uniform(0.7, 2.8)), rng.integers(3)
    columns, count = rng.standard_t(3, (size, rows)) + 2, 2 if family == "cloglog" else 3
    eta = rng.normal(size=(count, size)) @ (columns - 2) + rng.normal(0, 1.5, (count, 1))
    case = problem(family, columns, (eta + rng.gumbel(size=eta.shape)).argmax(axis=0))
    sd = 10 ** rng.uniform(-1, 1.5, (count - 1) * (size + 1))
    names, categories = case.names * (count - 1), tuple("abc"[:count])
    case = replace(case, names=names, categories=categories, priors=Priors(0 * sd, sd))
    return family_named(family).posterior(case)


@pytest.mark.parametrize("family", ["cloglog", "multinomial"])
@pytest.mark.parametrize("seed", range(6))
def test_an_optimizer_finds_no_point_under_the_radial_bound(family, seed):
    posterior = random_posterior(family, rng := np.random.default_rng(seed))
    plain = tuned_bound(posterior)
    for bound in (plain, tuned(SkewBound.beside(plain))):
        for radius in (0.3, bound.modal_radius(), max(bound.knots), 100.0):

            def rise(way, bound=bound, radius=radius):
                return posterior.rise(radius * way[None] @ bound.shape.T / np.linalg.norm(way))[0]

            start = min(rng.normal(size=(30, posterior.size)), key=rise)
            found = optimize.minimize(rise, start, options={"maxiter": 12})
            assert found.fun >= bound.floor(np.array([radius]))[0]


def test_the_stages_of_a_multinomial_decide_as_a_full_pass_does():
    rng = np.random.default_rng(1)
    columns = rng.standard_t(4, (2, 3000)) + 2
    y = ([[0, 0], [1, -1], [-1, 0]] @ columns + rng.gumbel(size=(3, 3000))).argmax(axis=0)
    case = replace(
        problem("multinomial", columns, y), names=tuple("abcdef"), categories=("", "", "")
    )
    posterior = family_named("multinomial").posterior(replace(case, priors=flat_priors(6)))
    sampler = RegressionSampler(posterior)
    assert max(sampler.shortcut.exact_rows) > 0 and not any(
        found.refuted for found in sampler.check(rng, 1500)
    )


def test_the_remainder_of_a_choice_allows_for_the_stretch_of_the_coordinates():
    rng, shape = np.random.default_rng(1), np.array([[5.0]])
    for _ in range(50):
        choice, u = one_choice(rng), np.linspace(-0.05, 0.05, 20)
        sides = remainders(choice, 5 * np.abs(choice.x[:, 0]), 0.05, 5.0)
        low, _ = Cubic.of(choice, np.arange(len(choice)), shape, sides).bounds(u[None], abs(u))
        assert (low <= choice.excess(5 * u[:, None]) + 1e-13).all()

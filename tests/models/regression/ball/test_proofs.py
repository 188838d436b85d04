"""Each step of a probit round keeps the posterior, and keeps every state inside the ball."""

from functools import cache

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import special, stats

from distributions import assert_distribution, assert_mean, assert_share
from perfsamp.core.blas import steady
from perfsamp.errors import InputError
from perfsamp.models.regression.ball import point
from perfsamp.models.regression.ball.inspection import directions
from perfsamp.models.regression.ball.level import Reach, below_level
from perfsamp.models.regression.ball.spectrum import Spectrum
from perfsamp.models.regression.ball.steps import Ball, Steps, close
from perfsamp.models.regression.envelope.radial import RadialBound
from quadrature import Quadrature, log_density, posterior_of, problem, responses, simulated

DOSE = np.array([-2.0, -1, 0.2, 1, 3])
CASES = {
    "no failure": problem("probit", [], [1, 1, 1], 3),
    "flat": problem("probit", [DOSE], [0, 1, 0, 1, 1]),
    "trials": problem(
        "probit", [DOSE], [0, 0, 1, 3, 2], 0.8, mean=1, trials=[2, 0, 4, 3, 2], offset=DOSE**2 / 4
    ),
}
MANY = 20_000


@pytest.fixture(autouse=True)
def one_thread():
    with steady():
        yield


@cache
def steps_of(name):
    return Steps(posterior_of(CASES[name]))


class Apart:
    """Random numbers of its own for each of MANY states, so that their paths are independent."""

    def __init__(self, less_shape=0):
        self.rng, self.less_shape = np.random.default_rng(1), less_shape

    def standard_gamma(self, shape):
        return self.rng.standard_gamma(shape - self.less_shape, MANY)

    def standard_exponential(self, *size):
        """The latent step has a row more, for the ball's edge."""
        return self.rng.standard_exponential((MANY + len(size), *size))


def assert_kept(name, step):
    """`step` moves states in the posterior's coordinates. They start from the quadrature's
    distribution.
    """
    posterior, exact = steps_of(name).posterior, Quadrature(CASES[name])
    starts = np.random.default_rng(2).choice(exact.points, MANY, p=exact.mass)
    states = first = np.linalg.solve(posterior.to_beta, (starts - posterior.mode).T).T
    for _ in range(6):
        states = step(states)
    assert np.mean(states != first) > 0.9
    exact.check(posterior.coefficients(states))


@pytest.mark.parametrize("name", CASES)
def test_the_level_step_keeps_the_posterior(name):
    rng = Apart()
    assert_kept(name, lambda states: below_level(steps_of(name).posterior, states, rng)[0])


def test_a_level_of_the_wrong_distribution_does_not():
    rng, posterior = Apart(less_shape=1), steps_of("flat").posterior
    with pytest.raises(AssertionError):
        assert_kept("flat", lambda states: below_level(posterior, states, rng)[0])


@pytest.mark.parametrize("name", CASES)
def test_the_latent_step_keeps_the_posterior(name):
    rng, chain = Apart(), steps_of(name).chain

    def step(states):
        means = chain.means(states @ chain.root.T, 1.0, rng)[0]
        return (means + rng.rng.standard_normal(means.shape)) @ chain.shape.T

    assert_kept(name, step)


def test_a_state_of_negative_height_stays():
    class Tilted:
        size = 1

        def rise(self, states):
            return (states[:, 0] - 9) ** 2 / 2 - 40.5

    states = np.array([[9.0], [1e6]])
    moved, level = below_level(Tilted(), states, np.random.default_rng(1))
    assert moved[0] == 9 and Tilted().rise(moved)[1] <= level


def rises(name, steps, states):
    """U, by the quadrature's own density."""
    logs = log_density(CASES[name], steps.coefficients(np.vstack([0 * states[0], states])))
    return logs[0] - logs[1:]


@pytest.mark.parametrize("name", CASES)
def test_no_state_below_a_level_is_past_its_radius(name):
    steps, rng = steps_of(name), np.random.default_rng(1)
    rays = directions(steps, rng, 300)
    for level in (0.01, 1, 3, 10, 1000):
        assert rises(name, steps, steps.reach(level) * rays).min() >= level
    assert rises(name, steps, steps.reach(5) / 4 * rays).min() < 5  # Nor is it far too large.


def test_the_radius_allows_for_rounding_and_for_a_mode_that_is_off():
    posterior = posterior_of(simulated("probit", 2000, 1))
    posterior.gradient, posterior.rounding = posterior.gradient + 0.5, 0.1
    bound = RadialBound(posterior, np.eye(1))
    bound.add_knot(3.0)
    radius = Reach(bound, np.eye(1))(2.0)
    assert 2.2 <= posterior.rise(np.array([[-radius]]))[0] < 2.4


def test_a_high_level_widens_the_first_ball():
    steps, rng = steps_of("no failure"), np.random.default_rng(1)
    starts = np.geomspace(1, 1e4, 50)[:, None]
    balls = [steps.open(starts, rng) for _ in range(200)]
    assert max(ball.depths().max() for ball in balls) <= 1
    assert max(np.abs(ball.points).max() for ball in balls) > steps.first_radius


@pytest.mark.parametrize("radius", [0.01, 1, 100])
def test_the_shrunken_radius_is_attained_if_every_row_faces_one_way(radius):
    steps, rng = steps_of("no failure"), np.random.default_rng(1)
    for centre in (-50, 0, 2):
        ball = steps.move(Ball(centre + radius * np.array([[0.0], [1], [-1]]), radius), rng)
        assert 0.999 < ball.depths().max() <= 1


@st.composite
def regressions(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    rows, size = draw(st.sampled_from([(3, 1), (8, 2), (6, 8), (40, 3), (150, 18)]))
    columns = rng.standard_t(draw(st.sampled_from([1, 30])), (size - 1, rows))
    trials = rng.integers(1, draw(st.sampled_from([2, 9])), rows)
    offset = draw(st.sampled_from([0, 1, 40])) * rng.standard_normal(rows)
    y = responses("probit", draw(st.sampled_from([0, 1, 9])) * columns[:1].sum(0), rng, trials)
    sd, mean = draw(st.sampled_from([None, 0.1, 2.5, 300])), draw(st.sampled_from([0, 3]))
    return problem("probit", columns, y, sd, mean=mean, trials=trials, offset=offset), rng


@settings(max_examples=60)
@given(regressions())
def test_states_from_anywhere_are_in_the_ball_at_every_step(drawn):
    case, rng = drawn
    try:
        steps = Steps(posterior_of(case))
    except InputError:
        assume(case.prior is not None)
        raise
    rays = directions(steps, rng, 24)
    balls = [steps.open(rays * np.geomspace(0.1, 1e12, 24)[:, None], rng)]
    for radius in (1e-4, 1, 300):
        edge = np.vstack([0 * rays[0], (1 - 1e-9) * radius * rays])
        balls.append(Ball(edge + 3 * rng.standard_normal(len(edge.T)), radius))
    for ball in balls:
        for _ in range(10):
            assert ball.depths().max() <= 1
            ball = steps.move(ball, rng)


def test_the_eigenvalue_is_safe_in_single_precision():
    rng = np.random.default_rng(1)
    rows = rng.standard_normal((3000, 20)) / 60
    spectrum = Spectrum(rows, np.eye(20) / 100, np.eye(20))
    assert spectrum.rows.dtype == np.float32
    for weights in rng.random((30, 3000)):
        exact = np.linalg.eigvalsh(rows.T * weights @ rows)[0] + 0.01
        assert 0.98 * exact < spectrum.least(weights) <= exact


def assert_closes_to_a_normal():
    rng, means = np.random.default_rng(1), Ball(np.array([[1.0, 2], [1.8, 2]]), 0.8)
    ends, met = zip(*(close(means, rng) for _ in range(6000)), strict=True)
    noise = ends - means.points[1]
    for values in noise.T:
        assert_distribution(values, special.ndtri)
    assert_mean(np.square(noise).sum(axis=1), 2)
    assert_share(met, stats.chi(2).expect(lambda length: np.exp(-0.8 * length - 0.8**2 / 2)))


def test_the_last_step_is_normal_whether_or_not_the_states_meet():
    assert_closes_to_a_normal()


def test_it_is_not_without_the_rejection(monkeypatch):
    monkeypatch.setattr(point, "point_apart", lambda mean, centre, radius, rng: rng.normal(mean))
    with pytest.raises(AssertionError):
        assert_closes_to_a_normal()


def test_the_real_state_affects_neither_the_meeting_nor_the_stream():
    def meetings(state):
        rng, means = np.random.default_rng(1), Ball(np.array([[0.0], [state]]), 0.2)
        return [end[0] if met else None for end, met in (close(means, rng) for _ in range(200))]

    assert meetings(0.2) == meetings(-0.1) and None in meetings(0.2)

"""Each term of docs/proof-tangents.md, on densities that leave the planes no room."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from distributions import assert_distribution, assert_share
from perfsamp.core.blas import steady
from perfsamp.methods.rejection.tangents.density import Tangents
from perfsamp.methods.rejection.tangents.design import PlaneDesign
from perfsamp.methods.rejection.tangents.envelope import TangentEnvelope
from perfsamp.methods.rejection.tangents.planes import PlaneFrame
from quadrature import log_density, ordinal, posterior_of, problem, simulated


@dataclass
class Kinked:
    """U = Σ kinks·|v| + tilt·v + v′·precision·v/2, which is linear in an orthant but for its prior.

    Its tangents are wrong by all that it states.
    """

    kinks: np.ndarray
    tilt: np.ndarray
    precision: np.ndarray
    value_error: float = 0.0
    gradient_error: float = 0.0  # with its sign
    rounding: float = 0.0
    nanoseconds = 100.0

    @property
    def size(self):
        return len(self.tilt)

    def exact(self, v):
        return np.abs(v) @ self.kinks + v @ self.tilt + (v @ self.precision * v).sum(axis=1) / 2

    def rise(self, v):
        return self.exact(v) - self.rounding

    def tangents(self, v):
        gradients = np.sign(v) * self.kinks + self.tilt + v @ self.precision
        gradients[:, 0] += self.gradient_error
        values = self.exact(v) + self.value_error
        return Tangents(values, gradients, self.value_error, abs(self.gradient_error))


def kinked(kink, precision, **errors):
    return Kinked(np.array([kink]), np.array([0.1]), np.array([[precision]]), **errors)


@steady()
def envelope_of(density, splits, scale=1.0, centre=0.0):
    size = density.size
    frame = PlaneFrame.of(density, np.full(size, centre), np.eye(size) / scale**2)
    design = PlaneDesign(density, 0, frame)
    design.frame = replace(design.frame, splits=splits)
    return TangentEnvelope(design)


@steady()
def greatest_log_ratio(density, envelope, starts=3):
    """Over both bounds at far points, and then by an optimizer from the worst of those."""
    (v,), log_envelope, ceilings = envelope.propose(np.random.default_rng(1), 4000, far=True)
    logs = -density.rise(v)
    assert not np.isnan(logs).any()

    def depth(point):
        return min((envelope.log_envelope(point[None]) + density.rise(point[None]))[0], 1e300)

    options = {"method": "Nelder-Mead", "options": {"maxfev": 150}}
    worst = v[np.argsort(log_envelope - logs)[:starts]]
    climbed = max(-optimize.minimize(depth, at, **options).fun for at in worst)
    return max(climbed, (logs - log_envelope).max(), (logs - ceilings).max())


ERRORS = [
    {},
    {"value_error": 0.3},
    {"rounding": 0.3},
    {"gradient_error": 0.1},
    {"gradient_error": -0.1},
]


@pytest.mark.parametrize("errors", ERRORS, ids=str)
@pytest.mark.parametrize(("kink", "precision", "splits"), [(0.7, 0, 1), (0.7, 0.3, 1), (0, 0.6, 0)])
def test_a_plane_touches_its_density_and_never_passes_it(kink, precision, splits, errors):
    for scale in (0.4, 3.0):
        density = kinked(kink, precision, **errors)
        envelope = envelope_of(density, splits, scale, centre=0.0 if splits else 2.0)
        assert -0.2 < greatest_log_ratio(density, envelope, 1) <= 0


def test_the_search_finds_an_error_that_is_not_stated(monkeypatch):
    density = kinked(0.7, 0.3, gradient_error=0.01)
    tangents = density.tangents
    monkeypatch.setattr(density, "tangents", lambda v: tangents(v)._replace(gradient_errors=0.0))
    assert greatest_log_ratio(density, envelope_of(density, 1)) > 0


def test_a_plane_that_does_not_fall_gives_no_envelope():
    assert envelope_of(kinked(0.05, 0.0), 1).log_mass == np.inf


def test_the_precisions_lie_under_a_prior_that_is_nearly_singular():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        root, hessian = rng.standard_normal((2, 4)) * [[1], [1e-6]], np.diag(rng.uniform(1, 9, 4))
        frame = PlaneFrame.of(Kinked(np.ones(4), np.zeros(4), root.T @ root), np.zeros(4), hessian)
        assert (frame.precisions[:2] == 0).all() and (frame.precisions[2:] >= 0).all()
        assert (frame.precisions <= np.square(root @ frame.axes).sum(axis=0)).all()


def test_the_proposals_have_the_envelopes_density_and_mass():
    density = Kinked(np.array([0.8, 0.0]), np.array([0.3, -0.4]), np.diag([0.2, 0.9]))
    envelope = envelope_of(density, 1, scale=1.5)
    (v,), log_envelope, _ = envelope.propose(np.random.default_rng(1), 40_000)
    assert envelope.log_envelope(v) == pytest.approx(log_envelope, abs=1e-9)
    steps, across = np.linspace(1e-9, 25, 2001), np.linspace(-9, 9, 61)
    masses = []
    for sign in (1, -1):
        grid = np.array(list(itertools.product(sign * steps, across)))
        heights = np.exp(envelope.log_envelope(grid)).reshape(len(steps), -1)
        margin = integrate.trapezoid(heights, across)
        passed = integrate.cumulative_trapezoid(margin, steps, initial=0)
        masses.append(passed[-1])
        side = sign * v[sign * v[:, 0] > 0, 0]
        assert_distribution(side, lambda levels, at=passed: np.interp(levels, at / at[-1], steps))
    assert np.log(sum(masses)) == pytest.approx(envelope.log_mass, abs=1e-4)
    assert_share(v[:, 0] > 0, masses[0] / sum(masses))
    assert_distribution(v[:, 1], stats.norm(0.4 / 0.9, 0.9**-0.5).ppf)


X, G = np.random.default_rng(1).normal(1, 1, (4, 24)), np.arange(24) % 4
DUMMIES, SPARSE = [level == G for level in (1, 2, 3)], np.r_[1, 2, np.arange(22) % 2 * 3]
HARD = {
    "logit": simulated("logit", 40, 8),
    "flat probit": simulated("probit", 40, 7, None),
    "separated": problem("logit", X, X[0] > 1, 2.5, centred=True),
    "separated, with a wide prior": problem("logit", X, X[0] > 1, 1000.0),
    "levels with no counts": problem("poisson", DUMMIES, (G > 1) * (1 + np.arange(24) % 5), 1000.0),
    "more columns than rows": simulated("logit", 8, 12, 1.0),
    "rare categories, and a flat prior": ordinal(X[:2], SPARSE),
}


@pytest.mark.parametrize("name", HARD)
def test_no_violation_is_found_in_a_regression(name):
    posterior = posterior_of(HARD[name])
    with steady():
        envelope = TangentEnvelope(PlaneDesign(posterior).tuned())
        (v,), log_envelope, _ = envelope.propose(np.random.default_rng(1), 10_000)
        rate = np.exp(-posterior.rise(v) - log_envelope).mean()
    assert greatest_log_ratio(posterior, envelope) <= 0
    assert rate > (1 / 300 if "wide" in name else 1 / 30)


@pytest.mark.parametrize("name", ["logit", "flat probit", "rare categories, and a flat prior"])
def test_a_regressions_tangents_across_tiles(name):
    case = HARD[name] if name != "logit" else simulated("logit", 1300, 3)
    posterior = posterior_of(case)
    v = np.random.default_rng(1).uniform(-0.3, 0.3, (70, posterior.size))

    def due(points):
        return -log_density(case, posterior.coefficients(points))

    values, gradients, _, errors = posterior.tangents(v)
    assert values == pytest.approx(due(v) - due(0 * v), abs=1e-9)
    slopes = [(due(v + step) - due(v - step)) / 2e-4 for step in 1e-4 * np.eye(posterior.size)]
    assert gradients == pytest.approx(np.transpose(slopes), abs=1e-6)
    assert (errors > 1e-13).all() and (errors < 1e-6).all()


def test_the_stated_error_of_a_gradient_covers_its_rounding():
    """Large counts cancel in it."""
    x = np.linspace(1, 2, 30)
    likelihood = posterior_of(problem("poisson", [x], np.round(1e9 * np.exp(x)), 100.0)).likelihood
    v = np.random.default_rng(1).standard_normal((50, 2))
    _, gradients, errors = likelihood.tangents(v)
    due = (likelihood.weight * likelihood.slope * np.expm1(v @ likelihood.x.T)) @ likelihood.x
    assert (np.linalg.norm(gradients - due, axis=1) < errors).all() and errors.max() < 1e-3

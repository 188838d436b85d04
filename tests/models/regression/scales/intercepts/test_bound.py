"""M(R) against the marginal density, in one and two dimensions, where nothing can hide."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from intercepts import (
    FAMILIES,
    grouped,
    integrals_of,
    level_logs,
    likelihood_of,
    rows_of,
    simulated,
)
from perfsamp.methods.rejection.radial.bound import tuned
from perfsamp.models.regression.scales.groups.terms import Arrangement
from perfsamp.models.regression.scales.intercepts.bound import MarginalBound
from perfsamp.models.regression.scales.intercepts.integrals import Points
from perfsamp.models.regression.scales.intercepts.marginal import SLACK, Marginal
from perfsamp.models.regression.scales.intercepts.model import Intercepts
from perfsamp.models.regression.scales.intercepts.nodes import Nodes, Signed, log_psi
from quadrature import problem

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def bound_of(case, s):
    size = case.x.shape[1]
    marginal = Marginal(integrals_of(case), rows_of(case).prior, s, np.zeros(size), "test")
    return MarginalBound(marginal, np.eye(size) + 0.3 * np.eye(size, k=1))


def crossed_model(case):
    return Intercepts(case, likelihood_of(case), Arrangement(case.groups[:1], case.groups[1]))


def directions(size):
    if size == 1:
        return np.array([[1.0], [-1.0]])
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def small_cases(family):
    yield simulated(family, 1, 1, 0.0)
    yield simulated(family, 1, 3, 0.0, mean=-9)
    yield simulated(family, 2, 3, 2.0, size=2, trials=5)
    yield simulated(family, 12, 1, 1.0, size=2, prior_sd=30.0)
    yield grouped(problem(family, [[0, 0, 0, 1, 1]], [1, 0, 1, 0, 0], 6.0), [0, 0, 1, 2, 2])


@pytest.mark.parametrize("s", [0.05, 1.0, 5.0])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_density_falls_as_the_matrix_says(family, s):
    for case in small_cases(family):
        bound = bound_of(case, s)
        marginal, unit = bound.marginal, directions(bound.size)
        for radius, wrong in ((0.1, 0), (0.5, 0), (1.5, 0), (4.0, 0), (12.0, 0), (0.3, 0.03)):
            marginal.gradient += wrong  # The envelope's own gradient need not be right.
            matrix = bound.curvature(radius)
            for share, allowance in ((0.3, 2 * SLACK), (1.0, 0.0)):
                v = share * radius * unit @ bound.shape.T
                logs = marginal.log_density(marginal.centre + v @ marginal.to_z.T)
                rises = marginal.log_height - logs - v @ marginal.gradient
                assert (rises >= np.einsum("ij,jk,ik->i", v, matrix, v) / 2 - allowance).all()


@pytest.mark.parametrize("family", FAMILIES)
def test_near_the_mode_the_matrix_is_the_hessian(family):
    bound = bound_of(simulated(family, 60, 4, 1.0, size=2), 1.0)
    assert bound.likelihood(1e-4)[1] + np.dot(
        (root := bound.marginal.prior.root @ bound.to_z).T, root
    ) == pytest.approx(bound.shape.T @ bound.shape, abs=1e-3)
    marginal, unit = bound.marginal, directions(2)
    logs = marginal.log_density(marginal.centre + 0.1 * unit @ marginal.to_z.T)
    assert marginal.log_height - logs == pytest.approx(0.005 + 0.1 * unit @ marginal.gradient, 0.02)
    assert tuned(bound).log_mass() - np.log(2 * np.pi) < 0.2


@pytest.mark.parametrize("family", FAMILIES)
def test_a_level_s_share_bounds_its_sum_over_any_nodes(family):
    """With two or three nodes and any shift, each step of the proof can be nearly an equality."""
    rng = np.random.default_rng(1)
    for _ in range(400):
        x, radius, theta = rng.normal(size=(1, 1)), rng.lognormal(-0.5), rng.lognormal(-2, 2)
        trials, m = rng.integers(1, 30), rng.normal(size=(1, 1)) * rng.integers(2)
        more = {} if family == "poisson" else {"trials": [trials]}
        y = [rng.integers(trials + 1) * rng.integers(2)]
        case = grouped(problem(family, x, y, intercept=False, **more), [0])
        integrals, b = integrals_of(case), rng.normal(0, 2, (1, rng.integers(2, 4)))
        signed = Signed.of(integrals.levels, integrals.level_loss)
        share = Nodes(signed, np.zeros(1), theta, np.zeros(1, int), b).share(x, m, radius)
        sums = [
            special.logsumexp(level_logs(case, np.array([[u]]), c)[0, 0] - theta * c * c / 2)
            for u in (0, -radius, radius)
            for c in [b[0] - m[0] * u]
        ]
        claims = share.pulls[0] * [-radius, radius] + share.matrix(np.ones(1))[0] * radius**2 / 2
        assert not (sums[0] - np.array(sums[1:]) < claims - 1e-9 * (1 + np.abs(claims))).any()


def test_at_its_radius_the_matrix_leaves_room_for_all_that_the_nodes_may_misjudge(monkeypatch):
    bound, radius, fall = bound_of(simulated("logit", 2, 3, 1.0), 1.0), 0.7, 0.002
    gradient, matrix, _ = bound.likelihood(radius)
    monkeypatch.setattr(bound, "likelihood", lambda radius: (gradient, matrix, fall))
    proven = (matrix + (bound.marginal.prior.root @ bound.to_z) ** 2) * radius**2 / 2
    assert bound.curvature(radius) * radius**2 / 2 <= proven - fall * radius - SLACK


def test_psi():
    y = np.array([0.01, 0.3, 2.0, 40.0])
    assert log_psi(y) == pytest.approx(np.log((np.expm1(y) - y) / y**2), abs=1e-10)
    assert (log_psi(np.array([0.0, 1e-6])) > np.log(0.5 + 1e-6 / 6)).all()


@pytest.mark.parametrize("s", [0.1, 1.0, 5.0])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_nodes_serve_the_whole_ball(family, s):
    error, radius = 1e-6, 6.0
    wide = grouped(problem(family, [[-1, 1, 3]], [0, 1, 0], 3.0), [0, 0, 0])
    for case in (simulated(family, 1, 1, 0.0, mean=-2), simulated(family, 1, 1, 0.0, 1, 30), wide):
        bound = bound_of(case, s)
        span, marginal = bound.span(radius, error), bound.marginal
        nodes, step = np.linspace(span.low[0], span.high[0], int(span.counts[0]), retstep=True)
        for move in radius * directions(bound.size) @ bound.to_z.T:
            b, z = nodes - marginal.shifts[0] @ move, (marginal.centre + move)[None]
            found = special.logsumexp(level_logs(case, z, b)[0, 0] - (b / s) ** 2 / 2)
            exact = marginal.integrals.logs(Points(z, np.array([s])))[0]
            assert abs(found + np.log(step / s / np.sqrt(2 * np.pi)) - exact) <= 3.1 * error


@pytest.mark.parametrize("family", FAMILIES)
def test_the_integral_beyond_either_end_is_within_the_error(family):
    case = simulated(family, 1, 1, 0.0, 1, 30)
    bound, b = bound_of(case, 1.0), np.linspace(-9, 9, 4001)
    mass = special.softmax(level_logs(case, bound.marginal.centre[None], b)[0, 0] - b * b / 2)
    for error in 10.0 ** -np.arange(2, 9):
        span = bound.span(0.0, error)
        assert max(mass[b < span.low].sum(), mass[b > span.high].sum()) <= error


@pytest.mark.parametrize("family", FAMILIES)
def test_a_level_that_would_spoil_the_matrix_gives_its_tangent(family):
    """All of the last level's responses are 0, and it has a coefficient of its own."""
    case = simulated(family, 30, 4, 0.5, prior_sd=5.0)
    own = case.groups[0].codes == 29
    case = grouped(problem(family, [own], case.y * ~own, 5.0), case.groups[0].codes)
    bound = bound_of(case, 1.0)
    assert 0 < bound.likelihood(5.0)[2] < 1e-7
    assert np.linalg.eigvalsh(bound.curvature(5.0))[0] > 0.1


@pytest.mark.parametrize("least", [0.02, 0.15])
@pytest.mark.parametrize("family", FAMILIES)
def test_one_envelope_serves_the_second_factor_s_first_cell(family, least):
    """The cell is made far wider than it ever is, so that its terms matter."""
    case = simulated(family, 6, 8, 0.5, trials=4)
    codes = np.arange(48) % 2
    case = replace(grouped(case, case.groups[0].codes, codes), offset=case.offset + 0.2 * codes)
    model = crossed_model(case)
    model.scales[-1].least, rng = least, np.random.default_rng(1)
    corner = model.corner((0.3, 0.0), None)
    bound, unit = corner.bound, rng.normal(size=(300, 3))
    unit /= np.linalg.norm(unit, axis=1, keepdims=True)
    marginal, root = bound.marginal, np.diag([0.5, 1, 1]) @ bound.to_z
    for radius in (0.2, 2.0):
        gradient, matrix, fall = bound.likelihood(radius)
        u = radius * unit
        claims = u @ (gradient + marginal.pull @ bound.to_z) - fall * radius - SLACK
        claims += np.einsum("ij,jk,ik->i", u, matrix + root.T @ root, u) / 2
        for r in (1e-9, least / 2, least):
            logs = model.log_density(np.tile([0.3, r], (300, 1)), corner.centre + u @ bound.to_z.T)
            assert (corner.log_height - logs >= claims).all()


def test_the_first_cell_s_ball_holds_every_point_that_the_likelihood_sees(monkeypatch):
    case = simulated("logit", 6, 4, 0.5)
    case = grouped(case, case.groups[0].codes, np.arange(24) % 2)
    model = crossed_model(case)
    bound, radii = model.corner((0.3, 0.0), None).bound.reshaped(np.tri(3).T), []
    span = bound.span
    monkeypatch.setattr(bound, "span", lambda r, error: radii.append(r) or span(r, error))
    bound.likelihood(1.0)
    seen = np.linalg.solve(bound.to_z, np.diag([1.0, 0, 0]) @ bound.to_z)
    assert 1.1 < np.linalg.norm(seen, 2) <= radii[0] + 1e-12

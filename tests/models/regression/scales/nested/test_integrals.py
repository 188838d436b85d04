"""The nested integral, its gradient and its effects' draws, against sums on a fine grid."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from distributions import assert_distribution, assert_independent, assert_mean
from intercepts import FAMILIES, integrals_of, level_logs
from perfsamp.methods.rejection.loop import EnvelopeViolation
from perfsamp.models.regression.scales.intercepts.integrals import Points
from perfsamp.models.regression.scales.nested import integrals as module
from perfsamp.models.regression.scales.nested.effects import bound_pieces
from perfsamp.models.regression.scales.nested.grids import bound_on_expected, start_point
from trees import (
    exact_log_likelihood,
    leaf_logs,
    model_of,
    outermost_logs,
    sloped,
    smoothed,
    tree,
)

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

# The levels are out of order. One parent has one child, one has only zeros, and two rows are equal.
Y, X = [3, 0, 0, 1, 5, 2, 2, 0], [[21.0, 19, 22, 20, 23, 18, 18, 20]]
OUTER, MIDDLE, ROWS = [2, 0, 0, 1, 2, 2, 2, 2], [3, 0, 1, 2, 3, 4, 4, 4], [6, 0, 1, 2, 3, 4, 4, 5]
BETA = np.array([-4.0, 0.2])
# Each has a model, its sds, and a grid for it.
CASES = {
    **{f"{name}, two": (tree(name, Y, OUTER, MIDDLE, x=X), (0.8, 0.3), {}) for name in FAMILIES},
    **{
        f"{name}, three": (tree(name, Y, OUTER, MIDDLE, ROWS, x=X), (0.2, 1.5, 0.5), {})
        for name in FAMILIES
    },
    **{
        f"{name}, a slope": (
            sloped(tree(name, Y, OUTER, OUTER, x=X), [1, -2, 0.5, 0, 3, -1, -1, 0.2]),
            (0.4, 0.7),
            {},
        )
        for name in FAMILIES
    },
    **{
        f"{name}, an uncentred slope": (
            sloped(
                tree(name, np.add(Y, 20), OUTER, OUTER, x=X, offset=[shift] * 8, trials=50), X[0]
            ),
            (0.02, 0.3),
            {},
        )
        for name, shift in (("logit", 0.0), ("poisson", 3.0))
    },
    "a slope alone": (sloped(tree("poisson", Y, OUTER, x=X), X[0]), (0.03,), {}),
    "a large sd": (tree("logit", Y, OUTER, MIDDLE, x=X), (6.0, 4.0), {"reach": 70}),
    "large counts": (
        tree("poisson", np.add(Y, 200), OUTER, MIDDLE, x=X, offset=[5.3] * 8),
        (0.6, 0.5),
        {"reach": 5},
    ),
    "rare events": (tree("logit", Y, OUTER, MIDDLE, x=X, trials=900), (2.0, 1.0), {}),
    "rare failures": (
        tree("logit", np.subtract(900, Y), OUTER, MIDDLE, x=X, trials=900),
        (2.0, 1.0),
        {},
    ),
    "means far above the counts": (
        tree("poisson", Y, OUTER, MIDDLE, x=X, offset=[9.0] * 8),
        (0.7, 0.15),
        {"reach": 12, "count": 1201},
    ),
}


def points_of(case, sds, betas):
    sds = np.array(sds) / [model_of(case).sds[0].unit, *[1] * (len(sds) - 1)]
    return Points(np.array(betas), np.tile(sds, (len(betas), 1)))


@pytest.mark.parametrize("name", CASES)
def test_the_value_and_the_gradient_are_within_their_stated_errors(name):
    case, sds, grid = CASES[name]
    integrals, to_z = model_of(case).integrals, np.array([[0.5, -1.0], [0.0, 0.05]])
    exact, points = exact_log_likelihood(case, BETA, sds, **grid), points_of(case, sds, [BETA])
    assert integrals.logs(points)[0] == pytest.approx(exact, abs=1e-8)
    moved = integrals.logs(points_of(case, sds, BETA + 1e-4 * np.vstack([to_z.T, -to_z.T])))
    gradient = (moved[:2] - moved[2:]) / 2e-4
    for margin in (0.3, 1e-3, 1e-7):
        assert abs(integrals.within(points, margin)[0] - exact) <= margin
        value, found, error, _ = integrals.tangents(points, to_z, margin)
        assert abs(value[0] - exact) <= margin
        assert np.linalg.norm(found[0] - gradient) <= min(error[0], 30 * margin + 1e-5)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_gradient_s_error_has_room_for_the_margin_and_the_curvature(family):
    """Two values that are each out by the margin can tilt a concave function by so much."""
    case, b = tree(family, [3], [0], x=[[2.0]], trials=20), np.linspace(-9, 9, 901)
    logs = [level_logs(case, np.array([[0.0, at]]), b)[0, 0] for at in (-1e-3, 0, 1e-3)]
    curvature = special.softmax(logs[1] - b * b / 2) @ np.diff(logs, 2, axis=0)[0] / -1e-6
    points, to_z = points_of(case, [1.0], [[0.0, 0.0]]), np.array([[0.0], [1.0]])
    for margin in (0.1, 1e-6):
        error = model_of(case).integrals.tangents(points, to_z, margin)[2][0]
        assert error >= 1.999 * np.sqrt(
            margin * curvature * np.exp(module.REACH) ** (family != "probit")
        )
        assert error >= 2 * margin / (module.REACH / 2)


def test_a_tail_that_is_many_steps_long_is_within_the_margin():
    case, grid = tree("logit", [0], [0]), {"reach": 400, "count": 4001}
    exact = exact_log_likelihood(case, [0.0], [40.0], **grid)
    assert (
        abs(model_of(case).integrals.within(points_of(case, [40.0], [[0.0]]), 1e-3) - exact) < 1e-3
    )


def test_a_tiny_sd_is_the_model_without_its_term():
    case = tree("poisson", Y, OUTER, MIDDLE, x=X)
    integrals = model_of(case).integrals
    for place, tiny in ((0, 1e-9), (1, 1e-9), (1, 1e-40)):
        exact = exact_log_likelihood(
            replace(case, groups=case.groups[1 - place :][:1]), BETA, [0.7]
        )
        sds = np.insert([0.7], place, tiny)
        assert integrals.logs(points_of(case, sds, [BETA]))[0] == pytest.approx(exact, abs=1e-9)


@pytest.mark.parametrize("family", FAMILIES)
def test_far_out_it_stays_finite_and_concave(family):
    case, beta = tree(family, Y, OUTER, MIDDLE), np.sinh(np.linspace(-8, 8, 17))
    for sds in ((1e-3, 1e-3), (0.01, 5.0), (5.0, 0.01)):
        logs = model_of(case).integrals.logs(points_of(case, sds, beta[:, None]))
        slopes = np.diff(logs) / np.diff(beta)
        assert np.isfinite(logs).all() and (np.diff(slopes) <= 1e-6 * np.abs(slopes[1:])).all()


@pytest.mark.parametrize("name", ["poisson, two", "poisson, a slope", "logit, two"])
def test_a_point_s_value_does_not_depend_on_the_points_before_it(name):
    integrals, rng = model_of(CASES[name][0]).integrals, np.random.default_rng(1)
    z = BETA + rng.normal(size=(120, 2)) * [1, 0.05] * 10 ** rng.uniform(-1, 2.5, (120, 1))
    points = Points(z, rng.choice([1e-14, 1e-6, 0.1, 1.0, 5.0], (120, 2)))
    together = integrals.within(points, 0.1)
    alone = np.array([integrals.within(points.take([at]), 0.1)[0] for at in range(120)])
    assert np.isfinite([together, alone]).all()
    assert np.maximum(together, -1e12) == pytest.approx(np.maximum(alone, -1e12), abs=0.2)


def test_a_floor_passes_its_threshold_just_if_the_likelihood_does():
    case, rng = tree("logit", Y, OUTER, MIDDLE), np.random.default_rng(1)
    integrals = model_of(case).integrals
    points = Points(rng.normal(size=(600, 1)), rng.lognormal(-0.5, 0.5, (600, 2)))
    exact = integrals.logs(points)
    thresholds = exact + rng.choice([-1, 1], 600) * 10 ** rng.uniform(-9, 0, 600)
    floors = integrals.logs(points, thresholds)
    assert ((floors > thresholds) == (exact > thresholds)).all() and (floors <= exact + 1e-10).all()


def prepared(case, sds, reach=0.0):
    """The outermost node at these sds, and a rule for it."""
    integrals = model_of(case).integrals
    nodes, rule = integrals.tree.nodes.copy(), integrals._rule(1e-3)._replace(reach=reach)
    start_point(nodes, rule, np.square([0.0, *points_of(case, sds, [[0.0]]).s[0]]), np.ones(2))
    return nodes[1], rule


@pytest.mark.parametrize(
    ("y", "s", "step", "noise", "reach"),
    [(0, 3.0, 0.01, 0, 0), (4000, 0.1, 0.5, 0, 0), (2, 1.0, 0.05, 0.3, 0), (0, 0.5, 0.01, 0, 5)],
)
def test_the_expected_count_is_under_its_bound_from_any_highest_place(y, s, step, noise, reach):
    case, b = tree("poisson", [y], [0], offset=[np.log(y + 1)]), np.linspace(-30, 6, 36001)
    node, rule = prepared(case, [s], reach)
    node["step"] = step
    heights, moved = (leaf_logs(case, [at], b)[0] - (b / s) ** 2 / 2 for at in (0.0, reach))
    expected = special.softmax(moved) @ np.exp(case.offset + reach + b)
    below = np.interp(b - step, b, heights)
    peak = b[heights >= below - 2 * noise].max()
    assert expected <= bound_on_expected(node, rule, peak, 0.0, noise)


@pytest.mark.parametrize(("y", "eta"), [(0, 0.0), (0, 4.0), (50, 4.6), (50, 3.9)])
@pytest.mark.parametrize("x", [1.0, 0.05])
def test_a_slope_s_expected_count_is_under_its_bound(y, eta, x):
    case = sloped(tree("poisson", [y, y, 0], [0, 0, 0], offset=[eta, eta, -30]), [x, -x, 1])
    node, rule = prepared(case, [0.01])
    floor = exact_log_likelihood(case, [0.0], [0.01])
    expected = 2 * np.exp(eta + module.REACH) * x * x
    assert expected <= bound_on_expected(node, rule, 0.0, floor + 100, 100.0)


def test_the_effects_envelope_holds_whatever_the_noise_does():
    rng, b = np.random.default_rng(1), np.array([0.0, -4, -2, -1, 0, 1, 2, 4])
    for _ in range(300):
        kink, rise, fall = rng.uniform(-1.9, 1.9), *rng.uniform(0.8, 3, 2)
        at = np.linspace(-9, 9, 361)
        true, known = (np.minimum(rise * (t - kink), fall * (kink - t)) for t in (at, b))
        points = np.vstack([b, known + rng.choice([-0.1, 0.1], 8), np.zeros((3, 8))])
        bound_pieces(points, 1, 7, 0.1)
        piece = np.searchsorted(b[1:], at)
        past = np.maximum(np.abs(at) - 4, 0.0) / points[3, piece]
        assert (true <= points[2, piece] - past + 1e-12).all()


def quantile_of(b, logs):
    below = np.cumsum(mass := special.softmax(logs)) - mass / 2
    return lambda level: np.interp(level, below, b)


@pytest.mark.parametrize("name", ["logit, two", "poisson, three", "poisson, a slope", "a large sd"])
def test_the_outermost_effects_draws(name):
    case, sds, grid = CASES[name]
    model, points = model_of(case), points_of(case, sds, [BETA] * 2500)
    drawn = model.integrals.effects(np.random.default_rng(1), points) * model.sds[0].unit
    b, logs = outermost_logs(case, BETA, sds, **grid)
    for level in range(3):
        assert_distribution(drawn[:, level], quantile_of(b, logs[level]))
    assert_independent(drawn[:, 0])
    with pytest.raises(AssertionError):
        assert_distribution(drawn[:, 2] + 0.2 * drawn[:, 2].std(), quantile_of(b, logs[2]))


def test_an_inner_effect_is_drawn_given_its_parent():
    case, sds, _ = CASES["poisson, two"]
    drawn = model_of(case).integrals.effects(
        np.random.default_rng(1), points_of(case, sds, [BETA] * 4000)
    )
    u = np.linspace(-12, 12, 961)
    logs = leaf_logs(case, BETA, u)[3]
    means = np.exp(smoothed(logs + np.log(u + 13), u, sds[1]) - smoothed(logs, u, sds[1])) - 13
    surprises = drawn[:, 2] + drawn[:, 3 + 3] - np.interp(drawn[:, 2], u, means)
    assert_mean(surprises, 0.0)
    assert_mean(surprises * (drawn[:, 2] - drawn[:, 2].mean()), 0.0)


@pytest.mark.parametrize("is_nested", [False, True])
def test_a_density_above_the_effects_envelope_stops_the_run(is_nested, monkeypatch):
    """The loops run uncompiled, on a flat likelihood with a spike."""

    def likelihood(function, table, work, rule, at, u):
        work.nodes["step"], work.nodes["peak"] = 1.0, 0.0
        return 5.0 * (0.1 < u < 0.5)

    def loss(b, *_):
        return -5.0 * (0.1 < b < 0.5), 0.0, 0.0

    def uncompiled(kernel, options, first, *more):
        return kernel(likelihood if is_nested else loss, *more)

    case = tree("logit", [1], [0])
    integrals = model_of(case).integrals if is_nested else integrals_of(case)
    monkeypatch.setattr(Points.__module__ + ".run_kernel", uncompiled)
    with pytest.raises(EnvelopeViolation):
        integrals.effects(np.random.default_rng(1), Points(np.zeros((50, 1)), np.ones((50, 1))))

"""The levels' integrals, their proven error, and the draw of their intercepts."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from distributions import assert_distribution, assert_independent
from intercepts import (
    FAMILIES,
    grouped,
    integrals_of,
    level_logs,
    likelihood_of,
    log_likelihood,
    simulated,
)
from perfsamp.models.regression.scales.groups.scale import nested_scale
from perfsamp.models.regression.scales.intercepts.integrals import MARGIN, Points
from perfsamp.models.regression.scales.intercepts.kernels import trapezoid_step
from quadrature import problem


def level(family, y, trials, offset):
    more = {} if family == "poisson" else {"trials": trials}
    return grouped(problem(family, [], y, offset=offset, **more), [0] * len(y))


# Each is a level's responses, trials and offsets.
ROWS = {
    "one failure": ([0], [1], [0.5]),
    "one success": ([1], [1], [-3]),
    "all zero": ([0, 0, 0], [1, 20, 300], [0, -1, 2]),
    "even": ([40, 21], [80, 40], [0, 0.1]),
    "rare": ([3, 0, 1], [1e4, 1, 2.5], [-3, 0, -1]),
    "nearly all": ([398], [400], [1]),
    "misfit": ([0, 2], [5, 2], [3, -9]),
    "far apart": ([0, 1, 1, 0], [1, 1, 1, 1], [-30, 3, -22, 2]),
}
LEVELS = [pytest.param(level(f, *r), id=f"{f}, {n}") for f in FAMILIES for n, r in ROWS.items()]
SDS, ZERO = (1e-3, 0.2, 1.0, 5.0, 30.0), np.zeros((1, 1))


def log_heights(case, s, b, move=0.0):
    return level_logs(case, ZERO + move, b)[0, 0] + stats.norm.logpdf(b, 0, s)


def fine_grid(case, s, move=0.0):
    """Points that span all of the integrand, and the log of the mass at each."""
    b = np.linspace(-12 * s - 40, 12 * s + 40, 2001)
    for _ in range(3):
        logs = log_heights(case, s, b, move)
        busy = np.flatnonzero(logs > logs.max() - 45)
        b = np.linspace(b[busy[0] - 1], b[busy[-1] + 1], 3001)
    return b, log_heights(case, s, b, move) + np.log((b[-1] - b[0]) / 3000)


def rule_error(case, s, step, move=0.0):
    """The worst over some places of an endless grid."""
    b, logs = fine_grid(case, s, move)
    nodes = np.arange(b[0] - step, b[-1] + step, step) + step * np.arange(4)[:, None] / 4
    sums = special.logsumexp(log_heights(case, s, nodes.ravel(), move).reshape(4, -1), axis=1)
    return np.abs(np.expm1(sums + np.log(step) - special.logsumexp(logs))).max()


@pytest.mark.parametrize("case", LEVELS)
def test_an_integral_is_within_its_margin(case):
    integrals = integrals_of(case)
    for s in SDS:
        exact, points = special.logsumexp(fine_grid(case, s)[1]), Points(ZERO, np.array([s]))
        for margin in (0.3, 1e-2, 1e-6):
            assert abs(integrals.within(points, margin)[0] - exact) <= margin
        assert integrals.logs(points)[0] == pytest.approx(exact, abs=1e-10, rel=1e-12)


@pytest.mark.parametrize("case", LEVELS)
def test_the_rule_and_each_tail_keep_to_their_error(case):
    for s, error, move in zip(SDS * 2, [1e-3] * 5 + [1e-8] * 5, (0, 3) * 5, strict=True):
        grid = integrals_of(case).grids(
            integrals_of(case).levels.offset[None], s, error, np.full(1, 1.0 * move)
        )
        _, step, low, high = grid[0, 0]
        assert max(rule_error(case, s, step, t) for t in {-move, move}) <= error
        total = special.logsumexp(fine_grid(case, s)[1])
        for beyond in (low - step * np.arange(1, 3000), high + step * np.arange(1, 3000)):
            tail = special.logsumexp(log_heights(case, s, beyond)) + np.log(step)
            assert tail - total <= np.log(error * (1 + error))


@pytest.mark.parametrize(("y", "s"), [(0, 1.0), (3, 0.5), (400, 3.0), (4000, 0.03)])
def test_a_step_allows_for_the_expected_count_wherever_the_centre_falls(y, s):
    for offset in np.log(y + 1) + np.linspace(-0.1, 0.1, 21):
        case = level("poisson", [y], [1], [offset])
        b, logs = fine_grid(case, s)
        expected = special.softmax(logs) @ np.exp(b + offset)
        step = integrals_of(case).grids(case.offset[None], s, 1e-4, np.zeros(1))[0, 0, 1]
        assert step <= trapezoid_step(s**-2, expected, np.pi / 2, np.log(2e4 + 1), 0.0)


def test_a_longer_step_errs_more():
    case = level("logit", *ROWS["even"])
    step = integrals_of(case).grids(case.offset[None], 1.0, 1e-8, np.zeros(1))[0, 0, 1]
    assert rule_error(case, 1.0, 1.1 * step) > 1e-8


@pytest.mark.parametrize("family", FAMILIES)
def test_equal_rows_and_equal_levels_are_merged(family):
    x = [0, 0, 1, 1, 0, 0, 0, 1, 0, 1, 0]
    y, codes = [1, 0, 1, 1, 0, 1, 1, 0, 0, 1, 1], [0, 0, 0, 2, 2, 2, 1, 1, 1, 3, 3]
    case = grouped(problem(family, [x], y), codes)
    integrals, beta = integrals_of(case), np.array([[0.3, -1.0], [-2.0, 4.0]])
    assert (len(integrals.levels), len(integrals.levels.x)) == (3, 6)
    found = integrals.logs(Points(beta, np.full(2, 0.7)))
    assert found == pytest.approx(log_likelihood(case, beta, 0.7), abs=1e-10)
    means = integrals.effects(np.random.default_rng(1), Points(np.zeros((4000, 2)), np.ones(4000)))
    assert abs(np.corrcoef(means[:, 0], means[:, 2])[0, 1]) < 4.5 / 4000**0.5
    assert means[:, 1].mean() + 0.2 < means[:, [0, 2, 3]].mean(axis=0).min()


def test_a_point_may_shift_the_rows_and_scale_their_failures():
    case, beta = simulated("logit", 4, 3, 1.0, trials=6), np.array([[0.4]])
    other = replace(case, offset=case.offset - 2, trials=case.y + 7.3 * (case.trials - case.y))
    found = integrals_of(case).logs(Points(beta, *np.array([[0.8], [-2.0], [7.3]])))
    assert found == pytest.approx(log_likelihood(other, beta, 0.8), abs=1e-9)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_first_pass_never_decides_wrongly(family):
    integrals, rng = integrals_of(simulated(family, 5, 2, 1.0)), np.random.default_rng(1)
    points = Points(rng.normal(size=(2000, 1)), rng.lognormal(size=2000))
    exact = integrals.logs(points)
    levels = exact + rng.choice([-1, 1], 2000) * MARGIN * 10 ** rng.uniform(-7, 1, 2000)
    floors = integrals.logs(points, levels)
    assert (floors <= exact + 1e-10).all() and ((floors > levels) == (exact > levels)).all()
    assert 200 < np.count_nonzero(floors < exact - 1e-10) < 1800


@pytest.mark.parametrize("family", FAMILIES)
@np.errstate(all="ignore")
def test_far_out_the_likelihood_stays_a_concave_number(family):
    integrals = integrals_of(simulated(family, 6, 3, 1.0))
    beta = np.append(-(far := 10.0 ** np.arange(0.5, 9, 0.5))[::-1], far)
    for s in SDS:
        logs = integrals.logs(Points(beta[:, None], np.full(len(beta), s)))
        slopes = np.diff(logs) / np.diff(beta)
        assert np.isfinite(logs).all() and (np.diff(slopes) <= 1e-6 * np.abs(slopes[1:])).all()


@pytest.mark.parametrize("case", LEVELS)
def test_the_distribution_of_an_intercept(case):
    rng, count = np.random.default_rng(1), 10_000
    for s in (1e-3, 1.0, 30.0):
        drawn = integrals_of(case).effects(rng, Points(np.zeros((count, 1)), np.full(count, s)))
        b, logs = fine_grid(case, s)
        below = np.cumsum(mass := special.softmax(logs)) - mass / 2
        quantile = lambda level: np.interp(level, below, b)  # noqa: B023, E731
        assert_distribution(drawn[:, 0], quantile)
    assert_independent(drawn[:, 0])
    with pytest.raises(AssertionError):
        assert_distribution(drawn[:, 0] + 0.12 * drawn.std(), quantile)


def scale_of(case):
    return nested_scale(case, likelihood_of(case), case.groups[0])


@pytest.mark.parametrize("case", [*LEVELS, level("poisson", [60], [1], [0])])
def test_less_its_known_part_the_log_likelihood_is_convex_in_theta(case):
    thetas, beta = 1.5 ** np.arange(-16.0, 22), np.linspace(-8, 8, 161)[:, None]
    known = scale_of(case).known(s := thetas**-0.5)
    logs = integrals_of(case).logs(Points(np.repeat(beta, len(s), axis=0), np.tile(s, len(beta))))
    for convex in (-known, logs.reshape(len(beta), -1) - known):
        assert (np.diff(np.diff(convex) / np.diff(thetas)) * thetas[1:-1] > -1e-10).all()


@pytest.mark.parametrize(
    ("family", "y", "trials", "reached"),
    [
        ("logit", 4, 8, 0.95),
        ("logit", 1, 500, 0.95),
        ("logit", 499, 500, 0.95),
        ("probit", 0, 1, 0.2),
        ("probit", 4, 8, 0.6),
        ("poisson", 0, 1, 0.95),
        ("poisson", 3, 1, 0.95),
    ],
)
def test_a_smaller_sd_gains_no_more_than_the_heat_equation_allows(family, y, trials, reached):
    case, beta = level(family, [y], [trials], [0]), np.linspace(-8, 8, 161)[:, None]
    gains = log_likelihood(case, beta, 0.01, 101) - log_likelihood(case, beta, 0.05, 101)
    allowed = scale_of(case).spreading * (0.05**2 - 0.01**2) / 2
    assert reached * allowed < gains.max() <= allowed

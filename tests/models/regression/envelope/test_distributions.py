"""The direct draws of a regression, and its evidence, against quadrature."""

import contextlib
import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import stats
from threadpoolctl import threadpool_info, threadpool_limits

from distributions import TOLERANCE, assert_independent, assert_mean
from perfsamp.core.blas import steady
from perfsamp.errors import InputError
from perfsamp.methods.rejection.radial import proposal as envelope
from perfsamp.models.regression.envelope.sampler import RegressionSampler
from perfsamp.models.regression.families import family_named
from quadrature import LOSSES, Quadrature, posterior_of, problem, simulated

DOSE = np.array([-2.0, -1.5, -1, -0.5, 0.2, 0.6, 1, 3])
SITE = np.array([0, 1, 0, 1, 1, 0, 0, 1])
MIXED, SPLIT = [0, 0, 1, 0, 0, 1, 1, 1], [0, 0, 0, 0, 1, 1, 1, 1]
COUNTS = [0, 0, 1, 0, 0, 2, 0, 7]
CASES = {
    "logit, one success": problem("logit", [], [1, 0, 0, 0, 0, 0]),
    "logit, separated": problem("logit", [DOSE], SPLIT, 8),
    "logit, trials": problem(
        "logit", [DOSE, SITE], COUNTS, 2, mean=0.5, trials=[3, 0, 4, 1, 9, 2, 5, 7], offset=DOSE**2
    ),
    "logit, by the cubic": simulated("logit", 300, 1),
    "probit, no failure": problem("probit", [], [1, 1, 1], 5),
    "probit, flat": problem("probit", [DOSE], MIXED),
    "probit, separated": problem("probit", [DOSE + 3, SITE], SPLIT, [1, 2, 3], centred=True),
    "probit, no intercept": problem("probit", [DOSE + 1, SITE], MIXED, 3, intercept=False),
    "poisson, all zeros": problem("poisson", [], [0, 0, 0], 6, offset=[0, 1, 1]),
    "poisson, flat": problem("poisson", [SITE], COUNTS, offset=np.log([1, 1, 2, 3, 1, 2, 5, 4])),
    "poisson, collinear": problem("poisson", [DOSE, 2 * DOSE], COUNTS, 1.5, mean=-1),
    "poisson, by the cubic": simulated("poisson", 200, 2),
}


@cache
def exact(name):
    return Quadrature(CASES[name])


def sample(case, draws=40_000):
    """The draws, the log of the density's integral, and that log's standard error."""
    sampler = RegressionSampler(posterior_of(case))
    batches = list(sampler.batches(np.random.default_rng(7), draws))
    values = np.vstack([batch.draws for batch in batches])
    rate = len(values) / sum(batch.proposals for batch in batches)
    assert 0.7 < rate * sampler.proposals < 1.4
    log_evidence = sampler.figures()["log_mass"] + np.log(rate)
    return values, log_evidence, np.sqrt((1 - rate) / len(values))


def assert_exact(name):
    draws, log_evidence, error = sample(CASES[name])
    exact(name).check(draws)
    assert_independent(draws[:, -1])
    assert abs(log_evidence - exact(name).log_evidence) <= TOLERANCE * error


@pytest.mark.parametrize("name", CASES)
def test_distribution_and_evidence(name):
    assert_exact(name)


@pytest.mark.parametrize("name", ["logit, one success", "probit, flat", "poisson, collinear"])
def test_a_crude_envelope_that_is_much_tail_is_exact_too(name, monkeypatch):
    monkeypatch.setattr(envelope.RadialEnvelope.__init__, "__defaults__", (5, 12))
    monkeypatch.setattr(envelope, "TAIL_SHARE", 0.25)
    assert_exact(name)


def test_control_a_normal_approximation_fails():
    truth = exact("probit, flat")
    draws = truth.mean + np.random.default_rng(7).standard_normal((40_000, 2)) @ truth.root.T
    with pytest.raises(AssertionError):
        truth.check(draws)


def test_control_a_prior_a_tenth_wider_fails():
    draws, _, _ = sample(problem("logit", [DOSE], SPLIT, 8.8))
    with pytest.raises(AssertionError):
        exact("logit, separated").check(draws)


@pytest.mark.parametrize("intercept", [True, False])
def test_a_predictor_of_1e9_give_or_take_1e3_loses_nothing(intercept):
    columns = [np.ones(8)] * (not intercept) + [1e9 + 1e3 * DOSE]
    draws, log_evidence, error = sample(problem("probit", columns, MIXED, intercept=intercept))
    exact("probit, flat").check(draws @ [[1, 0], [1e9, 1e3]])
    assert abs(log_evidence + np.log(1e3) - exact("probit, flat").log_evidence) <= TOLERANCE * error


def test_counts_of_1e15_have_their_gamma_distribution():
    draws, _, _ = sample(problem("poisson", [], [1e15, 3e15]))
    z = (draws[:, 0] - np.log(2e15)) * np.sqrt(4e15)
    assert abs(z.mean()) < TOLERANCE / 200 and abs(z.var() - 1) < TOLERANCE * np.sqrt(2) / 200


def blas_threads():
    return {entry["num_threads"] for entry in threadpool_info() if entry["user_api"] == "blas"}


def test_the_bytes_do_not_depend_on_blas_threads_and_the_setting_comes_back():
    case, made = simulated("logit", 12_000, 12), []
    for threads in (1, 3):
        with threadpool_limits(threads):
            made.append(sample(case, 500)[0].tobytes())
            assert blas_threads() <= {threads}
    assert made[0] == made[1]


def test_blas_has_one_thread_until_the_last_user_leaves():
    with threadpool_limits(3):
        first, second = steady(), steady()
        first.__enter__(), second.__enter__()
        first.__exit__(None, None, None)
        assert min(blas_threads(), default=1) == 1
        second.__exit__(None, None, None)
        assert blas_threads() <= {3}


RARE = np.array([1, 1, 0, 0, 0, 0, 0, 0])
IMPROPER = [
    (problem("logit", [SITE, DOSE], SPLIT), "separated by c:"),
    (problem("probit", [DOSE, RARE], MIXED), "separated by c:"),
    (problem("logit", [1e9 + 1e3 * np.round(DOSE)], [0, 0, 0, 1, 0, 1, 1, 1]), "separated by b:"),
    (problem("probit", [], [1, 1]), "separated by a:"),
    (problem("poisson", [DOSE, RARE], COUNTS), "counts of 0 are separated by c:"),
    (problem("poisson", [DOSE, SITE, 3 * DOSE], COUNTS), "columns b, d are collinear"),
    (problem("logit", [SITE, DOSE, 1 - SITE], MIXED), "columns a, b, d are collinear"),
    (problem("logit", [DOSE, np.full(8, 0.1)], MIXED), "columns a, c are collinear"),
    (problem("logit", [DOSE / 7 + 1e9, SITE, DOSE / 7 + SITE + 1e9], MIXED), "b, c, d are coll"),
    (problem("logit", [DOSE, 0 * DOSE], MIXED), "column c never varies"),
]


@pytest.mark.parametrize(("case", "said"), IMPROPER)
def test_no_posterior_under_a_flat_prior_and_a_notice_under_a_proper_one(case, said):
    with pytest.raises(InputError, match=said):
        posterior_of(case)
    prior = problem("logit", case.x.T[1:], case.y, 2.5 / np.maximum(case.x.std(axis=0), 1)).prior
    note, *_ = posterior_of(replace(case, priors=replace(prior, centred=True))).notes
    assert said in note


@pytest.mark.parametrize("family", ["logit", "probit", "poisson"])
def test_one_row_in_thousands_decides_separation(family):
    case = simulated(family, 3000, 4, None)
    case.x[:, 2], case.y[:3] = np.arange(3000) < 3, 0
    with pytest.raises(InputError, match="separated by c:"):
        posterior_of(case)
    case.y[0] = 1
    assert not posterior_of(case).notes


def test_rounding_in_collinear_columns_is_not_taken_for_separation():
    case = simulated("logit", 200, 4)
    case.x[:, 1] += 1e6
    case.x[:, 3] = case.x[:, 1] / 3 + case.x[:, 2] / 7
    (note,) = posterior_of(case).notes
    assert "b, c, d are collinear" in note


def test_rounding_in_collinear_columns_does_not_move_the_posterior():
    """No η moves along (0, 1, 1, −1), so the distribution there is the prior's, or else it is
    refused.
    """
    rng, means = np.random.default_rng(1), []
    for sd in np.geomspace(1e2, 1e6, 17):
        a, b = rng.integers(9, size=(2, 12))
        case = problem("poisson", [a, b, a + b], rng.poisson(1e9 * rng.lognormal(size=12)), sd)
        with contextlib.suppress(InputError):
            posterior = posterior_of(case)
            centre = posterior.coefficients(-posterior.gradient)
            means.append(centre @ [0, 1, 1, -1] / (sd * np.sqrt(3)))
    assert len(means) > 5 and np.abs(means).max() < 0.02


def test_rounding_in_the_predictor_at_the_mode_is_refused():
    """The slope is 1.609375 ± 3.5e-6, and floats would put it 92 sd away."""
    columns, counts = [[1, 1], [1e12, 1e12 + 1]], [99993311993, 499935106840]
    with pytest.raises(InputError, match="beyond the precision"):
        posterior_of(problem("poisson", columns, counts, intercept=False))


@pytest.mark.parametrize("scatter", [0, 0.5])
@pytest.mark.parametrize("shift", [1e7, 1e9])
def test_the_evidences_error_covers_the_rounding_in_nearly_collinear_columns(shift, scatter):
    """Shifting a column beside one of ones leaves the likelihood's integral as it was."""
    rng, misses = np.random.default_rng(1), []
    for _ in range(8):
        time = rng.integers(9, size=12)
        y = rng.poisson(1e5 * np.exp(0.3 * time + scatter * rng.standard_normal(12)))
        shifted = posterior_of(problem("poisson", [np.ones(12), time + shift], y, intercept=False))
        miss = shifted.log_scale - posterior_of(problem("poisson", [time], y)).log_scale
        misses.append(abs(miss) / shifted.log_scale_error)
    assert 0.02 < max(misses) < 2


@pytest.mark.parametrize("family", LOSSES)
@pytest.mark.parametrize("sd", [None, 2.5])
def test_one_value_of_1e12_is_not_taken_for_separation(family, sd):
    for sign, response in itertools.product([1, -1], [0, 1]):
        case = simulated(family, 100, 3, sd)
        case.x[0, 1], case.y[0] = sign * 1e12, response
        assert not posterior_of(case).notes


def test_one_extreme_value_is_a_wall_that_the_envelope_fits():
    """A failure at 1e9 leaves the other rows' posterior, where the slope is below 0."""
    draws, _, _ = sample(problem("logit", [np.append(DOSE, 1e9)], [*MIXED, 0], 2), 10_000)
    rest = sample(problem("logit", [DOSE], MIXED, 2), 200_000)[0]
    assert stats.ks_2samp(draws, rest[rest[:, 1] < 0]).pvalue.min() > 1e-5


def test_a_hundred_coefficients_with_a_nearly_normal_posterior():
    rng = np.random.default_rng(1)
    case = problem("poisson", np.eye(100), rng.poisson(1e6, 100), intercept=False)
    draws, _, _ = sample(case, 2000)
    assert_mean(((np.exp(draws) - case.y) ** 2 / case.y).ravel(), 1)


def test_the_bytes_do_not_depend_on_the_layout_of_the_design():
    case = simulated("logit", 300, 3)
    by_row, by_column = (replace(case, x=np.array(case.x, order=order)) for order in "CF")
    assert sample(by_row, 2000)[0].tobytes() == sample(by_column, 2000)[0].tobytes()


def test_rows_that_only_seem_equal_stay_apart():
    """Beside offsets so large, the sort's keys lose the columns."""
    rows = family_named("poisson").rows(
        problem("poisson", [[1, 1, 2]], [0, 1, 2], offset=[1e18] * 3)
    )
    assert rows.weight.tolist() == [2, 1] and rows.count.tolist() == [1, 2]

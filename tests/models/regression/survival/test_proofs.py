"""Each step behind the survival families' envelopes, held against a plain computation."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special

from perfsamp.core.blas import steady
from perfsamp.methods.rejection.tangents.design import PlaneDesign
from perfsamp.methods.rejection.tangents.envelope import TangentEnvelope
from perfsamp.models.regression.design.row_data import RowData
from perfsamp.models.regression.envelope.general import FormSampler
from perfsamp.models.regression.families import family_named
from perfsamp.models.regression.survival.interval_bound import IntervalBound, loss_spread
from perfsamp.models.regression.survival.log_time import LogLoss
from perfsamp.models.regression.survival.risk_set_bound import RiskSetBound
from perfsamp.models.regression.survival.risk_sets import RiskSets
from survival import ERRORS, INTERVALS, at_risk, censored, model_of, risk_shares

seeds = st.integers(0, 2**32)
COX = "Surv(start, time, status) ~ x + arm + strata(site)"


@pytest.fixture(autouse=True)
def quietly():
    with steady():
        yield


def posterior_of(formula, data, family, **keys):
    model = model_of(formula, data, family, **keys)
    return model.family.posterior(model.family.expanded(model.problem))


def risk_sets(data):
    window = np.where(data.status, 0, np.inf)
    columns = (data[key].to_numpy(float) for key in ("time", "start", "site"))
    return RiskSets(
        RowData(window=window, **dict(zip(("y", "start", "stratum"), columns, strict=True)))
    )


@settings(max_examples=40)
@given(seeds, st.integers(1, 80), st.sampled_from([1, 3, 20, 1000]), st.sampled_from([1, 50, 2000]))
def test_the_sums_over_risk_sets_keep_their_digits(seed, rows, ticks, spread):
    data, rng = at_risk(rows, seed, ticks), np.random.default_rng(seed)
    data.loc[0, "status"] = 1
    sets, shares = risk_sets(data), risk_shares(data)
    assert np.array_equal(np.sort(sets.rows), np.flatnonzero(shares.any(axis=0)))
    log_shares = np.log(shares[:, sets.rows, None])
    eta, logs = (rng.normal(0, [1, spread], (count, 2)) for count in log_shares.shape[1::-1])
    assert np.allclose(sets.log_sums(eta), special.logsumexp(log_shares + eta, 1), 1e-13, 1e-12)
    totals = special.logsumexp(log_shares + logs[:, None], 0)
    assert np.allclose(sets.log_totals(logs), totals, 1e-13, 1e-12)


@pytest.mark.parametrize("strata", [1, 3, 2000])
def test_a_pass_takes_a_few_additions_for_each_row(strata):
    data = at_risk(20_000, ticks=10**9).assign(site=np.arange(20_000) % strata)
    assert risk_sets(data.assign(start=0)).additions < 4 * len(data)
    assert risk_sets(data).additions < 20 * len(data)


def small_cox(rng):
    """One risk set or a few, with rare levels, outliers, and hazards that an offset sets apart."""
    rows = int(rng.integers(3, 25))
    kinds = (
        rng.standard_normal,
        lambda n: rng.standard_cauchy(n),
        lambda n: 1.0 * (np.arange(n) < 1),
    )
    data = pd.DataFrame({name: kinds[rng.integers(3)](rows) for name in "ab"})
    data["shift"] = data.a.abs().rank(pct=True) ** 20 * rng.choice([-4, 0, 0, 8])
    data["time"] = rng.integers(1, rng.choice([2, 4, 100]), rows)
    data["status"] = (rng.random(rows) < rng.choice([0, 0.7])) | (data.index == data.time.argmin())
    formula = f"Surv(time, status) ~ {rng.choice(['a', 'a + b'])} + offset(shift)"
    return posterior_of(formula, data, "cox", prior={"sd": rng.choice([0.01, 3])})


@settings(max_examples=50)
@given(seeds)
def test_the_two_forms_bracket_the_rise_within_their_radius(seed):
    rng = np.random.default_rng(seed)
    posterior = small_cox(rng)
    size = posterior.size
    bound = RiskSetBound(posterior, np.eye(size) + rng.normal(0, 0.3, (size, size)))
    directions = rng.standard_normal((60, size))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    for radius in np.array([0.01, 0.3, 2, 10, 100]) / bound.lengths.max():
        v = radius * rng.choice([0.1, 1], (60, 1)) * directions @ bound.shape.T
        rises = posterior.rise(v) - v @ posterior.gradient
        least, most = (
            np.sum(v @ form(radius) * v, axis=1) / 2
            for form in (bound.curvature, bound.greatest_curvature)
        )
        assert (least <= rises + posterior.rounding).all() and (
            rises <= most + posterior.rounding
        ).all()


@pytest.mark.parametrize("family", ERRORS)
def test_each_interval_keeps_the_curvature_that_its_bound_gives_it(family):
    """Each bound is for one interval, about any point, in a ball that is long in one direction."""
    rng, data = np.random.default_rng(1), pd.DataFrame({"low": [1, 5], "high": [3, np.nan]})
    posterior = posterior_of(f"{INTERVALS} ~ 1", data, family)
    likelihood = posterior.likelihood
    likelihood.low, likelihood.high = np.array([[1.0, 0.0]]), np.array([[1.0, 1.0]])
    likelihood.others = replace(likelihood.others, weight=0 * likelihood.others.weight)
    posterior.to_z, posterior.precision = np.eye(2), np.zeros((2, 2))
    directions = np.array([[np.cos(angle), np.sin(angle)] for angle in np.arange(16) * np.pi / 8])
    for _ in range(250):
        posterior.centre = z = np.array([rng.uniform(-6, 2), 10 ** rng.uniform(-2, 0.8)])
        along = rng.choice([-1, 0, 0, 1], 2) * 10 ** rng.uniform(-1.5, 0.5, 2)
        shape = np.column_stack([along, [1e-3, 1e-3 * z[1]]])
        v, tangent = directions @ shape.T, likelihood.tangents(z[None])
        rises = likelihood.values(z + v) - tangent.values - v @ tangent.gradients[0]
        least = np.sum(v @ IntervalBound(posterior, shape).curvature(1.0) * v, axis=1) / 2
        assert (least <= rises + 1e-11).all()


@pytest.mark.parametrize("family", ERRORS)
def test_a_step_tilts_the_density_on_an_interval_by_at_most_the_bound(family):
    rng, shares = np.random.default_rng(1), np.linspace(0, 1, 21)[:, None]
    low, gap = rng.uniform(-6, 3, 5000), 10 ** rng.uniform(-2, 0.7, 5000)
    move, stretch = (
        rng.uniform(-2, 2, 5000),
        gap * rng.uniform(-1, 2, 5000) * rng.integers(2, size=5000),
    )
    points, log_density = low + shares * gap, ERRORS[family][0]
    changes = log_density(points + move + shares * stretch) - log_density(points)
    r = np.maximum(np.abs(move), np.abs(move + stretch))
    spread = loss_spread(family_named(family).error, low, low + gap, r, np.abs(stretch))
    assert (np.ptp(changes, axis=0) <= spread * (1 + 1e-9) + 1e-12).all()


def test_at_no_radius_both_forms_are_the_hessian():
    bound = RiskSetBound(posterior_of(COX, at_risk(50), "cox"), np.eye(2))
    intervals = IntervalBound(posterior_of(*CASES["weibull intervals"]), np.eye(3))
    assert np.allclose(intervals.curvature(1e-6), np.eye(3), atol=2e-3)
    for form in (bound.curvature, bound.greatest_curvature):
        assert np.allclose(form(1e-6), np.eye(2), atol=2e-3)


@pytest.mark.parametrize("rows", [12, 2000])
def test_the_forms_make_the_very_decisions_of_a_pass(rows):
    sampler, rng = (
        FormSampler(posterior_of(COX, at_risk(rows), "cox"), RiskSetBound),
        np.random.default_rng(1),
    )
    points = sampler.propose(rng, 3000).points
    logs = sampler.evaluate(points).log_density
    thresholds = logs + rng.choice([-1, 1], 3000) * 10 ** rng.uniform(-5, 1, 3000)
    found = sampler.evaluate(points, thresholds).log_density
    assert (found <= logs + 1e-10).all() and np.array_equal(found > thresholds, logs > thresholds)
    assert np.mean(found < logs - 1e-10) > 0.02  # Some took no pass.


CASES = {
    "cox": (COX, at_risk(25), "cox"),
    "cox with no events in an arm": (COX, at_risk(25).eval("status = status * (1 - arm)"), "cox"),
    **{name: (f"{INTERVALS} ~ x", censored("eerl", 8), name) for name in ERRORS},
    **{f"{name} intervals": (f"{INTERVALS} ~ x", censored("iirle", 8), name) for name in ERRORS},
    "no exact time": (f"{INTERVALS} ~ x", censored("lr", 8), "loglogistic"),
}


@pytest.mark.parametrize("case", CASES)
def test_the_tangents_are_the_derivatives_of_the_rise(case):
    posterior = posterior_of(*CASES[case])
    points = np.random.default_rng(1).uniform(-0.5, 0.5, (10, posterior.size))
    found = posterior.tangents(points)
    steps = 1e-6 * np.eye(posterior.size)
    slopes = [(posterior.rise(points + h) - posterior.rise(points - h)) / 2e-6 for h in steps]
    assert np.allclose(found.values, posterior.rise(points), atol=1e-9)
    assert np.allclose(found.gradients, np.transpose(slopes), 1e-5, 1e-6)
    assert np.allclose(posterior.tangents(steps).gradients - posterior.gradient, steps, atol=1e-9)


@pytest.mark.parametrize("case", CASES)
def test_an_optimizer_finds_no_point_above_either_envelope(case):
    family, posterior = model_of(*CASES[case]).family, posterior_of(*CASES[case])
    planes = TangentEnvelope(PlaneDesign(posterior).tuned())
    radial = family.radial_sampler(posterior)().envelope
    to_u = np.linalg.inv(radial.bound.shape).T
    envelopes = planes.log_envelope, lambda v: -radial.depth(np.linalg.norm(v @ to_u, axis=1))
    for log_envelope in envelopes:

        def gap(w, log_envelope=log_envelope):
            v = np.sinh(w.T)  # which reaches far into the tails
            gaps = log_envelope(v) + posterior.rise(v)
            assert (gaps >= 0).all()
            return np.minimum(gaps, 1e9)

        box = [(-8, 8)] * posterior.size
        keys = {"vectorized": True, "updating": "deferred", "polish": False}
        assert optimize.differential_evolution(gap, box, seed=1, maxiter=25, **keys).fun < 2


def test_cox_states_its_rounding():
    data = at_risk(300, ticks=50)
    likelihood = posterior_of(COX, data, "cox").likelihood
    points = np.random.default_rng(1).normal(0, 1, (12, 2)) * np.geomspace(0.1, 300, 12)[:, None]
    shares = risk_shares(data)[:, likelihood.risk_sets.rows].astype(np.longdouble)
    x, events = likelihood.x.astype(np.longdouble), likelihood.risk_sets.events
    found = likelihood.tangents(points)
    sums = shares @ np.exp(eta := x @ points.T)
    values = np.log(sums).sum(axis=0) - events @ eta
    gradients = (np.exp(eta) * (shares.T @ (1 / sums))).T @ x - events @ x
    assert (np.abs(found.values - values) <= found.value_errors).all()
    assert (np.linalg.norm(found.gradients - gradients, axis=1) <= found.gradient_errors).all()
    assert found.value_errors[0] < 1e-8


def test_narrow_intervals_state_their_rounding():
    """A logistic interval has a formula in which nothing cancels."""
    data = censored("e", 40).eval("high = low * (1 + 3e-6)")
    likelihood = posterior_of(f"{INTERVALS} ~ x", data, "loglogistic").likelihood
    points = np.random.default_rng(1).uniform(0.1, 3, (50, 3))
    low, high = likelihood.low.astype(np.longdouble), likelihood.high.astype(np.longdouble)
    a, b, gaps = points @ low.T, points @ high.T, points @ (high - low).T
    values = (np.logaddexp(0, a) + np.logaddexp(0, -b) - np.log(-np.expm1(-gaps))).sum(axis=1)
    gradients = (
        special.expit(a) @ low - special.expit(-b) @ high - (1 / np.expm1(gaps)) @ (high - low)
    )
    prior = likelihood.others.x[-1]  # α's, whose loss is linear
    found = likelihood.tangents(points)
    assert (np.abs(found.values - values - points @ prior) <= found.value_errors).all()
    assert (
        np.linalg.norm(found.gradients - gradients - prior, axis=1) <= found.gradient_errors
    ).all()


def test_the_facts_of_the_log_loss():
    loss, eta, step = LogLoss(), np.geomspace(0.05, 50, 30), 1e-6
    values = [
        np.array([loss.value(at), *loss.derivatives(at)]) for at in (eta - step, eta, eta + step)
    ]
    slopes = (values[2] - values[0]) / (2 * step)
    assert np.allclose(slopes[:3], values[1][1:], 1e-5)
    least, most = loss.fourth(0.99 * eta, 1.01 * eta)
    assert ((least < slopes[3]) & (slopes[3] < most)).all()
    assert (loss.flat_side(eta) * values[1][3] < 0).all()
    assert loss.value(np.array([0.0, -1.0])).tolist() == [np.inf] * 2
    assert loss.fourth(np.array([-1.0]), np.array([1.0]))[1] == np.inf

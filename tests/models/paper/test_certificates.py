"""Derived certificates, for random data and priors, against the simulated chain."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from distributions import TOLERANCE
from perfsamp.errors import InputError
from perfsamp.methods.regeneration.claims import OneStepClaims
from perfsamp.methods.regeneration.effort import CheckEffort
from perfsamp.models.paper.random_effects.direct import OneWaySampler
from perfsamp.models.paper.random_effects.posterior import DIFFUSE, OneWayPosterior, OneWayPrior
from perfsamp.models.paper.random_effects.tail_means import tail_means
from support import plan, prober

METHODS = st.sampled_from(["mixture", "excursion"])


def decades(low, high):
    return st.floats(low, high).map(lambda power: 10**power)


@st.composite
def one_way(draw, vague=False):
    groups, unit = draw(st.integers(2, 12)), draw(decades(-6, 6))
    sizes = st.integers(1, 9)
    sizes = draw(
        sizes.map(lambda m: [m] * groups) | st.lists(sizes, min_size=groups, max_size=groups)
    )
    means = draw(st.lists(st.floats(-2, 2), min_size=groups, max_size=groups))
    scales = decades(-6, 1) | st.just(0) if vague else decades(0, 1.5)
    shapes = st.floats(-0.5, 2) if vague else st.floats(0.5, 8)
    return {
        "model": "random-effects",
        "data": {
            "means": [unit * mean for mean in means],
            "sizes": sizes,
            "sse": unit**2 * (sum(sizes) - groups) * draw(decades(-1, 0.5)),
        },
        "prior": {key: draw(shapes) for key in ("alpha1", "alpha2")}
        | {key: unit**2 * draw(scales) for key in ("beta1", "beta2")},
    }


def planned(document):
    try:
        return plan(document | {"seed": 1})
    except InputError:
        assume(False)


def refuted(planned, certificate=None):
    effort = CheckEffort(10_000, 10_000)
    claims = OneStepClaims(certificate or planned.tuned.certificate, prober(planned), effort)
    return [finding for finding in claims.findings(needs_even_rate=True) if finding.refuted]


@settings(max_examples=30)
@given(
    one_way(), METHODS, st.sampled_from([{}, {"d": 1}, {"cutoff": 1}, {"power": 2}, {"power": 3}])
)
def test_random_effects(chain, method, drift):
    document = {"chain": chain, "sampler": {"method": method}, "drift": drift}
    assert refuted(planned(document)) == []


@settings(max_examples=30)
@given(st.integers(2, 40), st.integers(1, 9), decades(-1, 2), decades(-1, 1), decades(-0.5, 0.5))
def test_the_cutoff_drifts_table_on_a_narrow_cell(groups, size, scatter, a, limit):
    """There it is nearly sharp, so a slip cannot hide in the slack. φ is drawn as it is defined."""
    rng = np.random.default_rng(1)
    means = rng.standard_normal(groups)
    means = (means - means.mean()) * np.sqrt(scatter / groups) / means.std()
    posterior = OneWayPosterior(means, np.full(groups, float(size)), 1.0, DIFFUSE)
    shrink, v = size * a / (1 + size * a), a / (1 + size * a)
    mu = rng.normal(0, np.sqrt((a + 1 / size) / groups), (40_000, 1))
    phi = rng.normal((1 - shrink) * mu + shrink * means, np.sqrt(v))
    sums = ((phi - mu) ** 2).sum(axis=1), size * ((phi - means) ** 2).sum(axis=1)
    tables = tail_means(posterior, np.array([a, a * 1.0001]), np.array([1, 1.0001]))
    for w, table in zip(sums, tables, strict=True):
        u = w / (limit * w.mean())
        seen, error = np.mean(u * (u > 1)), TOLERANCE * np.std(u * (u > 1)) / np.sqrt(len(u))
        assert seen - error <= table(limit * w.mean()).item() <= seen + 0.25


@settings(max_examples=15)
@given(st.floats(-1e3, 1e3), decades(-8, 8), st.integers(3, 300), METHODS)
def test_gibbs(ybar, s2, m, method):
    chain = {"model": "gibbs", "data": {"ybar": ybar, "s2": s2, "m": m}}
    assert refuted(planned({"chain": chain, "sampler": {"method": method}})) == []


@settings(max_examples=15)
@given(decades(-1, 1.5), METHODS)
def test_metropolis(gamma, method):
    chain = {"model": "metropolis", "params": {"gamma": gamma}}
    assert refuted(planned({"chain": chain, "sampler": {"method": method}})) == []


def test_control_a_rate_that_is_too_good():
    paper = plan("styrene")
    false = type(paper.tuned.certificate).from_keys(
        paper.tuned.certificate.by_key() | {"lambda": 0.8}
    )
    assert [finding.key for finding in refuted(paper, false)] == ["lambda"]


@settings(max_examples=60)
@given(one_way(vague=True))
def test_the_direct_envelope_is_above_the_density(chain):
    prior = chain["prior"]
    assume(chain["data"]["sse"] + prior["beta2"] > 0 or prior["alpha2"] < -0.01)  # See below.
    assume(prior["beta1"] > 0 or prior["alpha1"] < -0.01)
    direct = OneWaySampler(
        planned({"chain": chain, "sampler": {"method": "direct"}}).model.posterior
    )
    direct.cumulative = np.arange(1, len(direct.heights) + 1) / len(direct.heights)
    direct.cumulative = 0.2 + 0.6 * direct.cumulative  # Both tails get a fifth of the points.
    direct.cumulative[-1] = 1
    x, height = direct.propose(np.random.default_rng(1), 5000).points
    rising, falling, _ = direct.factors(x)
    assert np.all(rising + falling <= height + 1e-9 * (1 + np.abs(height)))


@pytest.mark.parametrize(
    ("data", "prior"),
    [
        ({"means": [0, 1, 3, 4], "sizes": 1, "sse": 0}, OneWayPrior(1, -1e-38, 1, 0)),
        ({"means": [0] * 5, "sizes": 2, "sse": 5}, OneWayPrior(-2e-311, 0, 0, 0)),
    ],
)
def test_a_tail_too_flat_for_any_envelope_is_refused(data, prior):
    prior = prior._asdict()
    with pytest.raises(InputError, match="too nearly improper"):
        plan({"chain": {"model": "random-effects", "data": data, "prior": prior}}).model.direct()

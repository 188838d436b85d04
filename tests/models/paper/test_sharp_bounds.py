"""Each proof where it is nearly sharp, so that a lost term cannot hide in the slack."""

import itertools

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from distributions import TOLERANCE, assert_share
from perfsamp.methods.regeneration.proposal import log_envelope, log_multiplier
from perfsamp.models.paper.random_effects import linear_drift
from perfsamp.models.paper.random_effects.cutoff_drift import CutoffDrift
from perfsamp.models.paper.random_effects.direct import OneWaySampler
from perfsamp.models.paper.random_effects.posterior import DIFFUSE, OneWayPosterior, OneWayPrior
from support import plan

MEANS = np.array([1.2, -0.4, 0.3, 2.5])


def log_ratio_quantiles(posterior, levels):
    """Of log(a/e), from the covariance of the groups' means, with mu and e integrated out."""
    (alpha1, alpha2, beta1, beta2), x = posterior.prior, np.linspace(-60, 60, 60_001)
    variances = np.exp(x)[:, None] + 1 / posterior.sizes
    precision = (1 / variances).sum(axis=1)
    centre = (posterior.means / variances).sum(axis=1) / precision
    misfit = ((posterior.means - centre[:, None]) ** 2 / variances).sum(axis=1)
    scale = beta2 + beta1 * np.exp(-x) + (posterior.sse + misfit) / 2
    log = -alpha1 * x - (np.log(variances).sum(axis=1) + np.log(precision)) / 2
    log -= (alpha1 + alpha2 + (posterior.sizes.sum() - 1) / 2) * np.log(scale)
    mass = cumulative_trapezoid(np.exp(log - log.max()), x, initial=0)
    return np.interp(levels, mass / mass[-1], x)


def assert_log_ratio(sampler, posterior):
    """In bins, which see a ripple that the distribution function would smooth away."""
    levels = np.r_[1e-4, 1e-3, np.linspace(0.01, 0.99, 15), 1 - 1e-3, 1 - 1e-4]
    x = sampler.ratios(np.random.default_rng(1), 1_800_000)[0]
    bins = np.searchsorted(log_ratio_quantiles(posterior, levels), x)
    for index, probability in enumerate(np.diff(np.r_[0, levels, 1])):
        assert_share(bins == index, probability)


def test_the_direct_methods_log_ratio_out_to_both_tails():
    posterior = OneWayPosterior(MEANS[:3], np.array([2.0, 2, 5]), 6.0, DIFFUSE)
    assert_log_ratio(OneWaySampler(posterior), posterior)


def test_control_the_envelope_is_told_from_the_density():
    class Unfussy(OneWaySampler):
        def ratios(self, rng, count):
            return self.propose(rng, count).points

    posterior = OneWayPosterior(MEANS[:3], np.array([2.0, 2, 5]), 6.0, DIFFUSE)
    with pytest.raises(AssertionError):
        assert_log_ratio(Unfussy(posterior), posterior)


def next_sums(posterior, w1, w2):
    """(w1, w2) a step later, many times over. mu and phi are drawn as they are defined."""
    rng, shape = np.random.default_rng(1), (20_000, 1)
    (alpha1, alpha2, beta1, beta2), means, sizes = posterior.prior, posterior.means, posterior.sizes
    a = (beta1 + w1 / 2) / rng.gamma(len(sizes) / 2 + alpha1, size=shape)
    e = (beta2 + (posterior.sse + w2) / 2) / rng.gamma(sizes.sum() / 2 + alpha2, size=shape)
    weights = 1 / (a + e / sizes)
    precision = weights.sum(axis=1, keepdims=True)
    mu = rng.normal((weights * means).sum(axis=1, keepdims=True) / precision, precision**-0.5)
    v = 1 / (1 / a + sizes / e)
    phi = rng.normal(v * (mu / a + sizes * means / e), np.sqrt(v))
    return ((phi - mu) ** 2).sum(axis=1), (sizes * (phi - means) ** 2).sum(axis=1)


def assert_under(values, bound):
    assert values.mean() - TOLERANCE * values.std() / np.sqrt(len(values)) <= bound


@pytest.mark.parametrize("far", [(1e4, 0), (0, 1e4), (1e4, 1e4), (100, 100), (9, 9)])
def test_the_cutoff_drift_far_beyond_its_table(far):
    """Under a firm prior, a step from near C hardly ever lands outside. One from afar does."""
    posterior = OneWayPosterior(
        np.tile(MEANS, 15), np.ones(60), 0.0, OneWayPrior(1e3, 1e3, 1e3, 1e3)
    )
    shape = {"K": 0.0, "D1": np.float64(96), "D2": np.float64(96)}
    rate = CutoffDrift(posterior).prove(shape, None).drift_rate.item()
    u = np.array(next_sums(posterior, *np.multiply(far, 96))) / 96
    assert rate < 1
    assert_under((u * (u > 1)).sum(axis=0), rate * sum(far))


@pytest.mark.parametrize("deltas", [(1, 1e-3), (1, 1), (1e-3, 1)])
@pytest.mark.parametrize("sizes", [(1, 1, 1, 40), (1, 40, 40, 40)])
def test_the_linear_drift_on_very_unequal_sizes(sizes, deltas):
    """Equal means leave only the variances, for which each size has a term of its own."""
    posterior = OneWayPosterior(
        np.zeros(4), np.array(sizes, float), 5.0, OneWayPrior(30, 30, 3, 30)
    )
    shape = {"K": 0.0, "d": 3.0, "delta1": deltas[0], "delta2": deltas[1]}
    proof = linear_drift.prove(posterior, shape, None)
    for u in list(itertools.product((0, 3), repeat=2))[1:]:
        drift = np.dot(deltas, next_sums(posterior, *np.divide(u, deltas)))
        assert_under(drift, proof.drift_rate * sum(u))
    assert_under(drift, proof.next_drift)


@pytest.mark.parametrize("sizes", [(3, 3, 3, 3), (2, 5, 1, 9)])
def test_the_linear_drift_counts_the_scatter_as_its_proof_does(sizes):
    """With variances near 0 only the scatter is left: both terms, or if balanced the larger."""
    posterior = OneWayPosterior(MEANS, np.array(sizes, float), 1.0, OneWayPrior(1e9, 1e9, 1, 1))
    proof = linear_drift.prove(posterior, {"K": 0.0, "d": 1, "delta1": 2, "delta2": 1}, None)
    terms = 2 * 4 * MEANS.var(), np.dot(sizes, (MEANS - np.average(MEANS, weights=sizes)) ** 2)
    assert proof.next_drift == pytest.approx(max(terms) if len(set(sizes)) == 1 else sum(terms))


@pytest.mark.parametrize("method", ["excursion", "mixture"])
def test_the_envelope_of_a_chain_that_meets_its_bound(method):
    """From 0 the chain is at 1 for n steps with probability 0.5·0.8^(n − 1). V is all but 0 at
    0.
    """
    floor = 1e-9
    claims = {"lambda": 0.8 + floor, "b": 0.5, "A": 0.5 + floor, "v_min": floor, "v_out": 1}
    proposal = plan("two-state", {"drift": claims, "sampler.method": method}).proposal
    for n in range(1, 200):
        # A tour starts a step after 0, and ends on its return.
        steps = n if method == "excursion" else n - 1
        exact = np.log(0.5 * 0.8 ** (steps - 1)) if steps else 0.0
        assert exact <= log_envelope(proposal, n) + 1e-12
        assert method == "mixture" or log_envelope(proposal, n) < exact + 1e-6
        if (log_a := log_multiplier(proposal, n)) > 0:
            assert log_a + exact <= 1e-12 - np.log(proposal.kappa)

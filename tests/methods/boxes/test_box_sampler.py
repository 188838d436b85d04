"""The draws and the evidence against quadrature, and the densities that get no envelope."""

import pickle

import numpy as np
import pytest
from scipy import special, stats

from distributions import TOLERANCE, assert_distribution, assert_independent, assert_share
from expressions import graph_of, normal
from perfsamp.methods.rejection.boxes import errors, sampler
from perfsamp.methods.rejection.boxes.sampler import BoxEnvelope
from perfsamp.methods.rejection.loop import EnvelopeViolation

DRAWS = 20_000
X = np.array([1.0, 1.5, 2.0, 3.0, 4.5, 7.0, 9.0])
Y = np.array([3.9, 3.0, 2.9, 1.7, 1.3, 0.3, 0.4])


def envelope(function, *ranges):
    graph = graph_of(lambda *theta: function(*theta).sum(), len(ranges))
    return BoxEnvelope(graph, *zip(*ranges, strict=True), "abcdef"[: len(ranges)])


def sampled(found):
    """The draws, and the log evidence with its standard error."""
    batches = list(found.batches(np.random.default_rng(1), DRAWS))
    draws = np.vstack([batch.draws for batch in batches])
    rate = len(draws) / sum(batch.proposals for batch in batches)
    return draws, found.log_mass + np.log(rate), np.sqrt((1 - rate) / len(draws))


def assert_matches(found, log_density, *edges):
    """The midpoint rule on the cells between each parameter's `edges`."""
    draws, evidence, error = sampled(found)
    middles = np.meshgrid(*((own[1:] + own[:-1]) / 2 for own in edges), indexing="ij", sparse=True)
    widths = np.meshgrid(*map(np.diff, edges), indexing="ij", sparse=True)
    logs = log_density(*middles) + sum(map(np.log, widths))
    total = special.logsumexp(logs)
    for axis, own in enumerate(edges):
        masses = np.exp(logs - total).swapaxes(0, axis).reshape(len(own) - 1, -1).sum(axis=1)
        levels = np.append(0, masses.cumsum())
        assert_distribution(draws[:, axis], lambda p, at=(levels, own): np.interp(p, *at))
        assert_independent(draws[:, axis])
    assert abs(evidence - total) <= TOLERANCE * error + 1e-3


def decay(a, b, sd):
    squares = sum((y - a * np.exp(-b * x)) ** 2 for x, y in zip(X, Y, strict=True))
    return -squares / (2 * sd**2) - len(X) * np.log(sd * np.sqrt(2 * np.pi))


@pytest.fixture(scope="module")
def decay_envelope():
    return envelope(lambda a, b, sd: normal(Y - a * (b * -X).exp(), sd), (3, 8), (0.1, 0.7), (0, 1))


DECAY_EDGES = np.linspace(3, 8, 161), np.linspace(0.1, 0.7, 161), np.linspace(0.04, 1, 121)


def test_a_curve_whose_sd_may_reach_0(decay_envelope):
    assert_matches(decay_envelope, decay, *DECAY_EDGES)
    assert decay_envelope.slivers.tolist() == [0, 0, 1e-40]


def test_control_another_prior_for_the_sd(decay_envelope):
    with pytest.raises(AssertionError):
        assert_matches(decay_envelope, lambda *p: decay(*p) - 0.5 * p[2] + 0.15, *DECAY_EDGES)


def test_check_and_bounds_find_nothing_wrong(decay_envelope):
    findings = decay_envelope.check(np.random.default_rng(1), 20_000)
    assert [finding.refuted for finding in findings] == [False, False]
    assert 0.5 < max(row["greatest"] for row in decay_envelope.bounds(9).rows) <= 1


def test_control_a_lowered_envelope_is_caught(decay_envelope):
    lowered = pickle.loads(pickle.dumps(decay_envelope))
    lowered.pieces[:, -1, 0] -= 0.5
    assert all(finding.refuted for finding in lowered.check(np.random.default_rng(1), 20_000))
    with pytest.raises(EnvelopeViolation):
        sampled(lowered)


def test_set_up_always_gives_the_same_envelope(decay_envelope):
    again = BoxEnvelope(decay_envelope.graph, decay_envelope.lower, decay_envelope.upper, "abc")
    np.testing.assert_array_equal(again.pieces, decay_envelope.pieces)


def test_two_separated_modes():
    found = envelope(
        lambda a, b: -50 * (a.square() - 9).square() - 0.5 * (b - a).square() + 0.1 * a,
        (-100, 100),
        (-100, 100),
    )
    edges = np.append(np.linspace(-3.2, -2.8, 400), np.linspace(2.8, 3.2, 400))
    assert_matches(
        found,
        lambda a, b: -50 * (a**2 - 9) ** 2 - 0.5 * (b - a) ** 2 + 0.1 * a,
        edges,
        np.linspace(-10, 10, 600),
    )


def test_a_third_of_the_mass_in_1e_12_of_the_prior():
    """Five sds on either side of the narrow mode make a square of side 1e-6."""
    centre, sd = np.array([0.8137, 0.2291]), 1e-7

    def mixture(a, b):
        narrow = -0.5 * ((a - centre[0]).square_over(sd**2) + (b - centre[1]).square_over(sd**2))
        wide = -0.5 * ((a - 0.4).square_over(0.05**2) + (b - 0.6).square_over(0.05**2))
        return (narrow - np.log(sd**2 * 3)).logaddexp(wide - np.log(0.05**2 * 1.5))

    draws, evidence, error = sampled(envelope(mixture, (0, 1), (0, 1)))
    inside = (np.abs(draws - centre) < 5 * sd).all(axis=1)
    assert_share(inside, 1 / 3)
    assert_distribution(draws[inside, 0], stats.norm(centre[0], sd).ppf)
    assert_distribution(draws[~inside, 1], stats.norm(0.6, 0.05).ppf)
    assert abs(evidence - np.log(2 * np.pi)) <= TOLERANCE * error


def test_counts_whose_mean_overflows_far_out():
    counts = np.array([9, 7, 8, 3, 2, 0, 1])
    found = envelope(lambda a, b: (a + b * X).exp().poisson(counts), (-1e3, 1e3), (-1e3, 1e3))

    def log_density(a, b):
        return sum(k * (a + b * x) - np.exp(a + b * x) for x, k in zip(X, counts, strict=True))

    assert_matches(found, log_density, np.linspace(0, 5, 400), np.linspace(-1.5, 0.3, 400))


def test_a_support_with_nan_outside_it():
    """The density is (b - a)² on the triangle a < b."""
    found = envelope(lambda a, b: (b - a).where(2 * (b - a).log(), -np.inf), (0, 1), (0, 1))
    draws, evidence, error = sampled(found)
    assert_distribution(draws[:, 1] - draws[:, 0], stats.beta(3, 2).ppf)
    assert_distribution(draws[:, 0], stats.beta(1, 4).ppf)
    assert abs(evidence + np.log(12)) <= TOLERANCE * error


def test_a_branch_that_is_nan_where_it_is_not_taken():
    found = envelope(lambda a: (a - 999.9).where(3 * (a - 999.9).sqrt(), 0.0), (0, 1000))
    edges = np.append(np.linspace(0, 999, 100), np.linspace(999.9, 1000, 100))
    assert_matches(found, lambda a: 3 * np.sqrt(np.maximum(a - 999.9, 0)), edges)


def test_an_sd_whose_prior_reaches_1e60():
    found = envelope(lambda sd: normal(sd * 0 + Y, sd), (0, 1e60))
    shape, rate = (len(Y) - 1) / 2, Y @ Y / 2
    assert_distribution(sampled(found)[0][:, 0] ** 2, stats.invgamma(shape, scale=rate).ppf)


def test_a_correlation_whose_prior_reaches_1():
    u, v = (X - 4) / 3, Y - 2

    def bivariate(r, log=np.log, over=np.divide):
        return -0.5 * len(u) * log(1 - r * r) - over(u @ u + v @ v - 2 * (u @ v) * r, 2 - 2 * r * r)

    found = envelope(
        lambda r: bivariate(r, lambda x: x.log(), lambda x, y: x * y.reciprocal()), (-1, 1)
    )
    assert found.open_ends == [("a", -1, 1e-11), ("a", 1, 1e-11)]
    assert_matches(found, bivariate, np.linspace(-1, 1, 4000))


def test_a_mean_with_poles_inside_the_priors():
    """The curve has a pole at b = -x for each row, where the density is 0."""
    y = np.array([1.9, 2.6, 2.8, 3.5, 3.9, 4.4, 4.7])
    found = envelope(
        lambda a, b, sd: normal(y - a * X * (b + X).reciprocal(), sd),
        (-20, 20),
        (-10, 10),
        (0, 0.2),
    )

    def log_density(a, b, sd):
        squares = sum((one - a * x / (b + x)) ** 2 for x, one in zip(X, y, strict=True))
        return -squares / (2 * sd**2) - len(X) * np.log(sd * np.sqrt(2 * np.pi))

    edges = np.linspace(4.3, 7, 200), np.linspace(0.8, 3.4, 200), np.linspace(0.02, 0.2, 100)
    assert_matches(found, log_density, *edges)


def test_an_integrable_pole_at_0():
    draws, evidence, error = sampled(envelope(lambda a: -0.5 * a.log() - a, (0, 80)))
    assert_distribution(draws[:, 0], stats.gamma(0.5).ppf)
    assert abs(evidence - special.gammaln(0.5)) <= TOLERANCE * error


def test_a_line_under_priors_that_are_1e11_times_too_wide():
    found = envelope(lambda a, b: -0.5 * (Y - a - b * X).square(), (-3e11, 3e11), (-3e11, 3e11))
    design = np.column_stack([X**0, X])
    means, sds = np.linalg.lstsq(design, Y)[0], np.diag(np.linalg.inv(design.T @ design)) ** 0.5
    for values, mean, sd in zip(sampled(found)[0].T, means, sds, strict=True):
        assert_distribution(values, stats.norm(mean, sd).ppf)


def test_nan_inside_the_range_names_its_point():
    with pytest.raises(errors.NotANumberError) as caught:
        envelope(lambda a, b: (a + 0.9).log() - b.square(), (-1, 50), (-1, 1))
    sent = pickle.loads(pickle.dumps(caught.value))
    assert sent.point["a"] < -0.9
    assert f"NaN at a = {sent.point['a']:.6g}" in str(sent)


def test_nan_from_overflow_where_the_mass_is():
    with pytest.raises(errors.NotANumberError) as caught:
        envelope(lambda a: (a.exp() * (1 + a.exp()).reciprocal()).log(), (0, 1000))
    assert caught.value.point["a"] > 709


TIED = np.array([1.0] * 5 + [0.3, 1.9, 2.4])
UNBOUNDED = {
    "a pole at 0": (lambda a, b: -1.5 * b.log() - a.square(), "b"),
    "a pole inside": (lambda a, b: -1.5 * (a - 0.7).abs().log() - b, "a"),
    "a perfect fit": (lambda a, b: normal(a - TIED[:5], b), "b"),
    "a mixture on tied data": (
        lambda a, b: normal(a - TIED, b).logaddexp(-0.5 * (TIED - 1) ** 2),
        "b",
    ),
}


@pytest.mark.parametrize("name", UNBOUNDED)
def test_a_density_with_no_bound(name):
    with pytest.raises(errors.UnboundedDensityError) as caught:
        envelope(UNBOUNDED[name][0], (-3, 3), (0, 2))
    assert caught.value.names == [UNBOUNDED[name][1]]


def test_a_spike_on_ties_that_the_other_rows_outweigh():
    """Its mass is infinite, but almost all of that lies within 1e-40 of an sd of 0."""
    y = np.append(stats.norm.ppf((np.arange(40) + 0.5) / 40, 5, 0.3), np.linspace(-1, 1, 5))

    def mixture(y):
        return lambda mean, sd: normal(mean - y, sd).logaddexp(-0.5 * y**2 - 1)

    assert envelope(mixture(y), (-9, 9), (0, 9)).slivers[1] == 1e-40
    with pytest.raises(errors.UnboundedDensityError) as caught:
        envelope(mixture(np.append(y, [0.5, 0.5])), (-9, 9), (0, 9))
    assert (caught.value.names, caught.value.point["a"]) == (["b"], 0.5)


def test_a_pole_in_one_dimension():
    with pytest.raises(errors.UnboundedDensityError, match=r"near a = 0\.7,"):
        envelope(lambda a: -1.5 * (a - 0.7).abs().log(), (0, 2))


def test_no_density_at_all():
    with pytest.raises(errors.ZeroDensityError):
        envelope(lambda a: (a - 2).where(a, -np.inf) + (a.square() + 1).where(-1e300, a), (0, 3))


def test_a_model_that_does_not_close_names_the_prior_to_narrow(monkeypatch):
    monkeypatch.setattr(sampler, "MOST_WORK", 5e7)

    def wave(level, frequency):
        return -1e4 * (np.sin(3 * X) - level - (frequency * X).sin()).square()

    with pytest.raises(errors.LooseEnvelopeError, match="Narrow the priors of b,"):
        envelope(wave, (-1, 1), (0, 1e6))
    draws, *_ = sampled(envelope(wave, (-1, 1), (0, 6)))
    assert np.abs(draws[:, 1] - 3).max() < 0.01

import functools
import tracemalloc

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import perfsamp
from distributions import assert_count, assert_share
from perfsamp.compiling.compiler import KERNEL, compile_function
from perfsamp.methods.blocks.streams import stream
from perfsamp.methods.factories.bench import counted_coin, run_factory
from perfsamp.methods.factories.envelopes import look_back
from perfsamp.methods.factories.flegal_herbei import curvature, envelope
from perfsamp.methods.factories.huber2016 import huber2016
from perfsamp.methods.factories.huber2019 import huber2019
from perfsamp.methods.factories.small_mean import small_mean

SHAPE = (2.0, 1 / 5, 1 / 6)


def assert_mean_is_ap(name, a, p, reps, omega=1 / 5):
    ones, _ = run_factory(name, (a, p, omega, omega * 5 / 6), reps, np.random.default_rng(1))
    assert_count(ones, reps, a * p)


@pytest.mark.parametrize("product", [0, 0.3, 0.6, 0.8])
@pytest.mark.parametrize(
    ("name", "a"),
    [
        ("huber", 1.01),
        ("huber", 2),
        ("huber", 20),
        ("flegal-herbei", 1.1),
        ("flegal-herbei", 2),
        ("flegal-herbei", 20),
        ("nacu-peres", 2),
    ],
)
def test_mean_at_zero_inside_and_at_the_edge(name, a, product):
    assert_mean_is_ap(name, a, product / a, 30_000)


@functools.cache
def count_ones(factory, a, p, margin, reps):
    def repeat(a, p, margin, reps, rng, spent):
        ones = 0
        for _ in range(reps):
            ones += factory(counted_coin, (p, rng, spent), a, margin, rng)
        return ones

    arguments = a, p, margin, reps, stream(1, 0), np.zeros(1, np.int64)
    return compile_function(repeat, arguments, KERNEL)(*arguments)


@pytest.mark.parametrize(
    ("factory", "product", "margin"),
    [
        (huber2016, 0.8, 0.2),
        (huber2016, 0.25, 0.75),
        (huber2019, 0.8, 0.2),
        (huber2019, 0.3, 0.7),
        (small_mean, 0.39, 0.39),
        (small_mean, 0.1, 0.1),
    ],
)
def test_each_of_hubers_at_its_bound(factory, product, margin):
    """A slip in one of these shows only here, as a bias of 0.1 to 1%."""
    assert_count(count_ones(factory, 1.5, product / 1.5, margin, 10**7), 10**7, product)


def test_control_a_bound_that_is_false():
    with pytest.raises(AssertionError):
        assert_mean_is_ap("huber", 2, 0.48, 100_000, omega=0.5)


def test_control_a_factory_that_is_off_by_a_thousandth():
    with pytest.raises(AssertionError):
        assert_count(count_ones(huber2016, 1.5, 0.8 / 1.5, 0.2, 10**7), 10**7, 0.8 / 0.999)


@pytest.mark.parametrize("p", [0.01, 0.4])
def test_distribution_of_the_flips_of_the_papers_factory(p):
    _, flips = run_factory("flegal-herbei", (2, p, 1 / 5, 1 / 6), 300_000, np.random.default_rng(2))
    papers_c = 2**2 * np.sqrt(2) / (np.sqrt(np.e) / 6)
    assert flips.min() == 256
    assert not np.any(flips & (flips - 1))
    for n in 2 ** np.arange(8, 16):
        assert_share(flips > n, papers_c / (2 * n))


@pytest.mark.parametrize(("n", "heads"), [(512, 0), (512, 205), (512, 512), (2**20, 419_431)])
def test_look_back_is_the_hypergeometric_mean(n, heads):
    distribution = stats.hypergeom(n, heads, n // 2)
    counts = np.arange(max(0, heads // 2 - 3000), min(heads // 2 + 3000, n // 2) + 1)
    before = [envelope(k / (n / 2), n / 2, SHAPE)[0] for k in counts]
    gain = distribution.pmf(counts) @ (envelope(heads / n, n, SHAPE)[0] - np.array(before))
    assert look_back(envelope, SHAPE, n, heads)[0] == approx(gain, rel=1e-5, abs=1e-16)


def test_look_back_at_2_to_the_40():
    """There the gain is −f''/2 times the variance of the earlier mean, which is x(1 − x)/n."""
    n, x = 2**40, 0.45

    def gain_and_spread(n, heads):
        return look_back(envelope, SHAPE, n, heads)

    compiled = compile_function(gain_and_spread, (n, 0), KERNEL)
    tracemalloc.start()
    gain, spread = compiled(n, int(x * n))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    t = (2 * x - 0.8) * 6
    assert gain == approx(4 * 6 * t * np.exp(-t * t) * x * (1 - x) / n, rel=1e-3, abs=0)
    assert spread == approx(curvature(2, 1 / 6) / n, rel=1e-9, abs=0)
    assert peak < 100_000


@pytest.mark.parametrize(
    ("factory", "a", "reps"),
    [("huber", 3, 3000), ("huber", 0.5, 3000), ("flegal-herbei", 1.5, 500)],
)
def test_any_callable_is_a_coin(factory, a, reps):
    rng = np.random.default_rng(3)

    def flip():
        return perfsamp.bernoulli_factory(
            lambda: rng.random() < 0.2, a, bound=0.7, factory=factory, rng=rng
        )

    assert_share([flip() for _ in range(reps)], a * 0.2)


def test_a_coin_must_give_0_or_1():
    with pytest.raises(perfsamp.InputError, match="must give 0 or 1"):
        perfsamp.bernoulli_factory(lambda: 0.3, 2, bound=0.8)

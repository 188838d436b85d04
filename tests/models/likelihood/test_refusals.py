"""What cannot be sampled exactly is refused, with the user's line and a remedy."""

import math
from math import lgamma

import numpy as np
import pytest
from scipy import integrate, special, stats

import perfsamp
from likelihoods import assert_same_values, traced
from perfsamp import InputError, Posterior

Y = np.linspace(0.1, 3, 40)
BUFFER = np.zeros(2)
NOISE = np.random.default_rng(0)
CALLS = []


def uses_math(theta):
    return np.log(2) - abs(1 + math.exp(theta[0] * np.cos(1)))  # here


def uses_lgamma(theta):
    return lgamma(theta[0] + 2)  # here


def hides_the_error(theta):
    try:
        return math.sin(theta[0])  # here
    except BaseException:
        return -np.inf


def fills_a_buffer(theta):
    BUFFER[0] = theta[0]  # here
    return BUFFER.sum()


def selects_rows(theta):
    return Y[theta[0] > Y].sum()  # here


def rounds(theta):
    return Y[int(theta[0])]  # here


def integrates(theta):
    return integrate.quad(lambda x: x * theta[0], 0, 1)[0]  # here


def interpolates(theta):
    return np.interp(theta[0], Y, Y)  # here


def bessel(theta):
    return special.j0(theta[0])  # here


def skewed(theta):
    return stats.skewnorm.logpdf(1, theta[0])  # here


def tail_with_a_shape(theta):
    return stats.gamma.logsf(1, theta[0] + 2)  # here


def branches_on_each_row(theta):
    return sum(1 if np.sin(9 * y * theta[0]) > 0 else 0 for y in Y)  # here


def never_ends(theta):
    value = theta[0] + 2
    while value > 1e-300:  # here
        value = np.sin(value) / 2
    return value


def is_random(theta):
    mean = theta[0] * 2
    return mean + NOISE.normal()  # here


def counts_its_calls(theta):
    CALLS.append(1)
    return theta[0] * len(CALLS)  # here


def asks_for_a_type(theta):  # here
    return theta[0] if isinstance(theta, np.ndarray) else 2 * theta[0]


def not_a_number(theta):
    root = np.sqrt(theta[0] + 0.5)  # here
    return -(root**2)


def nan_under_a_maximum(theta):
    return np.maximum(np.sqrt(theta[0]), 5)  # here


def raises(theta):
    if theta[0] < 0:
        raise ValueError("negative")  # here
    return 0.0


def unpacks_two(theta):
    a, b = theta  # here
    return a + b


def forgets_the_sum(theta):  # here
    return Y * theta[0]


def forgets_to_return(theta):  # here
    np.sum(theta)


def has_missing_data(theta):
    return np.sum(np.append(Y, np.nan) - theta[0])  # here


@pytest.mark.parametrize(
    ("function", "said"),
    [
        (uses_math, "math.exp() cannot be traced. Write np.exp()"),
        (uses_lgamma, "Write scipy.special.gammaln()"),
        (hides_the_error, "Write np.sin()"),
        (fills_a_buffer, "inside the function, with np.zeros"),
        (selects_rows, "np.where"),
        (rounds, "discrete parameter"),
        (integrates, "quad() cannot be traced"),
        (interpolates, "interp() cannot be traced"),
        (bessel, "j0() cannot be traced"),
        (skewed, "stats.skewnorm.logpdf() cannot be traced"),
        (tail_with_a_shape, "Fix the shape"),
        (branches_on_each_row, "more than 256 branches"),
        (never_ends, "more than 256 branches"),
        (is_random, "is random"),
        (counts_its_calls, "keeps something from one call to the next"),
        (asks_for_a_type, "but its trace gives"),
        (not_a_number, "is NaN at a = -0."),
        (nan_under_a_maximum, "is NaN at a = -0."),
        (raises, "with ValueError: negative"),
        (unpacks_two, "the vector (a)"),
        (forgets_the_sum, "returns 40 numbers. Return their sum"),
        (forgets_to_return, "returns None"),
        (has_missing_data, "The data have NaN"),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_a_function_is_refused_at_its_line(function, said):
    with pytest.raises(InputError) as refusal:
        traced(function, "uniform(-1, 1)")
    message = str(refusal.value)
    assert message.startswith(f"{__file__}, line ")
    assert said in message
    assert message.endswith("# here")


def test_a_long_loop_is_refused_before_it_ends(monkeypatch):
    monkeypatch.setattr("perfsamp.models.likelihood.tracing.traced.MAX_NODES", 20)
    with pytest.raises(InputError, match="compute with whole arrays"):
        traced(lambda theta: sum(np.sin(y * theta[0]) for y in Y), "uniform(-1, 1)")


def test_the_remedies_work():
    def function(theta):
        buffer = np.zeros(2)
        buffer[0] = np.exp(theta[0]) + special.gammaln(theta[0] + 2)
        return buffer.sum() + np.where(np.sin(9 * Y * theta[0]) > 0, Y, 0).sum()

    assert_same_values(function, "uniform(-1, 1)")
    assert_same_values(not_a_number, "uniform(-0.5, 1)")
    assert_same_values(raises, "uniform(0, 1)")


def line(theta, x, y=1):
    return -((y - theta[0] * x) ** 2)


@pytest.mark.parametrize(
    ("model", "params", "said"),
    [
        (Posterior(line, {"a": "flat"}), {"x": 1}, "is improper"),
        (Posterior(line, {"a": "flat T[0, ]"}), {"x": 1}, "is improper"),
        (Posterior(line, {"a": "normal(0)"}), {"x": 1}, "Write normal(mean, sd)"),
        (Posterior(line, {"=a": "normal(0, 1)"}), {"x": 1}, "Start it with a letter"),
        (Posterior(line, dict.fromkeys("abcdefghijklm", "beta(2, 2)")), {}, "from 1 to 12"),
        (Posterior(line, {}), {}, "Give each a prior"),
        (Posterior({"a": "normal(0, 1)"}, line), {}, "a function, and then a mapping"),
        (Posterior(line, {"a": "normal(0, 1)"}), {}, "needs x. Give data in params="),
        (Posterior(line, {"a": "normal(0, 1)"}), {"x": 1, "yy": 2}, "Did you mean 'y'"),
    ],
)
def test_a_posterior_is_refused(model, params, said):
    with pytest.raises(InputError) as refusal:
        perfsamp.sample(model, params=params)
    assert said in str(refusal.value)

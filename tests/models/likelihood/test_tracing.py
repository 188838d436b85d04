"""A traced graph has the values of the function itself, which NumPy and SciPy compute."""

import threading
from functools import partial

import numpy as np
import pandas as pd
import pytest
import scipy
from numpy import array, zeros
from scipy import special, stats
from scipy.special import logsumexp
from scipy.stats import norm

from likelihoods import assert_same_values, operations, traced
from perfsamp import InputError
from perfsamp.methods.rejection.boxes.operations import Op
from perfsamp.models.likelihood.tracing import densities
from perfsamp.models.likelihood.tracing.traced import RULES

X = np.array([0.0, 0.4, 1.1, 1.9, 3.2])
Y = np.array([0.3, 1.2, 0.7, 2.5, 2.9])
K = np.array([0, 2, 1, 5, 3])
W = np.array([0.7, -1.3, 0.4, 2.1, 0.9])  # weights, so that the order of rows matters
MATRIX = np.random.default_rng(0).normal(size=(5, 5))
PRECISION = MATRIX @ MATRIX.T + np.eye(5)
FRAME = pd.DataFrame({"x": X, "y": Y}, index=[9, 7, 5, 3, 1])
PRIORS = "uniform(-2, 2)", "uniform(-1, 3)", "uniform(0.2, 2)"
logpdf, UNIT = norm.logpdf, stats.t(4, scale=2)

UFUNCS = [
    function for function in RULES if isinstance(function, np.ufunc) and not function.signature
]
TAILS = special.stdtr, special.gammainc, special.gammaincc, special.betainc
LOGICAL = np.invert, np.bitwise_and, np.bitwise_or


@pytest.mark.parametrize("ufunc", UFUNCS, ids=lambda ufunc: ufunc.__name__)
def test_each_ufunc(ufunc):
    def function(theta):
        inner = theta[0] * (1 + X) / 5 + (ufunc == np.arccosh)
        others = [theta[1] + Y / 9] * (ufunc.nin - 1)
        if ufunc in TAILS:
            return W @ ufunc(*[Y, 2.5][: ufunc.nin - 1], inner)
        if ufunc in LOGICAL:
            return W @ ufunc(inner > 0.3, *(other > 0.5 for other in others))
        return W @ ufunc(inner, *others)

    whole_line = np.isfinite(np.errstate(all="ignore")(function)(np.array([-0.5, -0.7])))
    signed = whole_line and "gamma" not in ufunc.__name__ and "beta" not in ufunc.__name__
    assert_same_values(function, *["uniform(-1, 1)" if signed else "uniform(0.05, 1)"] * 2)


def filled(theta):
    values = zeros(5)
    tail = values[1:]
    values[0] = theta[0]
    for row in range(4):
        tail[row] = theta[2] * values[row] + Y[row]
    values *= 2
    values[values < 1] = 1
    values[K == 5] += theta[1]
    return W @ values


def accumulated(theta):
    total = start = theta[0]
    total += theta[1]
    variance = Y**2
    variance += theta[2]
    counts = np.zeros(3)
    counts[1] = 2
    return float(total * start + np.log(variance).sum() + Y[counts.astype(int)].sum())


def log_prior(theta):
    a, b, _ = theta
    if -1.5 < a < 1.8 and 0 < b < 2.9:
        return 0.0
    return -np.inf


def guarded(theta):
    if not np.isfinite(prior := log_prior(theta)):
        return -np.inf
    value = np.sum(np.log(theta[1] + theta[0] * X))
    return -1e300 if np.isnan(value) or np.isinf(value) else prior + value


def compares_with_infinity(theta):
    first, second = stats.uniform.logpdf(theta[:2], -1, 2)
    if first == -np.inf or not -np.inf < second < np.inf or second >= np.inf:
        return -np.inf
    return first + second + theta[2]


def compares_nan(theta):
    root, log = np.sqrt(theta[1]), np.log(theta[0])
    return W @ np.array([root > 0.5, root >= 0, log <= 9, log == 9, log != 9])


def huber(theta):
    total = 0
    for y in Y[:4]:
        error = abs(y - theta[0])
        total -= error**2 / 2 if error < theta[2] else theta[2] * (error - theta[2] / 2)
    return total


def change_point(theta):
    return sum(norm.logpdf(y, theta[0] if x < theta[1] else 1.0) for x, y in zip(X, Y, strict=True))


class Fit:
    def __init__(self):
        self.y = FRAME.y

    def curve(self, a, b):
        return max(a, 0.1) + min([b, 1, a]) * FRAME["x"]

    def __call__(self, theta):
        return logpdf(self.y, self.curve(*theta[:2]), theta[2]).sum()


def imports_inside(theta):
    from numpy import ones
    from scipy.special import logsumexp as total

    terms = ones((2, 5)) * 2
    terms[0] = theta[0] * X
    return total(terms, axis=0).sum()


def names_float(theta):
    tiny, top = np.finfo(float).eps + np.finfo(np.float64).tiny, float("inf")
    counts = K.astype(float) + FRAME.x.astype(float).to_numpy(dtype=np.float64)
    values = np.zeros(5, dtype=float) + np.array(list(map(float, counts)), dtype=np.float64)
    assert isinstance(tiny, float)
    return np.sum(np.asarray(values * min(top, theta[0]), float), dtype=np.float64) + tiny


def mixture(t):
    weights = np.array([t[2] / 2, 1 - t[2] / 2])
    return np.log((weights * norm.pdf(Y[:, None], t[:2], [1, 2])).sum(axis=1)).sum()


FUNCTIONS = {
    "filled": filled,
    "accumulated": accumulated,
    "guarded": guarded,
    "infinity": compares_with_infinity,
    "nan compared": compares_nan,
    "huber": huber,
    "change point": change_point,
    "object": Fit(),
    "method": Fit().__call__,
    "imports inside": imports_inside,
    "mixture": mixture,
    "float": names_float,
    "empty": lambda t: norm.logsf(Y[:0], t[0]).sum() + np.sum(t[0] * X[K > 9]) + t[1],
    "sorted": lambda t: sorted(t) @ W[:3],
    "partial": partial(lambda t, y: max(t[0], y), y=0.3),
    "series": lambda t: (-((FRAME.y - t[0] * FRAME.x) ** 2) / np.exp(FRAME.x * t[1])).values.sum(),
    "array": lambda t: W[:3] @ array([t[0], 1.0, t[1] * t[2]]) + np.asarray(t, dtype=float)[1],
    "lists": lambda t: (
        np.sum([t[0], 2]) + np.exp([t[1], t[2]]).sum() + (MATRIX[:, :2] @ [t[0], t[1]])[3]
    ),
    "full": lambda t: W @ (np.full(5, t[0]) + np.full_like(X, t[1]) * np.ones_like(t[2] * X)),
    "groups": lambda t: norm.logpdf(Y, t[K % 2], np.exp(t)[K % 3]).sum(),
    "logsumexp": lambda t: logsumexp([t[0] * X, t[1] + Y], axis=0, b=[[0.3], [0.7]]) @ W,
    "long logsumexp": lambda t: scipy.special.logsumexp(t[0] * np.arange(31) + t[1]),
    "reduce": lambda t: np.logaddexp.reduce([t[0] * X, Y]) @ W + np.add.reduce(t),
    "softmax": lambda t: special.softmax(t) @ W[:3] + special.log_softmax(t[0] * X)[2],
    "quadratic form": lambda t: -(Y - t[0]) @ PRECISION @ (Y - t[0]),
    "indefinite form": lambda t: np.dot(Y - t[0], np.dot(MATRIX, Y - t[0])),
    "solve": lambda t: (Y - t[0]) @ np.linalg.solve(PRECISION, Y - t[0]),
    "matrices": lambda t: (MATRIX[:2] @ np.outer(t[0] + X, t) @ MATRIX[:3] @ (t[1] + Y))[1],
    "extremes": lambda t: np.max(t[0] * W) - t.min() + np.max(t[1] * np.sin(np.arange(30))),
    "products": lambda t: np.prod(t[0] + W) + np.log(np.prod(norm.pdf(Y, t[1], 3))),
    "moments": lambda t: np.mean(t) + np.var(t[0] * X, ddof=1) + np.std(t) + np.linalg.norm(t),
    "differences": lambda t: np.cumsum(t[0] + X) @ W + np.diff(np.exp(t[1] * X)) @ W[1:],
    "polynomial": lambda t: np.polyval(t, X) @ W + np.trapezoid(np.exp(t[0] * X), Y),
    "joined": lambda t: np.concatenate([t[::-1], [1, t[0]]]) @ np.roll(np.append(t, X[:2]), 1),
    "stacked": lambda t: (np.column_stack([t[0] * X, Y]).T.ravel() * np.tile(W, 2)).sum(),
    "outer": lambda t: np.subtract.outer(t, X)[1] @ W + np.inner(t, t),
    "any": lambda t: -np.inf if np.any(t < -0.5) or not all(t < [1.5, 9, 9]) else t.sum(),
    "long any": lambda t: 1.0 if (t[0] * np.arange(30) > 20).any() else t[1],
    "where": lambda t: np.where((t[1] > X) | (K == 3), t[0], np.where(K > 1, Y, t[2])) @ W,
    "clip": lambda t: np.clip(t[0] * X, -1, t[2]) @ W + np.nan_to_num(np.log(t[0]), nan=-7),
    "frozen": lambda t: UNIT.logpdf(t[0]) + stats.gamma(2, scale=t[2]).logsf(Y).sum(),
    "keywords": lambda t: norm.logcdf(x=Y, loc=t[0]).sum() + np.float64(t[1]),
    "zero dose": lambda t: W @ (t[0] / (1 + (X / t[2]) ** (t[1] + 1.5))),
    "hill": lambda t: W @ (t[0] * X ** t[2] / (2 ** t[2] + X ** t[2])),
    "variance of either sign": lambda t: np.sum((Y - t[0]) ** 2 / t[1]),
    "factors of either sign": lambda t: np.log(t[0] * t[0] ** 3) + np.log(t[1] ** 2),
    "weight of either sign": lambda t: np.log(t[0] * np.exp(t[1]) + 9 * np.exp(t[1] + 1)),
    "powers": lambda t: sum(t[2] ** power for power in (-2, -1, -0.5, 0, 0.5, 1, 3)) + 10 ** t[0],
    "no parameter": lambda t: 1.5,
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_ways_that_users_write(name):
    assert_same_values(FUNCTIONS[name], *PRIORS)


SHAPES = {"t": 1, "lognorm": 1, "weibull_min": 1, "gamma": 1, "beta": 2, "genextreme": 1}
FIXED_IN_TAILS = ("t", "gamma", "beta")


@pytest.mark.parametrize("name", densities.CONTINUOUS)
@pytest.mark.parametrize("method", ["logpdf", "pdf", "cdf", "sf", "logcdf", "logsf"])
def test_each_continuous_distribution(name, method):
    """Some rows lie outside the support at some of the points."""
    distribution = getattr(stats, name)

    def function(theta, row):
        location, shape, scale = theta
        if name in FIXED_IN_TAILS and "pdf" not in method:
            shape = 1.7
        shapes = [shape - 1.5 * (name == "genextreme"), 2.2][: SHAPES.get(name, 0)]
        values = getattr(distribution, method)(Y[row] - 0.5, *shapes, loc=location, scale=scale)
        return np.sum(np.maximum(values, -25) * W[row])

    assert_same_values(function, "uniform(-0.5, 1)", "uniform(0.7, 2.2)", "uniform(1, 3)", row=...)


@pytest.mark.parametrize("name", densities.DISCRETE)
@pytest.mark.parametrize("method", ["logpmf", "pmf", "cdf", "sf", "logcdf", "logsf"])
def test_each_discrete_distribution(name, method):
    def function(theta):
        shapes = {"poisson": [3 * theta[0]], "binom": [[2, 2, 4, 3, 9], theta[0]]}.get(name, theta)
        frozen = getattr(stats, name)(*shapes)
        return np.maximum(getattr(frozen, method)([0, 2, 1, 5, -1]), -25) @ W

    assert_same_values(function, "uniform(0, 1)")


def looped(t):
    return -sum((y - t[0]) ** 2 for y in Y) / (2 * t[2] ** 2)


@pytest.mark.parametrize(
    "function",
    [
        lambda t: -np.sum(((Y - t[0]) / t[2]) ** 2),
        lambda t: -0.5 * np.sum((Y - t[0] * X) ** 2) / t[2] ** 2,
        lambda t: -np.sum(0.5 * (Y - t[0]) * (Y - t[0]) * t[2]),
        lambda t: -np.dot(Y - t[0], Y - t[0]) * np.exp(-2 * t[1]),
        lambda t: norm.logpdf(Y, t[0], np.hypot(Y, np.exp(t[1]))).sum(),
        lambda t: np.log(norm.pdf(Y, t[0], t[2])).sum(),
        looped,
    ],
)
def test_a_squared_residual_over_a_variance_is_one_node(function):
    used = operations(assert_same_values(function, *PRIORS))
    assert Op.SQUARE_OVER in used
    assert not used & {Op.MULTIPLY, Op.SQRT, Op.WHERE}


@pytest.mark.parametrize(
    ("function", "far_out"),
    [
        (lambda t: np.log(1 / (1 + np.exp(t[0]))), -1e4),
        (lambda t: np.log(1 - np.exp(t[0]) / (1 + np.exp(t[0]))), -1e4),
        (lambda t: -np.log1p(np.exp(t[0])), -1e4),
        (lambda t: stats.binom.logpmf(0, 1, special.expit(t[0])), -1e4),
        (lambda t: np.log(0.3 * np.exp(-t[0]) + 0.7 * np.exp(-2 * t[0])), np.log(0.3) - 1e4),
        (lambda t: np.log(0.5 * (1 + special.erf(-t[0] / np.sqrt(2)))), norm.logsf(1e4)),
        (lambda t: stats.poisson.logpmf(1, np.exp(-t[0])), -1e4),
        (lambda t: stats.weibull_min.logsf(t[0], 2), -1e8),
        (lambda t: mixture(np.array([t[0], t[0], 1])), np.sum(norm.logpdf(Y, 1e4, 2) - np.log(2))),
    ],
)
def test_the_graph_has_the_real_value_where_the_function_overflows(function, far_out):
    posterior = traced(function, "uniform(-2e4, 2e4)")
    assert posterior.log_likelihood(np.array([[1e4]])) == pytest.approx(far_out)


def test_a_test_that_the_priors_decide_makes_no_branch():
    def function(theta):
        if not (-2 < theta[0] < 2 and theta[2] > 0) or any(theta[2] + X <= 0):
            return -np.inf
        return max(1e-300, theta[2])

    assert not operations(assert_same_values(function, *PRIORS)) & {Op.WHERE, Op.MAXIMUM}


def test_a_poisson_kernel_is_one_node():
    for function in (
        lambda t: stats.poisson.logpmf(K, t[2] + X).sum(),
        lambda t: np.sum(K * np.log(t[2] * Y) - t[2] * Y),
    ):
        assert_same_values(function, *PRIORS)
    assert Op.POISSON in operations(
        traced(lambda t: stats.poisson.logpmf(K, t[0] + X).sum(), PRIORS[2])
    )


def patched_things():
    module = globals()
    names = type(np), type(special), np.zeros, np.exp, special.logsumexp, zeros, logsumexp, logpdf
    return (*names, norm.logpdf, type(norm).freeze, "max" in module, "float" in module)


def test_other_threads_see_numpy_and_scipy_as_they_are_and_all_is_undone():
    seen = []

    def look():
        values = np.zeros(2), zeros(2), max(1, 2), float("3"), logsumexp([0.0]), logpdf(0)
        seen.append((np.zeros, special.logsumexp, norm.logpdf, *map(type, values)))

    def function(theta):
        (thread := threading.Thread(target=look)).start()
        thread.join()
        return np.zeros(1)[0] + theta[0]

    before = patched_things()
    look()
    traced(function, PRIORS[0])
    assert len(set(seen)) == 1
    with pytest.raises(InputError):
        traced(lambda theta: max(zeros(2)[0], int(theta[0])), PRIORS[0])
    assert patched_things() == before

"""The one harness that tests a distribution, and the exact answers, which share no code with
perfsamp.
"""

import functools

import numpy as np
from scipy import special, stats
from scipy.optimize import brentq

TOLERANCE = 4.5  # standard errors: a true distribution fails one comparison in 150,000
LEVELS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)


def assert_count(count, trials, probability):
    error = np.sqrt(trials * probability * (1 - probability))
    assert abs(count - trials * probability) <= TOLERANCE * error, (count / trials, probability)


def assert_share(events, probability):
    assert_count(np.count_nonzero(events), len(events), probability)


def assert_mean(values, mean):
    error = np.std(values) / np.sqrt(len(values))
    assert abs(np.mean(values) - mean) <= TOLERANCE * error, (np.mean(values), mean)


def assert_distribution(values, quantile):
    """`quantile` is the exact quantile function."""
    for level in LEVELS:
        if len(values) * min(level, 1 - level) >= 20:
            assert_share(values <= quantile(level), level)


def assert_independent(values):
    ranks = stats.rankdata(values)
    for lag in (1, 2):
        correlation = np.corrcoef(ranks[:-lag], ranks[lag:])[0, 1]
        assert abs(correlation) <= TOLERANCE / np.sqrt(len(values)), correlation


class OneWay:
    """The random effects posterior, by quadrature over (log σ²φ, log σ²e)."""

    def __init__(self, means, sizes, sse, prior):
        self.means = np.array(means, float)
        self.sizes = np.broadcast_to(sizes, self.means.shape)
        self.sse, self.prior = sse, prior
        self.axes = [np.linspace(-60, 60, 500)] * 2
        for _ in range(2):
            self.axes = [self._busy_part(axis) for axis in (0, 1)]
        self.mass = self._mass()

    def _mass(self):
        a, e = np.exp(np.meshgrid(*self.axes, indexing="ij"))
        self.a, self.e, prior = a, e, self.prior
        variances = a[..., None] + e[..., None] / self.sizes
        self.precision = (1 / variances).sum(-1)
        self.centre = (self.means / variances).sum(-1) / self.precision
        misfit = ((self.means - self.centre[..., None]) ** 2 / variances).sum(-1)
        log = -(np.log(variances).sum(-1) + np.log(self.precision) + misfit + self.sse / e) / 2
        log -= ((self.sizes - 1).sum() / 2 + prior["alpha2"]) * np.log(e) + prior["beta2"] / e
        log -= prior["alpha1"] * np.log(a) + prior["beta1"] / a
        mass = np.exp(log - log.max())
        return mass / mass.sum()

    def _busy_part(self, axis):
        busy = np.flatnonzero(self._mass().sum(1 - axis) > 1e-9)
        grid = self.axes[axis]
        return np.linspace(grid[max(busy[0] - 1, 0)], grid[min(busy[-1] + 1, len(grid) - 1)], 400)

    def variance(self, axis):
        """The quantile function of σ²φ (axis 0) or σ²e (axis 1)."""
        mass = self.mass.sum(1 - axis)
        return lambda level: np.exp(np.interp(level, np.cumsum(mass) - mass / 2, self.axes[axis]))

    def _normal_mixture(self, mean, variance):
        """The terms are smooth, so every fourth node along each axis gives the same sum."""
        mass, mean, variance = (grid[::4, ::4].ravel() for grid in (self.mass, mean, variance))
        mass, sd = mass / mass.sum(), np.sqrt(variance)
        reach = 100 * np.sqrt(self.variance(0)(0.99) + self.variance(1)(0.99))
        ends = self.means.min() - reach, self.means.max() + reach
        return functools.cache(
            lambda level: brentq(
                lambda x: mass @ special.ndtr((x - mean) / sd) - level, *ends, xtol=reach * 1e-7
            )
        )

    def mu(self):
        return self._normal_mixture(self.centre, 1 / self.precision)

    def phi(self, group):
        rest = self.e / (self.e + self.sizes[group] * self.a)
        mean = rest * self.centre + (1 - rest) * self.means[group]
        return self._normal_mixture(mean, self.a * rest + rest**2 / self.precision)

    @functools.cached_property
    def _quantiles(self):
        return self.variance(0), self.variance(1), self.mu(), self.phi(0)

    def check(self, run):
        columns = run["sigma2_phi"], run["sigma2_e"], run["mu"], run["phi"][:, 0]
        for values, quantile in zip(columns, self._quantiles, strict=True):
            assert_distribution(values, quantile)
        assert_independent(run["sigma2_phi"])


_one_ways = {}


def one_way_distribution(data, prior):
    """A `OneWay`, worked out once for tests that follow one another."""
    if (key := repr((data, prior))) not in _one_ways:
        _one_ways.clear()
        _one_ways[key] = OneWay(**data, prior=prior)
    return _one_ways[key]

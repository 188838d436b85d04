"""Regressions as numbers, and their posteriors by a quadrature that shares no code with ours."""

import itertools
import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import yaml
from scipy import optimize, special, stats

from distributions import assert_mean
from perfsamp.models.regression.families import family_named
from perfsamp.models.regression.posterior.priors import Priors
from perfsamp.models.regression.posterior.problem import Problem

LOSSES = {name: family_named(name).level_loss.loss for name in ("logit", "probit", "poisson")}


@dataclass(frozen=True, eq=False)
class Case(Problem):
    family: str = ""

    @property
    def prior(self):
        return None if self.priors.kind == "flat" else self.priors


def flat_priors(size):
    return Priors(np.zeros(size), np.full(size, np.inf), kind="flat")


def with_priors(case, **changes):
    return replace(case, priors=replace(case.priors, **changes))


def posterior_of(case):
    return family_named(case.family).posterior(case)


def written(case, **keys):
    header = ",".join(["y", *(f"x{column}" for column in range(1, case.x.shape[1]))])
    data = np.column_stack([case.y, case.x[:, 1:]])
    np.savetxt("data.csv", data, delimiter=",", header=header, comments="")
    chain = {"model": "regression", "family": case.family, "formula": "y ~ ."}
    chain |= {"data": {"file": "data.csv"}, "prior": {"sd": 2.5}} | keys
    Path("fit.yaml").write_text(yaml.safe_dump({"chain": chain, "seed": 1, "draws": 20_000}))
    return Path("fit.yaml")


def problem(family, columns, y, sd=None, *, mean=0.0, intercept=True, centred=False, **more):
    x = np.column_stack([np.ones(len(y))] * intercept + list(columns)).astype(float)
    ones, names = np.ones(x.shape[1]), tuple(chr(ord("a") + at) for at in range(x.shape[1]))
    priors = (
        flat_priors(len(ones))
        if sd is None
        else Priors(mean * ones, sd * ones, centred and intercept)
    )
    trials, offset = (np.array(more[k], float) if k in more else None for k in ("trials", "offset"))
    y = np.array(y, float)
    return Case(
        "test", names, x, intercept, priors, y=y, trials=trials, offset=offset, family=family
    )


def ordinal(columns, y, sd=None, *, categories=None, means=None, **more):
    """y counts the categories from 0."""
    case = problem("ordinal", [np.empty((len(y), 0)), *columns], y, sd, intercept=False, **more)
    names = tuple(map(str, range(categories or max(y) + 1)))
    return with_priors(replace(case, categories=names), column_means=means)


def responses(family, eta, rng, trials=1):
    if family == "poisson":
        return rng.poisson(np.exp(np.minimum(eta, 12)))
    return rng.binomial(trials, (special.expit if family == "logit" else special.ndtr)(eta))


def simulated(family, rows, size, sd=2.5, seed=1):
    rng = np.random.default_rng(seed)
    columns, beta = rng.standard_normal((size - 1, rows)), rng.standard_normal(size) / size**0.5
    return problem(family, columns, responses(family, beta[0] + beta[1:] @ columns, rng), sd)


@np.errstate(over="ignore")
def log_density(case, beta):
    """Likelihood × prior at each row of `beta`, with every constant."""
    if case.family == "ordinal":
        return _ordinal_log_density(case, *np.hsplit(beta, [case.x.shape[1]]))
    eta, y = beta @ case.x.T + (0 if case.offset is None else case.offset), case.y
    if case.family == "poisson":
        terms = y * eta - np.exp(eta) - special.gammaln(y + 1)
    else:
        log_cdf = special.log_expit if case.family == "logit" else special.log_ndtr
        trials = 1 if case.trials is None else case.trials
        ways = -np.log1p(trials) - special.betaln(y + 1, trials - y + 1)
        terms = y * log_cdf(eta) + (trials - y) * log_cdf(-eta) + ways
    if (prior := case.prior) is None:
        return terms.sum(axis=1)
    stated = beta.copy()
    if prior.centred:
        stated[:, 0] = beta @ case.x.mean(axis=0)
    heights = -(((stated - prior.mean) / prior.sd) ** 2) / 2 - np.log(prior.sd * np.sqrt(2 * np.pi))
    return terms.sum(axis=1) + heights.sum(axis=1)


@np.errstate(all="ignore")
def _ordinal_log_density(case, beta, cuts):
    """A row's probability is a difference of two logistics, taken on the side where they are
    small.
    """
    offset = 0 * case.y if case.offset is None else case.offset
    rows, counts = np.unique(np.c_[case.y, offset, case.x], axis=0, return_counts=True)
    eta, y = beta @ rows[:, 2:].T + rows[:, 1], rows[:, 0].astype(int)
    edges = np.pad(cuts, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
    low, high = edges[:, y] - eta, edges[:, y + 1] - eta
    small, large = special.log_expit(np.where(low > 0, [-high, -low], [low, high]))
    logs = (large + np.log(-np.expm1(small - large))) @ counts
    if (prior := case.prior) is not None:
        at_means = beta @ (
            case.x.mean(axis=0) if prior.column_means is None else prior.column_means
        )
        logs += stats.norm.logpdf(beta, prior.mean, prior.sd).sum(axis=1)
        logs += stats.norm.logpdf(cuts, at_means[:, None], 2.5).sum(axis=1)
        logs += np.log(math.factorial(cuts.shape[1]))
    return np.where((np.diff(cuts) > 0).all(axis=1), logs, -np.inf)


class Quadrature:
    """The trapezoid rule in one to three dimensions, on a grid that is fitted to the moments.

    Each cut of an ordinal model after the first is replaced by the log of its gap.
    """

    def __init__(self, case):
        self.case, self.free = case, case.x.shape[1] + 1
        size = case.x.shape[1] + len(case.categories[1:])
        fit = optimize.minimize(lambda point: -self._log_density(point[None])[0], np.zeros(size))
        self.mean, self.root = fit.x, np.linalg.cholesky(fit.hess_inv)
        for count in (21, 21, 21, 21, {1: 2001, 2: 201, 3: 51}[size]):
            steps, spacing = np.linspace(-3.5, 3.5, count, retstep=True)
            grid = np.stack(np.meshgrid(*[steps] * size), -1).reshape(-1, size)
            self.points = self.mean + np.sinh(grid) @ self.root.T
            logs = self._log_density(self.points) + np.log(spacing * np.cosh(grid)).sum(axis=1)
            self.log_evidence = special.logsumexp(logs) + np.linalg.slogdet(self.root)[1]
            self.mass = special.softmax(logs)
            self.mean = self.mass @ self.points
            centred = self.points - self.mean
            self.root = np.linalg.cholesky(centred.T * self.mass @ centred)

    def _log_density(self, points):
        own, last = points.copy(), self.free - 1
        own[:, self.free :] = np.exp(points[:, self.free :])
        own[:, last:] = np.cumsum(own[:, last:], axis=1)
        return log_density(self.case, own) + points[:, self.free :].sum(axis=1)

    def _features(self, beta):
        """Moments, and smooth steps out to the tails."""
        z = np.linalg.solve(self.root, (beta - self.mean).T)
        yield from z
        yield from (a * b for a, b in itertools.combinations_with_replacement(z, 2))
        yield from (special.expit(3 * (a - edge)) for a in z for edge in (-2.5, -1, 0, 1, 2.5))

    def check(self, draws):
        gaps = np.diff(draws[:, self.free - 1 :])
        assert (gaps > 0).all()
        draws = np.hstack([draws[:, : self.free], np.log(gaps)])
        for drawn, exact in zip(self._features(draws), self._features(self.points), strict=True):
            assert_mean(drawn, self.mass @ exact)

"""Regressions as numbers, and their posteriors by a quadrature that shares no code with ours."""

import itertools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml
from scipy import optimize, special

from laws import assert_mean
from perfsamp.regression.families import family_named
from perfsamp.regression.posterior.density import Posterior
from perfsamp.regression.posterior.problem import Prior, Problem

LOSSES = {name: family_named(name).loss for name in ("logit", "probit", "poisson")}


@dataclass(frozen=True, eq=False)
class Case(Problem):
    family: str = ""


def posterior_of(case):
    return Posterior(case, LOSSES[case.family])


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
    prior = None if sd is None else Prior(mean * ones, sd * ones, centred)
    trials, offset = (np.array(more[k], float) if k in more else None for k in ("trials", "offset"))
    y = np.array(y, float)
    return Case("test", names, x, intercept, y, trials, offset, prior, family=family)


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


class Quadrature:
    """The trapezoid rule in one to three dimensions, on a grid that is fitted to the moments."""

    def __init__(self, case):
        size = case.x.shape[1]
        fit = optimize.minimize(lambda beta: -log_density(case, beta[None])[0], np.zeros(size))
        self.mean, self.root = fit.x, np.linalg.cholesky(fit.hess_inv)
        for count in (21, 21, {1: 2001, 2: 201, 3: 51}[size]):
            steps, spacing = np.linspace(-3.5, 3.5, count, retstep=True)
            grid = np.stack(np.meshgrid(*[steps] * size), -1).reshape(-1, size)
            self.points = self.mean + np.sinh(grid) @ self.root.T
            logs = log_density(case, self.points) + np.log(spacing * np.cosh(grid)).sum(axis=1)
            self.log_evidence = special.logsumexp(logs) + np.linalg.slogdet(self.root)[1]
            self.mass = special.softmax(logs)
            self.mean = self.mass @ self.points
            centred = self.points - self.mean
            self.root = np.linalg.cholesky(centred.T * self.mass @ centred)

    def _features(self, beta):
        """Moments, and smooth steps out to the tails."""
        z = np.linalg.solve(self.root, (beta - self.mean).T)
        yield from z
        yield from (a * b for a, b in itertools.combinations_with_replacement(z, 2))
        yield from (special.expit(3 * (a - edge)) for a in z for edge in (-2.5, -1, 0, 1, 2.5))

    def check(self, draws):
        for drawn, exact in zip(self._features(draws), self._features(self.points), strict=True):
            assert_mean(drawn, self.mass @ exact)

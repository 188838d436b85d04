"""Gaussian mixed models: simulated problems, and their exact answers from the whole matrix V.

The answers share no code with the sampler.
"""

import itertools
import math
from dataclasses import replace

import numpy as np
from scipy import linalg, stats

from perfsamp.models.regression.design.stored import GroupTerm
from perfsamp.models.regression.families.gaussian import FAMILY
from perfsamp.models.regression.posterior.priors import Priors
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.posterior.scale_priors import ScalePrior
from perfsamp.models.regression.samplers import choose_sampler
from quadrature import flat_priors

LEVELS = {"g": 7, "h": 4, "k": 5}  # and g:h is nested in each of its two


def simulated(
    seed, terms, rows=24, known=False, distribution="exponential", prior="centred", sd=1.0
):
    """Unbalanced. `terms` is as in "1x|g 1|h", where 1 is an intercept, and x and w are slopes."""
    rng = np.random.default_rng(seed)
    columns = {"1": np.ones(rows), "x": rng.normal(1, 2, rows), "w": rng.integers(2, size=rows)}
    codes = {
        name: rng.permutation(
            np.append(range(n), rng.choice(n, rows - n, p=rng.dirichlet([1] * n)))
        )
        for name, n in LEVELS.items()
    }
    codes["g:h"] = np.unique(codes["g"] * 10 + codes["h"], return_inverse=True)[1]
    se = rng.uniform(0.3, 2, rows) if known else None
    y = 3 + 0.5 * columns["x"] + rng.normal(size=rows) * (se if known else 0.7)
    groups = []
    for effects, factor in (term.split("|") for term in terms.split()):
        levels = tuple(map(str, range(codes[factor].max() + 1)))
        z = np.column_stack([columns[effect] for effect in effects]).astype(float)
        y += (z * rng.normal(0, sd, (len(levels), len(effects)))[codes[factor]]).sum(axis=1)
        groups.append(GroupTerm(factor, tuple(effects), levels, codes[factor], z))
    names = ["sigma"] * (not known) + [name for term in groups for name in term.scales]
    df = 3.0 if distribution == "half-t" else 1.0
    normal = Priors(np.array([2, 0.2]), np.array([2, 0.4]), prior == "centred")
    scales = {name: ScalePrior(distribution, rng.uniform(0.5, 2), df) for name in names}
    return Problem(
        source="test",
        names=("Intercept", "x"),
        x=np.column_stack([columns["1"], columns["x"]]),
        intercept=True,
        y=y,
        priors=replace(flat_priors(2) if prior == "flat" else normal, scales=scales),
        se=se,
        groups=tuple(groups),
    )


def sampled(problem, draws, seed=1):
    """The sampler, its draws, and its log evidence with a standard error."""
    sampler = choose_sampler(FAMILY, problem).build()
    batches = list(sampler.batches(np.random.default_rng(seed), draws))
    found = np.vstack([batch.draws for batch in batches])
    rate = len(found) / sum(batch.proposals for batch in batches)
    evidence = sampler.figures()["log_mass"] + math.log(rate)
    return sampler, found, (evidence, math.sqrt((1 - rate) / len(found)) + 1e-7)


def _log_prior(prior, s):
    if prior.distribution == "flat":
        return 0.0
    if prior.distribution in ("half-t", "half-cauchy"):
        return math.log(2) + stats.t.logpdf(s, prior.df, scale=prior.scale)
    return (stats.expon if prior.distribution == "exponential" else stats.halfnorm).logpdf(
        s, 0, prior.scale
    )


class Dense:
    """`scales` has a row for each point, with a draw's columns."""

    def __init__(self, problem):
        self.problem, self.size = problem, problem.x.shape[1]
        blocks = [
            (term.codes[:, None] == range(len(term.levels))) * z[:, None]
            for term in problem.groups
            for z in term.z.T
        ]
        self.z = np.hstack([problem.x[:, :0], *blocks])
        self.precision, self.mean = np.zeros((self.size,) * 2), np.zeros(self.size)
        self.log_height = 0.0
        if (prior := problem.priors).kind != "flat":
            stated = np.eye(self.size)
            if prior.centred:
                stated[0] = problem.x.mean(axis=0)
            self.mean, root = np.linalg.solve(stated, prior.mean), stated / prior.sd[:, None]
            self.precision = root.T @ root
            self.log_height = -np.log(prior.sd * math.sqrt(2 * math.pi)).sum()
        self.y = problem.y - (0 if problem.offset is None else problem.offset)

    def _distributions(self, scales):
        """The errors' variances, the effects' covariance, and the scales' log prior."""
        problem, columns = self.problem, iter(scales.T)
        log_prior, variances = np.zeros(len(scales)), np.ones((len(scales), len(self.y)))
        if problem.se is None:
            log_prior += _log_prior(problem.priors.scales["sigma"], sigma := next(columns))
        variances *= sigma[:, None] ** 2 if problem.se is None else problem.se**2
        covariance, start = np.zeros((len(scales), *[self.z.shape[1]] * 2)), 0
        for term in problem.groups:
            sds = np.array([next(columns) for _ in term.effects]).T
            for name, sd in zip(term.scales, sds.T, strict=True):
                log_prior += _log_prior(problem.priors.scales[name], sd)
            own = sds[:, None] * sds[:, :, None]
            if len(term.effects) == 2:
                own[:, [0, 1], [1, 0]] *= next(columns)[:, None]
                log_prior -= math.log(2)
            place = slice(start, start := start + len(term.effect_columns))
            covariance[:, place, place] = np.kron(own, np.eye(len(term.levels)))
        return variances, covariance, log_prior

    def log_density(self, scales):
        """With every constant, so that its integral is the evidence."""
        variances, covariance, log_prior = self._distributions(scales)
        v = self.z @ covariance @ self.z.T + variances[:, None] * np.eye(len(self.y))
        both = np.column_stack([self.problem.x, self.y - self.problem.x @ self.mean])
        products = both.T @ np.linalg.solve(v, both)
        products += linalg.block_diag(self.precision, 0)
        fixed = np.linalg.slogdet(products[:, :-1, :-1])[1]
        q = np.exp(np.linalg.slogdet(products)[1] - fixed)
        constant = (len(self.y) - self.size) * math.log(2 * math.pi)
        return log_prior + self.log_height - (np.linalg.slogdet(v)[1] + fixed + q + constant) / 2

    def whitened(self, draws, count):
        """Coefficients and effects, made standard normal given the `count` scales."""
        scales = draws[:, self.size : self.size + count]
        values = np.delete(draws, range(self.size, self.size + count), axis=1)
        variances, covariance, _ = self._distributions(scales)
        columns = np.hstack([self.problem.x, self.z])
        weighted = columns.T / variances[:, None]
        precision, pull = weighted @ columns, weighted @ self.y
        precision[:, : self.size, : self.size] += self.precision
        precision[:, self.size :, self.size :] += np.linalg.inv(covariance)
        pull[:, : self.size] += self.precision @ self.mean
        mean = np.linalg.solve(precision, pull[..., None])[..., 0]
        return np.einsum("nij,ni->nj", np.linalg.cholesky(precision), values - mean)

    def quadrature(self, names, sizes, nodes):
        """Points, weights and the log evidence: Gauss–Legendre in arcsin ρ and s/(s + size)."""
        u, weights = np.polynomial.legendre.leggauss(nodes)
        angles = u * math.pi / 2
        axes = [
            (np.sin(angles), weights * np.cos(angles) * math.pi / 2)
            if name[:3] == "cor"
            else (s * (1 + u) / (1 - u), 2 * s * weights / (1 - u) ** 2)
            for name, s in zip(names, sizes, strict=True)
        ]
        points, weights = (np.array([*itertools.product(*own)]) for own in zip(*axes, strict=True))
        logs = np.concatenate([self.log_density(part) for part in np.array_split(points, 16)])
        logs += np.log(weights).sum(axis=1)
        total = np.logaddexp.reduce(logs)
        return points, np.exp(logs - total), total

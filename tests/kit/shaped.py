"""Regressions with a shape, their densities by SciPy, and a search for a breach of an envelope."""

import functools
from types import SimpleNamespace

import numpy as np
from scipy import special, stats

from perfsamp.models.regression.families import family_named
from perfsamp.models.regression.posterior.scale_priors import ScalePrior
from perfsamp.models.regression.samplers import choose_sampler
from quadrature import Quadrature, problem, with_priors

DISTRIBUTIONS = {
    "exponential": stats.expon.logpdf,
    "half-normal": stats.halfnorm.logpdf,
    "half-cauchy": stats.halfcauchy.logpdf,
    "flat": lambda s, scale: 0 * s,
}


def shaped(family, columns, y, sd=2.5, distribution="exponential", scale=1.0, **more):
    case = problem(family, columns, y, sd, **more)
    return with_priors(case, scales={"shape": ScalePrior(distribution, scale)})


X = [-1.2, -0.7, -0.7, 0.0, 0.3, 0.9, 1.4, 2.0]
COUNTS, TIMES = [0, 3, 0, 1, 9, 2, 25, 4], [0.3, 2.5, 0.8, 1.1, 4.0, 0.6, 9.0, 3.2]
CASES = {
    "counts": shaped("negbinomial", [X], COUNTS, centred=True, offset=np.sin(range(8))),
    "poisson": shaped("negbinomial", [], [4, 5, 6, 5, 3, 7, 5, 4] * 5),
    "one count": shaped("negbinomial", [], [0, 0, 0, 0, 2], distribution="half-cauchy"),
    "flat counts": shaped("negbinomial", [], COUNTS * 2, None, distribution="flat"),
    "times": shaped("gamma", [X], TIMES, 1.0, "half-normal", mean=0.5, offset=np.cos(range(8))),
    "two times": shaped("gamma", [], [1.0, 3.0], distribution="half-cauchy"),
    "flat times": shaped("gamma", [], TIMES, None),
}


def sampler_for(case):
    return choose_sampler(family_named(case.family), case).build()


@functools.cache
def sampler_of(name):
    return sampler_for(CASES[name])


def sample(sampler, count):
    """The draws, their log evidence, and its standard error."""
    batches = list(sampler.batches(np.random.default_rng(1), count))
    draws = np.vstack([batch.draws for batch in batches])
    rate = len(draws) / sum(batch.proposals for batch in batches)
    return draws, sampler.figures()["log_mass"] + np.log(rate), np.sqrt((1 - rate) / len(draws))


def log_rows(family, y, eta, shape):
    mean = np.exp(np.clip(eta, -600, 600))
    if family == "gamma":
        return stats.gamma.logpdf(y, shape, scale=mean / shape)
    shape = np.minimum(shape, 1e8)  # Beyond it, what follows would cancel.
    ways = special.gammaln(y + shape) - special.gammaln(shape) - special.gammaln(y + 1)
    return ways - y * np.log1p(shape / mean) - shape * np.log1p(mean / shape)


def log_prior(case, beta):
    if (prior := case.prior) is None:
        return 0.0
    stated = beta.copy()
    stated[:, 0] = beta @ case.x.mean(axis=0) if prior.centred else beta[:, 0]
    return stats.norm.logpdf(stated, prior.mean, prior.sd).sum(axis=1)


def log_density(case, beta, s):
    """Without the prior of s."""
    eta = beta @ case.x.T + (0 if case.offset is None else case.offset)
    return log_rows(case.family, case.y, eta, s[:, None] ** -2).sum(axis=1) + log_prior(case, beta)


class ScaledQuadrature(Quadrature):
    """Over the coefficients, and the log of each scale."""

    def __init__(self, case, density=log_density):
        self.problem, self.density, self.size = case, density, case.x.shape[1]
        wide = np.empty((0, self.size + len(case.priors.scales)))
        with np.errstate(all="ignore"):
            super().__init__(SimpleNamespace(x=wide, categories=()))

    def _log_density(self, points):
        beta, scales = points[:, : self.size], np.exp(points[:, self.size :].T)
        logs = self.density(self.problem, beta, *scales)
        for prior, s in zip(self.problem.priors.scales.values(), scales, strict=True):
            logs += DISTRIBUTIONS[prior.distribution](s, scale=prior.scale) + np.log(s)
        return np.nan_to_num(logs, nan=-1e300)

    def check(self, draws):
        logs = np.log(draws[:, self.size : len(self.mean)])
        logs[:, 0] /= -2
        super().check(np.hstack([draws[:, : self.size], logs]))


@np.errstate(all="ignore")
def climb(sampler, steps=60):
    """The greatest log ratio of density to envelope that a climber from each corner finds."""
    rng, cells, model = np.random.default_rng(1), sampler.cover.cells, sampler.model
    starts = [(cell, site) for cell in cells for site in cell.sites][:: len(model.scales) ** 3]
    z = np.array([site.corner.centre for _, site in starts])
    roots = np.array([site.to_z for _, site in starts])
    s = np.array([[span.middle() for span in cell.spans] for cell, _ in starts])
    cuts, best = np.array([scale.upper for scale in model.scales]), np.full(len(z), -np.inf)
    for _ in range(steps):
        sizes = 10 ** rng.uniform(-2, 0.5, (len(z), 1))
        new_z = z + sizes * np.einsum("ijk,ik->ij", roots, rng.standard_normal(z.shape))
        new_s = np.minimum(s * np.exp(sizes * rng.standard_normal(s.shape) / 3), 0.999 * cuts)
        ratios = model.log_density(new_s, new_z) - sampler.log_envelope(new_s, new_z)
        assert not np.isnan(ratios).any()
        up = ratios > best
        z[up], s[up], best[up] = new_z[up], new_s[up], ratios[up]
    return best.max()

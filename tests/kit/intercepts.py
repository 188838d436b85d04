"""Regressions with group intercepts, and their distributions by brute force, with no code of
ours.
"""

from dataclasses import replace

import numpy as np
from scipy import optimize, special

from distributions import assert_mean
from perfsamp.models.regression.design.stored import GroupTerm
from perfsamp.models.regression.families import family_named
from perfsamp.models.regression.posterior.scale_priors import ScalePrior
from perfsamp.models.regression.samplers import choose_sampler
from perfsamp.models.regression.scales.groups.likelihood import GroupedLikelihood, data_rows
from perfsamp.models.regression.scales.intercepts.integrals import Integrals
from perfsamp.models.regression.scales.intercepts.levels import levels_of
from quadrature import problem, responses, with_priors

FAMILIES = ("logit", "probit", "poisson")
DEFAULT = ScalePrior("exponential", 1.0)


def grouped(case, *codes, prior=DEFAULT):
    ones = np.ones((len(case.y), 1))
    terms = tuple(
        GroupTerm(name, ("Intercept",), tuple(map(str, range(max(own) + 1))), np.array(own), ones)
        for name, own in zip("ghk", codes, strict=False)
    )
    return with_priors(
        replace(case, groups=terms), scales={term.scales[0]: prior for term in terms}
    )


def simulated(family, levels, rows, sd, size=1, trials=1, mean=0.0, prior_sd=2.0, seed=1):
    rng, codes = np.random.default_rng(seed), np.repeat(np.arange(levels), rows)
    columns, offset = rng.standard_normal((size - 1, len(codes))), rng.normal(0, 0.3, len(codes))
    eta = mean + offset + columns.sum(axis=0) / 2 + sd * rng.standard_normal(levels)[codes]
    more = {} if family == "poisson" else {"trials": np.full(len(codes), trials)}
    y = responses(family, eta, rng, trials)
    return grouped(problem(family, columns, y, prior_sd, offset=offset, **more), codes)


def integrals_of(case):
    """With z in the data's own units."""
    level_loss, eye = family_named(case.family).level_loss, np.eye(case.x.shape[1])
    rows = data_rows(case, level_loss.rest(case), eye)
    return Integrals(levels_of(rows, case.groups[0]), level_loss)


def likelihood_of(case):
    """Likewise."""
    level_loss, size = family_named(case.family).level_loss, case.x.shape[1]
    rows = data_rows(case, level_loss.rest(case), np.eye(size))
    return GroupedLikelihood(
        level_loss, rows, rows_of(case).prior, 0.0, np.eye(size), np.zeros(size)
    )


def rows_of(case):
    """Likewise."""
    rows = family_named(case.family).rows(case)
    return replace(
        rows, prior=rows.prior._replace(root=rows.prior.root @ np.linalg.inv(rows.to_beta))
    )


def sampler_of(case, envelope="auto"):
    return choose_sampler(family_named(case.family), case, envelope).build()


def drawn(sampler, count):
    """The draws, and their log evidence with its standard error."""
    batches = list(sampler.batches(np.random.default_rng(1), count))
    draws = np.vstack([batch.draws for batch in batches])
    rate = len(draws) / sum(batch.proposals for batch in batches)
    log_evidence = sampler.figures()["log_mass"] + np.log(rate)
    return draws, log_evidence, np.sqrt((1 - rate) / len(draws))


def highest_ratio(sampler, starts):
    """The greatest log ratio to the envelope that a search finds, from the worst of some points."""
    model, rng, count = sampler.model, np.random.default_rng(1), len(sampler.model.scales)

    def depth(point):
        s = np.minimum(np.exp(point[None, :count]), [scale.upper for scale in model.scales])
        z = point[None, count:]
        return (sampler.log_envelope(s, z) - model.log_density(s, z))[0]

    (s, z), envelope, _ = sampler.propose(rng, 500, far=True)
    ratios = model.log_density(s, z) - envelope
    points = np.hstack([np.log(s), z])[np.argsort(-ratios)[:starts]]
    options = {"method": "Nelder-Mead", "options": {"maxfev": 120}}
    return max(ratios.max(), *(-optimize.minimize(depth, at, **options).fun for at in points))


@np.errstate(over="ignore")
def level_logs(case, beta, b):
    """Each level's log likelihood without its constant: by level, row of `beta`, and b."""
    eta = case.x @ beta.T + (0 if case.offset is None else case.offset[:, None])
    eta, y = eta[..., None] + b, case.y[:, None, None]
    if case.family == "poisson":
        terms = y * eta - np.exp(np.minimum(eta, 600))
    else:
        log_cdf = special.log_expit if case.family == "logit" else special.log_ndtr
        trials = 1 if case.trials is None else case.trials[:, None, None]
        terms = y * log_cdf(eta) + (trials - y) * log_cdf(-eta)
    codes = case.groups[0].codes
    return np.array([terms[codes == level].sum(axis=0) for level in range(codes.max() + 1)])


def log_likelihood(case, beta, s, nodes=2001, reach=12.0):
    """At each row of `beta`, without its constant."""
    t, step = np.linspace(-reach, reach, nodes, retstep=True)
    logs = special.logsumexp(level_logs(case, beta, s * t) - t * t / 2, axis=-1)
    return (logs + np.log(step / np.sqrt(2 * np.pi))).sum(axis=0)


def constant(case):
    y, n = case.y, case.trials
    if case.family == "poisson":
        return -special.gammaln(y + 1).sum()
    return 0.0 if n is None else (-np.log1p(n) - special.betaln(y + 1, n - y + 1)).sum()


def log_prior(case, beta):
    if case.prior is None:
        return 0.0
    sd = case.prior.sd
    return (-(((beta - case.prior.mean) / sd) ** 2) / 2 - np.log(sd * np.sqrt(2 * np.pi))).sum(-1)


class Distribution:
    """Weighted points. `features` are by column of a draw: a function of it, and its exact mean."""

    def __init__(self, logs, points):
        self.log_evidence, mass = special.logsumexp(logs), special.softmax(logs).ravel()
        self.mass, self.features = mass, []
        for column, values in enumerate(np.reshape(points, (len(points), -1))):
            mean = mass @ values
            sd = np.sqrt(mass @ (values - mean) ** 2)
            for edge in mean + sd * np.array([-1.5, -0.7, 0, 1, 2.5]):
                step = lambda v, edge=edge, sd=sd: special.expit(2 * (v - edge) / sd)  # noqa: E731
                self.features.append((column, step, mass @ step(values)))

    def check(self, draws):
        for column, function, mean in self.features:
            assert_mean(function(draws[:, column]), mean)


def sd_rule(prior, most, count):
    """Nodes and log weights, by Gauss and Legendre in √s."""
    roots, weights = special.roots_legendre(count)
    roots, weights = (roots + 1) / 2, weights / 2
    s = most * roots**2
    return s, np.log(2 * most * roots * weights) + prior.log_density(s)


def one_factor_distribution(case, reach, most):
    """Of the coefficients within `reach` of 0, their sd up to `most`, and the first effect."""
    size = case.x.shape[1]
    axis, step = np.linspace(-reach, reach, {1: 161, 2: 41}[size], retstep=True)
    beta = np.stack(np.meshgrid(*[axis] * size), -1).reshape(-1, size)
    sds, weights = sd_rule(*case.priors.scales.values(), most, 36)
    # Nodes that are dense about 0 serve every sd, so the likelihood is worked out once.
    t, spacing = np.linspace(-1, 1, 1101 // size**2, retstep=True)
    stretch = np.arcsinh(9 * most / (finest := max(sds[0], 1e-3)))
    b, widths = finest * np.sinh(stretch * t), np.cosh(stretch * t) * finest * stretch * spacing
    logs = level_logs(case, beta, b)
    heights = np.exp(logs - (tops := logs.max(axis=-1, keepdims=True)))
    normals = np.exp(-((b[:, None] / sds) ** 2) / 2) * widths[:, None]
    normals /= normals.sum(axis=0)
    integrals = heights @ normals + 1e-300
    logs = (np.log(integrals) + tops).sum(axis=0) + weights + constant(case) + size * np.log(step)
    logs += np.reshape(log_prior(case, beta), (-1, 1))
    distribution = Distribution(logs, np.broadcast_arrays(*beta.T[..., None], sds))
    for function in (np.tanh, lambda b: 1 / (1 + b * b)):
        means = heights[0] * function(b) @ normals / integrals[0]
        distribution.features.append((size + 1, function, distribution.mass @ means.ravel()))
    return distribution

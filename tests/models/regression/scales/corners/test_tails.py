"""The posterior's mass near a truncation bound and beyond it, against an exact answer."""

import numpy as np
import pytest
from scipy import integrate, stats

from intercepts import grouped, sampler_of
from perfsamp.errors import InputError
from perfsamp.methods.rejection.corners import sampler as corner_sampler
from perfsamp.models.regression.posterior.scale_priors import ScalePrior
from quadrature import problem


def a_level_for_each_row(family, columns, y, sd, prior):
    return grouped(problem(family, columns, y, sd), np.arange(len(y)), prior=prior)


@pytest.mark.parametrize("scale", [2e-4, 1e-9])
def test_a_posterior_that_rises_beyond_the_bound_is_refused(scale):
    """Under the first prior half of it lies there, and under both little lies just inside."""
    rng = np.random.default_rng(1)
    x = rng.standard_normal(400)
    y = rng.random(400) < stats.logistic.cdf(x)
    case = a_level_for_each_row("logit", [x], y, 1000.0, ScalePrior("half-cauchy", scale))
    with pytest.raises(InputError, match="near the truncation bound of its prior, or beyond it"):
        sampler_of(case)


def exact_share_beyond(y, sd, prior, bound):
    """A probit row with its own intercept has the probability Φ(β/√(1 + s²))."""
    log_s, t = np.linspace(-16, 16, 3201), np.linspace(-2, 2, 401)
    s, stretch = np.exp(log_s), np.hypot(1, np.exp(log_s))[:, None]
    likelihood = stats.norm.cdf(t) ** y.sum() * stats.norm.sf(t) ** (1 - y).sum()
    integrals = integrate.trapezoid(likelihood * stretch * stats.norm.pdf(stretch * t, scale=sd))
    masses = integrals * s * np.exp(prior.log_density(s))
    return masses[s > bound].sum() / masses.sum()


@pytest.mark.parametrize(("df", "scale"), [(1.5, 0.003), (1.5, 0.05), (1.5, 1), (2, 0.2), (3, 1)])
def test_the_share_beyond_the_bound(df, scale, monkeypatch):
    """It is found on either side of the threshold, and is never taken for much less than it is."""
    found, y, prior = [], np.arange(100) % 3 // 2, ScalePrior("half-t", scale, df)
    monkeypatch.setattr(corner_sampler, "refuse_mass_near_bound", lambda *a: found.append(a[2]))
    sampler = sampler_of(a_level_for_each_row("probit", [], y, 1e4, prior))
    exact = exact_share_beyond(y, 1e4, prior, sampler.model.scales[0].upper)
    assert 0.7 * exact < found[0] < max(4 * exact, 1e-3)

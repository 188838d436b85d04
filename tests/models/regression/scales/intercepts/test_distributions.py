"""Draws and evidences against quadrature, and the envelope against the density."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from distributions import TOLERANCE, assert_independent
from intercepts import (
    DEFAULT,
    Distribution,
    constant,
    drawn,
    grouped,
    highest_ratio,
    level_logs,
    one_factor_distribution,
    sampler_of,
    sd_rule,
    simulated,
)
from perfsamp.models.regression.posterior.scale_priors import ScalePrior
from quadrature import problem, with_priors

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def with_prior(case, distribution, scale):
    return grouped(
        case, *(term.codes for term in case.groups), prior=ScalePrior(distribution, scale)
    )


# Each has the reach of its coefficients and the greatest sd that the quadrature takes.
CASES = {
    "trials and a slope": (simulated("logit", 6, 2, 1.0, size=2, trials=5, prior_sd=1.0), 4.5, 8),
    "a level for each row": (simulated("probit", 12, 1, 1.0, prior_sd=1.0), 5, 14),
    "an sd near 0": (simulated("poisson", 15, 3, 0.0, mean=1.0), 2, 1.5),
    "an sd of 5": (with_prior(simulated("logit", 14, 4, 5.0), "half-normal", 5.0), 9, 25),
    "groups of zeros": (simulated("poisson", 10, 2, 2.0, mean=-2.0), 10, 14),
    "flat priors": (
        with_prior(simulated("probit", 14, 1, 0.7, trials=9, prior_sd=None), "flat", 1.0),
        3,
        5,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_distribution_the_evidence_and_the_envelope(name):
    sampler, distribution = sampler_of(CASES[name][0]), one_factor_distribution(*CASES[name])
    draws, log_evidence, error = drawn(sampler, 20_000)
    distribution.check(draws)
    assert abs(log_evidence - distribution.log_evidence) <= TOLERANCE * error
    assert_independent(draws[:, -1])
    assert sampler.proposals < 4
    assert -0.5 < highest_ratio(sampler, 2) <= 0


def test_a_wrong_distribution_fails(monkeypatch):
    case, *ranges = CASES["groups of zeros"]
    draws, *_ = drawn(sampler_of(with_prior(case, "exponential", 1.2)), 20_000)
    with pytest.raises(AssertionError):
        one_factor_distribution(case, *ranges).check(draws)


def test_the_search_finds_a_small_breach():
    sampler = sampler_of(CASES["groups of zeros"][0])
    sampler.model.constant += 0.15
    assert highest_ratio(sampler, 2) > 0


def two_factor_distribution(case):
    """Of the intercept, both sds, and the difference between the second factor's two effects.

    The likelihood sees the sum c of the intercept and the effects' mean, and that difference d.
    """
    sds, weights = sd_rule(DEFAULT, 12, 18)
    c, dc = np.linspace(-7, 7, 43, retstep=True)
    t = np.linspace(-1, 1, 111)
    d, widths = 1e-3 * np.sinh(11 * t), np.cosh(11 * t)
    normals = np.exp(-((d[:, None] / sds) ** 2) / 2) * widths[:, None]
    apart = np.exp(-((d[:, None] / sds) ** 2) / 4) * widths[:, None]
    seen = replace(case, x=np.column_stack([case.x, case.groups[1].codes - 0.5]))
    heights = np.exp(level_logs(seen, np.array(list(itertools.product(c, d))), d))
    likelihood = (heights @ (normals / normals.sum(axis=0))).prod(axis=0).reshape(43, 111, -1, 1)
    spread = np.sqrt(case.prior.sd[0] ** 2 + sds**2 / 2)
    logs = np.log(likelihood * (apart / apart.sum(axis=0))[:, None] * dc) + constant(case)
    logs += weights[:, None] + weights - (c[:, None, None, None] / spread) ** 2 / 2
    logs -= np.log(spread * np.sqrt(2 * np.pi))
    return Distribution(
        logs, np.broadcast_arrays(c[:, None, None, None], d[:, None, None], sds[:, None], sds)
    )


@pytest.mark.parametrize("family", ["logit", "poisson"])
def test_two_factors(family):
    y, many, few = [0, 1, 2, 2, 0, 0, 1, 3], [0, 0, 1, 1, 2, 2, 3, 3], [0, 1] * 4
    more = {"trials": [3] * 8} if family == "logit" else {}
    case = grouped(problem(family, [], y, 1.0, **more), many, few)
    # The order of the terms is that of the columns, whichever has more levels.
    swapped = family == "poisson"
    sampler = sampler_of(grouped(case, few, many) if swapped else case, "radial")
    draws, log_evidence, error = drawn(sampler, 20_000)
    sds, a = (draws[:, [2, 1]], draws[:, 3:5]) if swapped else (draws[:, 1:3], draws[:, 7:])
    distribution = two_factor_distribution(case)
    distribution.check(np.column_stack([draws[:, 0] + a.mean(axis=1), a[:, 1] - a[:, 0], sds]))
    assert abs(log_evidence - distribution.log_evidence) <= TOLERANCE * error
    faint = sds[:, 1] <= sampler.model.scales[-1].least
    assert faint.sum() > 30 and 0.7 < np.std(a[faint] / sds[faint, 1:]) < 1.3
    assert highest_ratio(sampler, 2) <= 0


def test_two_factors_with_an_uncentred_slope():
    """With the second sd held near 0, the model has one factor."""
    case = CASES["trials and a slope"][0]
    case = replace(case, x=case.x * [1, 0.5] + [0, 1.5])
    both = grouped(case, case.groups[0].codes, np.arange(len(case.y)) % 2)
    scales = both.priors.scales | {"Intercept|h": ScalePrior("half-normal", 1e-4)}
    draws, *_ = drawn(sampler_of(with_priors(both, scales=scales)), 3000)
    one_factor_distribution(case, 4.5, 8).check(np.delete(draws, 3, axis=1))

"""Each family's whole run with group terms, against importance sampling with no code of ours.

The reference has the effects among its coordinates, so it integrates nothing out.
"""

import numpy as np
import pytest
from scipy import optimize, special, stats

import perfsamp
from distributions import TOLERANCE
from intercepts import grouped
from perfsamp.methods.rejection.corners import cover
from perfsamp.models.regression.families.gamma import deviance_within
from quadrature import problem

# The predictor is far from 0, and the groups are unbalanced. One group's counts are all 0.
DATA = {
    "x": np.array([26.0, 24, 27, 25, 28, 23, 23, 24, 26]),
    "g": np.array([2, 0, 0, 1, 2, 2, 2, 2, 0]),
    "h": np.array([3, 0, 1, 2, 3, 4, 4, 4, 1]),
    "top": np.array([1, 0, 0, 0, 1, 1, 1, 1, 0]),
    "year": np.array([0, 1, 0, 1, 1, 0, 1, 0, 1]),
    "w": np.array([3.0, -1, 2, 4, -2, 0, 1, 5, 1]),
    "k": np.array([4, 0, 0, 1, 3, 2, 2, 0, 0]),
    "n": np.full(9, 4),
    "grade": np.array([2, 0, 1, 1, 2, 2, 0, 1, 0]),
    "time": np.array([9.0, 1.5, 2.0, 4.0, 30.0, 7.0, 5.0, 12.0, 0.7]),
    "dead": np.array([1, 1, 0, 1, 0, 1, 1, 1, 1]),
}
X, K, GRADE, LOG_TIME = DATA["x"], DATA["k"], DATA["grade"], np.log(DATA["time"])
ERRORS = {
    "weibull": lambda z: (z - np.exp(z), -np.exp(z)),
    "lognormal": lambda z: (stats.norm.logpdf(z), special.log_ndtr(-z)),
    "loglogistic": lambda z: (special.log_expit(z) + special.log_expit(-z), special.log_expit(-z)),
}


def log_likelihood(family, eta, auxiliary):
    """Of each row. The auxiliary parameters are two cuts, a shape or σ."""
    if family in ERRORS:
        density, survival = ERRORS[family]((LOG_TIME - eta) / auxiliary)
        return np.where(DATA["dead"], density - np.log(auxiliary) - LOG_TIME, survival)
    if family in ("ordinal", "sequential"):
        low, high = special.expit(auxiliary.T[..., None] - eta)
        middle = high - low if family == "ordinal" else (1 - low) * high
        return np.log(np.choose(GRADE, [low, middle, 1 - low - middle]))
    if family == "gamma":
        return stats.gamma.logpdf(DATA["time"], auxiliary, scale=np.exp(eta) / auxiliary)
    if family == "negbinomial":
        ways = -special.betaln(auxiliary, K + 1) - np.log(auxiliary + K)
        odds = eta - np.log(auxiliary)
        return ways + K * special.log_expit(odds) + auxiliary * special.log_expit(-odds)
    if family == "poisson":
        return K * eta - np.exp(eta) - special.gammaln(K + 1)
    inverse = {"logit": special.expit, "probit": special.ndtr}
    p = inverse.get(family, lambda eta: -np.expm1(-np.exp(eta)))(eta)
    return np.log(special.comb(4, K)) + special.xlogy(K, p) + special.xlog1py(4 - K, -p)


class Reference:
    """Its coordinates are the draws' columns, with each scale's log and each effect over its sd."""

    def __init__(self, family, columns):
        self.family, self.columns = family, columns
        self.sds = [at for at, name in enumerate(columns) if name.startswith("sd[")]
        self.scales = [
            at for at, name in enumerate(columns) if name in ("shape", "sigma")
        ] + self.sds
        self.terms = {
            at: [k for k, name in enumerate(columns) if name.startswith(f"b[{columns[at][3:-1]}=")]
            for at in self.sds
        }

    def coordinates(self, draws):
        points = draws.copy()
        for sd, effects in self.terms.items():
            points[:, effects] /= draws[:, [sd]]
        points[:, self.scales] = np.log(draws[:, self.scales])
        return points

    def log_density(self, points):
        """Under the default priors, as the manual states them."""
        family, values = self.family, points.copy()
        values[:, self.scales] = np.exp(points[:, self.scales])
        logs = points[:, self.scales].sum(axis=1)
        has_cuts = family in ("ordinal", "sequential")
        slope, auxiliary = values[:, int(not has_cuts)], values[:, 2 - has_cuts : self.sds[0]]
        unit = auxiliary[:, 0] if family in ERRORS else 1.0
        logs += stats.norm.logpdf(slope, 0, 2.5 * unit / X.std(ddof=1))
        eta = np.outer(slope, X) + (0 if has_cuts else values[:, :1])
        if has_cuts:
            logs += stats.norm.logpdf(auxiliary - eta.mean(axis=1)[:, None], 0, 2.5).sum(axis=1)
            logs += np.log(2 * (np.diff(auxiliary)[:, 0] > 0)) if family == "ordinal" else 0
        elif family in ERRORS:
            logs += stats.norm.logpdf(eta.mean(axis=1), LOG_TIME.mean(), 10 * unit)
            logs += stats.expon.logpdf(1 / unit, 0, 2.5 / LOG_TIME.std(ddof=1)) - 2 * np.log(unit)
        else:
            centre = np.log(DATA["time"].mean()) if family == "gamma" else 0.0
            logs += stats.norm.logpdf(eta.mean(axis=1), centre, 2.5)
        if "shape" in self.columns:  # 1/√shape is exponential.
            logs -= auxiliary[:, 0] ** -0.5 + np.log(2 * auxiliary[:, 0] ** 1.5)
        for sd, effects in self.terms.items():
            effect, factor = self.columns[sd][3:-1].split("|")
            column = DATA.get(effect, np.ones(9))
            logs += stats.expon.logpdf(values[:, sd], 0, unit / (column.std(ddof=1) or 1))
            logs += stats.norm.logpdf(points[:, effects]).sum(axis=1)
            eta += values[:, [sd]] * points[:, effects][:, DATA[factor]] * column
        return logs + log_likelihood(family, eta, auxiliary).sum(axis=1)

    @np.errstate(all="ignore")
    def check(self, draws, evidence):
        drawn = self.coordinates(draws)
        centre, spread = drawn.mean(axis=0), drawn.std(axis=0)
        proposal = stats.multivariate_t(centre, np.cov(drawn.T), df=5, seed=1)
        for count in (15_000, 90_000, 500_000):  # until 1,500 are effective
            points = proposal.rvs(count)
            logs = np.nan_to_num(self.log_density(points) - proposal.logpdf(points), nan=-np.inf)
            if (weights := special.softmax(logs)) @ weights < 1 / 1500:
                break
        assert weights @ weights < 1 / 1500
        log_evidence = special.logsumexp(logs) - np.log(len(logs))
        error = np.sqrt(evidence["se"] ** 2 + weights @ weights)
        assert abs(evidence["log"] - log_evidence) <= TOLERANCE * error
        for feature in (np.tanh, lambda z: 1 / (1 + z * z)):
            ours, exact = (feature((each - centre) / spread) for each in (drawn, points))
            mean = weights @ exact
            errors = np.sqrt(ours.var(axis=0) / len(ours) + weights**2 @ (exact - mean) ** 2)
            assert (np.abs(ours.mean(axis=0) - mean) <= TOLERANCE * errors).all()


def fitted(family, terms, envelope="auto"):
    responses = {"ordinal": "grade", "sequential": "grade", "gamma": "time", "poisson": "k"}
    responses |= {"negbinomial": "k"} | dict.fromkeys(ERRORS, "Surv(time, dead)")
    formula = f"{responses.get(family, 'cbind(k, n - k)')} ~ x + {terms}"
    settings = {"sampler.envelope": envelope}
    return perfsamp.fit(
        formula, DATA, family=family, draws=3000, seed=1, workers=1, settings=settings
    )


@pytest.mark.parametrize(
    ("family", "terms", "envelope"),
    [
        ("poisson", "(1 | g) + (1 | top) + (1 | h)", "planes"),
        ("negbinomial", "(1 | g) + (1 | h)", "planes"),
        ("negbinomial", "(1 | year) + (1 | g)", "radial"),
        ("logit", "(1 | year) + (1 | g)", "planes"),
        ("logit", "(w || g)", "planes"),
        ("poisson", "(0 + w | g)", "planes"),
        ("probit", "(0 + x | g)", "planes"),
        *((name, "(1 | g)", "radial") for name in ("ordinal", "sequential", "cloglog", "gamma")),
        *((name, "(1 | g)", "radial") for name in ERRORS),
        *((name, "(1 | g)", "planes") for name in ("cloglog", "gamma", "lognormal")),
        ("ordinal", "(1 | g) + (1 | h)", "planes"),
    ],
)
def test_the_draws_and_the_evidence(family, terms, envelope, monkeypatch):
    # Any cells are exact, and few are quick to make.
    monkeypatch.setattr(cover, "WASTE", {1: 0.3, 2: 0.7, 3: 0.9})
    run = fitted(family, terms, envelope)
    Reference(family, list(run.columns)).check(run.draws, run.info["evidence"])


def test_control_effects_that_are_not_multiplied_by_sigma():
    run = fitted("weibull", "(1 | g)")
    draws = run.draws.copy()
    draws[:, 3:] /= draws[:, 2:3]
    with pytest.raises(AssertionError):
        Reference("weibull", list(run.columns)).check(draws, run.info["evidence"])


@pytest.mark.parametrize("collinear", [False, True])
def test_a_gamma_model_s_deviance_is_above_its_bound_whatever_the_intercepts_are(collinear):
    columns = [X, DATA["g"], *[2 * X] * collinear]
    case = grouped(problem("gamma", columns, DATA["time"], 1.0), DATA["g"])
    x = np.column_stack([X - 25, np.eye(3)[DATA["g"]]])

    def deviance(beta):
        r = LOG_TIME - x @ beta
        return (np.expm1(r) - r).sum()

    least = optimize.minimize(deviance, np.zeros(4)).fun
    assert 0.7 * least < deviance_within(case) <= least

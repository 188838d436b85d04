"""Survival data, and their likelihoods written plainly, with no code of perfsamp's."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

from perfsamp.inputs.config import make_config
from perfsamp.models.regression.formula_config import formula_changes
from perfsamp.models.regression.model import Regression

INTERVALS = 'Surv(low, high, type = "interval2")'
ERRORS = {  # the log density, the distribution function, and the survival function
    "weibull": (
        lambda z: z - np.exp(z),
        lambda z: -np.expm1(-np.exp(z)),
        lambda z: np.exp(-np.exp(z)),
    ),
    "lognormal": (
        lambda z: -(z * z + np.log(2 * np.pi)) / 2,
        special.ndtr,
        lambda z: special.ndtr(-z),
    ),
    "loglogistic": (
        lambda z: z - 2 * np.logaddexp(0, z),
        special.expit,
        lambda z: special.expit(-z),
    ),
}


def model_of(formula, data, family, **keys):
    changes = formula_changes("test", formula, {"file": data}, keys | {"family": family}, [], print)
    return Regression(make_config({}, "test", Path(), changes))


def censored(kinds, rows=30, seed=1):
    """Rows take turns at `kinds`: e is exact, r and l right- and left-censored, i an interval."""
    rng = np.random.default_rng(seed)
    x, kind = rng.gamma(4, 2, rows) + 20, np.resize(list(kinds), rows)
    time = np.exp(0.15 * x + 0.7 * rng.logistic(size=rows))
    before, after = time * rng.uniform(0.3, 1, rows), time * rng.uniform(1, 2, rows)
    low = np.select([kind == "e", kind == "l"], [time, np.nan], before)
    high = np.select([kind == "e", kind == "r"], [time, np.nan], after)
    return pd.DataFrame({"x": x, "low": low, "high": high, "status": 1 * (kind == "e")})


def log_likelihood(family, data, eta, sigma):
    """`eta` has a first axis of rows."""
    log_density, lower_tail, upper_tail = ERRORS[family]
    total = 0
    for low, high, own in zip(data.low.fillna(0), data.high.fillna(np.inf), eta, strict=True):
        a, b = (np.log(low) - own) / sigma, (np.log(high) - own) / sigma
        if low == high:
            total = total + log_density(a) - np.log(sigma * low)
        else:
            masses = upper_tail(a) - upper_tail(b), lower_tail(b) - lower_tail(a)
            total = total + np.log(np.where(a > 0, *masses))
    return total


def at_risk(rows, seed=1, ticks=6):
    """Heavy ties, late entries, and three strata of unequal sizes."""
    rng = np.random.default_rng(seed)
    x, arm = rng.gamma(4, 2, rows) + 20, 1 * (rng.random(rows) < 0.3)
    site = rng.choice(3, rows, p=[0.6, 0.3, 0.1])
    time = np.ceil(ticks * rng.random(rows) ** np.exp(0.15 * (x - 28) - arm + site / 2))
    start = np.floor(time * rng.random(rows)) * (rng.random(rows) < 0.6)
    columns = {"x": x, "arm": arm, "site": site, "start": start, "time": time}
    return pd.DataFrame(columns | {"status": 1 * (rng.random(rows) < 0.75)})


def risk_shares(data, efron=True):
    """For each event, the share that each row has in its risk set."""
    time, status = data.time.to_numpy(), data.status.to_numpy()
    start, site = (np.asarray(data.get(key, 0 * time)) for key in ("start", "site"))
    shares = []
    for own, now in sorted(set(zip(site[status == 1], time[status == 1], strict=True))):
        risk = (site == own) & (start < now) & (now <= time)
        tied = risk & (time == now) & (status == 1)
        shares += [risk - efron * tied * j / tied.sum() for j in range(tied.sum())]
    return np.array(shares)


def log_partial(data, eta, efron=True):
    """`eta` has a first axis of rows."""
    eta = eta - eta.max(axis=0)
    return data.status.to_numpy() @ eta - np.log(risk_shares(data, efron) @ np.exp(eta)).sum(axis=0)

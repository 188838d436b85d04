"""The families of a nonlinear formula, whose predictor is the expected response itself.

Each log likelihood serves traced parameters too. It is NaN where the mean is out of range.
"""

import numpy as np
from numpy.random import Generator
from scipy import special

from perfsamp.core.arrays import Floats
from perfsamp.models.regression.design.response import BINARY, COUNT
from perfsamp.models.regression.design.row_data import RowData
from perfsamp.models.regression.families import family_named
from perfsamp.models.regression.families.base import Family
from perfsamp.models.regression.families.links import IDENTITY_LINK


class BinomialMean(Family):
    name, response, link = "binomial", BINARY, IDENTITY_LINK

    def simulate(self, rng: Generator, eta: Floats, auxiliary: Floats, rows: RowData) -> Floats:
        logit = family_named("logit")
        return _where_defined(logit, rng, special.logit(eta), auxiliary, rows)

    def log_likelihood(self, eta: Floats, auxiliary: Floats, rows: RowData) -> Floats:
        y, trials = rows.y, 1.0 if rows.trials is None else rows.trials
        ways = -np.log1p(trials) - special.betaln(y + 1, trials - y + 1)
        logs: Floats = special.xlogy(y, eta) + special.xlog1py(trials - y, -eta) + ways
        return logs


class PoissonMean(Family):
    name, response, link = "poisson", COUNT, IDENTITY_LINK

    @np.errstate(all="ignore")
    def simulate(self, rng: Generator, eta: Floats, auxiliary: Floats, rows: RowData) -> Floats:
        return _where_defined(family_named("poisson"), rng, np.log(eta), auxiliary, rows)

    def log_likelihood(self, eta: Floats, auxiliary: Floats, rows: RowData) -> Floats:
        logs: Floats = special.xlogy(rows.y, eta) - eta - special.gammaln(rows.y + 1)
        return logs


def _where_defined(
    family: Family, rng: Generator, eta: Floats, auxiliary: Floats, rows: RowData
) -> Floats:
    """A new row may take the curve out of range, and then has no new observation."""
    undefined = np.isnan(eta)
    simulated = family.simulate(rng, np.where(undefined, 0.0, eta), auxiliary, rows)
    return np.where(undefined, np.nan, simulated)


def curve_family(name: str) -> Family | None:
    own: dict[str, Family] = {"binomial": BinomialMean(), "poisson": PoissonMean()}
    return family_named(name) if name == "gaussian" else own.get(name)

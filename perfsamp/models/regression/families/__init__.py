"""The families of a regression, by name."""

import importlib
from functools import cache

from perfsamp.models.regression.families.base import Family

# Each is a module here, whose FAMILY it is.
NAMES = (
    "gaussian",
    "logit",
    "probit",
    "cloglog",
    "poisson",
    "negbinomial",
    "gamma",
    "ordinal",
    "sequential",
    "multinomial",
    "cox",
    "weibull",
    "lognormal",
    "loglogistic",
)


@cache
def family_named(name: str) -> Family:
    family: Family = importlib.import_module(f"{__name__}.{name}").FAMILY
    return family

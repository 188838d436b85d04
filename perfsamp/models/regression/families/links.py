"""The link functions, each as its inverse and the derivative of that inverse."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from perfsamp.core.arrays import Floats


class Link(NamedTuple):
    name: str
    inverse: Callable[[Floats], Floats]
    derivative: Callable[[Floats], Floats]


def _logistic(eta: Floats) -> Floats:
    odds: Floats = np.exp(np.minimum(eta, 40.0))  # Past 40 the probability rounds to 1.
    odds /= 1 + odds
    return odds


def _logistic_density(eta: Floats) -> Floats:
    odds: Floats = np.exp(-np.abs(eta))
    return odds / (1 + odds) ** 2


def _cloglog_inverse(eta: Floats) -> Floats:
    return -np.expm1(-np.exp(np.minimum(eta, 40.0)))


def _cloglog_density(eta: Floats) -> Floats:
    eta = np.minimum(eta, 40.0)
    return np.exp(eta - np.exp(eta))


CLOGLOG_LINK = Link("cloglog", _cloglog_inverse, _cloglog_density)
IDENTITY_LINK = Link("identity", lambda eta: eta, np.ones_like)
LOG_LINK = Link("log", np.exp, np.exp)
LOGIT_LINK = Link("logit", _logistic, _logistic_density)
PROBIT_LINK = Link("probit", special.ndtr, lambda eta: np.exp(-(eta**2) / 2) / np.sqrt(2 * np.pi))

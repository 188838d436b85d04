"""A straight line, through points whose scatter is more than their stated errors."""

import numpy as np
from scipy import stats

from perfsamp import Posterior


def log_likelihood(theta, x, y, error):
    slope, start, log_extra = theta
    return stats.norm.logpdf(y, start + slope * x, np.hypot(error, np.exp(log_extra))).sum()


priors = {"slope": "normal(0, 5)", "start": "uniform(0, 10)", "log_extra": "normal(0, 2)"}
model = Posterior(log_likelihood, priors)

"""A posterior as its user writes it: a log-likelihood and the priors."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Posterior:
    """A log-likelihood of a few parameters, and their priors, for `sample` and `check`.

    perfsamp traces the function, and proves an envelope of the posterior. So the draws are exact
    with no claim of yours, and the run has the evidence. An unbounded prior is truncated far
    out, and no mode within that range is missed. Up to about six parameters are in reach.

    Parameters
    ----------
    log_likelihood : callable
        ``log_likelihood(theta, ...)`` gives a number, which may be ``-np.inf``. `theta` is a
        vector in the order of `priors`. Any other arguments are filled by name from the `params`
        of `sample`. It may use NumPy, scipy.special, scipy.stats, loops, helpers and ``if``.
    priors : mapping
        Each parameter's name and its proper prior, as text such as ``"normal(0, 5) T[0, ]"`` or as
        a frozen SciPy distribution. The names are the columns of the draws.

    Examples
    --------
    The rate of a decay, from five waiting times:

    >>> import numpy as np
    >>> def log_likelihood(theta, times):
    ...     (rate,) = theta
    ...     return np.sum(np.log(rate) - rate * times)
    >>> model = perfsamp.Posterior(log_likelihood, {"rate": "gamma(2, 1)"})
    >>> times = np.array([0.3, 1.2, 0.7, 0.1, 0.5])
    >>> run = perfsamp.sample(model, params={"times": times}, draws=100, seed=1, workers=1)
    >>> run["rate"].shape
    (100,)
    """

    log_likelihood: Callable[..., Any]
    priors: Mapping[str, Any]

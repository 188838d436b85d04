"""Which tails of the sds' priors leave a posterior."""

from contextlib import nullcontext

import numpy as np
import pytest

from intercepts import grouped
from perfsamp.errors import InputError
from perfsamp.models.regression.families import family_named
from perfsamp.models.regression.posterior.scale_priors import ScalePrior
from perfsamp.models.regression.samplers import choose_sampler
from quadrature import problem

FLAT, CAUCHY = ScalePrior("flat", 1.0), ScalePrior("half-cauchy", 1.0)
PAIRS, RISING = np.arange(600) // 2, np.arange(600) % 2
LATE = np.append(RISING[:-6], 1 - RISING[-6:])  # Only the last three pairs fall.
CHAIN = PAIRS[:24], PAIRS[:24] + RISING[:24]


def mixed(levels, sd):
    """Beside those, one level has only successes and one only failures."""
    y = [0, 1] * levels + [1, 1, 0, 0]
    return grouped(problem("logit", [], y, sd), PAIRS[: len(y)], prior=FLAT)


@pytest.mark.parametrize(
    ("case", "proper"),
    [
        (mixed(1, 1.0), False),
        (mixed(2, 1.0), True),
        (mixed(2, None), False),
        (mixed(3, None), True),
        # Within every pair the greater x succeeds, though no one threshold serves all pairs.
        (grouped(problem("logit", [PAIRS + RISING / 2], RISING), PAIRS, prior=CAUCHY), False),
        (grouped(problem("logit", [PAIRS + RISING / 2], RISING, 1.0), PAIRS, prior=FLAT), True),
        (grouped(problem("probit", [PAIRS + RISING / 2], LATE), PAIRS, prior=FLAT), True),
        # Neither factor alone separates these, and the two together do.
        (grouped(problem("logit", [], RISING[:24], 1.0), *CHAIN, prior=FLAT), False),
        (grouped(problem("logit", [], RISING[:24], 1.0), *CHAIN, prior=CAUCHY), True),
        (grouped(problem("poisson", [], [0, 0, 0, 4], 1.0), PAIRS[:4], prior=FLAT), False),
        (grouped(problem("poisson", [], [2, 1, 0, 4], 1.0), PAIRS[:4], prior=FLAT), True),
    ],
)
def test_a_posterior_needs_enough_rows_that_nothing_separates(case, proper):
    with nullcontext() if proper else pytest.raises(InputError, match="no posterior under"):
        assert choose_sampler(family_named(case.family), case).notes

"""The forecast of a coupling run carries the pilot's error."""

import numpy as np
from scipy import stats

import perfsamp
from perfsamp.methods.coupling import pilot
from support import plan, walk_config


def test_a_long_run_is_within_its_forecast():
    document = walk_config(10, 0.45, None)
    planned, draws = plan(document), 20_000
    steps = perfsamp.sample(document, draws=draws, check=False).info["totals"]["steps"]
    forecast = planned.forecast(draws)
    assert forecast["median"] ** 2 / forecast["q95"] < steps < forecast["q95"]
    endless = planned.forecast(10**12)
    assert 1.05 < endless["q95"] / endless["median"] < 2


def test_the_doubt_covers_the_true_cost_as_often_as_it_says():
    """The bound closes after a gamma time, with three transitions a step before and one after."""
    distribution, lengths, rng = (
        stats.gamma(3, scale=30),
        pilot._marks(1000),
        np.random.default_rng(1),
    )
    true = (
        lengths + 2 * np.cumsum(distribution.sf(np.arange(1000)))[lengths - 1]
    ) / distribution.cdf(lengths)
    logs = []
    for times in np.ceil(distribution.rvs((150, 32, 1), random_state=rng)):
        probability, steps = 1.0 * (times <= lengths), lengths + 2 * np.minimum(times, lengths)
        yields = probability.sum(axis=0) / steps.sum(axis=0)
        logs.append([np.log((true * yields)[yields.argmax()]), *pilot._doubt(probability, steps)])
    excess, optimism, error = np.transpose(logs)
    slack = 3 * np.sqrt(0.25 / len(logs))
    assert abs(np.mean(excess < optimism) - 0.5) < slack < abs(np.mean(excess < 0) - 0.5)
    assert np.mean(excess > optimism + 2 * error) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / len(logs))

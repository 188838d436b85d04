"""The rewrites and the ranges change no value, on random expressions of either sign."""

import numpy as np
import pytest
from scipy import special

from perfsamp.models.likelihood.tracing.algebra import Algebra
from perfsamp.models.likelihood.tracing.paths import trace

LOWER, UPPER = np.array([-2.0, 0.0, 0.0]), np.array([2.0, 3.0, 1.0])
POINTS = np.random.default_rng(0).uniform(LOWER, UPPER, (12, 3))
DATA = [1.0, -1.0, 2.0, 0.5, np.array([0.7, 2.0, 1.5]), np.array([-1.0, 0.3, 2.0])]
# Each is a step that some rewrite looks for, or that a range has a rule for.
STEPS = [
    lambda a, b: a + b,
    lambda a, b: a - b,
    lambda a, b: a * b,
    lambda a, b: a / b,
    lambda a, b: 1 - a,
    lambda a, b: a**2,
    lambda a, b: a**3,
    lambda a, b: (a - b) ** 2,
    lambda a, b: (a - 0.3) ** 2 / b,
    lambda a, b: (a - 0.3) ** 2 * b,
    lambda a, b: np.sum((a - DATA[5]) ** 2) * b,
    lambda a, b: np.abs(a) ** np.tanh(b),
    lambda a, b: np.exp(np.tanh(a)),
    lambda a, b: a * np.exp(np.sin(b)),
    lambda a, b: np.exp(np.sin(a)) / (b + np.exp(np.sin(a))),
    lambda a, b: np.log(a),
    lambda a, b: np.log(a * b),
    lambda a, b: np.log(a**4),
    lambda a, b: np.log(a + np.exp(np.sin(b))),
    lambda a, b: np.log(np.sum(a * np.exp(np.sin(b * DATA[4])))),
    lambda a, b: np.log(np.exp(np.sin(a * DATA[4])) @ DATA[5]),
    lambda a, b: np.log1p(a),
    lambda a, b: np.sqrt(a),
    lambda a, b: np.sqrt(a) ** 2,
    lambda a, b: np.abs(a),
    lambda a, b: special.expit(np.arctan(a)),
    lambda a, b: special.ndtr(np.arctan(a)),
    lambda a, b: np.logaddexp(a, b),
    lambda a, b: np.maximum(a, b),
    lambda a, b: np.minimum(a, b),
    lambda a, b: DATA[4] * np.log(a) - a,
    lambda a, b: DATA[5] * np.log(a) - a,
    lambda a, b: np.where(a > 0.123, a, b),
    lambda a, b: np.abs(a) if np.sum(a) > 0.123 else np.maximum(a, -0.2),
    lambda a, b: np.abs(a) if np.sum(a) >= -0.123 and not np.sum(b) < 0.4 else np.abs(b),
]


def random_function(rng):
    """Each step takes the last value and an earlier one, in either order."""
    steps = [(rng.integers(len(STEPS)), rng.integers(9 + n), rng.random() < 0.3) for n in range(4)]
    start = rng.integers(3)

    def function(theta):
        values = [*theta, *map(np.asarray, DATA)]
        last = values[start]
        for step, other, swapped in steps:
            pair = (values[other], last) if swapped else (last, values[other])
            values.append(last := STEPS[step](*pair))
            yield last

    return function


def disagreements(count):
    """Counts the values compared, and returns the seeds of those that differ."""
    compared, wrong = 0, []
    for seed in range(count):
        steps = random_function(np.random.default_rng(seed))
        tape = Algebra(LOWER, UPPER)
        result = trace(tape, lambda theta, steps=steps: np.sum([*steps(theta)][-1]), {})
        graph = tape.builder.finish(tape.gather(result.references))
        for point, found in zip(POINTS, graph.evaluate(POINTS), strict=True):
            *earlier, last = steps(point)
            # A value that has cancelled to 0 or nearly may take either sign.
            if all(np.all((np.abs(own) > 1e-6) & (np.abs(own) < 1e6)) for own in earlier):
                compared += 1
                if not np.isclose(found, np.sum(last), 1e-6, 1e-7, equal_nan=True):
                    wrong.append(seed)
    return compared, sorted(set(wrong))


@np.errstate(all="ignore")
def test_a_random_expression_keeps_its_values():
    compared, wrong = disagreements(1000)
    assert compared > 6000
    assert not wrong


@np.errstate(all="ignore")
def test_control_rewrites_that_ignore_signs(monkeypatch: pytest.MonkeyPatch):
    monkeypatch.setattr(
        "perfsamp.models.likelihood.tracing.ranges.Ranges.nonnegative", lambda *_: True
    )
    assert disagreements(60)[1]

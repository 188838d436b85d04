"""Helpers for the tests of a user's own likelihood."""

import numpy as np

from perfsamp.inputs.prior_notation import parse_prior
from perfsamp.methods.rejection.boxes.operations import Op
from perfsamp.models.likelihood.function import UserFunction
from perfsamp.models.likelihood.prior_box import PriorBox


def traced(function, *priors, **data):
    """The log posterior, for parameters named a, b, c and so on."""
    box = PriorBox(
        {name: parse_prior(text) for name, text in zip("abcdefgh", priors, strict=False)}
    )
    return UserFunction(function, data, box).traced("test")


def assert_same_values(function, *priors, **data):
    """Holds the graph to the function more closely than a run does, and at other points."""
    posterior = traced(function, *priors, **data)
    levels = np.random.default_rng(1).uniform(0.02, 0.98, (len(priors), 8))
    points = np.column_stack(
        [parse_prior(text).quantile(own) for text, own in zip(priors, levels, strict=True)]
    )
    with np.errstate(all="ignore"):
        expected = [function(point.copy(), **data) for point in points]
    np.testing.assert_allclose(posterior.log_likelihood(points), expected, 1e-9, 1e-9)
    return posterior


def operations(posterior):
    return {Op(code) for code in posterior.graph.operations}

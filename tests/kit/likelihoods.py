"""Helpers for the tests of a user's own likelihood."""

import numpy as np
from scipy import special

from distributions import TOLERANCE, assert_independent, assert_share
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


class Quadrature:
    """A posterior by the midpoint rule. `log_density` takes an array for each parameter."""

    def __init__(self, log_density, *ranges, nodes=60):
        self.edges = [np.linspace(low, high, nodes + 1) for low, high in ranges]
        self.points = np.meshgrid(*((e[1:] + e[:-1]) / 2 for e in self.edges), indexing="ij")
        logs = log_density(*self.points)
        self.weights = special.softmax(logs)
        self.log_evidence = special.logsumexp(logs) + sum(np.log(e[1] - e[0]) for e in self.edges)

    def mean(self, values):
        return np.sum(self.weights * values)

    def check(self, run):
        """Compares the share of the draws below some edges of cells, and the evidence."""
        for axis, edges in enumerate(self.edges):
            mass = np.moveaxis(self.weights, axis, 0).reshape(len(edges) - 1, -1).sum(axis=1)
            for cell in mass.cumsum().searchsorted([0.03, 0.25, 0.5, 0.75, 0.95]):
                assert_share(run.draws[:, axis] <= edges[cell + 1], mass[: cell + 1].sum())
        assert_independent(run.draws[:, 0])
        evidence = run.info["evidence"]
        assert abs(evidence["log"] - self.log_evidence) < TOLERANCE * evidence["se"]

"""A posterior in one to four dimensions, by Gauss and Legendre's rule, with no code of ours."""

import itertools

import numpy as np
from scipy import special

from distributions import TOLERANCE, assert_mean


class OnABox:
    """`log_density` takes an array for each parameter. The box holds all but 1e-5 of the mass."""

    def __init__(self, log_density, *ranges):
        nodes, weights = special.roots_legendre({1: 300, 2: 120, 3: 48, 4: 22}[len(ranges)])
        axes = [low + (high - low) * (nodes + 1) / 2 for low, high in ranges]
        self.points = np.stack(np.meshgrid(*axes, indexing="ij")).reshape(len(ranges), -1)
        widths = np.meshgrid(*(weights * (high - low) / 2 for low, high in ranges), indexing="ij")
        with np.errstate(all="ignore"):
            logs = log_density(*self.points) + np.log(widths).sum(axis=0).ravel()
        self.log_evidence, self.mass = special.logsumexp(logs), special.softmax(logs)
        self.mean = self.points @ self.mass
        self.sd = np.sqrt((self.points.T - self.mean).T ** 2 @ self.mass)

    def _features(self, values):
        z = ((values.T - self.mean) / self.sd).T
        yield from z
        yield from (a * b for a, b in itertools.combinations_with_replacement(z, 2))
        yield from (special.expit(2 * (a - edge)) for a in z for edge in (-1.5, 1.5))

    def check(self, run, proper=True):
        draws = run.draws[:, : len(self.points)].T
        for drawn, exact in zip(self._features(draws), self._features(self.points), strict=True):
            assert_mean(drawn, self.mass @ exact)
        evidence = run.info.get("evidence")
        assert bool(evidence) == proper
        if proper:
            assert abs(evidence["log"] - self.log_evidence) <= TOLERANCE * evidence["se"] + 1e-4

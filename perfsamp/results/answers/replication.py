"""The observed data beside data simulated from a fit. These are for the eye alone."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from perfsamp.core.arrays import Floats, Ints
from perfsamp.core.intervals import USUAL_LEVEL, ends
from perfsamp.results.answers.fitted import Fitted

MOST_ROWS, MOST_COPIES = 20_000, 400
RESIDUALS, RANKED = 2000, 2000  # rows, and the simulated responses that each is ranked among
MOST_GROUPS, ROWS_A_GROUP = 20, 25
BINS = 30


class Comparison(NamedTuple):
    """An entry for each bin of the response, or each group of rows."""

    place: Floats
    observed: Floats
    low: Floats  # the ends of a central interval of simulated data
    high: Floats


class Residuals(NamedTuple):
    predictor: Floats
    scores: Floats
    beyond: Ints  # whether the response is outside all that were simulated


def _some(count: int, most: int, rng: Generator) -> Ints:
    return np.sort(rng.choice(count, min(count, most), replace=False))


class Replication:
    """A copy of the response for each of some draws, on all the rows or a random part of them."""

    def __init__(self, fitted: Fitted, rng: Generator, level: float = USUAL_LEVEL) -> None:
        self.level = level
        fitted = self.fitted = replace(fitted, draws=fitted.draws[:MOST_COPIES])
        places = _some(len(fitted.design.y), MOST_ROWS, rng)
        self.rows, self.y = fitted.rows.at(places), fitted.design.y[places]
        slabs = (fitted.slab(self.rows.at(span)) for span in fitted.spans(len(places)))
        self.copies = np.hstack([slab.simulate(rng) for slab in slabs])

    def _compared(self, place: Floats, observed: Floats, simulated: Floats) -> Comparison:
        low, high = np.quantile(simulated, ends(self.level), axis=0)
        return Comparison(place, observed, low, high)

    def histogram(self) -> Comparison:
        """Count the rows in each bin. The first and the last bin are open."""
        low, high = np.quantile(np.append(self.y, self.copies[:10]), [0.002, 0.998])
        if (self.copies[0] % 1 == 0).all() and (self.y % 1 == 0).all():
            width = np.ceil((high - low + 1) / BINS)
            edges = np.arange(np.floor(low), np.ceil(high) + width + 1, width) - 0.5
        else:
            edges = np.linspace(low, high, int(np.clip(np.sqrt(len(self.y)), 5, BINS)) + 1)
        bins = edges[1:-1].searchsorted(np.vstack([self.y, self.copies]))
        counts = np.array([np.bincount(one, minlength=len(edges) - 1) for one in bins], float)
        return self._compared((edges[:-1] + edges[1:]) / 2, counts[0], counts[1:])

    def by_fitted_value(self) -> Comparison:
        """Compare the mean response of a trial, in groups of rows of about equal size.

        The group effects have no part in the grouping: they follow the responses, and would sort
        the rows by them. Where each category has its own predictor, it counts as a response.
        """
        rows, responses = self.rows, iter((self.y, *self.copies))
        typical = replace(self.fitted, draws=self.fitted.draws.mean(axis=0, keepdims=True))
        if (predictor := typical.fixed_eta(rows)[0]).ndim > 1:
            categories = np.arange(len(self.fitted.design.categories))
            predictor = typical.slab(rows).mean().ravel()
            responses = ((y[:, None] == categories).ravel() for y in responses)
        trials = np.ones(len(predictor)) if rows.trials is None else rows.trials
        count = int(np.clip(trials.sum() // ROWS_A_GROUP, 5, MOST_GROUPS))
        if len(starts := np.unique(predictor)) > count:
            starts = np.unique(np.quantile(predictor, np.arange(count) / count, method="higher"))
        groups = np.searchsorted(starts, predictor, side="right") - 1
        sizes = np.bincount(groups, trials)
        sums = np.array([np.bincount(groups, one) for one in responses])
        means = sums[:, sizes > 0] / sizes[sizes > 0]
        return self._compared(means[1:].mean(axis=0), means[0], means[1:])


def residuals(fitted: Fitted, rng: Generator) -> Residuals:
    """Return randomized quantile residuals (Dunn & Smyth 1996), at the first draw.

    The data and one exact draw are a draw from the model's joint distribution. So if the model is
    right, these are independent standard normals, however much its effects have followed the data.
    """
    places = _some(len(fitted.design.y), RESIDUALS, rng)
    rows, y = fitted.rows.at(places), fitted.design.y[places]
    first = replace(fitted, draws=fitted.draws[:1]).slab(rows)
    many = first._replace(
        eta=first.eta.repeat(RANKED, 0), auxiliary=first.auxiliary.repeat(RANKED, 0)
    )
    simulated = many.simulate(rng)
    below, ties = (simulated < y).sum(axis=0), (simulated == y).sum(axis=0)
    scores = ndtri((below + rng.random(len(y)) * (ties + 1)) / (RANKED + 1))
    predictor = first.eta[0].reshape(len(y), -1).mean(axis=1)  # over several, if there are
    return Residuals(predictor, scores, (ties == 0) & (below % RANKED == 0))

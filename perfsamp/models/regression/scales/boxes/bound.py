"""The density of the scales, and a bound on it from one factorization.

A tangent at a reference point holds everywhere. With v = σ², and for any a,

    −2·log(density) ≥ base + w·log v + RSS/v − 2·log p(σ) + Σ cost + 2a·q − a²·load,

where load = prior_load + noise_load·v + Σ the terms' loads, and q is the reference's less RSS/v.
All but w·log v + RSS/v is concave in v and the covariances, so on a box it is least at vertices.

A point has σ and then each term's coordinates. With known errors σ stays at 1.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from perfsamp.core.arrays import Floats, Reals
from perfsamp.models.regression.scales.boxes import stacks
from perfsamp.models.regression.scales.boxes.equations import Equations
from perfsamp.models.regression.scales.boxes.reduction import Reduction
from perfsamp.models.regression.scales.boxes.terms import Term

BASE, WEIGHT, REST, PRIOR_LOAD, NOISE_LOAD, ALLOWANCE, SHARED = range(7)  # a tangent's first rows
FLOOR = 1e-6  # of v·E, added to a reference's Σ so that it has an inverse
LOGS = 100  # An error in a slope is multiplied by a log, which truncation keeps below about this.
ROUNDING = 1e-12
POWERS = (0.0, 0.5, 1.0)  # The values of a tried: these powers of the best for the greatest load.


class TangentBound:
    def __init__(self, data: Reduction) -> None:
        self.data, extent, self.features = data, [data.sigma_range], SHARED
        self.places: list[tuple[Term, slice, slice]] = []  # in a point, and in a tangent
        for term in data.terms:
            start, extent = len(extent), extent + term.extent()
            own = slice(self.features, self.features + term.features)
            self.places.append((term, slice(start, len(extent)), own))
            self.features = own.stop
        self.low, self.high = np.array(extent).T[..., None]
        self.free = slice(int(data.has_se), None)

    def _terms(self, *points: Floats) -> Iterator[tuple[Term, list[Floats], slice]]:
        return ((term, [p[place] for p in points], own) for term, place, own in self.places)

    def _sigma_prior(self, sigma: Floats) -> Reals:
        return 0.0 if self.data.has_se else self.data.sigma_prior.log_density(sigma)

    def _log_prior(self, point: Floats) -> Reals:
        terms = (term.log_prior(*own) for term, own, _ in self._terms(point))
        return sum(terms, self._sigma_prior(point[0]))

    def scales(self, point: Floats) -> Floats:
        """Return the scales as a draw has them, in the data's own units."""
        sigma = point[:1][self.free] * self.data.unit
        return np.vstack([sigma, *(term.scales(*own) for term, own, _ in self._terms(point))])

    def exact(self, point: Floats) -> tuple[Floats, Equations]:
        """Return the log density."""
        roots = {term: term.root(*own) for term, own, _ in self._terms(point)}
        equations = Equations(self.data, point[0] ** 2, roots)
        return equations.log_likelihood() + self._log_prior(point), equations

    def centre(self, low: Floats, high: Floats) -> Floats:
        v = low[0] * high[0]
        own = (term.centre(a, b, v) for term, (a, b), _ in self._terms(low, high))
        return np.vstack([np.sqrt(v), *own])

    def aim(self, tangent: Floats, low: Floats, high: Floats) -> tuple[Floats, list[Floats]]:
        """Where to take each box's next tangent: a point, and each term's Σ near it."""
        v = low[0] * high[0]
        aims = [term.aim(tangent[own], a, b, v) for term, (a, b), own in self._terms(low, high)]
        return np.vstack([np.sqrt(v), *(point for point, _ in aims)]), [own for _, own in aims]

    def tangent(
        self, point: Floats, covariances: list[Floats] | None = None
    ) -> tuple[Floats, Floats]:
        """At the points, or at their σ and each term's Σ; and the log density there.

        A tangent that rounding spoils is taken at a larger σ.
        """
        if covariances is None:
            roots = (term.root(*own) for term, own, _ in self._terms(point))
            covariances = [stacks.product(root, stacks.turned(root)) for root in roots]
        tangent, log_likelihood = self._tangent(v := point[0] ** 2, covariances)
        for _ in range(0 if self.data.has_se else 6):
            if not len(again := np.flatnonzero(~sound(tangent))):
                break
            v[again] *= 1e3
            tangent[:, again] = self._tangent(v[again], [c[..., again] for c in covariances])[0]
        return tangent, log_likelihood + self._log_prior(point)

    def _tangent(self, v: Floats, given: list[Floats]) -> tuple[Floats, Floats]:
        data, roots, covariances = self.data, {}, {}
        for term, own in zip(data.terms, given, strict=True):
            covariances[term] = own + FLOOR * term.noise[..., None] * v
            stacks.diagonal(covariances[term])[...] *= 1 + FLOOR**1.5
            roots[term] = stacks.cholesky(covariances[term].copy())
        equations = Equations(data, v, roots)
        slopes, rest = equations.slopes(), equations.rest
        rounding, weight = slopes.rounding, data.rows - slopes.fitted
        # At the reference x′Vx is q, which gives |x|². And tr(V⁻¹V) is n, which gives w.
        noise_load, features = rest - slopes.prior_load, []
        for term, own in covariances.items():
            condition = (stacks.diagonal(own) / stacks.diagonal(roots[term]) ** 2).sum(axis=0)
            rounding = rounding + stacks.jitter(2) * condition * (term.levels + rest)
            noise_load = noise_load - (slopes.loads[term] * own).sum(axis=(0, 1))
        noise_load = (np.maximum(noise_load, 0) + rounding) / v
        for term, own in covariances.items():
            reference = own + term.noise[..., None] * v
            load = slopes.loads[term] + rounding * stacks.inverse(stacks.cholesky(reference.copy()))
            if data.levels.size > 1:  # The rounding of a level's N acts as more noise.
                load += (
                    4
                    * stacks.jitter(2)
                    * np.linalg.inv(term.noise)[..., None]
                    * slopes.along_levels
                )
            own, used = term.tangent(slopes.of_log_det[term], load, reference)
            features.append(own)
            weight = weight - used
        base = equations.log_det - weight * np.log(v) - LOGS * rounding
        for term in data.others:  # Its slope is a difference, divided by Σ.
            spread = (stacks.inverse(roots[term]) * term.noise[..., None]).sum(axis=(0, 1))
            base -= LOGS * stacks.jitter(data.width) * term.levels * v * spread
        rest, prior_load = np.maximum(rest - rounding, 0), slopes.prior_load + rounding
        shared = base, weight, rest, prior_load, noise_load, rounding
        return np.vstack([*shared, *features]), equations.log_likelihood()

    def at(self, tangent: Floats, point: Floats) -> Floats:
        """Above the log density at each point, with the best a for it."""
        v = point[0] ** 2
        cost = self._apart(tangent, v) - 2 * self._sigma_prior(point[0])
        load = tangent[PRIOR_LOAD] + tangent[NOISE_LOAD] * v
        for term, (place,), own in self._terms(point):
            more_cost, more_load = term.at(tangent[own], place, v)
            cost += more_cost
            load += more_load
        return _raised(-(cost + tangent[REST] ** 2 / load) / 2)

    def _apart(self, tangent: Floats, v: Floats) -> Floats:
        return np.asarray(tangent[BASE] + tangent[WEIGHT] * np.log(v) + self.data.rss / v)

    def over(self, tangent: Floats, low: Floats, high: Floats) -> Floats:
        """Above the log density throughout each box."""
        sigma = np.array([low[0], high[0]])
        v, rest = sigma**2, tangent[REST]
        vertices = [t.over(tangent[own], a, b, v) for t, (a, b), own in self._terms(low, high)]
        shared, prior = tangent[PRIOR_LOAD] + tangent[NOISE_LOAD] * v, self._sigma_prior(sigma)
        best = rest / sum((load.max(axis=(0, 1)) for _, load in vertices), shared[1])
        heights = []
        for a in (best**power for power in POWERS):
            gains = a * a * shared + 2 * prior - 2 * a * rest
            for cost, load in vertices:
                gains += (a * a * load - cost).max(axis=0)
            heights.append(self._peak(tangent, v, gains))
        return _raised(_raised(np.fmin.reduce(heights) / 2))

    def _peak(self, tangent: Floats, v: Floats, gains: Floats) -> Floats:
        """Return the greatest of the chord of `gains` between the two v, less the part kept apart.

        That has one local maximum at most, at the least positive root of slope·v² − w·v + RSS.
        """
        width, weight, rss = v[1] - v[0], tangent[WEIGHT], self.data.rss
        slope = np.where(width > 0, (gains[1] - gains[0]) / width, 0.0)
        turn = 2 * rss / (weight + np.sqrt(weight**2 - 4 * slope * rss))
        inside = (v[0] < turn) & (turn < v[1])
        chord = (gains[0] * (v[1] - turn) + gains[1] * (turn - v[0])) / width
        peak = np.where(inside, chord - self._apart(tangent, turn), -np.inf)
        return np.asarray(np.maximum(peak, (gains - self._apart(tangent, v)).max(axis=0)))


def sound(tangent: Floats) -> NDArray[np.bool_]:
    """Return whether its allowance for rounding leaves it of use."""
    return np.asarray(tangent[ALLOWANCE] < 2e-3 + 1e-3 * np.maximum(tangent[REST] - 1e3, 0))


def _raised(logs: Floats) -> Floats:
    return np.where(np.isnan(logs), np.inf, logs * (1 + ROUNDING * np.sign(logs)))

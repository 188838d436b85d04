"""A correlated pair's part of the bound. Its symbols are those of terms.py."""

import math

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.models.regression.scales.boxes import stacks
from perfsamp.models.regression.scales.boxes.terms import Term, middle

ROUNDING = 1e-14
# These three only save time.
ORDER = (0, 2, 1) * 2  # in which a reference's coordinates are chosen
STEPS = np.linspace(0.02, 0.98, 9)[:, None]  # tried for each, in log|S|
THIN = 0.1


class Pair(Term):
    """Two correlated effects, with the sds t·π and t·(1 − π). Its coordinates are t², π and ρ.

    Σ is linear in t² and in ρ and quadratic in π, so a box lies in the hull of 12 Bézier points. A
    symmetric matrix is held as its entries 11, 12 and 22.
    """

    features = 12
    log_jacobian = math.log(1 / 4)  # ds₁·ds₂ = d(t²)·dπ/2, and ρ has the density 1/2.

    def extent(self) -> list[tuple[float, float]]:
        return [(0.0, self.upper**2), (0.0, 1.0), (-1.0, 1.0)]

    def centre(self, low: Floats, high: Floats, v: Floats) -> Floats:
        point, least = (low + high) / 2, min(prior.scale for prior in self.priors)
        floor = np.minimum(v / np.trace(np.linalg.inv(self.noise)), least**2)
        point[0] = middle(low[0], high[0], floor)
        return point

    def aim(self, tangent: Floats, low: Floats, high: Floats, v: Floats) -> tuple[Floats, Floats]:
        """Σ is a mixture of the eight corners, whose shares are chosen a coordinate at a time."""
        square, share, rho = np.stack([low, high], axis=1)
        corners = np.array(np.broadcast_arrays(square[:, None, None], share[:, None], rho))
        entries, _ = _blossom(corners[0], corners[1], corners[1], corners[2])
        values = np.concatenate([entries, self.at(tangent, corners, v)[0][None]])
        noise = self.noise.reshape(4, 1, 1)[[0, 1, 3]] * v
        shares = np.nan_to_num((self.centre(low, high, v) - low) / (high - low))

        def volume(s: Floats) -> Floats:
            return np.asarray(np.maximum(s[0] * s[2] - s[1] ** 2, self._least_volume(v)))

        for axis in ORDER:
            faces = np.moveaxis(values, axis + 1, 3)
            for other in np.delete(shares, axis, axis=0):
                faces = faces[:, 0] * (1 - other) + faces[:, 1] * other
            growth = np.diff(np.log(volume(faces[:3] + noise)), axis=0) + 1e-9
            tried = np.expm1(growth * STEPS) / np.expm1(growth)
            mixed = faces[:, :1] * (1 - tried) + faces[:, 1:] * tried
            s = mixed[:3] + noise
            best = (mixed[3] + _apply(tangent[9:], s[::-1]) / volume(s)).argmin(axis=0)
            shares[axis] = np.take_along_axis(tried, best[None], axis=0)[0]
        for own in shares:
            entries = entries[:, 0] * (1 - own) + entries[:, 1] * own
        return low + shares * (high - low), entries[[[0, 1], [1, 2]],]

    def redirect(self, gains: Floats, low: Floats, high: Floats) -> Floats:
        """Near |ρ| = 1 a box is an arc of the cone's edge. Once it is thin, only π can close it."""
        inner, share = np.maximum(np.maximum(low[2], -high[2]), 0), (low[1] + high[1]) / 2
        thin = (share * (1 - share)) ** 2 * (1 - inner**2) < THIN * (high[1] - low[1]) ** 2
        return np.where(thin, [gains[0], gains[1:].max(axis=0), np.full_like(share, -1e300)], gains)

    def _sds(self, point: Floats) -> Floats:
        return np.asarray(np.sqrt(point[0]) * np.array([point[1], 1 - point[1]]))

    def scales(self, point: Floats) -> Floats:
        return np.vstack([self._sds(point) * self.units[:, None], point[2]])

    def root(self, point: Floats) -> Floats:
        (first, second), rho = self._sds(point), point[2]
        return np.array([[first, 0 * rho], [second * rho, second * np.sqrt((1 - rho) * (1 + rho))]])

    def log_prior(self, point: Floats) -> Floats:
        return self._log_prior(*self._sds(point))

    def _log_prior(self, first: Floats, second: Floats) -> Floats:
        return np.asarray(self.priors[0].log_density(first) + self.priors[1].log_density(second))

    def tangent(self, slopes: Floats, loads: Floats, reference: Floats) -> tuple[Floats, Floats]:
        root = stacks.cholesky(reference.copy())
        (a, b), (_, c) = stacks.sandwich(root, slopes)
        gap, angle = np.hypot(a - c, 2 * b), np.arctan2(2 * b, a - c) / 2
        least = np.maximum((a + c - gap) / 2, 0.0)
        f = stacks.back_solved(root, np.array([-np.sin(angle), np.cos(angle)]))
        volume = (root[0, 0] * root[1, 1]) ** 2
        spread = _form(stacks.sandwich(reference, loads)) * [[1], [-1], [1]]
        features = least + gap, gap, volume, *_form(f[:, None] * f), *_form(loads), *spread
        return np.array(features), 2 * least + gap

    def _parts(self, tangent: Floats, entries: Floats, volume: Floats, v: Floats) -> list[Floats]:
        """|S|, f′Sf and the load, from Σ and |Σ|."""
        (a, b), (_, c) = self.noise
        cross = _apply(_form(np.array([[c, -b], [-b, a]]), -ROUNDING), entries)
        volume = volume + v * (cross + v * (a * c - b * b))
        along = _apply(tangent[3:6], entries) + v * _apply(tangent[3:6], np.array([a, b, c]))
        return [volume, along, _apply(tangent[6:9], entries)]

    def _cost(self, tangent: Floats, volume: Floats, along: Floats) -> Floats:
        return np.asarray(tangent[0] * np.log(volume / tangent[2]) - tangent[1] * np.log(along))

    def _least_volume(self, v: Floats) -> Floats:
        (a, b), (_, c) = self.noise
        return np.asarray(v * v * (a * c - b * b))

    def at(self, tangent: Floats, point: Floats, v: Floats) -> tuple[Floats, Floats]:
        square, share, rho = point
        volume, along, load = self._parts(tangent, *_blossom(square, share, share, rho), v)
        cost = self._cost(tangent, np.maximum(volume, self._least_volume(v)), along)
        return cost - 2 * self.log_prior(point), load

    def over(self, tangent: Floats, low: Floats, high: Floats, v: Floats) -> tuple[Floats, Floats]:
        """Axes: the Bézier points in π, the ends of ρ, the ends of t², the rows of v, the boxes."""
        square, share, rho = np.stack([low, high], axis=1)[:, :, None]
        left, right = share[[0, 0, 1], None, None], share[[0, 1, 1], None, None]
        entries, own = _blossom(square, left, right, rho[:, None])
        volume, along, load = self._parts(tangent, entries, own, v)
        tight = self._cost(tangent, volume, along)
        # A middle point may be outside the cone. Then |S| is bounded on the box itself, where |Σ|
        # is least at a corner, and f′Sf on the hull.
        rest = np.maximum(self._parts(tangent, entries, 0 * own, v)[0], self._least_volume(v))
        least = own[::2].min(axis=(0, 1)) + rest.min(axis=(0, 1))
        loose = self._cost(tangent, least, along.max(axis=(0, 1)))
        cost = np.where((volume > least / 2).all(axis=(0, 1)), tight, loose)
        cost -= 2 * self._log_prior(np.sqrt(entries[0]), np.sqrt(entries[2]))
        return cost.reshape(12, *v.shape), load.reshape(12, 1, -1)


def _blossom(square: Floats, left: Floats, right: Floats, rho: Floats) -> tuple[Floats, Floats]:
    """Σ and |Σ|, where the two factors of π are `left` and `right`."""
    one, other = left * (1 - right), right * (1 - left)
    entries = np.broadcast_arrays(left * right, rho * (one + other) / 2, (1 - left) * (1 - right))
    volume = one * other * (1 - rho) * (1 + rho) - (rho * (right - left) / 2) ** 2
    return square * np.array(entries), square**2 * volume


def _form(matrix: Floats, allowance: float = ROUNDING) -> Floats:
    """The coefficients of tr(matrix·Σ), moved to one side by more than it is rounded."""
    raised = 1 + allowance
    return np.array([matrix[0, 0] * raised, 2 * matrix[0, 1], matrix[1, 1] * raised])


def _apply(form: Floats, entries: Floats) -> Floats:
    return np.asarray(form[0] * entries[0] + form[1] * entries[1] + form[2] * entries[2])

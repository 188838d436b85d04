"""Rejection from a mixture of the corners' envelopes.

Let the corners have envelopes E with masses m, and at s the weights w. By convexity and the
inequality of means,

    f(z, s) ≤ exp(excess)·Π E^w ≤ exp(excess)·Π m^w · Σ w·E(z)/m.

So a piece is drawn by its bound on prior·exp(excess)·Π m^w, then s in it, then a corner with the
probability w, and z from that corner. The proposal is held against the whole mixture.
"""

import math

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats, Ints
from perfsamp.core.blas import steady
from perfsamp.display.stages import stage
from perfsamp.errors import InputError, worded
from perfsamp.methods.rejection.categorical import CategoricalTable
from perfsamp.methods.rejection.protocol import Batch, EnvelopeViolation
from perfsamp.models.regression.scales.cells import CellSampler, Trial
from perfsamp.models.regression.scales.corners.cover import CornerCover
from perfsamp.models.regression.scales.corners.model import Scale, Scaled
from perfsamp.models.regression.scales.corners.pieces import Pieces

LEANING = 1e-3  # the most of the posterior that may lie within a factor of 2 of a cut


def cut_notes(scales: tuple[Scale, ...]) -> tuple[str, ...]:
    return tuple(
        f"The prior of {scale.name} is cut at {float(scale.shown(np.array(scale.cut))):.3g}."
        for scale in scales
        if scale.cut < math.inf
    )


class CornerSampler(CellSampler):
    @np.errstate(all="ignore")
    def __init__(self, model: Scaled) -> None:
        self.model, self.most_in_batch = model, model.most_in_batch
        self.scale_names = tuple(scale.name for scale in model.scales)
        self.notes = cut_notes(model.scales)
        with steady():
            self.cover = cover = CornerCover(model)
            self.sites = list(cover.sites.values())
            self.pieces = pieces = Pieces(cover.cells, self.sites)
            tickets = max(1 << 17, 32 * len(pieces.log_masses))
            self.lottery = CategoricalTable(pieces.log_masses, tickets)
            self.log_mass = self.lottery.log_mass if model.proper else None
            roundings = [model.rounding(tuple(s.low for s in cell.spans)) for cell in cover.cells]
            self.log_mass_error = float(cover.shares @ roundings)
            stage("Trying the envelope")
            self._pilot()
        size = len(cover.first.centre)
        making = (60 + 15 * size) * 2 ** len(model.scales)
        self.nanoseconds = self.proposals * (making + model.nanoseconds) + model.draw_nanoseconds

    def _pilot(self) -> None:
        """On a stream of its own. If a few proposals carry its mean, Laplace's may say more."""
        count = int(np.clip(2e7 / self.model.nanoseconds, 60, min(2000, self.most_in_batch)))
        s, z, log_envelope = self._propose(np.random.default_rng(0), count, far=False)
        logs = np.nan_to_num(self.model.log_density(s, z) - log_envelope, nan=-1e300)
        total = np.logaddexp.reduce(logs)
        log_rate, few = total - math.log(count), 2 * total - np.logaddexp.reduce(2 * logs) < 3
        if few:
            heaviest = self.cover.cells[int(self.cover.shares.argmax())]
            kept = math.log(max(1 - self.cover.waste, 1e-300))
            log_rate = max(log_rate, kept + max(site.log_rate for site in heaviest.sites))
        self.proposals = math.exp(min(max(-float(log_rate), 0.0), 600))
        s, logs = (self.pieces.highs, self._laplace()) if few else (s, logs)
        shares = np.exp(logs - np.logaddexp.reduce(logs))
        for scale, values in zip(self.model.scales, s.T, strict=True):
            if log_rate > -30 and shares @ (values > scale.cut / 2) > LEANING:
                raise InputError(
                    f"{self.model.source}: the posterior of {scale.name} leans on the far end of "
                    f"its range. {cut_notes((scale,))[0]} The data do not hold it back from "
                    f"there. Give it a lighter tail in {worded('chain.scale_priors')}, or use the "
                    "default priors."
                )

    def _laplace(self) -> Floats:
        """Roughly, the log of the posterior's mass on each piece. An envelope's may be far more."""
        rates = [
            math.log(max(1 - cell.waste, 1e-300)) + max(site.log_rate for site in cell.sites)
            for cell in self.cover.cells
        ]
        logs: Floats = self.pieces.log_masses + np.repeat(rates, self.pieces.counts)
        return logs

    def prepare(self) -> None:
        stage("")

    def _propose(self, rng: Generator, count: int, far: bool) -> tuple[Floats, Floats, Floats]:
        """s, z, and the envelope that log f is held against."""
        chosen = self.pieces.anywhere(rng, count) if far else self.lottery.draw(rng, count)
        shape = (count, len(self.model.scales))
        places = rng.random(shape)
        if far:  # A third are on each face, or a long way into a tail.
            places = np.choose(rng.integers(3, size=shape), [places, 1e-12, 1 - 1e-12])
        s = self.pieces.scales(chosen, places)
        owners, weights = self.pieces.corners(chosen, s)
        passed = (weights.cumsum(axis=1)[:, :-1] <= rng.random((count, 1))).sum(axis=1)
        z = np.empty((count, len(self.cover.first.centre)))
        for owner, rows in _grouped(owners[np.arange(count), passed]):
            site = self.sites[owner]
            points = site.envelope.propose(rng, len(rows)).points
            z[rows] = site.place(points * 10 ** rng.uniform(-1, 2, len(rows)) if far else points)
        return s, z, self._log_envelope(chosen, s, z, owners, weights)

    def log_envelope(self, s: Floats, z: Floats) -> Floats:
        """At any points within the cuts. It is over the scales' priors, so log f lies under it."""
        chosen = self.pieces.find(s)
        return self._log_envelope(chosen, s, z, *self.pieces.corners(chosen, s))

    def _log_envelope(
        self, chosen: Ints, s: Floats, z: Floats, owners: Ints, weights: Floats
    ) -> Floats:
        logs, (rows, columns) = np.full(weights.shape, -np.inf), np.nonzero(weights)
        for owner, places in _grouped(owners[rows, columns]):
            logs[rows[places], columns[places]] = self.sites[owner].log_density(z[rows[places]])
        top = logs.max(axis=1)
        total: Floats = top + np.log(np.einsum("ij,ij->i", weights, np.exp(logs - top[:, None])))
        total += self.lottery.log_masses[chosen] + self.pieces.log_density(chosen, s)
        for scale, values in zip(self.model.scales, s.T, strict=True):
            total -= scale.prior.log_density(values)
        return total

    @np.errstate(all="ignore")
    def batch(self, rng: Generator, count: int) -> Batch:
        s, z, log_envelope = self._propose(rng, count, far=False)
        levels = log_envelope - rng.standard_exponential(count)
        logs = self.model.log_density(s, z, levels)
        if not (logs <= log_envelope).all():
            raise EnvelopeViolation(float(np.max(logs - log_envelope)))
        places = np.flatnonzero(logs > levels)
        return Batch(self.model.draws(rng, s[places], z[places]), places, count)

    @np.errstate(all="ignore")
    def trial(self, rng: Generator, count: int, far: bool) -> Trial:
        s, z, log_envelope = self._propose(rng, count, far)
        shown = [scale.shown(values) for scale, values in zip(self.model.scales, s.T, strict=True)]
        return Trial(np.column_stack(shown), self.model.log_density(s, z) - log_envelope)

    def figures(self) -> dict[str, float]:
        cells, corners = len(self.cover.cells), len(self.sites)
        return {"cells": cells, "corners": corners, "log_mass": self.lottery.log_mass}

    def advice(self) -> str:
        return self.model.advice(self.cover.first)


def _grouped(owners: Ints) -> list[tuple[int, Ints]]:
    """Each value that occurs, and its places."""
    order, counts = np.argsort(owners.astype(np.int16), kind="stable"), np.bincount(owners)
    stops = np.cumsum(counts)
    return [(int(at), order[stops[at] - counts[at] : stops[at]]) for at in np.flatnonzero(counts)]

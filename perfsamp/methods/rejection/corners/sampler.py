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
from perfsamp.errors import worded
from perfsamp.methods.rejection.categorical import CategoricalTable, CumulativeTable
from perfsamp.methods.rejection.corners.cover import CornerCover
from perfsamp.methods.rejection.corners.model import Scale, Scaled
from perfsamp.methods.rejection.corners.pieces import Pieces
from perfsamp.methods.rejection.corners.tails import tail_share
from perfsamp.methods.rejection.loop import Evaluation, PointArrays, Proposals
from perfsamp.methods.rejection.pilot import run_pilot
from perfsamp.methods.rejection.protocol import Rejection
from perfsamp.methods.rejection.truncation import refuse_mass_near_bound


def truncation_notes(scales: tuple[Scale, ...]) -> tuple[str, ...]:
    truncated = [scale for scale in scales if scale.upper < math.inf]
    bounds = [(scale.name, scale.shown(np.array(scale.upper))) for scale in truncated]
    return tuple(f"The prior of {name} is truncated at {at:.3g}." for name, at in bounds)


class CornerSampler(Rejection):
    def __init__(self, model: Scaled, kind: str = "auto") -> None:
        """`kind` names the corners' envelopes, if the model has a choice."""
        model.kind = model.kind and kind
        self.model, self.most_in_batch = model, model.most_in_batch
        self.batch_nanoseconds = model.batch_nanoseconds
        self.names, self.width = tuple(scale.name for scale in model.scales), model.width
        self.notes = truncation_notes(model.scales)
        with steady():
            self.cover = cover = CornerCover(model)
            self.sites, self.kind = list(cover.sites.values()), model.kind
            if self.kind == "auto":  # No corner took planes.
                self.kind = "radial"
            self.pieces = pieces = Pieces(cover.cells, self.sites)
            tickets = max(1 << 17, 32 * len(pieces.log_masses))
            self.table: CumulativeTable
            if len(model.scales) < 3:
                self.table = CategoricalTable(pieces.log_masses, tickets)
            else:  # A list of the tickets would take hundreds of megabytes.
                self.table = CumulativeTable(pieces.log_masses)
            self.log_mass = self.table.log_mass if model.proper else None
            roundings = [model.rounding(tuple(s.low for s in cell.spans)) for cell in cover.cells]
            self.log_mass_error = float(cover.shares @ roundings)
            stage("Trying the envelope")
            self._pilot()
        size = len(cover.first.centre)
        making = (60 + 15 * size) * 2 ** len(model.scales)
        self.nanoseconds = self.proposals * (making + model.nanoseconds) + model.draw_nanoseconds

    def _pilot(self) -> None:
        count = int(np.clip(2e7 / self.model.nanoseconds, 60, min(2000, self.most_in_batch)))
        heaviest = self.cover.cells[int(self.cover.shares.argmax())]
        kept = math.log(max(1 - self.cover.waste, 1e-300))
        pilot = run_pilot(self, count, kept + max(site.log_rate for site in heaviest.sites))
        self.proposals = pilot.proposals
        if self.proposals > math.exp(30):  # It is refused for its cost.
            return
        log_total = self.table.log_mass - math.log(self.proposals)
        lighter = f"Give it a lighter tail in {worded('chain.scale_priors')}, or use the defaults."
        for axis, scale in enumerate(self.model.scales):
            for note in truncation_notes((scale,)):
                share = tail_share(self.cover, self.pieces, axis, log_total, self._propose_in)
                refuse_mass_near_bound(
                    self.model.source, scale.name, share, f"{note} {scale.remedy or lighter}"
                )

    def propose(self, rng: Generator, count: int, far: bool = False) -> Proposals:
        """The points are s and z, and the envelope is that which log f is held against."""
        chosen = self.pieces.anywhere(rng, count) if far else self.table.draw(rng, count)
        return self._propose_in(rng, chosen, far)

    def _propose_in(self, rng: Generator, chosen: Ints, far: bool = False) -> Proposals:
        shape = (count := len(chosen), len(self.model.scales))
        places = rng.random(shape)
        if far:  # A third are on each face, or a long way into a tail.
            places = np.choose(rng.integers(3, size=shape), [places, 1e-12, 1 - 1e-12])
        s = self.pieces.scales(chosen, places)
        owners, weights = self.pieces.corners(chosen, s)
        passed = (weights.cumsum(axis=1)[:, :-1] <= rng.random((count, 1))).sum(axis=1)
        z = np.empty((count, len(self.cover.first.centre)))
        for owner, rows in _grouped(owners[np.arange(count), passed]):
            z[rows] = self.sites[owner].draw(rng, len(rows), far)
        return Proposals((s, z), self._log_envelope(chosen, s, z, owners, weights))

    def log_envelope(self, s: Floats, z: Floats) -> Floats:
        """Return the log envelope over the scales' priors, which lies above log f."""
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
        total += self.table.log_masses[chosen] + self.pieces.log_density(chosen, s)
        for scale, values in zip(self.model.scales, s.T, strict=True):
            total -= scale.prior.log_density(values)
        return total

    def evaluate(self, points: PointArrays, thresholds: Floats | None = None) -> Evaluation:
        s, z = points
        logs = self.model.log_density(s, z, thresholds)
        return Evaluation(logs, lambda rng, places: self.model.draws(rng, s[places], z[places]))

    def coordinates(self, points: PointArrays) -> Floats:
        columns = zip(self.model.scales, points[0].T, strict=True)
        return np.column_stack([scale.shown(values) for scale, values in columns])

    def figures(self) -> dict[str, float]:
        cells, corners = len(self.cover.cells), len(self.sites)
        return {"cells": cells, "corners": corners, "log_mass": self.table.log_mass}

    def advice(self) -> str:
        return self.model.advice()


def _grouped(owners: Ints) -> list[tuple[int, Ints]]:
    """Each value that occurs, and its places."""
    order, counts = np.argsort(owners.astype(np.int16), kind="stable"), np.bincount(owners)
    stops = np.cumsum(counts)
    return [(int(at), order[stops[at] - counts[at] : stops[at]]) for at in np.flatnonzero(counts)]

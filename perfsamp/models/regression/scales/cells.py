"""What every sampler with scales shares: its batches, and its envelope held against the density."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats
from perfsamp.core.blas import steady
from perfsamp.display.figures import BLUE, ORANGE, new_axes
from perfsamp.display.layout import Table, number
from perfsamp.methods.base import Bounds
from perfsamp.methods.finding import Finding, at_most
from perfsamp.methods.rejection.protocol import Batch, Rejection

BATCH_NANOSECONDS = 2e7


class Trial(NamedTuple):
    scales: Floats  # a row for each point, and a column for each of `scale_names`
    log_ratios: Floats  # of the density to the envelope


class CellSampler(Rejection):
    scale_names: tuple[str, ...]  # as a draw's columns
    notes: tuple[str, ...] = ()  # for the user, such as where a prior is cut
    most_in_batch = 1 << 14

    @abstractmethod
    def batch(self, rng: Generator, count: int) -> Batch:
        """Of so many proposals. Raises EnvelopeViolation."""

    @abstractmethod
    def trial(self, rng: Generator, count: int, far: bool) -> Trial:
        """At proposals. Or `far`: in every cell alike, on its faces too, and out in the tails."""

    def batches(self, rng: Generator, draws: int) -> Iterator[Batch]:
        most = min(BATCH_NANOSECONDS * self.proposals / self.nanoseconds, self.most_in_batch)
        while draws > 0:
            with steady():
                batch = self.batch(rng, math.ceil(min(draws * self.proposals, most)))
            draws -= len(batch.places)
            yield batch

    def _affordable(self, nanoseconds: float) -> int:
        return int(np.clip(nanoseconds * self.proposals / self.nanoseconds, 50, 100_000))

    def _trials(self, rng: Generator, count: int, far: bool) -> Iterator[Trial]:
        for done in range(0, count, self.most_in_batch):
            with steady():
                scales, logs = self.trial(rng, min(count - done, self.most_in_batch), far)
            yield Trial(scales, np.nan_to_num(logs, nan=np.inf))

    def check(self, rng: Generator, trials: int | None) -> list[Finding]:
        findings = []
        for key, where, far in (("envelope", "proposals", False), ("tails", "far out", True)):
            log_ratio, state = max(
                (float(logs.max()), scales[logs.argmax()].tolist())
                for scales, logs in self._trials(rng, trials or self._affordable(1e9), far)
            )
            ratio = math.exp(min(log_ratio, 700))
            findings.append(at_most(key, f"density/envelope, {where}", ratio, 1, state))
        return findings

    def bounds(self, rows: int) -> Bounds:
        trials = self._trials(np.random.default_rng(0), self._affordable(3e8), far=False)
        scales, logs = map(np.concatenate, zip(*trials, strict=True))
        bands = min(max(rows // len(self.scale_names), 1), len(logs) // 10)
        found: list[dict[str, Any]] = []
        for name, values in zip(self.scale_names, scales.T, strict=True):
            order = np.argsort(values)
            for start, stop in pairwise(np.linspace(0, len(order), bands + 1, dtype=int)):
                band, ratios = values[order[start:stop]], np.exp(logs[order[start:stop]])
                figures = band[0], band[-1], ratios.mean(), ratios.max()
                found.append({"scale": name} | dict(zip(_KEYS, map(float, figures), strict=True)))
        cells = [[row["scale"], *(number(row[key]) for key in _KEYS)] for row in found]
        note = "For each scale, the proposals are in bands of equal size. No ratio may pass 1."
        header = ["scale", "from", "to", "mean", "greatest"]
        table = Table("The envelope: the density's ratio to it", header, cells, note)
        return Bounds(found, table, lambda: _plot(found, bands))


_KEYS = ("from", "to", "mean", "greatest")


def _plot(rows: list[dict[str, Any]], bands: int) -> Any:
    axes = new_axes("quantile of a scale among the proposals", "density / envelope")
    middles = (np.arange(bands) + 0.5) / bands
    for key, colour in (("greatest", ORANGE), ("mean", BLUE)):
        ratios = np.reshape([row[key] for row in rows], (-1, bands)).T
        axes.plot(middles, ratios, "o-", color=colour, markersize=3)[0].set_label(key)
    axes.set_ylim(0, 1.05)
    axes.legend(frameon=False)
    return axes

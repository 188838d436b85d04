"""Cells that cover the scales' range, and an envelope at each of their corners.

Any cells give exact draws. The one that wastes the most mass is split, until little is wasted.
"""

import itertools
import math
from functools import reduce

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.display.stages import stage
from perfsamp.errors import InputError, worded
from perfsamp.methods.rejection.corners.model import Corner, Scaled
from perfsamp.methods.rejection.corners.sites import Site, site_of
from perfsamp.methods.rejection.corners.spans import Span

# By the number of scales: the pieces of a span, and the share of the mass that may be wasted.
PIECES, WASTE = {1: 64, 2: 16, 3: 10}, {1: 0.12, 2: 0.5, 3: 0.77}
HEAVY = 5.0  # A corner within this log mass of the heaviest is sharpened.
HOPELESS, FEW = 30.0, 16  # Past this log of the proposals a draw, make only so many corners.
FURTHEST = 1e60  # A range is not split beyond this, or under its inverse.


class Cell:
    def __init__(self, spans: tuple[Span, ...], sites: list[Site], rounding: float) -> None:
        """`sites` are in the order of the product of the spans' corners."""
        self.spans, self.sites = spans, sites
        logs = np.reshape([site.log_mass for site in sites], [len(s.corners) for s in spans])
        for span in spans:
            logs = np.tensordot(logs, span.weights, (0, 1))
        for _ in spans:  # Linear in each θ, it is greatest at a vertex of each piece.
            logs = np.moveaxis(np.maximum(logs[:-1], logs[1:]), 0, -1)
        self.log_masses: Floats = logs + rounding + _outer([span.log_masses for span in spans])
        self.log_mass, self.waste, shares = math.inf, 1.0, np.isposinf(self.log_masses) * 1.0
        if not shares.any():
            shares = np.exp(self.log_masses - (top := float(self.log_masses.max())))
            self.log_mass, shares = top + math.log(shares.sum()), shares / shares.sum()
            self.waste = float(np.sum(shares * -np.expm1(-_outer([s.slack for s in spans]))))
        self.margins: list[Floats] = [
            np.moveaxis(shares, axis, 0).reshape(len(span.slack), -1).sum(axis=1)
            for axis, span in enumerate(spans)
        ]

    def loosest(self) -> int:
        return int(np.argmax([m @ s.slack for m, s in zip(self.margins, self.spans, strict=True)]))


def _outer(terms: list[Floats]) -> Floats:
    total: Floats = reduce(np.add.outer, terms)
    return total


class CornerCover:
    def __init__(self, model: Scaled) -> None:
        self.model, self.sites, self.heaviest = model, dict[tuple[float, ...], Site](), -math.inf
        self.spans: dict[tuple[int, float, float], Span] = {}
        self.first = model.corner(start := tuple(scale.start for scale in model.scales), None)
        hopeless = -self._settle(start, self.first).log_rate > HOPELESS
        sides = [
            itertools.pairwise(sorted({0.0, scale.least, scale.start, scale.upper}))
            for scale in model.scales
        ]
        self.cells = [self._cell(ranges) for ranges in itertools.product(*sides)]
        self._refine(FEW if hopeless else model.most_corners)

    @property
    def shares(self) -> Floats:
        logs = np.array([cell.log_mass for cell in self.cells])
        shares: Floats = np.exp(logs - np.logaddexp.reduce(logs))
        return shares

    def _refine(self, most: int) -> None:
        while True:
            if endless := [cell for cell in self.cells if cell.log_mass == math.inf]:
                self._split(endless[0])
                continue
            wastes = self.shares * [cell.waste for cell in self.cells]
            self.waste = float(wastes.sum())
            if len(self.sites) >= most or len(self.cells) >= 4 * most:
                return
            if self.waste <= WASTE[len(self.model.scales)]:
                return
            self._split(self.cells[int(wastes.argmax())])

    def _split(self, cell: Cell) -> None:
        ranges = [(span.low, span.high) for span in cell.spans]
        span = cell.spans[axis := cell.loosest()]
        middle = span.middle()
        if not (1 / FURTHEST < middle < FURTHEST and middle > span.low * (1 + 1e-7)):
            raise InputError(
                f"{self.model.source}: the posterior of {span.scale.name} has no bound that "
                "floating point can hold. Give it a lighter tail in "
                f"{worded('chain.scale_priors')}, and look for extreme values in the data."
            )
        self.cells.remove(cell)
        for half in ((span.low, middle), (middle, span.high)):
            self.cells.append(self._cell((*ranges[:axis], half, *ranges[axis + 1 :])))

    def _cell(self, ranges: tuple[tuple[float, float], ...]) -> Cell:
        spans = tuple(self._span(axis, *ends) for axis, ends in enumerate(ranges))
        sites = [self._site(s) for s in itertools.product(*(span.corners for span in spans))]
        return Cell(spans, sites, self.model.rounding(tuple(span.low for span in spans)))

    def _span(self, axis: int, low: float, high: float) -> Span:
        if (key := (axis, low, high)) not in self.spans:
            scales = self.model.scales
            self.spans[key] = Span(scales[axis], low, high, PIECES[len(scales)])
        return self.spans[key]

    def _site(self, s: tuple[float, ...]) -> Site:
        if s in self.sites:
            return self.sites[s]
        ordinary = [other for other in self.sites if 0 < min(other) <= max(other) < math.inf]
        apart = np.log(ordinary) - np.log(np.clip(s, 1 / FURTHEST, FURTHEST))
        near = self.sites[ordinary[int(np.square(apart).sum(axis=1).argmin())]]
        return self._settle(s, self.model.corner(s, near.corner))

    def _settle(self, s: tuple[float, ...], corner: Corner) -> Site:
        count, usual = len(self.sites) + 1, self.model.usual_corners
        total = f"roughly {usual:,}" if count <= usual else f"at most {self.model.most_corners:,}"
        stage(f"Proving the envelope, at corner {count:,} of {total}")
        bound, heavy = self.model.roughed(corner.bound), False
        if max(s) < math.inf:
            log_mass = corner.log_height + np.linalg.slogdet(corner.to_z)[1] + bound.log_mass()
            for scale, value in zip(self.model.scales, s, strict=True):
                log_mass += scale.prior.log_density(value) + math.log(value or scale.least)
            if heavy := bool(log_mass > self.heaviest - HEAVY):
                rough, bound = bound.log_mass(), self.model.sharpened(bound)
                self.heaviest = max(self.heaviest, log_mass + bound.log_mass() - rough)
        self.sites[s] = site_of(corner._replace(bound=bound), heavy, self.model.source)
        return self.sites[s]

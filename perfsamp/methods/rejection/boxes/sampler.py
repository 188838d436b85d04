"""Rejection from an envelope with one piece on each box.

The boxes tile the parameters' range, and each piece is proven to lie above the density on its box.
A proposal picks a piece in proportion to its mass, and is rejected if it falls outside the box. So
the draws are exact for any boxes. Set-up splits boxes until more splitting would not pay, and it
counts its work, so that a model always gets the same envelope.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from perfsamp.core.arrays import Floats
from perfsamp.display.stages import stage
from perfsamp.methods.rejection.boxes.enclosure import ZERO
from perfsamp.methods.rejection.boxes.errors import (
    LooseEnvelopeError,
    NotANumberError,
    UnboundedDensityError,
    ZeroDensityError,
)
from perfsamp.methods.rejection.boxes.graph import Graph
from perfsamp.methods.rejection.boxes.interpreter import Interpreter, draw_from
from perfsamp.methods.rejection.boxes.partition import Partition
from perfsamp.methods.rejection.boxes.pieces import piece_heights
from perfsamp.methods.rejection.boxes.spikes import find_spike
from perfsamp.methods.rejection.boxes.undefined import nan_origin
from perfsamp.methods.rejection.categorical import CategoricalTable
from perfsamp.methods.rejection.loop import Evaluation, PointArrays, Proposals
from perfsamp.methods.rejection.pilot import PilotSample, run_pilot
from perfsamp.methods.rejection.protocol import Rejection
from perfsamp.methods.rejection.truncation import MOST_SHARE

MOST_WORK = 80e9  # nanoseconds of set-up, as counted
PLANNED_DRAWS = 10_000  # Set-up ends when it has cost as much as so many draws will.
TIGHT = 1.5  # proposals a draw, under which set-up ends too
PILOT_DRAWS = 50  # A pilot would accept about so many proposals, if set-up could end.
MOST_UNRESOLVED = 20  # times that the heaviest box may look singular
NAN_PATIENCE = 8  # Set-up may work so many times as long to leave NaN from overflow behind.


class BoxEnvelope(Rejection):
    """The envelope of the graph's log density, between finite bounds on each parameter.

    `pilot` has weighted points that stand for the posterior, in `pilot.points[0]`. `slivers` has
    the distance from 0 within which a parameter is left out, where the density has no bound at 0.
    `open_ends` has the name, the end and the distance for each other end that is left out.
    Raises the errors of errors.py.
    """

    def __init__(
        self, graph: Graph, lower: ArrayLike, upper: ArrayLike, names: Sequence[str]
    ) -> None:
        self.graph, self.names, self.width = graph, tuple(names), graph.dimension
        self.lower, self.upper = np.array(lower, float), np.array(upper, float)
        if not self.lower.shape == self.upper.shape == (self.width,) == (len(names),):
            raise ValueError("each parameter needs a name and two bounds")
        if not ((self.lower < self.upper) & (np.maximum(-self.lower, self.upper) < 1e300)).all():
            raise ValueError("each parameter needs finite bounds, in order")
        self.interpreter = Interpreter(graph)
        self.overflow: Floats | None = None  # the last point at which overflow gave NaN
        try:
            self._set_up()
        finally:
            stage("")

    def propose(self, rng: Generator, count: int, far: bool = False) -> Proposals:
        if far:
            boxes = rng.integers(len(self.pieces), size=count)
            shares = np.clip(rng.uniform(-0.25, 1.25, (count, self.width)), 0, 1)
            lowers, uppers = self.lowers[boxes], self.uppers[boxes]
            points = np.clip(lowers + shares * (uppers - lowers), lowers, uppers)
            heights = np.fmax(piece_heights(self.pieces[boxes], 2 * shares - 1), ZERO)
            return Proposals((points,), heights)
        boxes = self.table.draw(rng, count)
        points, heights = draw_from(rng, self.pieces, self.lowers, self.uppers, boxes)
        # The table raises each piece. The piece itself is a ceiling, which saves evaluations.
        limits = np.where(heights > -np.inf, heights + self.raises[boxes], 0.0)
        return Proposals((points,), limits, heights)

    def evaluate(self, points: PointArrays, thresholds: Floats | None = None) -> Evaluation:
        logs = self.interpreter.log_density(points[0])
        if len(undefined := np.flatnonzero(np.isnan(logs))):
            for point in points[0][undefined[:: math.ceil(len(undefined) / 4)]]:
                if not (origin := nan_origin(self.graph, point)).overflow:
                    raise NotANumberError(self._named(point), origin.tag)
            self.overflow, logs[undefined] = points[0][undefined[0]], -np.inf
        return Evaluation(logs, lambda rng, places: points[0][places])

    def coordinates(self, points: PointArrays) -> Floats:
        return points[0]

    def figures(self) -> dict[str, float]:
        return {"boxes": len(self.pieces), "log_mass": self.table.log_mass}

    def advice(self) -> str:
        return f"Narrow the priors of {' and '.join(self.blamed)}, or use fewer parameters."

    def _set_up(self) -> None:
        partition = Partition(self.interpreter, self.lower, self.upper)
        stage("Bounding the density")
        # A function tends to leave its domain at the faces, so half of these coordinates are there.
        shares = np.random.default_rng(0).uniform(-0.5, 1.5, (256, self.width)).clip(1e-9, 1 - 1e-9)
        self.evaluate((self.lower + shares * (self.upper - self.lower),))
        due, patience, closed = 0.0, math.inf, False
        while True:
            spent = partition.work > MOST_WORK or partition.count >= partition.capacity
            if partition.work >= due or spent:
                due = 1.25 * partition.work
                self.overflow = None
                closed = self._try_envelope(partition)
                if closed and self.overflow is not None:
                    patience = min(patience, max(NAN_PATIENCE * partition.work, 1e9))
                    if partition.work > patience or spent:
                        origin = nan_origin(self.graph, self.overflow)
                        raise NotANumberError(self._named(self.overflow), origin.tag)
                elif closed or spent:
                    break
            self._split(partition)
        self._finish(partition)

    def _split(self, partition: Partition) -> None:
        places = partition.split_heaviest()
        boxes = partition.boxes
        stage(f"Bounding the density: {partition.count:,} boxes")
        self.evaluate(((boxes.lowers[places] + boxes.uppers[places]) / 2,))  # to find any NaN
        partition.work += len(places) * self.interpreter.nanoseconds
        if len(partition.unresolved) > MOST_UNRESOLVED:
            point, axes = partition.unresolved[-1]
            self._refuse_nan(point)
            raise self._unbounded(point, axes)

    def _try_envelope(self, partition: Partition) -> bool:
        """Takes the boxes as they are, and says whether set-up may end."""
        boxes = partition.boxes
        if (heaviest := boxes.log_masses.max()) < ZERO:
            raise ZeroDensityError
        self.proposals = self.nanoseconds = math.inf
        if abs(heaviest) > 1e13:  # Such masses have too few digits to compare.
            return False
        self.pieces, self.lowers, self.uppers = boxes.pieces, boxes.lowers, boxes.uppers
        self.table = CategoricalTable(boxes.log_masses, 16 * partition.count + 1000)
        self.raises, self.log_mass = self.table.log_masses - boxes.log_masses, self.table.log_mass
        if not self._run_pilot(partition, partition.work * PILOT_DRAWS / PLANNED_DRAWS):
            return False
        return self.proposals < TIGHT or PLANNED_DRAWS * self.nanoseconds < partition.work

    def _run_pilot(self, partition: Partition, work: float) -> bool:
        """Forecasts a draw's cost with about so much work, and says whether that is reliable."""
        proposal, evaluation = 40.0 + 25 * self.width, self.interpreter.nanoseconds
        count = int(np.clip(work / (proposal + evaluation), 64, 1e6))
        with np.errstate(invalid="ignore"):  # All the proposals may miss their boxes.
            self.pilot: PilotSample = run_pilot(self, count, evaluations=count)
        self.proposals = self.pilot.proposals
        self.nanoseconds = self.proposals * (proposal + self.pilot.evaluated * evaluation)
        partition.work += count * (proposal + evaluation) + 100 * partition.count
        if self.proposals < 1e200:
            evidence = self.table.log_mass - math.log(self.proposals)
            partition.negligible = evidence - math.log(100 * partition.count + 1e5)
        return self.pilot.reliable

    def _finish(self, partition: Partition) -> None:
        boxes = partition.boxes
        self.blamed = [self.names[j] for j in partition.most_blamed()]
        if self.nanoseconds > MOST_WORK:  # One draw would take longer than all of set-up.
            box = boxes.log_masses.argmax()
            self._refuse_nan((boxes.lowers[box] + boxes.uppers[box]) / 2)
            raise LooseEnvelopeError(self.blamed, partition.count)
        work = min(max(500 * self.nanoseconds, partition.work / 50), MOST_WORK / 16)
        if not self._run_pilot(partition, work):
            raise LooseEnvelopeError(self.blamed, partition.count)
        self._check_left_out(partition)

    def _check_left_out(self, partition: Partition) -> None:
        """Refuses a posterior with mass near what the boxes leave out, or a spike within it."""
        self.slivers, self.open_ends = np.zeros(self.width), []
        points, weights = self.pilot.points[0], self.pilot.weights
        for axis, value, gap in sorted(partition.left_out):
            near = np.abs(points[:, axis] - value) < gap * (100 if value else 1e10)
            if weights @ near > MOST_SHARE:
                raise self._unbounded(points[np.argmax(weights * near)], axis)
            if value:
                self.open_ends.append((self.names[axis], float(value), float(gap)))
                continue
            self.slivers[axis] = gap
            start, edge = points[weights.argmax()], gap if self.upper[axis] > 0 else -gap
            data = self.graph.constants
            spike = find_spike(self.interpreter, data, partition.ends, start, axis, edge)
            if spike is not None:
                raise self._unbounded(spike, axis)

    def _refuse_nan(self, point: Floats) -> None:
        if np.isnan(self.interpreter.log_density(point[None])[0]):
            raise NotANumberError(self._named(point), nan_origin(self.graph, point).tag)

    def _unbounded(self, point: Floats, axes: ArrayLike) -> UnboundedDensityError:
        return UnboundedDensityError(self._named(point), [self.names[j] for j in np.ravel(axes)])

    def _named(self, point: Floats) -> dict[str, float]:
        return dict(zip(self.names, point.tolist(), strict=True))

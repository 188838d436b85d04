"""The compiled functions, tied to one graph. They take the graph as data, so all models share
them.
"""

import functools
from typing import Any, NamedTuple

import numba
import numpy as np

from perfsamp.compiling.compiler import COMPILING, KERNEL, compile_function
from perfsamp.core.arrays import Floats, Ints
from perfsamp.display.stages import stage
from perfsamp.errors import InputError
from perfsamp.methods.rejection.boxes import enclosure
from perfsamp.methods.rejection.boxes.blame import assign_blame
from perfsamp.methods.rejection.boxes.bounding import Boxes, Workspace, bound_boxes
from perfsamp.methods.rejection.boxes.evaluation import evaluate
from perfsamp.methods.rejection.boxes.graph import Graph
from perfsamp.methods.rejection.boxes.operations import Op
from perfsamp.methods.rejection.boxes.pieces import draw_points, fit_piece
from perfsamp.methods.rejection.boxes.planes import LARGEST
from perfsamp.methods.rejection.boxes.quadratic import WIDTH_LOSS, bound_by_quadratic
from perfsamp.methods.rejection.boxes.tape import OP, Tape, make_tape

VALUES_IN_CACHE = 50_000


class CompiledFunctions(NamedTuple):
    evaluate: Any
    draw_points: Any
    bound_boxes: Any
    parts: tuple[Any, ...]  # the last arguments of `bound_boxes`


@functools.cache
def compiled_functions() -> CompiledFunctions:
    if numba.config.DISABLE_JIT:  # Python's own math raises errors where these need inf or NaN.
        raise InputError("This model's bounds need compiled code.", "Unset NUMBA_DISABLE_JIT.")

    def compiled(function: Any, *examples: Any, called: bool = False) -> Any:
        options = KERNEL | {"no_cfunc_wrapper": not called}
        return compile_function(function, examples, options, lambda: stage(COMPILING.rstrip(".")))

    vector, matrix, cube = np.zeros(2), np.zeros((2, 2)), np.zeros((2, 2, 2))
    tape = Tape(np.zeros((2, 5), np.uint32), matrix, 0, 0)
    parts = (
        compiled(enclosure.enclose, tape, vector, vector, matrix, called=True),
        compiled(bound_by_quadratic, tape, matrix, matrix, 0, vector, matrix, called=True),
        compiled(fit_piece, matrix, 0.0, 0.0, 0.0, matrix, called=True),
        compiled(assign_blame, tape, matrix, matrix, vector, called=True),
    )
    boxes = Boxes(matrix, matrix, matrix, cube, vector, matrix)
    work = Workspace(matrix, matrix, matrix, matrix, vector)
    return CompiledFunctions(
        compiled(evaluate, tape, matrix, matrix, vector),
        compiled(draw_points, cube, matrix, matrix, np.zeros(2, np.int64), matrix, matrix, vector),
        compiled(bound_boxes, tape, boxes, 0.0, work, *parts),
        parts,
    )


class Interpreter:
    """It holds only arrays, so it can be sent to a worker."""

    def __init__(self, graph: Graph) -> None:
        self.tape = make_tape(graph)
        ops = self.tape.code[self.tape.start :, OP]
        costs = np.select([ops >= Op.STDTR, ops >= Op.GAMMALN, ops >= Op.POWER], [300, 40, 9], 0.6)
        self.nanoseconds = float(np.where(ops == Op.LOGADDEXP, 20, costs).sum())  # for a point

    def log_density(self, points: Floats) -> Floats:
        slots, results = len(self.tape.code), np.empty(len(points))
        batch = min(max(VALUES_IN_CACHE // slots, 16 if slots < 500_000 else 2), 128)
        values = np.empty((slots, max(min(batch, len(points)), 1)))
        compiled_functions().evaluate(self.tape, np.ascontiguousarray(points), values, results)
        return results

    def workspace(self) -> Workspace:
        tape, d = self.tape, self.tape.dimension
        slots = np.zeros((len(tape.code), enclosure.GRADIENT + d))
        constants, values = slots[d : tape.start], tape.numbers[d : tape.start, 0]
        finite, nan = np.isfinite(values), np.isnan(values)
        constants[:, enclosure.LOW] = np.where(nan, -np.inf, np.minimum(values, LARGEST))
        constants[:, enclosure.HIGH] = np.where(nan, np.inf, np.maximum(values, -LARGEST))
        constants[:, enclosure.NANS] = np.where(nan, enclosure.ALWAYS, ~finite * enclosure.MAYBE)
        constants[:, enclosure.CENTRE] = np.where(finite, values, 0.0)
        constants[:, enclosure.ERROR] = np.where(finite, 0.0, np.inf)
        marks, quadratic = np.zeros((len(slots), WIDTH_LOSS + 1)), np.zeros((d + 2, d))
        return Workspace(slots, marks, quadratic, np.zeros((d + 1, d + 3)), np.zeros(d))

    def bound(
        self, lowers: Floats, uppers: Floats, references: Floats, negligible: float, work: Workspace
    ) -> tuple[Boxes, int]:
        """Returns the boxes with their bounds, and the number of passes over the tape."""
        count, d = lowers.shape
        pieces = np.zeros((count, d + 1, d + 3))
        boxes = Boxes(lowers, uppers, references, pieces, np.empty(count), np.empty((count, d)))
        functions = compiled_functions()
        passes = functions.bound_boxes(self.tape, boxes, negligible, work, *functions.parts)
        return boxes, passes


def draw_from(
    rng: np.random.Generator, pieces: Floats, lowers: Floats, uppers: Floats, boxes: Ints
) -> tuple[Floats, Floats]:
    """Returns a point from the piece of each of `boxes`, and the log envelope there."""
    shape = (len(boxes), lowers.shape[1])
    points, normals, log_envelope = (
        rng.random(shape),
        rng.standard_normal(shape),
        np.empty(shape[0]),
    )
    compiled_functions().draw_points(pieces, lowers, uppers, boxes, normals, points, log_envelope)
    return points, log_envelope

"""The log density at many points, for compiled code. Each instruction runs on a batch of points."""

import math

from perfsamp.core.arrays import Floats
from perfsamp.methods.rejection.boxes.functions import NAN, derivatives, logaddexp
from perfsamp.methods.rejection.boxes.operations import Op
from perfsamp.methods.rejection.boxes.tape import FIRST, OP, SECOND, THIRD, Tape


def evaluate(tape: Tape, points: Floats, values: Floats, results: Floats) -> None:
    """`values` is room for a batch: a row for each slot, and a column for each point."""
    code, numbers = tape.code, tape.numbers
    for slot in range(tape.dimension, tape.start):
        for i in range(values.shape[1]):
            values[slot, i] = numbers[slot, 0]
    for first in range(0, len(points), values.shape[1]):
        count = min(values.shape[1], len(points) - first)
        for i in range(count):
            for j in range(tape.dimension):
                values[j, i] = points[first + i, j]
        for slot in range(tape.start, len(code)):
            op, k, m = code[slot, OP], numbers[slot, 0], numbers[slot, 1]
            a, b, out = values[code[slot, FIRST]], values[code[slot, SECOND]], values[slot]
            if op == Op.LINEAR:
                for i in range(count):
                    out[i] = k * a[i] + m * b[i]
            elif op == Op.MULTIPLY:
                for i in range(count):
                    out[i] = a[i] * b[i]
            elif op == Op.SQUARE_OVER:
                for i in range(count):
                    out[i] = NAN if b[i] < 0 else a[i] * a[i] / abs(b[i])
            elif op == Op.SQUARE:
                for i in range(count):
                    out[i] = a[i] * a[i]
            elif op == Op.RECIPROCAL:
                for i in range(count):
                    out[i] = 1 / (a[i] + 0.0)
            elif op >= Op.STEP:
                for i in range(count):
                    out[i] = derivatives(op, a[i], k, m)[0]
            else:
                condition = values[code[slot, THIRD]]
                for i in range(count):
                    out[i] = _choice(op, a[i], b[i], condition[i])
        for i in range(count):
            results[first + i] = values[len(code) - 1, i]


def _choice(op: int, a: float, b: float, condition: float) -> float:
    if op == Op.LOGADDEXP:
        return logaddexp(a, b)
    if op == Op.MAXIMUM:
        return a if a > b or math.isnan(a) else b
    if op == Op.WHERE:
        return a if condition > 0 else (b if condition <= 0 else NAN)
    return 1.0 if math.isfinite(a) else 0.0

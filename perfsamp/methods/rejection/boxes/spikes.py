"""A search for a spike of infinite mass at a scale of 0, as a mixture has on tied data.

The envelope leaves out a sliver beside 0, and such a spike may hold little mass outside it.
"""

import math

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.methods.rejection.boxes.interpreter import Interpreter

# On one row the density grows as 1/sd, which has finite mass. It grows as 1/sd² on two tied rows,
# and as 1/variance^1.5 on three, and those have infinite mass.
LEAST_POWER = 1.4
STEP = 1e10
MOST_WORK = 2e9  # nanoseconds, as counted


def find_spike(
    interpreter: Interpreter, data: Floats, ends: Floats, start: Floats, scale: int, edge: float
) -> Floats | None:
    """Returns a point at which the density grows too fast as the parameter `scale` nears `edge`.

    It moves each parameter of `start` in turn to each value of `data`, the commonest first.
    """
    values, counts = np.unique(data, return_counts=True)
    values = values[np.argsort(-counts, kind="stable")]
    most = math.ceil(MOST_WORK / (2 * len(start) * (interpreter.nanoseconds + 50)))
    for axis, (low, high) in enumerate(ends.T):
        places = np.append(start[axis], values[(low <= values) & (values <= high)][:most])
        points = np.tile(start, (len(places), 1))
        points[:, axis], points[:, scale] = places, STEP * edge
        outer = interpreter.log_density(points)
        points[:, scale] = edge
        with np.errstate(invalid="ignore"):
            powers = (interpreter.log_density(points) - outer) / math.log(STEP)
        if len(found := np.flatnonzero((powers > LEAST_POWER) & (abs(outer) < 1e12))):
            return np.asarray(points[found[0]])
    return None

"""The whole bound of each of many boxes, for compiled code."""

import math
from typing import Any, NamedTuple

from perfsamp.core.arrays import Floats
from perfsamp.methods.rejection.boxes.enclosure import ALWAYS, HIGH, NANS
from perfsamp.methods.rejection.boxes.functions import EPSILON, INF
from perfsamp.methods.rejection.boxes.pieces import MODE, NORMALS, ORDER, PEAK, SLOPE
from perfsamp.methods.rejection.boxes.quadratic import GREATEST_VARIANCE, JOINT, SEARCH
from perfsamp.methods.rejection.boxes.tape import Tape

SEARCHES = 2  # the most Newton steps for the reference


class Workspace(NamedTuple):
    slots: Floats
    marks: Floats
    quadratic: Floats
    piece: Floats
    reference: Floats


class Boxes(NamedTuple):
    """Each array has an entry for each box."""

    lowers: Floats
    uppers: Floats
    references: Floats  # in e; the bound starts its search here, and leaves where it ended
    pieces: Floats
    log_masses: Floats
    blames: Floats


def bound_boxes(
    tape: Tape,
    boxes: Boxes,
    negligible: float,
    work: Workspace,
    enclose: Any,
    bound_by_quadratic: Any,
    fit_piece: Any,
    assign_blame: Any,
) -> int:
    """Gives each box the piece with the least mass, and returns the number of passes it made.

    It tries no further for a box whose log mass is under `negligible`. The last four arguments
    are the functions of those names, which are compiled apart.
    """
    d, last, passes = tape.dimension, len(tape.code) - 1, 0
    slots, marks, quadratic, trial, reference = work
    rounding = (len(tape.code) + 16 * d) * EPSILON
    for box in range(len(boxes.lowers)):
        lower, upper, piece = boxes.lowers[box], boxes.uppers[box], boxes.pieces[box]
        enclose(tape, lower, upper, slots)
        passes += 2
        log_scale = 0.0
        for j in range(d):
            log_scale += math.log((upper[j] - lower[j]) / 2)
            reference[j], boxes.blames[box, j] = boxes.references[box, j], 0.0
            piece[j, d + SLOPE], piece[j, d + MODE], piece[j, d + ORDER] = 0.0, 0.0, j
        # A box that is NaN throughout gets no bound, so that set-up looks into it.
        undefined = slots[last, NANS] == ALWAYS
        piece[d, PEAK], piece[d, NORMALS] = INF if undefined else slots[last, HIGH], 0
        best = piece[d, PEAK] + d * math.log(2.0)

        # Each kind of pass is left once its peak is not much above its height at the reference.
        mode, searches = SEARCH, SEARCHES
        while best + log_scale > negligible:
            constant, size = bound_by_quadratic(tape, slots, marks, mode, reference, quadratic)
            passes += 1
            height = constant
            for j in range(d):
                trial[j, d + MODE] = reference[j]
                height += (quadratic[d, j] - quadratic[j, j] * reference[j] / 2) * reference[j]
                for i in range(j):
                    height -= quadratic[j, i] * reference[i] * reference[j]
            log_mass = fit_piece(quadratic, constant, size, rounding, trial)
            if mode == SEARCH:
                for j in range(d):
                    reference[j] = trial[j, d + MODE]
                searches -= 1
                if searches == 0 or not trial[d, PEAK] - height > 0.5:
                    mode = JOINT
                continue
            if log_mass < best and not undefined:
                best = log_mass
                for i in range(d + 1):
                    for j in range(d + 3):
                        piece[i, j] = trial[i, j]
            if mode == GREATEST_VARIANCE or best + log_scale < negligible:
                break
            assign_blame(tape, slots, marks, boxes.blames[box])
            passes += 1
            for j in range(d if log_mass < INF else 0):  # the allowance for rounding
                boxes.blames[box, j] += 100 * rounding * quadratic[j, j]
            if not trial[d, PEAK] - height > 1:
                break
            mode = GREATEST_VARIANCE
        boxes.log_masses[box] = best + log_scale
        for j in range(d):
            boxes.references[box, j] = reference[j]
    return passes

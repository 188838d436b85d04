"""Which parameters make a box's bound loose, for compiled code. No proof depends on this.

Each loss of the bound is handed down the tape. A loss to a slot's error δ is shared between the
slot's own plane and its operands' errors. A loss to a plane or to a width goes to the widths of the
operands, and so at last to the parameters.
"""

import math

from perfsamp.core.arrays import Floats
from perfsamp.methods.rejection.boxes.enclosure import (
    ABOVE,
    BELOW,
    ERROR,
    HIGH,
    LOW,
    SLOPE_A,
    SLOPE_B,
    ZERO,
)
from perfsamp.methods.rejection.boxes.operations import Op
from perfsamp.methods.rejection.boxes.planes import LARGEST
from perfsamp.methods.rejection.boxes.quadratic import (
    ERROR_LOSS,
    OWN_LOSS,
    RESIDUAL_LOSS,
    WIDTH_LOSS,
)
from perfsamp.methods.rejection.boxes.tape import FIRST, OP, SECOND, THIRD, Tape

HUGE = 1e100
MOST_LOG_RATIO = 90.0  # of the ends of a factor's range; a range that reaches 0 has this one
WIDE = 10.0  # A side of logaddexp gets no more blame for a greater width than this.


def assign_blame(tape: Tape, slots: Floats, marks: Floats, blame: Floats) -> None:
    code = tape.code
    _temper_residuals(marks)
    for slot in range(len(code) - 1, tape.start - 1, -1):
        own, error_loss, loss = (
            marks[slot, OWN_LOSS],
            marks[slot, ERROR_LOSS],
            marks[slot, WIDTH_LOSS],
        )
        if own == 0 and error_loss == 0 and loss == 0:
            continue
        op, a, b = code[slot, OP], code[slot, FIRST], code[slot, SECOND]
        slope_a, slope_b = abs(slots[slot, SLOPE_A]), abs(slots[slot, SLOPE_B])
        own = HUGE * HUGE if own < 0 else _finite(own)  # An infinite bound outweighs the rest.
        gap = _finite(slots[slot, ABOVE] - slots[slot, BELOW]) / 2
        if error_loss:
            from_a, from_b = _finite(slope_a * slots[a, ERROR]), _finite(slope_b * slots[b, ERROR])
            total = gap + from_a + from_b
            if total > 0:
                error_loss = _finite(error_loss)
                marks[a, ERROR_LOSS] += error_loss * (from_a / total)
                marks[b, ERROR_LOSS] += error_loss * (from_b / total)
                own += error_loss * (gap / total)
        if own == 0 and loss == 0:
            continue
        part_a = _finite(slots[a, HIGH] - slots[a, LOW])
        part_b = _finite(slots[b, HIGH] - slots[b, LOW])
        if op == Op.LINEAR:
            part_a, part_b = slope_a * part_a, slope_b * part_b
        elif op == Op.MULTIPLY or op == Op.SQUARE_OVER:
            part_a = _relative_width(slots, a) * (2 if op == Op.SQUARE_OVER else 1)
            part_b = _relative_width(slots, b)
        elif op == Op.LOGADDEXP or op == Op.MAXIMUM:
            share = 1 / (1 + math.exp(slots[b, HIGH] - slots[a, HIGH]))
            share = share if op == Op.LOGADDEXP and share == share else 0.5
            part_a, part_b = share * min(part_a, WIDE), (1 - share) * min(part_b, WIDE)
            if op == Op.MAXIMUM and gap == 0:
                part_a, part_b = slope_a, slope_b
        elif op == Op.WHERE:
            condition = code[slot, THIRD]
            undecided = slots[condition, LOW] <= 0 < slots[condition, HIGH]
            if undecided and slots[slot, LOW] > ZERO:
                marks[condition, WIDTH_LOSS] += own + loss
                share = min((part_a + part_b) / (slots[slot, HIGH] - slots[slot, LOW]), 1.0)
                own, loss = 0.0, (own + loss) * share if share > 0 else 0.0
            elif slope_a + slope_b > 0:
                part_a, part_b = slope_a, slope_b
                if undecided:  # A branch of -inf only wastes the part of the box that it covers.
                    marks[condition, WIDTH_LOSS] += 1 + loss
                    own = 0.0
            else:
                marks[condition, WIDTH_LOSS] += (own + loss) * undecided
        if own + loss > HUGE * 1e50:  # An infinite bound comes from an infinite range, if any.
            open_a = slots[a, HIGH] - slots[a, LOW] == math.inf
            if open_a != (slots[b, HIGH] - slots[b, LOW] == math.inf):
                part_a, part_b = 1.0 * open_a, 1.0 - open_a
        total = part_a + part_b
        if total > 0:
            marks[a, WIDTH_LOSS] += (own + loss) * (part_a / total)
            marks[b, WIDTH_LOSS] += (own + loss) * (part_b / total)
    for j in range(tape.dimension):
        blame[j] += marks[j, WIDTH_LOSS] + _finite(marks[j, ERROR_LOSS])


def _temper_residuals(marks: Floats) -> None:
    """Shares the residuals' loss by its logarithm, so that a row at a pole does not take it all.

    No split will bound that row, and the other rows can rule the box out.
    """
    total = logs = count = 0.0
    for slot in range(len(marks)):
        if marks[slot, RESIDUAL_LOSS]:
            loss = _finite(marks[slot, RESIDUAL_LOSS])
            marks[slot, RESIDUAL_LOSS] = math.log1p(loss)
            total, logs, count = total + loss, logs + marks[slot, RESIDUAL_LOSS], count + 1
    if logs > 0:
        scale = min(total, 100 * count * math.expm1(logs / count)) / logs
        for slot in range(len(marks)):
            marks[slot, ERROR_LOSS] += scale * marks[slot, RESIDUAL_LOSS]


def _finite(amount: float) -> float:
    return amount if amount < HUGE else HUGE


def _relative_width(slots: Floats, slot: int) -> float:
    low, high = max(slots[slot, LOW], -LARGEST), min(slots[slot, HIGH], LARGEST)
    if low < 0 < high:
        return MOST_LOG_RATIO
    width: float = abs(math.log(abs(high / low))) if high > low else 0.0
    return width if width < MOST_LOG_RATIO else MOST_LOG_RATIO

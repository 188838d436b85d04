"""From a concave quadratic on a box to a distribution that can be sampled, for compiled code.

The quadratic is written in x = e - mode, where the mode is its highest point in the box. Completing
the square in a coordinate makes that coordinate normal, given those that are left. What is left
at the end is concave, so it lies under its tangent plane, and those coordinates are independent
truncated exponentials. Any mode and any order give a valid envelope; ours keep its mass small.
"""

import math

import numpy as np

from perfsamp.core.arrays import Floats, Ints
from perfsamp.methods.rejection.boxes.functions import INF, PI

# A box's piece has a row for each coordinate and one more. A coordinate's row is its row of the
# matrix as it was when its square was completed, and then these columns, counted from the matrix's
# end. The last row has the log envelope's peak and the number of normal coordinates.
SLOPE, MODE, ORDER = range(3)
PEAK, NORMALS = range(2)
SLACK = 1e-7  # for the rounding of sums in the density whose terms cancel exactly in the bound


def fit_piece(
    quadratic: Floats, constant: float, size: float, rounding: float, piece: Floats
) -> float:
    """Starts from the mode in `piece`, and fills it. Returns the log of its mass over e.

    `rounding` bounds the relative error of a sum of the quadratic's terms, and `size` is the sum
    of their sizes. A ridge keeps the matrix positive definite despite that error, and the
    constant pays for the ridge.
    """
    d = len(piece) - 1
    for j in range(d):
        ridge = d * rounding * quadratic[j, j] + 1e-9
        quadratic[j, j] += ridge
        constant += ridge / 2
        for i in range(j):
            quadratic[i, j] = quadratic[j, i]
    _find_mode(quadratic, piece)

    _expand_at_mode(quadratic, piece)
    peak, normals = constant, 0
    for j in range(d):
        peak += (quadratic[d, j] + piece[j, d + SLOPE]) / 2 * piece[j, d + MODE]
    while normals < d:
        best, gain = -1, 0.0
        for place in range(normals, d):
            j = int(piece[place, d + ORDER])
            if abs(piece[j, d + MODE]) < 1 and piece[j, j] > max(gain, PI / 2):
                best, gain = place, piece[j, j]
        if best < 0:
            gain = 0.0
            for place in range(normals, d):
                found = _gain_of_normal(piece, normals, place)
                if found > gain:
                    best, gain = place, found
        if best < 0:
            break
        j = int(piece[best, d + ORDER])
        rise = piece[j, d + SLOPE] * piece[j, d + SLOPE] / piece[j, j] / 2
        peak, size = peak + rise, size + rise
        _complete_square(piece, normals, best)
        normals += 1
    log_mass = peak = peak + 16 * rounding * size + SLACK
    piece[d, PEAK], piece[d, NORMALS] = peak, normals
    for place in range(d):
        j = int(piece[place, d + ORDER])
        if place < normals:
            log_mass += math.log(2 * PI / piece[j, j]) / 2
        else:
            log_mass += _log_integral(piece[j, d + SLOPE], piece[j, d + MODE])
    return log_mass if math.isfinite(log_mass) else INF


def _log_integral(slope: float, mode: float) -> float:
    """Integrates exp(slope·(e - mode)) over e in [-1, 1]."""
    rate = abs(slope)
    if rate < 1e-100:
        return math.log(2.0)
    return rate - slope * mode + math.log(-math.expm1(-2 * rate) / rate)


def _gain_of_normal(piece: Floats, done: int, place: int) -> float:
    """Return how much the log mass falls if the coordinate at `place` becomes normal."""
    d = len(piece) - 1
    j = int(piece[place, d + ORDER])
    slope, curvature = piece[j, d + SLOPE], piece[j, j]
    if curvature < PI / 2 or slope * slope > 2 * curvature:
        return 0.0
    gain: float = -slope * slope / curvature / 2 - math.log(2 * PI / curvature) / 2
    for other in range(done, d):
        i = int(piece[other, d + ORDER])
        gain += _log_integral(piece[i, d + SLOPE], piece[i, d + MODE])
        if i != j:
            moved = piece[i, d + SLOPE] - piece[i, j] * slope / curvature
            gain -= _log_integral(moved, piece[i, d + MODE])
    return gain


def _expand_at_mode(quadratic: Floats, piece: Floats) -> None:
    d = len(piece) - 1
    for i in range(d):
        slope = quadratic[d, i]
        for j in range(d):
            piece[i, j] = quadratic[i, j]
            slope -= quadratic[i, j] * piece[j, d + MODE]
        piece[i, d + SLOPE], piece[i, d + ORDER] = slope, i


def _complete_square(piece: Floats, done: int, place: int) -> None:
    """One step of Gaussian elimination. The coordinate at `place` moves to the place `done`."""
    d = len(piece) - 1
    j = int(piece[place, d + ORDER])
    piece[place, d + ORDER], piece[done, d + ORDER] = piece[done, d + ORDER], j
    for other in range(done + 1, d):
        i = int(piece[other, d + ORDER])
        factor = piece[i, j] / piece[j, j]
        for column in range(d + SLOPE + 1):
            piece[i, column] -= factor * piece[j, column]
        piece[i, j] = 0.0


def _find_mode(quadratic: Floats, piece: Floats) -> None:
    """The active-set method: Newton's step in the free coordinates, as far as the box allows."""
    d = len(piece) - 1
    step, released, settled = quadratic[d + 1], -1, False
    for _ in range(4 * d + 4):
        _expand_at_mode(quadratic, piece)
        if settled:
            released, gain = -1, 1e-3
            for j in range(d):
                inward = -piece[j, d + SLOPE] * piece[j, d + MODE]
                if abs(piece[j, d + MODE]) == 1 and inward > gain:
                    released, gain = j, inward
            if released < 0:
                return
        free = 0
        for j in range(d):  # Each is still in its own place when its turn comes.
            step[j] = 0.0
            if abs(piece[j, d + MODE]) < 1 or j == released:
                _complete_square(piece, free, j)
                free += 1
        share, blocked = 1.0, -1
        for place in range(free - 1, -1, -1):
            j = int(piece[place, d + ORDER])
            total = piece[j, d + SLOPE]
            for i in range(d):
                total -= piece[j, i] * step[i]
            step[j] = total / piece[j, j]
            if not math.isfinite(step[j]):
                return
            room = math.copysign(1.0, step[j]) - piece[j, d + MODE]
            if abs(room) < share * abs(step[j]):
                share, blocked = room / step[j], j
        for j in range(d):
            piece[j, d + MODE] = min(max(piece[j, d + MODE] + share * step[j], -1.0), 1.0)
        if blocked >= 0:
            piece[blocked, d + MODE] = math.copysign(1.0, step[blocked])
        released, settled = -1, blocked < 0


def draw_points(
    pieces: Floats,
    lowers: Floats,
    uppers: Floats,
    boxes: Ints,
    normals: Floats,
    points: Floats,
    log_envelope: Floats,
) -> None:
    """Draws a point from the piece of each of `boxes`. `points` arrives with uniform variates.

    The log envelope is -inf at a point outside its box.
    """
    d = points.shape[1]
    for row in range(len(boxes)):
        box, x = boxes[row], points[row]
        piece = pieces[box]
        height, count = piece[d, PEAK], int(piece[d, NORMALS])
        for place in range(d - 1, -1, -1):
            j = int(piece[place, d + ORDER])
            slope, mode = piece[j, d + SLOPE], piece[j, d + MODE]
            if place < count:
                x[j] = 0.0
                for i in range(d):
                    slope -= piece[j, i] * x[i]  # The entry is 0 for an x that is not yet drawn.
                z = normals[row, j]
                x[j] = (slope + z * math.sqrt(piece[j, j])) / piece[j, j]
                height = height - z * z / 2 if abs(mode + x[j]) <= 1 else -INF
            elif abs(slope) < 1e-100:
                x[j] = 2 * x[j] - 1 - mode
            else:
                x[j] = math.log1p(x[j] * math.expm1(-2 * abs(slope))) / slope
                x[j] += math.copysign(1.0, slope) - mode
                height += slope * x[j]
        for j in range(d):
            low, high = lowers[box, j], uppers[box, j]
            value = (low + high) / 2 + (high - low) / 2 * (piece[j, d + MODE] + x[j])
            x[j] = min(max(value, low), high)
        log_envelope[row] = height


def piece_heights(pieces: Floats, points: Floats) -> Floats:
    """Returns the log envelope of each piece at its point, which is given in e. It is not
    compiled.
    """
    d = points.shape[1]
    matrices, slopes, x = (
        pieces[:, :d, :d],
        pieces[:, :d, d + SLOPE],
        points - pieces[:, :d, d + MODE],
    )
    normal = np.argsort(pieces[:, :d, d + ORDER], axis=1) < pieces[:, d, NORMALS, None]
    with np.errstate(all="ignore"):
        z = (slopes - np.einsum("nij,nj->ni", matrices, x)) / np.einsum("nii->ni", matrices) ** 0.5
        heights: Floats = pieces[:, d, PEAK] + np.where(normal, -z * z / 2, slopes * x).sum(axis=1)
    return heights

"""A model's rows and group effects as a tree, laid out for the compiled loops.

Node 0 is the root. Every other node is one group effect, and its descendants follow it directly.
A node's rows are a range, and equal rows of an innermost node are merged.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from perfsamp.core.arrays import Floats, Ints
from perfsamp.models.regression.design.stored import GroupTerm
from perfsamp.models.regression.scales.groups.terms import is_slope
from perfsamp.models.regression.scales.intercepts.levels import GroupedRows

Nodes = NDArray[Any]
NODE = np.dtype(
    [
        ("depth", np.int64),
        ("parent", np.int64),
        ("end", np.int64),  # the node after its last descendant
        ("start", np.int64),  # its first row
        ("stop", np.int64),
        ("is_slope", np.int64),
        ("unit", float),  # A slope is multiplied by this, so that its column lies within ±1.
        ("least_share", float),  # of a slope's move, that reaches the rows whatever intercepts do
        ("children", float),
        ("grandchildren", float),
        # Over its rows. For a slope whose `least_share` is 1, each is weighted by x².
        ("y", float),
        ("rest", float),
        ("allowance", float),  # for a slope of Poisson rows, as `_allowances` has it
        ("serial_step", np.int64),  # the number of nodes, so that no two grids share a number
        # The loops set these for each point.
        ("theta", float),
        ("root", float),  # of θ
        ("slack", float),  # the variance of the mean of its descendants' effects
        ("successes", float),
        ("failures", float),
        ("give", float),  # roughly, the share of the way to `aim` that its effect goes
        ("aim", float),  # roughly, the offset that its rows would choose
        ("offset", float),  # the sum of its drawn intercept and its ancestors'
        # Its grid has the offset origin + place·step at each whole place.
        ("origin", float),
        ("step", float),  # It is 0 if there is no grid yet.
        ("expected", float),  # the greatest κ that the step serves
        ("grid", np.int64),  # a serial number, which tells this grid's cached values
        ("reference", float),  # a value of F, over whose exponential the others are cached
        ("bend", float),  # exp(−θ·step²)
        ("log_width", float),  # the log of the step times the normal density's constant
        # Of its sum at one offset of its parent.
        ("first", np.int64),  # the place at which it starts
        ("low", np.int64),  # The highest place is from `low` to `high`.
        ("high", np.int64),
        ("jump", np.int64),
        ("peak", float),  # the effect at the highest place
    ],
    align=True,
)


@dataclass(frozen=True, eq=False)
class Tree:
    rows: GroupedRows
    column: Floats  # by row: what a slope multiplies, in its node's unit
    squares: Floats  # of the same, in the term's unit
    nodes: Nodes
    places: Ints  # the node of each level, term by term


def grow_tree(rows: GroupedRows, terms: Sequence[GroupTerm], unit: float = 1.0) -> Tree:
    """Arrange the rows under nested terms. The outermost may be a slope, in this unit."""
    codes = np.array([term.codes[rows.source] for term in terms])
    rows, codes, column = _merged(rows, codes, unit * terms[0].z[rows.source, 0])
    whole = column * column
    # A node starts at each row whose level differs from that of the row before.
    starts, depths = np.nonzero(np.diff(codes, prepend=-1).T)
    nodes = np.zeros(len(starts) + 1, NODE)
    nodes["start"][1:], nodes["depth"][1:], nodes["unit"] = starts, depths + 1, 1.0
    nodes["stop"][0], nodes["end"][0] = len(column), len(nodes)
    nodes["grid"], nodes["serial_step"] = np.arange(len(nodes)), len(nodes)
    places, above = [], np.zeros(1, np.int64)
    for depth, term in enumerate(terms):
        here = np.flatnonzero(nodes["depth"] == depth + 1)
        first = nodes["start"][here]
        nodes["stop"][here] = stops = np.append(first[1:], len(column))
        nodes["end"][here] = 1 + np.searchsorted(starts, stops)
        nodes["parent"][here] = above[np.searchsorted(above, here) - 1]
        nodes["is_slope"][here], squares = is_slope(term), np.ones(len(column))
        if is_slope(term):
            largest = np.maximum.reduceat(np.abs(column), first)
            nodes["unit"][here] = np.where(largest > 0, largest, 1.0)
            column = column / np.repeat(nodes["unit"][here], stops - first)
            half = (np.maximum.reduceat(column, first) - np.minimum.reduceat(column, first)) / 2
            is_uncentred = half < 0.25  # Then the intercepts inside can take up most of a move.
            nodes["least_share"][here] = np.where(is_uncentred, half, 1.0)
            squares = np.where(np.repeat(is_uncentred, stops - first), 1.0, column * column)
            nodes["allowance"][here] = np.add.reduceat(_allowances(rows, squares), first)
        nodes["y"][here] = np.add.reduceat(rows.y * squares, first)
        nodes["rest"][here] = np.add.reduceat(rows.rest * squares, first)
        places.append(here[np.argsort(codes[depth, first])])
        above = here
    parents = nodes["parent"][1:]
    nodes["children"] = np.bincount(parents, minlength=len(nodes))
    nodes["grandchildren"] = np.bincount(parents, nodes["children"][1:], len(nodes))
    return Tree(rows, column, whole, nodes, np.concatenate(places))


def _merged(rows: GroupedRows, codes: Ints, column: Floats) -> tuple[GroupedRows, Ints, Floats]:
    """Sort the rows by their levels from the outside in, and merge those that are equal."""
    keys = np.vstack([codes, column, rows.offset, rows.x.T])
    order = np.lexsort(keys[::-1])
    differs = np.diff(keys[:, order]).any(axis=0)
    firsts = np.flatnonzero(np.append(True, differs))
    y, rest = (np.add.reduceat(values[order], firsts) for values in (rows.y, rows.rest))
    kept = order[firsts]
    merged = GroupedRows(rows.x[kept], rows.offset[kept], y, rest, rows.source[kept])
    return merged, codes[:, kept], column[kept]


DEVIANCES = 2.25  # So many half deviances bound a slope's κ, with the terms below.


def _allowances(rows: GroupedRows, squares: Floats) -> Floats:
    """Return each Poisson row's part of the bound κ ≤ allowance − DEVIANCES·log(integral)."""
    saturated = xlogy(rows.y, rows.y / np.maximum(rows.rest, 1e-300)) - rows.y
    allowances: Floats = DEVIANCES * saturated + (0.25 + 1.4 * squares) * rows.y
    return allowances

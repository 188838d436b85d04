"""Frequency weights: a row with the weight w stands for w equal rows.

A design keeps each row once, with its weight. Whatever cannot count a row several times gets the
design `written_out`, and so has the answer of the longer file by construction.
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats, Ints
from perfsamp.errors import InputError, worded
from perfsamp.inputs.limits import MAX_ROWS
from perfsamp.models.regression.design.complete_rows import Frame
from perfsamp.models.regression.design.response import MAX_COUNT, refuse_rows
from perfsamp.models.regression.design.stored import MAX_CELLS, Design

KEY = "chain.data.weights"


def weigh(frame: Frame, name: str, weights: Floats) -> None:
    """Check the weights and give them to the frame, whose rows of weight 0 are then dropped."""
    rule = "A weight says how many times its row occurs, and is no survey or precision weight"
    refuse_rows(frame, name, weights, weights < 0, f"is negative. {rule}")
    refuse_rows(frame, name, weights, weights % 1 != 0, f"is not a whole number. {rule}")
    problem = f"takes the sum of the weights over {MAX_COUNT:g}, the limit. Correct it"
    refuse_rows(frame, name, weights, np.cumsum(weights) > MAX_COUNT, problem)
    if not weights.any():
        problem = f"{frame.table.name}: {worded(KEY)} is 0 in every row used."
        raise InputError(problem, "Name the column of frequencies.", key=KEY)
    frame.weights = weights
    frame.drop(weights == 0, "with a weight of 0")


def written_out(design: Design, purpose: str) -> Design:
    """Return the design with each row as often as its weight says. `purpose` needs it so."""
    if design.weights is None:
        return design
    width = len(design.names) + sum(len(term.effects) for term in design.groups)
    if design.row_count > (most := min(MAX_ROWS, MAX_CELLS // max(width, 1))):
        raise InputError(
            f"{purpose} needs each row written out as often as {worded(KEY)} says. That makes "
            f"{design.row_count:,} rows, and the limit for this model is {most:,}.",
            "Use a random sample of the observations.",
            key=KEY,
        )
    return _repeated(design, design.weights.astype(np.int64))


def sampled(design: Design, most: int, rng: Generator) -> Design:
    """Return the design written out, or a random sample of `most` of those rows."""
    if design.weights is None:
        return design
    if design.row_count <= most:
        return _repeated(design, design.weights.astype(np.int64))
    return _repeated(design, rng.multinomial(most, design.weights / design.weights.sum()))


def with_single_copies(design: Design) -> tuple[Design, Ints]:
    """Split one copy off each row, which can then be left out alone.

    Return the design, and how many rows each of its own stands for when it is left out: a row's
    whole weight for the single copy, and 0 for the remainder.
    """
    assert design.weights is not None
    copies = np.minimum(design.weights, 2).astype(np.int64)
    weights, is_single = design.weights.repeat(copies), np.zeros(copies.sum(), bool)
    is_single[np.cumsum(copies) - copies] = True
    split = replace(_repeated(design, copies), weights=np.where(is_single, 1.0, weights - 1))
    return split, weights.astype(np.int64) * is_single


def _repeated(design: Design, copies: Ints) -> Design:
    rows = np.arange(len(copies)).repeat(copies)

    def repeated(matrix: Floats) -> Floats:
        return matrix.T.repeat(copies, axis=1).T  # in Fortran order

    row_data = design.arrays(rows)
    row_data["weights"] = None
    groups = (replace(term, codes=term.codes[rows], z=repeated(term.z)) for term in design.groups)
    return replace(
        design,
        x=repeated(design.x),
        groups=tuple(groups),
        places=None if design.places is None else design.places[rows],
        columns={leaf: values[rows] for leaf, values in design.columns.items()},
        **row_data,
    )

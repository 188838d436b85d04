"""Priors of the sds whose tails leave no posterior.

Let some sds grow as s, and with them their intercepts and any coefficients whose prior is flat. The
rows that no such direction can separate must stay in place. If they have the rank d, the
likelihood is at least a multiple of s^(flat coefficients − d).
"""

from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import null_space

from perfsamp.core.arrays import Floats, Ints
from perfsamp.errors import worded
from perfsamp.inputs.text import printable
from perfsamp.methods.rejection.truncation import HeavyTailError
from perfsamp.models.regression.design.stored import GroupTerm
from perfsamp.models.regression.posterior.priors import JointNormalPrior
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.scales.groups.scale import unit_of
from perfsamp.models.regression.scales.intercepts.levels import GroupedRows

FEW = 400  # Rows are tried so many at first. Those that they hold in place, all rows do.


def refuse_improper(problem: Problem, rows: GroupedRows, prior: JointNormalPrior) -> None:
    """The rest is positive in the rows that bound their predictor from above."""
    priors = {term: problem.priors.scales[term.scales[0]] for term in problem.groups}
    heavy = [
        term for term in priors if priors[term].distribution not in ("exponential", "half-normal")
    ]
    flat = rows.x.shape[1] - len(prior.root)
    for terms in (some for size in (1, 2, 3) for some in combinations(heavy, size)):
        most = flat - sum(priors[term].df if priors[term].proper else -1 for term in terms)
        if most < 0:
            continue
        x = rows.x @ null_space(prior.root) if len(prior.root) else rows.x
        signs, sizes = np.sign(rows.y) - np.sign(rows.rest), rows.y + rows.rest
        by_row = [replace(t, codes=t.codes[rows.source], z=t.z[rows.source]) for t in terms]
        if not _rank_passes(most, x[:, :flat], by_row, signs, sizes):
            distributions = (
                f"a {priors[term].distribution} prior of {term.scale_columns[0]}" for term in terms
            )
            what = " and ".join([*distributions, "a flat prior"] if flat else distributions)
            raise HeavyTailError(
                f"{problem.source}: there is no posterior under {printable(what)}. The groups are "
                "too few, or their responses too well separated, to keep an sd finite. Leave "
                f"{worded('chain.scale_priors')} out, for the default.",
                [term.scale_columns[0] for term in terms],
            )


def _rank_passes(
    most: float, x: Floats, terms: list[GroupTerm], signs: Floats, sizes: Floats
) -> bool:
    order, count = np.argsort(terms[0].codes, kind="stable"), FEW
    order = order[sizes[order] > 0]
    while True:
        rows = order[:count]
        dummies = [_dummies(term.codes[rows], term.z[rows, 0] * unit_of(term)) for term in terms]
        columns = sparse.hstack([sparse.csr_array(x[rows]), *dummies], format="csr")
        held = _inseparable(columns, signs[rows])
        if any(len(np.unique(term.codes[rows[held]])) > most for term in terms):
            return True
        kept = columns[held]
        if len(held) and np.linalg.matrix_rank(kept[:, np.unique(kept.indices)].toarray()) > most:
            return True
        if count >= len(order):
            return False
        count *= 8


def _dummies(codes: Ints, values: Floats) -> Any:
    return sparse.csr_array((values, (np.arange(len(codes)), codes)))


def _inseparable(columns: Any, signs: Floats) -> Ints:
    """By a linear program. A row may move the way of its sign, and gains by that up to 1."""
    from scipy.optimize import linprog

    (rows, size), free = columns.shape, signs != 0
    moves = sparse.diags_array(np.where(free, signs, 1.0)) @ columns
    # Each row's move is a gain, which counts, and a surplus, which does not.
    equations = sparse.hstack([moves, -sparse.eye_array(rows), -sparse.eye_array(rows)])
    highs = np.concatenate([np.full(size, 1e5), free, np.where(free, np.inf, 0.0)])
    lows = np.append(-highs[:size], np.zeros(2 * rows))
    costs = np.repeat([0.0, -1.0, 0.0], [size, rows, rows])
    answer = linprog(costs, A_eq=equations, b_eq=np.zeros(rows), bounds=np.c_[lows, highs])
    return (
        np.flatnonzero(answer.x[size : size + rows] < 0.01) if answer.success else np.arange(rows)
    )

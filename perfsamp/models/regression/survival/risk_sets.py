"""The sums over risk sets in Cox's partial likelihood, in time about linear in the rows.

Each event has a term. Where d events are tied, Efron's rule gives their j-th term the rows at risk,
with each of the tied rows at the share 1 − j/d.

The event times are numbered in order, stratum by stratum, so that a row is at risk over a range of
them. Ranges that share an end, their anchor, are summed by one running total toward that anchor.
Nothing is ever subtracted, so a sum keeps its digits however much the rows' hazards differ.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from perfsamp.core.arrays import Floats, Ints
from perfsamp.models.regression.design.row_data import RowData
from perfsamp.models.regression.survival.times import (
    windows,
)

LARGEST_LOG = 460.0  # Sums beyond e^±460 are made again in logs.


class _Pieces(NamedTuple):
    """Parts of the rows' ranges. Each runs from its anchor over so many event times."""

    rows: Ints
    anchors: Ints
    directions: Ints  # 1 for later times, and −1 for earlier ones
    lengths: Ints


class _Block(NamedTuple):
    """Running totals of one length, side by side."""

    cells: slice
    length: int


def _pieces(first: Ints, stop: Ints, origin: Ints) -> _Pieces:
    """A range that begins at its stratum's origin is anchored there.

    Another is split at its roundest number in binary. Only about log₂ of the count of event times
    can then be the anchor of a piece that covers a given time.
    """
    bits = np.maximum(np.frexp(first ^ np.maximum(stop - 1, 0))[1] - 1, 0)
    middle = np.where(first == origin, first, np.maximum((stop - 1) >> bits << bits, first))
    rows, anchors = np.tile(np.arange(len(first)), 2), np.append(middle, middle - 1)
    directions, lengths = np.repeat([1, -1], len(first)), np.append(stop - middle, middle - first)
    return _Pieces(*(values[lengths > 0] for values in (rows, anchors, directions, lengths)))


def _cells(pieces: _Pieces) -> tuple[list[_Block], Ints, Ints]:
    """Lay out the running totals. Return the cell of each piece, and the event time of each cell.

    Totals of about the same length share a block. A cell that only fills one out has the time −1.
    """
    keys, total = np.unique(2 * pieces.anchors + (pieces.directions > 0), return_inverse=True)
    lengths, ends = np.zeros((2, len(keys)), np.int64)
    np.maximum.at(lengths, total, pieces.lengths)
    blocks, times, count = [], [np.empty(0, np.int64)], 0
    for size in np.unique(sizes := np.frexp(lengths)[1]):
        members = np.flatnonzero(sizes == size)
        length = int(lengths[members].max())
        ends[members] = count + length * np.arange(1, len(members) + 1)
        blocks.append(_Block(slice(count, count := count + length * len(members)), length))
        anchors, later = np.divmod(keys[members, None], 2)
        distances = np.arange(length)[::-1]
        covered = distances < lengths[members, None]
        times.append(np.where(covered, anchors + (2 * later - 1) * distances, -1).ravel())
    return blocks, ends[total] - pieces.lengths, np.concatenate(times)


def _matrix(values: Floats, rows: Ints, columns: Ints, shape: tuple[int, int]) -> Any:
    return sparse.csr_array((values, (rows, columns)), shape=shape)


def _log_product(matrix: Any, logs: Floats) -> Floats:
    """Return log(matrix·exp(logs))."""
    found, filled = np.full((matrix.shape[0], logs.shape[1]), -np.inf), np.diff(matrix.indptr) > 0
    entries = logs[matrix.indices] + np.log(matrix.data)[:, None]
    found[filled] = np.logaddexp.reduceat(entries, matrix.indptr[:-1][filled])
    return found


class RiskSets:
    """Arrays have a row for each of `rows` or for each term, and any number of columns."""

    def __init__(self, data: RowData) -> None:
        count = len(data.y)
        is_event = windows(data) == 0
        starts = np.full(count, -np.inf) if data.start is None else data.start
        strata = np.zeros(count) if data.stratum is None else data.stratum
        self.strata, codes = np.unique(strata, return_inverse=True)
        clock, ranks = np.unique(np.append(starts, data.y), return_inverse=True)
        start_keys, stop_keys = codes * len(clock) + ranks.reshape(2, -1)
        keys = np.unique(stop_keys[is_event])
        first, stop = (np.searchsorted(keys, own, "right") for own in (start_keys, stop_keys))
        origin = np.searchsorted(keys, codes * len(clock))

        rows = np.flatnonzero(first < stop)  # those at risk at some event
        self.rows = rows = rows[np.argsort(stop[rows], kind="stable")]  # so sums read them in order
        first, stop, origin = first[rows], stop[rows], origin[rows]
        self.events: Floats = 1.0 * is_event[rows]
        ties = np.bincount(stop - 1, self.events).astype(np.int64)
        time = np.repeat(np.arange(len(keys)), ties)  # of each term
        self.codes, self.times = keys[time] // len(clock), clock[keys[time] % len(clock)]

        # A tied event leaves its own time to a cell of its own, which follows the running totals.
        is_tied = is_event[rows] & (ties[stop - 1] > 1)
        pieces = _pieces(first, stop - is_tied, origin)
        self.blocks, cells, cell_times = _cells(pieces)
        tie_cells = len(cell_times) - 1 + np.cumsum(ties > 1)
        size = int(tie_cells[-1]) + 1
        sources = np.append(pieces.rows, np.flatnonzero(is_tied))
        cells = np.append(cells, tie_cells[stop[is_tied] - 1])
        self._to_cells = _matrix(np.ones(len(cells)), cells, sources, (size, len(rows)))

        used, terms = np.flatnonzero(cell_times >= 0), np.flatnonzero(ties[time] > 1)
        totals = _matrix(np.ones(len(used)), cell_times[used], used, (len(keys), size))[time]
        shares = (np.cumsum(ties)[time[terms]] - terms) / ties[time[terms]]
        self._to_terms = totals + _matrix(shares, terms, tie_cells[time[terms]], totals.shape)
        self._from_terms, self._from_cells = self._to_terms.T.tocsr(), self._to_cells.T.tocsr()
        self.additions = int(self._to_cells.nnz + size + self._to_terms.nnz)  # in one pass

    def log_sums(self, logs: Floats) -> Floats:
        """For each term, return the log of Σ share·exp(logs) over its risk set."""
        return self._in_logs(logs, self._to_cells, 1, self._to_terms)

    def log_totals(self, logs: Floats) -> Floats:
        """For each row, return the log of Σ share·exp(logs) over the terms that have it."""
        return self._in_logs(logs, self._from_terms, -1, self._from_cells)

    @np.errstate(all="ignore")
    def _in_logs(self, logs: Floats, before: Any, step: int, after: Any) -> Floats:
        cells = np.ascontiguousarray(before @ np.exp(logs))
        # A running total waits on each addition, so two columns as one complex take half the time.
        self._run(np.add.accumulate, cells if cells.shape[1] % 2 else cells.view(complex), step)
        found: Floats = after @ cells
        np.log(found, out=found)
        if not -LARGEST_LOG < found.min() <= found.max() < LARGEST_LOG:
            far = ~(np.abs(found).max(axis=0) < LARGEST_LOG)
            cells = _log_product(before, logs[:, far])
            found[:, far] = _log_product(after, self._run(np.logaddexp.accumulate, cells, step))
        return found

    def _run(self, accumulate: Callable[..., Any], cells: Floats, step: int) -> Floats:
        """Make the running totals in place: toward each anchor, or with a step of −1 from it."""
        for block in self.blocks:
            totals = cells[block.cells].reshape(-1, block.length, cells.shape[1])[:, ::step]
            accumulate(totals, axis=1, out=totals)
        return cells

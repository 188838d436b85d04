"""Means, spreads and quantiles of any number of draws, in one pass and in fixed memory.

Quantiles are exact for a run that fits the buffer. For a longer one, the first bufferful gives the
edges of bins of about equal mass, every draw is counted in its bin, and a quantile is interpolated
inside its bin. That errs by far less than the Monte Carlo error.

Sums are kept in a unit near each column's largest value, so that no square leaves the floats. The
unit is a power of two, and rounds nothing.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.core.intervals import USUAL_LEVEL, ends
from perfsamp.display.stages import stage
from perfsamp.results.ratios import hazard_figures, ratio_figures
from perfsamp.runs.storage.files import DRAWS
from perfsamp.runs.storage.reader import StoredRun

LEVELS = {"q5": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
BUFFER_VALUES = 2**20
MOST_EDGES = 2048
Rows = Sequence[Mapping[str, Any]]


class Outline(Protocol):
    """A run, on disk or in memory."""

    columns: tuple[str, ...]
    record: dict[str, Any]


class _Sketch:
    """Running moments and a histogram. It takes sorted values, a row for each column."""

    def __init__(self, first: Floats, levels: Sequence[float]) -> None:
        size, self.levels = first.shape[1], levels
        self.exact: Floats | None = np.quantile(first, levels, axis=1).T
        self.centre = first[:, size // 2].copy()
        self.edges = first[:, np.linspace(0, size - 1, min(size // 2 + 1, MOST_EDGES), dtype=int)]
        # How many draws are below each edge, and how many at most at it: ties stay exact.
        self.below, self.up_to = np.zeros((2, *self.edges.shape), np.int64)
        self.count = 0
        self.total, self.squares, self.largest = np.zeros((3, len(first)))
        self.unit = np.full(len(first), np.finfo(float).tiny)

    def add(self, values: Floats) -> None:
        """This overwrites `values`."""
        self.exact = None if self.count else self.exact
        self.count += values.shape[1]
        for row, edges in enumerate(self.edges):
            self.below[row] += values[row].searchsorted(edges, "left")
            self.up_to[row] += values[row].searchsorted(edges, "right")
        self._enlarge_unit(np.abs(values[:, [0, -1]]).max(axis=1))
        values *= 1 / self.unit[:, np.newaxis]
        values -= (self.centre / self.unit)[:, np.newaxis]
        self.total += values.sum(axis=1)
        values *= values
        self.squares += values.sum(axis=1)
        self.largest = np.maximum(self.largest, values.max(axis=1))

    def _enlarge_unit(self, size: Floats) -> None:
        unit = np.ldexp(0.5, np.frexp(np.maximum(size, self.unit))[1])
        shrinking, self.unit = self.unit / unit, unit
        self.total *= shrinking
        self.squares *= shrinking**2
        self.largest *= shrinking**2

    def quantiles(self, row: int) -> Any:
        if self.exact is not None:
            return self.exact[row]
        edges, first = np.unique(self.edges[row], return_index=True)
        ranks = np.column_stack([self.below[row, first], self.up_to[row, first]]).ravel()
        return np.interp([level * self.count for level in self.levels], ranks, edges.repeat(2))


class Summary:
    """Summarizes the columns at `places`, in the same way however the draws are batched."""

    def __init__(
        self, places: Sequence[int], level: float = USUAL_LEVEL, sigma: int | None = None
    ) -> None:
        """`sigma` is the place of σ, if exp(−β/σ) is a hazard ratio."""
        self._levels = LEVELS | dict(zip(("lower", "upper"), ends(level), strict=True))
        self._places, self._used = places, 0
        self._buffer = np.empty((len(places), max(512, BUFFER_VALUES // len(places))))
        self._sketch: _Sketch | None = None
        self._positive = np.zeros(len(places), np.int64)
        self._sigma = sigma
        self._hazards: Summary | None = None if sigma is None else Summary(places, level)

    def add(self, draws: Floats) -> None:
        if self._hazards:
            self._hazards.add(-draws / draws[:, self._sigma, None])
        while len(draws):
            fitting, draws = np.split(draws, [self._buffer.shape[1] - self._used])
            self._buffer[:, self._used : self._used + len(fitting)] = fitting[:, self._places].T
            self._used += len(fitting)
            if self._used == self._buffer.shape[1]:
                self._empty_buffer()

    @np.errstate(all="ignore")
    def _empty_buffer(self) -> None:
        values, self._used = self._buffer[:, : self._used], 0
        if values.size:
            values.sort()
            self._positive += (values > 0).sum(axis=1)
            self._sketch = self._sketch or _Sketch(values, list(self._levels.values()))
            self._sketch.add(values)

    @np.errstate(all="ignore")
    def rows(self, run: Outline) -> Rows:
        """Return a row for each column. A moment that is known not to exist is None."""
        self._empty_buffer()
        if (sketch := self._sketch) is None:
            return []
        count, rows = sketch.count, []
        shift = sketch.total / count
        sds = np.sqrt(np.maximum(sketch.squares - count * shift**2, 0) / (count - 1))
        shift, sds = shift * sketch.unit, sds * sketch.unit
        for row, place in enumerate(self._places):
            name = run.columns[place]
            index = run.record["tail_indices"].get(name.partition("[")[0], math.inf)
            sd = sds[row] if index > 2 else math.nan
            mean = sketch.centre[row] + shift[row] if index > 1 else math.nan
            figures = {"mean": mean, "se": sd / math.sqrt(count), "sd": sd}
            figures |= dict(zip(self._levels, sketch.quantiles(row), strict=True))
            # A user's chain has no known index. Does one draw make most of the variance?
            dominated = count >= 200 and not sketch.largest[row] <= sketch.squares[row] / 2
            rows.append(
                {"name": name, "heavy_tailed": bool(index <= 2 or dominated)}
                | {key: float(v) if math.isfinite(v) else None for key, v in figures.items()}
            )
        if effects := run.record.get("effects"):
            for figures, positive in zip(rows, self._positive.tolist(), strict=True):
                if str(figures["name"]).startswith("beta["):
                    figures |= ratio_figures(effects, figures, positive / count)
        if effects and self._hazards:
            for figures, logs in zip(rows, self._hazards.rows(run), strict=True):
                if "p_positive" in figures:
                    figures |= hazard_figures(effects, str(figures["name"]), logs)
        return rows


def hazard_place(columns: Sequence[str], record: Mapping[str, Any]) -> int | None:
    scale = record.get("effects", {}).get("hazard_scale")
    return None if scale is None else columns.index(scale)


def summarise(run: StoredRun, places: Sequence[int], level: float) -> Rows:
    summary = Summary(places, level, hazard_place(run.columns, run.record))
    done = 0
    for draws in run.batches(DRAWS):
        stage(f"Summarizing: {done:,} of {run.record['draws']:,} draws")
        summary.add(draws)
        done += len(draws)
    stage("")
    return summary.rows(run)

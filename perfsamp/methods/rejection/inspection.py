"""An envelope held against its density, for `bounds` and `check`. No draw uses this."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.display.figures import BLUE, ORANGE, new_axes
from perfsamp.display.layout import Table, number
from perfsamp.methods.base import Bounds
from perfsamp.methods.finding import Finding, at_most

_KEYS = ("from", "to", "mean", "greatest")


class Trial(NamedTuple):
    coordinates: Floats  # a row for each point
    log_ratios: Floats  # of the density to the envelope


Trials = Iterator[Trial]


def finding(trials: Trials, far: bool) -> Finding:
    """The greatest ratio, and where it is. NaN refutes the envelope too."""
    log_ratio, state = max(
        (float(np.nan_to_num(logs.max(), nan=np.inf)), points[logs.argmax()].tolist())
        for points, logs in trials
    )
    key, where = ("tails", "far out") if far else ("envelope", "proposals")
    return at_most(key, f"density/envelope, {where}", math.exp(min(log_ratio, 700)), 1, state)


def bands(trials: Trials, names: tuple[str, ...], rows: int) -> Bounds:
    """Return the ratios within bands of each coordinate."""
    points, logs = map(np.concatenate, zip(*trials, strict=True))
    count = min(max(rows // len(names), 1), len(logs) // 10)
    found: list[dict[str, Any]] = []
    for name, values in zip(names, points.T, strict=True):
        order = np.argsort(values)
        for start, stop in pairwise(np.linspace(0, len(order), count + 1, dtype=int)):
            band, ratios = values[order[start:stop]], np.exp(logs[order[start:stop]])
            figures = band[0], band[-1], ratios.mean(), ratios.max()
            found.append({"scale": name} | dict(zip(_KEYS, map(float, figures), strict=True)))
    cells = [[row["scale"], *(number(row[key]) for key in _KEYS)] for row in found]
    note = "For each parameter, the proposals are in bands of equal size. No ratio may pass 1."
    header = ["parameter", *_KEYS]
    table = Table("The envelope: the density's ratio to it", header, cells, note)
    return Bounds(found, table, lambda: _plot(found, count))


def _plot(rows: list[dict[str, Any]], bands: int) -> Any:
    axes = new_axes("quantile of a parameter among the proposals", "density / envelope")
    middles = (np.arange(bands) + 0.5) / bands
    for key, colour in (("greatest", ORANGE), ("mean", BLUE)):
        ratios = np.reshape([row[key] for row in rows], (-1, bands)).T
        axes.plot(middles, ratios, "o-", color=colour, markersize=3)[0].set_label(key)
    axes.set_ylim(0, 1.05)
    axes.legend(frameon=False)
    return axes

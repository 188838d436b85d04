"""Searching the params that `chain.tune` names, for those whose constants make a draw cheapest.

They may move C and V, and never the chain, so every point of the search has the same distribution.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.inputs.numbers import Range, interpret
from perfsamp.inputs.section import Section
from perfsamp.methods.chains.chain import Chain
from perfsamp.methods.chains.params import as_attributes, check_name
from perfsamp.methods.chains.trial import call

MOST_PARAMS = 6
POINTS = 30  # for each param
UNUSABLE = 1000.0  # above the log of any cost
ENDS = Range(least=-1e15, most=1e15)
Point = dict[str, float]


class SearchRange(NamedTuple):
    low: float
    high: float
    whole: bool

    def at(self, share: float) -> float:
        """Return the value at this share of the range. Several decades are searched by ratios."""
        low, high = self.low - self.whole / 2, self.high + self.whole / 2
        if 0 < 30 * low < high:
            value = low * (high / low) ** share
            width = value
        else:
            value, width = low + share * (high - low), high - low
        if self.whole:
            return int(min(max(round(value), self.low), self.high))
        return min(max(round(float(value), 4 - math.ceil(math.log10(width))), self.low), self.high)

    def __str__(self) -> str:
        return f"{'whole numbers ' * self.whole}from {self.low:g} to {self.high:g}"


def read_spans(chain: Section) -> dict[str, SearchRange]:
    """Read the ranges. Whole ones stay whole, since constants may fail between whole values."""
    tune, params, spans = chain.section("tune"), chain.section("params"), {}
    if len(tune.values) > MOST_PARAMS:
        raise chain.error("tune", f"may name at most {MOST_PARAMS} params.", "Leave some out.")
    for key in filter(tune.__contains__, tune.values):
        check_name(tune, key)
        ends = tune.numbers(key, ENDS)
        if len(ends) != 2 or not ends[0] < ends[1]:
            raise tune.error(key, "must be a range, as in [0.5, 3], with the lower end first.")
        written = [*tune.items(key), params.values[key] if key in params else 0]
        if key in params:
            params.number(key, Range())
        spans[key] = SearchRange(
            ends[0], ends[1], all(isinstance(interpret(v), int) for v in written)
        )
    return spans


def describe_choice(spans: Mapping[str, SearchRange], values: Mapping[str, Any]) -> str:
    found = (f"{key} = {values[key]} ({span})" for key, span in spans.items())
    return f"The search of chain.tune chose {', '.join(found)}."


def search(spans: Mapping[str, SearchRange], cost: Callable[[Point], float]) -> list[Point]:
    """Return the usable points that were tried, cheapest first. DIRECT takes no random numbers."""
    from scipy.optimize import direct

    costs: dict[tuple[float, ...], float] = {}

    def remembered(shares: Floats) -> float:
        point = {key: span.at(s) for (key, span), s in zip(spans.items(), shares, strict=True)}
        if (place := tuple(point.values())) not in costs:
            costs[place] = min(cost(point), UNUSABLE)
        return costs[place]

    for points in (POINTS, 10 * POINTS):  # The usable part may be small.
        direct(remembered, [(0, 1)] * len(spans), maxfun=points * len(spans))
        if min(costs.values()) < UNUSABLE:
            break
    usable = sorted((cost, place) for place, cost in costs.items() if cost < UNUSABLE)
    return [dict(zip(spans, place, strict=True)) for _, place in usable]


def moves_the_chain(chain: Chain, values: Mapping[str, Any], others: list[Point]) -> str | None:
    """Return a param whose value changes the steps or rows on one stream, if one is seen to."""

    def path(changes: Point) -> list[Any]:
        p, rng, seen = as_attributes({**values, **changes}), np.random.default_rng(0), []
        state = call(chain, chain.start, as_attributes(values))
        for _ in range(200):
            state = call(chain, chain.step, state, p, rng)
            row = call(chain, chain.output, state, p, rng) if chain.output else 0
            seen += [np.array(state).tobytes(), np.array(row).tobytes()]
        return seen

    usual = path({})
    for key in others[0]:
        farthest = others[int(np.argmax([abs(point[key] - values[key]) for point in others]))]
        if path({key: farthest[key]}) != usual:
            return key
    return None

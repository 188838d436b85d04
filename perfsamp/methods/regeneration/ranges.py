"""The paper's Table 2 for any plan: for each n or range of n, its probability and what it asks
for.
"""

import itertools
import math
from typing import Any

import numpy as np

from perfsamp.core.arrays import Ints
from perfsamp.methods.factories.flegal_herbei import minimum
from perfsamp.methods.regeneration.proposal import Proposal, log_envelope, log_multiplier

SINGLES = 20  # the paper's table has n up to 20
LARGEST_LOG_A = 300.0  # past this, a² is no float


def probability_from(proposal: Proposal, n: float) -> float:
    """Return the probability of proposing n or more."""
    tail = proposal.tail_weight * math.exp(-proposal.rate * max(n - proposal.tail_start, 0))
    return (max(proposal.flat - n, 0) + tail) / (proposal.flat + proposal.tail_weight)


def factory_start(proposal: Proposal) -> int | None:
    """Return the first n with a > 1, if any is proposed."""
    if proposal.tail_weight == 0:
        return None
    return max(proposal.tail_start, math.floor(proposal.offset / proposal.rate) + 1)


def _starts(proposal: Proposal, last: int, most_singles: int) -> list[int]:
    first = 0 if proposal.flat else 1
    if last <= most_singles:
        return list(range(first, last + 1))
    rounds = {digit * 10**power for power in range(19) for digit in (1, 2, 5)}
    if last > 10**5:  # Keep the table short where little happens.
        rounds = {n for n in rounds if n * 1000 > last or str(n)[0] == "1"}
    return sorted(n for n in rounds | {first, factory_start(proposal) or first} if n <= last)


def _far_end(proposal: Proposal) -> int:
    """Return an n that few proposals pass."""
    if proposal.tail_weight == 0:
        return 0
    far = proposal.tail_start + math.ceil(5.9 / proposal.rate)
    return far if far > 1.5 * SINGLES else SINGLES


def range_edges(proposal: Proposal) -> Ints:
    """Return the first n of each range of a run's account. The last range has no end."""
    last = _far_end(proposal)
    return np.array([*_starts(proposal, last, 30), *([last + 1] if last else [])], np.int64)


def describe_ranges(proposal: Proposal, edges: list[int | None]) -> list[dict[str, Any]]:
    """Return a row for each range. `p`, `a`, `minimum` and `envelope` are those of its first n."""

    def multiplier(n: int | None) -> float | None:
        log_a = math.inf if n is None else log_multiplier(proposal, n)
        return math.exp(log_a) if log_a < LARGEST_LOG_A else None

    rows = []
    for n, after in itertools.pairwise(edges):
        assert n is not None
        a, last = multiplier(n), None if after is None else after - 1
        rows.append(
            {
                "n": n,
                "p": math.exp(-log_multiplier(proposal, n))
                / (proposal.flat + proposal.tail_weight),
                "a": a,
                "minimum": minimum(a, proposal.omega, proposal.delta) if a and a > 1 else None,
                "envelope": math.exp(log_envelope(proposal, n)) if n else 1.0,
                "n_last": last,
                "p_range": probability_from(proposal, n)
                - probability_from(proposal, after or math.inf),
                "a_last": multiplier(last),
            }
        )
    return rows


def bounds_rows(proposal: Proposal, n_max: int | None) -> list[dict[str, Any]]:
    """Return the rows of `perfsamp bounds`: one for each n where that is readable."""
    last = _far_end(proposal) if n_max is None else n_max
    starts = _starts(proposal, last, 30 if n_max is None else 1000)
    return describe_ranges(proposal, [*starts, last + 1])

"""The claim that the state after a regeneration has one distribution Q, whatever state it came
from.

An entry that no function reads, such as a copy of the last state that is never written out, has no
effect on the draws, and is not tested.
"""

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.methods.finding import Finding, worst
from perfsamp.methods.p_values import same_distribution
from perfsamp.methods.regeneration.adapter import SplitMachine
from perfsamp.methods.regeneration.effort import CheckEffort
from perfsamp.methods.regeneration.explore import ENTRIES
from perfsamp.methods.regeneration.prober import FROM_Q, STEP, Prober, States
from perfsamp.methods.regeneration.split_chain import (
    DRIFT,
    FRESH,
    LOOK,
    OUTPUT,
    PROBABILITY,
    READINGS,
    ROW,
    SPLIT,
)

KEY, CLAIM = "one_law", "one distribution after regenerating"
ADVICE = "Look at the chain's `regeneration`, and its `draw_q` if it has one."
MOST = 200_000  # regenerations from each state, which are all kept


def _effects(machine: SplitMachine, state: Floats, seed: int) -> list[object]:
    """Apply each of the chain's functions to a state, and return all their results."""
    cells, rng, size = machine.new_cells(), np.random.default_rng(seed), machine.size
    cells[READINGS : READINGS + size] = state
    answers = [machine.act(what, cells, machine.address, rng) for what in (LOOK, OUTPUT, SPLIT)]
    slots = cells[READINGS:]
    after = slots[FRESH * size * answers[-1] :][:size]
    return [
        *answers,
        cells[DRIFT],
        cells[PROBABILITY],
        after.tobytes(),
        slots[ROW * size :].tobytes(),
    ]


def _is_read(machine: SplitMachine, states: Floats, entry: int) -> bool:
    if len(np.unique(states[:, entry])) == 1:
        return True
    changed = states.copy()
    changed[:, entry] = np.roll(states[:, entry], len(states) // 2)
    try:
        pairs = enumerate(list(zip(states, changed, strict=True)) * 4)
        return any(_effects(machine, x, i) != _effects(machine, y, i) for i, (x, y) in pairs)
    except Exception:  # The changed state may be none of the chain's.
        return True


def _regenerated(prober: Prober, effort: CheckEffort, what: int, origin: Floats | int) -> Floats:
    """Return V and the first entries of regenerated states. Their count is independent of them."""
    parts: list[Floats] = []
    for size, may_end in effort.batches():
        states = prober.states(what, origin, size, ENTRIES)
        states = states.take(states.fresh)
        parts.append(np.column_stack([states.drift, states.values]))
        if sum(map(len, parts)) >= (min(MOST, (4 / effort.settled) ** 2) if may_end else MOST):
            break
    return np.vstack(parts)


def one_distribution(inside: States, prober: Prober, effort: CheckEffort) -> Finding:
    """Test each source of draws from Q against the others together, in V and in each entry."""
    if len(inside.rows) == 0:
        return Finding(KEY, CLAIM)
    marks = np.column_stack([inside.drift, inside.values[:, :2]])
    origins = inside.values[np.unique([marks.argmin(axis=0), marks.argmax(axis=0)])]
    if len(origins) == 1 and not prober.machine.draws_q:
        return Finding(KEY, CLAIM, 0.0, 0.0)
    names: list[list[float] | None] = origins.tolist()
    tables = [_regenerated(prober, effort, STEP, origin) for origin in origins]
    if prober.machine.draws_q:
        tables.append(_regenerated(prober, effort._replace(least=effort.least // 4), FROM_Q, 0))
        names.append(None)
    entries = range(tables[0].shape[1] - 1)
    read = [True, *(_is_read(prober.machine, inside.values, entry) for entry in entries)]
    tables = [table[:, read] for table in tables]
    tests, tried = len(tables) * tables[0].shape[1], []
    for place, table in enumerate(tables):
        rest = np.vstack(tables[:place] + tables[place + 1 :])
        if not len(table) or not len(rest):
            tried.append(Finding(KEY, CLAIM))
            continue
        for own, others in zip(table.T, rest.T, strict=True):
            gap = same_distribution(own, others, effort.level / tests)
            figures = gap.size, gap.allowed, min(1, tests * gap.p_value), names[place]
            tried.append(Finding(KEY, CLAIM, *figures, advice=ADVICE, detectable=gap.resolution))
    return worst(tried)

"""Finding states to test from: inside C, at its edge, and far outside.

Nothing is known of the state space, so only states that the chain reaches are used, and those that
the chain's `probes` name. Far ones are reached by stepping, again and again, from the farthest yet.
"""

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.methods.regeneration.prober import BEGIN, STAY, STEP, WALK, Fault, Prober, States

CLIMBS = 25
FARTHEST = 1e100
ENTRIES = 6  # of a state, that are searched for their extremes and tested for their distribution


def _join(parts: list[States]) -> States:
    return States(np.vstack([part.rows for part in parts]))


def _named(prober: Prober) -> list[States]:
    machine = prober.machine
    if (probes := machine.chain.probes) is None:
        return []
    try:
        states = [np.array(state, float).reshape(machine.size) for state in probes(machine.p)]
    except Exception as error:
        raise Fault(machine.blame("probes", f"no list of states ({error})")) from None
    return [prober.states(STAY, state, 1) for state in states]


def _telling(states: States, spread: int) -> States:
    """Pick the states with the least and most V, some between, and each entry's extremes."""
    if len(states.rows) == 0:
        return states
    states = States(states.rows[np.unique(states.values, axis=0, return_index=True)[1]])
    by_drift = np.argsort(states.drift, kind="stable")
    between = by_drift[np.linspace(0, len(by_drift) - 1, spread).astype(int)]
    entries: Floats = states.values[:, :ENTRIES]
    extremes = np.r_[entries.argmin(axis=0), entries.argmax(axis=0)]
    return states.take(np.unique(np.r_[by_drift[:4], by_drift[-4:], between, extremes]))


def explore(prober: Prober, steps: int, far: bool) -> tuple[States, States]:
    """Find states inside C, and states outside."""
    steps = max(CLIMBS * 20, min(steps, 2**22 // prober.machine.size))
    found = [prober.states(BEGIN, 0, 1)]
    found.append(prober.states(WALK, found[0].values[0], steps))
    climbers = []
    for sign in (1, -1) if far else ():
        best = found[1].take(np.argmax(sign * found[1].drift))
        for _ in range(CLIMBS):
            if not max(best.drift[0], np.abs(best.values).max()) < FARTHEST:
                break
            found.append(prober.states(STEP, best.values[0], steps // CLIMBS // 4))
            best = _join([best, found[-1]])
            best = best.take(np.argmax(sign * best.drift))
            climbers.append(best)
    pool = _join(found)
    chosen = [_telling(pool.take(side), 8) for side in (pool.inside, ~pool.inside)]
    states = _join([*chosen, *climbers[:CLIMBS:3], *(_named(prober) if far else [])])
    usable = (states.drift < FARTHEST) & (np.abs(states.values).max(axis=1) < FARTHEST)
    states = states.take(usable)
    states = states.take(np.unique(states.values, axis=0, return_index=True)[1])
    return states.take(states.inside), states.take(~states.inside)

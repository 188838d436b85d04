"""Trying to refute a `MonotoneChain`'s claims. One counterexample is enough, so no alarm is false.

Nothing is known of the state space, so only the bottom, the top, the chain's `probes` and the
states that it reaches are used. Ordered pairs of these, and above all close ones, are moved as a
bound is, with a state between them.
"""

from threading import Event

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.errors import RunError
from perfsamp.methods.coupling.monotone import (
    BOTTOM,
    KEPT,
    LOWER,
    MET,
    REAL,
    STRIDE,
    TOP,
    UPPER,
    MonotoneMachine,
)
from perfsamp.methods.coupling.survey import Route, Sightings, Survey
from perfsamp.methods.finding import Finding

MOST_STATES, MOST_ENTRIES = 1024, 2**18  # in the pool, and in all of its states
MOST_TRIPS = 200_000


class BoundClaims:
    def __init__(self, machine: MonotoneMachine, seed: int, steps: int, abandoned: Event) -> None:
        self.machine, self.survey, self.steps = machine, Survey(machine, seed + 1, abandoned), steps
        self.rng = np.random.default_rng(seed)
        self.most = int(np.clip(min(MOST_ENTRIES // machine.size, steps // 16), 8, MOST_STATES))

    def findings(self) -> list[Finding]:
        machine, cells = self.machine, self.machine.new_cells()
        named = np.array([*(machine.values(cells, end) for end in (BOTTOM, TOP)), *self._probes()])
        # A third of the steps go to walks, which are looked at closely near their starts.
        length, looks = max(2, self.steps // 3 // len(named)), max(4, self.most // len(named))
        marks = np.r_[np.geomspace(1, length, looks), np.linspace(1, length, looks)]
        starts = self._starts(named, named, named, met=True)
        walks = self._walk(Route(starts, 1, np.unique(marks.astype(np.int64)), 2.0), LOWER)
        ends = self._finding("ends", "bottom <= every state <= top", walks)
        if machine.chain.bounds:
            key, claim = "bounds", "bounds hold every update between"
        else:
            key, claim = "monotone", "the update keeps the order"
        if ends.refuted:
            return [ends, Finding(key, claim)]
        pool = np.vstack([named, [machine.values(row, REAL) for row in walks.rows]])
        starts = self._starts(*self._triples(np.unique(pool, axis=0)), met=False)
        for length in (1, 32):  # The second lets close pairs drift to states not in the pool.
            repeats = max(1, min(self.steps // 3 // length, MOST_TRIPS) // len(starts))
            pairs = self._walk(Route(starts, repeats, np.array([length]), 2.0), REAL)
            if pairs.failure:
                break
        return [ends, self._finding(key, claim, pairs)]

    def _probes(self) -> list[Floats]:
        machine = self.machine
        if (probes := machine.chain.probes) is None:
            return []
        try:
            return [np.array(state).reshape(machine.size) for state in probes(machine.p)]
        except Exception as error:
            raise RunError(machine.blame("probes", f"no list of states ({error})")) from None

    def _triples(self, pool: Floats) -> tuple[Floats, Floats, Floats]:
        """Pick lower, real and upper states: neighbours in the pool, and some far apart."""
        pool = pool[np.argsort(pool.sum(axis=1, dtype=float), kind="stable")]
        places, last = np.arange(len(pool)), len(pool) - 1
        after, later = np.minimum(places + 1, last), np.minimum(places + 2, last)
        triples = np.vstack(
            [
                np.c_[places, places, after],
                np.c_[places, after, after],
                np.c_[places, after, later],
                np.c_[0 * places, places, places],
                np.c_[places, places, last + 0 * places],
                np.c_[0 * places, places, last + 0 * places],
                np.sort(self.rng.integers(len(pool), size=(4 * len(pool), 3))),
            ]
        )
        ordered = [(pool[a] <= pool[x]).all() and (pool[x] <= pool[b]).all() for a, x, b in triples]
        chosen = self.rng.permutation(np.unique(triples[ordered], axis=0))[: 6 * self.most]
        return pool[chosen[:, 0]], pool[chosen[:, 1]], pool[chosen[:, 2]]

    def _starts(self, lower: Floats, real: Floats, upper: Floats, *, met: bool) -> Floats:
        starts = np.zeros((len(real), self.machine.at(KEPT)))
        starts[:, MET], starts[:, STRIDE] = met, 1
        for slot, states in ((LOWER, lower), (REAL, real), (UPPER, upper)):
            for start, state in zip(starts, states, strict=True):
                self.machine.values(start, slot)[:] = state
        return starts

    def _walk(self, route: Route, up_to: int) -> Sightings:
        seen = self.survey.walk(route, self.machine.at(up_to))
        if seen.failure and seen.failure.cause != "claim":
            raise RunError(seen.failure.message)
        return seen

    def _finding(self, key: str, claim: str, seen: Sightings) -> Finding:
        """Report the number of counterexamples. The search ends at the first."""
        found, advice = (1.0, seen.failure.message) if seen.failure else (0.0, "")
        return Finding(key, claim, found, 0.0, 1 - found, advice=advice, detectable=0.0)

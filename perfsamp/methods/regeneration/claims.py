"""The claims of a certificate that one step can test.

A claim about a mean is screened at every state. It is then tested on fresh steps at the few states
that looked worst, so that the choice of state cannot raise a false alarm.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from perfsamp.arrays import Floats
from perfsamp.methods import evidence
from perfsamp.methods.evidence import SLACK
from perfsamp.methods.finding import LEVEL, Finding
from perfsamp.methods.regeneration.certificate import Certificate
from perfsamp.methods.regeneration.explore import ENTRIES, explore
from perfsamp.methods.regeneration.prober import FROM_Q, STEP, Prober, States

RETESTED = 2
ONE_LAW = "Look at the chain's `regeneration`, and its `draw_q` if it has one."


class OneStepClaims:
    def __init__(self, certificate: Certificate, prober: Prober, steps: int) -> None:
        self.certificate, self.prober, self.steps = certificate, prober, steps
        self.inside, self.outside = explore(prober, steps // 4)
        self.least = {True: np.inf, False: np.inf}  # the least V seen, inside C and outside
        self.screens = {side: self._screen(self._side(side)) for side in (True, False)}

    def findings(self, needs_even_rate: bool) -> list[Finding]:
        c = self.certificate
        rate = c.drift_rate
        return [
            self._drift("lambda", "PV <= lambda V outside C", False, lambda v: rate * v),
            self._drift("b", "PV <= lambda V + b on C", True, lambda v: rate * v + c.drift_offset),
            self._drift("A", "PV <= A on C", True, lambda v: c.next_drift + 0 * v),
            self._rate(),
            self._even_rate(needs_even_rate),
            replace(self._one_law(), advice=ONE_LAW),
            self._floor("v_min", "V >= v_min", min(self.least.values()), c.v_min),
            self._floor("v_out", "V >= v_out outside C", self.least[False], c.v_out),
        ]

    def most_outgoing(self) -> Floats | None:
        """The state of C with the largest PV."""
        next_drifts = self.screens[True][:, 0]
        return self.inside.values[next_drifts.argmax()] if len(next_drifts) else None

    def _side(self, inside: bool) -> States:
        return self.inside if inside else self.outside

    def _note(self, states: States) -> States:
        for side in (True, False):
            drifts = states.drift[states.inside == side]
            self.least[side] = drifts.min(initial=self.least[side])
        return states

    def _step(self, origin: Floats, count: int, entries: int = 0) -> States:
        return self._note(self.prober.states(STEP, origin, count, entries))

    def _screen(self, states: States) -> Floats:
        """For each state, the mean of V a step later and the mean chance of regenerating."""
        steps = (self._step(x, max(20, self.steps // 20)) for x in self._note(states).values)
        return np.array([(s.drift.mean(), s.chance.mean()) for s in steps]).reshape(-1, 2)

    def _drift(
        self, key: str, claim: str, inside: bool, bound: Callable[[Floats], Floats]
    ) -> Finding:
        states, tried = self._side(inside), []
        limits = bound(states.drift)
        for place in np.argsort(-self.screens[inside][:, 0] / limits)[:RETESTED]:
            after = self._step(states.values[place], self.steps).drift
            p_value = min(1, RETESTED * evidence.mean_at_most(after, limits[place]))
            state = states.values[place].tolist()
            tried.append(Finding(key, claim, after.mean(), limits[place], p_value, state))
        return _worst(tried, Finding(key, claim))

    def _rate(self) -> Finding:
        key, claim, tried = "epsilon", "regeneration rate >= epsilon", []
        epsilon = self.certificate.epsilon
        for state in self.inside.values[np.argsort(self.screens[True][:, 1])[:RETESTED]]:
            chance = self._step(state, self.steps).chance
            p_value = min(1, RETESTED * evidence.mean_at_most(1 - chance, 1 - epsilon))
            tried.append(Finding(key, claim, chance.mean(), epsilon, p_value, state.tolist(), True))
        return _worst(tried, Finding(key, claim))

    def _even_rate(self, matters: bool) -> Finding:
        key, claim, rates = "even_rate", "the same rate from all of C", self.screens[True][:, 1]
        if len(rates) == 0:
            return Finding(key, claim)
        state, other = self.inside.values[[rates.argmax(), rates.argmin()]]
        high, low = (self._step(x, self.steps).chance for x in (state, other))
        p_value = evidence.mean_at_most(1 + high - low, 1)
        return Finding(
            key, claim, high.mean(), low.mean(), p_value, state.tolist(), matters=matters
        )

    def _one_law(self) -> Finding:
        """Each source of draws from Q against the others together, in V and in each entry."""
        key, claim = "one_law", "one law after regenerating"
        if len(self.inside.rows) == 0:
            return Finding(key, claim)
        marks = np.column_stack([self.inside.drift, self.inside.values[:, :2]])
        origins = self.inside.values[np.unique([marks.argmin(axis=0), marks.argmax(axis=0)])]
        names: list[list[float] | None] = origins.tolist()
        samples = [self._step(origin, self.steps, ENTRIES) for origin in origins]
        if self.prober.machine.chain.draw_q:
            samples.append(self.prober.states(FROM_Q, 0, self.steps // 4, ENTRIES))
            names.append(None)
        elif len(samples) == 1:
            return Finding(key, claim, 0.0, 0.0)
        tables = [np.column_stack([s.drift, s.values])[s.fresh] for s in samples]
        tests, tried = len(tables) * tables[0].shape[1], []
        for place, table in enumerate(tables):
            rest = np.vstack(tables[:place] + tables[place + 1 :])
            if len(table) and len(rest):
                allowed = evidence.largest_gap_allowed(len(table), len(rest), LEVEL / tests)
                for gap, p_value in map(evidence.same_law, table.T, rest.T):
                    tried.append(
                        Finding(key, claim, gap, allowed, min(1, tests * p_value), names[place])
                    )
        return _worst(tried, Finding(key, claim))

    def _floor(self, key: str, claim: str, least: float, floor: float) -> Finding:
        if least == np.inf:
            return Finding(key, claim)
        return Finding(key, claim, least, floor, float(least >= floor * (1 - SLACK)), at_least=True)


def _worst(findings: list[Finding], untested: Finding) -> Finding:
    return min(findings, key=lambda f: (f.p_value, f.margin or 0), default=untested)

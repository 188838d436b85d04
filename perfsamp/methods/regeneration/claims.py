"""The claims of a certificate that one step can test.

A claim about a mean is screened at every state. It is then tested on fresh steps at the few states
that looked worst, so that the choice of state cannot raise a false alarm.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from perfsamp.core.arrays import Floats
from perfsamp.methods.finding import COARSE, Finding, worst
from perfsamp.methods.p_values import SLACK, Bet
from perfsamp.methods.regeneration.certificate import Certificate
from perfsamp.methods.regeneration.effort import CheckEffort
from perfsamp.methods.regeneration.explore import explore
from perfsamp.methods.regeneration.one_distribution import one_distribution
from perfsamp.methods.regeneration.prober import STEP, Prober, States

RETESTED = 2
UNEVEN = "The probability of regenerating is higher from some states of C than from others."


class OneStepClaims:
    def __init__(
        self, certificate: Certificate, prober: Prober, effort: CheckEffort, *, far: bool = True
    ) -> None:
        """Unless `far`, it keeps to the states of an ordinary walk."""
        self.certificate, self.prober, self.effort = certificate, prober, effort
        self.inside, self.outside = explore(prober, effort.least // 4, far)
        self.least = {True: np.inf, False: np.inf}  # the least V seen, inside C and outside
        self.screens = {side: self._screen(side) for side in (True, False)}

    def findings(self, needs_even_rate: bool) -> list[Finding]:
        c = self.certificate
        rate = c.drift_rate
        return [
            self._drift("lambda", "PV <= lambda V outside C", False, lambda v: rate * v),
            self._drift("b", "PV <= lambda V + b on C", True, lambda v: rate * v + c.drift_offset),
            self._drift("A", "PV <= A on C", True, lambda v: c.next_drift + 0 * v),
            self._rate(),
            self._even_rate(needs_even_rate),
            one_distribution(self.inside, self.prober, self.effort),
            self._floor("v_min", "V >= v_min", min(self.least.values()), c.v_min),
            self._floor("v_out", "V >= v_out outside C", self.least[False], c.v_out),
        ]

    def most_outgoing(self) -> Floats | None:
        """Return the state of C with the largest PV."""
        next_drifts = self.screens[True][:, 0]
        return self.inside.values[next_drifts.argmax()] if len(next_drifts) else None

    def _side(self, inside: bool) -> States:
        return self.inside if inside else self.outside

    def _note(self, states: States) -> States:
        inside = states.inside
        for side in (True, False):
            self.least[side] = np.where(inside == side, states.drift, np.inf).min(
                initial=self.least[side]
            )
        return states

    def _step(self, origin: Floats, count: int) -> States:
        return self._note(self.prober.states(STEP, origin, count, 0))

    def _screen(self, inside: bool) -> Floats:
        """Estimate, for each state, the next V's mean and the probability of regenerating."""
        count = min(self.effort.screening(self.certificate.epsilon if inside else 1), 10**6)
        steps = (self._step(x, count) for x in self._note(self._side(inside)).values)
        return np.array([(s.drift.mean(), s.probability.mean()) for s in steps]).reshape(-1, 2)

    def _bet(
        self,
        claim: Finding,
        bound: float,
        draw: Callable[[int], Floats],
        read: Callable[[Bet], float],
    ) -> Finding:
        """Bet that the mean of `draw` is above `bound`. `read` gives the value to observe."""
        bet, level = Bet(bound), self.effort.level / RETESTED
        for size, may_end in self.effort.batches():
            bet.add(draw(size))
            found = replace(claim, observed=read(bet), p_value=min(1, RETESTED * bet.p_value))
            scale = max(read(bet), claim.limit or 0) if claim.at_least else read(bet)
            detectable = bet.resolution(level) / scale if scale > 0 else 0.0
            found = replace(found, detectable=detectable, leeway=found.margin or 0)
            if may_end and (bet.p_value < level or found.doubt <= self.effort.settled):
                break
        if bet.p_value < level:  # The other claims can wait until this one is mended.
            self.effort = self.effort._replace(most=self.effort.least)
        return found

    def _drift(
        self, key: str, claim: str, inside: bool, bound: Callable[[Floats], Floats]
    ) -> Finding:
        states = self._side(inside)
        limits = bound(states.drift)

        def test(state: Floats, limit: float) -> Finding:
            claimed = Finding(key, claim, limit=limit, state=state.tolist())
            return self._bet(claimed, limit, lambda n: self._step(state, n).drift, lambda b: b.mean)

        places = np.argsort(-self.screens[inside][:, 0] / limits)[:RETESTED]
        return worst(
            [test(states.values[at], limits[at]) for at in places] or [Finding(key, claim)]
        )

    def _rate(self) -> Finding:
        epsilon = self.certificate.epsilon
        untested = Finding("epsilon", "regeneration rate >= epsilon", at_least=True)

        def test(state: Floats) -> Finding:
            return self._bet(
                replace(untested, limit=epsilon, state=state.tolist()),
                1 - epsilon,
                lambda count: 1 - self._step(state, count).probability,
                lambda bet: 1 - bet.mean,
            )

        states = self.inside.values[np.argsort(self.screens[True][:, 1])[:RETESTED]]
        return worst(list(map(test, states)) or [untested])

    def _even_rate(self, matters: bool) -> Finding:
        found = Finding("even_rate", "the same rate from all of C", matters=matters, advice=UNEVEN)
        rates = self.screens[True][:, 1]
        if len(rates) < 2:
            return replace(found, observed=rates[0], limit=rates[0]) if len(rates) else found
        low, high = self.inside.values[np.argsort(rates, kind="stable")[[0, -1]]]
        bet, lows, level = Bet(1), 0.0, self.effort.level
        settled = self.effort.settled if matters else COARSE
        for size, may_end in self.effort.batches():
            probability = self._step(low, size).probability
            bet.add(1 + self._step(high, size).probability - probability)
            lows += probability.sum()
            least, gap = lows / bet.count, bet.mean - 1
            scale = max(least, self.certificate.epsilon)
            found = replace(found, observed=least + gap, limit=least, p_value=bet.p_value)
            found = replace(
                found, detectable=bet.resolution(level) / scale, leeway=-abs(gap) / scale
            )
            if may_end and (bet.p_value < level or found.doubt <= settled):
                break
        return replace(found, state=high.tolist())

    def _floor(self, key: str, claim: str, least: float, floor: float) -> Finding:
        if least == np.inf:
            return Finding(key, claim)
        holds = float(least >= floor * (1 - SLACK))
        return Finding(key, claim, least, floor, holds, at_least=True, detectable=0.0)

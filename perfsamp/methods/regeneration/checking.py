"""The full check of a certificate, and the short one before a run."""

from dataclasses import replace

import numpy as np

from perfsamp.display.layout import Notify
from perfsamp.methods.finding import Finding
from perfsamp.methods.regeneration.claims import OneStepClaims
from perfsamp.methods.regeneration.effort import full_effort, short_effort
from perfsamp.methods.regeneration.prober import Fault, Prober
from perfsamp.methods.regeneration.tails import excursion_tail, tour_tail
from perfsamp.methods.regeneration.tuning import Candidate

SUSPECT, LONGER = 0.01, 6
LOOKS = 4  # at most, which share the short check's false alarms


@np.errstate(all="ignore")
def full_check(tuned: Candidate, prober: Prober, steps: int | None) -> list[Finding]:
    effort = full_effort(prober, steps)
    claims, steps = OneStepClaims(tuned.certificate, prober, effort), min(effort.least, 10**7)
    return [
        *claims.findings(needs_even_rate=tuned.method == "excursion"),
        tour_tail(tuned, prober, steps),
        excursion_tail(tuned, prober, steps, claims.most_outgoing()),
    ]


@np.errstate(all="ignore")
def short_check(tuned: Candidate, prober: Prober, notify: Notify) -> list[Finding]:
    """Test the one-step claims only, since the bounds on the tails follow from them.

    A fault in the chain refutes no claim, and far out it may be at a state that no run will see. So
    a second try keeps nearer. A run stops at a fault itself.
    """
    for far in (True, False):
        try:
            return _look_and_confirm(tuned, prober, far)
        except Fault as error:
            fault = error
    if fault.function == "regeneration":
        raise fault
    notify(f"The claims are unchecked, since the check met a fault in the chain.\n{fault}")
    return []


def _look_and_confirm(tuned: Candidate, prober: Prober, far: bool) -> list[Finding]:
    """Test each claim, and test a suspect one again for longer, on fresh steps."""
    effort = short_effort(prober)
    for times in (1, LONGER):
        longer = effort._replace(least=times * effort.least, most=times * effort.most)
        claims = OneStepClaims(tuned.certificate, prober, longer, far=far)
        findings = claims.findings(needs_even_rate=tuned.method == "excursion")
        if not effort.level < min(found.p_value for found in findings if found.matters) < SUSPECT:
            break
    return [replace(found, p_value=min(1, LOOKS * found.p_value)) for found in findings]

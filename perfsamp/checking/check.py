"""From a config to findings."""

from collections.abc import Callable

import numpy as np

from perfsamp.checking.claims import OneStepClaims
from perfsamp.checking.finding import Finding
from perfsamp.checking.prober import Prober
from perfsamp.checking.tails import excursion_tail, tour_tail
from perfsamp.config import Config
from perfsamp.errors import Unsafe
from perfsamp.models import load_model
from perfsamp.planning.plan import Plan, cheapest, make_plan

STEPS, STEPS_UNCOMPILED = 200_000, 5_000


@np.errstate(all="ignore")
def check_config(config: Config, steps: int | None, notify: Callable[[str], None]) -> list[Finding]:
    """Empty for the direct method."""
    try:
        plan = make_plan(config)
    except Unsafe as refusal:
        model = load_model(config)
        note = f"`run` refuses this config, so it is tested as declared. {refusal}"
        plan = Plan(config, model, cheapest(config, model, check=False), (*model.notes, note))
    for note in plan.notes:
        notify(note)
    if plan.tuned is None:
        return []
    prober = Prober(plan, notify)
    steps = steps or (STEPS if prober.machine.compiled else STEPS_UNCOMPILED)
    claims = OneStepClaims(plan.tuned.certificate, prober, steps)
    return [
        *claims.findings(needs_even_rate=config.method != "mixture"),
        tour_tail(plan.tuned, prober, steps),
        excursion_tail(plan.tuned, prober, steps, claims.most_outgoing()),
    ]

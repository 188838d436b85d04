"""Checks, in a thread of their own, so that a Ctrl-C is heard while they compile or step."""

from collections.abc import Callable
from concurrent.futures import wait
from typing import Any

from perfsamp.display.layout import Notify
from perfsamp.display.stages import stage
from perfsamp.methods.base import Plan
from perfsamp.methods.finding import Finding
from perfsamp.runs.execution.schedule import TICK
from perfsamp.runs.execution.threads import in_thread


def _heeding(plan: Plan, work: Callable[..., Any], *arguments: Any) -> Any:
    try:
        working = in_thread(work, *arguments)
        while not wait([working], TICK).done:  # One long wait can sleep through a signal.
            pass
        return working.result()
    except KeyboardInterrupt:
        plan.abandoned.set()
        raise


def check_in_full(plan: Plan, steps: int | None, notify: Notify) -> list[Finding]:
    stage("Testing the claims")
    return list(_heeding(plan, plan.check, steps, notify))


def check_before_run(plan: Plan, notify: Notify) -> None:
    if plan.model.claimed:
        stage("Checking the chain's claims before the run")
        _heeding(plan, plan.refuse_refuted, notify)

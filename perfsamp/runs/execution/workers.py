"""What a schedule needs of its workers, and the workers on this machine."""

import os
from collections.abc import Callable
from typing import Protocol

from perfsamp.core.arrays import Ints
from perfsamp.display.layout import Notify
from perfsamp.methods.base import Plan
from perfsamp.methods.blocks.chunk import Chunk


class Workers(Protocol):
    slots: int  # how many tasks may run at once
    pace: float  # the seconds that a task should take

    def prepare(self) -> None:
        """Do the slow part of starting, if any."""

    def run(self, start: int, stop: int, meter: Ints) -> Chunk:
        """Make draws as `Engine.run` does. It is called from `slots` threads."""

    def close(self) -> None: ...


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class LocalWorkers:
    """Threads for compiled code, which runs without the GIL, and processes for the rest."""

    pace = 0.1

    def __init__(self, plan: Plan, count: int | None, notify: Notify) -> None:
        self.plan, self.notify = plan, notify
        self.slots = count or usable_cores()
        self._on_close: Callable[[], None] = lambda: None

    def prepare(self) -> None:
        engine = self.plan.engine(self.notify)
        self._run = engine.run
        if not engine.compiled and self.slots > 1:
            from perfsamp.runs.execution.job import CannotTravel, pack_job
            from perfsamp.runs.execution.processes import Processes

            try:
                processes = Processes(pack_job(self.plan))
                self._run, self._on_close = processes.run, processes.close
            except CannotTravel as reason:
                self.slots = 1
                self.notify(f"{reason} It runs on one core.")

    def run(self, start: int, stop: int, meter: Ints) -> Chunk:
        return self._run(start, stop, meter)

    def close(self) -> None:
        self._on_close()


def start_workers(plan: Plan, count: int | None, scheduler: str | None, notify: Notify) -> Workers:
    if scheduler is None:
        return LocalWorkers(plan, count, notify)
    from perfsamp.runs.execution.cluster import Cluster

    return Cluster(plan, scheduler, count, notify)

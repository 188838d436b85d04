"""What a schedule needs of its workers, and the workers on this machine."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Protocol, TypeVar

from perfsamp.arrays import Ints
from perfsamp.execution.engine import Engine, make_engine
from perfsamp.planning.plan import Plan
from perfsamp.storage.chunk import Chunk

Result = TypeVar("Result")
Notify = Callable[[str], None]


class Workers(Protocol):
    slots: int  # how many tasks may run at once
    pace: float  # the seconds that a task should take

    def prepare(self) -> None:
        """The slow part of starting, if any."""

    def run(self, start: int, stop: int, meter: Ints) -> Chunk:
        """As `Engine.run`. It is called from `slots` threads."""

    def close(self) -> None: ...


def in_thread(function: Callable[..., Result], *arguments: Any) -> "Future[Result]":
    """An executor waits for its threads at exit, and so would hold up a Ctrl-C. This does not."""
    future: Future[Result] = Future()

    def work() -> None:
        try:
            future.set_result(function(*arguments))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return future


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class LocalWorkers:
    """Threads for compiled code, which runs without the GIL, and processes for the rest."""

    pace = 0.1
    _engine: Engine

    def __init__(self, plan: Plan, count: int | None, notify: Notify) -> None:
        self.plan, self.notify = plan, notify
        self.slots = count or usable_cores()
        self._on_close: Callable[[], None] = lambda: None

    def prepare(self) -> None:
        self._engine = make_engine(self.plan, self.notify)
        if not self._engine.compiled and self.slots > 1:
            from perfsamp.execution.job import CannotTravel, pack_job
            from perfsamp.execution.processes import ProcessEngine

            try:
                self._engine = processes = ProcessEngine(pack_job(self.plan))
                self._on_close = processes.close
            except CannotTravel as reason:
                self.slots = 1
                self.notify(f"{reason} It runs on one core.")

    def run(self, start: int, stop: int, meter: Ints) -> Chunk:
        return self._engine.run(start, stop, meter)

    def close(self) -> None:
        self._on_close()


def hire(plan: Plan, count: int | None, scheduler: str | None, notify: Notify) -> Workers:
    if scheduler is None:
        return LocalWorkers(plan, count, notify)
    from perfsamp.execution.cluster import Cluster

    return Cluster(plan, scheduler, count, notify)

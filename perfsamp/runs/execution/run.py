"""A run: workers make the draws, a sink takes them in order, and either may be told to stop."""

import contextlib
import math
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import wait
from dataclasses import dataclass
from typing import Protocol

from perfsamp.core.arrays import Floats
from perfsamp.display.stages import stage
from perfsamp.errors import PerfsampError, RunError
from perfsamp.methods.base import Plan, Record
from perfsamp.methods.blocks.chunk import Chunk, Failure
from perfsamp.runs.execution.schedule import TICK, Activity, Schedule
from perfsamp.runs.execution.threads import in_thread
from perfsamp.runs.execution.workers import Workers
from perfsamp.runs.storage.record import failed


class Sink(Protocol):
    record: Record

    def append(self, chunk: Chunk) -> None: ...

    def checkpoint(self) -> None:
        """Save if it is time. This is called often, whether or not anything was appended."""

    def finish(self) -> None: ...

    def recover(self, error: OSError) -> RunError:
        """Return what to raise when one of the above has failed."""


@dataclass
class Control:
    max_time: float = math.inf  # seconds of sampling
    interrupted: bool = False  # set from outside
    on_draws: Callable[[Floats], None] = lambda draws: None
    on_progress: Callable[[Record, Activity], None] = lambda record, activity: None


@contextlib.contextmanager
def stopping_on(control: Control, *numbers: signal.Signals) -> Iterator[None]:
    """Make these signals ask for a stop, so that none can land in the middle of a write."""

    def request_stop(*_: object) -> None:
        control.interrupted = True

    if threading.current_thread() is not threading.main_thread():
        numbers = ()
    # Under nohup, a hang-up is meant to be ignored.
    heeded = [n for n in numbers if n != signal.SIGHUP or signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, request_stop) for number in heeded}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def execute(plan: Plan, workers: Workers, sink: Sink, control: Control) -> None:
    """Go on from the sink's draws. The record then tells how it ended; a failure is raised too."""
    record = sink.record
    try:
        try:
            if record["draws"] < plan.config.draws and _prepared(workers, control):
                _sample(plan, workers, sink, control)
        except PerfsampError as error:
            if record["status"] != "failed":
                record |= failed(Failure(str(error), "system"))
            sink.finish()
            raise RunError(str(error)) from None
        record["status"] = "complete" if record["draws"] == plan.config.draws else "interrupted"
        sink.finish()
    except OSError as error:
        raise sink.recover(error) from None


def _prepared(workers: Workers, control: Control) -> bool:
    preparing = in_thread(workers.prepare)
    while not wait([preparing], TICK).done:
        if control.interrupted:
            return False
    preparing.result()
    stage("")
    return True


def _sample(plan: Plan, workers: Workers, sink: Sink, control: Control) -> None:
    record, width = sink.record, len(plan.model.columns)
    schedule = Schedule(workers, plan.block, width, record["draws"], plan.config.draws)
    began, seconds_before = time.monotonic(), record["seconds"]

    def take(chunks: Iterable[Chunk]) -> None:
        for chunk in chunks:
            sink.append(chunk)
            control.on_draws(chunk.draws)
            if chunk.failure is not None:
                record.update(failed(chunk.failure))
                raise RunError(chunk.failure.message)
        record["seconds"] = seconds_before + time.monotonic() - began

    try:
        while not schedule.finished:
            if control.interrupted or time.monotonic() - began >= control.max_time:
                take(schedule.halt())
                return
            take(schedule.advance())
            if not schedule.finished:
                sink.checkpoint()
                control.on_progress(record, schedule.activity())
    finally:
        schedule.halt()

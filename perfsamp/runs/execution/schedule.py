"""Sharing out blocks, and handing back their draws in order.

Keeping whichever draws finish first would favour the quick ones. So a slow task holds its place,
and later results wait behind it, up to a limit on memory. The clock decides only how many blocks
make a task, and that changes no draw.
"""

import math
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import NamedTuple

from perfsamp.methods.blocks.chunk import Chunk
from perfsamp.methods.blocks.meter import COUNTS, DONE, LIMIT, ORDERS, STEPS, T, new_meter
from perfsamp.runs.execution.threads import in_thread
from perfsamp.runs.execution.workers import Workers

WAITING_BYTES = 2**24  # for each slot, up to MOST_WAITING_BYTES
MOST_WAITING_BYTES = 2**28
TASK_VALUES = 2**17  # the most numbers in a task of several blocks
TICK = 0.1  # seconds
GRACE = 0.4  # seconds for a halted task to hand in what it has


class Activity(NamedTuple):
    """Of the tasks that are not handed back yet."""

    draws: int
    steps: int
    slow_n: int  # the n in hand in the draw that has taken most steps
    slow_steps: int


class _Task:
    def __init__(self, workers: Workers, start: int, stop: int) -> None:
        self.start, self.stop, self.meter = start, stop, new_meter()
        self.began = time.monotonic()
        self.future = in_thread(workers.run, start, stop, self.meter)


class Schedule:
    def __init__(self, workers: Workers, block: int, width: int, start: int, stop: int) -> None:
        self._workers, self._block, self._next, self._stop = workers, block, start, stop
        self._most_blocks = max(1, TASK_VALUES // (block * (width + len(COUNTS))))
        self._blocks = 1
        self._queue: deque[_Task] = deque()
        self._running: dict[Future[Chunk], _Task] = {}
        self._waiting_bytes = self._waiting_draws = self._waiting_steps = 0

    @property
    def finished(self) -> bool:
        return not self._queue and self._next >= self._stop

    def advance(self) -> Iterator[Chunk]:
        """Work for a tick at most, and give the chunks whose turn has come."""
        self._share_out()
        self._collect()
        self._share_out()
        while self._queue and self._queue[0].future not in self._running:
            task = self._queue.popleft()
            chunk = task.future.result()
            self._count_waiting(chunk, -1)
            if task.start + len(chunk) < task.stop and chunk.failure is None:
                self._queue.appendleft(self._begin(task.start + len(chunk), task.stop))
            yield chunk

    def halt(self) -> list[Chunk]:
        """Stop every task, and give the finished draws up to the first gap."""
        self._stop = self._next
        for task in self._running.values():
            task.meter[LIMIT] = -1
        deadline, chunks = time.monotonic() + GRACE, []
        while self._queue:
            task = self._queue.popleft()
            if not wait([task.future], max(0, deadline - time.monotonic())).done:
                break
            if task.future.exception():
                break
            chunks.append(task.future.result())
            if task.start + len(chunks[-1]) < task.stop:
                break
        self._queue.clear()
        wait(self._running, max(0, deadline - time.monotonic()))
        self._running.clear()
        return chunks

    def activity(self) -> Activity:
        tasks = self._running.values()
        draws = sum(max(0, int(task.meter[DONE]) - task.start % self._block) for task in tasks)
        steps = sum(int(task.meter[ORDERS]) for task in tasks)
        slow = max((task.meter for task in tasks), key=lambda m: m[STEPS], default=new_meter())
        return Activity(
            draws + self._waiting_draws, steps + self._waiting_steps, int(slow[T]), int(slow[STEPS])
        )

    def _begin(self, start: int, stop: int) -> _Task:
        task = _Task(self._workers, start, stop)
        self._running[task.future] = task
        return task

    def _share_out(self) -> None:
        slots = self._workers.slots
        room = min(slots * WAITING_BYTES, MOST_WAITING_BYTES)
        while len(self._running) < slots and self._waiting_bytes < room:
            if (left := self._stop - self._next) <= 0:
                return
            # Small tasks near the end, so that the workers finish together.
            blocks = min(self._blocks, math.ceil(left / (self._block * (2 * slots - 1))))
            end = min((self._next // self._block + blocks) * self._block, self._stop)
            self._queue.append(self._begin(self._next, end))
            self._next = end

    def _collect(self) -> None:
        for future in wait(self._running, TICK, FIRST_COMPLETED).done:
            task = self._running.pop(future)
            chunk = future.result()
            self._count_waiting(chunk, 1)
            if chunk.failure is not None:
                self._stop = min(self._stop, task.stop)
            rate = len(chunk) / self._block / (time.monotonic() - task.began + 1e-6)
            blocks = min(rate * self._workers.pace, 4 * self._blocks, self._most_blocks)
            self._blocks = max(1, int(blocks))

    def _count_waiting(self, chunk: Chunk, sign: int) -> None:
        self._waiting_bytes += sign * chunk.memory
        self._waiting_draws += sign * len(chunk)
        self._waiting_steps += sign * int(chunk.counts[:, STEPS].sum())

"""What runs on a Dask worker. See `cluster`."""

import threading
from concurrent.futures import wait
from dataclasses import dataclass, field

from distributed import get_worker

from perfsamp.core.arrays import Ints
from perfsamp.methods.blocks.chunk import Chunk
from perfsamp.methods.blocks.engine import Engine
from perfsamp.methods.blocks.meter import LIMIT, new_meter
from perfsamp.runs.execution.job import unpack_job
from perfsamp.runs.execution.threads import in_thread

IDLE_JOBS_KEPT = 4


@dataclass
class _Job:
    engine: Engine | None = None
    meters: dict[int, Ints] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    lock: threading.Lock = field(default_factory=threading.Lock)


_jobs: dict[str, _Job] = {}


def run(name: str, packed: bytes, start: int, stop: int) -> Chunk:
    for idle in [key for key, job in _jobs.copy().items() if not job.meters][:-IDLE_JOBS_KEPT]:
        _jobs.pop(idle, None)
    job = _jobs.setdefault(name, _Job())
    meter = job.meters[start] = new_meter()
    try:
        with job.lock:
            notify = job.notices.append
            job.engine = job.engine or unpack_job(packed, notify).engine(notify)
        worker = get_worker()
        state = worker.state.tasks[worker.get_current_task()]
        task = in_thread(job.engine.run, start, stop, meter)
        while not wait([task], 0.1).done:
            # Dask cannot stop a running task. It only marks one whose run has gone.
            if state.state == "cancelled":
                meter[LIMIT] = -1
        return task.result()
    finally:
        job.meters.pop(start, None)


def exchange(name: str, halted: list[int]) -> tuple[dict[int, list[int]], list[str]]:
    """Halt some tasks, and give the meters of all, and the notices for the user."""
    job = _jobs.get(name, _Job())
    meters = job.meters.copy()
    for start in meters.keys() & halted:
        meters[start][LIMIT] = -1
    return {start: meter[:LIMIT].tolist() for start, meter in meters.items()}, job.notices

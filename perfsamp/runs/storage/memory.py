"""Draws kept in memory, in place of a run directory."""

import numpy as np

from perfsamp.core.arrays import Floats, Ints
from perfsamp.errors import RunError
from perfsamp.methods.base import Plan
from perfsamp.methods.blocks.chunk import Chunk
from perfsamp.methods.blocks.meter import COUNTS
from perfsamp.runs.storage.record import add_chunk, new_record


class MemorySink:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.record = plan, new_record(plan)
        self._draws = [np.empty((0, len(plan.model.columns)))]
        self._counts = [np.empty((0, len(COUNTS)), np.int64)]

    def append(self, chunk: Chunk) -> None:
        self._draws.append(chunk.draws)
        self._counts.append(chunk.counts)
        add_chunk(self.plan, self.record, chunk)

    def checkpoint(self) -> None:
        """Do nothing: memory needs no saving."""

    finish = checkpoint

    def recover(self, error: OSError) -> RunError:
        return RunError(str(error))

    def tables(self) -> tuple[Floats, Ints]:
        return np.vstack(self._draws), np.vstack(self._counts)

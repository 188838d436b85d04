"""Draws kept in memory, in place of a run directory."""

from typing import TYPE_CHECKING

import numpy as np

from perfsamp.arrays import Floats, Ints
from perfsamp.errors import RunError
from perfsamp.samplers.split_chain import COUNTS
from perfsamp.storage.chunk import Chunk
from perfsamp.storage.record import add_chunk, new_record

if TYPE_CHECKING:
    from perfsamp.planning.plan import Plan


class MemorySink:
    def __init__(self, plan: "Plan") -> None:
        self.record = new_record(plan)
        self._draws = [np.empty((0, len(plan.model.columns)))]
        self._counts = [np.empty((0, len(COUNTS)), np.int64)]

    def append(self, chunk: Chunk) -> None:
        self._draws.append(chunk.draws)
        self._counts.append(chunk.counts)
        add_chunk(self.record, chunk)

    def checkpoint(self) -> None:
        """Memory needs no saving."""

    finish = checkpoint

    def recover(self, error: OSError) -> RunError:
        return RunError(str(error))

    def tables(self) -> tuple[Floats, Ints]:
        return np.vstack(self._draws), np.vstack(self._counts)

"""What a worker hands to a writer."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from perfsamp.core.arrays import Floats, Ints
from perfsamp.methods.blocks.rows import format_rows


class Failure(NamedTuple):
    message: str
    cause: Literal["claim", "model", "system"]  # Only the last is mended by resuming.


@dataclass(frozen=True)
class Chunk:
    """Consecutive draws. There are fewer than were asked for after a stop or a failure."""

    draws: Floats
    counts: Ints
    account: Ints
    failure: Failure | None
    texts: tuple[bytes, bytes]  # the rows of draws.csv and counts.csv

    @classmethod
    def of(cls, draws: Floats, counts: Ints, account: Ints, failure: Failure | None) -> "Chunk":
        return cls(draws, counts, account, failure, (format_rows(draws), format_rows(counts)))

    def __len__(self) -> int:
        return len(self.draws)

    @property
    def memory(self) -> int:
        """Return the size in bytes, with an allowance for the objects."""
        arrays = self.draws, self.counts, self.account
        return sum(array.nbytes for array in arrays) + sum(map(len, self.texts)) + 4096

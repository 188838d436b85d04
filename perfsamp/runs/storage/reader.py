"""Reading a run directory, and checking it on the way.

run.json says how many bytes of each table are final. A reader looks at those alone and takes no
lock, so it can neither disturb a writer nor see half a row.
"""

import csv
import json
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from perfsamp.errors import InputError
from perfsamp.inputs.text import read_bytes
from perfsamp.methods.base import Record
from perfsamp.methods.blocks.meter import COUNTS as COUNT_NAMES
from perfsamp.methods.blocks.rows import parse_rows
from perfsamp.runs.storage.files import CONFIG, DRAWS, RECORD, damage, input_digest, record_digest
from perfsamp.runs.storage.record import FORMAT, STATUSES

_PIECE = 1 << 20


def _read_record(folder: Path) -> Record:
    if not (folder / RECORD).is_file():
        if (folder / CONFIG).is_file() and (folder / DRAWS).is_file():
            raise damage(folder, RECORD, "is missing")
        raise InputError(f"{folder} is not a run directory. Give the folder that holds {RECORD}.")
    try:
        record: Record = json.loads(read_bytes(folder / RECORD, 2**26, "run record"))
        newer = record["format"] > FORMAT
        intact = record.get("digest") == record_digest(record) and record["status"] in STATUSES
        intact &= isinstance(record["version"], str) and record["seconds"] >= 0
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, RecursionError):
        newer = intact = False
    if newer:
        raise InputError(
            f"{folder / RECORD} has format {record['format']}, and this perfsamp reads up to "
            f"{FORMAT}. Upgrade perfsamp."
        )
    if not intact:
        raise damage(folder, RECORD, "is not as perfsamp wrote it")
    return record


class StoredRun:
    def __init__(self, folder: Path) -> None:
        self.folder, self.record = folder, _read_record(folder)
        header = next(self._pieces(DRAWS)).decode(errors="replace")
        self.columns = tuple(next(csv.reader([header.partition("\n")[0].replace("\r", "")])))

    def batches(self, name: str) -> Iterator[NDArray[Any]]:
        """Yield a table's rows, some at a time. Damage is raised by the end at the latest."""
        line = 2
        for text in self._lines(name):
            rows = self.parse(name, text, line)
            line += len(rows)
            yield rows

    def table(self, name: str, most: int | None = None, places: Any = slice(None)) -> NDArray[Any]:
        """Return a table's rows or the first so many, in all columns or those at `places`."""
        count = self.record["draws"] if most is None else min(most, self.record["draws"])
        empty = self.parse(name, b"", 2)[:, places]
        rows, done = np.empty((count, empty.shape[1]), empty.dtype), 0
        for batch in self.batches(name):
            wanted = batch[: count - done, places]
            rows[done : done + len(wanted)] = wanted
            done += len(wanted)
            if done == count < self.record["draws"]:
                break
        return rows

    def parse(self, name: str, text: bytes, line: int) -> NDArray[Any]:
        """Parse whole rows of a table, which start at `line`."""
        form = (len(self.columns), float) if name == DRAWS else (len(COUNT_NAMES), np.int64)
        if (rows := parse_rows(text, *form)) is not None:
            return rows
        good = (parse_rows(row + b"\n", *form) is not None for row in text.split(b"\n"))
        line += next((place for place, fine in enumerate(good) if not fine), 0)
        raise damage(
            self.folder, name, f"is damaged: line {line} is not a row of {form[0]} numbers"
        )

    def verify(self, name: str) -> None:
        """Check a table's final bytes. It is parsed only to find the line of a fault."""
        try:
            for _ in self._pieces(name):
                pass
        except InputError:
            for _ in self.batches(name):
                pass
            raise

    def inputs(self) -> dict[str, bytes]:
        """Return the config and the files that it needs, as they were when the run began."""
        found = {}
        for name, digest in self.record["inputs"].items():
            if not (self.folder / name).is_file():
                raise damage(self.folder, name, "is missing")
            found[name] = read_bytes(self.folder / name, 2**30, "run's file")
            if input_digest(name, found[name]) != digest:
                raise damage(self.folder, name, "was changed after the run began")
        return found

    def _lines(self, name: str) -> Iterator[bytes]:
        rest, header = b"", True
        for piece in self._pieces(name):
            text, end, rest = (rest + piece).rpartition(b"\n")
            if end:
                yield (text + end).partition(b"\n")[2] if header else text + end
                header = False

    def _pieces(self, name: str) -> Iterator[bytes]:
        """Yield the final bytes: first the header, and at last whatever a torn last row lacks."""
        entry, size, checksum = self.record["tables"][name], 0, 0
        try:
            with (self.folder / name).open("rb") as file:
                piece = file.readline(entry["bytes"])
                while piece:
                    size, checksum = size + len(piece), zlib.crc32(piece, checksum)
                    yield piece
                    piece = file.read(min(_PIECE, entry["bytes"] - size))
        except OSError as error:
            raise damage(self.folder, name, f"cannot be read: {error.strerror}") from None
        last_row, lacking = entry["last_row"].encode(), entry["bytes"] - size
        if lacking and lacking >= len(last_row):
            problem = f"has lost rows: it is {lacking:,} bytes shorter than {RECORD} records"
            raise damage(self.folder, name, problem)
        if zlib.crc32(end := last_row[len(last_row) - lacking :], checksum) != entry["crc32"]:
            raise damage(self.folder, name, "was changed after it was written")
        yield end

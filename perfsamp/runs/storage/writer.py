"""The one writer of a run directory.

Rows are appended and flushed to disk, and only then is run.json replaced to say that they are
final. So whenever the writer dies, run.json describes a true start of each table. Rows past that
point are dropped on resuming, and made again on their own streams.
"""

import contextlib
import copy
import fcntl
import json
import os
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Self

from perfsamp.errors import InputError, RunError
from perfsamp.methods.base import Plan, Record
from perfsamp.methods.blocks.chunk import Chunk, Failure
from perfsamp.methods.blocks.meter import COUNTS as COUNT_NAMES
from perfsamp.methods.blocks.rows import format_header
from perfsamp.runs.storage import staging
from perfsamp.runs.storage.files import (
    COUNTS,
    DRAWS,
    RECORD,
    TABLES,
    input_digest,
    record_digest,
    replace_file,
)
from perfsamp.runs.storage.record import add_chunk, failed, new_record

COMMIT_EVERY = 0.5  # seconds


class Writer:
    plan: Plan
    record: Record

    def __init__(self, folder: Path, stage: Path | None = None) -> None:
        """Take the directory's lock, which the system drops when this process ends.

        A new run is written in `stage` until it is published.
        """
        self.folder, self._place = folder, stage or folder
        flags = os.O_WRONLY | os.O_APPEND | (os.O_CREAT if stage else 0)
        self._files = {DRAWS: os.open(self._place / DRAWS, flags, 0o666)}
        self._committed: Record | None = None
        self._due = 0.0
        try:
            fcntl.flock(self._files[DRAWS], fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            self.close()
            if not isinstance(error, BlockingIOError):
                raise
            raise InputError(
                f"{folder} is being written by another perfsamp. Wait for it to end, or stop it."
            ) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        while self._files:
            os.close(self._files.popitem()[1])

    @contextlib.contextmanager
    def setting_up(self) -> Iterator[None]:
        """Close the writer if anything in this context fails."""
        try:
            yield
        except BaseException as error:
            failure = self.recover(error) if isinstance(error, OSError) else None
            self.close()
            if failure:
                raise failure from None
            raise

    def begin(self, plan: Plan, inputs: dict[str, bytes]) -> None:
        """Write a run of no draws."""
        self.plan = plan
        self.record = new_record(plan) | {
            "inputs": {name: input_digest(name, data) for name, data in inputs.items()},
            "tables": {name: {"bytes": 0, "crc32": 0, "last_row": ""} for name in TABLES},
        }
        for name, data in inputs.items():
            replace_file(self._place / name, data)
        self._cut_back()
        for name, columns in ((DRAWS, plan.model.columns), (COUNTS, COUNT_NAMES)):
            self._write(name, format_header(columns))
        self._commit()

    def publish(self) -> None:
        staging.publish(self._place, self.folder)
        self._place = self.folder

    def go_on(self, plan: Plan, record: Record) -> None:
        """Take over a checked run: mend a torn last row, and drop what is not final."""
        self.plan, self.record = plan, record
        self._cut_back()
        self._commit()

    def append(self, chunk: Chunk) -> None:
        for name, text in zip(TABLES, chunk.texts, strict=True):
            if text:
                self._write(name, text)
                last_row = text[text.rfind(b"\n", 0, -1) + 1 :]
                self.record["tables"][name]["last_row"] = last_row.decode()
        add_chunk(self.plan, self.record, chunk)

    def checkpoint(self) -> None:
        assert self._committed is not None
        if self.record["draws"] > self._committed["draws"] and time.monotonic() >= self._due:
            self._commit()
            self._due = time.monotonic() + COMMIT_EVERY

    def finish(self) -> None:
        self._commit()

    def recover(self, error: OSError) -> RunError:
        """After a failed write, fall back on the last commit, and say so if there is room to."""
        failure = f"cannot write to {self.folder}: {error.strerror}. Make room, or move the folder."
        if self._committed is not None:
            self.record = self._committed | failed(Failure(failure, "system"))
            with contextlib.suppress(OSError):
                self._cut_back()
                self._commit()
        return RunError(failure)

    def _write(self, name: str, data: bytes) -> None:
        entry = self.record["tables"][name]
        self._write_all(name, data)
        entry["bytes"] += len(data)
        entry["crc32"] = zlib.crc32(data, entry["crc32"])

    def _write_all(self, name: str, data: bytes) -> None:
        rest = memoryview(data)
        while rest:
            rest = rest[os.write(self._files[name], rest) :]

    def _cut_back(self) -> None:
        """Make each table just what the record says."""
        for name, entry in self.record["tables"].items():
            if name not in self._files:
                flags = os.O_WRONLY | os.O_APPEND | os.O_CREAT
                self._files[name] = os.open(self._place / name, flags, 0o666)
            lacking = entry["bytes"] - os.fstat(self._files[name]).st_size
            if lacking > 0:
                self._write_all(name, entry["last_row"].encode()[-lacking:])
            elif lacking < 0:
                os.ftruncate(self._files[name], entry["bytes"])

    def _commit(self) -> None:
        for file in self._files.values():
            os.fsync(file)
        self.record["digest"] = record_digest(self.record)
        replace_file(self._place / RECORD, json.dumps(self.record, indent=1).encode() + b"\n")
        self._committed = copy.deepcopy(self.record)

"""The files that a user's chain reads for itself, held to the content that its run began with.

Draws made from other data have another distribution. So a run records a checksum of each such file,
and wherever the chain is loaded again, each file that it opens must be one of those, unchanged.
"""

import contextlib
import hashlib
import os
import platform
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from perfsamp.errors import InputError
from perfsamp.inputs.text import printable

REMEDY = (
    "Draws from other data would have another distribution. Restore the file, or start a new run. "
    "Data given in the chain's params travel with a run."
)


class Recorded(NamedTuple):
    digests: dict[str, str]  # by the path that the chain gave
    # For the workers of a first sitting: its machine and folder, and when they were sent for.
    place: tuple[str, str] | None = None
    time: int = 0


def _place() -> tuple[str, str]:
    return platform.node(), os.path.realpath(".")


class Reads:
    def __init__(self, recorded: Recorded | None) -> None:
        """Start from the `recorded` files. With none, this is the start of a run."""
        self.recorded = recorded
        self.seen: dict[str, str] = {}
        self._written: set[str] = set()
        self._digests: dict[tuple[int, ...], str] = {}
        self._refusal: InputError | None = None

    def record(self) -> Recorded:
        return self.recorded or Recorded(dict(self.seen), _place(), time.time_ns())

    def opened(self, path: str, writing: bool = False) -> None:
        if writing:
            self._written.add(os.path.realpath(path))
        elif digest := self._digest(path):
            known = self.seen.get(path) or self._digests_recorded().get(path)
            if known and digest != known:
                raise self._refuse(path, "is not as it was when the run began")
            if not known and self.recorded and not self._may_be_new(path, digest, self.recorded):
                raise self._refuse(path, "is not among the files that the run began with")
            self.seen[path] = digest

    def add(self, paths: Iterable[str]) -> None:
        """Record files that the chain may read unobserved, or later."""
        if self.recorded is None:
            for path in paths:
                self.opened(path)

    def confirm(self) -> None:
        """Check the recorded files that the chain has not opened here, under any path."""
        found = {(Path(path).name, digest) for path, digest in self.seen.items()}
        for path, digest in self._digests_recorded().items():
            if (Path(path).name, digest) not in found:
                if not self._digest(path):
                    raise self._refuse(path, f"cannot be read from {_place()[1]} on {_place()[0]}")
                self.opened(path)

    @contextlib.contextmanager
    def refusing(self) -> Iterator[None]:
        """Raise a refusal again, whatever the chain's own code made of it."""
        try:
            yield
        finally:
            if self._refusal:
                raise self._refusal from None

    def _digests_recorded(self) -> dict[str, str]:
        return self.recorded.digests if self.recorded else {}

    def _may_be_new(self, path: str, digest: str, recorded: Recorded) -> bool:
        """Allow a recorded file that has moved, or one unchanged since these workers started."""
        name = Path(path).name
        if any(Path(p).name == name and d == digest for p, d in recorded.digests.items()):
            return True
        return recorded.place == _place() and Path(path).stat().st_ctime_ns < recorded.time

    def _digest(self, path: str) -> str | None:
        """Return a file's digest, or None if it is unreadable or is the chain's own output."""
        with contextlib.suppress(OSError, ValueError):
            if (file := Path(path)).is_file() and os.path.realpath(path) not in self._written:
                now = file.stat()
                key = now.st_dev, now.st_ino, now.st_size, now.st_mtime_ns, now.st_ctime_ns
                if key not in self._digests:
                    with file.open("rb") as content:
                        self._digests[key] = hashlib.file_digest(content, "sha256").hexdigest()
                return self._digests[key]
        return None

    def _refuse(self, path: str, problem: str) -> InputError:
        self._refusal = InputError(f"the chain reads {printable(path)}, which {problem}. {REMEDY}")
        return self._refusal

"""The names in a run directory, and writing a file so that a kill leaves the old or the new."""

import hashlib
import json
import os
import re
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from perfsamp.core.folders import draft_of
from perfsamp.errors import InputError

CONFIG, RECORD, DRAWS, COUNTS = "config.yaml", "run.json", "draws.csv", "counts.csv"
TABLES = (DRAWS, COUNTS)

# The one line of config.yaml that may change, when a run is extended.
DRAWS_LINE = re.compile(rb"^draws: .*$", re.MULTILINE)


def replace_file(path: Path, data: bytes) -> None:
    """Replace a file in one move, as the run's one writer."""
    with draft_of(path, shared=False) as draft, draft.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def input_digest(name: str, data: bytes) -> str:
    return hashlib.sha256(DRAWS_LINE.sub(b"", data) if name == CONFIG else data).hexdigest()


def record_digest(record: Mapping[str, Any]) -> str:
    """Return the digest of a record, without the entries that nothing is built on."""
    kept = {key: record[key] for key in record.keys() - {"digest", "status", "version", "seconds"}}
    return hashlib.sha256(json.dumps(kept, sort_keys=True).encode()).hexdigest()


def damage(folder: Path, name: str, problem: str) -> InputError:
    remedy = "Restore it from a copy"
    if name in (RECORD, *TABLES):
        remedy += f", or make the same draws anew: perfsamp run {shlex.quote(str(folder / CONFIG))}"
    return InputError(f"{folder / name} {problem}. Nothing was changed. {remedy}")

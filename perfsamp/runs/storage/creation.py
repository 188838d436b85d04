"""Making a new run directory, which appears whole or not at all."""

import contextlib
import itertools
import re
import time
from collections.abc import Iterator
from pathlib import Path

from perfsamp.errors import InputError, worded
from perfsamp.methods.base import Plan
from perfsamp.runs.storage import staging
from perfsamp.runs.storage.inputs import input_files
from perfsamp.runs.storage.writer import Writer


def _new_names(config_name: str) -> Iterator[Path]:
    name = re.sub(r"[^\w.-]+", "-", Path(config_name).stem)[:80].strip("-.") or "run"
    stem = f"{name}-{time.strftime('%Y%m%d-%H%M%S')}"
    for number in itertools.count(1):
        if not (folder := Path("runs", stem if number == 1 else f"{stem}-{number}")).exists():
            yield folder


def _claim(folder: Path) -> tuple[Writer, Path]:
    """Return the writer of `folder`, and the hidden folder in which it begins."""
    staging.refuse_taken(folder)
    stage = staging.make_stage(folder)
    try:
        writer = Writer(folder, stage)
    except FileNotFoundError:
        raise InputError(f"another perfsamp has just taken {folder}. Choose another.") from None
    try:
        staging.refuse_taken(folder)  # Another run may have got there before the lock.
    except InputError:
        staging.discard(stage)
        writer.close()
        raise
    return writer, stage


def _claim_any(config_name: str) -> tuple[Writer, Path]:
    names = _new_names(config_name)
    while True:
        with contextlib.suppress(InputError):
            return _claim(next(names))


def create_run(plan: Plan, out: Path | None) -> Writer:
    inputs = input_files(plan)
    try:
        writer, stage = _claim_any(plan.config.source) if out is None else _claim(out)
    except OSError as error:
        raise InputError(
            f"cannot make the run directory {out or 'under runs'}: {error.strerror}. "
            f"Give another with {worded('out')}."
        ) from None
    with writer.setting_up():
        try:
            staging.clear(stage)
            writer.begin(plan, inputs)
        except BaseException:
            staging.discard(stage)
            raise
        writer.publish()
    return writer

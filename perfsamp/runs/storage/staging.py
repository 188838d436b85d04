"""A run begins in a hidden folder, so that a kill never leaves part of a run in view.

For a new directory, the hidden one is beside it, and is renamed. A directory that exists must stay
the same one, since it may be a mount or someone's working directory. So the hidden folder is
inside it, and the files move out one by one. config.yaml goes first: before that there is no run,
and after it `finish_moving` can do the rest.
"""

import contextlib
import os
import zlib
from pathlib import Path

from perfsamp.errors import InputError, worded
from perfsamp.runs.storage.files import CONFIG, DRAWS, RECORD

STAGE = ".perfsamp-starting"


def refuse_taken(out: Path) -> None:
    try:
        taken = out.exists() and (not out.is_dir() or any(p.name != STAGE for p in out.iterdir()))
    except OSError as error:
        raise InputError(
            f"{worded('out', str(out))} cannot be used: {error.strerror}. Choose another."
        ) from None
    if taken:
        raise InputError(
            f"{worded('out', str(out))} already holds files, and no run overwrites another. "
            "Choose a new folder. To finish a run that was stopped, use `perfsamp resume`."
        )


def make_stage(folder: Path) -> Path:
    """Make the hidden folder. Each try at one run uses the same, so a killed run's is reused."""
    beside = f"{STAGE}-{zlib.crc32(os.fsencode(folder.name)):08x}"
    stage = folder / STAGE if folder.exists() else folder.parent / beside
    stage.mkdir(parents=True, exist_ok=True)
    return stage


def clear(stage: Path) -> None:
    """Remove what a killed run left, but for the file that holds the lock."""
    for path in stage.iterdir():
        if path.name != DRAWS:
            path.unlink()


def discard(stage: Path) -> None:
    with contextlib.suppress(OSError):
        clear(stage)
        (stage / DRAWS).unlink()
        stage.rmdir()


def publish(stage: Path, folder: Path) -> None:
    if stage.name == STAGE:
        (stage / CONFIG).replace(folder / CONFIG)
        finish_moving(folder)
    else:
        stage.replace(folder)


def finish_moving(folder: Path) -> None:
    """Move the staged files. It needs no lock: whoever moves a file, the outcome is the same."""
    stage = folder / STAGE
    if (stage / RECORD).exists() and (folder / CONFIG).exists() and not (stage / CONFIG).exists():
        for path in sorted(stage.glob("*"), key=lambda path: path.name == RECORD):
            with contextlib.suppress(FileNotFoundError):
                path.replace(folder / path.name)
    with contextlib.suppress(OSError):
        stage.rmdir()

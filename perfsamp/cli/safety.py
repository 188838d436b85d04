"""What keeps a command from harming a user's files, whichever command it is."""

import contextlib
import json
import os
import signal
import threading
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from perfsamp.core.folders import remove_drafts
from perfsamp.errors import INTERRUPTED, InputError
from perfsamp.inputs.text import user_path
from perfsamp.runs.storage.files import RECORD, TABLES

if TYPE_CHECKING:
    from perfsamp.runs.storage.reader import StoredRun

OUTPUTS = ("out", "plot")


def refuse_overwriting(arguments: Mapping[str, Any]) -> None:
    """Refuse an output file that is an input, a part of a run, or a run's fitted data."""
    inputs = [
        value for key, value in arguments.items() if isinstance(value, Path) and key not in OUTPUTS
    ]
    for option in OUTPUTS:
        target = arguments.get(option)
        if not (target and os.path.isfile(target)):  # noqa: PTH113 (it never raises)
            continue
        runs = _runs(arguments.get("folder"))
        parts = [
            run.folder / name
            for run in (*runs, *_runs(target.parent))
            for name in (RECORD, *TABLES, *run.record["inputs"])
        ]
        if target.with_name(RECORD).exists():  # Even a damaged run keeps its draws.
            parts += [target.with_name(name) for name in TABLES]
        if _is_among(target, parts):
            what = "a part of a run"
        elif _is_among(target, inputs):
            what = "the data or the config that this command reads"
        elif any(_holds_data_of(target, run) for run in runs):
            what = "the data, since it has the columns that were fitted"
        else:
            continue
        raise InputError(f"--{option} {target} would replace {what}.", "Give another name.")


def _runs(folder: str | Path | None) -> list["StoredRun"]:
    from perfsamp.runs.storage.reader import StoredRun

    try:
        return [StoredRun(user_path(folder))] if folder else []
    except InputError:  # If it is the command's run, the command says what is wrong with it.
        return []


def _is_among(target: Path, paths: list[Path]) -> bool:
    return any(os.path.exists(path) and target.samefile(path) for path in paths)  # noqa: PTH110


def _holds_data_of(target: Path, run: "StoredRun") -> bool:
    """Go by its columns, since the data may have been moved or edited after the fit."""
    from perfsamp.inputs.table import has_columns
    from perfsamp.models.regression.design.data_key import DESIGN
    from perfsamp.models.regression.design.formula import Formula

    try:  # The design's formula is linear, and so names only columns.
        with zipfile.ZipFile(run.folder / DESIGN) as design:
            names = Formula(json.loads(design.read("about.json"))["about"]["formula"]).columns
    except (OSError, KeyError, zipfile.BadZipFile):  # It is no regression, or it is damaged.
        return False
    is_prediction = has_columns(target, ["row", "mean", "lower", "upper"])
    return not is_prediction and has_columns(target, names)


@contextlib.contextmanager
def ending_at_signals() -> Iterator[None]:
    """Make Ctrl-C, SIGTERM and SIGHUP end the process at once, and leave no draft.

    An exception would not do: libraries swallow one that is raised in their callbacks.
    """

    def end(*_: object) -> None:
        remove_drafts()
        with contextlib.suppress(OSError):
            os.write(2, b"Interrupted.\n")
        os._exit(INTERRUPTED)

    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        numbers.append(signal.SIGHUP)
    is_main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, end) for number in numbers if is_main}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)

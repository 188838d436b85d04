"""Checking an old run directory before anything is added to it."""

import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Self

from perfsamp.errors import InputError
from perfsamp.inputs.text import read_bytes
from perfsamp.runs.planning.choice import make_plan
from perfsamp.runs.storage.files import (
    CONFIG,
    DRAWS,
    DRAWS_LINE,
    RECORD,
    TABLES,
    damage,
    replace_file,
)
from perfsamp.runs.storage.inputs import stored_config
from perfsamp.runs.storage.reader import StoredRun
from perfsamp.runs.storage.record import RUNNING
from perfsamp.runs.storage.staging import finish_moving
from perfsamp.runs.storage.writer import Writer

DERIVED = {"report.html": "report", "draws.nc": "export"}  # and the command that writes each


class Reopening:
    """An old run, locked and checked. Nothing in it changes before `take_over`."""

    def __init__(self, folder: Path, draws: int | None) -> None:
        try:
            finish_moving(folder)
            self._writer = Writer(folder)
        except OSError as error:
            StoredRun(folder)  # It names a wrong path or a missing file better.
            raise InputError(f"cannot write to {folder}: {error.strerror}. Copy it.") from None
        with self._writer.setting_up():
            run = self._run = None if _never_began(folder) else StoredRun(folder)
            if run and run.record["cause"] == "claim":
                raise InputError(
                    f"{folder} cannot be resumed: {run.record['failure']} Then start a new run."
                )
            self._inputs = run.inputs() if run else _inputs_present(folder)
            self._torn = [name for name in TABLES if run and _is_torn(run, name)]
            changes = {} if draws is None else {"draws": draws}
            self.plan = make_plan(stored_config(folder, self._inputs[CONFIG], changes))
            if run and self.plan.config.draws < run.record["draws"]:
                raise InputError(
                    f"{folder} already has {run.record['draws']:,} draws, more than "
                    f"{self.plan.config.draws:,}. --draws is the total to reach: give a larger one."
                )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._writer.close()

    def take_over(self, notify: Callable[[str], None]) -> Writer:
        plan, writer = self.plan, self._writer
        config = DRAWS_LINE.sub(b"draws: %d" % plan.config.draws, self._inputs[CONFIG])
        with writer.setting_up():
            if self._run is None:
                writer.begin(plan, self._inputs | {CONFIG: config})
                return writer
            if config != self._inputs[CONFIG]:
                replace_file(writer.folder / CONFIG, config)
            goal = {"requested": plan.config.draws, "forecast": plan.forecast()}
            writer.go_on(plan, self._run.record | goal | RUNNING)
        for name in self._torn:
            notify(f"Mended the torn last row of {writer.folder / name}.")
        done = self._run.record["draws"]
        for name, command in DERIVED.items():
            if plan.config.draws > done and (writer.folder / name).exists():
                notify(
                    f"{writer.folder / name} will be out of date: it lacks every draw after the "
                    f"first {done:,}. To renew it, run: perfsamp {command} "
                    f"{shlex.quote(str(writer.folder))}"
                )
        return writer


def _never_began(folder: Path) -> bool:
    """Say whether the run was killed before its first run.json.

    Only an older release leaves that.
    """
    if (folder / RECORD).exists():
        return False
    with (folder / DRAWS).open("rb") as file:
        file.readline(1 << 26)
        return not file.read(1)


def _inputs_present(folder: Path) -> dict[str, bytes]:
    if not (folder / CONFIG).is_file():
        raise InputError(
            f"{folder} has no {CONFIG}: its run was stopped before it began. "
            "Remove the folder, and run the config again."
        )
    present = [path.name for path in folder.glob("[!.]*") if path.name not in TABLES]
    return {name: read_bytes(folder / name, 2**30, "run's file") for name in present}


def _is_torn(run: StoredRun, name: str) -> bool:
    """Check a table. Past its final bytes there may be only what a dying writer leaves."""
    run.verify(name)
    path, final = run.folder / name, run.record["tables"][name]["bytes"]
    torn, line = path.stat().st_size < final, run.record["draws"] + 2
    with path.open("rb") as file:
        file.seek(final)
        while rows := file.readlines(1 << 20):
            if torn := not rows[-1].endswith(b"\n"):
                rows.pop()
            if rows and run.record["status"] in ("interrupted", "complete"):
                raise damage(run.folder, name, f"has rows added to it, from line {line}")
            line += len(run.parse(name, b"".join(rows), line))
    return bool(torn)

"""Progress on standard error: a bar on a terminal, and plain lines anywhere else."""

import contextlib
import os
import sys
import time

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from perfsamp.display.layout import count
from perfsamp.display.terminal import notice
from perfsamp.methods.base import Record
from perfsamp.methods.registry import method_named
from perfsamp.runs.execution.schedule import Activity

SLOW_STEPS = 10**6


class ProgressDisplay:
    def __init__(self) -> None:
        self._live = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._bar: Progress | None = None
        self._began: float | None = None
        self._due = 0.2 if self._live else 1.0

    def update(self, record: Record, activity: Activity) -> None:
        self._began = self._began or time.monotonic()
        if (seconds := time.monotonic() - self._began) < self._due:
            return
        # Lines in a log come ever more slowly, down to one a minute.
        self._due = seconds + (0.1 if self._live else min(max(1, seconds / 5), 60))
        done, goal = record["draws"] + activity.draws, record["requested"]
        unit = method_named(record["method"]).unit
        steps = record["totals"][unit] + activity.steps
        text = f"{done:,}/{goal:,} draws, {count(steps)} {unit}, {seconds:.0f} s"
        if activity.slow_steps >= SLOW_STEPS:
            text += f", at n = {activity.slow_n:,}"
        if not self._live:
            notice(text)
            return
        with contextlib.suppress(OSError):
            if self._bar is None:
                columns = BarColumn(bar_width=12), TextColumn("{task.description}")
                console = Console(stderr=True)
                self._bar = Progress(*columns, console=console, transient=True, auto_refresh=False)
                self._bar.add_task(text, total=goal)
                self._bar.start()
            self._bar.update(self._bar.task_ids[0], description=text, completed=done, refresh=True)

    def close(self) -> None:
        if self._bar is not None:
            with contextlib.suppress(OSError):
                self._bar.stop()

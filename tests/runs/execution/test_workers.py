"""One seed, one result, and nothing left running."""

import re
import signal
import threading
from pathlib import Path

import numpy as np
import psutil
import pytest

import perfsamp
from forks import Fork
from perfsamp.methods.blocks.chunk import Chunk
from perfsamp.methods.blocks.streams import stream
from perfsamp.runs.execution import schedule
from support import UNCOMPILABLE, ar1_with, cli, config, finish, record, tables, wait_until


@pytest.mark.parametrize(
    ("name", "draws"), [("styrene-auto", 5000), ("gibbs", 1000), ("ar1", 3000), ("yields", 9000)]
)
def test_any_workers_and_any_length_give_the_same_rows(name, draws):
    for out, count, workers in (("one", draws, 1), ("five", draws, 5), ("short", draws // 3, 2)):
        cli("run", config(name), "--draws", count, "--workers", workers, "--out", out)
    cli("run", "one/config.yaml", "--out", "resolved")
    assert tables("one") == tables("five") == tables("resolved")
    assert all(map(bytes.startswith, tables("one"), tables("short")))
    assert record("one")["account"] == record("five")["account"]


def test_worker_processes_give_the_compiled_rows():
    cli("run", ar1_with(UNCOMPILABLE), "--draws", 200, "--workers", 2, "--out", "processes")
    cli("run", config("ar1"), "--draws", 200, "--out", "threads")
    assert tables("processes") == tables("threads")
    assert not [
        child for child in psutil.Process().children() if "processes" in str(child.cmdline())
    ]


def test_streams_differ():
    assert len({stream(seed, index).random() for seed in range(20) for index in range(20)}) == 400


def test_a_drawn_seed_is_recorded():
    first, second = (perfsamp.sample({"chain": {"model": "metropolis"}}, draws=9) for _ in range(2))
    again = perfsamp.sample({"chain": {"model": "metropolis"}}, draws=9, seed=first.info["seed"])
    assert np.array_equal(first.draws, again.draws)
    assert not np.array_equal(first.draws, second.draws)


class FirstIsSlow:
    slots, pace = 3, 0.0

    def __init__(self):
        self.release, self.begun = threading.Event(), []

    def run(self, start, stop, meter):
        self.begun.append(start)
        if start == 0:
            self.release.wait()
        rows = np.arange(start, stop, dtype=float)[:, None]
        return Chunk.of(rows, np.zeros((len(rows), 6), np.int64), np.zeros((0, 4), np.int64), None)


def test_a_slow_block_holds_its_place_in_bounded_memory(monkeypatch):
    monkeypatch.setattr(schedule, "WAITING_BYTES", 30_000)
    monkeypatch.setattr(schedule, "TICK", 0.01)
    workers = FirstIsSlow()
    tasks = schedule.Schedule(workers, block=10, width=1, start=0, stop=5000)
    assert [chunk for _ in range(100) for chunk in tasks.advance()] == []
    assert 3 < len(workers.begun) < 30
    workers.release.set()
    chunks = []
    while not tasks.finished:
        chunks += tasks.advance()
    assert np.array_equal(np.vstack([chunk.draws for chunk in chunks])[:, 0], np.arange(5000))


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_no_worker_outlives_the_command(number, status):
    endless = "--no-check", "--draws", "1e9", "--out", "run"
    run = Fork("run", ar1_with(UNCOMPILABLE), *endless, "--workers", 2)
    wait_until(lambda: record("run")["draws"] > 0)
    children = run.children()
    assert len(children) == 2
    run.send_signal(number)
    finish(run, status)

    def ended(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(lambda: all(map(ended, children)))


def test_progress_moves_inside_a_slow_draw_and_ctrl_c_ends_it():
    slow = "--set", "sampler.M=1e8", "--set", "sampler.beta=1.00001"
    run = Fork("run", config("styrene"), *slow, "--force", "--workers", 1, "--out", "run")
    wait_until(lambda: len(re.findall("draws,.*\n", run.err.read_text())) >= 2)
    first, second, *_ = re.findall(".*draws,.*", run.err.read_text())
    run.send_signal(signal.SIGINT)
    assert first.startswith("0/20 draws")
    assert first.split(", ")[1] != second.split(", ")[1]
    assert "incomplete" in finish(run, 130).err
    assert record("run")["status"] == "interrupted"


def test_runs_in_the_same_second_get_their_own_folders():
    for _ in range(3):
        cli("run", config("yields"), "--draws", 1)
    assert len(list(Path("runs").glob("yields-*/draws.csv"))) == 3

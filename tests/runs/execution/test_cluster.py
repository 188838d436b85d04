"""A real Dask scheduler and real worker processes, on loopback."""

import contextlib
import json
import os
import runpy
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import yaml
from distributed import Client

import perfsamp
from forks import Fork
from perfsamp.runs.execution import heartbeat
from perfsamp.runs.execution.threads import in_thread
from support import (
    UNCOMPILABLE,
    ar1_with,
    cli,
    config,
    finish,
    record,
    tables,
    wait_until,
)

LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        contact = folder / "scheduler.json"
        self.scheduler = self.dask("scheduler", "--port", "0", "--scheduler-file", contact)
        wait_until(lambda: contact.exists() and contact.read_text().strip().endswith("}"))
        self.address = json.loads(contact.read_text())["address"]
        self.client = Client(self.address, set_as_default=False)

    def dask(self, *arguments, env=None):
        """Another environment needs a process that starts afresh."""
        arguments = [*map(str, arguments), *LOOPBACK]
        if env:
            command = [sys.executable, "-m", "dask", *arguments]
            with (self.folder / "log").open("a") as log:
                process = subprocess.Popen(
                    command, cwd=self.folder, env=os.environ | env, stdout=log, stderr=log
                )
        else:
            process = Fork(*arguments, module="dask", folder=self.folder)
        self.processes.append(process)
        return process

    def start_worker(self, env=None):
        """It runs in another folder than the command, so no relative path reaches a file."""
        return self.dask("worker", self.address, "--nthreads", "1", "--no-nanny", env=env)

    def add_workers(self, count, env=None):
        expected = len(self.client.nthreads()) + count
        workers = [self.start_worker(env) for _ in range(count)]
        wait_until(lambda: len(self.client.nthreads()) == expected)
        return workers

    def busy(self):
        counts = self.client.run(lambda dask_worker: len(dask_worker.state.executing))
        return sum(counts.values())


@pytest.fixture
def cluster(tmp_path_factory):
    made = Cluster(tmp_path_factory.mktemp("cluster"))
    yield made
    made.client.close(timeout=1)
    for process in made.processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
            process.wait()


def test_a_lost_worker_changes_no_byte(cluster):
    doomed, _ = cluster.add_workers(2)
    path = ar1_with({})
    arguments = "run", path, "--no-check", "--draws", 25_000
    cli(*arguments, "--out", "local")
    run = Fork(*arguments, "--scheduler", cluster.address, "--out", "far")
    wait_until(lambda: record("far")["draws"] > 0)
    Path("ar1.py").unlink()
    doomed.kill()
    assert record("far")["draws"] < 25_000
    finish(run)
    assert tables("far") == tables("local")

    cli("init", "yields")
    cli("run", "yields.yaml", "--draws", 5, "--out", "data", "--scheduler", cluster.address)
    cli("resume", "data", "--draws", 10_000, "--scheduler", cluster.address)
    cli("run", "yields.yaml", "--out", "data-local")
    assert tables("data") == tables("data-local")


def ar1_that_first(code):
    """The code runs whenever the file is loaded, which on a worker is inside its first task."""
    return ar1_with({"import math": f"import math, os, signal\n{code}"})


def test_a_worker_that_finds_other_data_refuses(cluster):
    path = ar1_that_first("with open('data.txt') as file: file.read()")
    Path("data.txt").write_text("1")
    (cluster.folder / "data.txt").write_text("2")
    cluster.add_workers(1)
    said = cli("run", path, "--scheduler", cluster.address, "--out", "far", status=1).err
    assert "data.txt, which is not as it was" in said
    assert record("far")["draws"] == 0


def test_a_task_outlives_any_number_of_workers(cluster, caplog):
    path = ar1_that_first("if os.path.exists('deadly'): os._exit(1)")
    (cluster.folder / "deadly").touch()
    run = in_thread(lambda: perfsamp.sample(path, draws=9, scheduler=cluster.address, out="far"))
    for _ in range(4):
        assert "were lost during one task" not in caplog.text
        cluster.start_worker().wait(150)
    wait_until(lambda: "4 workers were lost during one task" in caplog.text or run.done())
    assert "the task itself may be killing them" in caplog.text
    (cluster.folder / "deadly").unlink()
    cluster.start_worker()
    run.result(150)
    cli("run", path, "--draws", 9, "--out", "local")
    assert tables("far") == tables("local")


def test_a_frozen_worker_is_named_and_changes_no_byte(cluster, monkeypatch):
    """The first to begin a task freezes in it, with the job. It is still so at the next run."""
    monkeypatch.setattr(heartbeat, "FROZEN_SECONDS", 1.0)
    path = ar1_that_first(
        "try: os.rename('freeze', f'frozen-{os.getpid()}')\n"
        "except OSError: pass\n"
        "else: os.kill(os.getpid(), signal.SIGSTOP)"
    )
    cluster.add_workers(2)
    pids = cluster.client.run(os.getpid)
    (cluster.folder / "freeze").touch()
    cli("run", path, "--draws", 500, "--out", "local")
    for out in ("mid-run", "at-the-start"):
        said = cli("run", path, "--draws", 500, "--scheduler", cluster.address, "--out", out).err
        (frozen,) = (name for name in pids if (cluster.folder / f"frozen-{pids[name]}").exists())
        assert f"The worker {frozen} has not answered" in said
        assert tables(out) == tables("local")


def test_a_lone_worker_or_a_scheduler_that_thaws_finishes_the_run(cluster, monkeypatch, caplog):
    monkeypatch.setattr(heartbeat, "FROZEN_SECONDS", 0.5)
    (worker,) = cluster.add_workers(1)
    worker.suspend()
    options = {"draws": 500, "scheduler": cluster.address, "out": "far"}
    run = in_thread(lambda: perfsamp.sample(config("ar1"), **options))
    wait_until(lambda: "Waiting for workers" in caplog.text or run.done())
    cluster.scheduler.suspend()
    wait_until(lambda: f"at {cluster.address} has not answered" in caplog.text or run.done())
    cluster.scheduler.resume()
    worker.resume()
    run.result(150)
    assert "answers again" in caplog.text
    cli("run", config("ar1"), "--draws", 500, "--out", "local")
    assert tables("far") == tables("local")


@pytest.mark.parametrize("where", ["cluster", "processes"])
def test_an_error_in_a_chain_from_python_keeps_its_file_and_line(where, request):
    """Such a chain travels as code, and not as a file."""
    failing = {"return float(": "assert x < 3, 'too far'\n    return float("}
    document = yaml.safe_load(ar1_with(UNCOMPILABLE | failing).read_text())
    document["chain"]["model"] = runpy.run_path(str(Path("ar1.py").rename("cell.py")))["chain"]
    options = {"workers": 2}
    if where == "cluster":
        cluster = request.getfixturevalue("cluster")
        cluster.add_workers(1)
        options = {"scheduler": cluster.address}
    said = "cell.py, line 9, in step: AssertionError: too far\n    assert x < 3"
    with pytest.raises(perfsamp.RunError, match=said):
        perfsamp.sample(document, check=False, **options)


def test_tasks_end_with_the_command_and_the_command_with_the_scheduler(cluster):
    cluster.add_workers(1)
    endless = config("gibbs"), "--set", "sampler.M=1e14", "--force", "--scheduler", cluster.address
    for number, status in ((signal.SIGINT, 130), (signal.SIGKILL, -9)):
        run = Fork("run", *endless)
        wait_until(cluster.busy)
        run.send_signal(number)
        finish(run, status)
        wait_until(lambda: not cluster.busy())
    run = Fork("run", *endless, "--out", "run")
    wait_until(cluster.busy)
    cluster.client.close()
    cluster.scheduler.kill()
    assert cluster.address in finish(run, 1).err
    assert record("run")["status"] == "failed"


def test_a_worker_with_another_version_is_refused(cluster):
    other = cluster.folder / "other"
    shutil.copytree(Path(perfsamp.__file__).parent, other / "perfsamp")
    version = other / "perfsamp" / "version.py"
    version.write_text(version.read_text().replace(perfsamp.__version__, "0.0.1"))
    arguments = "run", config("gibbs"), "--scheduler", cluster.address
    early = Fork(*arguments, "--out", "early")
    wait_until(lambda: "Waiting for workers" in early.err.read_text())
    cluster.add_workers(1, {"PYTHONPATH": str(other)})
    assert "another version of perfsamp: 0.0.1" in finish(early, 1).err
    assert record("early")["draws"] == 0
    assert "another version of perfsamp: 0.0.1" in cli(*arguments, status=2).err
    assert not Path("runs").exists()


def test_an_unreachable_scheduler(monkeypatch):
    monkeypatch.setattr("perfsamp.runs.execution.cluster.CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        said = cli("run", config("gibbs"), "--scheduler", address, status=2).err
    assert f"cannot reach a Dask scheduler at {address}" in said
    assert not Path("runs").exists()

"""A real Dask scheduler and real worker processes, on loopback."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from distributed import Client

import perfsamp
from support import ar1_with, cli, config, finish, record, start, tables, wait_until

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
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        log = (self.folder / "log").open("a")
        with log:
            process = subprocess.Popen(
                command, cwd=self.folder, env=os.environ | (env or {}), stdout=log, stderr=log
            )
        self.processes.append(process)
        return process

    def add_workers(self, count, env=None):
        """They run in another folder than the command, so no relative path reaches a file."""
        expected = len(self.client.nthreads()) + count
        arguments = "worker", self.address, "--nthreads", "1", "--no-nanny"
        workers = [self.dask(*arguments, env=env) for _ in range(count)]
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
        process.kill()
        process.wait()


def test_a_lost_worker_changes_no_byte(cluster):
    doomed, _ = cluster.add_workers(2)
    path = ar1_with({})
    cli("run", path, "--draws", 100_000, "--out", "local")
    run = start("run", path, "--draws", 100_000, "--scheduler", cluster.address, "--out", "far")
    wait_until(lambda: record("far")["draws"] > 0)
    Path("ar1.py").unlink()
    doomed.kill()
    assert record("far")["draws"] < 100_000
    finish(run)
    assert tables("far") == tables("local")

    cli("init", "yields")
    cli("run", "yields.yaml", "--draws", 5, "--out", "data", "--scheduler", cluster.address)
    cli("resume", "data", "--draws", 10_000, "--scheduler", cluster.address)
    cli("run", "yields.yaml", "--out", "data-local")
    assert tables("data") == tables("data-local")


def test_tasks_end_with_the_command_and_the_command_with_the_scheduler(cluster):
    cluster.add_workers(1)
    endless = config("gibbs"), "--set", "sampler.M=1e14", "--force", "--scheduler", cluster.address
    for number, status in ((signal.SIGINT, 130), (signal.SIGKILL, -9)):
        run = start("run", *endless)
        wait_until(cluster.busy)
        run.send_signal(number)
        finish(run, status)
        wait_until(lambda: not cluster.busy())
    run = start("run", *endless, "--out", "run")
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
    early = start(*arguments, "--out", "early")
    assert "Waiting for workers" in early.stderr.readline()
    cluster.add_workers(1, {"PYTHONPATH": str(other)})
    assert "another version of perfsamp: 0.0.1" in finish(early, 1).err
    assert record("early")["draws"] == 0
    assert "another version of perfsamp: 0.0.1" in cli(*arguments, status=2).err
    assert not Path("runs").exists()


def test_an_unreachable_scheduler():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        said = cli("run", config("gibbs"), "--scheduler", address, status=2).err
    assert f"cannot reach a Dask scheduler at {address}" in said
    assert not Path("runs").exists()

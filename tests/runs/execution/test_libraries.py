"""A run leaves BLAS and Dask as it found them, and depends on neither's settings."""

import contextlib
import logging
import os
import pickle
import signal
import subprocess
import sys
import threading
from unittest import mock

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import perfsamp
from perfsamp.core import blas
from perfsamp.errors import InputError, RunError
from perfsamp.methods.blocks.meter import Halt
from perfsamp.runs.execution import cluster, silence_logs
from perfsamp.runs.execution.checking import check_in_full
from perfsamp.runs.execution.job import pack_job, unpack_job
from perfsamp.runs.execution.threads import in_thread
from support import config, plan, wait_until, walk_config


def blas_threads():
    return {entry["num_threads"] for entry in threadpool_info() if entry["user_api"] == "blas"}


def probit():
    rng = np.random.default_rng(1)
    data = {"x": rng.normal(size=40), "y": rng.integers(2, size=40)}
    chain = {"model": "regression", "family": "probit", "formula": "y ~ x", "data": data}
    return {"chain": chain, "sampler": {"method": "coupling", "block": 4}}


@pytest.fixture
def two_threads():
    with blas.steady():  # which loads every BLAS
        pass
    with threadpool_limits(2):
        if blas_threads() != {2}:
            pytest.skip("this BLAS cannot be limited")
        yield


def test_any_thread_can_limit_blas_and_the_last_to_leave_restores_it(two_threads):
    entered, leave = threading.Event(), threading.Event()

    def stay():
        with blas.steady():
            first = blas_threads()
            entered.set()
            leave.wait()
            return first, blas_threads()

    other = in_thread(stay)
    entered.wait()
    with blas.steady():
        leave.set()
        assert other.result() == ({1}, {1})
        assert blas_threads() == {1}
    assert blas_threads() == {2}
    with threadpool_limits(1):  # The caller still has a say.
        assert blas_threads() == {1}


def test_a_run_on_two_workers_has_one_blas_thread_and_restores_the_limit(two_threads):
    from perfsamp.models.regression.ball.coupler import BallCoupler

    seen, act, libraries = set(), BallCoupler._act, blas._libraries()

    def spy(*arguments):
        seen.update(library.get_num_threads() for library in libraries)
        return act(*arguments)

    with mock.patch.object(BallCoupler, "_act", spy):
        perfsamp.sample(probit(), draws=40, seed=1, workers=2)
    assert seen == {1}
    assert blas_threads() == {2}


def test_a_blas_that_is_imported_later_is_limited_too(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    script = """
from perfsamp.core.blas import steady
from threadpoolctl import threadpool_info
with steady():
    import scipy.linalg
    assert all(found["num_threads"] == 1 for found in threadpool_info())
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_limit_that_is_kept_for_each_thread_is_restored_in_each(monkeypatch):
    local = threading.local()
    library = mock.Mock(internal_api="mkl")
    library.get_num_threads = lambda: getattr(local, "threads", 4)
    library.set_num_threads = lambda threads: setattr(local, "threads", threads)
    monkeypatch.setattr(blas, "_libraries", lambda: [library])

    def visit():
        return blas.steady()(library.get_num_threads)(), library.get_num_threads()

    with blas.steady():
        assert in_thread(visit).result() == (1, 4)
    assert library.get_num_threads() == 4


def levels():
    return [logging.getLogger(name).level for name in silence_logs.LOGGERS]


def test_dasks_loggers_are_silent_only_during_runs(monkeypatch):
    client = mock.Mock()
    monkeypatch.setitem(sys.modules, "distributed", mock.Mock(Client=client))
    monkeypatch.setattr(cluster, "Heartbeat", lambda *_: mock.MagicMock(undecided=False))
    before, planned = levels(), plan(config("gibbs"))
    assert logging.CRITICAL not in before
    first, second = (cluster.Cluster(planned, "mock", 1, print) for _ in range(2))
    with contextlib.closing(second):
        first.close()
        assert set(levels()) == {logging.CRITICAL}
    wait_until(lambda: levels() == before)
    client.side_effect = OSError
    with pytest.raises(InputError, match="cannot reach"):
        cluster.Cluster(planned, "mock", 1, print)
    assert levels() == before


def test_a_workers_envelope_is_compared_with_the_runs():
    job, sources, constants = pickle.loads(pack_job(plan(config("regression"))))

    def notices(shift):
        said, other = [], constants | {"log_mass": constants["log_mass"] + shift}
        unpack_job(pickle.dumps((job, sources, other)), said.append)
        return said

    assert not notices(0)
    assert "may not be the bytes" in notices(1e-9)[0]
    with pytest.raises(RunError, match="another envelope than the run's"):
        notices(0.01)


@pytest.mark.parametrize("document", [probit, lambda: walk_config(10, 0.45, None)])
def test_a_coupling_check_stops_at_ctrl_c(document, monkeypatch):
    planned, ends = plan(document()), []
    test_bound = type(planned.model).test_bound

    def interrupted(*arguments):
        os.kill(os.getpid(), signal.SIGINT)
        ends.append(in_thread(test_bound, *arguments).exception())

    monkeypatch.setattr(type(planned.model), "test_bound", interrupted)
    with pytest.raises(KeyboardInterrupt):
        check_in_full(planned, 10**12, print)
    wait_until(lambda: ends)
    assert isinstance(ends[0], Halt)

"""The check before a run."""

import os
import signal
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import perfsamp
from claimed_chains import COUNTS, COUNTS_PARAMS, RARE
from distributions import assert_share
from perfsamp.compiling import compiler
from perfsamp.methods.blocks.streams import check_stream, stream
from perfsamp.methods.chains.params import as_attributes
from perfsamp.methods.chains.step_cost import entries_read
from perfsamp.methods.regeneration.plan import RegenerationPlan
from support import ar1_with, cli, config, plan, tables

LOW_LAMBDA = config("ar1"), "--draws", 5, "--set", "drift.lambda=0.61", "--set", "drift.b=2"


def counts(boost, **options):
    return perfsamp.sample(COUNTS, params=COUNTS_PARAMS | {"boost": boost}, seed=1, **options)


@pytest.mark.parametrize(("method", "compiled"), [("auto", True), ("mixture", False)])
def test_a_probability_too_high_and_clipped(method, compiled, monkeypatch, whole_short_check):
    monkeypatch.setattr(compiler, "ENABLED", compiled)
    with pytest.raises(perfsamp.RunError, match="one distribution after regenerating") as caught:
        counts(1.3, method=method, draws=10)
    assert ("the same rate" in str(caught.value)) == (method == "auto")
    run = caught.value.run
    assert (run.draws.shape, run.info["status"], run.info["cause"]) == ((0, 1), "failed", "claim")


def test_the_true_probability_passes_and_gives_the_distribution(whole_short_check):
    assert_share(counts(1.0, draws=4000)["x"] <= 1, stats.poisson.cdf(1, 2))


def test_control_a_short_run_alone_misses_the_clipped_probability():
    assert counts(1.3, draws=100, check=False).info["status"] == "complete"


@pytest.mark.parametrize("compiled", [True, False])
def test_a_lambda_too_low_for_a_short_run_to_see(compiled, monkeypatch, whole_short_check):
    monkeypatch.setattr(compiler, "ENABLED", compiled)
    assert "Refuted: PV <= lambda V outside C" in cli("run", *LOW_LAMBDA, status=1).err
    assert list(Path().iterdir()) == []
    cli("run", *LOW_LAMBDA, "--no-check", "--workers", 1)


def test_it_changes_no_draw():
    cli("run", config("two-state"), "--draws", 200, "--out", "checked")
    cli("run", config("two-state"), "--draws", 200, "--out", "unchecked", "--no-check")
    assert tables("checked") == tables("unchecked")
    assert check_stream(1).random() not in [stream(1, block).random() for block in range(100)]


def test_a_fault_far_out_neither_stops_a_run_nor_hides_a_false_claim(monkeypatch):
    monkeypatch.setattr(compiler, "ENABLED", False)
    faulty = ar1_with({"    return p.rho * x": "    assert abs(x) < 4.5\n    return p.rho * x"})
    assert "unchecked" not in cli("run", faulty, "--draws", 1, "--workers", 1).err
    assert "Refuted: V >= v_min" in cli("run", faulty, "--set", "drift.v_min=0.3", status=1).err


def test_an_uneven_rate_is_no_fault_where_auto_takes_the_mixture(monkeypatch, whole_short_check):
    monkeypatch.setattr(compiler, "ENABLED", False)
    even = plan("two-state").model.chain
    uneven = replace(even, in_small_set=lambda x, p: True, step=lambda x, p, rng: rng.integers(2))
    uneven = replace(uneven, regeneration=lambda x, y, p: 1 - x / 2, drift=lambda x, p: 1.0)
    claims = {"epsilon": 0.5, "lambda": 0.5, "b": 1, "A": 1, "v_min": 1, "v_out": 9}
    options = {"constants": claims, "seed": 1, "draws": 5, "workers": 1}
    run = perfsamp.sample(uneven, settings={"sampler.beta": 1.2}, **options)
    assert run.info["method"] == "mixture"
    with pytest.raises(perfsamp.RunError, match="Refuted: the same rate"):
        perfsamp.sample(uneven, method="excursion", **options)


def test_ctrl_c_ends_it(monkeypatch):
    short_check, ended, findings = RegenerationPlan.short_check, threading.Event(), []

    def interrupted(self, notify):
        try:
            os.kill(os.getpid(), signal.SIGINT)
            assert self.abandoned.wait(100)
            findings.extend(short_check(self, notify))
        finally:
            ended.set()

    monkeypatch.setattr(RegenerationPlan, "short_check", interrupted)
    cli("run", config("ar1"), status=130)
    assert ended.wait(100)
    assert (findings, list(Path().iterdir())) == ([], [])


@pytest.mark.parametrize(
    ("read", "entries"),
    [
        (lambda data: data[7], 1),
        (lambda data: data[:100].sum(), 100),
        (lambda data: sum(data[i] for i in range(len(data))), 500),
        (lambda data: np.exp(data).sum(), 500),
        (lambda data: np.dot(data, np.ones(500)), 500),
    ],
)
def test_its_length_follows_the_data_that_a_step_reads(read, entries):
    chain = replace(RARE, step=lambda x, p, rng: read(p.data))
    assert entries_read(chain, as_attributes({"data": np.zeros(500), "rate": 1})) == entries

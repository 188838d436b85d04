"""A regression's direct run: its blocks, forecast, evidence, refusal, `bounds` and `check`."""

from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
from scipy import optimize

from distributions import TOLERANCE, assert_count, assert_share
from perfsamp.methods.blocks.meter import LIMIT, ORDERS, new_meter
from perfsamp.methods.rejection.radial.proposal import RadialEnvelope
from perfsamp.models.regression.envelope.cubic import Cubic
from perfsamp.models.regression.envelope.radial import RadialBound
from quadrature import Quadrature, simulated, written
from support import cli, plan, record, tables

SMALL, WIDE = simulated("logit", 12, 2), simulated("logit", 150, 40)


def test_the_evidence_and_the_forecast():
    made = cli("run", written(SMALL), "--out", "run")
    evidence, forecast = record("run")["evidence"], record("run")["forecast"]
    assert abs(evidence["log"] - Quadrature(SMALL).log_evidence) <= TOLERANCE * evidence["se"]
    assert f"{evidence['log']:.4f}, with standard error {evidence['se']:.4f}" in made.prose
    proposals = np.loadtxt("run/counts.csv", delimiter=",", skiprows=1)[:, 1]
    assert_share(proposals == 1, 1 / proposals.mean())
    assert evidence["se"] == pytest.approx(proposals.std() / proposals.mean() / 20_000**0.5, 0.05)
    assert forecast["median"] == pytest.approx(proposals.sum(), 0.05)
    assert "evidence" not in cli("run", written(SMALL, prior="flat"), "--draws", 9, "--json").json


def test_proposals_are_counted_across_batches(monkeypatch):
    monkeypatch.setattr("perfsamp.models.regression.envelope.sampler.most_in_batch", lambda size: 2)
    made = cli("run", written(SMALL), "--draws", 1500, "--json").json
    rate = np.exp(Quadrature(SMALL).log_evidence - made["constants"]["log_mass"])
    assert_count(1500, made["totals"]["proposals"], rate)


def test_bytes_and_evidence_do_not_depend_on_workers_or_on_stopping():
    config = written(simulated("probit", 600, 4))
    cli("run", config, "--draws", 9000, "--workers", 1, "--out", "whole")
    cli("run", config, "--draws", 7, "--workers", 3, "--out", "parts")
    assert record("parts")["evidence"]["se"] > 0
    cli("resume", "parts", "--draws", 5000, "--workers", 1)
    cli("resume", "parts", "--draws", 9000, "--workers", 3)
    assert tables("parts") == tables("whole")
    assert record("parts")["evidence"] == record("whole")["evidence"]


def test_the_rates_of_two_envelopes_are_not_pooled(monkeypatch):
    cli("run", written(SMALL), "--draws", 2000, "--out", "run")
    with monkeypatch.context() as release:
        release.setattr(RadialEnvelope.__init__, "__defaults__", (4096, 1 << 12))
        resumed = cli("resume", "run", "--draws", 4000)
    assert "give no evidence" in resumed.prose and "Log evidence" not in resumed.prose
    cli("resume", "run", "--draws", 4100)
    assert record("run")["draws"] == 4100 and record("run")["evidence"] is None


def test_the_shortcut_changes_no_byte():
    planned = plan(written(simulated("logit", 600, 4)))
    sampler, engine = planned.sampler, planned.engine(print)
    quick, passes = engine.run(0, 3000, new_meter()).texts, sampler.passes
    sampler.shortcut.stages = []
    assert engine.run(0, 3000, new_meter()).texts == quick
    assert sampler.passes > 10 * passes


def test_a_hopeless_run_is_refused_and_a_forced_one_heeds_the_clock():
    refusal = " ".join(cli("run", written(WIDE), "--out", "run", status=2).err.split())
    assert "proposals" in refusal and "fewer terms" in refusal and not Path("run").exists()
    cli("run", "fit.yaml", "--out", "run", "--force", "--max-time", "0.1s", status=3)
    assert record("run")["draws"] == 0 and "evidence" not in record("run")


def test_little_work_goes_into_a_hopeless_design(monkeypatch):
    """At 600 × 500 a linear program takes a second, and a knot a thirtieth of one."""
    solve = Mock(wraps=optimize.linprog)
    monkeypatch.setattr(optimize, "linprog", solve)
    knots, add_knot = [], RadialBound.add_knot
    monkeypatch.setattr(RadialBound, "add_knot", lambda *given: knots.append(add_knot(*given)))
    cli("run", written(simulated("logit", 180, 150)), status=2)
    assert solve.call_count == 1 and len(knots) <= 24


def test_a_slow_draw_shows_on_the_meter_and_halts(monkeypatch):
    planned, meter = plan(written(WIDE)), new_meter()
    batches = planned.sampler.batches

    def two_batches(rng, draws):
        for batch in batches(rng, draws):
            meter[LIMIT] = -1 if meter[ORDERS] else meter[LIMIT]
            yield batch

    monkeypatch.setattr(planned.sampler, "batches", two_batches)
    assert len(planned.engine(print).run(0, 1, meter)) == 0 and meter[ORDERS] > 0


def test_bounds_shows_the_envelope():
    rows = cli("bounds", written(SMALL), "--json", "--plot", "envelope.svg").json["rows"]
    assert len(rows) == 20 and all(0 < row["bound"] < row["least"] < row["median"] for row in rows)
    assert rows[0]["beyond"] > 0.1 and rows[-1]["beyond"] < 1e-4
    assert "proven envelope" in Path("envelope.svg").read_text()
    assert "proven bound" in cli("bounds", "fit.yaml").out


def verdicts(config, status):
    rows = cli("check", config, "--steps", 5000, "--json", status=status).json["rows"]
    return {row["claim"]: row["verdict"] for row in rows}


def test_check_passes_and_refutes_a_false_shortcut(monkeypatch):
    config = written(simulated("logit", 600, 3))
    assert verdicts(config, 0) == dict.fromkeys(["envelope", "tails", "shortcut"], "passed")
    bounds = Cubic.bounds
    monkeypatch.setattr(Cubic, "bounds", lambda *given: (np.mean(bounds(*given), axis=0),) * 2)
    assert verdicts(config, 1)["shortcut"] == "refuted"


@pytest.mark.parametrize("rows", [12, 3000])
def test_a_false_envelope_is_refuted_and_stops_a_run(rows, monkeypatch):
    slope = RadialBound.slope
    monkeypatch.setattr(RadialBound, "slope", lambda *given: 1.2 * slope(*given))
    assert verdicts(written(simulated("logit", rows, 2)), 1)["envelope"] == "refuted"
    assert "passed its envelope" in cli("run", "fit.yaml", "--out", "run", status=1).err
    assert record("run")["cause"] == "claim" and record("run")["draws"] == 0

"""Probit regression by coupling: its distribution, its bytes, the choice of it, and its
commands.
"""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from threadpoolctl import threadpool_limits

from distributions import TOLERANCE, assert_independent
from perfsamp.methods.base import Unavailable
from perfsamp.methods.blocks.engine import Layout, new_ledger
from perfsamp.methods.blocks.meter import new_meter
from perfsamp.methods.chains.engine import ChainEngine
from perfsamp.methods.coupling.rounds import fill
from perfsamp.models.regression.ball import coupler, point
from perfsamp.models.regression.ball.level import Reach
from perfsamp.models.regression.ball.spectrum import Spectrum
from perfsamp.models.regression.ball.steps import Steps
from perfsamp.models.regression.envelope.sampler import RegressionSampler
from quadrature import Quadrature, posterior_of, problem, simulated, written
from support import cli, plan, record, tables

DOSE = np.array([-2.0, -1, 0.2, 1, 3])
# Each with a round so short that many fail.
CASES = {
    "skewed": (problem("probit", [], [1, 1, 1], 1.5), 6),
    "trials, and a prior off 0": (
        problem("probit", [DOSE], [0, 0, 1, 3, 2], 0.25, mean=0.5, trials=[2, 0, 4, 3, 2]),
        3,
    ),
    "flat": (problem("probit", [], [5, 2], trials=[9, 7], offset=[0.5, -1]), 2),
}
SMALL, WIDE = simulated("probit", 200, 3), simulated("probit", 500, 40)
COUPLING = ("--method", "coupling")


def engine(case, length, block):
    layout = Layout(1, block, case.x.shape[1], (1, 2))
    return ChainEngine(layout, coupler.BallCoupler(Steps(posterior_of(case))), fill, length)


def block_of(engine, index=0):
    ledger = new_ledger(engine.layout, engine.layout.block)
    assert engine.fill(index, new_meter(), ledger, engine.layout.block) is None
    return ledger


@pytest.mark.parametrize("name", CASES)
def test_the_distribution_when_many_rounds_fail(name):
    ledger = block_of(engine(*CASES[name], 700))
    ((rounds, coalesced),) = ledger.account
    assert coalesced == 701 and rounds > 1.5 * coalesced
    Quadrature(CASES[name][0]).check(ledger.draws)
    assert_independent(ledger.draws[:, -1])


def test_to_take_the_centre_for_the_real_state_fails(monkeypatch):
    monkeypatch.setattr(point, "point_apart", lambda mean, centre, radius, rng: centre)
    with pytest.raises(AssertionError):
        Quadrature(CASES["flat"][0]).check(block_of(engine(*CASES["flat"], 300)).draws)


def test_the_distribution_is_the_direct_methods():
    case = simulated("probit", 100, 5, sd=0.25)
    ours, posterior = block_of(engine(case, 8, 400)).draws, posterior_of(case)
    batches = RegressionSampler(posterior).batches(np.random.default_rng(1), 20_000)
    theirs = np.vstack([batch.draws for batch in batches])

    def features(draws):
        states = np.linalg.solve(posterior.to_beta, (draws - posterior.mode).T).T
        return np.column_stack([states, states**2, posterior.rise(states)])

    scores = stats.ttest_ind(features(ours), features(theirs), equal_var=False).statistic
    assert np.abs(scores).max() < TOLERANCE


def test_a_block_depends_on_neither_the_state_it_inherits_nor_the_threads():
    short = engine(*CASES["trials, and a prior off 0"], 30)
    fresh = block_of(short, 1)
    short._idle_cells[0][:] = 1e6
    again = block_of(short, 1)
    assert (fresh.draws == again.draws).all() and (fresh.counts == again.counts).all()
    draws = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            draws.append(block_of(engine(simulated("probit", 3000, 20), 22, 1)).draws)
    assert (draws[0] == draws[1]).all()


def test_memory_is_flat_in_the_rounds_length():
    peaks = []
    for made in (engine(SMALL, 30, 1), engine(SMALL, 300, 1)):
        tracemalloc.start()
        block_of(made)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 10_000


def test_a_run_its_bytes_and_its_report():
    config = written(SMALL)
    cli("run", config, *COUPLING, "--draws", 30, "--workers", 1, "--out", "whole")
    cli("run", config, *COUPLING, "--draws", 11, "--workers", 3, "--out", "parts")
    cli("resume", "parts", "--draws", 30, "--workers", 2)
    assert tables("parts") == tables("whole")
    made = record("whole")
    (account,) = made["account"]
    # The level step moves the real state. Each other step moves the centre too.
    assert made["totals"]["steps"] == account["rounds"] * (1 + 2 * (account["round"] + 1))
    assert "evidence" not in made and made["vouched_by"] == "perfsamp"
    cli("report", "whole")
    assert "The bound closing" in Path("whole/report.html").read_text()


def test_auto_takes_the_cheaper_and_an_everyday_run_builds_no_ball():
    planned = plan(written(SMALL))
    assert planned.method == "direct" and "ball_steps" not in vars(planned.model)
    planned = plan(written(WIDE))
    assert planned.method == "coupling" and planned.probability > 0.5
    assert "the direct method is forecast at" in " ".join(cli("tune", "fit.yaml").err.split())


@pytest.mark.parametrize("family", ["logit", "poisson"])
def test_coupling_does_not_apply_to(family):
    refusal = cli("run", written(simulated(family, 20, 2)), *COUPLING, status=2).err
    assert f"coupling does not apply to {family}" in " ".join(refusal.split())


def test_a_hopeless_case_is_refused_with_no_long_pilot():
    separated = problem("probit", [DOSE], [0, 0, 0, 1, 1])
    config = written(separated, prior={"sd": 1e4})
    refusal = " ".join(cli("run", config, *COUPLING, "--out", "run", status=2).err.split())
    assert "within 100 steps. A round is forecast at" in refusal and "a smaller sd" in refusal
    assert not Path("run").exists()
    with pytest.raises(Unavailable, match="no ball can be proven"):
        Steps(posterior_of(problem("probit", [[1e9]], [1], 1e8)))


def test_too_many_trials_are_refused():
    Path("counts.csv").write_text("y,n\n400000000,1000000000\n")
    config = written(SMALL, formula="y ~ 1", data={"file": "counts.csv", "trials": "n"})
    assert "1,000,000,000 trials" in " ".join(cli("run", config, *COUPLING, status=2).err.split())
    assert plan(config).method == "direct"


def verdicts(status):
    rows = cli("check", "fit.yaml", *COUPLING, "--steps", 1500, "--json", status=status).json
    return {row["claim"]: row["verdict"] for row in rows["rows"]}


def test_bounds_and_check():
    rows = cli("bounds", written(SMALL), *COUPLING, "--json").json["rows"]
    assert rows[0]["width"] > 1 > 0.05 > rows[-1]["width"] and rows[-1]["chance"] > 0.9
    assert verdicts(0) == {"first_ball": "passed", "ball": "passed"}


@pytest.mark.parametrize(
    ("claim", "owner", "name", "factor"),
    [("first_ball", Reach, "inner", 0.3), ("ball", Spectrum, "least", 1.3)],
)
def test_a_false_ball_is_refuted_and_stops_a_run(claim, owner, name, factor, monkeypatch):
    true = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: factor * true(*given))
    findings = plan(written(SMALL)).model.test_bound(None, 1, 1500)
    assert {finding.key: finding.refuted for finding in findings}[claim]
    refusal = cli("run", "fit.yaml", *COUPLING, "--draws", 300, status=1).err
    assert "the real state left the ball" in " ".join(refusal.split())

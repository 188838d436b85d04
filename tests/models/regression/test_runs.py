"""A regression as a user meets it: the summary, the report, and the run directory."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import perfsamp
from distributions import assert_distribution
from perfsamp.methods.blocks.meter import new_meter
from perfsamp.runs.execution.job import pack_job, unpack_job
from support import CONFIGS, cli, plan, record, tables

ONE = ("--workers", 1)


@pytest.fixture
def example():
    cli("init", "regression")
    return "regression.yaml"


def chain(formula, data, family="logit", prior=None):
    keys = {"family": family, "formula": formula, "data": data, "prior": prior}
    return {"chain": {"model": "regression", **keys}}


def test_rates_by_level_have_their_gamma_distributions():
    """Under a flat prior each level's rate is gamma: its events, over its exposure."""
    data = {"y": [1, 2, 0, 5, 9], "t": [1, 2, 3, 0.5, None], "g": list("bbaab"), "exposure": "t"}
    run = perfsamp.sample(chain("y ~ g", data, "poisson", "flat"), draws=4000, seed=1, workers=1)
    baseline, other = np.exp(run["beta[Intercept]"]), np.exp(run["beta"].sum(axis=1))
    assert_distribution(baseline, stats.gamma(5, scale=1 / 3.5).ppf)
    assert_distribution(other, stats.gamma(3, scale=1 / 3).ppf)
    with pytest.raises(AssertionError):
        assert_distribution(other, stats.gamma(5, scale=1 / 3.5).ppf)


@pytest.mark.parametrize(
    ("family", "ratio"), [("logit", "odds_ratio"), ("probit", None), ("poisson", "rate_ratio")]
)
def test_the_summary_gives_signs_and_ratios(family, ratio):
    Path("c.yaml").write_text(
        f"chain: {{model: regression, family: {family}, formula: y ~ 0 + g + x, data: {{"
        "y: [0, 1, 1, 0, 1, 0], x: [1, 2, 3, 4, 5, 7], g: [a, b, a, b, a, b]}}"
    )
    summary = cli("run", "c.yaml", "--seed", 1, "--out", "r", "--json", *ONE).json["summary"]
    draws = perfsamp.open_run("r")["beta"]
    assert [row["p_positive"] for row in summary] == (draws > 0).mean(axis=0).tolist()
    assert summary[2].keys() & {"odds_ratio", "rate_ratio"} == {ratio} - {None}
    if ratio:
        due = np.quantile(np.exp(draws[:, 2]), [0.05, 0.5, 0.95])
        assert list(summary[2][ratio].values()) == pytest.approx(due, rel=1e-4)
        assert summary[0][ratio] is None  # A level's own value is no ratio.


def test_a_moved_run_needs_no_data_file(example):
    first = cli("run", example, "--draws", 300, "--out", "short", *ONE)
    cli("run", example, "--draws", 5000, "--out", "whole", *ONE)
    cli("tune", example, "--write", "whole/tuned.yaml")
    cli("run", "whole/tuned.yaml", "--draws", 5000, "--out", "tuned", *ONE)
    Path("regression.csv").unlink()
    shutil.move("short", "moved")
    resumed = cli("resume", "moved", "--draws", 5000, *ONE)
    cli("run", "moved/config.yaml", "--out", "again", *ONE)
    assert tables("moved") == tables("whole") == tables("again") == tables("tuned")
    assert len({Path(name, "design.npz").read_bytes() for name in ("moved", "again", "whole")}) == 1
    assert record("moved")["evidence"] == record("whole")["evidence"]
    assert record("again")["data"]["rows_dropped"] == 2
    for said in ("used 298", "line 1", "relapse = yes", "baseline east", "Prior: the default"):
        assert said in first.err
        assert said in resumed.err
    cli("export", "moved")
    with h5py.File("moved/draws.nc") as file:
        assert np.array_equal(file["posterior/beta"][0], perfsamp.open_run("whole").draws)
        assert file["posterior/beta_dim"].asstr()[5] == "dose:site=north"
        assert file["posterior"].attrs["family"] == "logit"


def test_a_worker_needs_no_disk(example):
    here = plan(Path(example), {"chain.prior.sd": {"dose": 1, "others": 5}})
    Path("regression.csv").unlink()
    there = unpack_job(pack_job(here))
    ours, theirs = (p.engine(print).run(0, 50, new_meter()) for p in (here, there))
    assert len(ours) == 50
    assert ours.texts == theirs.texts


def test_a_stored_design_serves_only_its_own_formula(example):
    cli("run", example, "--draws", 10, "--out", "r", *ONE)
    for change in ("formula=relapse ~ dose", "family=poisson"):
        assert (
            "chain.data.file"
            in cli("tune", "r/config.yaml", "--set", f"chain.{change}", status=2).err
        )
    content = Path("r/design.npz").read_bytes()
    Path("r/design.npz").write_bytes(content[:900] + b"?" + content[901:])
    assert "was changed" in cli("resume", "r", "--draws", 20, status=2).err
    assert "not a design" in cli("run", "r/config.yaml", status=2).err


def test_a_data_frame_gives_the_draws_of_its_file():
    frame = pd.read_csv(CONFIGS / "regression.csv")
    prior = {"mean": {"dose": -1}, "sd": {"site=north": 0.5, "others": 3}}

    def draws(data, **options):
        config = chain("relapse ~ dose + site + age", data, prior=prior)
        return perfsamp.sample(config, draws=200, seed=1, workers=1, **options).draws

    due = draws({"file": CONFIGS / "regression.csv"})
    for data in ({"file": frame}, dict(frame), {"file": frame.to_dict("list"), "success": "yes"}):
        assert np.array_equal(draws(data), due)
    assert np.array_equal(draws(frame, out="r"), due)
    assert np.array_equal(perfsamp.sample("r/config.yaml", workers=1).draws, due)

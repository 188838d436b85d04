"""The run's files, its summary, its report and its export."""

import base64
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from pytest import approx

import perfsamp
from perfsamp.methods.blocks.rows import format_rows, parse_rows
from perfsamp.results import summary
from support import ar1_with, cli, config, record


def run(name, *options, status=0):
    return cli("run", config(name), "--out", "run", *options, status=status)


def captions():
    return re.findall("<figcaption>(.*?)</figcaption>", Path("run/report.html").read_text())


@given(
    arrays(
        float,
        array_shapes(min_dims=2, max_dims=2),
        elements=st.floats(allow_nan=False, allow_infinity=False),
    )
)
def test_floats_read_back_exactly(rows):
    text = format_rows(rows)
    assert parse_rows(text, rows.shape[1], float).tobytes() == rows.tobytes()
    assert [list(map(float, line.split(b","))) for line in text.splitlines()] == rows.tolist()


def test_the_files_of_a_run():
    shown = run("styrene").out
    assert all(words in shown for words in ("Constants", "Forecast", "Posterior", "Account", "T*"))
    draws = pd.read_csv("run/draws.csv")
    counts, saved = pd.read_csv("run/counts.csv"), record("run")
    assert list(draws) == ["mu", "sigma2_phi", "sigma2_e", *(f"phi[{i}]" for i in range(1, 14))]
    assert list(counts) == ["t", "proposals", "taus", "steps", "factory_calls", "factory_accepts"]
    assert np.array_equal(
        np.loadtxt("run/draws.csv", delimiter=",", skiprows=1),
        perfsamp.sample(config("styrene")).draws,
    )
    assert saved["totals"] == counts.drop(columns="t").sum().to_dict()
    expected = {"format": 1, "status": "complete", "seed": 2012, "method": "mixture", "draws": 20}
    assert expected.items() <= saved.items()
    assert saved.keys() >= {"version", "factory", "constants", "seconds"}
    account = pd.DataFrame(saved["account"])[["proposed", "accepted", "taus", "steps"]].sum()
    assert account.tolist() == [counts.proposals.sum(), 20, counts.taus.sum(), counts.steps.sum()]


@pytest.mark.parametrize("name", ["gibbs", "two-state"])
@pytest.mark.parametrize(("buffer", "error"), [(2**20, 1e-12), (2**12, 2e-3)])
def test_the_summary_in_fixed_memory(name, buffer, error, monkeypatch):
    monkeypatch.setattr(summary, "BUFFER_VALUES", buffer)
    rows = run(name, "--draws", 20_000, "--method", "excursion", "--json").json["summary"]
    for row, values in zip(rows, perfsamp.open_run("run").draws.T, strict=True):
        assert [row["mean"], row["sd"]] == approx([values.mean(), values.std(ddof=1)], rel=1e-12)
        assert row["se"] == approx(row["sd"] / np.sqrt(20_000))
        for key, level in summary.LEVELS.items():
            low, high = np.quantile(values, [level - error, level + error])
            assert low <= row[key] <= high


def test_quantiles_lead_where_there_is_no_mean():
    shown = run("gibbs", "--set", "chain.data.m=4", "--method", "direct").out
    assert re.search(r"5% +50% +95% +mean", shown)
    assert re.search(r"theta .* - +- +-\n", shown)


def test_data_far_from_0_keep_their_digits_within_80_columns():
    shown = run("gibbs", "--set", "chain.data.ybar=1e12", "--draws", 20).out
    assert re.search(r"\b1000000000000\.\d\d", shown)
    assert max(map(len, shown.splitlines())) <= 80


def test_the_report_repeats_the_summary_and_needs_no_other_file():
    assert run("styrene").out == cli("report", "run").out
    page = Path("run/report.html").read_text()
    assert all(words in page for words in ("proven by perfsamp", "seed 2012", perfsamp.__version__))
    assert all(source.startswith("data:") for source in re.findall('(?:src|href)="(.*?)"', page))
    assert len([caption for caption in captions() if ": p = " in caption]) == 6
    assert "Proposed and accepted n" in captions()


def test_control_the_reports_test_sees_a_wrong_distribution(monkeypatch, blank_figures):
    run("metropolis")
    cli("report", "run")
    assert float(captions()[1].rpartition(" ")[2]) > 1e-4
    monkeypatch.setattr(
        "perfsamp.results.report.reference_draws",
        lambda *_: np.random.default_rng(1).exponential(1.3, (10_000, 1)),
    )
    cli("report", "run")
    assert float(captions()[1].rpartition(" ")[2]) < 1e-4


def test_a_report_never_runs_a_users_code(blank_figures):
    marking = ar1_with({"import math": "import math\nopen('ran', 'w').close()"})
    cli("run", marking, "--draws", 100, "--out", "run")
    Path("ran").unlink()
    cli("report", "run")
    cli("export", "run")
    assert not Path("ran").exists()
    assert "claimed by the user" in Path("run/report.html").read_text()


@pytest.mark.parametrize("slow", [[], ["--set", "sampler.M=1e14", "--force"]])
def test_an_unfinished_run(slow, blank_figures):
    run("gibbs", "--draws", "1e9", "--max-time", "0.1s", *slow, status=3)
    assert "incomplete" in cli("report", "run").err
    assert "incomplete" in Path("run/report.html").read_text()
    assert "incomplete" in cli("export", "run").err


def test_85_groups_make_an_interval_plot():
    means = np.random.default_rng(1).standard_normal(85).tolist()
    run("styrene-auto", "--set", f"chain.data.means={means}", "--method", "direct", "--draws", 300)
    cli("report", "run")
    image = re.search('alt="Intervals: phi" src="[^,]*,(.*?)"', Path("run/report.html").read_text())
    assert b">85<" in base64.b64decode(image[1])


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_opens_the_export():
    import arviz

    run("yields", "--draws", 300)
    cli("export", "run")
    data, kept = arviz.from_netcdf("run/draws.nc"), perfsamp.open_run("run")
    assert data.posterior["phi"].dims == ("chain", "draw", "phi_dim")
    assert np.array_equal(data.posterior["phi"].sel(chain=0, phi_dim="B"), kept["phi[B]"])
    assert np.array_equal(data.sample_stats["proposals"][0], kept.counts["proposals"])
    assert "phi[A]" in arviz.summary(data, kind="stats").index


def test_a_missing_extra_gives_its_command(monkeypatch):
    run("yields", "--draws", 3)
    monkeypatch.setitem(sys.modules, "h5netcdf", None)
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "pip install '.[export]'" in cli("export", "run", status=2).err
    said = cli("resume", "run", "--scheduler", "tcp://127.0.0.1:1", status=2).err
    assert "pip install '.[cluster]'" in said
    assert record("run")["status"] == "complete"


@pytest.mark.parametrize(
    ("arguments", "label"),
    [
        (["bf-bench", "--reps", 50], "nacu-peres"),
        (["bounds"], "a(n)"),
        (["bounds", config("styrene")], "a(n)"),
        (["tune", config("metropolis")], "beta*"),
        (["tune", config("gibbs")], "declared (mixture)"),
    ],
)
def test_plots(arguments, label):
    cli(*arguments, "--plot", "plot.svg")
    assert label in Path("plot.svg").read_text()

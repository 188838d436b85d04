"""`fit`, `predict`, `effects` and `compare`, and their Python forms, as a user meets them."""

import csv
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import perfsamp
from support import ROOT, cli

FIXTURES = ROOT / "tests" / "fixtures" / "format-1"
QUICK = ("--draws", 400, "--seed", 1, "--workers", 1)


def trial():
    rng = np.random.default_rng(3)
    dose = rng.uniform(0, 4, 80).round(2)
    frame = pd.DataFrame({"dose": dose, "site": np.tile(["east", "west"], 40)})
    return frame.assign(ill=np.where(rng.logistic(size=80) > dose - 2, "yes", "no"))


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """They have been moved, and their data file is gone."""
    folder = tmp_path_factory.mktemp("answers")
    trial().to_csv(data := folder / "trial.csv", index=False)
    for name, formula in {"both": "ill ~ dose + site", "site": "ill ~ site"}.items():
        outcome = cli("fit", data, formula, "--out", folder / "made" / name, *QUICK)
        assert "No family was given, so it is logit" in outcome.err
    data.unlink()
    return (folder / "made").rename(folder / "moved")


def test_fit_writes_an_ordinary_run(runs):
    again = perfsamp.sample(runs / "both" / "config.yaml", workers=1)
    direct = perfsamp.fit("ill ~ dose + site", trial(), draws=400, seed=1, workers=1)
    assert np.array_equal(again.draws, direct.draws)
    assert direct.predict().equals(perfsamp.open_run(runs / "both").predict())


def test_a_response_of_numbers_is_gaussian(caplog):
    run = perfsamp.fit("dose ~ site", trial(), draws=5, workers=1)
    assert run.info["family"] == "gaussian" and "so it is gaussian" in caplog.text


def test_new_rows_keep_their_places(runs):
    Path("new.csv").write_text("site,note,dose\nwest,a,1\nwest,b,\nwest,c,3\n")
    rows = cli("predict", runs / "both", "new.csv", "--json", "--out", "out.csv").json["rows"]
    beta = perfsamp.open_run(runs / "both")["beta"]
    assert rows[2]["mean"] == pytest.approx(np.mean(1 / (1 + np.exp(-beta @ [1, 3, 1]))))
    assert rows[1] == dict.fromkeys(rows[0]) | {"row": 2}
    assert np.allclose(pd.read_csv("out.csv"), pd.DataFrame(rows), 1e-14, 0, equal_nan=True)
    assert "probability that ill = yes" in cli("predict", runs / "both", "new.csv").prose


@pytest.mark.parametrize(
    "gap", ["site\nwest\n\neast\n", 'site\nwest\n""\neast\n', "site,a\nwest,1\n,\n\neast,2\n"]
)
def test_a_row_of_blank_cells_keeps_its_place(runs, gap):
    Path("new.csv").write_text(gap)
    rows = cli("predict", runs / "site", "new.csv", "--json").json["rows"]
    assert [row["mean"] is None for row in rows] == [False, True, False]


def test_the_fitted_rows_have_the_places_that_the_file_gives_them():
    Path("d.csv").write_text("case,y,x\nTotal,7,10\na,1,2\n,,\nb,2,5\nc,4,3\n")
    run = perfsamp.fit("y ~ x", {"file": "d.csv", "decimal": "point"}, draws=5, workers=1)
    fitted, again = run.predict()["mean"], run.predict("d.csv")["mean"]
    assert fitted.isna().tolist() == [True, False, True, False, False]
    assert np.allclose(fitted[1:], again[1:], equal_nan=True)


def test_no_new_row_is_taken_for_a_summary(runs):
    new = {"case": ["mean", "low", "high"], "dose": [2, 1, 3], "site": ["east"] * 3}
    mean, low, high = perfsamp.open_run(runs / "both").predict(new)["mean"]
    assert low > mean > high


def test_fit_has_an_option_for_each_key():
    Path("d.csv").write_text("y;f;t\n1;a;1,500\n2;b;2\n-9;a;1\n4;b;1\n3;a;2\n")
    options = ["--levels", "{f: [b, a]}", "--missing", -9, "--decimal", "comma", "--exposure", "t"]
    options += ["--family", "gamma", "--scale-priors", "{shape: {law: half-normal, scale: 3}}"]
    run = cli("fit", "d.csv", "y ~ f", *options, "--out", "run", "--json", *QUICK).json
    assert run["data"]["rows_used"] == 4 and run["summary"][1]["name"] == "beta[f=a]"
    assert run["scale_priors"]["shape"]["scale"] == 3
    assert "as in --success b." in cli("fit", "d.csv", "f ~ 1", status=2).err
    assert "mean of y at each row's own t" in cli("predict", "run").prose  # and not the rate


def test_two_draws_cannot_be_relied_on():
    run = perfsamp.fit("ill ~ dose", trial(), draws=2, seed=1, workers=1)
    assert perfsamp.compare(run, refit=False)["unreliable"].item() == 80


def test_a_hopeless_fit_still_has_an_elpd():
    data = {"y": [0, 10**9, 5 * 10**9]}
    run = perfsamp.fit("y ~ 1", data, family="poisson", draws=200, seed=1, workers=1)
    assert -1e10 < perfsamp.compare(run, refit=False)["elpd"].item() < -1e9


def test_two_results_cannot_share_a_name():
    names = ["a|b", "c", "a", "b|c"]
    with pytest.raises(perfsamp.InputError, match=r"the name cut\[a\|b\|c\]"):
        perfsamp.fit("y ~ 1", {"y": names}, family="ordinal", levels={"y": names})


def test_a_frame_keeps_its_index():
    frame = trial().iloc[::-2].assign(dose=lambda d: d.dose.mask(d.index == 77))
    run = perfsamp.fit("ill ~ dose", frame, draws=50, seed=1, workers=1)
    for table in (run.predict(), run.predict(frame[["dose"]])):
        assert table["mean"].isna().equals(frame.dose.isna())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["new.csv"], "line 3"),
        (["new.csv", "--out", "new.csv"], "would replace the data"),
        (["--out", "out.txt"], "ends in .csv"),
        (["--out", "nowhere/out.csv"], "cannot write"),
        (["--out", "both/draws.csv"], "a part of a run"),
    ],
)
def test_bad_predictions_are_refused(runs, arguments, message):
    shutil.copytree(runs / "both", "both")
    Path("new.csv").write_text("site,dose\nwest,1\nnorth,2\n")
    assert message in cli("predict", "both", *arguments, status=2).err


def test_data_that_are_no_table_are_refused(runs):
    with pytest.raises(perfsamp.InputError, match="cannot be a Series"):
        perfsamp.open_run(runs / "both").predict(trial().iloc[0])
    with pytest.raises(perfsamp.InputError, match="the formula comes first"):
        perfsamp.fit(trial(), "ill ~ dose")


def test_the_csv_keeps_text_as_text():
    names = ["=1+1", 'a,"b"', "-1"]
    data = {"y": names * 5, "x": range(15)}
    perfsamp.fit("y ~ x", data, family="ordinal", levels={"y": names}, draws=20, out="run")
    assert "1: =1+1" in cli("predict", "run", "--out", "out.csv").out
    rows = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    assert [row["category"] for row in rows[:3]] == ["'=1+1", 'a,"b"', "-1"]
    assert [row["category"] for row in cli("effects", "run", "--json").json["rows"]] == names


def test_effects(runs):
    rows = cli("effects", runs / "both", "--json").json["rows"]
    assert [(row["column"], row["level"]) for row in rows] == [("dose", None), ("site", "west")]
    (half,) = cli("effects", runs / "both", "dose", "--level", 0.5, "--json").json["rows"]
    assert rows[0]["lower"] < half["lower"] < half["upper"] < rows[0]["upper"] < 0
    assert "site=west" in cli("effects", runs / "both").out


def test_compare(runs):
    given = [f"{runs}/site/", f"{runs}/both"]
    best, other = cli("compare", *given, "--json").json["rows"]
    assert [other["run"], best["run"]] == given and best["difference"] == 0
    assert other["difference"] == pytest.approx(other["elpd"] - best["elpd"])
    assert best["log_evidence"] == perfsamp.open_run(given[1]).info["evidence"]["log"]
    assert "Leave-one-out" in cli("compare", *given).out


@pytest.mark.parametrize("change", [lambda d: d[1:], lambda d: d.assign(ill=d.ill == "no")])
def test_other_rows_or_responses_are_refused(runs, change):
    other = perfsamp.fit("ill ~ dose", change(trial()), draws=5, workers=1)
    with pytest.raises(perfsamp.InputError, match="cannot be compared"):
        perfsamp.compare(runs / "both", other)


def test_a_run_of_an_earlier_release():
    old = FIXTURES / "regression"
    outcome = cli("predict", old, "--json")
    assert len(outcome.json["rows"]) == 40 and "incomplete" in outcome.err
    assert cli("compare", old, "--no-refit", "--json").json["rows"][0]["unreliable"] == 40
    Path("new.csv").write_text("dose,site,age\n1,east,50\n")
    for arguments in (["effects", old], ["predict", old, "new.csv"]):
        assert "again" in cli(*arguments, status=2).err
    assert "is not a regression" in cli("effects", FIXTURES / "ising", status=2).err


def test_a_run_in_a_notebook():
    run = perfsamp.fit("ill ~ `<b>`", trial().rename(columns={"dose": "<b>"}), draws=99, workers=1)
    draws, summary = run.to_pandas(), run.summary(level=0.5)
    assert np.allclose(summary[["mean", "sd", "upper"]].T, draws.describe().iloc[[1, 2, 6]])
    assert "beta[&lt;b&gt;]" in run._repr_html_() and "<b>" not in run._repr_html_()
    assert pickle.loads(pickle.dumps(run)).effects().equals(run.effects())
    chain = perfsamp.open_run(FIXTURES / "two-state")
    assert chain.summary().index.tolist() == ["x"] and "Posterior" in chain._repr_html_()

"""`at`, `by`, `pairs` and `means`: against R's emmeans, and as a user meets them."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import perfsamp
from answering import effects_of, fit, with_draws
from support import CONFIGS, cli

EMMEANS = pd.read_csv(Path(__file__).with_name("emmeans.tsv"), sep="\t")
TRIAL = pd.read_csv(CONFIGS / "mixed.csv").assign(
    high=lambda d: d.score > 42,
    count=lambda d: (d.score / 4).round(),
    grade=lambda d: np.searchsorted([38, 46], d.score, "right"),
    part=lambda d: np.resize(list("aaabbca"), len(d)),
)


@pytest.mark.parametrize(
    ("model", "response"),
    {
        "gaussian": "score",
        "mixed": "score",
        "logit": "high",
        "poisson": "count",
        "ordinal": "grade",
    }.items(),
)
def test_flat_priors_agree_with_emmeans(model, response):
    """To the order of 1/rows: R has the maximum of the likelihood, and the delta method."""
    formula = f"{response} ~ week * arm + part" + " + (week | patient)" * (model == "mixed")
    run = fit(formula, TRIAL, model.replace("mixed", "gaussian"), 2000, prior="flat")
    one_sd = 0.6827
    tables = [
        run.means(at={"week": [0, 10], "arm": None}, level=one_sd),
        run.effects("arm", at={"week": [0, 10]}, level=one_sd),
        run.effects("part", at={"week": 10}, pairs=True, level=one_sd),
        run.effects("week", at={"week": 4, "arm": None}, level=one_sd),
    ]
    ours, theirs = pd.concat(tables), EMMEANS[EMMEANS.model == model]
    ours = ours[ours.category == "2"] if model == "ordinal" else ours

    def distance(prefix):
        sd = (ours[f"{prefix}upper"] - ours[f"{prefix}lower"]).to_numpy() / 2
        return max(abs(np.log(sd / theirs.se)))

    assert max(abs(ours.population_median.to_numpy() - theirs.estimate) / theirs.se) < 0.2
    assert distance("population_") < 0.15
    assert (distance("") > 0.15) == (model == "mixed")  # The control holds the patients fixed.


def test_trials_count_as_one_row_each():
    sums = pd.DataFrame({"arm": list("abab"), "site": list("ppqq"), "s": [400, 500, 9, 2]})
    sums["n"] = [1000, 1000, 10, 10]
    run = fit("cbind(s, n - s) ~ arm * site", sums, "logit", prior="flat")
    # Under a flat prior each cell's probability is beta(s, n - s).
    assert run.effects("arm")["mean"].item() == pytest.approx((200 - 14) / 2020, abs=0.002)
    assert run.effects("arm", by="site")["mean"].tolist() == pytest.approx([0.1, -0.7], abs=0.012)
    assert run.means(by="arm")["mean"].tolist() == pytest.approx([409 / 1010, 502 / 1010], 0.003)


@pytest.mark.parametrize("family", ["gaussian", "poisson", "logit"])
@pytest.mark.parametrize("terms", ["part + week + arm", "part * log1p(week) + I(week^2):arm"])
@pytest.mark.parametrize("groups", ["(1 | clinic)", "(week || clinic)"])
def test_every_shortcut_gives_the_average_of_the_predictions(family, terms, groups):
    formula = f"high ~ {terms} + {groups} + offset(score / 99)"
    data = TRIAL.assign(high=TRIAL.high.astype(int))
    model = with_draws(formula, data, family, {}, 3)
    model.draws[:] = np.random.default_rng(1).uniform(0, 0.05, model.draws.shape)

    def averages(**changes):
        rows = model.rows({"file": data.assign(**changes)}, True, "test")
        return (
            pd.Series(model.predict_draws(rows, False, None).mean(axis=0)).groupby(data.arm).mean()
        )

    means = model.means(model.conditions({"part": [], "week": [0, 3]}, ["arm"]), 0.9)
    for line in means.itertuples():
        assert line.mean == pytest.approx(averages(**line.at)[line.by["arm"]])
    slopes = effects_of(model, "week", at={"week": [0], "part": ["b"]}, by=["arm"])["mean"]
    exact = (averages(week=1e-5, part="b") - averages(week=-1e-5, part="b")) / 2e-5
    assert np.allclose(slopes, exact)


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("conditions") / "run"
    data = TRIAL.assign(part=TRIAL.part.replace({"b": "b,$\\x$", "c": "c=1"}))
    fit("score ~ week * arm + part + (week | patient)", data, "gaussian", 500, out=folder)
    return folder


def test_the_command_and_python_give_the_same_lines(trial):
    options = ["--at", "week=0,8", "--by", "arm", "--pairs", "--json"]
    rows = cli("effects", trial, "part", "arm", *options).json["rows"]
    run, question = perfsamp.open_run(trial), {"at": {"week": [0, 8]}, "by": "arm", "pairs": True}
    table = run.effects("part", "arm", **question)
    assert table.drop(columns=["week", "arm"]).to_dict("records") == rows
    assert [(row["level"], row["baseline"]) for row in rows[:3]] == [
        ("b,$\\x$", "a"),
        ("c=1", "a"),
        ("c=1", "b,$\\x$"),
    ]
    assert (rows[-1]["at"], rows[-1]["by"]) == ({"week": 8}, {"arm": "treated"})
    draws = run.effect_draws("part", "arm", **question)
    assert np.allclose(draws[:, -1], run["beta[arm=treated]"] + 8 * run["beta[week:arm=treated]"])
    assert np.allclose((draws > 0).mean(axis=0), table.p_positive)
    assert np.allclose(run.effect_draws(population=False).mean(axis=0), run.effects()["mean"])


def test_values_may_be_quoted_repeated_or_left_out(trial):
    def labels(*at):
        options = [word for text in at for word in ("--at", text)]
        return [
            [*row["at"].values()] for row in cli("means", trial, *options, "--json").json["rows"]
        ]

    assert labels("part=b,$\\x$", "part=c=1") == labels('part="b,$\\x$",c=1')
    assert labels("week") == [[week] for week in range(0, 11, 2)]
    assert labels("arm", "week=1/2") == [["placebo", 0.5], ["treated", 0.5]]
    assert "week = 52 is an extrapolation" in cli("means", trial, "--at", "week=52").err
    assert "rows go from 0 to 10" in cli("means", trial, "--at", "week=-1").err
    rows = cli("effects", trial, "--at", "arm", "--at", "part=a", "--json").json["rows"]
    assert [row["column"] for row in rows] == ["week", "week"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--at", "weak=1"], "Did you mean 'week'?"),
        (["--by", "clinic"], "A run keeps no other column"),
        (["--at", "week=nan"], "Give a number"),
        (["--at", "arm=none"], "placebo, treated"),
        (["--at", "patient=P01"], "--by patient"),
        (["arm", "--at", "arm=treated"], "ask for the means"),
        (["--by", "patient", "--at", f"week={','.join(map(str, np.arange(600) / 60))}"], "limit"),
    ],
)
def test_bad_questions_are_refused(trial, options, message):
    assert message in cli("effects", trial, *options, status=2).err


def test_the_terminal_leads_with_the_population(trial):
    shown = cli("effects", trial, "--at", "week=10").out
    assert shown.startswith("Average effects in the population")
    assert shown.count("arm=treated, from placebo, at week=10") == 2 and "fitted groups" in shown
    same = cli("effects", trial, "arm")  # No patient's own effects change it.
    assert same.out.count("arm=treated") == 1 and "the fitted groups alike" in same.prose


def test_plots_name_their_axes_and_series(trial):
    def texts(*arguments):
        cli(arguments[0], trial, *arguments[1:], "--plot", "plot.svg")
        return set(re.findall(r">([^<>]+)</text>", Path("plot.svg").read_text()))

    means = texts("means", "--at", "week", "--by", "part")
    assert means >= {"week", "part", "b,$\\x$", "mean of score (90% interval)"}
    assert texts("effects", "--at", "week") >= {"arm: treated − placebo", "b,$\\x$ − a"}


def test_a_grid_of_whole_numbers_is_whole_and_a_missing_figure_is_null():
    fit("score ~ log(id)", TRIAL.assign(id=TRIAL.index + 1), "gaussian", 20, out="run")
    ids = perfsamp.open_run("run").means(at="id").id
    assert len(ids) == 15 and ids.dtype == int and (ids.min(), ids.max()) == (1, 239)
    rows = cli("effects", "run", "--at", "id=-1,2", "--json").json["rows"]
    assert [row["p_positive"] is None for row in rows] == [True, False]
    outcome = cli("means", "run", "--at", "id=-1,2", "--json", "--plot", "plot.svg")
    assert outcome.json["rows"][0]["mean"] is None and "not finite" in outcome.err


def test_dates_and_an_exposure_can_be_set():
    days = pd.date_range("2024-03-01", periods=6)
    data = pd.DataFrame({"day": days, "t": [1, 2, 3, 1, 2, 3], "y": [3, 5, 9, 4, 9, 20]})
    run = fit("y ~ day", data, "poisson", 200, exposure="t")
    table = run.means(at={"day": ["2024-03-02", days[3]], "t": 10})
    assert table.day.tolist() == ["2024-03-02", "2024-03-04"]
    assert np.allclose(table["mean"], run.predict({"day": days[[1, 3]], "t": [10, 10]})["mean"])

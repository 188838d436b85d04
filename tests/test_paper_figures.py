"""The figures of the paper, as corrected in docs/paper.md."""

import numpy as np
import pytest
from pytest import approx

import perfsamp
from distributions import OneWay, assert_mean, assert_share
from perfsamp.methods.factories import nacu_peres
from perfsamp.methods.factories.envelopes import first_round
from perfsamp.methods.factories.flegal_herbei import minimum
from perfsamp.methods.regeneration.prober import TOUR
from perfsamp.methods.regeneration.ranges import factory_start
from support import STYRENE, cli, config, plan, prober

MEAN_TOURS = {"metropolis": 8.3013, "gibbs": 1.80554}


def test_minimums_of_table_1():
    assert [minimum(a, 1 / 5, 1 / 6) for a in (2, 5, 10, 20)] == [256, 2048, 8192, 32768]
    assert first_round(nacu_peres.envelope, 0.1) == 65536


def test_table_1_from_real_runs():
    rows = cli("bf-bench", "--a", 2, 5, 10, 20, "--seed", 1, "--json").json["rows"]
    minimums = {(row["factory"], row["a"]): row["minimum"] for row in rows}
    assert [minimums["flegal-herbei", a] for a in (2, 5, 10, 20)] == [256, 2048, 8192, 32768]
    assert minimums["nacu-peres", 2] == 65536
    for row in rows:
        assert_share(np.arange(10_000) < round(row["frequency"] * 10_000), row["a"] * 0.01)
    flips = [row["mean"] for row in rows if row["factory"] == "huber"]
    assert np.all(np.less_equal(flips, [28, 108, 215, 430]))


@pytest.mark.parametrize(
    ("name", "figures"),
    [
        (
            "metropolis",
            "lambda 0.9762724 epsilon 0.1227105 A 1.0919733 J 0.99282 beta_star 1.0243042 M 495.02",
        ),
        ("gibbs", "epsilon 0.5750034 A 1.8333333 beta_star 1.3958001 M 13.810326"),
        ("styrene", "epsilon 0.01269784 A 98.363 v_min 50.0 beta_star 1.00055 M 10.19413"),
    ],
)
def test_constants(name, figures):
    constants, words = plan(name).constants(), figures.split()
    for key, printed in zip(words[::2], words[1::2], strict=True):
        assert f"{constants[key]:.{len(printed.partition('.')[2])}f}" == printed


def test_table_2():
    rows = cli("bounds", "--json").json["rows"]
    assert [row["n"] for row in rows] == list(range(1, 21))
    assert " ".join(f"{row['p']:.3f}" for row in rows) == (
        "0.259 0.192 0.142 0.105 0.078 0.058 0.043 0.032 0.023 0.017 "
        "0.013 0.010 0.007 0.005 0.004 0.003 0.002 0.002 0.001 0.001"
    )
    assert " ".join(f"{row['a']:.2f}" for row in rows) == (
        "0.08 0.11 0.14 0.19 0.26 0.35 0.47 0.64 0.86 1.16 "
        "1.57 2.12 2.87 3.87 5.22 7.05 9.52 12.85 17.35 23.42"
    )
    powers = [7, 7, 8, 9, 10, 11, 12, 13, 13, 14, 15]
    assert [row["minimum"] for row in rows] == [None] * 9 + [2**k for k in powers]


def test_the_papers_largest_gibbs_proposal():
    row = cli("bounds", "--n-max", 37, "--json").json["rows"][-1]
    assert (row["n"], round(row["a"], 1), row["minimum"]) == (37, 3848.0, 2**30)


def tour_lengths(name, count):
    return prober(plan(name)).lengths(TOUR, 0, count, 10**6, 10**9)


@pytest.mark.parametrize("name", MEAN_TOURS)
def test_mean_tour(name):
    assert_mean(tour_lengths(name, 1_000_000), MEAN_TOURS[name])


def test_mean_tour_of_styrene():
    assert_mean(tour_lengths("styrene", 50_000), 79.5)


def test_proposals_a_gibbs_draw():
    constants = plan("gibbs").constants()
    weight = constants["kappa"] * constants["M"] / (constants["beta"] - 1)
    assert weight / MEAN_TOURS["gibbs"] == approx(27.317, abs=1e-3)
    assert_mean(perfsamp.sample(config("gibbs"), draws=10_000).counts["proposals"], 27.317)


def test_styrene_rests_on_the_corrected_proof():
    paper = plan("styrene")
    assert paper.tuned.proven.epsilon == approx(0.012698, abs=5e-7)
    assert paper.tuned.proven.drift_rate == approx(0.96874, abs=2e-5)
    assert np.exp(paper.tuned.certificate.log_tour_scale(np.log(1.00008288))) == approx(
        1.2, abs=0.05
    )
    assert abs(factory_start(paper.proposal) - 30_707) <= 1


def test_the_quadratic_drift_on_styrene():
    drift = {"D1": 25.25, "D2": 29.88, "k": 1.313, "t": 0.831}
    constants = plan("styrene-auto", {"drift": drift, "sampler.method": "excursion"}).constants()
    assert constants["epsilon"] == approx(0.0521, abs=5e-5)
    assert constants["lambda"] == approx(0.6872, abs=1e-3)  # D1, D2, k and t are rounded
    assert constants["A"] / constants["v_out"] <= 1.2065


def test_the_exact_answer_for_styrene():
    exact = OneWay(**STYRENE["data"], prior=STYRENE["prior"])
    for axis, values, figures in (
        (0, exact.a, [2.65897, 1.2377, 2.3397, 5.1328]),
        (1, exact.e, [1.33556, 0.8483, 1.2745, 2.0296]),
    ):
        found = [(exact.mass * values).sum(), *map(exact.variance(axis), (0.05, 0.5, 0.95))]
        assert found == approx(figures, rel=3e-4)


def test_table_1_has_the_published_figures_only_at_the_papers_settings():
    quick = "bf-bench", "--a", 2, 3, "--reps", 400, "--seed", 1
    rows = cli(*quick, "--json").json["rows"]
    assert {(r["factory"], r["a"]): r["published"]["mean"] for r in rows if "published" in r} == {
        ("flegal-herbei", 2): 562.9,
        ("nacu-peres", 2): 65536,
    }
    assert rows[0]["frequency_se"] == approx(0.007)
    assert "published 2 256 562.9 21,046" in cli(*quick).prose
    for change in ("--p=0.02", "--omega=0.22", "--delta=0.1"):
        said = cli(*quick, change).prose
        assert "Table 1" in said
        assert "published" not in said


def test_table_2_has_the_published_figures_only_at_the_papers_settings():
    rows = cli("bounds", "--n-max", 21, "--json").json["rows"]
    assert "published" not in rows.pop()
    for row in rows:
        computed = {"p": round(row["p"], 3), "a": round(row["a"], 2), "minimum": row["minimum"]}
        assert row["published"] == computed
    assert "Table 2 of Flegal & Herbei (2012)" in cli("bounds").prose
    for change in ("sampler.beta=1.3", "sampler.kappa=2", "factory.delta=0.1", "chain.data.ybar=2"):
        assert "published" not in cli("bounds", "--set", change).prose


def test_table_4_is_shown_only_at_the_papers_settings():
    quick = "--draws", 2, "--workers", 1
    said = cli("run", config("styrene"), *quick, "--out", "r").prose
    assert "As published, not computed: Table 4" in said
    assert "6 6.513 1.2870 287" in said
    assert "That is expected: it is called only from n = 30,708 on" in said
    other_data = f"chain.data.means={[mean + 1 for mean in STYRENE['data']['means']]}"
    for change in ("sampler.kappa=1.3", other_data):
        assert "published" not in cli("run", "r/config.yaml", *quick, "--set", change).prose

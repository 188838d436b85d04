"""Surv() and strata()."""

from pathlib import Path

import numpy as np
import pytest

from designs import coded, design, notes, refusal
from perfsamp.models.regression.design.response import COUNT
from perfsamp.models.regression.design.stored import load_design
from perfsamp.models.regression.design.survival_times import RISK_SETS, TIMES

INTERVALS = 'Surv(a, b, type = "interval2") ~ x'
INF = np.inf


def with_status(*values):
    return "t,s,x / " + " / ".join(f"{row + 2},{s},{row**2}" for row, s in enumerate(values))


@pytest.mark.parametrize(
    ("left", "statuses", "said"),
    [
        ("Surv(t, s)", (1, 0, 1), "s = 1"),
        ("Surv(t, s)", (2, 1, 2), "s = 2"),
        ("Surv(event = s, time = t)", ("TRUE", "FALSE", "TRUE"), "s = TRUE"),
        ("Surv(t, s, type = 'right')", ("yes", "no", "yes"), "s = yes"),
        ("Surv(t, s == 2)", (2, 0, 2), "s == 2"),
        ("Surv(t, s == 'dead')", ("dead", "alive", "dead"), "s == 'dead'"),
        ("Surv(t, 1 - s)", (0, 1, 0), "1 - s = 1"),
    ],
)
def test_each_coding_of_the_status_is_read_and_named(left, statuses, said):
    found = design(f"{left} ~ .", with_status(*statuses), None)
    assert (found.y.tolist(), found.window.tolist()) == ([2, 3, 4], [0, INF, 0])
    assert (found.names, found.response_type) == (("x",), RISK_SETS.name)
    assert f"the hazard of the event {said} (2 events, 1 censored)" in notes(found)


@pytest.mark.parametrize("left", ["t", "Surv(t)"])
def test_with_no_status_nothing_is_censored(left):
    found = design(f"{left} ~ x", with_status(1, 0, 1), TIMES)
    assert not np.any(found.window) and "nothing is censored" in notes(found)


def test_an_interval_is_open_where_it_lacks_an_end():
    found = design(INTERVALS, "a,b,x / 2,2,1 / 1,4,2 / ,3,3 / 0,5,4 / 6,,5 / ,,6", None)
    assert (found.y.tolist(), found.window.tolist()) == ([2, 1, 0, 0, 6], [0, 3, 3, 5, INF])
    assert found.response_type == TIMES.name and found.about["rows_dropped"] == 1
    assert "1 exact; 1 within an interval; 2 left-censored" in notes(found)


def test_strata_cross_and_are_known_again_in_new_rows():
    data = "u,t,s,x,g,h / 0,2,1,1,a,7 / 1,3,0,2,b,7 / 0,4,1,4,a,8 / 2,5,1,3,b,7"
    found = design("Surv(u, t, s) ~ . + strata(g, h)", data, RISK_SETS)
    assert found.names == ("x",) and "Each of the 3 strata of g, h" in notes(found)
    Path("design.npz").write_bytes(found.to_bytes())
    again = load_design(Path("design.npz"))
    assert again.start.tolist() == [0, 1, 0, 2] and np.array_equal(again.window, found.window)
    new = coded(again, "x,g,h / 1,b,7 / 1,a,8 / 1,b,8").stratum
    assert new[:2].tolist() == found.stratum[1:3].tolist() and new[2] not in found.stratum
    assert "'c' under 'g' is no level" in refusal(again, "x,g,h / 1,c,7", by=coded)


@pytest.mark.parametrize(
    ("formula", "data", "response_type", "said"),
    [
        ("Surv(t, s) ~ x", "t,s,x / 2,1,1 / 0,1,2", None, "line 3: 0 under 't' is a time"),
        ("t ~ x", "t,x / 2,1 / -1,2", TIMES, "line 3: -1 under 't' is a time"),
        ("Surv(u, t, s) ~ x", "u,t,s,x / 0,2,1,1 / 3,3,1,2", None, "line 3: 3 under 't' is not af"),
        ("Surv(t, s) ~ x", with_status(0, 1, 1, 2, 0), None, "line 5: the status 's' is '2'"),
        ("Surv(t, s) ~ x", with_status("alive", "dead"), None, 'Surv(t, s == "dead")'),
        ("Surv(t, s) ~ x", with_status(0, 0), None, "no events: s = 1 holds in none"),
        ("Surv(t, s == 3) ~ x", with_status(1, 2), None, "no events: s == 3 holds in none"),
        (INTERVALS, "a,b,x / 1,2,1 / 3,2,2", None, "line 3: 2 under 'b' is below its 'a'"),
        (INTERVALS, "a,b,x / 1,2,1 / ,0,2", None, "line 3: 0 under 'b' is a time"),
        (INTERVALS, "a,b,x / 1,2,1 / 0,,2", None, "line 3: 0 under 'a' is a time"),
        (INTERVALS, "a,b,x / 1,2,1 / -1,3,2", None, "line 3: -1 under 'a' is a negative time"),
        (INTERVALS, "a,b,x / 1,,1 / 2,,2", None, "no events"),
        (INTERVALS, "a,b,x / 1,2,1", RISK_SETS, "cox does not take"),
        ("Surv(x, t, s) ~ 1", with_status(1, 0), TIMES, "only cox takes"),
        ("Surv(t, s) ~ strata(x)", with_status(1, 0), TIMES, "Write C(x)"),
        ("Surv(t, s) ~ x", with_status(1, 0), COUNT, "is for cox, weibull"),
        ("Surv(t, s) ~ log(t)", with_status(1, 0), None, "both in Surv() and on the right"),
        ("Surv(t, s, type = 'left') ~ x", with_status(1, 0), None, "the forms are"),
        ("Surv(t, s) ~ x:strata(x)", with_status(1, 0), None, "within another term"),
    ],
)
def test_bad_times_are_refused_with_their_line(formula, data, response_type, said):
    assert said in refusal(formula, data, response_type)

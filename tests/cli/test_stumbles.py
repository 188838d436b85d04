"""What a new user writes by mistake, or in good faith: each gets its meaning, or a clear error."""

import functools
import math
import re
from pathlib import Path

import numpy as np
import pytest

import perfsamp
from perfsamp import InputError, MonotoneChain
from perfsamp.compiling.reach import has_open_power
from perfsamp.compiling.wholes import Entries
from perfsamp.methods.chains.reasons import why_uncompiled
from perfsamp.methods.tables import tuning_table
from support import cli, config

ENDS = {"bottom": lambda p: 0, "top": lambda p: 1}


def rooted(x, u, p, square):
    return int(u[0] < math.sqrt(square))


class Rooted:
    def __call__(self, x, u, p):
        return rooted(x, u, p, -1)


@pytest.mark.parametrize("update", [functools.partial(rooted, square=-1), Rooted()])
def test_a_partial_or_an_object_is_blamed_at_its_line(update):
    chain = MonotoneChain(**ENDS, update=update)
    with pytest.raises(InputError, match=r"test_stumbles.py, line \d+, in rooted: ValueError"):
        perfsamp.sample(chain)
    assert "`update` is a partial, a method or an object" in why_uncompiled(Exception(), chain)


@pytest.mark.parametrize("bottom", [0, None])
def test_a_value_in_place_of_a_function_is_named(bottom):
    chain = MonotoneChain(bottom=bottom, top=lambda p: 1, update=lambda x, u, p: 0)
    with pytest.raises(InputError, match="`bottom` must be a function, as in bottom=lambda p:"):
        perfsamp.sample(chain)


def test_a_missing_file_of_a_chain_has_a_remedy(tmp_path):
    (tmp_path / "c.py").write_text("open('absent.txt')\n")
    with pytest.raises(InputError, match=r"from the current folder.*chain\.params"):
        perfsamp.sample({"chain": {"model": f"{tmp_path}/c.py:chain"}})


def test_an_uncompiled_entry_compares_as_in_a_plain_array():
    plain = np.array([0.0, 2.0])
    for test in (lambda x: ~(x[1] > 0), lambda x: ~(x[0] + 1 == 1), lambda x: ~(x[0] >= x[1])):
        assert test(plain.view(Entries)) == test(plain)
    assert "abcd"[plain.view(Entries)[1] + 1] == "d"


def test_a_power_that_numpy_wraps_is_refused():
    def update(x, u, p):
        return int(u[0] < 0.8 * 10 ** p.digits[0] / 1e20)

    chain = MonotoneChain(**ENDS, update=update)
    with pytest.raises(InputError, match=r"line \d+, in update: a whole number passed 2\^63"):
        perfsamp.sample(chain, params={"digits": [20]}, workers=1)
    assert not has_open_power(lambda x: x**2)


def test_tune_counts_a_direct_run_in_proposals():
    outline = {"method": "direct", "constants": {}, "requested": 1, "vouched_by": "perfsamp"}
    table = tuning_table({"tuned": outline | {"forecast": {"median": 2, "q95": 3}}})
    assert table.rows[-1][0] == "proposals a draw, median"


def test_a_response_in_two_letter_cases_is_not_said_to_be_split():
    data = {"y": ["Yes", "no", "YES", "no"], "g": ["Yes", "YES", "YES", "Yes"]}
    chain = {"model": "regression", "family": "logit", "formula": "y ~ g", "data": data}
    notes = perfsamp.sample({"chain": chain}, draws=1, seed=1, workers=1).info["notes"]
    (split,) = [note for note in notes if "different groups" in note]
    assert "under 'g'" in split


def test_the_summary_has_its_level_and_ends_on_the_monte_carlo_error():
    long = "a_name_that_is_long_enough_to_make_the_table_wider_than_a_terminal"
    Path("d.csv").write_text(f"y,{long}\n1,1\n0,2\n0,3\n1,4\n")
    shown = cli("fit", "d.csv", "y ~ .", "--level", 0.5, "--workers", 1, "--out", "r")
    assert re.search(r"mean +sd +25% +50% +75% +MC error\n", shown.out)
    assert "coupling" not in shown.out + shown.err
    row, _ = cli("report", "r", "--level", 0.5, "--json").json["summary"]
    assert (row["lower"], row["upper"]) == (row["q25"], row["q75"])
    assert row["q5"] == pytest.approx(np.quantile(perfsamp.open_run("r").draws[:, 0], 0.05))


def test_only_tune_says_why_a_method_was_passed_over():
    assert "coupling" not in cli("run", config("regression"), "--draws", 5).err
    assert "coupling does not apply" in cli("tune", config("regression")).err


def test_a_config_with_no_model_is_told_so():
    Path("c.yaml").write_text("chain: {family: logit, formula: y ~ x}")
    assert "model: regression" in cli("run", "c.yaml", status=2).err
    assert "regression" in cli("--help").out

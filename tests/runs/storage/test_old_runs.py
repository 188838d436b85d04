"""Runs that earlier releases left unfinished: two of the first, two of the second, and the mixed
models of the third, with the answers that it gave for them.
"""

import json
import shutil

import numpy as np
import pytest

import perfsamp
from support import ROOT, cli, record, tables

FIXTURES = ROOT / "tests" / "fixtures" / "format-1"
ANSWERS = FIXTURES.with_name("answers")
MIXED = ["gaussian-mixed", "logit-mixed", "logit-two-factors"]


@pytest.mark.parametrize("name", ["two-state", "styrene-auto", "regression", "ising", *MIXED])
def test_format_1_opens_and_resumes(name, blank_figures):
    shutil.copytree(FIXTURES / name, "old")
    before, kept = tables("old"), perfsamp.open_run("old")
    assert (kept.info["format"], kept.info["status"]) == (1, "interrupted")
    assert len(kept.draws) == record("old")["draws"] > 0
    cli("report", "old")
    cli("export", "old")
    cli("resume", "old")
    assert record("old")["draws"] == 40
    assert all(map(bytes.startswith, tables("old"), before))
    cli("run", "old/config.yaml", "--out", "unbroken")
    assert tables("old")[1] == tables("unbroken")[1]
    # The last bits of the old draws may be another machine's.
    resumed, unbroken = (perfsamp.open_run(folder).draws for folder in ("old", "unbroken"))
    np.testing.assert_allclose(resumed, unbroken, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("name", MIXED)
@pytest.mark.parametrize("command", [["predict", ANSWERS / "new.csv"], ["effects"]])
def test_an_old_run_gives_its_old_answers(name, command):
    shutil.copytree(FIXTURES / name, "old")
    released = json.loads((ANSWERS / f"{name}.{command[0]}.json").read_text())["rows"]
    rows = cli(command[0], "old", *command[1:], "--json").json["rows"]
    for row, old in zip(rows, released, strict=True):
        assert row.keys() >= old.keys()
        for key, value in old.items():
            # The interval of a new observation is simulated, on a stream that is not promised.
            if not key.startswith("predicted"):
                assert row[key] == (pytest.approx(value) if isinstance(value, float) else value)

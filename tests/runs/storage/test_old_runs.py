"""Runs that earlier releases left unfinished: two of the first, and two of the second."""

import shutil

import numpy as np
import pytest

import perfsamp
from support import ROOT, cli, record, tables

FIXTURES = ROOT / "tests" / "fixtures" / "format-1"


@pytest.mark.parametrize("name", ["two-state", "styrene-auto", "regression", "ising"])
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

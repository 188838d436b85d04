"""A user's data: params from files, and files that a chain reads for itself."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml

import perfsamp
from distributions import assert_share
from perfsamp.runs.execution.job import pack_job, unpack_job
from support import cli, plan, tables

CHAIN = """
from pathlib import Path
import numpy as np
from perfsamp import Chain
{top}
chain = Chain(
    start=lambda p: 0,
    step=lambda x, p, rng: 1 if rng.random() < (({stay}) if x == 1 else {leave}) else 0,
    in_small_set=lambda x, p: x == 0,
    regeneration=lambda x, y, p: 1.0,
    drift=lambda x, p: 1.0 if x == 0 else 100.0,
    constants=lambda p: dict(epsilon=1, b=60, A=60, v_min=1, v_out=100, **{{"lambda": 0.85}}),
)
"""
RUN = "run", "c.yaml", "--no-check", "--workers", 1, "--draws", 4, "--out"
RESUME = "resume", "--workers", 1, "--draws", 8
FROM_FILES = {
    "which": {"file": "d.csv", "column": "which"},
    "w": {"file": "d.csv", "column": "w"},
    "m": {"file": "m.csv"},
}


def write(stay, top="", params=None, leave=0.5):
    Path("c.py").write_text(CHAIN.format(top=top, stay=stay, leave=leave))
    chain = {"model": "c.py:chain", "params": params}
    Path("c.yaml").write_text(yaml.dump({"chain": chain, "seed": 1}))
    Path("d.csv").write_text("which,w\n1,0.1\n0,0.4\n")
    Path("m.csv").write_text("1,2,3\n4,5,6\n")
    set_stay(0.8)
    return Path("c.yaml")


def set_stay(value):
    Path("s.txt").write_text(f"{value}\n")
    np.save("s.npy", value)


def test_params_from_files_outlive_the_files():
    """Whole numbers index, compiled, in a matrix far too large for a config."""
    write("p.w[p.which[0]] * p.m[0, 1] + p.big[-1, p.m[1, 2]]", params=FROM_FILES)
    big = np.zeros((100_000, 7))
    run = perfsamp.sample("c.yaml", params={"big": big}, draws=1000, out="run")
    assert_share(run["x"] == 1, 5 / 7)
    assert plan(Path("run/config.yaml")).engine(print).compiled
    whole = perfsamp.sample("c.yaml", params={"big": big}, draws=1100, check=False)
    for name in ("d.csv", "m.csv", "c.py"):
        Path(name).unlink()
    cli("resume", "run", "--draws", 1100)
    assert np.array_equal(perfsamp.open_run("run").draws, whole.draws)
    np.save("run/param1-big.npy", big + 1)
    assert "param1-big.npy was changed" in cli("resume", "run", status=2).err


def test_workers_and_a_tuned_config_get_the_same_params():
    planned = plan(write("p.w[1] * 2", params=FROM_FILES))
    assert "d.csv: read 2 rows" in " ".join(planned.model.notes)
    Path("other").mkdir()
    cli("tune", "c.yaml", "--write", "other/t.yaml")
    assert "../m.csv" in Path("other/t.yaml").read_text()
    tuned, job = plan(Path("other/t.yaml")), pack_job(planned)
    Path("d.csv").unlink()
    for p in (tuned.model.p, unpack_job(job).model.p):
        assert repr(p) == repr(planned.model.p)
        assert (p.which.dtype, p.w.tolist(), p.m.shape) == (np.int64, [0.1, 0.4], (2, 3))


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"file": "d.csv", "column": "wich"}, "Did you mean 'which'"),
        ({"file": "d.csv", "colum": "w"}, "unknown key 'chain.params.v.colum'"),
        ({"file": "d.csv"}, "A matrix has no header"),
        ({"file": "holes.csv", "column": "b"}, "holes.csv, line 3: b has no value"),
        ({"file": "objects.npy"}, "objects.npy is no array of numbers"),
        ({"file": "none.npy"}, "none.npy does not exist"),
        ({"column": "w"}, "chain.params.v.file is missing"),
    ],
)
def test_bad_params(given, said):
    Path("holes.csv").write_text("a,b\n1,2\n3,\n")
    Path("objects.npy").write_bytes(pickle.dumps([1]))
    assert said in cli("bounds", write(0.8, params={"v": given}), status=2).err


READERS = [
    ("S", "S = float(np.loadtxt('s.txt'))"),
    ("S", "S = float(np.load('s' + '.npy'))"),
    ("S", "import pandas; S = pandas.read_csv('s.txt', header=None).iloc[0, 0]"),
    ("S", "S = float((Path(__file__).parent / 's.txt').read_text())"),
    ("S", "try: S = float(Path('s.txt').read_text())\nexcept Exception: S = 0.3"),
    ("float(Path('s.txt').read_text())", ""),
    ("lazily()", "import functools; lazily = functools.cache(lambda: float(np.loadtxt('s.txt')))"),
]


@pytest.mark.parametrize(("stay", "top"), READERS)
def test_a_resume_refuses_other_data(stay, top, uncompiled):
    write(stay, top, leave=f"0.5 + 0 * ({stay})")
    assert "The chain reads" in cli(*RUN, "run").err
    before = tables("run")
    set_stay(0.3)
    said = cli(*RESUME, "run", status=2).err
    assert "s.txt, which is not as it was" in said.replace("s.npy", "s.txt")
    assert tables("run") == before
    set_stay(0.8)
    cli(*RESUME, "run")
    cli(*RUN, "whole", "--draws", 8)
    assert tables("run") == tables("whole")


def test_a_relative_path_from_another_folder(uncompiled, monkeypatch):
    write(*READERS[4])
    cli(*RUN, "run")
    Path("other").mkdir()
    monkeypatch.chdir("other")
    assert "s.txt, which cannot be read" in cli(*RESUME, "../run", status=2).err
    set_stay(0.3)
    assert "s.txt, which is not as it was" in cli(*RESUME, "../run", status=2).err
    set_stay(0.8)
    cli(*RESUME, "../run")


def test_a_file_first_opened_while_drawing(uncompiled):
    write("float(Path('s.txt').read_text())")
    cli(*RUN, "run", "--workers", 2)
    before = tables("run")
    set_stay(0.3)
    assert "s.txt, which is not among" in cli(*RESUME, "run", status=1).err
    assert tables("run") == before


def test_a_file_that_is_read_unheard(uncompiled):
    write("S", "import pyarrow.csv; S = 2 * pyarrow.csv.read_csv('d.csv')['w'][1].as_py()")
    cli(*RUN, "run")
    Path("d.csv").write_text("which,w\n1,0.1\n0,0.2\n")
    assert "d.csv, which is not as it was" in cli(*RESUME, "run", status=2).err


def test_a_module_of_the_users(uncompiled, monkeypatch):
    Path("my_staying.py").write_text("S = 0.8")
    monkeypatch.syspath_prepend(".")
    write("my_staying.S", "import my_staying")
    cli(*RUN, "run")
    Path("my_staying.py").write_text("S = 0.3")
    assert "my_staying.py, which is not as it was" in cli(*RESUME, "run", status=2).err


@pytest.mark.parametrize("as_object", [False, True])
def test_a_worker_refuses_other_data(as_object):
    planned = plan(write(0.8, leave="float(np.loadtxt('s.txt')) - 0.3"))
    if as_object:
        planned = plan({"chain": {"model": planned.model.chain}})
    job = pack_job(planned)
    unpack_job(job)
    set_stay(0.7)
    with pytest.raises(perfsamp.InputError, match=r"s\.txt, which is not as it was"):
        unpack_job(job)


def test_what_a_chain_writes_is_no_data(uncompiled):
    write(0.8, "with Path('log.csv').open('a') as log: log.write('loaded')")
    assert "The chain reads" not in cli(*RUN, "run").err
    cli(*RESUME, "run")


def test_a_run_that_recorded_no_files_resumes(uncompiled, monkeypatch):
    write(*READERS[0])
    model = type(plan(Path("c.yaml")).model)
    stored = model.stored

    def as_released(self):
        section, files = stored(self)
        del section["reads"]
        return section, files

    monkeypatch.setattr(model, "stored", as_released)
    cli(*RUN, "run")
    cli(*RESUME, "run")
    assert len(perfsamp.open_run("run").draws) == 8


def test_paths_from_home(uncompiled, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    write(0.8)
    run = perfsamp.sample("~/c.yaml", draws=5, out="~/run", workers=1, check=False)
    shutil.move("run", "moved")
    assert np.array_equal(perfsamp.open_run("~/moved").draws, run.draws)

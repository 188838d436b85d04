"""No command harms a user's files: by its output, at a signal, or on a full disk."""

import os
import resource
import shutil
import signal
from pathlib import Path

import pandas as pd
import pytest

import perfsamp
from forks import Fork
from support import cli, finish, wait_until

ROWS = "y,x\n1,0\n2.5,1\n2,2\n4,3\n6,4\n5,5\n"
ESC = "a\x1b[2Jb"


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fitted")
    (folder / "d.csv").write_text(ROWS)
    cli("fit", folder / "d.csv", "y ~ x", "--draws", 200, "--workers", 1, "--out", folder / "r")
    return folder


@pytest.fixture
def run(fitted):
    """A copy, so the data are no longer where the fit read them."""
    shutil.copytree(fitted, ".", dirs_exist_ok=True)
    return "r"


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("arguments", "what"),
    [
        ("predict r --out d.csv", "the data"),
        ("predict r new.csv --out r/../d.csv", "the data"),
        ("predict r link.csv --out new.csv", "the data"),
        ("predict r --out r/draws.csv", "a part of a run"),
        ("predict r --out other/counts.csv", "a part of a run"),
        ("report r --out d.html", "the data"),
        ("export r --out d.nc", "the data"),
        ("means r --plot d.svg", "the data"),
        ("bounds c.svg --plot c.svg", "the data or the config"),
    ],
)
def test_no_output_replaces_an_input_or_a_run(run, arguments, what):
    for name in ("d.html", "d.nc", "d.svg", "c.svg"):
        shutil.copy("d.csv", name)
    shutil.copytree(run, "other")
    Path("new.csv").write_text("x\n1\n")
    Path("link.csv").symlink_to("new.csv")
    before = files()
    assert f"would replace {what}" in cli(*arguments.split(), status=2).err
    assert files() == before


def test_the_data_of_a_nonlinear_formula_are_known_too():
    Path("d.csv").write_text("y,x,g\n1,1,a\n2.5,2,a\n2,1,b\n4,3,b\n")
    formula, priors = "y ~ top[g] * x / pi", {"top": "normal(0, 9)"}
    perfsamp.fit(formula, "d.csv", priors=priors, draws=5, workers=1, out="r")
    assert "would replace the data" in cli("predict", "r", "--out", "d.csv", status=2).err


def test_an_output_replaces_any_other_file(run):
    Path("out.csv").write_text("x,z\n1,2\n")
    for _ in range(2):
        cli("predict", run, "--out", "out.csv")
        assert Path("out.csv").read_text().startswith("row,mean,")


@pytest.mark.parametrize("size", [100, 20_000])
def test_an_export_past_the_limit_on_a_files_size(run, size):
    before, limits = files(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        said = cli("export", run, status=1).err
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert said.startswith("Error: cannot write r/draws.nc: File too large.")
    assert said.count("\n") == 1
    assert files() == before


@pytest.mark.parametrize(
    ("arguments", "number"),
    [
        ("predict r --out out.csv", signal.SIGTERM),
        ("export r", signal.SIGINT),
        ("report r", signal.SIGTERM),
        ("effects r", signal.SIGHUP),
        ("means r --plot p.png", signal.SIGINT),
        ("compare r r", signal.SIGTERM),
    ],
)
def test_a_signal_ends_a_command_and_leaves_no_draft(run, arguments, number):
    process = Fork(*arguments.split(), module="held_command")
    wait_until(Path("waiting").exists)
    os.kill(process.pid, number)
    assert finish(process, 130).err.endswith("Interrupted.\n")
    assert not list(Path().rglob(".*"))


@pytest.mark.usefixtures("blank_figures")
def test_an_escape_in_a_name_or_a_label_stays_text(caplog):
    frame = pd.DataFrame(
        {
            f"y{ESC}": [1, 2.5, 2, 4, 6, 5, 8, 7],
            f"x{ESC}": [0, 1, 2, 3, 4, 5, 7, 9],
            f"f{ESC}": ["p", ESC] * 4,
            f"g{ESC}": [ESC, ESC, "u", "u", "v", "v", "v", "u"],
        }
    )
    formula = f"`y{ESC}` ~ `x{ESC}` + `f{ESC}` + (1 | `g{ESC}`)"
    run = perfsamp.fit(formula, frame, draws=100, seed=1, workers=1, out="r")
    tables = [run.summary(), run.effects(), run.predict(frame), perfsamp.compare(run, refit=False)]
    tables.append(run.means(by=f"g{ESC}", at=f"f{ESC}"))
    shown = [repr(run), run._repr_html_(), caplog.text, *(table.to_csv() for table in tables)]
    for command in ("effects", "predict", "report", "means"):
        shown += cli(command, "r")[1:]
    shown += [Path("r", name).read_text() for name in ("report.html", "draws.csv")]
    with pytest.raises(perfsamp.InputError) as error:
        run.effects("nothing")
    assert [text[:300] for text in (*shown, str(error.value)) if "\x1b" in text] == []
    assert len(run.effects(f"x{ESC}")) == 1

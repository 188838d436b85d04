import subprocess
import sys
from pathlib import Path

import pytest

import perfsamp
from forks import Fork
from perfsamp.cli.group import perfsamp as group
from support import CONFIGS, cli, config, finish, plan, start

EXAMPLES = [path.stem for path in CONFIGS.glob("*.yaml")]


@pytest.mark.parametrize("command", [[], *([name] for name in group.commands)])
def test_each_help_has_an_example(command):
    assert f"perfsamp {''.join(command)}" in cli(*command, "--help").out.partition("Example:")[2]


def test_version():
    assert cli("--version").out == f"perfsamp {perfsamp.__version__}\n"


@pytest.mark.parametrize("arguments", [["--help"], ["bounds"], ["bounds", str(config("ar1"))]])
def test_numba_is_not_loaded(arguments):
    code = f"import sys, perfsamp.cli as c; c.invoke({arguments}); print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("False\n")


def test_both_ways_to_give_several_a():
    spelled = ["--a 2 5", "--a 2 --a 5", "--a=2 5"]
    shown = {cli("bf-bench", *a.split(), "--reps", 20, "--seed", 1).out for a in spelled}
    assert len(shown) == 1
    assert "frequency" in shown.pop()


def test_bounds_in_ranges():
    rows = cli("bounds", config("styrene"), "--json").json["rows"]
    assert len(rows) < 30
    assert sum(row["p_range"] for row in rows) == pytest.approx(1, abs=0.01)
    assert all((row["minimum"] is None) == (row["a"] <= 1) for row in rows)


@pytest.mark.parametrize("name", EXAMPLES)
def test_init_writes_all_that_an_example_needs(name):
    assert name in cli("init").out
    cli("init", name, "new")
    assert plan(Path("new", f"{name}.yaml")).constants() == plan(name).constants()


def test_init_overwrites_nothing():
    Path("ar1.py").write_text("mine")
    assert "ar1.py already exists" in cli("init", "ar1", status=2).err
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"ar1.py": "mine"}
    assert "Did you mean 'styrene'" in cli("init", "styren", status=2).err


@pytest.mark.parametrize("name", EXAMPLES)
def test_tables_fit_80_columns_in_ascii(name, monkeypatch):
    monkeypatch.setattr("perfsamp.display.terminal.WIDEST", 80)  # as in a terminal so narrow
    commands = ["bounds"], ["tune"], ["run", "--draws", 20, "--out", "run"]
    shown = "".join(cli(first, config(name), *rest).out for first, *rest in commands)
    assert max(map(len, shown.splitlines())) <= 80
    assert shown.isascii()


def test_an_ascii_locale():
    labels = "chain.data.labels=" + str([f"Zo\\u00eb {i}" for i in range(13)]).replace("'", '"')
    env = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "NO_COLOR": "1"}
    arguments = config("styrene-auto"), "--method", "direct", "--set", labels.replace("\\\\", "\\")
    shown = finish(start("run", *arguments, "--out", "run", env=env)).out
    assert "phi[Zo\\xeb 0]" in shown
    assert "\x1b" not in shown
    assert perfsamp.open_run("run").columns[3] == "phi[Zoë 0]"


def test_new_parameter_values_need_no_compiling():
    cli("run", config("styrene-auto"), "--draws", 1)
    other = "--set", "chain.data={means: [1, 2, 4], sizes: [2, 3, 4], sse: 5}"
    assert "Compiling" not in finish(Fork("run", config("styrene-auto"), *other, "--draws", 1)).err


def test_a_failed_sample_hands_over_its_draws():
    with pytest.raises(perfsamp.RunError, match="v_out") as failure:
        perfsamp.sample(config("ar1"), constants={"v_out": 1.9401}, draws=100_000, check=False)
    assert failure.value.run.info["status"] == "failed"
    assert len(failure.value.run.draws) == failure.value.run.info["draws"]

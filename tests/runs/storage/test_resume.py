import errno
import functools
import itertools
import os
import resource
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import perfsamp
from forks import Fork
from perfsamp.runs.execution import schedule
from perfsamp.runs.storage import writer
from support import ROOT, ar1_with, cli, config, finish, record, start, tables, wait_until

ENDLESS = "--no-check", "--draws", "1e9", "--out", "run"


@pytest.fixture(autouse=True)
def short_replay(monkeypatch):
    """These tests load one chain some hundreds of times."""
    monkeypatch.setattr("perfsamp.methods.chains.machine.REPLAYED", (4, 4))


@functools.lru_cache(maxsize=2)
def unbroken(name, draws):
    shutil.rmtree("unbroken", ignore_errors=True)
    cli("run", config(name), "--draws", draws, "--no-check", "--out", "unbroken")
    return tables("unbroken"), record("unbroken")


def assert_as_unbroken(folder, name="ar1"):
    expected_tables, expected = unbroken(name, record(folder)["draws"])
    assert tables(folder) == expected_tables
    for key in ("status", "totals", "account"):
        assert record(folder)[key] == expected[key]


def extend(folder, more=100):
    rows = tables(folder)[0].count(b"\n")
    return cli("resume", folder, "--draws", rows + more)


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_a_kill_at_every_point_of_the_writing():
    script = ROOT / "tests" / "kit" / "dying_runs.py"
    subprocess.run([sys.executable, script, config("ar1"), "70"], check=True)
    last = max(int(folder.name[4:]) for folder in Path().glob("new-*"))
    new = [Path(f"new-{point}") for point in range(1, last + 1)]
    old = {folder: folder.stat().st_ino for folder in Path().glob("empty-*")}
    began = [folder for folder in (*new, *old) if (folder / "config.yaml").exists()]
    assert len(began) >= 35
    assert any(not (folder / "run.json").exists() for folder in began)
    assert any((folder / ".run.json.new").exists() for folder in began)
    assert all(len(set(folders) - set(began)) >= 8 for folders in (new, old))
    for folder in (*new, *old):
        if folder in began:
            cli("resume", folder)
        else:
            assert not list(folder.glob("[!.]*"))
            assert folder.exists() == (folder in old)
            assert "not a run directory" in cli("resume", folder, status=2).err
            cli("run", config("ar1"), "--draws", 70, "--no-check", "--out", folder)
        assert record(folder)["draws"] == 70
        assert_as_unbroken(folder)
    assert not list(Path().glob("**/.*"))
    assert old == {folder: folder.stat().st_ino for folder in old}


def test_a_run_that_the_first_release_left_before_its_record():
    cli("run", config("ar1"), "--draws", 70, "--out", "run")
    for name in ("run.json", "counts.csv"):
        Path("run", name).unlink()
    Path("run/draws.csv").write_bytes(b"")
    shutil.copytree("run", "earlier", ignore=shutil.ignore_patterns("config.yaml"))
    assert "stopped before it began" in cli("resume", "earlier", status=2).err
    cli("resume", "run")
    assert_as_unbroken("run")


@pytest.mark.parametrize("out", ["run", "."])
def test_two_runs_that_begin_at_once_share_no_folder(monkeypatch, out):
    begin, said = writer.Writer.begin, []

    def begin_beside_another(self, *arguments):
        monkeypatch.setattr(writer.Writer, "begin", begin)
        begin(self, *arguments)
        said.append(cli("run", config("metropolis"), "--out", out, status=2).err)

    monkeypatch.setattr(writer.Writer, "begin", begin_beside_another)
    cli("run", config("yields"), "--draws", 5, "--out", out)
    assert "another perfsamp" in said[0]
    assert perfsamp.open_run(out).info["model"] == "random-effects"


def test_a_report_and_an_export_that_go_out_of_date_are_pointed_out():
    cli("run", config("yields"), "--draws", 3, "--out", "my run")
    assert "out of date" not in cli("resume", "my run", "--draws", 4).err
    cli("report", "my run")
    cli("export", "my run")
    assert "out of date" not in cli("resume", "my run").err
    said = cli("resume", "my run", "--draws", 9).err
    for name, command in (("report.html", "report"), ("draws.nc", "export")):
        assert f"{name} will be out of date: it lacks every draw after the first 4" in said
        assert f"perfsamp {command} 'my run'" in said


@pytest.mark.parametrize("lasting", [True, False])
def test_a_write_that_fails_at_every_point(monkeypatch, lasting):
    monkeypatch.setattr(schedule, "TASK_VALUES", 1)
    monkeypatch.setattr(writer, "COMMIT_EVERY", 0)
    for point in range(20):
        calls = itertools.count()

        def failing(function, calls=calls, point=point):
            def call(*arguments):
                if (now := next(calls)) == point or (lasting and now > point):
                    if function.__name__ == "write":
                        function(arguments[0], arguments[1][:5])
                    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
                return function(*arguments)

            return call

        with monkeypatch.context() as patch:
            patch.setattr(os, "write", failing(os.write))
            patch.setattr(os, "fsync", failing(os.fsync))
            options = "--no-check", "--draws", 100, "--workers", 1, "--out", point
            assert "No space left" in cli("run", config("ar1"), *options, status=1).err
        if Path(str(point)).exists():
            cli("resume", point)
        else:
            assert not list(Path().glob(".*"))
            cli("run", config("ar1"), *options)
        assert_as_unbroken(str(point))


def test_a_real_limit_on_the_size_of_files():
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    said = finish(start("run", config("yields"), "--out", "run", preexec_fn=limit), 1).err
    assert "File too large" in said
    assert "perfsamp resume run" in said
    cli("resume", "run")
    assert_as_unbroken("run", "yields")


@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 130), (signal.SIGKILL, -9)]
)
def test_a_signal_while_readers_come_and_a_second_writer_is_refused(number, status):
    run = Fork("run", config("ar1"), *ENDLESS, "--workers", 1)
    wait_until(lambda: record("run")["draws"] > 0)
    assert "another perfsamp" in cli("resume", "run", status=2).err
    seen = perfsamp.open_run("run")
    run.send_signal(number)
    finish(run, status)
    assert record("run")["draws"] >= len(seen.draws) > 0
    extend("run")
    assert_as_unbroken("run")


def test_max_time_says_what_to_do():
    said = cli("run", config("styrene-auto"), *ENDLESS, "--max-time", "0.2s", status=3).err
    for words in ("incomplete", "slightly favours quick draws", "perfsamp resume run"):
        assert words in said
    extend("run")
    assert_as_unbroken("run", "styrene-auto")


def test_a_moved_run_ignores_later_edits():
    cli("run", ar1_with({}), "--draws", 21, "--out", "run")
    ar1_with({"p.rho * x +": "0 * x +"}).unlink()
    Path("run").rename("moved")
    cli("resume", "moved", "--draws", 100)
    assert_as_unbroken("moved")
    assert "already has 100 draws" in cli("resume", "moved", "--draws", 50, status=2).err
    cli("run", "moved/config.yaml", "--out", "again")
    assert tables("again") == tables("moved")


@pytest.mark.parametrize("name", ["draws.csv", "counts.csv"])
@pytest.mark.parametrize(
    "tear", [lambda data: data[:-1], lambda data: data[:-7], lambda data: data + b"1"]
)
def test_a_torn_last_row_is_mended(name, tear):
    cli("run", config("ar1"), "--draws", 50, "--no-check", "--out", "run")
    Path("run", name).write_bytes(tear(Path("run", name).read_bytes()))
    assert len(perfsamp.open_run("run").draws) == 50
    assert "Mended" in extend("run").err
    assert_as_unbroken("run")


def on_line(number, change):
    def edit(data):
        lines = data.splitlines(keepends=True)
        lines[number - 1] = change(lines[number - 1])
        return b"".join(lines)

    return edit


@pytest.mark.parametrize(
    ("name", "edit", "said"),
    [
        ("draws.csv", on_line(9, lambda line: b"oops\n"), "line 9 is not a row"),
        ("draws.csv", on_line(9, lambda line: line[:3] + line[-2:2:-1] + b"\n"), "was changed"),
        ("draws.csv", on_line(1, lambda line: b"y\n"), "was changed"),
        ("draws.csv", lambda data: data[:300], "has lost rows"),
        ("draws.csv", lambda data: b"", "has lost rows"),
        ("draws.csv", lambda data: data + b"0.5\n", "rows added"),
        ("draws.csv", None, "cannot be read"),
        ("counts.csv", on_line(9, lambda line: b""), "counts.csv"),
        ("counts.csv", None, "cannot be read"),
        ("run.json", lambda data: data[:100], "not as perfsamp wrote it"),
        ("run.json", lambda data: data.replace(b'"draws": 50', b'"draws": 40'), "not as perfsamp"),
        ("run.json", lambda data: data.replace(b'"format": 1', b'"format": 2'), "Upgrade"),
        ("run.json", None, "is missing"),
        ("config.yaml", lambda data: data.replace(b"2012", b"2013"), "was changed"),
        ("chain.py", lambda data: data.replace(b"0.25", b"0.26"), "was changed"),
        ("chain.py", None, "is missing"),
    ],
)
def test_other_damage_is_named_and_never_sampled_over(name, edit, said):
    cli("run", config("ar1"), "--draws", 50, "--no-check", "--out", "run")
    path = Path("run", name)
    if edit:
        path.write_bytes(edit(path.read_bytes()))
    else:
        path.unlink()
    before = contents("run")
    message = cli("resume", "run", "--draws", 100, status=2).err
    assert name in message
    assert said in message
    assert contents("run") == before

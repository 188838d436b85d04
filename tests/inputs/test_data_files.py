import io
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import perfsamp
from perfsamp.errors import InputError
from perfsamp.inputs import limits, yaml_file
from perfsamp.inputs.groups import read_groups
from perfsamp.inputs.section import Section
from support import cli, plan, tables

CLEAN = "Batch,Yield\nA,1.5\nA,2.25\nCafé,-3\nCafé,1234.5\nB,4e-1\nB,7\nD,2\nD,3\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
DATA = {"file": "data.csv", "group": "Batch", "value": "Yield"}


def read(text, **more):
    Path("data.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_groups(Section(DATA | more, "test"), Path(), grouped=True)


def quoted(text):
    return "".join('"' + line.replace(",", '","') + '"\n' for line in text.splitlines())


FORMS = {
    "semicolons": SEMICOLONS,
    "semicolons and points": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and commas": SEMICOLONS.replace(";", "\t"),
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "windows-1252": SEMICOLONS.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "quotes": quoted(CLEAN),
    "quoted decimal commas": quoted(CLEAN).replace(".", ","),
    "title": "Yield by batch, 2024\nYield\n\n" + CLEAN,
    "separator line": "sep=;\n" + SEMICOLONS,
    "blank rows": "\n" + CLEAN.replace("\nB", "\n\n,\n  \nB"),
    "header in other case": CLEAN.replace("Batch,Yield", " BATCH , yield "),
    "spaces": CLEAN.replace(",", " , "),
    "more columns": "".join(f'x,{line},"a\nb",\n' for line in CLEAN.splitlines()),
    "decomposed accent": CLEAN.replace("é", "e\u0301", 1),
    "thousands": SEMICOLONS.replace("1234", "1.234"),
}


@pytest.mark.parametrize("form", FORMS)
def test_files_as_people_save_them(form):
    clean = read(CLEAN)
    assert clean.labels == ("A", "Café", "B", "D")
    assert clean.means == (1.875, 615.75, 3.7, 2.5)
    assert read(FORMS[form])[:4] == clean[:4]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (CLEAN + "B,seven\n", "line 10: 'seven' under 'Yield' is not a number"),
        (CLEAN + "B,inf\n", "line 10: 'inf'"),
        (CLEAN + "B,1e999\n", "line 10: '1e999' is beyond"),
        (CLEAN + "B,1,5\n", "line 10: 3 cell"),
        (CLEAN + "Source: a book\n", "line 10: 1 cell"),
        (CLEAN.replace("B,7", '"B,7'), "line 7: a quotation mark"),
        (SEMICOLONS + "B;1.5\n", "line 10: '1.5'"),
        ("Batch;Yield\nA;1.545\nA;1.440\n", "line 2: '1.545' could be 1.545 or 1545"),
        (CLEAN.replace("Yield", "Yeild"), "Did you mean 'Yeild'"),
        ("Batch,Yield,Yield\nA,1,2\n", "2 columns are named 'Yield'"),
        ("Batch,Yield\n", "no values"),
        ("", "no rows"),
        (b"PK\x03\x04", ".xlsx"),
    ],
)
def test_what_is_refused(text, said):
    with pytest.raises(InputError, match=r"data\.csv") as refusal:
        read(text)
    assert said in str(refusal.value)


def test_the_decimal_mark_can_be_named():
    text = "Batch;Yield\nA;1.545\n"
    assert [read(text, decimal=mark).means for mark in ("point", "comma")] == [(1.545,), (1545,)]


def test_a_row_of_totals_is_pointed_out():
    (notice,) = read(CLEAN + "Total,1247.65\n").notices
    assert "left out 1 summary row, with 'Total' on line 10" in notice


def test_missing_values_are_dropped_and_counted():
    groups = read(CLEAN + "B,NA\nE,\n,5\n")
    assert groups[:4] == read(CLEAN)[:4]
    assert groups.notices == (
        "data.csv: dropped 2 rows with a missing value, from line 10.",
        "data.csv: dropped 1 row with a missing group, from line 12.",
    )


def test_data_near_1e9_lose_nothing():
    values = 1e9 + np.random.default_rng(1).standard_normal((3, 2000))
    rows = "".join(f"{g},{v!r}\n" for g, group in enumerate(values.tolist()) for v in group)
    exact = [[Fraction(v) for v in group] for group in values]
    sse = sum(sum(v * v for v in group) - sum(group) ** 2 / len(group) for group in exact)
    assert read(f"Batch,Yield\n{rows}").sse == approx(float(sse), rel=1e-12)


def test_the_limits():
    with pytest.raises(InputError, match="more than 10,000,000 rows"):
        read("Batch,Yield\n" + "A,1\n" * (limits.MAX_ROWS + 200))
    with pytest.raises(InputError, match="more than 20,000 groups"):
        read("Batch,Yield\n" + "".join(f"{g},1\n" for g in range(limits.MAX_GROUPS + 1)))


def test_gibbs_reads_one_column():
    Path("y.csv").write_text("y\n1,5\n2,5\n5\n")
    chain = plan({"chain": {"model": "gibbs", "data": {"file": "y.csv", "value": "y"}}}).document()
    assert chain["chain"]["data"] == {"ybar": 3, "s2": approx(6.5 / 3), "m": 3}


def write_config(text):
    Path("data.csv").write_text(text)
    Path("c.yaml").write_text(f"chain: {{model: random-effects, data: {DATA}}}\nseed: 1\ndraws: 30")


def test_labels_stay_text():
    labels = [
        "[red]",
        "=1+1",
        "01",
        "no",
        "<script>alert(1)</script>",
        "$\\frac$",
        "a,b",
        "\x1b[31m",
    ]
    write_config(
        "Batch,Yield\n" + "".join(f'"{g}",{i * j}\n' for i, g in enumerate(labels) for j in (1, 2))
    )
    shown = cli("run", "c.yaml", "--out", "run").out
    assert all(f"phi[{label}]" in shown for label in ("[red]", "=1+1", "01", "\\x1b[31m"))
    assert perfsamp.open_run("run").columns[3:-1] == tuple(f"phi[{g}]" for g in labels[:-1])
    cli("run", "run/config.yaml", "--out", "again")
    assert tables("again") == tables("run")
    cli("report", "run")
    assert "<script>" not in Path("run/report.html").read_text()


def test_a_run_of_many_groups_needs_its_data_file_no_more():
    values = np.random.default_rng(1).standard_normal(25_000)
    write_config(
        "Batch,Yield\n" + "".join(f"group {i % 10_000},{v}\n" for i, v in enumerate(values))
    )
    cli("run", "c.yaml", "--out", "whole")
    cli("run", "c.yaml", "--out", "part", "--draws", 3)
    Path("data.csv").unlink()
    cli("resume", "part", "--draws", 30)
    assert tables("part") == tables("whole")


def test_what_was_read_is_said_and_joiners_stay_in_labels():
    labels = ["می\u200cرود", "Ver\xadsuch"]
    write_config("A title\n" + CLEAN.replace("A,", f"{labels[0]},").replace("D,", f"{labels[1]},"))
    said = cli("run", "c.yaml", "--out", "run").err
    assert "data.csv: read 8 rows in 4 groups, under the header on line 2." in said
    header = Path("run/draws.csv").read_text(encoding="utf-8").partition("\n")[0]
    assert all(f"phi[{label}]" in header for label in labels)


def one_way(data):
    return plan({"chain": {"model": "random-effects", "data": data}}).model


def test_a_path_may_start_at_home(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    Path("home").mkdir()
    Path("home/d.csv").write_text(CLEAN)
    assert one_way(DATA | {"file": "~/d.csv"}).labels == ["A", "Café", "B", "D"]
    with pytest.raises(InputError, match=r"~nobody-at-all/d\.csv does not exist"):
        one_way(DATA | {"file": "~nobody-at-all/d.csv"})


def test_pandas_serves_for_lists_and_for_a_file():
    frame = pd.read_csv(io.StringIO(CLEAN))
    by = frame.groupby("Batch", sort=False)["Yield"]
    data = {"means": by.mean(), "sizes": by.size(), "labels": by.mean().index, "sse": 2}
    inline, whole = (one_way(d).section()["data"] for d in (data, DATA | {"file": frame}))
    assert inline == whole | {"sse": 2}
    assert whole["sse"] == read(CLEAN).sse


def test_a_tuned_config_keeps_its_lists():
    Path("wide.csv").write_text("A,B,C,D\n1,4,7,x\n2,?,9,x\n")
    data = {"file": "wide.csv", "columns": ["A", "B", "C"], "missing": ["?", "null"]}
    made = plan({"chain": {"model": "random-effects", "data": data}})
    assert yaml_file.parse(yaml_file.dump(made.model.linked(made.config, str)), "c")["data"] == data


@pytest.mark.parametrize(
    "entries",
    ["1,545, 1,440", "1,545.5, 980", "1,545,\n  1,440", "1,020", "1,5, 2,25, 3", "1,234,567, 5"],
)
def test_a_comma_inside_a_number_of_a_list(entries):
    with pytest.raises(InputError, match=r"line 2: 1,[0-9,.]+ would be [23] entries"):
        yaml_file.parse(f"sse: 1\nmeans: [{entries}]", "c.yaml")


@pytest.mark.parametrize(
    "entries", ["100,200,300", "1,2,3", "1.5,2.5, 3", "1,2, 3, 4, 5", "100,200,300,\n 400,500,600"]
)
def test_a_list_needs_no_spaces(entries):
    assert yaml_file.parse(f"[{entries}]", "c.yaml") == [e.strip() for e in entries.split(",")]


def test_null_is_a_label():
    data = yaml_file.parse("{means: [1, 2, 4], sizes: 2, sse: 1, labels: [wild, het, null]}", "c")
    assert one_way(data).columns[-1] == "phi[null]"
    with pytest.raises(InputError, match=r"labels\[3\] must be one name"):
        one_way(data | {"labels": ["a", "b", None]})

from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import perfsamp
from perfsamp.errors import InputError
from perfsamp.inputs import limits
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

"""A random table, written in each accepted form, comes back. Mangled, it never raises otherwise."""

import contextlib
import csv
import io
from pathlib import Path
from unittest import mock

import numpy as np
import openpyxl
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from perfsamp.errors import InputError
from perfsamp.inputs import records
from perfsamp.inputs.section import Section
from perfsamp.inputs.table import open_table

LABELS = st.sampled_from(["A", "b c", "Café", "x,z", "x;z", 'say "q"', "x|z", "None", "5'", "7"])
NUMBERS = st.none() | st.integers(-3000, 3000).map(float) | st.floats(-1e100, 1e100)
ROWS = st.lists(st.tuples(LABELS, NUMBERS, NUMBERS), min_size=1, max_size=8)
FORMS = st.fixed_dictionaries(
    {
        "separator": st.sampled_from(",;\t| "),
        "decimal": st.sampled_from(["point", "comma"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "end": st.sampled_from(["\n", "\r\n", "\r"]),
        "codec": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "above": st.sampled_from([[], [["Trial of 2024"], []]]),
        "row names": st.sampled_from([None, [], [""], ["rownames"]]),
        "gap": st.sampled_from(["NA", ".", "nan"]),
        "block": st.sampled_from([20, records.BLOCK]),
    }
)


def write(rows, form):
    def spell(number):
        mark = "." if form["decimal"] == "point" else ","
        return form["gap"] if number is None else repr(number).replace(".", mark)

    names = form["row names"]
    lines = [*form["above"], [*(names or []), "g", "y", "x"]]
    for number, (label, y, x) in enumerate(rows, 1):
        lines.append([f"r{number}"] * (names is not None) + [label, spell(y), spell(x)])
    text = io.StringIO()
    options = {"delimiter": form["separator"], "quoting": form["quoting"]}
    csv.writer(text, lineterminator=form["end"], **options).writerows(lines)
    return text.getvalue()


def read(**keys):
    found = open_table(Section({"file": "d"} | keys, "test"), Path(), ["g", "y"])
    codes, levels = found.labels("g")
    labels = [levels[code] if code >= 0 else None for code in codes]
    return found, labels, [found.numbers("y"), found.numbers("x")]


def assert_same(rows, first_line, **keys):
    found, labels, numbers = read(**keys)
    assert found.names == ("g", "y", "x")
    assert labels == [row[0] for row in rows]
    assert_array_equal(numbers, np.array([row[1:] for row in rows], float).T)
    assert all(found.where(row).endswith(f" {first_line + row}") for row in range(len(rows)))


@settings(max_examples=120)
@given(ROWS, FORMS)
def test_text_comes_back(rows, form):
    Path("d").write_bytes(write(rows, form).encode(form["codec"]))
    with mock.patch.object(records, "BLOCK", form["block"]):
        assert_same(rows, len(form["above"]) + 2, decimal=form["decimal"])


@settings(max_examples=15)
@given(ROWS)
def test_a_workbook_comes_back(rows):
    rows = [(g, *(v and float(f"{v:.15g}") for v in values)) for g, *values in rows]
    book = openpyxl.Workbook()
    for row in [("g", "y", "x"), *rows]:
        book.active.append(row)
    book.save("d")
    assert_same(rows, 2)


def outcome():
    with contextlib.suppress(InputError):
        found, labels, numbers = read()
        return labels, np.array(numbers).tobytes(), list(map(found.where, range(len(found))))
    return None


@settings(max_examples=120)
@given(
    ROWS,
    FORMS,
    st.lists(st.tuples(st.integers(0, 300), st.text('",;\t \n.1', max_size=2)), max_size=3),
)
def test_mangled_text_reads_the_same_without_arrow_or_gets_a_message(rows, form, edits):
    text = write(rows, form)
    for at, new in edits:
        text = text[: at % len(text)] + new + text[at % len(text) + 1 :]
    Path("d").write_bytes(text.encode(form["codec"]))
    with mock.patch.object(records, "BLOCK", form["block"]):
        quick = outcome()
    with mock.patch.object(records, "_regular", return_value=None):
        assert quick == outcome()

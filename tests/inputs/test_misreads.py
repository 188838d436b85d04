"""Files that invite a wrong reading. Each gives the right values, or a message with its line."""

from pathlib import Path

import pytest

from perfsamp.errors import InputError
from perfsamp.inputs.groups import read_groups
from perfsamp.inputs.section import Section

ROWS = "A,1 / A,2 / B,4 / B,6 / C,7 / C,8"
CLEAN = {"A": 1.5, "B": 5, "C": 7.5}


def read(text, **keys):
    """Here " / " ends a line. The columns are g and y, or y alone with `group=None`."""
    Path("d.txt").write_text(text.replace(" / ", "\n") + "\n", encoding="utf-8")
    keys = {"file": "d.txt"} | ({} if "columns" in keys else {"group": "g", "value": "y"}) | keys
    grouped = keys.get("group", "") is not None
    data = Section({key: value for key, value in keys.items() if value is not None}, "test")
    return read_groups(data, Path(), grouped=grouped)


def means(groups):
    return dict(zip(groups.labels, groups.means, strict=True))


def each(form, rows=ROWS):
    """The rows in another form, from their number n, group g and value y."""
    cells = (row.split(",") for row in rows.split(" / "))
    return " / ".join(form.format(n=n, g=g, y=y) for n, (g, y) in enumerate(cells, 1))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (f"g,y / {ROWS} / g,y,note / D,3,x / D,5,z", "line 8: 3 cell(s)"),
        (f"g,y / {ROWS} / g,y,note / D,3,x / D,5,z", "second header"),
        (f"g,y / {ROWS} / g,y / {ROWS}", "line 8: a second header"),
        (f"g,y,, / {each('{g},{y},,')} / ,,, / g,y,sd,n / A,1.5,0.7,2", "line 9"),
        (f"g,y,t / {each('{g},{y},0')} /  / y,sd,g / 1.5,0.7,A", "line 9: a second header"),
        ('g,y,note / A,2," / B,4," / C,5,', "line 2: a quotation mark here and one on line 3"),
        ('note,g,y / ",A,2 / x,B,3 / ",B,4', "line 2: a quotation mark here and one on line 4"),
        ("g,y,note / A,980, / A,1,020, / B,990,ok", "line 3: 4 cell(s)"),
        ("g,y,note / A,1,020, / B,2,040,", "line 2: 4 cell(s)"),
        ("g,y,note / A,2, / A,1,5,", "line 3: 4 cell(s)"),
        ("g,y,temp / A,5,21 / B,22", "line 3: 2 cell(s)"),
        ("g,y,temp,note / A,5,21,ok / B,22,hot / B,6,20,", "line 3: 3 cell(s)"),
        ("g,y / A,1,5 / B,2,5", "line 2: 3 cell(s)"),
        ("g\ty\tnote / " + each("{n}\t{g}\t{y}\t"), "line 2: each row has one cell more"),
        (f"g,y / {ROWS} / Mean,3.9", "line 8: 'Mean' looks like a summary row"),
        (f"g,y / {ROWS} / Mean,4.67 / Skewness,-0.2", "line 8: 'Mean' sums up the rows above"),
        ("g\ty / " + each("r{n}\t{g}\t{y}") + " / g\ty\tsd", "line 8: a second header"),
        ("g\ty (kg) / A\t1", "no column is named 'y'. Known: g, y (kg)"),
        ("y by g / g,yy / A,1", "line 2: no column is named 'y'. Did you mean 'yy'?"),
        ("g y / A 1 / North West 2", "line 3: 3 cell(s)"),
        ("g y t / A 1 20 / B 22", "line 3: 2 cell(s)"),
        ("g,y / A,1 / #REF!,2", "line 3: '#REF!' under 'g' is a formula's error"),
        pytest.param(f"g,y,note / A,1,{'x' * 200_000}", "line 2: a cell is over", id="long cell"),
        pytest.param(f'g,y / "A,1{" / B,2" * 40_000}', "line 2: a quotation", id="long quote"),
        pytest.param("title / " * 120 + f"g,y / {ROWS}", "first 100 lines", id="late header"),
        ("g,y / A,1e-170 / A,2e-170", "differ by under 1e-150"),
    ],
)
def test_what_is_refused(text, said):
    with pytest.raises(InputError, match=r"d\.txt") as refusal:
        read(text)
    assert said in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('"g"\t"y"\t"note" / ' + each('"{n}"\t"{g}"\t{y}\t'), "its row name"),
        ('"g" "y" / ' + each('"{n}" "{g}" {y}'), "its row name"),
        ("g y / " + each("car{n} {g} {y}"), "its row name"),
        ('"g","y" / ' + each('"{n}","{g}",{y}'), "its row name"),
        ('"","g","y" / ' + each('"{n}","{g}",{y}'), None),
        ("g,y / " + each("{g},{y},"), None),
        ("id\tg\ty\tt / " + each("{n}\t{g}\t{y}\t9\t"), "stray separators"),
        ("year\tg\ty\tt / " + each("200{n}\t{g}\t{y}\t9\t"), "stray separators"),
        ("id,y,g / " + each("{n},{y},{g}") + ",", None),
        ("note,g,y / " + each(",{g},{y}").replace(",C,8", "average,C,8"), None),
        ("g,y,note / " + each("{g},{y}") + ",late", "line 2 has fewer cells"),
        ("g,y,note / " + each('{g},{y},"one, two,\nand 3"'), None),
        ("Values of y by g /    g     y / ---------- / " + each("   {g}   {y}  "), None),
        ("Data:  1 Factor /  / Data:  g     y / " + each("   {g}\t {y}"), None),
        ("# g y / " + each("{g} {y}.0e+00"), None),
        ("# g,y / " + ROWS, None),
        ("id,g,y / " + each("{n},{g},{y}") + " / Mean,Any site,4.67", "'Mean' on line 8"),
        (f"D,3 / g,y / {ROWS}", "line 1 looks like data, but is above the header"),
        ("g,,y / " + each("{g},0,{y}"), "column 2 has no name"),
        ("| g | y | / |:--|--:| / " + each("| {g} | {y} |"), None),
        (f"g,y / {ROWS} / Mean,4.67 / SD,2.80", "2 summary rows, with 'Mean' on line 8"),
        (f"g,y / {ROWS} / , / N,6 / Average:,4.7", "2 summary rows, with 'Average:' on line 10"),
        (f"g,y / Total,28 / {ROWS}", "1 summary row, with 'Total' on line 2"),
        *[
            (f"g,y / {ROWS} / {word},9", f"'{word}' under 'g' is taken as missing, from line 8")
            for word in ("nan", "NULL", "<NA>", "n/a", ".")
        ],
    ],
)
def test_what_gives_the_clean_result(text, said):
    groups = read(text)
    assert (means(groups), groups.sizes) == (CLEAN, (2, 2, 2))
    assert said in groups.notices[0] if said else not groups.notices


@pytest.mark.parametrize(
    ("rows", "found", "said"),
    [
        ("None,9 / Na,8", {"None": 9, "Na": 8}, None),
        ("Average,9 / Average,7", {"Average": 8}, None),
        ("SD,9", {"SD": 9}, "'SD' on line 8 counts as data"),
        ("Max,8", {"Max": 8}, "'Max' on line 8 counts as data"),
        ("A Total,3 / D,9", {"A Total": 3, "D": 9}, "from line 8, counts as data"),
        ("1,3 / 1.0,5", {"1": 4}, "'1.0' on line 9 is taken as '1' on line 8"),
        ("x z,3 / x\xa0z,5", {"x z": 4}, "on line 9 is taken as 'x z' on line 8"),
        ("x,3 / x.,5", {"x": 3, "x.": 5}, "different groups, from line 8 and line 9"),
        ('"""",3', {'"': 3}, "from line 8, is a label of its own"),
        ("1.1,3 / 1.10,5", {"1.1": 3, "1.10": 5}, "different groups, from line 8 and line 9"),
        ("xz,3 / x\xadz,5", {"xz": 3, "x\xadz": 5}, "different groups, from line 8 and line 9"),
    ],
)
def test_labels_that_invite_doubt(rows, found, said):
    groups = read(f"g,y / {ROWS} / {rows}")
    assert means(groups) == CLEAN | found
    assert said in groups.notices[0] if said else not groups.notices


def test_the_words_for_missing_can_be_set():
    text = "g,y / NA,1 / NA,3 / NA,NA / EU,-999.0 / EU,5 / ?,6 / EU,?"
    assert means(read(text, missing=["?", -999])) == {"NA": 2, "EU": 5}
    assert means(read("g,y / NA,1 / ,2", missing=[])) == {"NA": 1}


@pytest.mark.parametrize(
    ("text", "mean", "said"),
    [
        ("y / 1 153.5 / 2 148.5", 151, "row name"),
        ("y / 1,153.5 / 2,148.5", 151, "row name"),
        ('"y" / "1" 153.5 / "2" 148.5', 151, "row name"),
        ('"y" / "3","153.5" / "7","148.5"', 151, "row name"),
        ("y / 4 153.5 / 9 48.5", 101, "row name"),
        ("y / 1 153.5 / 1 148.5", 1151, "'1 153.5' on line 2 is read as 1153.5"),
        ("y / 1 /  / 5", 3, "line 3 has no value"),
        ("y / 1,5 / 2,5", 2, "'1,5' on line 2 is taken as one number"),
        ("y / " + " / ".join(f"{n},7" for n in range(1, 11)), 7, "row name"),
        ("y / 2024 / g,y / A,1 / A,5 / Mean,3", 3, "1 summary row"),
    ],
)
def test_one_column(text, mean, said):
    groups = read(text, group=None)
    assert groups.means == (mean,)
    assert said in groups.notices[0]


def test_rising_thousands_or_the_row_numbers_of_a_subset():
    text = "y / 2 153.5 / 5 148.5"
    with pytest.raises(InputError, match=r"line 2: '2 153\.5' could be one number, or"):
        read(text, group=None)
    assert read(text, group=None, decimal="point").means == (3651,)


def test_a_point_that_may_set_thousands_apart():
    text = "g\ty / A\t980 / A\t1.545"
    assert "'1.545' on line 3 is read as 1.545, but" in read(text).notices[0]
    assert read(text, decimal="comma").means == (1262.5,)
    assert not read(text + " / A\t2.5").notices


@pytest.mark.parametrize("separator", ",;\t")
def test_a_column_for_each_group(separator):
    text = "Yields, by batch /  / A,B,C,D / 1,4,7, / 2,6,, / ,NA,8,".replace(",", separator)
    groups = read(text, columns="all")
    assert means(groups) == CLEAN
    assert "read 3 rows with 6 values in 3 groups, under the header on line 3" in groups.read
    assert "left out 'D'" in groups.notices[0]
    assert means(read(text, columns=["c", "A"])) == {"C": 7.5, "A": 1.5}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("run,A,B / 1,5,6 / 2,7,8 / 3,9,9", "'run' only counts the rows"),
        ("1.5,2.5 / 3.5,4", "starts with numbers"),
        ("A B C / 1 2 3 / 4 5", "line 3: 2 cell"),
    ],
)
def test_columns_that_are_no_groups(text, said):
    with pytest.raises(InputError, match=said):
        read(text, columns="all")


def test_a_stray_byte_does_not_split_a_group():
    Path("d.txt").write_bytes("g,y\nCafé,1\n".encode() + "Café,3\n".encode("cp1252"))
    data = Section({"file": "d.txt", "group": "g", "value": "y"}, "test")
    assert means(read_groups(data, Path(), grouped=True)) == {"Café": 2}

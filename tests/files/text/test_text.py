import pandas as pd
import pytest

import pyloglin as ll
from pyloglin.files.read import read_frame

CLEAN = "place,age,n\nÎle,1-2,1275\nÎle,01,3.5\nNZ,1-2,12\nNZ,01,0\n"
TABLE = ll.Table([[1275, 3.5], [12, 0]], {"place": ["Île", "NZ"], "age": ["1-2", "01"]})
LINES = CLEAN.splitlines()
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def save(tmp_path):
    def write(text, encoding="utf-8"):
        path = tmp_path / "data.csv"
        path.write_bytes(text.encode(encoding))
        return path

    return write


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encodings(save, encoding):
    assert ll.read_table(save(CLEAN, encoding), count="n") == TABLE


def test_a_code_page_is_never_guessed_silently(save):
    with pytest.warns(ll.DataWarning, match="Line 2.*encoding="):
        assert ll.read_table(save(CLEAN, "cp1252"), count="n") == TABLE
    assert ll.read_table(save(CLEAN, "mac-roman"), count="n", encoding="mac-roman") == TABLE


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("Île", '"Île" '),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("\n", "\n\n,,\n"),
        CLEAN.replace("1275", '"1,275"'),
        EUROPEAN,
        EUROPEAN.replace("1275", "1.275"),
        EUROPEAN.replace("1275", "1\u202f275"),
        "sep=;\n" + EUROPEAN,
        "Table 1, revised\n\n" + EUROPEAN,
        "Table 1,,\n,,\n" + CLEAN,
        "# exported today\n" + CLEAN,
        "\n".join(f'"{k or ""}",{line}' for k, line in enumerate(LINES)),
        "\n".join(f"{k},{line}" if k else line for k, line in enumerate(LINES)),
    ],
)
def test_ways_of_saving(save, text):
    assert ll.read_table(save(text), count="n") == TABLE
    assert read_frame(save(text))["n"].tolist() == [1275, 3.5, 12, 0]


def test_a_title_that_could_be_data_is_reported(save):
    with pytest.warns(ll.DataWarning, match="left out line 1 as a title"):
        assert ll.read_table(save("Table 1, men, 1880\n" + CLEAN), count="n") == TABLE
    assert ll.read_table(save("Table 1, men, 1880\n" + CLEAN), count="n", header=2) == TABLE


def test_header_case(save):
    path = save(CLEAN.replace(LINES[0], "PLACE,Age,N"))
    assert ll.read_table(path, ["place", "age"], count="n") == TABLE


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        ("Total,,1290.5\n", "totals on line 6"),
        ("Île,Total,1278.5\nNZ,Total,12\nTotal,Total,1290.5\n", "totals on line 6, 7, 8"),
        ("Source: census,,\n", "notes from line 6"),
        ("place,age,n\n", "repeated"),
        (",01,4\n", "Dropped 1"),
    ],
)
def test_rows_left_out_are_reported(save, extra, words):
    with pytest.warns(ll.DataWarning, match=words):
        assert ll.read_table(save(CLEAN + extra), count="n") == TABLE


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("A;n\nx;12\ny;1.275\n", "'1.275' on line 3.*decimal="),
        ("A,n\nx,12\ny,1.275\n", "decimal="),
        ("A;n\nx;1,5\ny;2.5\n", "line 3"),
        ("A,n\nx,1\ny,1,275\nz,2\n", "Line 3 has 3 cells"),
        ("A,B,n\nx,p,1\ny,q\n", "Line 3 has 2 cells"),
        ('A,n\n"x,1\ny,2\n', "Line 2.*quotation"),
        ("A,n\nx,1\ny,\n", "missing count in line 3"),
        ("A,n\nx,1\n\ny,-2\n", "negative.*line 4"),
        ("A,n\nx,<5\n", "'<5' on line 2"),
        ("A,A,n\nx,y,1\n", "two columns"),
        ("x,1\ny,2\n", "looks like data"),
        ("A,m\nx,1\n", "no column 'n'"),
        ("A,n,weighted\nx,1,0.50\ny,2,1.25\n", "'weighted' looks like counts"),
        ("A,n\n", "no rows"),
        ("A,n\nx\0,1\n", "Line 2.*NUL"),
        ("\n", "empty"),
        ("PK\x03\x04", "cut short"),
        ("%PDF-1.4", "not delimited text"),
    ],
)
def test_refusals(save, text, words):
    with pytest.raises(ll.DataError, match=words):
        ll.read_table(save(text), count="n")


def test_decimal_settles_doubt(save):
    path = save("A;n\nx;12\ny;1.275\n")
    assert ll.read_table(path, count="n", decimal=",").total == 1287
    assert ll.read_table(path, count="n", decimal=".").total == 13.275


def test_counts_are_not_taken_for_a_variable(save):
    with pytest.raises(ll.DataError, match="count='men'"):
        ll.read_table(save(CLEAN.replace(",n\n", ",men\n")))
    with pytest.warns(ll.DataWarning, match="count='n'"):
        ll.read_table(save(CLEAN), ["place"])


def test_labels(save):
    path = save("A,B,C\n10,1.10,x\n2,1.1,?\n2,1.1,x\n10,1.10,x\n")
    assert ll.read_table(path).dims == {"A": [2, 10], "B": ["1.10", "1.1"], "C": ["x", "?"]}
    assert ll.read_table(path, "A", levels={"A": [10, 2]}).dims == {"A": [10, 2]}
    with pytest.warns(ll.DataWarning, match="Dropped 1 of 4"):
        assert ll.read_table(path, missing=["?"]).total == 3
    with pytest.warns(ll.DataWarning, match=r"'Male' \(line 3\)"):
        ll.read_table(save("sex\nmale\nMale\n"))


@pytest.mark.parametrize("label", ["US.", "<b>US</b>&nbsp;", "**US**"])
def test_a_final_stop_or_markup_is_pointed_out(save, label):
    with pytest.warns(ll.DataWarning, match="look alike"):
        ll.read_table(save(f"country\nUS\n{label}\n"))


def test_mixed_encodings_are_refused(tmp_path):
    path = tmp_path / "mixed.csv"
    path.write_bytes("A\né\n".encode("cp1252") + "é\n".encode())
    with pytest.raises(ll.DataError, match=r"Line 2.*one encoding"):
        ll.read_table(path)


def test_an_empty_line_in_a_single_column_is_missing(save):
    with pytest.warns(ll.DataWarning, match="Dropped 1 of 3"):
        assert ll.read_table(save("A\nx\n\ny\n\n")).total == 2


def test_an_exponent_shows_the_decimal_mark(save):
    assert ll.read_table(save("A,n\nx,1.275E+03\ny,12\n"), count="n").total == 1287


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("A,B,y\na,b,1\nc,d,2\nTotal,,3\n", "total on line 4"),
        ("Who,,Pay\nA,B,y\na,b,1\nc,d,2\n", "Took line 2"),
    ],
)
def test_a_frame_holds_only_records(save, text, words):
    with pytest.warns(ll.DataWarning, match=words):
        assert read_frame(save(text))["y"].tolist() == [1, 2]


def test_a_frame_whose_columns_are_numbered_or_repeated():
    frame = pd.DataFrame({0: list("aabb"), 1: list("xyxy"), "n": [1, None, 3, 4]})
    table = ll.read_table(frame, count="n", empty="structural")
    assert table.structural_zeros.tolist() == [[False, True], [False, False]]
    with pytest.raises(ll.DataError, match="2 columns are called 'a'"):
        ll.read_table(frame.set_axis(["a", "a", "n"], axis=1), count="n", empty="zero")

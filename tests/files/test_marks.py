"""Suppressed counts, closing notes and pivot tables."""

import io

import pandas as pd
import pytest

import pyloglin as ll
from pyloglin.files.streaming import blocks
from pyloglin.files.streaming import text as streamed_text

MARKS = ["<5", "<=10", ":", "..", "*", "x", "[c]", "Suppressed", "n/k"]


def wide(text, **options):
    return ll.read_table(io.StringIO(text.replace("|", "\n")), names=["r", "c"], **options)


@pytest.fixture(params=["csv", "streamed csv", "parquet", "streamed parquet", "dta", "xlsx"])
def long(request, tmp_path, monkeypatch):
    """Reads cells, of which those given lie in the middle of the file."""
    monkeypatch.setattr(blocks, "BLOCK", 300)
    monkeypatch.setattr(streamed_text, "EDGE", 10)

    def read(rows, **options):
        filler = [("y", "v", str(k), "1") for k in range(40)]
        frame = pd.DataFrame([*filler, *rows, *filler], columns=list("rckn"))
        path = tmp_path / f"a.{request.param.split()[-1]}"
        if path.suffix == ".dta":
            frame.to_stata(path, write_index=False)
        else:
            method = {".csv": "to_csv", ".parquet": "to_parquet", ".xlsx": "to_excel"}[path.suffix]
            getattr(frame, method)(path, index=False)
        stream = "streamed" in request.param
        return ll.read_table(path, ["r", "c"], count="n", stream=stream, **options)

    return read


@pytest.mark.parametrize("mark", MARKS)
@pytest.mark.parametrize(
    ("text", "total"),
    [
        ("r,u,v,w|y,12,40,8|z,13,9,9|q,?,?,?", 91),
        ("r,u,v,w|q,?,?,?|y,12,40,8|z,13,9,9", 91),
        ("r,u,v,w|q,?,20,7|y,12,40,8|z,?,9,9", 105),
        ("r,u,v,w|q,?,20,?|y,?,40,?|z,?,9,?", 69),
    ],
)
def test_suppressed_cells_of_a_wide_table(text, total, mark):
    table = wide(text.replace("?", mark), missing=[mark], empty="structural")
    assert (table.shape, table.total) == ((3, 3), total)
    assert table.structural_zeros.sum() == text.count("?")
    with pytest.warns(ll.DataWarning, match=r"taken as 0, in \[q, u\]"):
        assert wide(text.replace("?", mark), missing=[mark], empty="zero").total == total
    with pytest.raises(ll.DataError, match=r"empty=|missing="):
        wide(text.replace("?", mark))


def test_the_refusal_names_the_cell_and_both_options(long):
    with pytest.raises(ll.DataError, match=r"\[q, u\] has '<5'.*missing=\['<5'\].*empty="):
        long([("q", "u", "1", ":"), ("q", "u", "2", "<5")], empty="zero")


@pytest.mark.parametrize("mark", ["<5", ":"])
def test_a_suppressed_part_of_a_sum(long, mark):
    rows = [
        ("q", "u", "0", "-"),
        ("q", "u", "1", mark),
        ("q", "u", "2", "8"),
        ("q", "v", "1", mark),
    ]
    with pytest.warns(ll.DataWarning, match=r"incomplete in \[q, u\]:"):
        table = long(rows, missing=["<5"], empty="structural")
    assert (table.total, table.structural_zeros.sum()) == (88, 1)
    with pytest.warns(ll.DataWarning, match=r"taken as 0, in \[q, u\], \[q, v\]"):
        long(rows, missing=["<5"], empty="zero")


def test_a_mark_that_is_an_age_group_too(long):
    options = {"missing": ["<5"], "empty": "structural"}
    assert wide("age,m,f|<5,<5,20|5-9,30,41", **options).dims["r"] == ["<5", "5-9"]
    assert long([("<5", "u", "1", "<5"), ("<5", "v", "1", "7")], **options).total == 87


def test_a_total_may_hold_suppressed_cells():
    text = "r,u,v,Total|q,<5,20,23|y,30,41,71"
    assert wide(text, missing=["<5"], empty="structural", totals=True).total == 91


def test_suppressed_counts_do_not_pass_for_labels():
    text = "r,c,deaths\nq,u,<5\nq,v,20\ny,u,<5\ny,v,<5\n"
    with pytest.warns(ll.DataWarning, match="count='deaths'"):
        ll.read_table(io.StringIO(text))
    with pytest.warns(ll.DataWarning, match=r"missing=\['<5'\]"):
        ll.read_frame(io.StringIO(text))


@pytest.mark.parametrize(
    "notes",
    [
        '"---"|"Dataset: made up"|"---"|"Caveats:"',
        "-----,,|Compiled by the office,,",
        "======|Years: 2018, 2019, 2020",
    ],
)
def test_notes_under_a_rule(notes):
    with pytest.warns(ll.DataWarning, match="notes from line 4"):
        assert wide(f"r,u,v|q,1,20|y,30,4|{notes}").total == 55
    text = f"r,c,n|q,u,5|y,u,7|{notes}".replace("|", "\n")
    with pytest.warns(ll.DataWarning, match="notes from line 4"):
        assert ll.read_table(io.StringIO(text), count="n").total == 12


def test_a_rule_among_the_data_drops_nothing():
    with pytest.raises(ll.DataError, match="Line 3"):
        ll.read_table(io.StringIO("r,n\nq,5\n---\ny,7\n"), count="n")


@pytest.mark.parametrize(
    "text",
    [
        "Sum of n,,c,k,,|,,u,,v,|s,r,1,2,1,2|F,q,1,2,3,4|,y,5,6,7,9|M,q,2,2,3,4|,y,5,1,7,9",
        "Sum of n,,c,k,,,,,|,,u,,u Total,v,,v Total,Grand Total|s,r,1,2,,1,2,,|"
        "F,q,1,2,3,3,4,7,10|,y,5,6,11,7,9,16,27|F Total,,6,8,14,10,13,23,37|"
        "M,q,2,2,4,3,4,7,11|,y,5,1,6,7,9,16,22|M Total,,7,3,10,10,13,23,33|"
        "Grand Total,,13,11,24,20,26,46,70",
    ],
)
def test_a_pivot_table_with_two_column_fields(text):
    table = ll.read_table(io.StringIO(text.replace("|", "\n")), totals="Total" in text)
    assert table.dims == {"s": ["F", "M"], "r": ["q", "y"], "c": ["u", "v"], "k": [1, 2]}
    assert table.counts.ravel().tolist() == [1, 2, 3, 4, 5, 6, 7, 9, 2, 2, 3, 4, 5, 1, 7, 9]

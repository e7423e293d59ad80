"""Percentages, bases and "of which" levels do not become counts silently."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import pyloglin as ll
from pyloglin.cli.main import main

COUNTS = [[120, 340, 95], [830, 510, 240], [1290, 180, 260]]
TENURE = pd.DataFrame(COUNTS, ["16-24", "25-44", "45-64"], ["Owner", "Private", "Social"])
NAMES = ["age", "tenure"]
VOTES = pd.DataFrame(
    {
        "sex": [*"MMMMFFFF"],
        "vote": [*"aabbaabb"],
        "measure": ["Count", "Percent"] * 4,
        "value": [160, 33, 320, 67, 140, 27, 380, 73],
    }
)


def printed(label):
    return TENURE.assign(**{label: [77, 401, 613]}).rename_axis("age")


@pytest.mark.parametrize(
    "label",
    [
        "Unweighted base",
        "N",
        "Base",
        "Sample size",
        "% owner",
        "Owner (%)",
        "of which mortgage",
        "Females per 1,000 males",
        "Rate per 1,000",
        "Sex ratio",
        "Share",
        "Average",
        "Increase",
        "Code",
    ],
)
def test_a_level_that_is_no_cell_is_named_on_every_route(label, tmp_path):
    frame = printed(label)
    frame.to_csv(wide := tmp_path / "wide.csv")
    cells = frame.reset_index().melt("age", var_name="tenure")
    cells.to_csv(long := tmp_path / "long.csv", index=False)
    for read in (
        lambda: ll.read_table(wide, names=NAMES),
        lambda: ll.read_table(long, count="value"),
        lambda: ll.read_table(long, count="value", stream=True),
        lambda: ll.Table.from_crosstab(frame, names=NAMES),
        lambda: ll.Table.from_frame(cells, count="value"),
    ):
        with pytest.warns(ll.DataWarning, match="In 'tenure'") as caught:
            table = read()
        assert repr(label) in str(caught[0].message)
        assert np.array_equal(table.subset({"tenure": list(TENURE)}).counts, COUNTS)
    assert ll.read_table(wide, names=NAMES, totals=False).shape == (3, 4)


@pytest.mark.parametrize(
    "labels",
    [
        ["Y", "DK", "N"],
        ["N", "S", "W"],
        ["Base", "Plus", "Premium"],
        ["Bottom 50%", "Next 40 per cent", "Top ten percent"],
        ["Good", "Average", "Dont know"],
        ["Below average", "Average", "Above average"],
        ["Above average", "Below average", "Average"],
        ["Poor", "Good", "Average"],
        ["Decrease", "Neither", "Increase"],
        ["Cut", "Stay the same", "Increase"],
        ["Own", "Rent", "Share"],
        ["No tax", "Basic rate", "Higher rate"],
        ["Under 10 per 1,000", "10-19 per 1,000", "20 or more per 1,000"],
    ],
)
def test_ordinary_levels_do_not_warn(labels):
    table = ll.Table.from_crosstab(TENURE.set_axis(labels, axis=1), names=NAMES)
    assert np.array_equal(table.counts, COUNTS)


@pytest.mark.parametrize(
    ("ending", "stream"), [("csv", False), ("csv", True), ("parquet", False), ("parquet", True)]
)
def test_percentages_that_are_summed_over_warn(ending, stream, tmp_path):
    getattr(VOTES, f"to_{ending}")(file := tmp_path / f"votes.{ending}", index=False)
    with pytest.warns(ll.DataWarning, match="'measure', 'Percent'.*added to the counts"):
        ll.read_table(file, ["sex", "vote"], count="value", stream=stream)


def test_sub_columns_that_are_summed_over_warn(tmp_path):
    file = tmp_path / "wide.csv"
    file.write_text(",Men,,Women,\nAge,N,%,N,%\n16-24,120,13,340,40\n25-44,830,87,510,60\n")
    with pytest.warns(ll.DataWarning, match="'stat', '%'.*added to the counts"):
        ll.read_table(file, ["age", "sex"], names=["age", "sex", "stat"])


@pytest.mark.parametrize("remedy", [["--only", "measure=Count"], ["--subset", "measure=='Count'"]])
def test_the_remedy_works_on_the_command_line(remedy, tmp_path):
    VOTES.to_csv(file := tmp_path / "votes.csv", index=False)
    command = ["table", str(file), "--count", "value", "--variables", "sex,vote"]
    assert (
        "Choose the levels that are counts with --only" in CliRunner().invoke(main, command).stderr
    )
    result = CliRunner().invoke(main, [*command, *remedy])
    assert not result.stderr
    assert "160" in result.stdout and "380" in result.stdout


def test_a_code_and_an_average_that_are_summed_over_warn(tmp_path):
    file = tmp_path / "wide.csv"
    file.write_text("Town,Area code,M,F,Average\nLeeds,101,400,450,425\nYork,102,172,190,181\n")
    with pytest.warns(ll.DataWarning, match="'Area code'"):  # noqa: SIM117
        with pytest.warns(ll.DataWarning, match="'Average'"):
            ll.read_table(file, ["town"], names=["town", "sex"])


@pytest.mark.parametrize("numbers", ["1,2,3", "(1),(2),(3)", ",1,2", ",(2),(3)", "-1,-2,-3"])
def test_a_line_of_column_numbers_is_left_out(numbers, tmp_path):
    (file := tmp_path / "a.csv").write_text(f"Town,M,F\n{numbers}\nLeeds,400,450\nYork,172,190\n")
    with pytest.warns(ll.DataWarning, match="Left out line 2, which numbers the columns"):
        table = ll.read_table(file, names=["town", "sex"])
    assert table.counts.tolist() == [[400, 450], [172, 190]]


@pytest.mark.parametrize("numbers", [",1,2,3,4", "1,2,3,4,5", "(1),(2),(3),(4),(5)"])
def test_column_numbers_under_a_header_of_two_rows(numbers, tmp_path):
    file = tmp_path / "a.csv"
    file.write_text(f"Town,M,,F,\n,S,W,S,W\n{numbers}\nLeeds,45,48,69,85\nYork,79,17,74,86\n")
    with pytest.warns(ll.DataWarning, match="Left out line 3"):
        table = ll.read_table(file, names=["town", "sex", "status"])
    assert table.counts.tolist() == [[[45, 48], [69, 85]], [[79, 17], [74, 86]]]


def test_numbers_that_are_counts_or_labels_stay(tmp_path):
    (file := tmp_path / "a.csv").write_text("size,M,F\n1,2,3\n2,17,19\n")
    assert ll.read_table(file, names=["size", "sex"]).total == 41
    file.write_text(",son,,\n,1,2,3\na,5,8,7\nb,9,4,6\n")
    assert ll.read_table(file, names=["father", "son"]).dims["son"] == [1, 2, 3]
    file.write_text("year,M,F\n1,2,3\n1901,17,19\n1911,27,12\n")
    with pytest.warns(ll.DataWarning, match="Line 2 was read as counts, but may number"):
        ll.read_table(file, names=["year", "sex"])


def test_weights_point_to_the_reader_of_surveys():
    with pytest.raises(ll.DataError, match=r"read_survey_table\(path, variables, weights='pw'\)"):
        ll.read_table(VOTES, ["sex"], weights="pw")

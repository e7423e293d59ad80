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
    ["Unweighted base", "N", "Base", "Sample size", "% owner", "Owner (%)", "of which mortgage"],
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


def test_weights_point_to_the_reader_of_surveys():
    with pytest.raises(ll.DataError, match=r"read_survey_table\(path, variables, weights='pw'\)"):
        ll.read_table(VOTES, ["sex"], weights="pw")

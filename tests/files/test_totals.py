"""Totals that are nested, perturbed or called by other names never stay as levels unremarked."""

import io

import numpy as np
import pandas as pd
import pytest

import pyloglin as ll
from benchmarks.totals import random_counts, share_warned, warns, with_subtotals

CENSUS = (
    "area,Total: All usual residents,Female,Male|A,3001,1000,2000|B,7000,3000,4002|C,1100,500,600"
)
FIELDS = (
    "field,2010,2020,2030|All fields,100,200,300|Science,60,120,170|Biology,25,50,70|"
    "Physics,35,70,100|Arts,40,80,130|Music,10,30,60|Drama,30,50,70"
)


@pytest.fixture(params=["wide", "long", "streamed", "crosstab"])
def read(request, tmp_path):
    def table(text, **options):
        text = text.replace("|", "\n")
        if request.param == "wide":
            return ll.read_table(io.StringIO(text), names=["r", "c"], **options)
        frame = pd.read_csv(io.StringIO(text), index_col=0).rename_axis(index="r", columns="c")
        if request.param == "crosstab":
            return ll.Table.from_crosstab(frame, **options)
        frame.stack().rename("n").to_csv(path := tmp_path / "long.csv")
        return ll.read_table(path, count="n", stream=request.param == "streamed", **options)

    return table


@pytest.mark.parametrize("totals", [None, True])
@pytest.mark.parametrize(
    ("text", "total"),
    [
        (CENSUS, 11102),
        (FIELDS, 600),
        (FIELDS.replace("All fields", "Total"), 600),
        (FIELDS.replace("Music,10,30,60|Drama,30,50,70", "Music,40,80,130"), 600),
        ("r,u,v|a,11,23|b,32,41|North total,43,64|c,7,9|d,15,12|South total,22,21", 150),
    ],
)
def test_named_totals_are_left_out_with_a_word(read, text, total, totals):
    with pytest.warns(ll.DataWarning, match="(?i)left out"):
        assert read(text, totals=totals).total == total
    assert read(text, totals=False).total > 1.9 * total


@pytest.mark.parametrize("label", ["Total persons", "Persons", "Both sexes"])
def test_a_table_of_two_rows(read, label):
    text = f"age,Male,Female,{label}|y,10,20,30|o,30,40,70"
    with pytest.warns(ll.DataWarning, match=f"'{label}'.* is the sum.*left out"):
        assert read(text).total == 100


@pytest.mark.parametrize(
    ("text", "total"),
    [
        ("r,u,v|Britain,9004,7001|England,7000,5000|Wales,2002,2003", 16005),
        ("r,u,v,w|a,313,411,97|North,520,733,358|b,207,322,261|c,900,150,333", 2994),
        ("r,u,v|Total persons,900,800|Clerks,120,70|Farmers,33,41", 264),
    ],
)
def test_doubtful_totals_are_kept_until_the_caller_says(read, text, total):
    with pytest.warns(ll.DataWarning, match="was kept.*totals=True"):
        assert read(text).total > total
    with pytest.warns(ll.DataWarning, match="left out"):
        assert read(text, totals=True).total == total


@pytest.mark.parametrize("label", ["All of the time", "Both parents", "All other"])
def test_a_large_level_is_no_total(read, label):
    assert read(f"r,u,v|{label},900,800|a,120,70|b,33,41").total == 1964


@pytest.mark.parametrize("stream", [False, True])
def test_a_total_in_a_column_that_is_summed_over(tmp_path, stream):
    rows = ["Persons,yes,301", "m,yes,100", "f,yes,201", "Persons,no,95", "m,no,40", "f,no,55"]
    (path := tmp_path / "a.csv").write_text("\n".join(["sex,vote,n", *rows]))
    with pytest.warns(ll.DataWarning, match="'Persons' of 'sex'"):
        assert ll.read_table(path, ["vote"], count="n", stream=stream).total == 396


def test_a_total_among_the_value_labels_of_a_column_that_is_summed_over(tmp_path):
    sex = pd.Categorical(["Total", "m", "f"] * 2)
    frame = pd.DataFrame({"sex": sex, "vote": list("yyynnn"), "n": [3, 1, 2, 9, 4, 5]})
    frame.to_stata(path := tmp_path / "a.dta", write_index=False)
    with pytest.warns(ll.DataWarning, match="Left out the totals"):
        assert ll.read_table(path, ["vote"], count="n").total == 12


def test_totals_that_are_promised_but_not_found():
    with pytest.warns(ll.DataWarning, match="totals=True, but no level"):
        ll.read_table(io.StringIO("a\\b,p,q\nx,1,20\ny,30,4"), totals=True)


@pytest.mark.parametrize("name", ll.datasets.names())
def test_no_alarm_on_a_bundled_table(name):
    cells = ll.datasets.load(name).to_frame()
    assert not warns(cells, count=cells.columns[-1])


def test_alarms_on_random_tables():
    assert np.mean([share_warned(random_counts, mean, 40) for mean in (1, 30, 1000)]) < 0.02
    assert share_warned(with_subtotals, 1000, 10) == 1


def test_subtotals_without_a_grand_total(read):
    text = "r,u,v|Science,61,123|Biology,26,52|Physics,35,71|Arts,43,87|Music,12,33|Drama,31,54"
    with pytest.warns(ll.DataWarning, match="'Science'.*'Arts'.*were kept"):
        read(text)

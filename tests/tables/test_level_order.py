import pickle

import numpy as np
import pandas as pd
import pytest

import pyloglin as ll
from pyloglin.labels.naming import find_levels
from pyloglin.labels.numbers import order_by_numbers

ASCENDING = """
1925-34|1935-44|1995-04|2005-14
2000-04|2005-09|2010-14
1990/91|1999/00|2000/01
<25|25–34|35 - 64|65+
under 20|20 to 29|30 to under 60|60 and over
Less than 1 year|1-4|5-9 years|10 years or more
24 or younger|25-64|65 and up
before 1930|1930-1949|1950 or later
pre-1930|1930-49|post-1949
[5, 10)|[10, 100)|[100, inf)
(-Inf,0]|(0,100]|(100,200]|(200,1e+03]
1. Low|2. Mid, 3 years|10. High
(1) no|(2) yes
1 Low|2 Middle|3 High
class 2|class 10|class 11
Q1|Q2|Q10
1st|2nd|3rd|10th
1890s|1950s|2000s
Under $500|$500-999|$5,000-9,999|$10,000 or more
<10k|10k-20k|100k+
5.000-9.999|10.000-19.999
500-999|1 000-1 999|10 000+
-10|-2|0|0.25|0.5|2|10
0,5|1,25|10
-10 to -5|-4 to 0|1 to 5
0|1 child|2 children|3+ children
00-04|05-09|10-14
2019-12-31|2020-01-02|2020-10-01
2019-12|2020-01|2020-02
2019Q4|2020Q1
I|II|IIIa|IIIb|IVab|IVc|V+VI|VIIa|IX
I+II|III|IVa+b|V/VI
Class I|Class IV|Class V|Class IX
I. Service|II. Routine|IX. Farm
"""
DOUBTFUL = """
6 months|2 years
1 year|2 weeks|3 days
500|1k|2k
500 g|2 kg
$5|£3
10-20|15-25
under 10|under 20
1925-34|1935-44|unknown
low|mid|high
1|01
500-999|1.000-1.999
90-94|95-99|00-04
80s|90s|00s
no more than 5|1-4
2/3|4/9
3/1/2020|1/2/2021
A2|B1
I|II|IIIN|IIIM
IVc+VIIb|V|I
I agree|I disagree
M|D|C
"""


@pytest.mark.parametrize("line", ASCENDING.strip().splitlines())
def test_numbers_in_labels_give_the_order(line):
    labels = line.split("|")
    for found in (labels[::-1], sorted(labels)):
        assert ll.Table.from_frame(pd.DataFrame({"x": found}), ["x"]).dims["x"] == labels


@pytest.mark.parametrize("line", DOUBTFUL.strip().splitlines())
def test_doubt_gives_no_order(line):
    assert order_by_numbers(line.split("|")) is None


WORDS, AGES = ["low", "mid", "high"], ["5-9", "10-19", "20+"]


@pytest.fixture
def people():
    rng = np.random.default_rng(1)
    labels = {"origin": WORDS, "class": WORDS, "age": AGES}
    return pd.DataFrame({name: rng.choice(own, 400) for name, own in labels.items()})


def test_words_keep_one_order_of_first_appearance(people):
    dims = ll.Table.from_frame(people).dims
    assert dims["origin"] == dims["class"] == list(people["origin"].unique())
    stated = ll.Table.from_frame(people, levels={"class": WORDS})
    assert stated.dims["origin"] == WORDS
    assert ll.measures(stated, "origin", "class").name.count("low < mid < high") == 2


def test_a_square_table_of_two_classes_has_one_order():
    pairs = [("farm", "town"), ("town", "farm")] + [("farm", "farm"), ("town", "town")] * 3
    for rows in (pairs, pairs[::-1]):
        table = ll.Table.from_frame(pd.DataFrame(rows, columns=["father", "son"]))
        assert table.odds_ratios()["odds_ratio"].item() == pytest.approx(9)


@pytest.mark.parametrize(
    "derive",
    [
        lambda table: table.margin("age", "class"),
        lambda table: table.subset({"class": ["low", "mid"]}),
        lambda table: table.merge("class", {"upper": ["mid", "high"]}),
        lambda table: table.reorder({"age": AGES[::-1]}),
        lambda table: table.with_structural_zeros([("low", "low", "5-9")]),
        lambda table: ll.loglin(table, [["class", "age"], ["origin"]]).fitted,
        lambda table: ll.standardize(table, ["class"]),
        lambda table: ll.Table.from_frame(table.to_frame(), count="count"),
        lambda table: pickle.loads(pickle.dumps(table)),
    ],
)
def test_derived_tables_remember_an_unstated_order(people, derive):
    design = ll.SurveyDesign(people, weights=np.ones(len(people)))
    table = derive(ll.Table.from_frame(people))
    with pytest.warns(ll.DataWarning, match="'class' was never stated.*levels="):
        ll.measures(table, "class", "age")
    with pytest.warns(ll.DataWarning, match="'class' was never stated"):
        ll.measures(design.table(list(people)).margin("class", "age").rescaled, "class", "age")
    assert ll.measures(table.reorder({"class": table.dims["class"]}), "class", "age").notna().all()


@pytest.mark.parametrize("stream", [False, True])
def test_a_grid_of_cells_states_its_order_unless_sorted_as_text(people, tmp_path, stream):
    def read(cells):
        cells.to_csv(tmp_path / "cells.csv", index=False)
        return ll.read_table(tmp_path / "cells.csv", ["class", "age"], count="count", stream=stream)

    levels = {"class": WORDS, "age": AGES[::-1]}
    cells = ll.Table.from_frame(people, levels=levels).to_frame()
    sparse = cells[cells["origin"] == "low"].iloc[:-1]
    for table in (read(cells), read(sparse)):
        assert table.dims == levels
        assert len(table.odds_ratios(add=0.5)) == 4
    grouped = people.groupby(list(people)).size().reset_index(name="count")
    shuffled = cells.sample(frac=1, random_state=0)
    for table in (read(grouped), read(shuffled), read(people.assign(count=1))):
        assert table.dims["age"] == AGES
        with pytest.warns(ll.DataWarning, match="'class' was never stated.*local odds ratios"):
            table.odds_ratios()
        assert len(table.odds_ratios(kind="reference")) == 4


def test_numbers_sorted_as_text_are_not_trusted(people):
    people = people.assign(high=people["class"] == "high")
    for table in (
        ll.Table.from_frame(people.astype("category"), ["age", "high"]),
        ll.Table.from_crosstab(pd.crosstab(people["age"], people["high"])),
    ):
        with pytest.warns(ll.DataWarning, match="'10-19', '20\\+', '5-9'"):
            ll.measures(table, "age", "high")


@pytest.mark.parametrize("name", ll.datasets.names())
def test_the_published_files_keep_their_order(name):
    cells = ll.datasets.frame(name)
    for variable, levels in ll.datasets.load(name).dims.items():
        assert levels == list(cells[variable].unique())


@pytest.mark.parametrize(
    ("levels", "labels"),
    [
        ([1920, 1930], ["1930", 1930.0, "1930.0", np.int16(1930)]),
        ([1920.0, 1930.0], ["1930", 1930]),
        (["1920", "1930"], [1930, 1930.0]),
        (pd.interval_range(1915.0, 1935.0, 2, closed="left"), ["[1925, 1935)", "[1925,1935)"]),
        (pd.to_datetime(["2019-01-01", "2020-03-01"]), ["2020-03-01", np.datetime64("2020-03-01")]),
        ([False, True], ["TRUE", "true", True]),
        ([("a", 1), ("a", 2)], [("a", "2"), ["a", 2.0]]),
    ],
)
def test_ways_to_name_a_level(levels, labels):
    assert find_levels(list(levels), [*labels, "other"]).tolist() == [1] * len(labels) + [-1]


def test_codes_that_are_one_number_stay_apart():
    assert find_levels(["1.1", "1.10"], ["1.10", "1.100"]).tolist() == [1, -1]
    with pytest.raises(ll.DataError, match=r"no level '1\.10'"):
        ll.Table.from_frame(pd.DataFrame({"x": ["1.1", "1.10"]}), levels={"x": ["1.1"]})

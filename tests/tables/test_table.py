import copy
import pickle

import numpy as np
import pandas as pd
import pytest

import pyloglin as ll
from pyloglin.tables.cells import cell_mask, cell_values
from pyloglin.tables.levels import encode

DIMS = {"A": ["x", "y"], "B": [1, 2, 3]}
TABLE = ll.Table([[10, 20, 5], [30, 15, 25]], DIMS)
CORNER = np.array([[False, False, True], [False, False, False]])


def test_a_table_never_changes():
    counts, mask = np.ones((2, 3), order="F"), CORNER.copy()
    table = ll.Table(counts, DIMS, structural_zeros=mask)
    counts[0, 0], mask[0, 0] = 9, True
    table.dims["A"].append("z")
    np.array(table)[0, 0] = 9
    for twin in (table, pickle.loads(pickle.dumps(table)), copy.deepcopy(table)):
        assert twin == ll.Table(np.ones((2, 3)), DIMS, structural_zeros=CORNER)
        assert twin.counts.flags.c_contiguous
        for array in (twin.counts, twin.structural_zeros, np.asarray(twin)):
            assert not array.flags.writeable
    assert table != table.with_structural_zeros(None)
    assert table.with_counts(TABLE.counts) == TABLE.with_structural_zeros(CORNER)


@pytest.mark.parametrize(
    ("values", "codes", "levels"),
    [
        (["b", None, "a", "b"], [0, -1, 1, 0], ["b", "a"]),
        ([10, 2, 10, 5], [2, 0, 2, 1], [2, 5, 10]),
        ([True, None, False], [1, -1, 0], [False, True]),
        (pd.array([3, None, 1], "Int64"), [1, -1, 0], [1, 3]),
        (np.array([2, 0.5], object), [1, 0], [0.5, 2]),
        (pd.Categorical(["a"], ["z", "a"]), [1], ["z", "a"]),
        ([2, "other", 1], [0, 1, 2], [2, "other", 1]),
    ],
)
def test_level_order(values, codes, levels):
    found = encode(pd.Series(values))
    assert found[0].tolist() == codes
    assert repr(found[1]) == repr(levels)


def test_absent_cells_are_zero_and_repeats_are_summed():
    frame = pd.DataFrame({"A": list("xxy"), "B": list("ppq"), "n": [1, 2, 4]})
    table = ll.Table.from_frame(frame, count="n", levels={"B": ["q", "p", "r"]})
    assert table.counts.tolist() == [[0, 3, 0], [4, 0, 0]]
    assert table.structural_zeros is None


def test_missing_labels_are_reported():
    frame = pd.DataFrame({"A": ["x", "z", "y"], "B": ["p", None, "p"], "n": [1, 7, 2]})
    with pytest.warns(ll.DataWarning, match="1 of 3 rows, with counts summing to 7"):
        table = ll.Table.from_frame(frame, count="n")
    assert table.dims["A"] == ["x", "y"]
    assert "missing values: 1" in repr(table.margin("A"))


@pytest.mark.parametrize(
    ("bad", "words"), [(-1, "negative"), (None, "missing"), (np.inf, "infinite"), ("?", "'?'")]
)
def test_bad_counts_name_the_column_and_row(bad, words):
    with pytest.raises(ll.DataError, match=f"'n' has .*{words}.* row 1"):
        ll.Table.from_frame(pd.DataFrame({"A": ["x", "y"], "n": [1, bad]}), count="n")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ll.Table([[1, 2, -3], [1, 1, 1]], DIMS), "A=x, B=3"),
        (lambda: ll.Table(np.ones((3, 2)), DIMS), "shape"),
        (lambda: ll.Table(np.ma.masked_equal(TABLE.counts, 5), DIMS), "missing"),
        (lambda: ll.Table([1, 2], {"A": [1, "1"]}), "alike"),
        (lambda: ll.Table([], {"A": []}), "no levels"),
        (lambda: ll.Table.from_frame(pd.DataFrame({"A": []})), "no rows"),
        (lambda: ll.Table.from_frame(TABLE.to_frame()), "count='count'"),
        (lambda: ll.Table.from_frame(TABLE.to_frame(), ["C"]), "no column 'C'"),
        (lambda: TABLE.margin("C"), "'A', 'B'"),
        (lambda: TABLE.margin("A", "A"), "repeated"),
        (lambda: TABLE.subset({"B": 4}), "no level 4"),
        (lambda: TABLE.subset({"C": 4}), "no variable"),
        (lambda: TABLE.reorder({"B": [3, 1]}), "lacks 2"),
        (lambda: TABLE.merge("B", {"p": [1, 2], "q": [2, 3]}), "shares"),
        (lambda: TABLE.merge("B", {3: [1, 2]}), "repeat"),
        (lambda: cell_mask(TABLE, TABLE.counts), "only True"),
        (lambda: cell_values(TABLE, TABLE.to_frame()[1:], "offset"), "no value for A=x, B=1"),
        (lambda: cell_values(TABLE, TABLE.margin("A"), "offset"), "lacks 'B'"),
        (lambda: cell_values(TABLE, np.ones(3), "offset"), "shape"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ll.DataError, match=words):
        call()


def test_limits_come_before_allocation():
    wide = pd.DataFrame({f"v{k}": np.arange(1000) for k in range(31)})
    with pytest.raises(ll.LimitError, match="MAX_CELLS"):
        ll.Table.from_frame(wide, list(wide)[:10])
    with pytest.raises(ll.LimitError, match="MAX_VARIABLES"):
        ll.Table.from_frame(wide)


def test_a_variable_called_count():
    table = ll.Table([4, 5], {"count": ["few", "many"]})
    assert ll.Table.from_frame(table.to_frame(), count="count_") == table


@pytest.mark.parametrize("seed", range(10))
def test_regrouping_agrees_with_pandas(seed):
    rng = np.random.default_rng(seed)
    people = pd.DataFrame(rng.integers(0, 3, (400, 4)), columns=list("PQRS"))
    table = ll.Table.from_frame(people, list("PQRS"))
    names = list(rng.permutation(list("PQRS"))[:3])
    margin = table.margin(names)
    groups = people.groupby(names).size()
    assert margin.counts.ravel().tolist() == groups.tolist()
    assert ll.Table.from_frame(margin.to_frame(), count="count") == margin
    crosstab = pd.crosstab([people[name] for name in names[:2]], people[names[2]])
    assert ll.Table.from_crosstab(crosstab) == margin
    order = rng.permutation(3)
    assert np.array_equal(table.reorder({"Q": order}).counts, table.counts[:, order])
    assert table.subset({"R": ["2", 0]}) == ll.Table.from_frame(people[people.R != 1], list("PQRS"))
    pooled = ll.Table.from_frame(people.assign(S=people.S % 2), list("PQRS"))
    assert table.merge("S", {0: [2, 0]}) == pooled


@pytest.mark.parametrize("name", ["All", "Everyone"])
def test_crosstab_totals(name):
    cells = TABLE.to_frame().astype({"A": object, "B": int})
    crosstab = pd.crosstab(
        cells.A, cells.B, cells["count"], aggfunc="sum", margins=True, margins_name=name
    )
    with pytest.warns(ll.DataWarning, match="left out"):
        assert ll.Table.from_crosstab(crosstab) == TABLE
    assert ll.Table.from_crosstab(crosstab, totals=True) == TABLE
    assert ll.Table.from_crosstab(crosstab, totals=False).shape == (3, 4)


def test_a_gap_in_a_crosstab_of_floats_is_named():
    crosstab = pd.DataFrame(np.array([[1, np.nan], [2, 3]]), ["x", "y"], ["u", "v"])
    with pytest.raises(ll.DataError, match="missing count in row x, column v"):
        ll.Table.from_crosstab(crosstab, names=["A", "B"])


def test_crosstab_totals_under_several_variables():
    boston = ll.datasets.load("boston")
    cells = boston.to_frame()
    crosstab = pd.crosstab(
        [cells.M, cells.A], [cells.S, cells.O], cells["count"], aggfunc="sum", margins=True
    )
    assert ll.Table.from_crosstab(crosstab, totals=True) == boston


@pytest.mark.parametrize(
    "cells",
    [
        CORNER.astype(int).tolist(),
        [("x", 3)],
        [["x", "3"]],
        [{"B": 3, "A": "x"}],
        pd.DataFrame({"B": [3], "A": ["x"]}),
        pd.DataFrame(CORNER[::-1], ["y", "x"], [1, 2, 3]),
        TABLE.with_counts(CORNER).margin("B", "A").reorder({"B": [3, 1, 2]}),
    ],
)
def test_forms_of_structural_zeros(cells):
    assert np.array_equal(cell_mask(TABLE, cells), CORNER)


def test_values_are_matched_by_label():
    shuffled = TABLE.to_frame()[::-1]
    indexed = shuffled.set_index(["B", "A"])
    for values in (shuffled, indexed, indexed["count"], indexed["count"].unstack()):
        assert np.array_equal(cell_values(TABLE, values, "offset"), TABLE.counts)


def test_structural_zeros_carry():
    table = TABLE.with_structural_zeros([{"B": 3}])
    assert table.margin("B").structural_zeros.tolist() == [False, False, True]
    assert table.subset({"B": [1, 2]}).structural_zeros is None
    with pytest.warns(ll.DataWarning, match="Counts of 30 in structural zeros"):
        assert table.margin("A") == TABLE.margin("A")
    assert np.isnan(table.odds_ratios()["odds_ratio"].iloc[1])


def test_odds_ratios():
    local = TABLE.odds_ratios()
    assert local["odds_ratio"].tolist() == pytest.approx([150 / 600, 500 / 75])
    reach = 1.959963984540054 * np.sqrt(1 / 10 + 1 / 20 + 1 / 30 + 1 / 15)
    assert local.iloc[0][["lower", "upper"]].tolist() == pytest.approx(np.exp([-reach, reach]) / 4)
    assert TABLE.odds_ratios(kind="reference")["odds_ratio"].iloc[1] == pytest.approx(250 / 150)
    layered = ll.datasets.load("boston").subset({"A": ["21-30", "31-60"]}).odds_ratios("M", "S")
    row = layered.loc["31-60", "skilled"]
    assert row["odds_ratio"].item() == pytest.approx(11 * 68 / (168 * 10))


def test_nothing_is_added_to_a_zero_unasked():
    table = ll.Table([[0, 2], [3, 4]], {"A": [1, 2], "B": [1, 2]})
    with pytest.warns(ll.InferenceWarning, match="add=0.5"):
        ratio = table.odds_ratios().iloc[0]
    assert ratio["odds_ratio"] == 0 and np.isnan(ratio["upper"])
    assert table.odds_ratios(add=0.5)["odds_ratio"].item() == pytest.approx(2.25 / 8.75)


def test_printing():
    assert repr(TABLE.with_structural_zeros(CORNER)).splitlines()[:4] == [
        "   B   1   2    3",
        "A",
        "x     10  20  [5]",
        "y     30  15   25",
    ]
    large = ll.Table(np.ones((100, 50)), {"A": range(100), "B": range(50)})
    assert len(repr(large).splitlines()) < 70
    assert "..." not in large.to_string()
    assert repr(TABLE.margin("A")).split()[:5] == ["A", "x", "y", "35", "70"]


def test_text_for_totals_does_not_drop_a_row():
    with pytest.raises(ll.ModelError, match="totals='no'"):
        ll.Table.from_crosstab(
            pd.DataFrame([[1, 2], [3, 4], [4, 6]]), names=["a", "b"], totals="no"
        )

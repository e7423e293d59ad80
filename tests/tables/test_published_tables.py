"""Tables 2, 5 and 6 of Kousser, Cox and Galenson (1982), and the packaged data."""

import numpy as np
import pytest

import pyloglin as ll

BOSTON = ll.datasets.load("boston")

# Each panel's counts, and the column percentages printed for its first rows.
TABLE_5 = {
    "MO": ([[127, 253, 273, 328, 132], [51, 117, 145, 233, 65]], [[71.3, 68.4, 65.3, 58.5, 67.0]]),
    "MA": ([[236, 280, 572, 25], [123, 192, 265, 31]], [[65.7, 59.3, 68.3, 44.6]]),
    "MS": ([[488, 625], [302, 309]], [[61.8, 66.9]]),
    "AO": (
        [[2, 79, 32, 94, 152], [26, 130, 123, 165, 28], [132, 154, 257, 285, 9], [18, 7, 6, 17, 8]],
        [
            [1.1, 21.4, 7.7, 16.8, 77.2],
            [14.6, 35.1, 29.4, 29.4, 14.2],
            [74.2, 41.6, 61.5, 50.8, 4.6],
            [10.1, 1.9, 1.4, 3.0, 4.1],
        ],
    ),
    "SA": ([[359, 358, 69, 4], [0, 114, 768, 52]], [[100.0, 75.8, 8.2, 7.1]]),
    "SO": ([[34, 201, 140, 233, 182], [144, 169, 278, 328, 15]], [[19.1, 54.3, 33.5, 41.5, 92.4]]),
}


@pytest.mark.parametrize("panel", TABLE_5)
def test_table_5(panel):
    counts, printed = TABLE_5[panel]
    margin = BOSTON.margin(*panel)
    assert margin.counts.tolist() == counts
    percent = margin.percentages(within=panel[1]).unstack().to_numpy()
    assert percent[: len(printed)].round(1).tolist() == printed


def test_table_2_percent_found():
    found = BOSTON.percentages(within=["A", "S", "O"])["found"]
    assert found["21-30", "no children"].round().tolist() == [59, 67, 57, 47, 65]
    assert found["31-60", "children"].round().tolist() == [76, 70, 71, 62, 86]
    assert found["14-20", "children"].isna().all()


def test_table_6_odds_of_being_found():
    odds = 100 * BOSTON.odds("M", "found")
    assert odds["21-30", "no children"].round().tolist() == [144, 200, 135, 89, 189]
    assert odds["31-60", "children"].round().tolist() == [324, 228, 247, 164, 600]
    assert np.isinf(odds["61+", "no children", "high white collar"])
    assert (100 * BOSTON.margin("M", "S").odds("M", "found")).round().tolist() == [162, 202]


@pytest.mark.parametrize("name", ll.datasets.names())
def test_datasets_match_their_files(name):
    table = ll.datasets.load(name)
    count = "unweighted" if name == "france1985" else "count"
    assert table == ll.read_table(ll.datasets.path(name), table.names, count=count)
    assert table.source in repr(table)


def test_dataset_choices():
    assert ll.datasets.load("yamaguchi").total == 28_887  # Xie (1992), Table 1
    assert ll.datasets.load("france1985", count="weighted").counts[0, 0] == 81.23
    with pytest.raises(ll.DataError, match="'boston'"):
        ll.datasets.load("hazelrigg_garnier")
    with pytest.raises(ll.DataError, match="'weighted'"):
        ll.datasets.load("france1985", count="final_level")

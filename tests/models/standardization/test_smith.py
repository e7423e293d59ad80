"""The tables of Smith (1976)."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyloglin as ll
from tests.models.standardization.made_up import table

children = ll.datasets.load("abortion_children")
religion = ll.datasets.load("abortion_religion")
YX = "abortion", "schooling"
TABLE_1 = [
    [[20, 15, 10, 5], [5, 10, 15, 20]],
    [[20, 45, 50, 5], [5, 30, 75, 20]],
    [[100, 75, 50, 25], [5, 10, 15, 20]],
    [[60, 135, 150, 15], [5, 30, 75, 20]],
]


def printed(found, rows, within):
    """`rows` are laid out as in the paper: the subtables side by side."""
    assert_allclose(found.counts.transpose(0, 2, 1).reshape(3, 9), rows, atol=within, rtol=0)


def conditionals(found, gamma, d, within=0.001):
    measured = ll.conditional_measures(found, *YX, found.names[2])
    assert_allclose(measured[["gamma", "somers_d_yx"]].T, [gamma, d], atol=within, rtol=0)


@pytest.mark.parametrize(
    ("at", "expected"),
    [
        (
            0,
            {
                "lambda_yx": 0.4,
                "lambda_xy": 0.2,
                "tau_yx": 0.2,
                "gamma": 0.625,
                "somers_d_yx": 0.333,
                "tau_b": 0.408,
            },
        ),
        (
            1,
            {
                "lambda_yx": 0.25,
                "lambda_xy": 0,
                "tau_yx": 0.103,
                "gamma": 0.51,
                "somers_d_yx": 0.262,
                "tau_b": 0.297,
            },
        ),
        (
            2,
            {
                "lambda_yx": 0,
                "lambda_xy": 0.077,
                "gamma": 0.625,
                "somers_d_yx": 0.191,
                "tau_b": 0.309,
            },
        ),
        (
            3,
            {
                "lambda_yx": 0.038,
                "lambda_xy": 0,
                "tau_yx": 0.081,
                "gamma": 0.51,
                "somers_d_yx": 0.201,
                "tau_b": 0.26,
            },
        ),
    ],
)
def test_table_1(at, expected, engine):
    found = ll.measures(table(TABLE_1[at]), "A", "B")
    assert found[list(expected)].to_dict() == pytest.approx(expected, abs=0.00051)
    assert_allclose(ll.standardize(table(TABLE_1[at]), total=100, engine=engine).counts, TABLE_1[0])


def test_the_subtables_of_table_1_differ_as_smith_says():
    with pytest.warns(ll.InferenceWarning, match="modes tie"):
        tests = ll.compare_measures(table(TABLE_1), "B", "C", "A")
    assert round(tests.loc["somers_d_yx", "pvalue"], 2) == 0.15


def test_tables_2_and_3(engine):
    assert ll.measures(children, *YX)["somers_d_yx"] == pytest.approx(0.229, abs=0.0005)
    found = ll.standardize(children.margin(YX), total=100, engine=engine)
    assert found.counts.round(1).tolist() == [
        [16.5, 10.9, 5.9],
        [10.7, 12.2, 10.4],
        [6.2, 10.2, 17.0],
    ]
    assert ll.measures(found, *YX)[["gamma", "somers_d_yx"]].round(3).tolist() == [0.418, 0.286]


def test_table_4():
    steps = ll.standardize(children.margin(YX), total=100).steps()
    assert [(step.cycle, *step.margin) for step in steps] == [
        (c, v) for c in (1, 2, 3, 4) for v in YX
    ]
    paper = [
        [18.53, 13.39, 1.42, 13.58, 16.94, 2.82, 9.86, 17.73, 5.74],
        [14.72, 9.29, 4.74, 10.79, 11.75, 9.42, 7.83, 12.30, 19.17],
        [17.07, 10.77, 5.50, 11.25, 12.26, 9.82, 6.64, 10.43, 16.26],
        [16.28, 10.73, 5.81, 10.73, 12.21, 10.36, 6.33, 10.39, 17.16],
        [16.53, 10.90, 5.90, 10.74, 12.22, 10.37, 6.23, 10.22, 16.88],
        [16.45, 10.90, 5.93, 10.69, 12.22, 10.43, 6.20, 10.22, 16.97],
        [16.48, 10.92, 5.94, 10.69, 12.22, 10.43, 6.19, 10.20, 16.94],
        [16.47, 10.92, 5.94, 10.68, 12.22, 10.44, 6.19, 10.20, 16.95],
    ]
    # Smith rounds to two decimals at every step.
    assert_allclose([step.table.counts.ravel() for step in steps], paper, atol=0.02, rtol=0)


def test_tables_5_and_6(engine):
    found = ll.standardize(children, total=100, engine=engine)
    rows = [
        [3.0, 2.6, 0.5, 4.1, 4.1, 3.6, 9.1, 3.8, 2.5],
        [3.2, 3.5, 3.6, 2.5, 4.6, 3.9, 4.8, 4.3, 3.0],
        [2.1, 4.6, 10.3, 2.4, 3.8, 4.3, 2.2, 2.1, 1.6],
    ]
    printed(found, rows, 0.051)
    conditionals(children, [0.478, 0.148, 0.286], [0.239, 0.087, 0.189])
    conditionals(found, [0.561, 0.149, 0.270], [0.369, 0.100, 0.173])
    for each, expected in ((children, [0.371, 0.187]), (found, [0.326, 0.214])):
        partial = ll.measures(each, *YX, given="ideal_children")
        assert partial[["gamma", "somers_d_yx"]].round(3).tolist() == expected


def test_tables_7_and_8(engine):
    with pytest.warns(ll.DataWarning, match=r"schooling=13\+, religion=Jewish.*shrink"):
        found = ll.standardize(religion, total=100, engine=engine)
    rows = [
        [5.8, 6.1, 5.4, 8.0, 3.9, 0.9, 1.1, 2.1, 0.0],
        [3.3, 6.0, 2.9, 4.8, 4.8, 3.8, 6.2, 1.5, 0.0],
        [1.2, 1.0, 1.6, 1.5, 2.7, 2.8, 1.4, 5.2, 15.8],
    ]
    printed(found, rows, 0.051)
    conditionals(religion, [0.038, 0.482, 0.815], [0.024, 0.296, 0.248])
    conditionals(found, [0.049, 0.490, 0.840], [0.029, 0.329, 0.547])


def test_pseudocounts(engine):
    priors = "constant", "independence", "~ (abortion + schooling + religion)^2"
    # The paper has 768.73 for the last, from a prior that keeps some three-way interaction.
    ks = [ll.shrink(religion, prior, engine=engine).k for prior in priors]
    assert np.round(ks, 2).tolist() == [14.68, 112.17, 772.27]


def test_tables_9_and_10_from_the_printed_prior(engine):
    rows = [
        [81.2, 57.6, 10.2, 172.7, 103.2, 11.1, 1.1, 1.2, 0.8],
        [30.0, 39.6, 9.3, 77.1, 85.7, 12.2, 1.8, 1.7, 1.5],
        [38.8, 69.8, 24.5, 184.2, 279.1, 81.8, 8.1, 22.1, 15.8],  # 184.2 is from its column's total
    ]
    shrunk = ll.shrink(religion, np.reshape(rows, (3, 3, 3)).transpose(0, 2, 1), engine=engine)
    # The prior is printed to one decimal, and its rounding carries into everything below.
    assert shrunk.k == pytest.approx(768.73, rel=0.005)
    rows = [
        [70.7, 64.4, 14.0, 183.3, 95.9, 7.8, 1.0, 1.7, 0.3],
        [27.4, 44.4, 7.2, 78.3, 81.3, 15.3, 3.2, 1.2, 0.5],
        [51.9, 58.2, 22.9, 172.4, 290.7, 81.9, 6.7, 22.0, 17.2],  # likewise 172.4
    ]
    printed(shrunk.table, rows, 0.1)
    conditionals(shrunk.table, [0.151, 0.448, 0.635], [0.098, 0.273, 0.186], 0.005)
    rows = [
        [6.7, 5.8, 4.2, 7.9, 4.0, 1.1, 1.0, 1.6, 0.9],
        [3.6, 5.6, 3.1, 4.7, 4.7, 3.0, 4.5, 1.7, 2.4],
        [1.2, 1.3, 1.8, 1.9, 3.1, 2.9, 1.7, 5.4, 14.1],
    ]
    printed(ll.standardize(shrunk.table, total=100, engine=engine), rows, 0.1)

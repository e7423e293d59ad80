"""Bad input, sparse tables, and how labelled input is matched to the table."""

import numpy as np
import pandas as pd
import pytest

import pyloglin as ll
from pyloglin.errors import BoundaryWarning, DataError, ModelError
from tests.models.association.draws import simulate, table_of

COUNTS = simulate(np.random.default_rng(0), (4, 4, 4))
SQUARE, OBLONG = table_of(COUNTS), table_of(COUNTS[:, :, :3])
WEALTH = [3.0, 1.0, 7.0, 4.0]
NEED_A_SQUARE = [
    *({"pattern": p} for p in ("quasi-independence", "quasi-symmetry", "symmetry", "crossings")),
    *({"diagonal": d} for d in ("exclude", "common", "layer")),
    {"pattern": "rc", "equal_scores": True},
    {"baseline": "crossings"},
    {"pattern": ["uniform", "crossings"]},
]


def labelled(**labels):
    return ll.Table(COUNTS, SQUARE.dims | labels)


def trend(table, data, layer="L", formula="~ wealth"):
    return ll.unidiff(table, "R", "C", layer, layer_formula=formula, layer_data=data).deviance


@pytest.mark.parametrize("options", NEED_A_SQUARE, ids=str)
def test_a_square_table_is_needed(options):
    with pytest.raises(ModelError, match="square table, but R has 4 levels and C 3"):
        ll.association(OBLONG, "R", "C", "L", **options)
    with pytest.raises(ModelError, match="only R has 3 and only C has 9"):
        ll.association(labelled(C=[0, 1, 2, 9]), "R", "C", "L", **options)


def test_the_diagonal_goes_by_label():
    zeros = np.zeros(COUNTS.shape, dtype=bool)
    zeros[0, 1, 3] = True
    options = {"pattern": "uniform", "diagonal": "exclude"}
    straight = ll.association(SQUARE, *"RCL", structural_zeros=zeros, **options)
    turned = SQUARE.reorder({"C": [3, 2, 1, 0]})
    fit = ll.association(turned, *"RCL", structural_zeros=zeros[:, :, ::-1], **options)
    assert fit.deviance == pytest.approx(straight.deviance)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pattern": ll.Levels(np.ones((3, 4)))}, r"shape \(3, 4\), but R by C has shape \(4, 3\)"),
        ({"pattern": ll.Levels([[1, 2], [3]])}, "shape"),
        ({"pattern": ll.Levels(np.full((4, 3), np.nan))}, "missing value"),
        ({"pattern": ll.Covariate(np.full((4, 3), "a"))}, "finite numbers"),
        ({"pattern": np.ones((4, 3))}, r"Levels\(matrix\)"),
        ({"pattern": "rows"}, "'row'"),
        ({"pattern": "rc", "ndim": 3}, "too many dimensions: a 4 × 3 table has 2"),
        *(({"pattern": "rc", "ndim": n}, "whole number") for n in (0, 1.5, True, "2", None)),
        ({"pattern": "rc", "equal_scores": "no"}, "True or False"),
        ({"ndim": 2}, "belong to pattern='rc'"),
        ({"layer_effect": "unidiff"}, "multiplicative"),
        ({"diagonal": True}, "exclude"),
        ({"row_scores": [1, 2, 3, 4]}, "leave the scores out"),
        ({"pattern": "row", "row_scores": [1, 2, 4, 8]}, "row_scores"),
        ({"pattern": "column", "column_scores": [1, 2, 4]}, "column_scores"),
        ({"pattern": "uniform", "row_scores": [1, 2]}, "4 finite numbers"),
        ({"pattern": "uniform", "row_scores": {0: 1}}, "No score is given for 1"),
        ({"pattern": "null", "layer_effect": "multiplicative", "baseline": "full"}, "no pattern"),
        ({"layer_formula": "~ L"}, "needs layer_effect"),
        ({"layer_data": {"wealth": WEALTH}}, "needs a layer_formula"),
        ({"starts": 0}, "starts"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((ModelError, DataError), match=message):
        ll.association(OBLONG, "R", "C", "L", **options)


def test_bad_variables():
    with pytest.raises(ModelError, match="different variables"):
        ll.association(SQUARE, "R", "C", "R")
    with pytest.raises(ModelError, match="needs layers"):
        ll.unidiff(SQUARE, "R", "C", [])
    with pytest.raises(DataError, match="R has one level"):
        ll.association(table_of(COUNTS[:, :1]), "R", "C")


def test_two_level_patterns_keep_distinct_names():
    first, second = np.eye(4, dtype=int), np.tri(4, dtype=int) + 1
    fit = ll.association(SQUARE, *"RCL", pattern=[ll.Levels(first), ll.Levels(second)])
    assert fit.coef.index.is_unique


@pytest.mark.parametrize(
    ("emptied", "lost", "named"),
    [(np.s_[2, 1], 3, "L=c.*R=1"), (np.s_[2, :, 3], 3, "L=c.*C=3"), (np.s_[2], 8, "L=c")],
)
def test_an_empty_part_is_named_and_costs_its_df(emptied, lost, named, engine):
    counts = COUNTS.copy()
    counts[emptied] = 0
    table = ll.Table(counts, SQUARE.dims | {"L": list("abcd")})
    with pytest.warns(BoundaryWarning, match=named):
        fit = ll.unidiff(table, *"RCL", engine=engine)
    assert (fit.df_resid, fit.df_nominal) == (24 - lost, 24)


@pytest.mark.parametrize(
    "data",
    [
        {"wealth": WEALTH},
        pd.DataFrame({"wealth": WEALTH}),
        {"wealth": {"d": 4, "c": 7, "z": 0, "b": 1, "a": 3}},
        pd.Series(WEALTH, list("abcd"), name="wealth")[::-1],
        pd.DataFrame({"L": list("dcba"), "wealth": WEALTH[::-1]}),
    ],
)
def test_layer_data_by_label_or_position(data):
    expected = trend(labelled(L=WEALTH), None, formula="~ L")
    assert trend(labelled(L=list("abcd")), data) == pytest.approx(expected)


def test_positions_are_never_taken_for_labels():
    table, expected = labelled(L=[2, 0, 3, 1]), trend(SQUARE, {"wealth": WEALTH})
    assert trend(table, {"wealth": WEALTH}) == pytest.approx(expected)
    by_label = pd.DataFrame({"L": [2, 0, 3, 1], "wealth": WEALTH}).sort_values("L")
    assert trend(table, by_label) == pytest.approx(expected)
    assert trend(table, by_label.set_index("L")) == pytest.approx(expected)
    with pytest.raises(DataError, match="positions or labels"):
        trend(table, pd.DataFrame({"wealth": WEALTH}))
    for data in ({"wealth": [9, *WEALTH]}, pd.DataFrame({"wealth": [9, *WEALTH]})):
        with pytest.raises(DataError, match="5 rows"):
            trend(labelled(L=[1, 2, 3, 4]), data)


@pytest.mark.parametrize(
    ("data", "values"),
    [
        (pd.DataFrame({"M": ["y", "x"], "wealth": [5, 2]}), [2, 5, 2, 5]),
        ({"wealth": {"b": 5, "a": 2}}, [2, 2, 5, 5]),
        (pd.DataFrame({"M": [*"xxyy"], "L": [*"abab"], "wealth": [3, 7, 1, 4]}), WEALTH),
        (
            pd.DataFrame({"M": [*"xxyy"], "wealth": [3, 7, 1, 4]}, pd.Index([*"abab"], name="L")),
            WEALTH,
        ),
        ({"wealth": {("b", "y"): 4, ("a", "x"): 3, ("a", "y"): 1, ("b", "x"): 7}}, WEALTH),
    ],
)
def test_layer_data_with_two_layer_variables(data, values):
    dims = {"L": ["a", "b"], "M": ["x", "y"], "R": range(4), "C": range(4)}
    table = ll.Table(COUNTS.reshape(2, 2, 4, 4), dims)
    assert trend(table, data, ["L", "M"]) == pytest.approx(trend(SQUARE, {"wealth": values}))


@pytest.mark.parametrize(
    ("data", "formula", "message"),
    [
        ({"wealth": {"a": 1, "b": 2, "c": 3}}, "~ wealth", "no row for d"),
        ({"L": list("aabcd"), "wealth": range(5)}, "~ wealth", "several rows for a"),
        ({"wealth": [1, 2]}, "~ wealth", "2 rows"),
        ({"wealth": [1, 2, np.nan, 4]}, "~ wealth", "no finite value for c"),
        ({"bloc": ["x", None, "y", "y"]}, "~ bloc", "no finite value for b"),
        ({"wealth": WEALTH}, "~ health", "health"),
        ({"wealth": WEALTH}, "phi ~ wealth", "no response"),
        ({"wealth": WEALTH}, "~ 0", "no terms"),
        ({"wealth": WEALTH}, "~ offset(wealth)", "offset"),
        (3, "~ wealth", "must be a frame"),
    ],
)
def test_bad_layer_data(data, formula, message):
    with pytest.raises(ll.errors.PyloglinError, match=message):
        trend(labelled(L=list("abcd")), data, formula=formula)


@pytest.mark.parametrize(
    "options",
    [
        lambda order: {"pattern": "uniform", "column_scores": np.array(WEALTH)[order]},
        lambda order: {"pattern": ll.Covariate(np.outer(range(4), WEALTH)[:, order])},
        lambda order: {"pattern": ll.Levels(np.tri(4, k=-2)[:, order])},
    ],
)
def test_unlabelled_options_follow_the_columns_as_given(options):
    straight, turned = (
        ll.association(SQUARE.reorder({"C": order}), *"RCL", diagonal="exclude", **options(order))
        for order in ([0, 1, 2, 3], [2, 0, 3, 1])
    )
    assert turned.deviance == pytest.approx(straight.deviance)


@pytest.mark.doubtful
def test_clusters_of_cells_are_matched_by_label():
    fit = ll.association(SQUARE, *"RCL", pattern="uniform")
    clusters = pd.Series(np.arange(COUNTS.size) % 7, fit.residuals().index)
    expected = fit.robust(clusters.to_numpy()).pattern_parameters().se.item()
    found = fit.robust(clusters.swaplevel().sample(frac=1, random_state=0))
    assert found.pattern_parameters().se.item() == pytest.approx(expected)

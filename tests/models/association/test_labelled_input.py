"""Input that carries labels is matched by them, or is refused, and never silently by position."""

import numpy as np
import pandas as pd
import pytest

import pyloglin as ll

COHORTS = ["1925-34", "1935-44", "1945-54", "1955-64"]
CLASSES = ["a", "b", "c"]
Z = np.array([1.0, 2, 4, 7])
SLOPE = -0.1
# The log odds ratios are exactly linear in Z.
COUNTS = 100 * np.exp(np.eye(3)[:, :, None] * (1 + SLOPE * Z))


def table(layers=COHORTS):
    return ll.Table(COUNTS, {"o": CLASSES, "d": CLASSES, "cohort": layers})


def slope(data, counts=None, layer="cohort"):
    fit = ll.unidiff(counts or table(), "o", "d", layer, layer_formula="~ z", layer_data=data)
    return fit.layer_coefficients(relative=True).estimate["z"]


@pytest.mark.parametrize("layers", [COHORTS, [1930, 1940, 1950, 1960]])
@pytest.mark.parametrize("key", ["cohort", "Cohort", "birth_cohort"])
@pytest.mark.parametrize("order", [[0, 1, 2, 3], [3, 2, 1, 0], [2, 0, 3, 1]])
def test_layer_data_is_matched_by_its_labels_under_any_name(key, layers, order):
    data = pd.DataFrame({key: layers, "z": Z}).iloc[order]
    for given in (data, data.reset_index(drop=True), data.set_index(key), data.to_dict("list")):
        assert slope(given, table(layers)) == pytest.approx(SLOPE, abs=1e-6)


def test_two_layer_variables_are_matched_under_other_names():
    dims = {"o": CLASSES, "d": CLASSES, "country": ["UK", "US"], "sex": ["m", "f"]}
    counts = ll.Table(COUNTS.reshape(3, 3, 2, 2), dims)
    data = pd.DataFrame({"nation": ["UK", "UK", "US", "US"], "gender": [*"mfmf"], "z": Z})
    for given in (data[::-1].reset_index(drop=True), data.drop(columns="gender")):
        assert slope(given, counts, ["country", "sex"]) == pytest.approx(SLOPE, abs=1e-6)


def test_labels_that_cannot_be_matched_warn_or_are_refused():
    with pytest.warns(ll.DataWarning, match="by position.*'born'"):
        slope({"born": ["1955/64", "1945/54", "1935/44", "1925/34"], "z": Z[::-1]})
    with pytest.warns(ll.DataWarning, match="by position.*'rank'"):
        found = slope({"rank": [4, 3, 2, 1], "z": Z}, table([1, 2, 3, 4]))
    assert found == pytest.approx(SLOPE, abs=1e-6)
    with pytest.raises(ll.DataError, match="different orders"):
        slope({"one": COHORTS, "other": COHORTS[::-1], "z": Z})


def test_a_matrix_whose_axes_are_named_the_other_way_is_transposed():
    matrix = pd.DataFrame([[0, 1, 3], [0, 0, 0], [2, 0, 0]], CLASSES, CLASSES)
    exact = ll.Table(50 * np.exp(0.4 * matrix.to_numpy()), {"o": CLASSES, "d": CLASSES})
    turned = matrix.rename_axis(index="o", columns="d").T
    assert ll.association(exact, "o", "d", pattern=ll.Covariate(turned)).deviance < 1e-8


def test_frames_that_are_read_by_position_are_refused_in_another_order():
    square = table().margin(["o", "d"])
    groups = pd.DataFrame([[1, 1, 2], [2, 3, 3], [4, 4, 5]], ["c", "b", "a"], CLASSES)
    with pytest.raises(ll.DataError, match="by position"):
        ll.gnm("~ o + d", square).robust(cluster=groups)
    with pytest.raises(ll.FormulaError, match="by position"):
        ll.gnm("~ Topo(o, d, spec = m)", square, objects={"m": groups.rename({"b": "B"})})


def test_a_grid_gives_the_warning_of_its_table_once():
    layers = ["none", "some", "more", "most"]
    cells = table(layers).to_frame().astype({"cohort": str})
    with pytest.warns(ll.DataWarning):
        weighted = ll.Table.from_frame(pd.concat([cells] * 6), count="count")
    with pytest.warns(ll.PyloglinWarning) as caught:
        ll.association_grid(weighted, "o", "d", "cohort", patterns=["null", "full"])
    assert sum("sampling weights" in str(each.message) for each in caught) == 1

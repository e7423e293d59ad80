"""Mosaics and heat maps: the shapes drawn, against the numbers."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyloglin as ll
from tests.plots.drawn import COUNTRIES, legend, parts, points, simulated, survey_table, ticks


def tiles(ax):
    return [(c.get_gid(), path.get_extents()) for c in ax.collections for path in c.get_paths()]


def panels(ax):
    return np.array([mesh.get_array().filled(np.nan) for mesh in ax.collections])


@pytest.mark.parametrize("shape", [(4,), (3, 5), (2, 3, 2), (2, 2, 2, 2, 3)])
def test_tiles_have_the_counts_as_areas_and_the_residuals_as_shades(shape):
    table = simulated(shape)
    drawn = tiles(ll.plots.mosaic(ll.loglin(table, "{}")))
    counts = np.sort(table.counts.ravel())
    drawn.sort(key=lambda tile: tile[1].size.prod())
    areas = np.array([box.size.prod() for _, box in drawn])
    assert_allclose(areas / areas.sum(), counts / counts.sum())
    names = np.array(["below −4", "−4 to −2", "−2 to 2", "2 to 4", "above 4"])
    residuals = (counts - counts.mean()) / np.sqrt(counts.mean())
    assert [name for name, _ in drawn] == list(names[np.digitize(residuals, [-4, -2, 2, 4])])
    assert not any(a.overlaps(b) for (_, a), (_, b) in combinations(drawn, 2))


@pytest.mark.parametrize("order", ["AB", "BA"])
def test_labels_lie_at_their_tiles(order):
    table = simulated((3, 4))
    ax = ll.plots.mosaic(ll.loglin(table, "{A}{B}"), variables=list(order))
    counts = table.counts if order == "AB" else table.counts.T
    boxes = sorted((box for _, box in tiles(ax)), key=lambda box: (-round(box.y1, 9), box.x0))
    areas = np.array([box.size.prod() for box in boxes])
    assert_allclose(areas / areas.sum(), counts.ravel() / counts.sum())
    at = {text.get_text(): text.xy for text in ax.texts}
    for row, box in enumerate(boxes[:: counts.shape[1]]):
        assert_allclose(at[f"{order[0]}{row}"], (0, box.intervaly.mean()))
    for column, box in enumerate(boxes[: counts.shape[1]]):
        assert_allclose(at[f"{order[1]}{column}"], (box.intervalx.mean(), 1))


@pytest.mark.parametrize("add", [0, 0.5])
def test_each_kind_of_empty_cell_is_marked(add):
    table = simulated((3, 3)).with_counts([[0, 9, 8], [7, 6, 0], [5, 4, 3]])
    fit = ll.loglin(table, "{A}{B}", add=add, structural_zeros=np.diag([True, True, False]))
    ax = ll.plots.mosaic(fit)
    (cross,), (ring,) = points(ax, "structural zero"), points(ax, "zero")
    assert cross[0] == 0 and cross[1] > 0.6 and ring[0] > 0.95 and 0.3 < ring[1] < 0.6
    assert len(parts(ax, "left out of the fit")[0].get_paths()) == 1
    assert legend(ax)[5:] == ["left out of the fit", "no cases", "structural zero"]


def test_an_association_model_marks_the_cell_that_add_has_filled():
    table = simulated((3, 3)).with_counts([[4, 9, 8], [7, 6, 0], [5, 4, 3]])
    fit = ll.association(table, "A", "B", pattern="uniform", add=0.5)
    assert len(points(ll.plots.mosaic(fit), "zero")) == 1


def test_a_survey_is_shaded_by_design_based_residuals():
    fit = ll.loglin(survey_table("a", "b"), "{a}{b}")
    adjusted, pearson = (fit.residuals(kind).to_numpy() for kind in ("adjusted", "pearson"))
    ax = ll.plots.mosaic(fit)
    shaded = sum(name in ("above 4", "below −4") for name, _ in tiles(ax))
    assert shaded == (abs(adjusted) > 4).sum() != (abs(pearson) > 4).sum()
    assert "design-based" in ax.get_legend().get_title().get_text()
    assert_allclose(panels(ll.plots.residuals(fit)).ravel(), adjusted)
    ax = ll.plots.residuals(fit, kind="pearson")
    assert "ignoring the design" in ax.figure.axes[1].get_ylabel().replace("\n", " ")


def test_residual_panels_are_layers(engine):
    fit = ll.unidiff(*COUNTRIES, diagonal="exclude", engine=engine)
    ax, fitted = ll.plots.residuals(fit), fit.fitted.counts
    expected = (COUNTRIES[0].counts - fitted) / np.sqrt(np.where(fitted > 0, fitted, np.nan))
    assert_allclose(panels(ax), expected, atol=1e-9)
    titles = sorted((t.xy[0], t.get_text()) for t in ax.texts if t.get_gid() is None)
    assert [title for _, title in titles] == ["country: US", "country: UK", "country: Japan"]
    assert ticks(ax.yaxis) == COUNTRIES[0].dims["father"]
    assert len(points(ax, "left out")) == 15
    printed = sorted((t.get_position()[::-1], t.get_text()) for t in parts(ax, "value"))
    by_row = expected.transpose(1, 0, 2).ravel()
    numbers = [float(text.replace("−", "-")) for _, text in printed]
    assert_allclose(numbers, by_row[~np.isnan(by_row)], atol=0.05)
    signs = points(ll.plots.residuals(fit, numbers=False), "negative")
    assert len(signs) == (expected < 0).sum()


def test_a_saturated_pattern_is_the_centred_log_table():
    table = simulated((3, 4, 2))
    fit = ll.association(table, "A", "B", "C", layer_effect="heterogeneous")
    logs = np.log(table.counts).transpose(2, 0, 1)
    logs -= logs.mean(axis=1, keepdims=True)
    logs -= logs.mean(axis=2, keepdims=True)
    assert_allclose(panels(ll.plots.pattern(fit, weighting="uniform")), logs, atol=1e-6)


def test_standardized_has_smiths_percentages():
    table = ll.datasets.load("abortion_children").margin("abortion", "schooling")
    observed, even = panels(ll.plots.standardized(ll.standardize(table)))
    assert_allclose(observed, 100 * table.counts / table.total)
    assert_allclose(even[0], [16.48, 10.92, 5.94], atol=0.01)


def test_a_shrunk_table_is_not_called_observed():
    table = simulated((2, 3, 2))
    even = ll.standardize(ll.shrink(table).table)
    assert "C: C0\nShrunk" in [text.get_text() for text in ll.plots.standardized(even).texts]
    observed = panels(ll.plots.standardized(even, observed=table))[::2]
    assert_allclose(observed, 100 * table.counts.transpose(2, 0, 1) / table.total)


@pytest.mark.doubtful
def test_robust_or_bootstrap_errors_leave_the_residuals_as_they_are():
    table = simulated((4, 5))
    fit = ll.loglin(table, "{A}{B}")
    rows, columns = (table.counts.sum(axis, keepdims=True) / table.total for axis in (1, 0))
    expected = table.total * rows * columns
    # Haberman's (1973) adjusted residuals under independence.
    adjusted = (table.counts - expected) / np.sqrt(expected * (1 - rows) * (1 - columns))
    for other in (fit.robust(), fit.bootstrap(20)):
        assert_allclose(panels(ll.plots.residuals(other, kind="adjusted"))[0], adjusted)
        shades = [name for name, _ in tiles(ll.plots.mosaic(other))]
        assert shades == [name for name, _ in tiles(ll.plots.mosaic(fit))]

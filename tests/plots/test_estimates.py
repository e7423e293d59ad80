"""Points and intervals, against the numbers."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pyloglin as ll
from tests.plots.drawn import (
    COUNTRIES,
    Z,
    intervals,
    legend,
    parts,
    people,
    points,
    simulated,
    survey_table,
    ticks,
)

ENDS = ["lower", "upper"]


def test_layer_scores_are_xies(engine):
    options = {"pattern": "rc", "layer_effect": "multiplicative", "diagonal": "exclude"}
    ax = ll.plots.layer_scores(ll.association(*COUNTRIES, **options, engine=engine))
    assert_allclose(points(ax, "estimates"), [[0.6080, 0], [0.6311, 1], [0.4817, 2]], atol=1e-4)
    assert ticks(ax.yaxis) == ["US", "UK", "Japan"]


@pytest.mark.parametrize("effect", ["multiplicative", "uniform"])
def test_comparison_intervals_give_the_errors_of_differences(effect):
    fit = ll.association(*COUNTRIES, layer_effect=effect)
    found = (fit.beta_table if effect == "uniform" else fit.phi_table)(reference="US")
    ax = ll.plots.layer_scores(fit, reference="US", level=0.9)
    assert "90% comparison intervals" in ax.get_xlabel()
    assert_allclose(intervals(ax).mean(axis=1), found.estimate, atol=1e-12)
    # Quasi-variances are exact for three layers.
    quasi = np.ptp(intervals(ax), axis=1) / 2 / stats.norm.ppf(0.95)
    assert_allclose(np.hypot(quasi[0], quasi[1:]), found.se.iloc[1:], rtol=1e-6)
    ax = ll.plots.layer_scores(fit, reference="US", intervals="confidence")
    assert_allclose(intervals(ax), found.table[ENDS])


def test_what_is_not_estimable_keeps_its_place():
    table = simulated((4, 4, 3))
    counts = table.counts.copy()
    counts[:, :, 1] = counts[2] = 0
    table = table.with_counts(counts)
    with pytest.warns(ll.BoundaryWarning):
        fit, two = ll.unidiff(table, *"ABC"), ll.rc(table.margin("A", "B"), *"AB", ndim=2)
    ax = ll.plots.layer_scores(fit)
    assert ticks(ax.yaxis) == ["C0", "C1", "C2"]
    assert [(text.get_text(), text.xy[1]) for text in ax.texts] == [("not estimable", 1)]
    assert points(ax, "estimates")[:, 1].tolist() == [0, 2]
    assert points(ll.plots.pattern(fit), "not estimable")[:, 1].tolist() == [2.5] * 4
    assert legend(ll.plots.rc_scores(two))[-1] == "Not estimable: A = A2"


@pytest.mark.filterwarnings("ignore:The starting points led")
def test_rc_scores_in_one_and_two_dimensions():
    fit = ll.rc(simulated((4, 5)), "A", "B", ndim=2)
    scores = fit.scores(weighting="uniform").table
    ax = ll.plots.rc_scores(fit, dimensions=2, weighting="uniform")
    assert_allclose(intervals(ax), scores.loc[2, ENDS])
    assert ticks(ax.yaxis) == list(scores.loc[2].index.get_level_values("level"))
    ax = ll.plots.rc_scores(fit, dimensions=(2, 1), weighting="uniform")
    expected = scores["estimate"].droplevel("variable").unstack("dimension")[[2, 1]]
    assert_allclose(points(ax, "scores"), expected)
    named = {text.get_text(): text.xy for text in parts(ax, "label")}
    assert_allclose([named[level] for level in expected.index], expected)


@pytest.mark.filterwarnings("ignore:The starting points led")
def test_a_layer_with_its_own_scores():
    fit = ll.association(*COUNTRIES, pattern="rc", layer_effect="heterogeneous")
    alone = ll.rc(COUNTRIES[0].subset({"country": ["UK"]}).margin("father", "son"), "father", "son")
    ax = ll.plots.rc_scores(fit, layer="UK", weighting="uniform")
    assert_allclose(intervals(ax), alone.scores(weighting="uniform").table[ENDS], atol=1e-5)
    with pytest.raises(ll.ModelError, match="Give layer="):
        ll.plots.rc_scores(fit)


@pytest.mark.parametrize("by", [None, "origin"])
def test_diagonal_plots(by):
    options = {"covariates": ["x"], "weights_by": by, "slopes": "class"}
    fit = ll.diagonal_reference(people(), "y", "a", "b", **options)
    origin, destination = np.split(intervals(ll.plots.diagonal_weights(fit)), 2)
    assert_allclose(origin, fit.weights()[ENDS])
    assert_allclose(destination, 1 - origin[:, ::-1])
    profiles = fit.class_profiles()[ENDS].to_numpy()
    assert_allclose(intervals(ll.plots.diagonal_profiles(fit, at={"x": 0})), profiles[::2])
    assert_allclose(intervals(ll.plots.diagonal_profiles(fit, term="x")), profiles[1::2])
    ax = ll.plots.diagonal_means(fit, at={"x": 0})
    stayers, p = profiles[::2].mean(axis=1), fit.origin_weight.to_numpy()[:, None]
    expected = (p * stayers[:, None] + (1 - p) * stayers).ravel()
    assert_allclose(points(ax, "means")[:, 1], expected)
    assert_allclose(points(ax, "stayers")[:, 1], stayers)
    assert_allclose(intervals(ax, 1), fit.cell_means({"x": 0})[ENDS])
    assert "(robust)" in ll.plots.diagonal_weights(fit.robust()).get_xlabel()


def test_each_estimator_has_its_own_critical_value():
    names = ["unweighted", "pml"]
    found = ll.compare_estimators(ll.loglin, survey_table("a", "b"), "{a}{b}", estimators=names)
    ax = ll.plots.estimators(found)
    criticals = Z, stats.t.ppf(0.975, 29)
    for name, ends, critical in zip(names, np.split(intervals(ax), 2), criticals, strict=True):
        estimate, se = found.table[name].to_numpy().T
        assert_allclose(ends, np.c_[estimate - critical * se, estimate + critical * se])
    assert legend(ax) == ["unweighted (ignoring the design)", "pml (design-based)"]


def test_the_frontier_is_what_no_model_betters():
    models = ll.search(ll.datasets.load("boston"), add=0.5)
    ax, every = ll.plots.search(models), models[["df_resid", "deviance"]].to_numpy()
    unbeaten = [(d, g) for d, g in every if ((every[:, 0] >= d) & (every[:, 1] <= g)).sum() == 1]
    assert_allclose(points(ax, "frontier"), sorted(unbeaten, reverse=True))
    assert_allclose(points(ax, "model"), every)
    assert [(text.get_text(), text.xy) for text in parts(ax, "label")] == [
        (f"{at + 1}. {models['model'][at]}", tuple(every[at])) for at in range(3)
    ]


def test_failed_models_are_shown_and_kept_off_the_frontier():
    models = pd.DataFrame({"model": [*"abc"], "df_resid": [3, 4, 5], "deviance": [2, 1, np.nan]})
    ax = ll.plots.search(models.assign(converged=[True, False, True]))
    assert points(ax, "frontier").tolist() == [[3, 2]]
    assert points(ax, "not converged").tolist() == [[4, 1]]
    assert legend(ax)[-1] == "1 not estimable"

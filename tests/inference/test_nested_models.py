"""Tests between models, and quasi-variances. Literal numbers are from R 4.2.2 and qvcalc."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyloglin as ll
from pyloglin.inference.quasi_variances import quasi_variances
from tests.inference.test_inference import MADE_UP, poisson


def test_analysis_of_deviance_matches_glm(engine):
    fit = poisson("y ~ x + g", engine=engine)
    steps, drops, adds = fit.anova(), fit.drop1(), fit.add1("~ .^2")
    assert list(steps.index) == ["NULL", "x", "g"]
    assert_allclose(steps["delta_deviance"][1:], [27.7599662, 0.5834322], 1e-6)
    assert_allclose(drops["aic"], [59.446507, 75.444696, 56.029939], 1e-7)
    assert_allclose(drops["delta_pvalue"][1:], [2.2112e-05, 0.74698], 1e-4)
    assert_allclose(adds.loc["x:g", "delta_deviance"], 0.095908406, 1e-6)
    assert list(fit.update(". ~ . + x:g").drop1().index) == ["<none>", "x:g"]


def test_an_estimated_dispersion_gives_f_tests(engine):
    fit = ll.gnm("y ~ x + g", MADE_UP, family="Gamma", link="log", engine=engine)
    assert_allclose(fit.anova()["delta_pvalue"][1:], [0.00012072, 0.72948824], 1e-4)
    assert_allclose(ll.compare(fit.update(". ~ . - g"), fit)["F"][1], 0.32818, 1e-4)


def test_dropping_a_term_keeps_the_rows():
    data = MADE_UP.assign(x=MADE_UP["x"].where(MADE_UP.index > 0))
    with pytest.warns(ll.DataWarning):
        fit = poisson("y ~ x + g", data)
    assert_allclose(fit.drop1().loc["x", "deviance"], poisson("y ~ g", data[1:]).deviance)


def test_nesting_is_judged_by_what_a_model_can_fit(engine):
    def note(*formulas):
        return ll.compare([poisson(formula, engine=engine) for formula in formulas])["note"][1]

    assert note("y ~ z", "y ~ poly(x, 2)") == ""
    assert note("y ~ log(x)", "y ~ poly(x, 2)") == "not nested"
    assert note("y ~ offset(log(x))", "y ~ log(x)") == ""
    assert note("y ~ offset(log(x))", "y ~ x") == "not nested"
    assert note("y ~ x", "y ~ Mult(g, x)") == ""


@pytest.mark.filterwarnings("ignore:.*expected counts are too small")
def test_an_estimate_of_zero_does_not_hide_its_term():
    data = pd.DataFrame({"y": [1, 2, 4, 4, 2, 1], "a": list("uuuvvv"), "b": list("pqrpqr")})
    assert ll.compare(poisson("y ~ a", data), poisson("y ~ b", data))["note"][1] == "not nested"


def test_log_linear_and_formula_fits_of_a_table_compare(engine):
    table = ll.Table([[20, 9, 4], [11, 25, 8], [3, 12, 30]], {"A": list("abc"), "B": list("abc")})
    middle = ll.gnm("count ~ A + B + Diag(A, B)", table, engine=engine)
    ends = [ll.loglin(table, model, engine=engine) for model in ("{A}{B}", "{AB}")]
    assert list(ll.compare(ends[0], middle, ends[1])["delta_df"][1:]) == [3, 1]
    other = ll.gnm("count ~ A + Diag(A, B)", table, engine=engine)
    assert ll.compare(ends[0], other)["note"][1] == "not nested"


def test_a_larger_model_that_fits_worse_gets_no_p_value():
    small, large = poisson("y ~ x"), poisson("y ~ x + g")
    stuck = replace(large, estimates=replace(large.estimates, deviance=9.0, optima=(9.0, 11.5)))
    row = ll.compare(small, stuck).iloc[1]
    assert np.isnan(row["delta_pvalue"])
    assert "fits worse" in row["note"]
    with pytest.warns(ll.ConvergenceWarning, match="9, 11.5"):
        stuck._diagnostics.warn()


def test_a_table_under_another_family_has_fitted_values():
    table = ll.Table([[0, 0, 9], [0, 20, 40]], {"A": list("ab"), "B": list("pqr")})
    fit = ll.gnm("count ~ A + B", table, family="gaussian")
    assert_allclose(fit.fitted.iloc[0], -8.5)
    assert "gaussian" in fit.summary()


def test_quasi_variances_match_qvcalc():
    matrix = np.array([[0, 0, 0, 0], [0, 2, 0.5, 0.9], [0, 0.5, 3, 1.5], [0, 0.9, 1.5, 2.2]])
    found = quasi_variances(matrix)
    assert_allclose(found.variances, [1.0302200419, 1.4042593531, 1.8367169961, 0.9094572328], 1e-5)
    assert_allclose(found.pair_errors, [-0.09986440615, 0.11725601952], atol=1e-5)
    assert_allclose(found.worst_errors, [-0.1638605581, 0.2374477276], atol=1e-5)


@pytest.mark.parametrize("size", [3, 7, 120])
def test_quasi_variances_recover_independent_levels(size):
    variances = 10 ** np.random.default_rng(size).uniform(-2, 2, size)
    differences = np.eye(size) - np.eye(size)[0]
    found = quasi_variances(differences * variances @ differences.T)
    assert_allclose(found.variances, variances, 1e-6)


def test_two_levels_share_their_variance_and_unknown_ones_get_none():
    assert_allclose(quasi_variances(np.diag([0, np.nan, 3])).variances, [1.5, np.nan, 1.5])


def test_a_term_that_is_constrained_away_from_zero_is_not_tested_against_its_absence():
    frame = pd.DataFrame({"g": np.repeat([*"abc"], 20), "x": np.arange(60) % 7})
    frame["y"] = (frame["g"] != "a") + frame["x"] + np.random.default_rng(0).normal(size=60)
    free, held = (ll.gnm("y ~ x + g", frame, constrain={"gb": value}) for value in (0, 1))
    assert free.drop1()["delta_pvalue"].notna().tolist() == [False, True, True]
    assert held.drop1()["delta_pvalue"].notna().tolist() == [False, True, False]
    assert held.anova().loc["g", "note"].startswith("not nested")

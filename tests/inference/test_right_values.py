"""Tests that were once silently wrong, against R's survey package or mathematics."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pyloglin as ll

SCHOOLS = pd.read_csv(Path(__file__).parents[2] / "fixtures" / "data" / "apiclus1.csv")


@pytest.mark.filterwarnings("ignore::pyloglin.ConvergenceWarning")  # RC has a second optimum
def test_an_empty_cell_does_not_hide_a_bad_fit(engine):
    cells = ll.datasets.load("erikson").to_frame().query("country == 'F'")
    assert (cells["count"] == 0).sum() == 1
    people = cells.loc[cells.index.repeat(cells.pop("count").astype(int))].assign(w=1.0)
    table = ll.SurveyDesign(people, weights="w").table(["origin", "destination"])
    fit = ll.rc(table, "origin", "destination", engine=engine)
    assert (fit.deviance, fit.df_resid) == (pytest.approx(484.6, abs=0.05), 49)
    assert np.log(fit.pvalue) == pytest.approx(stats.chi2.logsf(484.6, 49), rel=0.02)
    np.testing.assert_allclose(fit.generalized_design_effects(), 1, atol=0.01)


def by_jk1():
    districts = pd.get_dummies(SCHOOLS["dnum"]).to_numpy()
    weights = SCHOOLS[["pw"]].to_numpy() * ~districts * 15 / 14
    return ll.SurveyDesign(SCHOOLS, weights="pw", replicate_weights=weights, replicate_type="jk1")


@pytest.mark.doubtful
@pytest.mark.parametrize("supplied", [False, True])
def test_a_term_is_tested_with_the_variance_of_the_fit(supplied, engine):
    design = by_jk1() if supplied else ll.SurveyDesign(SCHOOLS, weights="pw", psu="dnum")
    variance = "replicates" if supplied else "jackknife"
    row = ll.gnm("api00 ~ enroll", design, variance=variance, engine=engine).drop1().loc["enroll"]
    # regTermTest(svyglm(api00 ~ enroll, as.svrepdesign(design, mse = TRUE)), ~enroll, df = 14)
    assert row[["rao_scott_F", "wald_F"]].tolist() == pytest.approx([1.4241] * 2, abs=5e-5)
    assert row[["delta_pvalue", "wald_pvalue"]].tolist() == pytest.approx([0.2526] * 2, abs=5e-5)


def test_a_survey_fit_with_no_residual_df_has_no_tests(engine):
    rows = pd.DataFrame({"g": [*"abcd"], "y": [2163.39, 2758.35, 3857.25, 11.1]})
    design = ll.SurveyDesign(rows.assign(w=[1.5, 2.2, 3.1, 4]), weights="w")
    with pytest.warns(ll.InferenceWarning, match="no residual df"):
        fit = ll.gnm("y ~ g", design, engine=engine)
    assert fit.coefficients()[["se", "t", "pvalue"]].isna().all(axis=None)
    assert "no residual df" in str(fit.summary())
    assert np.isnan(fit.drop1()["delta_pvalue"]["g"])


def test_binary_records_have_no_test_of_fit():
    rng = np.random.default_rng(0)
    people = pd.DataFrame({"x": rng.normal(size=200), "y": rng.integers(2, size=200)})
    assert np.isnan(ll.gnm("y ~ x", people, family="binomial").pvalue)

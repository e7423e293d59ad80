"""What a log-linear fit shares with a glm. Literal numbers are from methods_reference.R."""

import numpy as np
import pandas as pd
import pytest

import pyloglin as ll
from tests.properties.specimens import survey_table

TABLE = ll.datasets.load("abortion_religion")
MODEL = "{abortion,schooling}{abortion,religion}"
FORMULA = "~ abortion + schooling + religion + abortion:schooling + abortion:religion"
NAME = "abortionapprove:schooling13+"
CELL = pd.DataFrame({"abortion": ["approve"], "schooling": ["12"], "religion": ["Jewish"]})

pytestmark = pytest.mark.doubtful


@pytest.fixture
def fit(engine):
    return ll.loglin(TABLE, MODEL, engine=engine)


def test_drop1(fit):
    table = fit.drop1()
    assert list(table.index) == ["<none>", "abortion:schooling", "abortion:religion"]
    assert list(table["aic"]) == pytest.approx([221.274573, 307.443228, 277.325095])
    assert list(table["delta_deviance"][1:]) == pytest.approx([94.1686553, 64.0505224])
    assert table["delta_pvalue"].iloc[2] == pytest.approx(4.078e-13, rel=1e-3)


@pytest.mark.parametrize(
    "terms",
    [
        None,
        "~ .^2",
        "~ .^3",
        "schooling:religion",
        "{religion,schooling}",
        [["religion", "schooling"]],
    ],
)
def test_add1(fit, terms):
    table = fit.add1(terms)
    assert list(table.index) == ["<none>", "schooling:religion"]
    assert table["deviance"].iloc[1] == pytest.approx(46.8562629)
    assert table["delta_pvalue"].iloc[1] == pytest.approx(0.00099196, rel=1e-5)


def test_a_named_term_brings_its_lower_terms(fit):
    assert fit.add1("abortion:schooling:religion")["delta_df"].iloc[1] == 12


def test_anova(fit):
    expected = [1901.947408, 1669.015674, 1309.934709, 223.560151, 129.391496, 65.340973]
    assert list(fit.anova()["deviance"]) == pytest.approx(expected)


def test_intervals(fit):
    assert list(fit.confint([NAME]).iloc[0]) == pytest.approx([1.324183874, 2.299464978])
    # MASS interpolates the profile by a spline.
    profile = fit.confint([NAME], method="profile").iloc[0]
    assert list(profile) == pytest.approx([1.342939991, 2.322415451], abs=1e-4)


def test_predictions(fit):
    assert list(fit.predict(CELL, se=True).iloc[0]) == pytest.approx([23.571823204, 3.578986278])
    assert fit.predict(CELL, type="link").item() == pytest.approx(np.log(23.571823204))
    assert fit.predict().to_numpy() == pytest.approx(fit.fitted.counts.ravel())


def test_cells_without_a_prediction():
    fit = ll.loglin(TABLE, MODEL, structural_zeros=[tuple(CELL.iloc[0])])
    rows = pd.concat([CELL, CELL.assign(religion=None), CELL.assign(religion="Catholic")])
    assert list(fit.predict(rows).isna()) == [True, True, False]
    with pytest.raises(ll.DataError, match="lack religion"):
        fit.predict(CELL.drop(columns="religion"))
    with pytest.raises(ll.DataError, match="Hindu"):
        fit.predict(CELL.assign(religion="Hindu"))


def test_robust_errors_reach_the_lambdas(fit):
    robust = fit.robust(adjust=False)
    assert robust.se[NAME] == pytest.approx(0.5759783294)
    lambdas = robust.lambdas(coding="treatment").set_index(["term", "level"])
    assert lambdas.loc[("abortion:schooling", "approve:13+"), "se"] == pytest.approx(0.5759783294)


def test_the_bootstrap_is_near_the_usual_error():
    fit = ll.loglin(TABLE.with_counts(10 * TABLE.counts), MODEL)  # so that no margin empties
    # An error from 400 replicates has a relative error of 1 / sqrt(800), which is 3.5%.
    assert fit.bootstrap(400).se[NAME] == pytest.approx(fit.se[NAME], rel=0.12)


def test_contrasts(fit):
    names = ["abortionmiddle:schooling13+", NAME]
    contrast = fit.contrasts(names).table.iloc[1]
    signs = np.array([-1, 1])
    assert contrast["estimate"] == pytest.approx(signs @ fit.coef[names])
    assert contrast["se"] ** 2 == pytest.approx(signs @ fit.vcov.loc[names, names] @ signs)


def test_update(fit):
    assert fit.update("~ . - abortion:religion").deviance == pytest.approx(129.3914957)
    assert fit.update(". ~ . + schooling:religion").deviance == pytest.approx(46.8562629)
    assert fit.update(add=0.5).deviance == pytest.approx(ll.loglin(TABLE, MODEL, add=0.5).deviance)
    assert fit.update(add=0.5).update(add=0).deviance == pytest.approx(65.3409733)
    assert fit.update().engine == fit.engine
    assert fit.robust(adjust=False).update().se[NAME] == pytest.approx(0.5759783294)


def test_names_that_a_formula_must_quote():
    table = ll.Table(TABLE.counts, dict(zip(["a b", "x:y", "Z"], TABLE.dims.values(), strict=True)))
    fit = ll.loglin(table, [["a b", "x:y"], ["a b", "Z"]])
    assert fit.update("~ . - `a b`:Z").deviance == pytest.approx(129.3914957)
    assert fit.drop1([["a b", "x:y"]])["deviance"].iloc[1] == pytest.approx(159.5096286)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.update("~ . - abortion"), "cannot lose abortion while it has"),
        (lambda fit: fit.drop1("religion"), "cannot lose religion while it has abortion:religion"),
        (lambda fit: fit.drop1("schooling:religion"), "has no term schooling:religion"),
        (lambda fit: fit.add1("abortion:religion"), "already"),
        (lambda fit: fit.add1("sex"), "not a variable"),
        (lambda fit: fit.update(weights=1), "'weights' is no option of loglin"),
    ],
)
def test_refusals(ask, message):
    with pytest.raises(ll.ModelError, match=message):
        ask(ll.loglin(TABLE, MODEL))


def test_a_survey_gets_the_tests_that_compare_gives():
    fit = ll.loglin(survey_table(), "{c}{o,d}")
    compared = ll.compare(ll.loglin(survey_table(), "{c}{o}{d}"), fit).iloc[1]
    assert fit.drop1("o:d")["rao_scott_F"].iloc[1] == pytest.approx(compared["rao_scott_F"])
    with pytest.raises(ll.ModelError, match="ignore the survey's design"):
        fit.robust()


@pytest.mark.filterwarnings("ignore::pyloglin.errors.PyloglinWarning")
@pytest.mark.parametrize("seed", range(6))
def test_the_same_model_by_formula_gives_the_same_answers(seed):
    rng = np.random.default_rng(seed)
    options = {"offset": TABLE.with_counts(rng.uniform(0, 1, TABLE.shape))}
    table = TABLE.with_counts(rng.poisson(30, TABLE.shape))
    table = table.with_structural_zeros([tuple(CELL.iloc[0])] * (seed % 2))
    by_margins = ll.loglin(table, MODEL, **options)
    by_formula = ll.gnm(FORMULA, table, **options)
    for ask in (
        lambda fit: fit.drop1()[["deviance", "df_resid", "delta_pvalue"]],
        lambda fit: fit.confint([NAME], method="profile"),
        lambda fit: fit.robust("religion").confint(),
        lambda fit: fit.bootstrap(8).se,
        lambda fit: fit.predict(se=True)[by_margins.predict().notna().to_numpy()],
    ):
        np.testing.assert_allclose(ask(by_margins), ask(by_formula), rtol=1e-5, atol=1e-7)


def test_clusters_that_are_fitted_exactly_give_no_huge_z():
    # Both margins have this variable, so every score sums to zero within each of its levels.
    table = ll.loglin(TABLE, MODEL).robust("abortion").coefficients()
    assert (table["se"] == 0).all()
    assert table["pvalue"].isna().all()


def test_a_name_that_two_coefficients_share_picks_neither():
    table = ll.Table(np.arange(20, 29).reshape(3, 3), {"v1": [1, 3, 12], "v11": [1, 2, 3]})
    with pytest.raises(ll.ModelError, match="Several coefficients are called 'v112'"):
        ll.loglin(table, "{v1}{v11}").confint(["v112"])


def test_a_terms_name_picks_its_coefficients_alone():
    counts = np.arange(1, 13).reshape(3, 2, 2)
    table = ll.Table(counts, {"A": ["x", "y", "z"], "AB": ["p", "q"], "C": [1, 2]})
    fit = ll.loglin(table, [["A", "C"], ["AB"]])
    assert list(fit.confint("A").index) == ["Ay", "Az"]
    assert list(fit.confint("AB").index) == ["ABq"]
    for term in ("A:C", "C:A"):
        assert list(fit.confint(term).index) == ["Ay:C2", "Az:C2"]
    assert list(fit.confint("Ay:").index) == ["Ay:C2"]
    with pytest.raises(ll.ModelError, match="picks no coefficient"):
        fit.confint("AB:C")


@pytest.mark.parametrize("name", ["père's class", "класс (own)", "time: 1 ~ 2", "{a}"])
def test_the_labels_of_drop1_and_add1_name_terms_whatever_the_variables(name):
    counts = [[[12, 5], [7, 9]], [[3, 14], [8, 6]]]
    table = ll.Table(counts, {name: [1, 2], "b c": [1, 2], "d": [1, 2]})
    fit = ll.loglin(table, [[name, "b c"], ["d"]])
    for method in (fit.drop1, fit.add1):
        tests = method()
        pd.testing.assert_frame_equal(method(list(tests.index[1:])), tests)
    assert len(fit.confint(f"b c:{name}")) == 1

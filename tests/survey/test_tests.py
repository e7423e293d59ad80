"""Rao-Scott and Wald tests. Numbers are from R's survey package on its api samples."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyloglin as ll

pytestmark = pytest.mark.doubtful

DATA = Path(__file__).parents[2] / "fixtures" / "data"
DESIGNS = {
    "apistrat": {"weights": "pw", "strata": "stype", "fpc": "fpc"},
    "apiclus1": {"weights": "pw", "psu": "dnum", "fpc": "fpc"},
    "apiclus2": {"psu": ["dnum", "snum"], "fpc": ["fpc1", "fpc2"]},
}
TWO = ["stype", "comp.imp"]
INDEPENDENCE = "~ stype + comp.imp"


def api(name="apiclus1", **options):
    frame = pd.read_csv(DATA / f"{name}.csv")
    frame = frame.assign(poor=frame["ell"] > 25, met=(frame["comp.imp"] == "Yes") * 1.0)
    return ll.SurveyDesign(frame, **DESIGNS[name] | options)


def simple(sizes=(3, 3, 2)):
    """A simulated simple random sample of 900."""
    rng = np.random.default_rng(3)
    shared = rng.normal(size=900)
    columns = {
        name: pd.qcut(shared + rng.normal(size=900), size, labels=False)
        for name, size in zip("abc", sizes, strict=True)
    }
    return ll.SurveyDesign(pd.DataFrame(columns)).table(list("abc"))


@pytest.mark.parametrize(
    ("name", "first_order", "pearson_f"),
    [  # anova.svyloglin's first-order p-values, and svychisq's F, two df and p-value
        (
            "apistrat",
            (4.607164197e-7, 2.89296355e-7),
            (15.05581422, 1.881779927, 370.7106457, 9.71822468e-7),
        ),
        (
            "apiclus1",
            (0.03708638068, 0.02886649431),
            (3.545073723, 1.429358573, 20.01102002, 0.06135438664),
        ),
        (
            "apiclus2",
            (0.00166445923, 0.00132934993),
            (6.623065231, 1.334719298, 52.05405261, 0.007513734371),
        ),
    ],
)
def test_independence_as_in_r(engine, name, first_order, pearson_f):
    table = api(name).table(TWO)
    fit = ll.loglin(table, INDEPENDENCE, engine=engine)
    for found in fit.survey_tests(), ll.gnm("~ stype * comp.imp", table).survey_tests(fit):
        assert_allclose(found["pvalue"].xs("first-order", level="form"), first_order, 1e-6)
        assert_allclose(found.drop(columns="note").xs(("Pearson", "F")), pearson_f, 1e-6)
        assert fit.pvalue == pytest.approx(found["pvalue"]["deviance", "F"])
    assert "second-order Rao-Scott p" in fit.summary()


@pytest.mark.parametrize("order", ["EHM", "MEH"])
def test_design_effects_do_not_depend_on_the_order_of_levels(order):
    fit = ll.loglin(api().table(TWO, levels={"stype": list(order)}), INDEPENDENCE)
    assert_allclose(fit.generalized_design_effects(), [2.075, 0.468], atol=5e-4)
    assert fit.design_effects("cells")["M", "No"] == pytest.approx(1.945026376)  # svymean's
    assert fit.design_df == 14


def test_unsaturated_models_as_in_r(engine):
    table = api().table([*TWO, "poor"])
    small = ll.loglin(table, "~ stype + comp.imp + poor", engine=engine)
    large = ll.loglin(table, "~ stype * (comp.imp + poor)", engine=engine)
    found = small.survey_tests(large)["pvalue"].xs("first-order", level="form")
    assert_allclose(found, [3.859694312e-4, 1.463059055e-4], 1e-6)


@pytest.mark.parametrize(
    ("name", "gaussian", "wald", "binomial"),
    [  # regTermTest's eigenvalues and Wald F
        ("apistrat", (6795.218213, 3353.267064), 24.38942093, (0.8870391983, 0.525158771)),
        ("apiclus1", (4730.320038, 3847.114836), 14.40778354, (2.148559451, 0.5364945095)),
        ("apiclus2", (8291.446635, 4916.612775), 22.87322012, (2.354555256, 0.983072835)),
    ],
)
def test_models_of_records_as_in_r(engine, name, gaussian, wald, binomial):
    design = api(name)
    large = ll.gnm("api00 ~ ell + stype", design, engine=engine)
    small = large.update(". ~ ell")
    assert_allclose(large.generalized_design_effects(small) * large.dispersion, gaussian, 1e-6)
    found = large.survey_tests(small)
    assert found["statistic"]["Wald", "chi-square"] == pytest.approx(2 * wald)
    for table in large.drop1(), large.anova(), small.add1("stype"):
        assert table["delta_pvalue"]["stype"] == pytest.approx(found["pvalue"]["deviance", "F"])
    large = ll.gnm("met ~ ell + stype", design, family="quasibinomial", engine=engine)
    effects = large.generalized_design_effects(large.update(". ~ ell")) * large.dispersion
    assert_allclose(effects, binomial, 1e-6)
    with pytest.raises(ll.ModelError, match="no test of fit"):
        large.survey_tests()


def test_a_simple_sample_needs_no_correction():
    table = simple()
    fits = [
        ll.association(table, "a", "b", "c", pattern="rc", layer_effect=effect)
        for effect in ("homogeneous", "multiplicative")
    ]
    for fit, other, df in (fits[0], None, 5), (fits[1], None, 4), (*fits, 1):
        assert_allclose(fit.generalized_design_effects(other), np.full(df, 900 / 899), 1e-4)
    fit, plain = (ll.loglin(each, "~ a*b + c") for each in (table, table.unweighted))
    assert_allclose(fit.residuals("adjusted"), plain.residuals("adjusted"))
    assert_allclose(fit.design_effects("cells"), 1)
    assert_allclose(ll.loglin(table, "~ a*b*c").design_effects(), 1)
    ours, usual = (ll.marginal_homogeneity(t, "a", "c") for t in _squares())
    assert 2 * ours["statistic"]["Wald"] == pytest.approx(usual["statistic"]["Bhapkar"], 3e-3)
    ratio = usual["statistic"]["likelihood ratio"]
    assert 2 * ours["statistic"]["Rao-Scott"] == pytest.approx(ratio, 3e-3)


def _squares():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"a": rng.choice(3, 900, p=[0.4, 0.3, 0.3]), "c": rng.choice(3, 900)})
    table = ll.SurveyDesign(frame).table(["a", "c"], levels=dict.fromkeys("ac", range(3)))
    return table, table.unweighted


def test_copying_records_within_their_clusters_changes_no_test():
    frame = pd.read_csv(DATA / "apiclus1.csv")
    once, thrice = (
        ll.loglin(
            ll.SurveyDesign(pd.concat([frame] * k, ignore_index=True), psu="dnum").table(TWO),
            INDEPENDENCE,
        )
        for k in (1, 3)
    )
    assert thrice.deviance == pytest.approx(3 * once.deviance)
    pd.testing.assert_frame_equal(once.survey_tests(), thrice.survey_tests())
    assert_allclose(once.residuals("adjusted"), thrice.residuals("adjusted"), 3e-3)


def test_empty_cells_and_structural_zeros(engine):
    table, model = api().table([*TWO, "poor"]), "~ stype + comp.imp + poor"
    fit = ll.loglin(table, model, engine=engine)
    found = fit.survey_tests()
    assert found["pvalue"].between(0, 1).all()
    assert (found["df"]["deviance", "first-order"], found["df"]["Wald", "F"]) == (7, 6)
    with pytest.warns(ll.BoundaryWarning):
        saturated = ll.loglin(table, "~ stype * comp.imp * poor", engine=engine)
    pd.testing.assert_frame_equal(fit.survey_tests(saturated), found)
    assert np.isfinite(fit.residuals("adjusted")).all()
    rest = ll.loglin(table, model, structural_zeros=table.counts == 0, engine=engine).survey_tests()
    assert rest["df"]["deviance", "first-order"] == 6
    assert rest["statistic"]["Wald", "F"] == pytest.approx(found["statistic"]["Wald", "F"])


def test_more_df_than_the_design_has():
    found = ll.loglin(api(df=1).table(TWO), INDEPENDENCE).survey_tests()
    assert found.loc["Wald", "pvalue"].isna().all()
    assert "needs 2 design df" in found["note"]["Wald", "F"]
    assert found.loc["deviance", "pvalue"].notna().all()


def test_compare_corrects_its_tests_and_refuses_other_designs():
    table = api().table(TWO)
    small, large = ll.loglin(table, INDEPENDENCE), ll.loglin(table, "~ stype * comp.imp")
    row = ll.compare(small, pickle.loads(pickle.dumps(large))).iloc[1]
    assert row["delta_pvalue"] == pytest.approx(small.pvalue)
    assert row["wald_pvalue"] == pytest.approx(small.survey_tests()["pvalue"]["Wald", "F"])
    grid = ll.association_grid(table, *TWO, patterns=["null"])
    assert grid.table["pvalue"].item() == pytest.approx(small.pvalue)
    for other, reason in (
        (api(fpc=None).table(TWO), "designs differ"),
        (table.rescaled, "is not"),
    ):
        with pytest.raises(ll.DataError, match=reason):
            ll.compare(small, ll.loglin(other, "~ stype * comp.imp"))
    with pytest.raises(ll.ModelError, match="special case"):
        ll.loglin(table, "~ stype").survey_tests(ll.loglin(table, "~ comp.imp"))


def test_nothing_uncorrected_is_offered(monkeypatch):
    table = api().table(TWO)
    with pytest.raises(ll.ModelError, match="design"):
        ll.loglin(table, INDEPENDENCE).lambdas(errors="goodman")
    with pytest.raises(ll.ModelError, match="design"):
        ll.gnm(INDEPENDENCE, table).confint(method="profile")
    with pytest.warns(ll.InferenceWarning):
        fit = ll.gnm(
            INDEPENDENCE, ll.SurveyTable(table.unweighted, table.rescaled), estimator="rescaled"
        )
    assert np.isnan(fit.pvalue)
    assert fit.anova()["delta_pvalue"].isna().all()
    for call in fit.survey_tests, fit.design_effects, lambda: fit.residuals("adjusted"):
        with pytest.raises(ll.ModelError, match="records"):
            call()
    fit = ll.loglin(table, INDEPENDENCE)
    monkeypatch.setattr(ll.limits, "MAX_CELLS", 100)
    with pytest.warns(ll.InferenceWarning, match="MAX_CELLS"):
        assert np.isnan(fit.pvalue)


def test_derived_rows_print_a_column_for_each_label():
    text = repr(ll.association(simple(), "a", "b", pattern="full").pattern())
    assert text.split()[:3] == ["a", "b", "estimate"]
    assert "(" not in text

"""Fitted, raked and shrunk counts are not cases, so they give no errors and no tests."""

import json
import pickle

import numpy as np
import pytest

import pyloglin as ll
import rcompat

# Ries and Smith's detergent data, as in R's vcdExtra.
DETERGENT = ll.Table(
    np.reshape(
        [
            [19, 29, 29, 27, 23, 47, 33, 23, 24, 43, 42, 30],
            [57, 49, 63, 53, 47, 55, 66, 50, 37, 52, 68, 42],
        ],
        (2, 3, 2, 2),
    ),
    {
        "Temperature": ["High", "Low"],
        "Water_softness": ["Soft", "Medium", "Hard"],
        "M_User": ["Yes", "No"],
        "Preference": ["Brand X", "Brand M"],
    },
)
MODEL = "~ M_User*Preference + Temperature + Water_softness"
PAIR = "M_User", "Preference"
MOBILITY = ll.datasets.load("yamaguchi")
SIDES = "father", "son"
ESTIMATES = {
    "loglin": lambda: ll.loglin(MOBILITY, "~ country * (father + son) + father * son").fitted,
    "unidiff": lambda: ll.unidiff(MOBILITY, *SIDES, "country").fitted,
    "gnm": lambda: ll.gnm("count ~ country + father * son", MOBILITY).fitted,
    "R's loglin": lambda: rcompat.loglin(MOBILITY, [1, [2, 3]], fit=True, print=False)["fit"],
    "raked": lambda: ll.standardize(MOBILITY),
    "shrunk": lambda: ll.shrink(MOBILITY).table,
    "prior": lambda: ll.shrink(MOBILITY, "~ country + father * son").prior,
}


def meaningless():
    return pytest.warns(ll.PyloglinWarning, match="mean nothing")


def test_fitted_odds_ratios_point_to_the_errors_of_the_model(engine):
    fit = ll.loglin(DETERGENT, MODEL, engine=engine)
    with pytest.warns(ll.InferenceWarning, match=r"lambdas\(coding='treatment'\)"):
        ratios = fit.fitted.odds_ratios(*PAIR)
    assert ratios[["se", "lower", "upper"]].isna().all(axis=None)
    own = fit.lambdas(coding="treatment").iloc[-1]
    # The model collapses onto this margin, so Woolf's formula gives its error.
    woolf = np.sqrt((1 / DETERGENT.margin(PAIR).counts).sum())
    assert own["se"] == pytest.approx(woolf) and round(woolf, 3) == 0.127
    np.testing.assert_allclose(ratios["log"], own["estimate"])


@pytest.mark.parametrize("kind", ESTIMATES)
def test_derived_tables_give_estimates_without_errors(kind):
    made = pickle.loads(pickle.dumps(ESTIMATES[kind]()))
    derived = [
        made.margin(*SIDES, "country").subset({"country": ["US", "Japan"]}),
        made.with_counts(made.counts * 2),
        ll.Table.from_frame(made.to_frame(), count="count"),
    ]
    for table in derived:
        with meaningless():
            assert table.odds_ratios(*SIDES)["se"].isna().all()
        with meaningless():
            errors = ll.measure_errors(table, *SIDES)
        assert errors[["se", "lower", "upper"]].isna().all(axis=None)
        np.testing.assert_allclose(errors["estimate"], ll.measures(table, *SIDES))
        with meaningless():
            assert ll.compare_measures(table, *SIDES, "country")["pvalue"].isna().all()


@pytest.mark.parametrize(
    "model",
    [
        lambda t, engine: ll.loglin(t, "~ country + father + son", engine=engine),
        lambda t, engine: ll.unidiff(t, *SIDES, "country", engine=engine),
        lambda t, engine: ll.rc(t, *SIDES, engine=engine),
        lambda t, engine: ll.gnm("count ~ country + father + son", t, engine=engine),
    ],
)
def test_a_model_of_estimates_has_no_errors(model, engine):
    raked = ll.standardize(MOBILITY)
    with meaningless():
        fit = model(raked, engine)
    plain = model(ll.Table(raked.counts, raked.dims), "native").tidy()
    found = fit.tidy()
    np.testing.assert_allclose(found["estimate"], plain["estimate"], atol=1e-6)
    assert not (found["se"] > 0).any() and found["pvalue"].isna().all()
    assert np.isnan(fit.pvalue) and "mean nothing" in fit.summary()


@pytest.mark.parametrize(
    "tests",
    [
        lambda t: ll.compare(*(ll.loglin(t, model) for model in ("~ father", "~ father + son"))),
        lambda t: ll.gnm("count ~ father + son", t).drop1(),
        lambda t: ll.gnm("log(count) ~ father + son", t, family="gaussian").coefficients(),
        lambda t: ll.marginal_homogeneity(t, *SIDES),
        ll.search,
        ll.term_tests,
    ],
)
def test_estimates_give_no_p_values(tests):
    with meaningless():
        pvalues = tests(ll.shrink(MOBILITY).table).filter(like="pvalue")
    assert pvalues.size and pvalues.isna().all(axis=None)


def test_other_kinds_of_error_are_not_given_either():
    shrunk = ll.shrink(MOBILITY).table
    with meaningless():
        assert ll.loglin(shrunk, "~ son").lambdas(errors="goodman")["se"].isna().all()
    with meaningless():
        fit = ll.gnm("count ~ son", shrunk)
    for method in (fit.robust, fit.bootstrap):
        with pytest.raises(ll.ModelError, match="observed"):
            method()


def test_a_frame_remembers_fitted_counts_until_they_are_replaced():
    cells = ll.loglin(DETERGENT, MODEL).fitted.to_frame()
    with meaningless():
        assert ll.gnm("count ~ M_User", cells, family="poisson").se.isna().all()
    with meaningless():
        logit = ll.gnm("Preference ~ M_User", cells, family="binomial", weights="count")
    assert logit.se.isna().all()
    cells["count"] = DETERGENT.counts.ravel()
    assert ll.Table.from_frame(cells, count="count").odds_ratios(*PAIR)["se"].notna().all()


def test_exports_say_that_counts_are_fitted(tmp_path):
    fitted = ll.loglin(DETERGENT, MODEL).fitted
    for name in ("fitted.md", "fitted.json", "fitted.csv"):
        ll.export(fitted, tmp_path / name)
    assert "fitted table" in (tmp_path / "fitted.md").read_text()
    assert "fitted table" in json.dumps(json.loads((tmp_path / "fitted.json").read_text()))
    with pytest.warns(ll.InferenceWarning, match="not whole numbers"):
        ll.loglin(ll.read_table(tmp_path / "fitted.csv", count="count"), MODEL)

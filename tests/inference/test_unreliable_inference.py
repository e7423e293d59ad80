"""Each warning that a test or an error is unreliable: where it comes, and where it must not."""

import numpy as np
import pandas as pd
import pytest

import pyloglin as ll
from simulation.designs import MANY, UNEQUAL
from simulation.populations import multinomial, uniform_association

SIDES = "origin", "destination"


def doubted(match):
    return pytest.warns(ll.InferenceWarning, match=match)


def drawn(levels, strengths, size):
    return multinomial(np.random.default_rng(1), uniform_association(levels, strengths), size)


def people(design):
    rng = np.random.default_rng(2)
    frame = design.cells(rng, uniform_association(3, 0.3)[..., 0])
    return frame.assign(x=design.noise(rng), y=design.noise(rng), cluster=design.units)


def test_the_summary_of_a_tiny_table_remarks_on_its_expected_counts():
    fit = ll.loglin(ll.Table([[3, 1], [1, 3]], {"A": [1, 2], "B": [1, 2]}), "{A}{B}")
    text = " ".join(str(fit.summary()).split())  # it prints its doubts, and raises none
    assert "expected counts are" in text and "the cases number 8" in text
    for ask in (lambda: fit.se, lambda: fit.vcov, fit.lambdas, fit.tidy):
        with doubted("the cases number 8"):
            ask()
    assert fit.fitted.counts.tolist() == [[2, 2], [2, 2]]


@pytest.mark.filterwarnings("ignore::pyloglin.BoundaryWarning")
def test_a_sparse_table_has_no_trusted_test_of_fit_on_any_route():
    table = drawn(6, [0] * 4, 300)
    fit = ll.loglin(table, "{a}{b}{c}")
    for ask in (
        lambda: fit.pvalue,
        fit.glance,
        lambda: ll.compare(fit, ll.loglin(table, "{ab}{c}")),
        lambda: ll.search(table),
        lambda: ll.term_tests(table),
        lambda: ll.association_grid(table, *"abc", patterns="null"),
    ):
        with doubted(
            "expected counts are too small for the chi-square: it overstates significance"
        ):
            ask()
    # A two-way margin has 12 cases to a cell, so its term can be tested.
    ll.term_tests(table.margin("a", "c"))


def test_scores_are_undefined_under_independence():
    table = drawn(5, 0.03, 3000).margin("a", "b")
    fits = [ll.association(table, "a", "b", pattern=each) for each in ("null", "rc")]
    with doubted("undefined|too weak") as caught:
        assert "undefined" in ll.compare(fits)["note"][1]
    assert any("leaves parameters of the larger undefined" in str(each.message) for each in caught)
    for ask in (fits[1].scores, lambda: fits[1].pvalue):
        with doubted("RC dimension 1 is too weak"):
            ask()


@pytest.mark.filterwarnings("ignore:The intervals of tau_yx")
def test_unequal_clusters_are_noticed_on_every_route(engine):
    frame = people(UNEQUAL)
    design = UNEQUAL.describe(frame)
    table = design.table(["a", "b"])
    fit = ll.loglin(table, "{a}{b}", engine=engine)
    supplied = UNEQUAL.describe_by_replicates(frame).table(["a", "b"])
    for ask in (
        fit.lambdas,
        lambda: fit.residuals("adjusted"),
        lambda: ll.loglin(table, "{a}{b}", variance="jackknife").se,
        lambda: ll.loglin(supplied, "{a}{b}").se,
        lambda: ll.measure_errors(table, "a", "b"),
        lambda: ll.gnm("y ~ x", design, engine=engine).confint(),
        lambda: ll.gnm("y ~ x", design).drop1(),
        lambda: ll.gnm("y ~ x", frame).robust("cluster").coefficients(),
    ):
        with doubted("in effect only [123] of the 15"):
            ask()
    assert "in effect only" in " ".join(str(fit.summary()).split())


def test_a_level_or_a_coefficient_that_lies_in_few_clusters_is_named():
    frame = people(MANY).assign(area=lambda f: np.where(f["cluster"] < 4, "island", "mainland"))
    design = MANY.describe(frame.astype({"area": "category"}))
    with doubted("of the 60 sampling units support area = island"):
        ll.loglin(design.table(["a", "area"]), [["a", "area"]]).lambdas()
    with doubted("sampling units support .*areamainland"):
        ll.gnm("y ~ area", design).coefficients()


def test_many_clusters_bring_no_doubt():
    frame = people(MANY)
    design = MANY.describe(frame)
    table = design.table(["a", "b"])
    assert not any(ll.loglin(table, "{a}{b}").survey_tests().xs("F", level="form")["note"])
    for fit in (
        ll.loglin(table, "{a}{b}"),
        ll.gnm("y ~ x + factor(a)", design),
        ll.gnm("y ~ x", frame).robust("cluster"),
        ll.gnm("y ~ x", frame).robust(),
    ):
        assert not fit.tidy().attrs.get("notes")


def test_corrected_errors_say_that_they_ignore_clusters():
    table = MANY.describe(people(MANY)).table(["a", "b"])
    with doubted("not for this design's clusters"):
        ll.loglin(table, "{a}{b}", estimator="clogg-eliason", variance="corrected")


def test_a_sandwich_over_the_cells_of_a_large_model_is_doubted():
    fit = ll.gnm("~ a*b + a*c + b*c", drawn(4, [0.1] * 3, 2400))
    with doubted("30 parameters leave too little residual in 48 rows"):
        fit.robust().confint()


@pytest.mark.filterwarnings("ignore:No standard error exists for lambda")
def test_measures_that_noise_inflates_are_named():
    with doubted("The intervals of .*cramers_v are unreliable") as caught:
        ll.measure_errors(drawn(6, 0.02, 3000), "a", "b")
    assert not any("gamma" in str(each.message) for each in caught)


@pytest.mark.filterwarnings("ignore::pyloglin.BoundaryWarning")
@pytest.mark.parametrize(
    ("name", "variables"), [("erikson", SIDES), ("yamaguchi", ("father", "son"))]
)
def test_the_published_mobility_tables_bring_no_doubt(name, variables):
    table = ll.datasets.load(name)
    effects = ("homogeneous", "multiplicative")
    fits = [ll.association(table, *variables, "country", layer_effect=each) for each in effects]
    assert not any(ll.compare(fits)["note"])
    assert fits[1].phi_table().se.notna().all()
    assert "unreliable" not in str(fits[1].summary())


def test_skewed_weights_spoil_a_test_of_fit_with_many_df():
    rng = np.random.default_rng(3)
    frame = pd.DataFrame(rng.integers(5, size=(3000, 3)), columns=[*"abc"])
    even, skewed = (
        ll.SurveyDesign(frame, weights=rng.lognormal(0, skew, 3000)).table([*"abc"])
        for skew in (0.3, 1)
    )
    assert ll.loglin(even, "{ab}{ac}{bc}").pvalue > 0.001
    with doubted("weights or clusters vary too much .* overstates significance. Merge levels"):
        assert ll.loglin(skewed, "{ab}{ac}{bc}").pvalue > 0.001


@pytest.mark.parametrize("variance", ["linearization", "jackknife"])
def test_a_rare_level_is_noted_beside_the_wald_test_of_its_factor(variance):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"g": np.repeat([*"abcd"], [144, 132, 128, 3]), "y": rng.normal(size=407)})
    design = ll.SurveyDesign(frame, weights=rng.uniform(50, 150, 407))
    note = ll.gnm("y ~ g", design, variance=variance).drop1()["note"]["g"]
    assert "only 3 of the 407 sampling units support part of the Wald test" in note
    assert not ll.gnm("y ~ g", design.subset("g != 'd'"), variance=variance).drop1()["note"]["g"]


def test_a_test_of_far_more_df_than_the_design_has_is_conservative():
    rng = np.random.default_rng(4)
    frame = pd.DataFrame(rng.integers(6, size=(4000, 2)), columns=[*"ab"]).assign(w=1.0)
    table = ll.SurveyDesign(frame, weights="w", psu=np.arange(4000) % 10).table([*"ab"])
    with doubted(r"df \(9\) are too few to test 25 df: it understates significance"):
        assert ll.loglin(table, "{a}{b}").pvalue > 0.05

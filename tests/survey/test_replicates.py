"""Replicates of a survey: what they equal, and what is said when they go wrong."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest

import pyloglin as ll
from fixtures.cases.survey import design, hierarchical, rc, schools
from pyloglin.errors import BoundaryWarning, ConvergenceWarning, EngineError, InferenceWarning

pytestmark = pytest.mark.doubtful

SCHOOLS = schools("apiclus1")


def test_the_jackknife_is_equation_10_on_normalised_scores(engine):
    full = rc("apiclus1", engine, variance="jackknife").scores(weighting="uniform").table
    estimate, deviations = full["estimate"].to_numpy(), []
    for unit in SCHOOLS.dnum.unique():
        kept = SCHOOLS[SCHOOLS.dnum != unit].rename(columns={"pw": "fweight"})
        table = ll.Table.from_frame(kept, ["g", "e"], count="fweight")
        scores = ll.rc(table, "g", "e").scores(weighting="uniform", se=False).to_numpy()
        deviations.append(scores * np.sign(scores @ estimate) - estimate)
    expected = np.sqrt((1 - 15 / 757) * 14 / 15 * np.square(deviations).sum(axis=0))
    np.testing.assert_allclose(full["se"], expected, 1e-5)


@pytest.mark.parametrize("rule", ["remove", "adjust", "average"])
def test_the_bootstrap_of_a_mean_tends_to_its_linearization(rule):
    frame = schools("apistrat")
    frame.loc[0, "stype"] = "alone"
    data = ll.SurveyDesign(frame, weights="pw", strata="stype", fpc=0.5, lonely_psu=rule)
    fit = ll.gnm("api00 ~ 1", data, variance="bootstrap", replicates=3000)
    np.testing.assert_allclose(fit.se, ll.gnm("api00 ~ 1", data).se, 0.04)


def test_a_process_pool_gives_the_same_numbers():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        for options in {"variance": "jackknife"}, {"variance": "bootstrap", "replicates": 60}:
            alone, shared = (rc("apistrat", "native", executor=x, **options) for x in (None, pool))
            pd.testing.assert_frame_equal(
                alone.scores().table, shared.scores().table, check_exact=True
            )


def test_the_seed_fixes_the_bootstrap():
    options = {"variance": "bootstrap", "replicates": 20}
    a, b, c = (hierarchical("apiclus2", "native", seed=seed, **options).se for seed in (1, 1, 2))
    assert a.equals(b) and not a.equals(c)


def supplied(empty):
    """Ten replicates, of which the first `empty` give the high schools no weight."""
    moves = np.random.default_rng(0).uniform(0.5, 1.5, (len(SCHOOLS), 10))
    moves[SCHOOLS.stype == "H", :empty] = 0
    weights = moves * SCHOOLS[["pw"]].to_numpy()
    options = {"weights": "pw", "replicate_type": "brr"}
    return [
        ll.SurveyDesign(SCHOOLS, replicate_weights=each, **options).subset("stype == 'H'")
        for each in (weights, weights[:, empty:])
    ]


@pytest.mark.parametrize("of_table", [False, True])
def test_failed_replicates_are_counted_and_the_others_stand_in(of_table, engine):
    def fit(data):
        if of_table:
            return ll.loglin(data.table("comp.imp"), "~ comp.imp", engine=engine)
        return ll.gnm("api00 ~ ell", data, engine=engine)

    every, good = supplied(2)
    with pytest.warns(ConvergenceWarning, match="2 of the 10 replicates"):
        found = fit(every)
    np.testing.assert_allclose(found.se, fit(good).se, 1e-8)
    assert "2 of the 10" in str(found.summary())
    with pytest.raises(EngineError, match="6 of the 10"):
        fit(supplied(6)[0])


def test_a_level_held_by_one_unit_has_no_jackknife_error(engine):
    frame = SCHOOLS.assign(kind=SCHOOLS.stype.mask(SCHOOLS.dnum == 637, "rare"))
    data = ll.SurveyDesign(frame, weights="pw", psu="dnum")
    options = {"variance": "jackknife", "engine": engine}
    with pytest.warns(BoundaryWarning, match="some replicates"):
        fit = ll.gnm("api00 ~ ell + kind", data, **options)
    assert list(fit.se.isna()) == ["rare" in name for name in fit.se.index]
    assert fit.coef.notna().all()


def test_replicates_of_the_first_stage_alone_are_flagged():
    data = ll.SurveyDesign(
        schools("apiclus2"), psu=["dnum", "snum"], fpc=[np.full(126, 80), "fpc2"]
    )
    with pytest.warns(InferenceWarning, match="first stage only"):
        fit = ll.gnm("api00 ~ 1", data, variance="jackknife")
    assert fit.design_df == design("apiclus2").df == 39

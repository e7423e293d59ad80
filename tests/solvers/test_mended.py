"""One small case for each kind of disagreement that the engines have had."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pyloglin as ll
from differential.association import simulate, table_of
from differential.case import Case
from differential.families import draw
from differential.verdict import Outcome, judge

pytestmark = pytest.mark.filterwarnings("ignore::pyloglin.errors.PyloglinWarning")

AGREED = {
    "separation under the cauchit link": ("linear", 52),
    "glm strands a fit where the link is flat": ("linear", 119),
    "a proportion on the edge of the identity link": ("linear", 74),
    "an optimum on an edge that is not unique": ("linear", 112),
    "tiny counts on an edge": ("linear", 135),
    "an infinite weight on an edge": ("linear", 164),
    "strata under a link that is not canonical": ("linear", 389),
    "a nonlinear model on an edge": ("diagonal", 141),
    "Dref with a huge predictor": ("nonlinear", 17),
    "Inv with a huge response": ("nonlinear", 57),
    "huge counts with no df left": ("loglin", 426),
    "a replicate that loses rank": ("survey", 118),
}


@pytest.mark.r
@pytest.mark.parametrize("kind", AGREED)
def test_the_engines_agree(kind):
    verdict = judge(draw(*AGREED[kind]))
    assert verdict.outcome is Outcome.AGREE, verdict.detail


def test_no_valid_start_is_a_model_error(engine):
    frame = pd.DataFrame({"x": [-1.0, 1, 2], "y": [1, 2, 3]})
    with pytest.raises(ll.ModelError, match="No starting values give valid means"):
        ll.gnm("y ~ 0 + x", frame, family="poisson", link="identity", engine=engine)


def test_an_optimum_on_the_edge(engine):
    # The line is held at 0 where x is, so its slope is the sum of y over the sum of x.
    frame = pd.DataFrame({"x": [0.0, 1, 2, 3], "y": [0, 0, 4, 8]})
    fit = ll.gnm("y ~ x", frame, family="poisson", link="identity", engine=engine)
    assert fit.converged
    assert list(fit.fitted) == approx([0, 2, 4, 6], rel=1e-9, abs=1e-200)
    assert fit.se["x"] == approx(np.sqrt(2 / 6), rel=1e-6)


def test_a_raw_cubic_of_five_years_keeps_its_rank(engine):
    frame = pd.DataFrame({"t": np.tile(np.arange(2000.0, 2005), 4), "y": np.arange(20) ** 2 % 7})
    fit = ll.gnm("y ~ t + I(t^2) + I(t^3)", frame, engine=engine)
    assert fit.rank == 4
    assert fit.deviance == approx(ll.gnm("y ~ poly(t, 3)", frame).deviance, rel=1e-6)


def test_a_replicate_without_the_first_level_gives_no_arbitrary_error(engine):
    frame = pd.DataFrame({"psu": np.arange(24) // 4, "y": np.arange(24.0) ** 2 % 11})
    frame["g"] = ["a", "a", *"bc" * 11]
    design = ll.SurveyDesign(frame, psu="psu")
    fit = ll.gnm("y ~ g", design, variance="jackknife", engine=engine)
    assert fit.se.isna().all()
    with pytest.warns(ll.BoundaryWarning, match="left without cases"):
        fit._warn()


def test_a_weight_that_switches_sharply_is_found():
    # R's gnm reaches this deviance too. Starts with level weights all end at 2.41929.
    assert draw("diagonal", 100).run("native").deviance == approx(2.414815614190089, rel=1e-8)


def with_an_empty_cell(seed):
    counts = simulate(np.random.default_rng(seed), (3, 4, 4), phi=[1, 1.2, 0.02])
    counts[:, 0, 2] = 0
    return table_of(counts), "R", "C", "L"


def test_phi_of_both_signs_cannot_empty_a_cell_in_every_layer():
    # 26.2534 is the fit without the three cells, which needs a negative phi. R tends to 26.26718.
    fit = ll.unidiff(*with_an_empty_cell(6))
    assert fit.deviance == approx(26.2671837, rel=1e-6)
    assert not fit.converged


@pytest.mark.r
def test_neither_engine_claims_an_optimum_as_phi_tends_to_zero():
    assert judge(Case(ll.unidiff, lambda: with_an_empty_cell(2))).outcome is Outcome.INFINITE


def test_a_supremum_at_infinity_is_reported_early():
    estimates = draw("nonlinear", 24).run("native").estimates
    assert estimates.diverging is not None
    assert estimates.convergence.iterations <= 200

"""One small case for each kind of disagreement that the engines have had."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pyloglin as ll
from differential.verdict import Outcome, judge
from tests.solvers.stored import stored

pytestmark = pytest.mark.filterwarnings("ignore::pyloglin.errors.PyloglinWarning")

AGREED = [
    "separation_under_cauchit_link",
    "glm_stops_where_link_is_flat",
    "proportion_on_edge_of_identity_link",
    "optimum_on_an_edge_not_unique",
    "tiny_counts_on_an_edge",
    "infinite_weight_on_an_edge",
    "strata_under_noncanonical_link",
    "nonlinear_model_on_an_edge",
    "dref_with_huge_predictor",
    "inv_with_huge_response",
    "huge_counts_with_no_df",
    "replicate_loses_rank",
]


@pytest.mark.r
@pytest.mark.parametrize("kind", AGREED)
def test_the_engines_agree(kind):
    verdict = judge(stored(kind))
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
        fit._diagnostics.warn()


def test_a_weight_that_switches_sharply_is_found():
    # R's gnm reaches this deviance too. Starts with level weights all end at 2.41929.
    assert stored("sharp_switch_in_weight_2").run("native").deviance == approx(
        2.414815614190089, rel=1e-8
    )


def test_phi_of_both_signs_cannot_empty_a_cell_in_every_layer():
    # 26.2534 is the fit without the three cells, which needs a negative phi. R tends to 26.26718.
    fit = stored("empty_cell_with_phi_of_both_signs").run("native")
    assert fit.deviance == approx(26.2671837, rel=1e-6)
    assert not fit.converged


@pytest.mark.r
def test_neither_engine_claims_an_optimum_as_phi_tends_to_zero():
    assert judge(stored("empty_cell_with_phi_tending_to_zero")).outcome is Outcome.INFINITE


def test_a_supremum_at_infinity_is_reported_early():
    estimates = stored("supremum_at_infinity").run("native").estimates
    assert estimates.diverging is not None
    assert estimates.convergence.iterations <= 200

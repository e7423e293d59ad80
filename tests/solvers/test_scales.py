"""Data far from 1, where rounding or a start of the wrong size once told."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pyloglin as ll
from differential.verdict import Outcome, judge
from tests.solvers.stored import stored


@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="needs extended precision")
@pytest.mark.parametrize("seed", range(3))
def test_a_raw_cubic_of_five_years_converges_to_the_exact_answer(engine, seed):
    y = np.random.default_rng(seed).normal(size=(4, 5))
    frame = pd.DataFrame({"t": np.tile(np.arange(2000.0, 2005), 4), "y": y.ravel()})
    # The orthogonal cubic on five points is 5/6 of t^3 and lower powers; its squares sum to 10.
    contrast = sum(
        Fraction(v) * c for row in y for v, c in zip(row, (-1, 2, 0, -2, 1), strict=True)
    )
    fit = ll.gnm("y ~ t + I(t^2) + I(t^3)", frame, engine=engine)
    assert fit.converged
    assert fit.coef.iloc[3] == approx(float(contrast / 48), abs=1e-6 * fit.se.iloc[3])


@pytest.mark.r
@pytest.mark.parametrize(
    "case", ["tiny_predictor_needs_valid_start", "tiny_predictor_lost_in_rounding"]
)
def test_r_finds_a_start_for_a_tiny_predictor(case):
    verdict = judge(stored(case))
    assert verdict.outcome is Outcome.AGREE, verdict.detail


@pytest.mark.r
def test_r_does_not_take_main_effects_beside_tiny_scores_for_identified():
    # Adding a constant to one side's scores moves every main effect of the other side.
    assert stored("main_effects_beside_tiny_scores").run("r").se.isna().all()


@pytest.mark.filterwarnings("ignore::pyloglin.errors.PyloglinWarning")
def test_valid_draws_that_swamp_a_tiny_predictor_are_shrunk():
    fit = stored("draws_swamp_tiny_predictor").run("native")
    y = fit.spec.response
    assert fit.deviance < ((y - y.mean()) ** 2).sum()

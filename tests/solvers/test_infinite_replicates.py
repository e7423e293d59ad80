"""Replicates in which an estimate is infinite."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pyloglin as ll
from differential.verdict import Outcome, classify, judge
from tests.solvers.stored import stored

pytestmark = pytest.mark.filterwarnings("ignore::pyloglin.errors.PyloglinWarning")


def test_a_level_that_one_replicate_separates_has_no_error(engine):
    # Level b's only failure is in the first unit. Without that unit its logit is infinite.
    psu, group = np.arange(36) // 6, np.tile([*"aaaabb"], 6)
    y = np.where(group == "a", np.arange(36) % 5 < 2, np.arange(36) != 4)
    design = ll.SurveyDesign(pd.DataFrame({"psu": psu, "g": group, "y": y * 1}), psu="psu")
    fit = ll.gnm("y ~ g", design, family="binomial", variance="jackknife", engine=engine)
    shares = np.array([y[(group == "a") & (psu != unit)].mean() for unit in range(6)])
    moves = np.log(shares / (1 - shares)) - fit.coef["(Intercept)"]
    assert fit.se["(Intercept)"] == approx(np.sqrt(5 / 6 * moves @ moves), rel=1e-6)
    assert np.isfinite(fit.coef["gb"])
    assert np.isnan(fit.se["gb"])


@pytest.mark.r
@pytest.mark.parametrize(
    "case", ["separated_replicate_1", "separated_replicate_2", "separated_replicate_3"]
)
def test_the_engines_agree_under_separation(case):
    verdict = judge(stored(case))
    assert verdict.outcome is Outcome.AGREE, verdict.detail


def test_a_replicate_whose_scores_run_off_is_counted_as_failed():
    # In the ninth replicate R lowers the deviance for as long as it is let, to log means of -1e4.
    with pytest.warns(ll.ConvergenceWarning, match="1 of the 12 replicates"):
        stored("replicate_with_diverging_scores").run("native")


@pytest.mark.r
def test_a_crosscheck_says_that_r_left_out_a_replicate():
    check = ll.crosscheck(stored("replicate_that_r_leaves_out").run("native"))
    assert not check.agrees
    assert "Replicates not fitted: 0 (native), 1 (R)." in repr(check)
    assert classify(check).outcome is Outcome.R_FAILS
    assert classify(replace(check, native=check.r, r=check.native)).outcome is Outcome.DISAGREE

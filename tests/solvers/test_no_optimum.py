"""Fits with no finite optimum, which each engine must find out and say for itself."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pyloglin as ll
from differential.verdict import Outcome, classify, judge
from tests.solvers.stored import stored


def heard(fit_it):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ll.PyloglinWarning)
        fit = fit_it()
    return fit, " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("case", "weight", "df"),
    [
        ("two_classes_merge_1", "origin weight[11]", 72),
        ("two_classes_merge_2", "origin weight[h]", 68),
    ],
)
@pytest.mark.doubtful
def test_a_weight_that_grows_as_two_classes_merge_has_no_estimate(engine, case, weight, df):
    fit, said = heard(lambda: stored(case).run(engine))
    assert not fit.converged
    assert f"no estimate or error: {weight}." in said
    assert np.isnan(fit.coef[weight])
    assert np.isnan(fit.se[weight])
    assert fit.df_resid == df


@pytest.mark.r
@pytest.mark.parametrize(
    ("case", "names"),
    [
        ("diverging_weights_stall", "origin weight[1], origin weight[ pad ]"),
        ("diverging_with_no_row_on_a_bound", "(Intercept), Mult(., Inv("),
        ("diverging_with_only_rows_on_a_bound", "origin weight[stop('x')]"),
    ],
)
def test_r_does_not_take_rounding_for_convergence(case, names):
    fit, said = heard(lambda: stored(case).run("r"))
    assert not fit.converged
    assert f"no estimate or error: {names}" in said


def test_a_pole_pressed_against_a_row_is_reported(engine):
    # The counts plunge towards x = 4.5, so they pull the pole in, up to the zero at x = 5.
    frame = pd.DataFrame({"x": [0.0, 1, 2, 3, 4, 5], "y": [320, 300, 270, 200, 5, 0]})
    formula = "y ~ Mult(1, Inv(Const(1) + x))"
    start = [6, -0.3, -0.19]
    fit, said = heard(lambda: ll.gnm(formula, frame, family="poisson", start=start, engine=engine))
    rest = frame[:5].assign(u=lambda rows: 1 / (1 - rows["x"] / 5))
    limit = ll.gnm("y ~ u", rest, family="poisson")
    assert "no finite optimum" in said
    assert not fit.converged
    assert fit.deviance == approx(limit.deviance, rel=1e-8)
    assert list(fit.coef[:2]) == approx(list(limit.coef), rel=1e-6)
    assert list(fit.se[:2]) == approx(list(limit.se), rel=1e-5)
    assert np.isnan(fit.coef.iloc[2])


@pytest.mark.parametrize("case", ["pole_on_a_row_1", "pole_on_a_row_2"])
def test_a_pole_is_found_on_a_row_at_either_end(case):
    assert "no finite optimum" in heard(lambda: stored(case).run("native"))[1]


@pytest.mark.r
@pytest.mark.parametrize(
    ("case", "outcome"),
    [
        ("row_at_a_switch", Outcome.AGREE),
        ("saturation_and_an_edge", Outcome.AGREE),
        ("diverging_homogeneous_scores", Outcome.INFINITE),
    ],
)
def test_the_engines_tell_of_the_same_limit(case, outcome):
    verdict = judge(stored(case))
    assert verdict.outcome is outcome, verdict.detail


def test_a_leap_to_the_brink_of_infinity_is_not_taken_for_an_optimum():
    # R lowers the deviance past 71.98096 for as long as it is let.
    with pytest.warns(ll.PyloglinWarning):
        fit = stored("false_convergence_after_restart").run("native")
    assert not fit.converged
    assert fit.estimates.diverging is not None


@pytest.mark.parametrize("seed", range(2))
def test_a_product_fitted_to_a_sum_has_no_finite_optimum(seed):
    rng, (a, b) = np.random.default_rng(seed), np.tile(np.divmod(np.arange(16), 4), 2)
    noise = rng.normal(0, 0.1, 16)
    y = rng.normal(size=4)[a] + rng.normal(size=4)[b] + np.r_[noise, -noise]
    frame = pd.DataFrame({"a": a.astype(str), "b": b.astype(str), "y": y})
    with pytest.warns(ll.PyloglinWarning):
        fit = ll.gnm("y ~ 1 + Mult(a, b)", frame)
    assert not fit.converged
    assert fit.deviance == approx(2 * noise @ noise, rel=1e-3)


@pytest.mark.r
def test_two_limits_that_tie_are_told_from_two_that_differ():
    # Either of two failures can lie on the far side of a sharp switch.
    with pytest.warns(ll.PyloglinWarning):
        check = ll.crosscheck(stored("two_limits_that_tie").run("native"))
    assert not check.agrees
    assert classify(check).outcome is Outcome.INFINITE
    moved = replace(check.r.estimates, mean=0.99 * check.r.estimates.mean)
    assert classify(replace(check, r=replace(check.r, estimates=moved))).outcome is Outcome.DISAGREE


@pytest.mark.doubtful
def test_a_curve_that_becomes_a_step_keeps_its_rank_where_exp_overflows():
    case = stored("step_overflows_exp")
    fit, said = heard(lambda: case.run("native"))
    frame = case.data()[1]
    # In the limit one row lies on the step and is fitted exactly. Each side gets its own mean.
    on_step = frame.x[(frame.x - 5.9).abs().idxmin()]
    below, above = frame.y[frame.x < on_step], frame.y[frame.x > on_step]
    limit = sum(((y - y.mean()) ** 2).sum() for y in (below, above))
    assert limit <= fit.deviance < limit + 0.01  # no finite slope attains it
    assert fit.df_resid in (36, 37)  # the step's place and steepness count as one or two
    assert fit.coef.iloc[:2].cumsum().tolist() == approx([below.mean(), above.mean()], rel=1e-3)
    assert (fit.se.iloc[:2] > 0).all()
    assert fit.se.iloc[2:].isna().all()
    assert "run off to infinity" in said

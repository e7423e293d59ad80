"""Small nonlinear models whose best fit ordinary starts miss. The deviances are the R engine's."""

import pytest
from pytest import approx

from tests.solvers.stored import stored

pytestmark = pytest.mark.filterwarnings("ignore::pyloglin.errors.PyloglinWarning")


def fitted(case):
    return stored(case).run("native")


@pytest.mark.parametrize(
    ("case", "deviance"),
    [
        ("exponential_bent_the_other_way", 168.64315291504224),
        ("inverse_with_small_negative_slope", 69.3920999414679),
        ("homogeneous_scores_for_tiny_means", 7.898585258019826e-05),
    ],
)
def test_the_optimum_is_reached(case, deviance):
    fit = fitted(case)
    assert fit.converged
    assert fit.deviance == approx(deviance, rel=1e-10)


def test_homogeneous_scores_for_a_tiny_predictor_get_a_valid_start():
    assert fitted("homogeneous_scores_for_tiny_predictor").converged


@pytest.mark.parametrize(
    ("case", "deviance"),
    [("pole_among_rows_1", 72.8875880417), ("pole_among_rows_2", 47.2638877495)],
)
def test_a_pole_among_the_rows_is_found(case, deviance):
    assert fitted(case).deviance < deviance * (1 + 1e-9)


@pytest.mark.parametrize(
    ("case", "deviance", "df"),
    [
        ("sharp_switch_1", 78.6067090953, 55),
        ("sharp_switch_2", 1.91970914782, 54),
        ("sharp_switch_3", 76.9969039015, 55),
    ],
)
def test_a_sharp_switch_is_found_and_said_to_run_off(case, deviance, df):
    fit = fitted(case)
    assert fit.estimates.diverging is not None
    assert fit.df_resid == df
    assert fit.deviance == approx(deviance, rel=1e-8)


def test_a_diagonal_model_finds_the_sharp_switch_in_its_weight_that_r_does():
    fit = stored("sharp_switch_in_weight_1").run("native")
    assert fit.estimates.diverging is not None
    assert fit.deviance < 7.77975869407 * (1 + 1e-8)


def test_weights_by_origin_reach_the_optimum_that_r_finds():
    assert stored("weights_by_origin").run("native").deviance == approx(254.276015707, rel=1e-10)

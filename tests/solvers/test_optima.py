"""Small nonlinear models whose best fit ordinary starts miss. The deviances are the R engine's."""

import pytest
from pytest import approx

from differential.families import draw

pytestmark = pytest.mark.filterwarnings("ignore::pyloglin.errors.PyloglinWarning")


def fitted(seed):
    return draw("nonlinear", seed).run("native")


@pytest.mark.parametrize(
    ("seed", "deviance"),
    [
        pytest.param(1026, 168.64315291504224, id="an exponential bent the other way"),
        pytest.param(1136, 69.3920999414679, id="an inverse with a small negative slope"),
        pytest.param(1219, 7.898585258019826e-05, id="homogeneous scores for tiny means"),
    ],
)
def test_the_optimum_is_reached(seed, deviance):
    fit = fitted(seed)
    assert fit.converged
    assert fit.deviance == approx(deviance, rel=1e-10)


def test_homogeneous_scores_for_a_tiny_predictor_get_a_valid_start():
    assert fitted(1194).converged


@pytest.mark.parametrize(("seed", "deviance"), [(1218, 72.8875880417), (1009, 47.2638877495)])
def test_a_pole_among_the_rows_is_found(seed, deviance):
    assert fitted(seed).deviance < deviance * (1 + 1e-9)


@pytest.mark.parametrize(
    ("seed", "deviance", "df"),
    [(1031, 78.6067090953, 55), (1143, 1.91970914782, 54), (1190, 76.9969039015, 55)],
)
def test_a_sharp_switch_is_found_and_said_to_run_off(seed, deviance, df):
    fit = fitted(seed)
    assert fit.estimates.diverging is not None
    assert fit.df_resid == df
    assert fit.deviance == approx(deviance, rel=1e-8)


def test_a_diagonal_model_finds_the_sharp_switch_in_its_weight_that_r_does():
    fit = draw("diagonal", 31293).run("native")
    assert fit.estimates.diverging is not None
    assert fit.deviance < 7.77975869407 * (1 + 1e-8)


def test_weights_by_origin_reach_the_optimum_that_r_finds():
    assert draw("diagonal", 33345).run("native").deviance == approx(254.276015707, rel=1e-10)

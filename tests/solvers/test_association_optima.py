"""Association models whose scores are easy to get wrong. The expected values are R's."""

import numpy as np
import pytest
from pytest import approx

import pyloglin as ll
from differential.association import simulate, table_of
from tests.solvers.stored import stored


def test_scores_around_a_free_diagonal_reach_the_best_of_several_optima():
    with pytest.warns(ll.PyloglinWarning, match="different optima"):
        fit = stored("scores_around_free_diagonal").run("native")
    assert fit.converged
    assert fit.deviance == approx(74.88288230883, rel=1e-10)


@pytest.mark.parametrize("strength", [1, 1e-2, 1e-4])
def test_the_scores_of_a_weak_association_are_as_exact_as_those_of_a_strong_one(strength):
    rows, columns = np.array([[-2, -1.2, 0.3, 0.9, 2], [-1.5, -1, 0.5, 0.2, 1.8]])
    logs = strength * np.multiply.outer([0.2, 0.35, 0.3], np.outer(rows, columns))
    counts = simulate(np.random.default_rng(0), (3, 5, 1)) * np.exp(logs)
    options = {"pattern": "rc", "layer_effect": "multiplicative", "diagonal": "exclude"}
    fit = ll.association(table_of(counts), *"RCL", **options)
    found = fit.scores(weighting="uniform", se=False).to_numpy()[:5]
    assert found == approx(rows / rows.std(), rel=1e-7)


@pytest.mark.r
@pytest.mark.filterwarnings("ignore::pyloglin.errors.PyloglinWarning")
def test_the_engines_agree_on_the_scores_of_a_nearly_flat_table():
    assert ll.crosscheck(stored("nearly_flat_table").run("native")).agrees


@pytest.mark.parametrize(
    ("case", "deviance"),
    [
        ("phi_that_baseline_cancels", 19.666523105224),
        ("phi_that_diagonal_cancels", 9.688545204469),
        ("singular_information_at_optimum", 86320069.714982),
    ],
)
@pytest.mark.filterwarnings("ignore::pyloglin.errors.PyloglinWarning")
def test_an_awkward_optimum_is_reached(case, deviance):
    fit = stored(case).run("native")
    assert fit.converged
    assert fit.deviance == approx(deviance, rel=1e-10)


@pytest.mark.r
@pytest.mark.filterwarnings("ignore::pyloglin.errors.PyloglinWarning")
def test_r_sees_that_an_exact_fit_has_converged():
    fit = stored("exact_fit").run("r")
    assert (fit.converged, fit.deviance) == (True, approx(0, abs=1e-12))


@pytest.mark.filterwarnings("ignore::pyloglin.errors.PyloglinWarning")
def test_a_limit_in_which_one_sparse_layer_has_all_the_pattern_is_found():
    # Beside a local optimum at 28.80, R goes on to 26.907 with a pattern in the millions.
    fit = stored("sparse_layer_has_all_the_pattern").run("native")
    assert fit.estimates.diverging is not None
    assert fit.deviance < 26.908


@pytest.mark.filterwarnings("ignore::pyloglin.errors.PyloglinWarning")
def test_a_limit_in_which_phi_stops_at_zero_so_that_empty_cells_vanish_is_found():
    # With phi changing sign the best is 277.75. R has reached 240.3703 on the way to this limit.
    fit = stored("phi_stops_at_zero").run("native")
    assert fit.deviance == approx(240.37, abs=0.05)
    assert not fit.converged or fit.estimates.boundary is not None

"""The solver that sweeps the table against the general one, textbook df, and equivalent models."""

import numpy as np
import pytest

import pyloglin as ll
from pyloglin.analysis.tolerances import TOLERANCES, difference
from pyloglin.solvers.newton.general import fit_general
from tests.models.association.draws import draw, quietly, simulate, table_of

K, N = 3, 6
TABLE = table_of(simulate(np.random.default_rng(1), (K, N, N)))
# Parameters of each pattern in one N × N table, beyond the margins (Goodman 1979; Hout 1983).
PARAMETERS = {
    "uniform": 1,
    "row": N - 1,
    "column": N - 1,
    "row+column": 2 * N - 3,
    "rc": 2 * N - 3,
    "quasi-independence": N,
    "quasi-symmetry": N * (N - 1) // 2,
    "crossings": N - 1,
    "full": (N - 1) ** 2,
}


def assert_same(ours, theirs, cells):
    assert ours.convergence.converged and theirs.convergence.converged
    assert difference("deviance", ours.deviance, theirs.deviance) <= TOLERANCES["deviance"]
    assert difference("fitted", ours.mean[cells], theirs.mean[cells]) <= TOLERANCES["fitted"]
    assert (ours.rank, ours.nominal_rank) == (theirs.rank, theirs.nominal_rank)
    assert np.array_equal(ours.boundary, theirs.boundary)


@pytest.mark.parametrize("seed", range(27))
def test_sweeps_agree_with_the_general_solver(seed):
    table, layers, options = draw(seed)
    fit = quietly(table, "R", "C", layers, **options)
    assert_same(fit.estimates, fit_general(fit.spec.problem), fit.spec.included)


@pytest.mark.r
@pytest.mark.parametrize("seed", range(1000, 1009))
def test_the_engines_agree(seed):
    table, layers, options = draw(seed)
    ours, theirs = (quietly(table, "R", "C", layers, engine=e, **options) for e in ("native", "r"))
    assert_same(ours.estimates, theirs.estimates, ours.spec.included)


@pytest.mark.parametrize("pattern", PARAMETERS)
def test_df_of_each_pattern_and_layer_effect(pattern):
    own = PARAMETERS[pattern]
    used = {"homogeneous": own, "uniform": own + K - 1, "multiplicative": own + K - 1}
    for effect, count in (used | {"heterogeneous": K * own}).items():
        fit = quietly(TABLE, pattern=pattern, layer_effect=effect)
        assert fit.df_resid == K * (N - 1) ** 2 - count, effect


@pytest.mark.parametrize(
    ("options", "df"),
    [
        ({"pattern": "rc", "ndim": 2}, (N - 3) ** 2),
        ({"pattern": "rc", "ndim": N - 1}, 0),
        ({"pattern": "rc", "equal_scores": True}, (N - 1) * (N - 2)),
        ({"pattern": "symmetry"}, N * (N - 1) // 2),
        ({"pattern": "null", "diagonal": "exclude"}, (N - 1) ** 2 - N),
        ({"pattern": "crossings", "diagonal": "exclude"}, (N - 1) ** 2 - N - (N - 3)),
    ],
    ids=str,
)
def test_df_of_one_table(options, df):
    assert quietly(TABLE, "R", "C", **options).df_resid == df


@pytest.mark.parametrize(
    ("options", "margins"),
    [
        ({"pattern": "null"}, ["LR", "LC"]),
        ({}, ["LR", "LC", "RC"]),
        ({"pattern": "rc", "ndim": N - 1}, ["LR", "LC", "RC"]),
        ({"layer_effect": "multiplicative", "layer_formula": "~ 1"}, ["LR", "LC", "RC"]),
        ({"layer_effect": "heterogeneous"}, ["LRC"]),
    ],
    ids=str,
)
def test_the_same_model_as_loglin(options, margins):
    fit, same = quietly(TABLE, **options), ll.loglin(TABLE, [list(each) for each in margins])
    assert fit.df_resid == same.df_resid
    assert difference("fitted", fit.fitted.counts, same.fitted.counts) <= TOLERANCES["fitted"]


def test_compare_across_kinds_of_fit():
    fits = [
        ll.loglin(TABLE, [["L", "R"], ["L", "C"]]),
        ll.association(TABLE, *"RCL", pattern="uniform"),
        ll.loglin(TABLE, [["L", "R"], ["L", "C"], ["R", "C"]]),
        ll.unidiff(TABLE, *"RCL"),
        ll.loglin(TABLE, [["L", "R", "C"]]),
    ]
    found = ll.compare(*fits)
    assert list(found["delta_df"][1:]) == [1, 24, 2, 48]
    assert found["delta_pvalue"][1:].notna().all()


@pytest.mark.parametrize("pattern", ["uniform", "rc", "full"])
def test_a_diagonal_by_layer_is_as_good_as_none(pattern):
    options = {"pattern": pattern, "layer_effect": "multiplicative"}
    fitted, left = (quietly(TABLE, diagonal=how, **options) for how in ("layer", "exclude"))
    assert (fitted.deviance, fitted.df_resid) == (pytest.approx(left.deviance), left.df_resid)


@pytest.mark.parametrize("pattern", ["rc", "full"])
def test_opposite_layers_do_not_cancel(pattern):
    phi, ladder = np.array([2, -1, -1]), np.linspace(-1, 1, 5)
    counts = 50 * np.exp(np.multiply.outer(phi, np.outer(ladder, ladder)))
    fit = quietly(table_of(counts), pattern=pattern, layer_effect="multiplicative")
    assert list(fit.phi / fit.phi.iloc[0]) == pytest.approx(phi / 2)


def test_a_cell_empty_in_all_layers_is_not_zero_under_opposite_phi(engine):
    """Lowering the cell in one layer raises it in another, so its parameter stays finite."""
    counts = simulate(np.random.default_rng(2), (3, 4, 4), phi=[1.5, 1, -1.5])
    counts[:, 1, 2] = 0
    fit = quietly(table_of(counts), layer_effect="multiplicative", engine=engine)
    assert_same(fit.estimates, fit_general(fit.spec.problem), fit.spec.included)


def test_a_large_sparse_table_needs_only_sweeps():
    counts = simulate(np.random.default_rng(0), (8, 40, 40), mean=1)
    fit = quietly(table_of(counts), layer_effect="multiplicative")
    assert fit.converged and fit.estimates.convergence.method == "block updates"
    assert len(fit.boundary) == 8 * (counts.sum(axis=0) == 0).sum() > 0


def test_a_supremum_at_infinity_is_reported_early():
    table = table_of(simulate(np.random.default_rng(1), (3, 5, 5), mean=1.5))
    with pytest.warns(ll.errors.PyloglinWarning) as caught:
        fit = ll.unidiff(table, *"RCL")
    assert any("infinity" in str(each.message) for each in caught)
    assert not fit.converged and fit.estimates.convergence.iterations <= 120

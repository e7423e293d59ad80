"""Ranks and forced zeros of sparse tables, against the model matrix written out in full."""

import warnings
from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linprog

import pyloglin as ll
from pyloglin.solvers.loglinear.facial import facial_set, rank_on


def model_matrix(shape, margins):
    cells = np.indices(shape).reshape(len(shape), -1)
    places = [np.ravel_multi_index(cells[[*m]], [shape[axis] for axis in m]) for m in margins]
    return np.hstack([np.eye(place.max() + 1)[place] for place in places])


def can_be_positive(matrix, counts, allowed):
    """The cells that are above zero in some table with a multiple of the same margins."""
    size, rows = allowed.sum(), matrix[allowed].T
    same = np.hstack([rows, rows, -(matrix.T @ counts)[:, None]])
    bounds = [(0, 1)] * size + [(0, None)] * (size + 1)
    cost = np.r_[-np.ones(size), np.zeros(size + 1)]
    found = allowed.copy()
    found[allowed] = (
        linprog(cost, A_eq=same, b_eq=np.zeros(len(same)), bounds=bounds).x[:size] > 0.5
    )
    return found


@pytest.mark.parametrize("share_empty", [0.1, 0.3, 0.7])
def test_the_facial_set_and_ranks(share_empty):
    rng, hidden = np.random.default_rng(int(10 * share_empty)), 0
    for _ in range(60):
        shape = tuple(rng.choice([1, 2, 2, 2, 3, 3], 4).tolist())
        every = list(combinations(range(4), rng.integers(2, 4)))
        margins = tuple(every[at] for at in rng.permutation(len(every))[: rng.integers(1, 7)])
        allowed = rng.random(shape) > rng.choice([0, 0.1])
        counts = allowed * (rng.random(shape) > share_empty) * rng.integers(1, 9, shape) * 1.0
        if not counts.any():
            continue
        matrix = model_matrix(shape, margins)
        expected = can_be_positive(matrix, counts.ravel(), allowed.ravel())
        face, rank = facial_set(counts, allowed, margins)
        assert face.ravel().tolist() == expected.tolist()
        assert rank == np.linalg.matrix_rank(matrix[expected])
        assert rank_on(allowed, margins) == np.linalg.matrix_rank(matrix[allowed.ravel()])
        in_no_empty_margin = matrix @ (matrix.T @ counts.ravel() == 0) == 0
        hidden += (allowed.ravel() & in_no_empty_margin & ~expected).any()
    assert hidden  # some zeros were forced though no margin showed it


@pytest.mark.parametrize("seed", range(4))
def test_a_search_with_structural_zeros_and_an_offset_scores_as_single_fits_do(seed):
    rng, shape = np.random.default_rng(seed), (3, 2, 4, 3)
    counts = rng.poisson(rng.gamma(0.7, 2 + 2 * seed, shape)) * 10.0 ** (4 * seed - 4)
    table = ll.Table(counts, {name: range(n) for name, n in zip("ABCD", shape, strict=True)})
    options = {"structural_zeros": rng.random(shape) < 0.08, "offset": rng.normal(size=shape)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ll.PyloglinWarning)
        found = ll.search(table, lower="{}", **options)
        assert found["zero_cells"].any()
        for row in found.iloc[seed::4].itertuples():
            fit = ll.loglin(table, row.model, **options)
            assert row.df_resid == fit.df_resid
            assert row.deviance == pytest.approx(fit.deviance, rel=1e-8, abs=1e-12 * counts.sum())
            assert row.aic == pytest.approx(fit.aic, rel=1e-8)


@pytest.mark.filterwarnings("ignore::pyloglin.errors.PyloglinWarning")
def test_a_search_with_an_extreme_offset_does_not_overflow():
    rng = np.random.default_rng(0)
    table = ll.Table(rng.poisson(3, (3, 3, 3)), dict.fromkeys("ABC", range(3)))
    found = ll.search(table, offset=rng.choice([-290, 0, 290], table.shape)).set_index("model")
    assert found.loc["{ABC}", "deviance"] == pytest.approx(0, abs=1e-9)

"""The general solver and the algebra of terms, against mathematics and the log-linear solver."""

from itertools import combinations

import numpy as np
import pytest
from scipy import sparse

import pyloglin as ll
from pyloglin.algebra.families import Family
from pyloglin.algebra.predictor import Predictor
from pyloglin.algebra.terms import Linear, add, apply, lookup
from pyloglin.fitting.general_spec import GeneralSpec
from pyloglin.solvers.linalg import blocks
from pyloglin.solvers.newton.general import fit_general, general_parameters


class Builder:
    def __init__(self):
        self.size = 0

    def __call__(self, values):
        """A leaf with parameters of its own: indicators of codes, or the columns of a matrix."""
        if values.ndim == 1:
            leaf = lookup(values, values.max() + 1, self.size)
        else:
            leaf = Linear(sparse.csr_array(values), self.size)
        self.size = leaf.columns.stop
        return leaf

    def problem(self, term, y, family="poisson", link=None, **options):
        names = tuple(map(str, range(self.size)))
        family = Family.named(family, link)
        y = np.asarray(y, dtype=float).ravel()
        return GeneralSpec(
            label="", family=family, response=y, term=term, names=names, **options
        ).problem


def random_term(rng, new, made, depth):
    if made and rng.random() < 0.15:
        return made[rng.integers(len(made))]
    if not depth:
        term = new(rng.integers(3, size=12) if rng.random() < 0.5 else rng.normal(size=(12, 2)))
    else:
        x, y = (random_term(rng, new, made, depth - 1) for _ in range(2))
        term = [
            lambda: x + y,
            lambda: x * y,
            lambda: x - 2 * np.exp(y / 4),
            lambda: x / (2 + np.sin(y)),
            lambda: np.log(1 + x**2) * np.cos(y),
            lambda: apply("share", x, y, 0.5),
            lambda: np.sqrt(2 + np.tanh(x)) ** np.tanh(y),
        ][rng.integers(7)]()
    made.append(term)
    return term


@pytest.mark.parametrize("seed", range(40))
def test_derivatives_equal_finite_differences(seed):
    rng, new = np.random.default_rng(seed), Builder()
    term = random_term(rng, new, [], 3)
    predictor = Predictor(term, 12, new.size)
    values, weights = rng.normal(0, 0.7, new.size), rng.normal(size=12)
    steps = 1e-6 * np.eye(new.size)
    slopes = np.array([predictor(values + h) - predictor(values - h) for h in steps]).T / 2e-6
    np.testing.assert_allclose(predictor.jacobian(values).toarray(), slopes, 1e-6, 1e-7)
    np.testing.assert_allclose(
        predictor.transposed_times(values, weights), weights @ slopes, 1e-6, 1e-7
    )


@pytest.mark.filterwarnings("ignore::pyloglin.BoundaryWarning")
@pytest.mark.parametrize("seed", range(40))
def test_sparse_tables_equal_the_hierarchical_solver(seed):
    rng, new = np.random.default_rng(seed), Builder()
    shape = rng.integers(2, 5, size=3)
    counts = rng.poisson(rng.choice([0.5, 1, 3]), shape) * 10.0 ** rng.choice([-6, 0, 7])
    codes = np.indices(shape).reshape(3, -1)
    term = add(*(new(codes[a] * shape[b] + codes[b]) for a, b in combinations(range(3), 2)))
    found = fit_general(new.problem(term, counts))
    table = ll.Table(counts, {name: range(n) for name, n in zip("ABC", shape, strict=True)})
    expected = ll.loglin(table, "{AB}{AC}{BC}").estimates
    assert found.convergence.converged
    assert (found.rank, found.nominal_rank) == (expected.rank, expected.nominal_rank)
    np.testing.assert_allclose(found.mean, expected.mean, 1e-7)


@pytest.mark.parametrize("rank", [1, 2, 3])
def test_least_squares_biplot_is_the_truncated_svd(rank):
    y, new = np.random.default_rng(rank).normal(size=(9, 7)), Builder()
    row, column = np.indices(y.shape).reshape(2, -1)
    term = add(*(new(row) * new(column) for _ in range(rank)))
    found = fit_general(new.problem(term, y, "gaussian"))
    left, values, right = np.linalg.svd(y)
    np.testing.assert_allclose(
        found.mean, ((left[:, :rank] * values[:rank]) @ right[:rank]).ravel(), 1e-7, 1e-9
    )
    assert found.rank == rank * (9 + 7 - rank)


@pytest.mark.parametrize("shape", [(4, 4, 30), (12, 12, 3)])
def test_elimination_changes_nothing(shape, monkeypatch):
    rng, new = np.random.default_rng(1), Builder()
    row, column, layer = np.indices(shape).reshape(3, -1)
    term = new(row * shape[2] + layer) + new(column * shape[2] + layer)
    term += new(layer) * new(row * shape[1] + column)
    y = rng.poisson(30 * np.exp((row == column) * (1 + layer / shape[2])))
    problem = new.problem(term, y, starts=1)
    assert blocks.find_blocks(problem.predictor).local.size > 100
    found = fit_general(problem)
    jacobian = problem.predictor.jacobian(found.values)
    covariance = general_parameters(problem, found).covariance
    root = np.sqrt(found.mean)[:, None] * jacobian.toarray()
    hat = np.diag(root @ np.linalg.pinv(root, 1e-10))
    np.testing.assert_allclose(found.mean * covariance.row_variances(jacobian), hat, 1e-8)
    assert covariance.estimable(root).all()
    assert not covariance.estimable(np.eye(new.size)).any()
    monkeypatch.setattr(blocks, "_WORTH_SPLITTING", np.inf)
    plain = fit_general(problem)
    assert found.rank == plain.rank == round(hat.sum())
    np.testing.assert_allclose(found.mean, plain.mean, 1e-8)


def test_raw_powers_of_years_keep_their_rank():
    year = np.arange(1990.0, 2021)
    y, new = np.random.default_rng(0).normal(size=year.size), Builder()
    found = fit_general(new.problem(new(np.vander(year, 4)), y, "gaussian"))
    assert found.convergence.converged
    assert found.rank == 4
    np.testing.assert_allclose(found.mean, np.polynomial.Polynomial.fit(year, y, 3)(year), 0, 1e-7)


def test_conditional_poisson_has_its_closed_form():
    rng, new, pairs = np.random.default_rng(2), Builder(), 20_000
    strata, treated = np.repeat(np.arange(pairs), 2), np.tile([0.0, 1], pairs)
    y = rng.poisson(rng.gamma(1, 1, pairs)[strata] * 1.5**treated)
    found = fit_general(new.problem(new(treated[:, None]), y, strata=strata))
    assert found.values[0] == pytest.approx(np.log(y[1::2].sum() / y[::2].sum()), rel=1e-9)
    assert found.boundary.sum() == 2 * (y[1::2] + y[::2] == 0).sum()


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog", "cauchit"])
def test_separated_cases_are_set_aside(link):
    x, y, new = np.array([1.0, 2, 3, 3, 3, 4, 5]), [0, 0, 0, 1, 1, 1, 1], Builder()
    found = fit_general(new.problem(new(np.vander(x, 2)), y, "binomial", link))
    assert found.convergence.converged
    np.testing.assert_allclose(found.mean, [0, 0, 2 / 3, 2 / 3, 2 / 3, 1, 1], 1e-8)
    assert (found.rank, found.nominal_rank) == (1, 2)


def test_a_weight_pushed_to_one_is_reported_as_diverging():
    rng, new = np.random.default_rng(3), Builder()
    origin, destination = rng.integers(4, size=(2, 400))
    y = 1.3 * origin - 0.3 * destination + rng.normal(0, 0.3, 400)
    first, second = new(np.ones((400, 1))), new(np.ones((400, 1)))
    own = new(origin)
    term = apply("share", first, second) * own
    term += apply("share", second, first) * lookup(destination, 4, own.start)
    found = fit_general(new.problem(term, y, "gaussian"))
    assert found.convergence.converged
    assert found.diverging.tolist() == [True, True, False, False, False, False]
    assert found.rank == 5
    means = np.bincount(origin, y) / np.bincount(origin)
    np.testing.assert_allclose(found.mean, means[origin], 0, 1e-7)


@pytest.mark.parametrize("seed", range(5))
def test_exact_sums_of_exponentials_are_recovered(seed):
    x, new = np.linspace(0, 10, 60), Builder()
    y = np.exp(1 - 0.2 * x) + np.exp(2 - 1.1 * x)
    term = np.exp(new(np.vander(x, 2))) + np.exp(new(np.vander(x, 2)))
    found = fit_general(new.problem(term, y, "gaussian", seed=seed))
    assert found.convergence.converged
    np.testing.assert_allclose(sorted(found.values), [-1.1, -0.2, 1, 2], 1e-7)


def test_a_term_refuses_what_it_cannot_differentiate():
    leaf = Builder()(np.arange(3))
    with pytest.raises(ll.ModelError, match="cannot use floor"):
        np.floor(leaf)
    with pytest.raises(ll.ModelError, match="cannot branch"):
        bool(leaf)

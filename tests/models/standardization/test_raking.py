"""Standardizing and shrinking: invariants, hard and impossible targets, and warnings."""

import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyloglin as ll
from pyloglin.fitting import native
from pyloglin.solvers.loglinear import hierarchical, raking
from tests.models.standardization.made_up import drawn, table

SEED = table([[1, 2], [3, 4]])
CORNER = table([[1, 1], [0, 1]], structural_zeros=[("a1", "b0")])
FACES = list(combinations("ABC", 2))


def faces(share):
    """Each pair of three binary variables agrees with this probability."""
    return dict.fromkeys(FACES, np.array([[share, 1 - share], [1 - share, share]]) / 2)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("order", [1, 2])
def test_margins_are_met_odds_ratios_kept_and_order_ignored(seed, order, engine):
    start, other = drawn(seed, 3, 4, 2, spread=2), drawn(seed + 99, 3, 4, 2)
    targets = [other.margin(names) for names in combinations("CAB", order)]
    found = ll.standardize(start, targets, engine=engine)
    for target in targets:
        assert_allclose(found.margin(target.names).counts, target.counts, rtol=1e-8)
    change = np.log(found.counts / start.counts)
    for axes in combinations(range(3), order + 1):
        contrast = change
        for axis in axes:
            contrast = np.diff(contrast, axis=axis)
        assert_allclose(contrast, 0, atol=1e-9)
    mixed = start.reorder({"B": ["b2", "b0", "b3", "b1"]}).margin("B", "C", "A")
    again = ll.standardize(mixed, targets[::-1], engine=engine)
    assert_allclose(again.margin("A", "B", "C").reorder(start.dims).counts, found.counts, rtol=1e-7)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_scale_does_not_matter(scale, engine):
    found = ll.standardize(table(SEED.counts * scale), engine=engine)
    assert_allclose(found.counts / scale, ll.standardize(SEED).counts, rtol=1e-8)


def test_a_large_table_is_fitted_in_blocks():
    start, other = drawn(1, 12, 12, 12, 12), drawn(2, 12, 12, 12, 12)
    found = ll.standardize(start, other)
    for name in "ABCD":
        assert_allclose(found.margin(name).counts, other.margin(name).counts, rtol=1e-9)


@pytest.mark.parametrize(
    "target",
    [
        {"a1": 60, "a0": 40},
        pd.Series({"a1": 0.6, "a0": 0.4}),
        pd.DataFrame({"A": ["a1", "a0"], "n": [60, 40]}),
        table([[30, 10], [25, 35]]),
        [40, 60],
    ],
)
def test_forms_of_target(target):
    found = ll.standardize(SEED, {"A": target, "B": [50, 50]})
    assert_allclose(found.margin("A").counts, [40, 60])


def test_whole_numbers_are_labels():
    start = ll.Table(SEED.counts, {"A": [1, 0], "B": [0, 1]})
    assert_allclose(ll.standardize(start, {"A": pd.Series([4, 6])}).margin("A").counts, [6, 4])


def test_layers(engine):
    start = drawn(3, 3, 4, 2)
    targets = {"A": "observed", "B": [1, 2, 3, 4], "C": "observed"}
    found = ll.standardize(start, targets, within="C", total=start.total, engine=engine)
    for at, level in enumerate(start.dims["C"]):
        layer = start.subset({"C": level}).margin("A", "B")
        alone = ll.standardize(layer, {"A": "observed", "B": [1, 2, 3, 4]}, total=layer.total)
        assert_allclose(found.counts[..., at], alone.counts, rtol=1e-7)


def test_inputs_and_fitting_seeds_are_unchanged(engine):
    target, start = np.array([40.0, 60.0]), drawn(4, 2, 3)
    ll.standardize(start, {"A": target}, engine=engine)
    assert target.tolist() == [40, 60] and start == drawn(4, 2, 3)
    assert ll.standardize(start, start, engine=engine) == start


@pytest.mark.parametrize(
    ("start", "targets", "message"),
    [
        (SEED, {"A": [40, 60], "B": [50, 70]}, "'A' sum to 100 but those for 'B' sum to 120"),
        (SEED, {"A": [0.33, 0.66], "B": [0.5, 0.5]}, "0.99 but"),
        (SEED, {"A": {"a0": 1}}, "no value for A=a1"),
        (SEED, {"A": {"a0": 1, "a1": 1, "x": 1}}, "'A' has no level 'x'"),
        (SEED, {"A": [1, -1]}, "negative"),
        (SEED, {"A": [1, np.nan]}, "missing"),
        (SEED, {"A": [0, 0]}, "zero throughout"),
        (SEED, {"A": "same"}, "not known"),
        (SEED, {"Z": "equal"}, "no variable 'Z'"),
        (SEED, {}, "must map"),
        (SEED, {"A": [4, 6], ("B", "A"): [[1, 2], [4, 3]]}, r"disagree on 'A': \[A=a0\]"),
        (table([[1, 2], [0, 0]]), None, r"\[A=a1\] must be positive"),
        (CORNER, {"A": [1, 1], "B": [2, 0]}, "only where another target is 0"),
        (CORNER, {"A": [3, 7], "B": [7, 3]}, "zeros make.*at most 60%"),
        (table(np.eye(2)), {"A": [5, 5], "B": [5.001, 4.999]}, "at most 99.99%"),
        (CORNER, None, r"only in the limit: the table's zeros.*\[A=a0, B=b1\] to 0"),
        (table([[1, 1e-11], [0, 2]]), None, "only in the limit"),
        (table(np.triu(np.ones((4, 4)))), None, "limit.* and 2 more"),
        (drawn(5, 2, 2, 2), faces(0.1), "jointly impossible"),
        (
            drawn(5, 2, 2, 2),
            faces(1 / 3),
            "limit: the targets themselves.*a0, B=b0, C=c0.*a1, B=b1",
        ),
    ],
)
def test_bad_targets_are_errors(start, targets, message, engine):
    with pytest.raises(ll.PyloglinError, match=message):
        ll.standardize(start, targets, engine=engine)


def test_a_tuple_is_one_margin_and_a_list_several():
    assert_allclose(ll.standardize(SEED, ("B", "A")).counts, 2.5)
    assert ll.standardize(SEED, ["A", "B"]) == ll.standardize(SEED)


def test_rescale():
    found = ll.standardize(SEED, {"A": [40, 60], "B": [50, 70]}, rescale=True)
    assert_allclose(found.margin("B").counts, np.array([50, 70]) / 1.2)


def test_hard_targets_converge(engine):
    found = ll.standardize(CORNER, {"A": [5.00001, 4.99999], "B": [5, 5]}, engine=engine)
    assert found.converged and "Newton" in found.method
    assert_allclose(found.counts, [[5, 1e-5], [0, 4.99999]], rtol=1e-7)
    found = ll.standardize(table([[1e9, 1], [1e-3, 1e3]]), total=2, engine=engine)
    assert found.counts[0, 1] == pytest.approx(1 / (1 + 1e15**0.5), rel=1e-6)
    found = ll.standardize(table(np.ones((2, 2, 2))), faces(0.33334), engine=engine)
    assert found.counts[0, 0, 0] == pytest.approx((3 * 0.33334 - 1) / 4, rel=1e-6)


def test_minute_cells_need_no_linear_programme(monkeypatch):
    monkeypatch.setattr("pyloglin.models.standardization.raking.obstacle", None)
    start, sizes = drawn(12, 9, 9).with_structural_zeros(np.eye(9)), [1e-8] * 3 + [1] * 6
    assert ll.standardize(start, {"A": sizes, "B": sizes}).converged


def test_stopping_short_is_said(engine):
    with pytest.warns(ll.ConvergenceWarning, match="max_iter"):
        found = ll.standardize(drawn(6, 4, 4, spread=3), max_iter=1, engine=engine)
    assert not found.converged and found.margin_error > 1e-3 and "NOT CONVERGED" in repr(found)


def test_structural_zeros(engine):
    start = drawn(7, 3, 3).with_structural_zeros(np.eye(3))
    found = ll.standardize(start, total=3, engine=engine)
    assert not found.counts.diagonal().any() and found.structural_zeros.sum() == 3
    assert_allclose(found.counts.sum(axis=0), 1)
    for prior in ("constant", "independence", drawn(8, 3, 3)):
        shrunk = ll.shrink(start, prior, engine=engine)
        assert np.array_equal(shrunk.table.counts.diagonal(), start.counts.diagonal())
        assert shrunk.table.total == pytest.approx(start.total) and shrunk.k > 0


def test_priors(engine):
    start = drawn(9, 3, 3, 2)
    fit = ll.loglin(start, "{AB}{C}")
    expected = (start.total**2 - (start.counts**2).sum()) / (
        (fit.fitted.counts - start.counts) ** 2
    ).sum()
    for prior in (
        "{AB}{C}",
        [["A", "B"], "C"],
        fit,
        fit.fitted.margin("C", "B", "A"),
        fit.fitted.counts / 7,
    ):
        assert ll.shrink(start, prior, engine=engine).k == pytest.approx(expected)
    for prior in ("{ABC}", start):
        same = ll.shrink(start, prior, engine=engine)
        assert same.k == np.inf and same.table == start


def test_shrinking_says_what_it_cannot_do():
    with pytest.warns(ll.DataWarning, match="prior is zero there too"):
        ll.shrink(table([[1, 2], [3, 5], [0, 0]]))
    with pytest.warns(ll.DataWarning, match="k is 0"):
        ll.shrink(table([[9, 0], [0, 0]]), "constant")
    for start in (ll.standardize(SEED), table(SEED.counts / 10)):
        with pytest.warns(ll.InferenceWarning, match="number of cases"):
            ll.shrink(start)
    for prior in ("uniform", [[1, -1], [1, 1]], np.zeros((2, 2)), [1, 2], None):
        with pytest.raises(ll.PyloglinError, match="prior"):
            ll.shrink(SEED, prior)


@pytest.mark.parametrize(
    "test",
    [
        lambda t: ll.loglin(t, "{A}{B}", add=0.5),
        lambda t: ll.association(t, "A", "B", pattern="uniform", add=0.5),
        lambda t: ll.gnm("count ~ A + B", t),
        lambda t: ll.gnm("log(count) ~ A + B", t, family="gaussian"),
        ll.search,
        ll.term_tests,
        lambda t: t.odds_ratios("A", "B"),
        lambda t: ll.measure_errors(t, "A", "B"),
        lambda t: ll.compare_measures(t, "A", "B", "C"),
    ],
)
def test_the_warning_follows_the_table(test):
    start = drawn(10, 4, 3, 3)
    for made in (ll.standardize(start), ll.shrink(start).table):
        made = pickle.loads(pickle.dumps(made)).margin("B", "A", "C").subset({"C": ["c0", "c2"]})
        made = made.reorder({"C": ["c2", "c0"]}).merge("A", {"a2": ["a2", "a3"]})
        with pytest.warns(ll.InferenceWarning, match="mean nothing"):
            test(made)


def test_comparisons_and_summaries_warn():
    made = ll.standardize(SEED)
    with pytest.warns(ll.InferenceWarning):
        fits = [ll.loglin(made, model) for model in ("{A}{B}", "{AB}")]
    with pytest.warns(ll.InferenceWarning, match="mean nothing"):
        ll.compare(*fits)
    assert "is standardized" in fits[0].summary() and "standardized" in repr(made.margin("A"))


@pytest.mark.r
def test_crosscheck_and_that_r_needs_no_native_solver(monkeypatch):
    start = drawn(11, 3, 2, 2)
    for result in (ll.standardize(start, FACES), ll.shrink(start, FACES)):
        check = ll.crosscheck(pickle.loads(pickle.dumps(result)))
        assert check.agrees and check.r.engine == "r" and "agree" in repr(check)
    for module, name in [
        (native, "rake"),
        (native, "pseudocounts"),
        (raking, "fit_margins"),
        (hierarchical, "fit_hierarchical"),
    ]:
        monkeypatch.setattr(module, name, None)
    assert ll.standardize(start, FACES, engine="r").converged
    assert ll.shrink(start, FACES, engine="r").k == pytest.approx(result.k)

"""Measures of association against SciPy, R, counted pairs and finite differences."""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pyloglin as ll
from tests.models.standardization.made_up import drawn, table


def records(seed=0, size=400):
    rng = np.random.default_rng(seed)
    common = rng.normal(size=size)
    columns = {n: np.digitize(common + rng.normal(size=size), [-1, 0, 1]) for n in "yxuv"}
    return pd.DataFrame(columns).assign(w=rng.uniform(50, 400, size), psu=np.arange(size) % 25)


@pytest.mark.parametrize("seed", range(4))
def test_against_scipy_and_counting(seed):
    frame = records(seed).query("x > 0")
    made = ll.Table.from_frame(frame, ["x", "u", "y"])
    counts, y, x = made.margin("y", "x").counts, frame["y"].to_numpy(), frame["x"].to_numpy()
    signs = np.sign(y[:, None] - y) * np.sign(x[:, None] - x)
    expected = {
        "gamma": signs.sum() / np.abs(signs).sum(),
        "tau_b": stats.kendalltau(y, x).statistic,
        "somers_d_yx": stats.somersd(x, y).statistic,
        "somers_d_xy": stats.somersd(y, x).statistic,
        "cramers_v": stats.contingency.association(counts.astype(int)),
    }
    for name, (one, other) in {"yx": ("y", "x"), "xy": ("x", "y")}.items():
        groups, dummies = frame.groupby(other)[one], pd.get_dummies(frame[one]).astype(float)
        wrong = len(frame) - groups.agg(lambda values: values.value_counts().max()).sum()
        expected[f"lambda_{name}"] = 1 - wrong / (len(frame) - frame[one].value_counts().max())
        explained = dummies.groupby(frame[other]).transform("mean")
        expected[f"tau_{name}"] = explained.var().sum() / dummies.var().sum()
    assert ll.measures(made, "y", "x").to_dict() == pytest.approx(expected)


@pytest.mark.r
def test_against_r(tmp_path):
    frame = records()
    frame.to_csv(tmp_path / "records.csv")
    script = Path(__file__).with_name("measures_reference.R")
    output = subprocess.check_output(["Rscript", script, tmp_path / "records.csv"], text=True)
    made = ll.Table.from_frame(frame, list("uyvx"))
    plain = ll.measure_errors(made.with_counts(made.counts), "y", "x")
    weighted = ll.SurveyDesign(frame, weights="w", psu="psu").table(list("xuy"))
    for name in "yx":
        weighted = weighted.merge(name, {"low": [0, 1], "high": [2, 3]})
    ours = [
        *plain.loc["gamma", ["estimate", "se"]],
        *plain.loc[["tau_b", "cramers_v"], "estimate"],
        ll.measures(made, "y", "x", given=["u", "v"])["tau_b"],
        *ll.measure_errors(weighted, "y", "x").loc["gamma", ["estimate", "se"]],
    ]
    assert_allclose(ours, np.array(output.split(), float), rtol=1e-9)


@pytest.mark.parametrize("given", [None, "A", ["D", "A"]])
@pytest.mark.doubtful
def test_errors_by_finite_differences(given):
    start = drawn(1, 2, 3, 4, 2)
    variance = 0
    for at, count in enumerate(start.counts.flat):
        step = 1e-5 * count * (np.arange(start.counts.size) == at).reshape(start.shape)
        up, down = (
            ll.measures(table(start.counts + s), "C", "B", given=given) for s in (step, -step)
        )
        variance += ((up - down) / 2e-5) ** 2 / count
    assert_allclose(
        ll.measure_errors(start, "C", "B", given=given)["se"], variance**0.5, rtol=1e-6, atol=1e-9
    )


@pytest.mark.doubtful
def test_conditional_measures_and_their_test():
    start = drawn(2, 3, 2, 4)
    layers = [ll.measure_errors(start.subset({"B": b}), "C", "A") for b in ("b0", "b1")]
    found = ll.measure_errors(start, "C", "A", given="B", conditional=True)
    assert_allclose(found, pd.concat(layers))
    assert found.loc[("b1", "gamma"), "se"] == pytest.approx(layers[1].loc["gamma", "se"])
    assert_allclose(ll.conditional_measures(start, "C", "A", "B"), [e["estimate"] for e in layers])
    z = (layers[0] - layers[1])["estimate"] / np.hypot(layers[0]["se"], layers[1]["se"])
    z[(layers[0]["se"] == 0) | (layers[1]["se"] == 0)] = np.nan
    assert_allclose(ll.compare_measures(start, "C", "A", "B")["pvalue"], 2 * stats.norm.sf(abs(z)))


def test_partial_lambda_and_tau_pool_the_errors():
    start = drawn(3, 3, 4, 2)
    joint = table(start.counts.reshape(3, 8))
    both, control = ll.measures(joint, "A", "B"), ll.measures(start, "A", "C")
    partial, names = ll.measures(start, "A", "B", given="C"), ["lambda_yx", "tau_yx"]
    assert_allclose(partial[names], ((both - control) / (1 - control))[names])


def test_order_is_stated_and_matters_only_to_ordinal_measures():
    start = drawn(4, 3, 4)
    found, flipped = (
        ll.measures(t, "A", "B") for t in (start, start.reorder({"A": ["a2", "a1", "a0"]}))
    )
    assert flipped.name == "A (a2 < a1 < a0) by B (b0 < b1 < b2 < b3)"
    assert_allclose(flipped, found * np.repeat([-1, 1], [4, 5]))


@pytest.mark.parametrize("given", [None, "C"])
def test_empty_levels_change_nothing(given):
    start = drawn(5, 3, 3, 2)
    padded = table(np.pad(start.counts, [(1, 0), (0, 2), (0, 1)]))
    assert_allclose(*(ll.measure_errors(t, "A", "B", given=given) for t in (start, padded)))


@pytest.mark.doubtful
def test_degenerate_tables():
    with pytest.warns(ll.DataWarning, match="does not vary"):
        found = ll.measures(table([[0.1, 0.2, 0.3]]), "A", "B")
    assert found.dropna().to_dict() == {"somers_d_yx": 0, "lambda_xy": 0, "tau_xy": 0}
    perfect = ll.measure_errors(table(np.diag([3, 5, 9])), "A", "B")
    assert_allclose(perfect["estimate"], 1)
    assert not perfect["se"].any() and perfect["lower"].isna().all()
    with pytest.warns(ll.InferenceWarning, match="lambda_yx, so"):
        tied = ll.measure_errors(table([[5, 9], [5, 2]]), "A", "B")
    assert tied["se"].isna().tolist() == (tied.index == "lambda_yx").tolist()
    with pytest.warns(ll.InferenceWarning, match="proportions"):
        ll.measure_errors(table([[0.1, 0.2], [0.3, 0.4]]), "A", "B")
    with pytest.raises(ll.DataError, match="must differ"):
        ll.measures(drawn(6, 2, 2), "A", "B", given="A")


@pytest.mark.doubtful
def test_a_survey_never_takes_weights_for_cases():
    frame = records(1)
    small, large = (
        ll.SurveyDesign(frame.assign(w=frame["w"] * by), weights="w", psu="psu").table(list("uyx"))
        for by in (1, 1000)
    )
    assert ll.shrink(large).weight == pytest.approx(ll.shrink(large.rescaled).weight)
    assert ll.shrink(large).n == 400
    for function in (ll.measure_errors, ll.compare_measures):
        assert_allclose(*(function(t, "y", "x", given="u") for t in (small, large)))
    layers = ll.measure_errors(small, "y", "x", given="u", conditional=True)
    assert_allclose(layers.loc[2]["se"], ll.measure_errors(small.subset({"u": 2}), "y", "x")["se"])
    with pytest.warns(ll.InferenceWarning, match="mean nothing"):
        ll.loglin(ll.standardize(small.margin("u")), "{}")
    with pytest.raises(ll.DataError, match="no standard errors"):
        ll.measure_errors(ll.SurveyTable(small.unweighted, small.rescaled), "y", "x")

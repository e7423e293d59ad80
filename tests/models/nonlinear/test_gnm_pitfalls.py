"""Nonlinear models on which plain gnm goes wrong, with the right answers, on both engines."""

import numpy as np
import pandas as pd
import pytest

import pyloglin as ll
from fixtures.cases.gnm import erikson, friend, responses, voting
from pyloglin.errors import BoundaryWarning, ConvergenceWarning, DataWarning, InferenceWarning


@pytest.mark.filterwarnings("ignore:.*different optima")
def test_row_column_model_passes_a_false_optimum(engine):
    pooled = erikson.to_frame().groupby(["origin", "destination"], observed=True)["count"].sum()
    formula = "count ~ origin + destination + Mult(origin, destination)"
    fit = ll.gnm(formula, pooled.reset_index(), family="poisson", engine=engine)
    assert fit.deviance == pytest.approx(1297.60, abs=0.005)


def test_several_optima_are_reported_and_the_best_is_kept(engine):
    with pytest.warns(ConvergenceWarning, match=r"different optima.*524\.77"):
        fit = ll.gnm("count ~ r + c + Mult(r, c)", friend, family="poisson", seed=1, engine=engine)
    assert fit.converged and fit.deviance == pytest.approx(524.77, abs=0.005)


def test_unidiff_is_repeatable(engine):
    formula = (
        "count ~ country*origin + country*destination + Mult(Exp(country), origin:destination)"
    )
    fit, again, other = (
        ll.gnm(formula, erikson, starts=1, seed=seed, engine=engine) for seed in (0, 0, 5)
    )
    assert (round(fit.deviance, 2), fit.df_resid) == (186.62, 126)
    pd.testing.assert_series_equal(fit.coef, again.coef, check_exact=True)
    for each in fit, other:
        ratios = np.exp(each.contrasts(r"\)\.country").estimate)
        assert list(ratios) == pytest.approx([1, 1.1046, 0.8344], abs=5e-5)


def test_the_weight_of_origin_in_voting(engine):
    formula = "cbind(yes, no) ~ Dref(origin, destination)"
    with pytest.warns(DataWarning, match="not whole"):
        fit = ll.gnm(formula, voting, family="binomial", engine=engine)
    first, second = (name for name in fit.coef.index if "delta" in name)
    weight = fit.delta(lambda b: 1 / (1 + np.exp(b[second] - b[first])))
    assert [*weight.estimate, *weight.se] == pytest.approx([0.43725, 0.03996], abs=5e-6)


def test_a_weight_beyond_one_is_on_the_boundary(engine):
    random = np.random.default_rng(0)
    origin, destination = random.integers(4, size=(2, 200))
    y = 1.3 * origin - 0.3 * destination + random.normal(0, 0.1, 200)
    frame = pd.DataFrame({"y": y, "o": origin.astype(str), "d": destination.astype(str)})
    with pytest.warns(BoundaryWarning, match="on the boundary"):
        fit = ll.gnm("y ~ -1 + Dref(o, d)", frame, engine=engine)
    # With all the weight on origin, the model is one mean an origin.
    means = frame.groupby("o")["y"].transform("mean")
    assert fit.converged and fit.df_resid == 195
    assert np.asarray(fit.fitted) == pytest.approx(means.to_numpy(), rel=1e-6)
    deltas = fit.se.index.str.contains("delta")
    assert deltas.sum() == 2 and fit.se[deltas].isna().all() and fit.se[~deltas].notna().all()


def test_starting_values_are_honoured(engine):
    options = {"family": "Gamma", "link": "identity", "engine": engine}
    frame = pd.DataFrame({"x": np.arange(8.0), "y": [9, 0.4, 0.2, 0.3, 0.1, 0.2, 0.1, 3]})
    fit = ll.gnm("y ~ x", frame, **options)
    mean = np.asarray(fit.fitted)
    score = np.vander(frame["x"], 2).T @ ((frame["y"] - mean) / mean**2)
    assert score == pytest.approx(0, abs=1e-6)
    again = ll.gnm("y ~ x", frame, start=fit.coef.to_numpy(), max_iter=3, **options)
    assert list(again.coef) == pytest.approx(list(fit.coef), rel=1e-6)


@pytest.mark.parametrize("method", ["wald", "profile"])
def test_one_parameter(engine, method):
    fit = ll.gnm("count ~ 1", responses, family="poisson", engine=engine)
    centre, se = np.log(responses["count"].mean()), responses["count"].sum() ** -0.5
    assert fit.vcov.shape == (1, 1) and fit.se.iloc[0] == pytest.approx(se)
    limits = fit.confint(method=method).to_numpy()
    assert limits == pytest.approx(np.array([[centre - 1.96 * se, centre + 1.96 * se]]), abs=0.002)


def test_a_prediction_that_the_data_do_not_determine(engine):
    frame = pd.DataFrame({"x": [1.0, 2, 3, 4], "z": [2.0, 4, 6, 8], "y": [1.0, 3, 2, 4]})
    fit = ll.gnm("y ~ x + z", frame, engine=engine)
    with pytest.warns(InferenceWarning):
        predicted = fit.predict(pd.DataFrame({"x": [5.0, 5], "z": [10.0, 3]}))
    assert list(predicted) == pytest.approx([4.5, np.nan], nan_ok=True)

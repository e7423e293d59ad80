"""Simulated data that strain the arithmetic. Expected values come from mathematics."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyloglin as ll
from pyloglin.solvers.linalg import information


def years(span):
    random = np.random.default_rng(1)
    u = random.random(40)
    return pd.DataFrame({"u": u * span, "x": 2000 + u * span, "y": random.poisson(3 + 3 * u)})


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize("most_dense", [50_000_000, 100])
def test_a_raw_cubic_in_years_is_the_centred_cubic(family, most_dense, monkeypatch):
    monkeypatch.setattr(information, "_MOST_DENSE", most_dense)
    raw, centred = (ll.gnm(f"y ~ {v} + I({v}^2) + I({v}^3)", years(5), family=family) for v in "xu")
    assert raw.df_resid == 36
    assert_allclose(raw.deviance, centred.deviance, 1e-6)
    assert_allclose(
        raw.coefficients().iloc[3, :2].tolist(), [*centred.coef[3:], *centred.se[3:]], 1e-3
    )


def test_a_power_lost_to_rounding_leaves_the_lower_ones_their_errors():
    raw = ll.gnm("y ~ x + I(x^2) + I(x^3)", years(0.5))
    centred = ll.gnm("y ~ u + I(u^2)", years(0.5))
    assert raw.coefficients()["note"].tolist() == ["", "", "", "aliased"]
    assert_allclose([raw.coef.iloc[2], raw.se.iloc[2]], [*centred.coef[2:], *centred.se[2:]], 1e-3)


def panel(strata):
    random = np.random.default_rng(0)
    u, y = random.random((2, 5 * strata)) * 60
    ids = (np.arange(u.size) // 5).astype(str)
    return pd.DataFrame({"id": ids, "u": u, "time": u + 1.7e9, "y": y})


def test_slopes_on_raw_times_survive_elimination():
    raw, centred = (ll.gnm(f"y ~ id:{v}", panel(70), eliminate="id") for v in ("time", "u"))
    assert raw.df_resid == centred.df_resid == 210
    assert_allclose(raw.coef, centred.coef, atol=1e-5)
    assert_allclose(raw.se, centred.se, 1e-5)
    with pytest.raises(ll.ModelError, match="Centre covariates"):
        ll.gnm("y ~ id:time", panel(800), eliminate="id")


@pytest.mark.parametrize(("link", "power"), [("identity", 1), ("sqrt", 2)])
def test_a_poisson_optimum_on_the_edge(link, power):
    # With the first mean held at 0, the means are the total shared in proportion to x^power.
    x, y = np.arange(8.0), np.array([0, 0, 0, 0, 1, 4, 9, 16])
    with pytest.warns(ll.BoundaryWarning, match="edge of its range"):
        fit = ll.gnm("y ~ x", pd.DataFrame({"x": x + 0.3, "y": y}), family="poisson", link=link)
    assert fit.converged and fit.df_resid == 6
    assert_allclose(fit.predict(), y.sum() * x**power / (x**power).sum(), atol=1e-7)


def test_a_relative_risk_model_on_the_edge():
    data = pd.DataFrame({"x": [0, 1, 2], "s": [2, 8, 10], "f": [8, 2, 0]})
    with pytest.warns(ll.BoundaryWarning, match="edge of its range"):
        fit = ll.gnm("cbind(s, f) ~ x", data, family="binomial", link="log")
    # The risks are r^2, r and 1, and the score in r vanishes where 30 r^2 + 2 r = 12.
    r = np.roots([30, 2, -12]).max()
    assert_allclose(fit.predict(), [r**2, r, 1], 1e-7)


@pytest.mark.parametrize("link", ["inverse", "log", "identity"])
@pytest.mark.parametrize("spread", [0, 1e-9])
def test_a_nearly_perfect_gamma_fit(link, spread):
    data = pd.DataFrame({"y": 3 * (1 + spread * np.resize([1, -1], 40))})
    fit = ll.gnm("y ~ 1", data, family="Gamma", link=link)
    assert fit.deviance >= 0
    assert_allclose(fit.deviance, 40 * spread**2, 1e-4, 1e-28)


def test_anova_when_the_empty_model_has_no_means():
    fit = ll.gnm("I(y + 1) ~ 0 + x + u", years(5), family="Gamma")
    table = fit.anova()
    assert np.isnan(table.loc["NULL", "deviance"]) and np.isnan(table.loc["x", "delta_pvalue"])
    assert table.loc["u", "delta_df"] == 1 and table.loc["u", "deviance"] == fit.deviance
    assert "no valid means" in fit.update(". ~ . - u").drop1().loc["x", "note"]


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
@pytest.mark.parametrize("start", [-800, -30, 30, 100])
def test_a_start_where_the_link_is_flat_does_not_decide_the_fit(link, start):
    data = pd.DataFrame({"y": [0, 1, 1, 1]})
    fit = ll.gnm("y ~ 1", data, family="binomial", link=link, start=[start])
    assert_allclose(fit.predict(), 0.75)


def test_a_mean_that_rounds_to_the_wrong_end_is_a_caution():
    data = pd.DataFrame({"y": [0, 1, 0, 1, 0], "o": [0, 0, 0, 0, 60]})
    with pytest.warns(ll.ConvergenceWarning, match="In 1 row the mean rounds"):
        ll.gnm("y ~ offset(o)", data, family="binomial")

"""Outcomes of several categories, and columns with no values."""

import numpy as np
import pandas as pd
import pytest

import pyloglin as ll

rng = np.random.default_rng(3)
PEOPLE = pd.DataFrame(
    {
        "health": rng.choice(["poor", "fair", "good"], 200),
        "x": rng.normal(size=200),
        "origin": rng.choice(["a", "b", "c"], 200),
        "destination": rng.choice(["a", "b", "c"], 200),
    }
)
MODELS = [
    lambda outcome, **options: ll.gnm(f"{outcome} ~ x", PEOPLE, **options),
    lambda outcome, **options: ll.diagonal_reference(
        PEOPLE, outcome, "origin", "destination", **options
    ),
]


@pytest.mark.parametrize("model", MODELS)
def test_three_levels_get_no_advice_of_the_binomial_family(model):
    with pytest.raises(ll.DataError, match=r"health .* 3 levels") as caught:
        model("health")
    assert "binomial" not in str(caught.value)


@pytest.mark.filterwarnings("ignore:Weights lie outside")
@pytest.mark.parametrize("model", MODELS)
def test_a_binomial_outcome_of_three_levels_warns(model, engine):
    with pytest.warns(ll.DataWarning, match="health has 3 levels.*Failure is 'fair'"):
        pooled = model("health", family="binomial", engine=engine)
    assert "were pooled" in pooled.summary()
    chosen = model("health != 'fair'", family="binomial", engine=engine)
    assert chosen.deviance == pytest.approx(pooled.deviance)


def test_two_levels_are_binomial_as_advised():
    two = PEOPLE[PEOPLE.health != "fair"]
    with pytest.raises(ll.DataError, match="family='binomial'"):
        ll.gnm("health ~ 1", two)
    fit = ll.gnm("health ~ 1", two, family="binomial")
    assert fit.fitted.iloc[0] == pytest.approx((two.health == "poor").mean())


@pytest.mark.parametrize("empty", [None, np.nan, pd.NA])
@pytest.mark.parametrize(
    ("formula", "options"),
    [("x ~ g", {}), ("x ~ .", {}), ("g ~ x", {}), ("x ~ origin", {"eliminate": "g"})],
)
def test_an_empty_column_is_named(formula, options, empty):
    with pytest.raises(ll.DataError, match="'g'"):
        ll.gnm(formula, PEOPLE.assign(g=empty), **options)


@pytest.mark.parametrize("empty", [None, np.nan])
def test_an_empty_covariate_of_a_diagonal_model_is_named(empty):
    with pytest.raises(ll.DataError, match="'g'"):
        ll.diagonal_reference(PEOPLE.assign(g=empty), "x", "origin", "destination", covariates="g")


def test_columns_that_are_never_present_together_are_named():
    gappy = PEOPLE.assign(u=PEOPLE.x.where(PEOPLE.index < 50), v=PEOPLE.x.where(PEOPLE.index >= 50))
    with pytest.raises(ll.DataError, match=r"'u' \(150\), 'v' \(50\)"):
        ll.gnm("x ~ u + v", gappy)

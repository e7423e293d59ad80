"""A fit does not depend on where a covariate's scale starts, though its parameters do."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pyloglin as ll
from differential.association import simulate, table_of
from tests.solvers.stored import stored

STEPS = np.array([-5.0, -3, 0, 2, 6])
TABLE = table_of(simulate(np.random.default_rng(0), (5, 4, 4), 200, phi=np.exp(STEPS / 20)))


def by_formula(term, years, **options):
    frame = TABLE.to_frame()
    frame = frame.assign(year=years[frame["L"].astype(int)]).astype(dict.fromkeys("LRC", str))
    return ll.gnm(f"count ~ L*R + L*C + {term}", frame, family="poisson", **options)


@pytest.mark.parametrize(
    "term",
    [
        "Mult(Exp(year), R:C)",
        "Mult(Exp(1 + year), R:C)",
        "Mult(Exp(I(-year)), R, C)",
        "Mult(1 + year, R:C)",
        "Mult(1 + year + I(year^2), R:C)",
    ],
)
def test_calendar_years_fit_as_centred_ones_do(engine, term):
    centred, raw = by_formula(term, STEPS), by_formula(term, 1990 + STEPS, engine=engine)
    assert raw.converged
    assert (raw.deviance, raw.df_resid) == approx((centred.deviance, centred.df_resid), rel=1e-9)
    assert raw.predict().to_numpy() == approx(centred.predict().to_numpy(), rel=1e-6)
    if "Exp" in term:
        (rate,) = (name for name in raw.coef.index if "year" in name.rpartition(").")[2])
        assert (raw.coef[rate], raw.se[rate]) == approx((centred.coef[rate], centred.se[rate]))


def test_a_rate_that_overflows_in_raw_years_is_refused_with_the_remedy():
    with pytest.raises(ll.ModelError, match="Subtract a central value"):
        by_formula("Mult(Exp(year), R:C)", 1990 + STEPS / 10)


def test_a_layer_formula_in_calendar_years_gives_the_same_phi_and_slope():
    first, second = np.random.default_rng(1).normal(size=(2, 4, 4))

    def fit(years):
        options = {"layer_formula": "~ year", "layer_data": {"year": years}}
        pattern = [ll.Covariate(first), ll.Covariate(second), "uniform"]
        return ll.association(
            TABLE, *"RCL", pattern=pattern, layer_effect="multiplicative", **options
        )

    centred, raw = fit(STEPS), fit(1990 + STEPS)
    assert list(raw.phi) == approx(list(centred.phi))
    slopes = (each.layer_coefficients().table.loc["year"] for each in (raw, centred))
    assert list(next(slopes)) == approx(list(next(slopes)), rel=1e-6)


def test_equal_scores_with_phi_linear_in_years_reach_the_optimum_that_r_finds():
    fit = stored("equal_scores_with_phi_linear_in_years").run("native")
    assert fit.converged
    assert fit.deviance == approx(372.727376046, rel=1e-10)


def by_rows(formula, origin, unit=1, **options):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"a": np.tile([*"abc"], 40), "t": rng.normal(0, 3, 120)})
    frame["z"] = rng.normal(size=120)
    trend = np.exp(-0.13 * frame["t"] - 0.1 * frame["z"])
    frame["y"] = np.tile([1, 2, 4], 40) * trend + rng.normal(0, 0.3, 120)
    frame[["t", "z"]] = origin + unit * frame[["t", "z"]]
    return ll.gnm(formula, frame, **options)


def test_two_rates_that_overflow_together_are_refused():
    with pytest.raises(ll.ModelError, match="Subtract a central value"):
        by_rows("y ~ Mult(a, Exp(t), Exp(z))", 1990)


@pytest.mark.doubtful
def test_a_bootstrap_far_from_zero_is_that_of_the_centred_covariate(engine):
    fits = (by_rows("y ~ Mult(a, Exp(t))", origin, engine=engine) for origin in (900, 0))
    raw, centred = (fit.bootstrap(8, seed=1).se.iloc[-1] for fit in fits)
    assert raw == approx(centred, rel=1e-5)


def test_a_multiplier_in_timestamps(engine):
    raw = by_rows("y ~ Mult(a, 1 + t)", 1e9, 3e6, engine=engine)
    assert raw.deviance == approx(by_rows("y ~ Mult(a, 1 + t)", 0).deviance, rel=1e-8)


@pytest.mark.r
def test_an_r_object_that_loses_rank_in_calendar_years_is_warned_of():
    fit = by_rows("y ~ Mult(a, Exp(t))", 1990, engine="r")
    with pytest.warns(ll.InferenceWarning, match="df"):
        _ = fit.r_object

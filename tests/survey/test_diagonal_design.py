"""Diagonal reference models of a clustered sample (simulated)."""

import numpy as np
import pandas as pd
import pytest

import pyloglin as ll

SIDES = "y", "origin", "destination"


def sample(weight=0.35, n=480):
    rng = np.random.default_rng(1)
    origin, destination, psu = rng.integers(3, size=n), rng.integers(3, size=n), np.arange(n) % 24
    x = rng.normal(size=n)
    y = weight * origin + (1 - weight) * destination + x + rng.normal(0, 0.5, 24)[psu] * origin
    columns = {"origin": origin, "destination": destination, "psu": psu, "x": x}
    return pd.DataFrame(columns | {"y": y + rng.normal(size=n), "w": rng.uniform(1, 5, n)})


def test_linearization_is_the_clustered_sandwich(engine):
    frame = sample()
    design = ll.SurveyDesign(frame, weights="w", psu="psu")
    fit = ll.diagonal_reference(design, *SIDES, covariates="x", engine=engine)
    plain = ll.diagonal_reference(frame, *SIDES, covariates="x", weights="w").robust("psu")
    np.testing.assert_allclose(fit.coef, plain.coef, 1e-6)
    np.testing.assert_allclose(fit.se, plain.se, 1e-5)
    assert fit.design_df == 23
    assert "linearization" in fit.summary()


@pytest.mark.filterwarnings("ignore::pyloglin.BoundaryWarning", "ignore::pyloglin.InferenceWarning")
@pytest.mark.parametrize(
    ("weight", "options"), [(0.35, {}), (0.35, {"one_step": True}), (0.95, {"bounded": True})]
)
def test_the_jackknife_repeats_the_whole_estimator(weight, options, engine):
    frame = sample(weight).assign(psu=lambda rows: rows["psu"] % 6)

    def coef(rows):
        return ll.diagonal_reference(rows, *SIDES, weights="w", **options).coef

    moves = [coef(frame[frame["psu"] != unit]) - coef(frame) for unit in range(6)]
    design = ll.SurveyDesign(frame, weights="w", psu="psu")
    fit = ll.diagonal_reference(design, *SIDES, variance="jackknife", engine=engine, **options)
    np.testing.assert_allclose(fit.se[:3], np.sqrt(np.square(moves).sum(axis=0) * 5 / 6)[:3], 1e-5)


def test_a_bounded_weight_is_linearized_as_known(engine):
    frame = sample(1.6)
    design = ll.SurveyDesign(frame, weights="w", psu="psu")
    with pytest.warns(ll.BoundaryWarning):
        fit = ll.diagonal_reference(design, *SIDES, bounded=True, engine=engine)
    means = ll.gnm("y ~ 0 + factor(origin)", design)
    np.testing.assert_allclose(fit.se[:3], means.se, 1e-5)


def test_the_fourteen_models_get_corrected_tests():
    design = ll.SurveyDesign(sample(), weights="w", psu="psu")
    with pytest.warns(ll.InferenceWarning, match="no weights.* leaves parameters .* undefined"):
        found = ll.diagonal_models(design, *SIDES, covariates="x", mobility="moved")
    expected = ll.compare(found.fits[3], found.fits[4]).iloc[1]
    assert found.comparisons["rao_scott_F"][1] == pytest.approx(expected["rao_scott_F"])
    assert found.comparisons["pvalue"].between(0, 1).all()
    assert "aic" not in found.models

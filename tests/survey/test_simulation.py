"""Errors and tests against their behaviour in repeated simulated samples."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pyloglin as ll

pytestmark = pytest.mark.filterwarnings("ignore:The usual:pyloglin.InferenceWarning")

LEVELS = {name: [0, 1, 2] for name in "ab"}
SHARES = np.array([0.4, 0.35, 0.25])
TRUTH = np.log(np.tile(SHARES[1:] / SHARES[0], 2))


def weighted_samples(draws):
    """Independent a and b, with weights of 1 and 9 in four fifths and a fifth of 1,000 records.

    Gives 1 + c², each method's mean variance over the true one, and the coverage of intervals.
    """
    rng, weights = np.random.default_rng(1), np.repeat([1.0, 9.0], [800, 200])
    methods = {
        "usual": {"estimator": "clogg-eliason"},
        "corrected": {"estimator": "clogg-eliason", "variance": "corrected"},
        "jackknife": {"estimator": "clogg-eliason", "variance": "jackknife"},
        "pml": {},
    }
    found = {name: [] for name in methods}
    for draw in range(draws):
        frame = pd.DataFrame(rng.choice(3, (1000, 2), p=SHARES), columns=["a", "b"])
        table = ll.SurveyDesign(frame, weights=weights, strata=weights).table(
            ["a", "b"], levels=LEVELS
        )
        for name, options in methods.items():
            if draw >= 15 and name in ("corrected", "jackknife"):
                continue  # variances are steady, and the estimates are those of "usual"
            fit = ll.loglin(table, "~ a + b", **options)
            found[name].append([fit.coef.to_numpy()[1:] - TRUTH, fit.se.to_numpy()[1:]])
    ratios, coverage = {}, {}
    for name, each in found.items():
        misses, errors = np.array(each).transpose(1, 0, 2)
        twin = "pml" if name == "pml" else "usual"
        ratios[name] = np.mean(errors**2) / np.mean(np.array(found[twin])[:, 0] ** 2)
        coverage[name] = np.mean(np.abs(misses) < 1.96 * errors)
    return np.mean(weights**2) / np.mean(weights) ** 2, ratios, coverage


def clustered_samples(draws):
    """How often tests at 5% reject independence, true of the population but not of a cluster."""
    rng, cluster, rejected = np.random.default_rng(2), np.arange(50).repeat(30), []
    for _ in range(draws):
        shares = rng.dirichlet(10 * np.outer(SHARES, SHARES).ravel(), 50)
        cells = np.tile(np.arange(9), 50).repeat(rng.multinomial(30, shares).ravel())
        frame = pd.DataFrame({"a": cells // 3, "b": cells % 3})
        design = ll.SurveyDesign(frame, weights=rng.uniform(1, 3, 50)[cluster], psu=cluster)
        fit = ll.loglin(design.table(["a", "b"]), "~ a + b")
        pvalues = dict(fit.survey_tests()["pvalue"])
        rejected.append(pvalues | {("deviance", "plain"): stats.chi2.sf(fit.deviance, 4)})
    return (pd.DataFrame(rejected) < 0.05).mean()


def test_clogg_eliason_variances_are_too_small_by_one_plus_c_squared():
    inflation, ratios, coverage = weighted_samples(150)
    # The true variance is known from 150 draws of four estimates, to about 7%.
    assert 1 / ratios.pop("usual") == pytest.approx(inflation, rel=0.2)
    assert_allclose(list(ratios.values()), 1, 0.2)
    assert coverage["usual"] < 0.85
    assert 0.92 < coverage["pml"] < 0.98


def test_rao_scott_keeps_its_size_under_clustering():
    rejected = clustered_samples(300)
    assert rejected["deviance", "plain"] > 0.5
    assert 0.02 < rejected["deviance", "F"] < 0.085
    assert 0.02 < rejected["Pearson", "F"] < 0.085


@pytest.mark.parametrize("variance", ["jackknife", "bootstrap"])
def test_replicate_errors_of_phi_and_scores_are_near_linearized_ones(variance):
    rng, cluster = np.random.default_rng(4), np.arange(200).repeat(30)
    layer = rng.integers(3, size=6000)
    shared = (rng.normal(size=200)[cluster] + rng.normal(size=6000)) * (0.6 + 0.15 * layer)
    columns = {name: np.digitize(shared + rng.normal(size=6000), [-1, 0, 1]) for name in "ab"}
    frame = pd.DataFrame(columns | {"c": layer})
    table = ll.SurveyDesign(frame, weights=rng.uniform(1, 3, 6000), psu=cluster).table(list("abc"))
    linear, replicated = (
        ll.association(table, *"abc", pattern="rc", layer_effect="multiplicative", variance=method)
        for method in ("linearization", variance)
    )
    assert_allclose(replicated.phi_table().se, linear.phi_table().se, 0.12)
    assert_allclose(replicated.scores().se, linear.scores().se, 0.12)

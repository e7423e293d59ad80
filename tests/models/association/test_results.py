"""Published quantities, against Xie (1992), R, and algebra that does not use their code."""

import itertools
import pickle
import shutil
import subprocess
import warnings
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyloglin as ll
from pyloglin.analysis.tolerances import TOLERANCES, difference
from pyloglin.models.association.derivatives import Dual

TABLE = ll.datasets.load("yamaguchi")
NAMES = "father", "son", "country"
VARYING = {"layer_effect": "multiplicative"}
MODELS = [
    {"pattern": "full", "diagonal": "exclude", **VARYING},
    {"pattern": "full", "baseline": "full", **VARYING},
    {"pattern": "row+column", "layer_effect": "uniform", "diagonal": "layer"},
    {"pattern": "rc", "ndim": 2, **VARYING},
    {"pattern": ["rc"], "ndim": 2, **VARYING},
    {"pattern": "rc", "ndim": 2, "equal_scores": True},
    {"pattern": "rc", "layer_effect": "heterogeneous"},
    {"pattern": "quasi-independence", "diagonal": "common", **VARYING},
    {"pattern": "row", "layer_formula": "~ x", "layer_data": {"x": [0, 1, 3]}, **VARYING},
]


def fit_of(table=TABLE, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ll.ConvergenceWarning)  # that other optima were met
        return ll.association(table, *NAMES, **options)


def interaction(fit):
    logs = np.log(fit.fitted.counts)
    logs = logs - logs.mean(axis=1, keepdims=True)
    return logs - logs.mean(axis=2, keepdims=True)


def test_xie_note_8_and_equation_7(engine):
    fit = fit_of(pattern="rc", diagonal="exclude", engine=engine, **VARYING)
    scores = fit.scores(weighting="none").estimate.to_numpy()
    strength = np.linalg.norm(fit.intrinsic_association(weighting="none").estimate)
    assert_allclose(scores[:5] * strength, [-1.4719, -0.9045, 0.1036, 0.9226, 1.3502], atol=1e-4)
    assert_allclose(scores[5:], [-0.6177, -0.2888, 0.3587, 0.6319, -0.0841], atol=1e-4)
    japan = fit.percent_differences().estimate.xs("Japan", level="country")
    assert japan[["US", "UK"]].round(1).tolist() == [-20.8, -23.7]


@pytest.mark.r
def test_errors_match_gnm_and_qvcalc():
    script = """suppressMessages(library(gnm)); data(Yamaguchi87, package="vcdExtra"); set.seed(1)
    d <- Yamaguchi87; options(digits=12); base <- Freq ~ Country*Father + Country*Son
    go <- function(f) gnm(update(base, f), family=poisson, data=d, verbose=FALSE, tolerance=1e-10)
    m <- go(. ~ . + Mult(Exp(Country), Father:Son))
    cat(unlist(getContrasts(m, pickCoef(m, "[.]Country"))$qvframe[1:3]), "\n")
    m <- go(. ~ . + Mult(Father, Son)); w <- prop.table(xtabs(Freq ~ Father, d))
    g <- getContrasts(m, pickCoef(m, "[.]Father"), ref=w, scaleRef=w, scaleWeights=w)
    cat(g$qvframe[[2]])"""
    command = [shutil.which("Rscript"), "-e", script]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    contrasts, errors = (np.array(line.split(), dtype=float) for line in lines[-2:])
    table = fit_of(**VARYING).phi_table(reference="US", log=True).table
    assert_allclose(table[["estimate", "se", "quasi_se"]].T.values.ravel(), contrasts, 1e-5, 1e-12)
    assert_allclose(fit_of(pattern="rc").scores().se.iloc[:5], errors, TOLERANCES["se"])


@pytest.mark.parametrize("options", MODELS, ids=str)
def test_slopes_match_numerical_derivatives(options):
    fit = fit_of(**options)
    size = fit.spec.layered.margins
    values, covariance = fit._solution.parameters.values, fit._solution.parameters.covariance
    move = covariance.times(np.random.default_rng(0).normal(size=(values.size, 1)))[:size, 0] / 100
    for _, _, estimand in fit._solution.estimands():
        up, down = (
            estimand.function(Dual.of(values[:size] + s * move)).value for s in (1e-3, -1e-3)
        )
        slopes = estimand.function(Dual.of(values[:size], move[:, None])).jacobian.toarray()[:, 0]
        assert_allclose(slopes, (up - down) / 2e-3, TOLERANCES["se"], 1e-11)
        assert np.abs(slopes).max() > 1e-8


@pytest.mark.parametrize("options", MODELS, ids=str)
def test_nothing_depends_on_the_starting_point(options):
    fit = fit_of(**options)
    other = fit_of(seed=5, starts=8, **options)
    theirs = other.identified()
    for key, ours in fit.identified().items():
        assert difference(ours.kind, ours.values, theirs[key].values) <= TOLERANCES[ours.kind], key


def test_a_replicate_is_aligned_to_the_estimate():
    fit = fit_of(pattern="rc", ndim=2, **VARYING)
    first, second = fit.spec.layered.components
    values = fit.estimates.values.copy()
    for a, b in zip(
        *((c.at, c.parts[0].rows, c.parts[0].columns) for c in (first, second)), strict=True
    ):
        values[a], values[b] = fit.estimates.values[b], fit.estimates.values[a]
    values[first.at] *= -2
    values[first.parts[0].rows] /= -2
    for _, _, estimand in fit._solution.estimands():
        assert_allclose(
            *(estimand.function(Dual.of(v)).value for v in (values, fit.estimates.values))
        )
    moved = replace(fit, estimates=replace(fit.estimates, values=values))
    assert_allclose(moved.phi, fit.phi)


@pytest.mark.parametrize("options", [m for m in MODELS if "rc" in m["pattern"]], ids=str)
@pytest.mark.parametrize("weighting", ["uniform", "none"])
def test_scores_rebuild_the_fitted_table(options, weighting):
    fit = fit_of(**options)
    ndim = options.get("ndim", 1)
    scores = fit.scores(weighting=weighting).estimate.to_numpy().reshape(-1, ndim, 2, 5)
    sigma = fit.intrinsic_association(weighting=weighting).estimate.to_numpy().reshape(-1, ndim)
    rebuilt = (sigma[..., None, None] * scores[:, :, 0, :, None] * scores[:, :, 1, None]).sum(1)
    assert_allclose(rebuilt + np.zeros((3, 5, 5)), interaction(fit), atol=1e-8)
    gram = scores[0, :, 0] @ scores[0, :, 0].T / (5 if weighting == "uniform" else 1)
    assert_allclose(gram.diagonal(), 1)
    if not fit.spec.plan.phi_by_dimension:
        assert_allclose(gram, np.eye(ndim), atol=1e-10)


def test_goodman_hout_is_centred_and_rebuilds_the_table():
    fit = fit_of(baseline="full", **VARYING)
    assert fit.phi_centred and abs(fit.phi.sum()) < 1e-12 and "centred" in fit.summary()
    psi, base = (
        fit.pattern(weighting="none", baseline=b).estimate.to_numpy() for b in (False, True)
    )
    assert_allclose(base + np.outer(fit.phi, psi), interaction(fit).reshape(3, -1), atol=1e-8)
    with pytest.raises(ll.ModelError, match="no natural zero"):
        fit.percent_differences()
    assert not fit_of(baseline="uniform", **VARYING).phi_centred


def test_parameters_rebuild_the_odds_ratios():
    fit = fit_of(pattern="row+column", layer_effect="uniform")
    own, beta = fit.pattern_parameters().estimate.to_numpy(), fit.beta_table().estimate.to_numpy()
    expected = own[0] + np.diff(own[1:6])[:, None] + np.diff(own[6:]) + beta[:, None, None]
    assert_allclose(np.diff(np.diff(np.log(fit.fitted.counts), axis=1)), expected, atol=1e-8)
    assert_allclose(fit.local_log_odds_ratios(se=False), expected.ravel(), atol=1e-8)


def test_a_saturated_fit_has_woolfs_errors_and_the_observed_indices():
    fit, n = fit_of(layer_effect="heterogeneous"), TABLE.counts
    variances = 1 / n[:, 1:, 1:] + 1 / n[:, :-1, 1:] + 1 / n[:, 1:, :-1] + 1 / n[:, :-1, :-1]
    assert_allclose(fit.local_log_odds_ratios().se, np.sqrt(variances).ravel(), 1e-6)
    quads = itertools.product(range(5), repeat=4)
    logs = [np.log(n[:, i, j] * n[:, k, m] / n[:, i, m] / n[:, k, j]) for i, j, k, m in quads]
    assert_allclose(fit.altham_index().estimate, np.linalg.norm(logs, axis=0), 1e-6)
    found, spread = fit.association_coefficient(weighting="uniform"), interaction(fit).std((1, 2))
    assert_allclose(found.estimate, spread, 1e-6)
    errors = np.sqrt((interaction(fit) ** 2 / n).sum(axis=(1, 2))) / 25 / spread
    assert_allclose(found.se, errors, 1e-6)


def test_the_coefficient_of_an_rc_model_is_its_intrinsic_association():
    fit = fit_of(pattern="rc", **VARYING)
    assert_allclose(fit.association_coefficient().table, fit.intrinsic_association().table, 1e-6)


def test_a_trend_gives_phi():
    fit = fit_of(**MODELS[-1])
    start, slope = fit.layer_coefficients().estimate
    assert_allclose(fit.phi, start + slope * np.array([0, 1, 3]))
    assert_allclose(fit.layer_coefficients(relative=True).estimate, [1, slope / start])


@pytest.mark.parametrize("options", [m for m in MODELS[:8] if "ndim" not in m], ids=str)
def test_an_empty_layer_leaves_the_rest_intact(options):
    dims = dict(TABLE.dims) | {"country": ["none", *TABLE.dims["country"]]}
    padded = ll.Table(np.concatenate([np.zeros((1, 5, 5)), TABLE.counts]), dims)
    with pytest.warns(ll.BoundaryWarning, match="Empty layers: none"):
        fit = fit_of(padded, **options)
    theirs = fit_of(**options).identified()
    for key, ours in list(fit.identified().items())[4:]:
        known, expected = (q.values[~np.isnan(q.values)] for q in (ours, theirs[key]))
        assert difference(ours.kind, known, expected) <= TOLERANCES[ours.kind], key
    assert fit.association_coefficient().se.isna().tolist() == [True, False, False, False]
    if "phi" in theirs:
        assert fit.phi.isna().tolist() == [True, False, False, False]


@pytest.mark.parametrize("pattern", ["rc", "full"])
def test_an_empty_row_leaves_the_rest_intact(pattern):
    counts = TABLE.counts.copy()
    counts[:, 4] = counts[0, :, 1] = 0
    message = "Empty rows: father = Farm. Empty columns: son = LoNM in US"
    with pytest.warns(ll.BoundaryWarning, match=message):
        fit = fit_of(TABLE.with_counts(counts), pattern=pattern, **VARYING)
    assert np.isfinite(fit.phi_table().se).all()
    for found in (fit.pattern().se, fit.pattern(se=False)):
        assert found.isna().tolist() == [False] * 20 + [True] * 5


def test_what_is_not_identified_is_nan():
    fit = fit_of(pattern="crossings", diagonal="exclude")
    with pytest.warns(ll.InferenceWarning, match="do not determine"):
        assert fit.pattern_parameters().estimate.isna().tolist() == [True, False, False, True]
    assert fit_of(pattern="uniform", baseline="row").pattern(se=False).isna().any()
    assert fit_of(pattern="quasi-independence", diagonal="layer", **VARYING).phi.isna().all()


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.beta_table(), "no beta"),
        (lambda fit: fit.scores(), "no estimated scores"),
        (lambda fit: fit.layer_coefficients(), "layer_formula"),
        (lambda fit: fit.pattern(baseline=True), "no baseline"),
        (lambda fit: fit.pattern(weighting="equal"), "weighting"),
        (lambda fit: fit.phi_table(reference="France"), "not a layer"),
        (lambda fit: fit.altham_index(), "leaves cells out"),
        (lambda _: fit_of().phi, "no phi"),
    ],
)
def test_what_does_not_exist_is_refused(ask, message):
    with pytest.raises(ll.ModelError, match=message):
        ask(fit_of(**MODELS[0]))


def test_a_used_fit_pickles_and_bootstraps():
    fit = fit_of(pattern="rc", diagonal="exclude", **VARYING)
    errors = fit.phi_table().se
    assert_allclose(pickle.loads(pickle.dumps(fit)).phi_table().se, errors)
    resampled = fit.bootstrap(replicates=100, seed=1)
    assert_allclose(resampled.phi_table().se, errors, 0.3)  # four times the simulation error
    assert_allclose(resampled.scores().se, fit.scores().se, 0.3)


def test_the_grid_gives_xies_table_1():
    grid = ll.association_grid(TABLE, *NAMES, patterns=["null", "row", "rc"], diagonal="exclude")
    row = grid.table.loc["row", "multiplicative"]
    assert (round(row["deviance"], 2), row["df_resid"], round(row["raftery_bic"])) == (
        147.53,
        27,
        -130,
    )
    assert round(row["phi[Japan]"], 4) == 0.4570
    assert len(grid.fits) == 7 and "1,336.2" in repr(grid)
    scored = ll.association_grid(TABLE, *NAMES, patterns=["row", "column"], row_scores=range(5))
    assert len(scored.fits) == 6
    with pytest.raises(ll.ModelError, match="uses ndim"):
        ll.association_grid(TABLE, *NAMES, patterns="row", ndim=2)


def test_marginal_homogeneity_of_stuarts_eye_grades(engine):
    # Stuart's (1955) data. Symmetry has G² 19.25 and quasi-symmetry 7.27.
    grades = [[1520, 266, 124, 66], [234, 1512, 432, 78], [117, 362, 1772, 205], [36, 82, 179, 492]]
    table = ll.Table(grades, {"right": [1, 2, 3, 4], "left": [1, 2, 3, 4]})
    found = ll.marginal_homogeneity(table, "right", "left", engine=engine)
    assert found["statistic"].round(2).tolist() == [11.98, 11.96, 11.98]
    assert found["df"].tolist() == [3, 3, 3]


def test_marginal_homogeneity_by_layer_is_mcnemars_test():
    table = ll.Table([[[9, 4], [12, 7]], [[5, 8], [3, 6]]], {name: [0, 1] for name in "LRC"})
    found = ll.marginal_homogeneity(table, "R", "C", "L").xs("Stuart-Maxwell", level="test")
    assert_allclose(found["statistic"], [4, 25 / 11, 4 + 25 / 11])
    assert found["df"].tolist() == [1, 1, 2]


@pytest.mark.parametrize(
    ("options", "model", "title"),
    [
        (
            {"layer_effect": "multiplicative"},
            "full, multiplicative",
            "UNIDIFF (log-multiplicative layer effect)",
        ),
        (
            {"pattern": "rc", "layer_effect": "multiplicative", "diagonal": "exclude"},
            "RC(1), multiplicative, diagonal excluded",
            "RC(1) association, log-multiplicative layer effect, diagonal excluded",
        ),
        (
            {"pattern": "row", "baseline": "uniform"},
            "row, homogeneous, baseline uniform",
            "Row effects, constant over layers, baseline uniform association",
        ),
        ({"pattern": "null"}, "null", "Conditional independence"),
    ],
)
def test_the_title_has_the_fields_words_and_the_model_has_the_options(options, model, title):
    fit = ll.association(ll.datasets.load("yamaguchi"), "father", "son", "country", **options)
    assert (fit.model, fit.summary().heading) == (model, title)
    assert title in fit._repr_html_()


def test_a_matrix_listed_twice_is_one_pattern():
    stayers = ll.Levels(np.eye(5))
    fit = ll.association(ll.datasets.load("ocg1962"), "father", "husband", pattern=[stayers] * 2)
    assert fit.model == fit.update().model == "levels"
    assert list(pickle.loads(pickle.dumps(fit)).coef.index) == list(fit.coef.index)

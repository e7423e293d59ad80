"""The estimators, against the paper, R, other solvers and a known truth."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pyloglin as ll
from fixtures.cases.diagonal import COVARIATES, couples, voting
from pyloglin.fitting import native
from pyloglin.inference.nesting import lies_within
from pyloglin.solvers.newton.general import fit_general

STRAYS = "ignore:.*outside \\[0, 1\\]"
SIDES = "origin", "destination"


def test_the_simulated_couples_have_sobels_table():
    counts = pd.crosstab(couples["origin"], couples["destination"]).to_numpy()
    assert np.array_equal(counts, ll.datasets.load("ocg1962").counts)


@pytest.mark.filterwarnings(STRAYS)
def test_tables_1_and_2():
    found = ll.diagonal_models(couples, "y", *SIDES, covariates=COVARIATES)
    published = [10, 13, 15, 18, 51, 54, 19, 22, 55, 58, 19, 22, 55, 58]
    assert found.models["parameters"].tolist() == published
    assert found.models.loc[[7, 11], "weights"].tolist() == ["destination", "origin"]
    tests, variance = found.comparisons.set_index("models"), found.models["sigma2"]
    assert tests["df"].tolist() == [3] * 7 + [5, 40, 4, 40, 4, 36]
    assert tests.loc["1-3", "chi_square"] == approx(5958 * np.log(variance[1] / variance[3]))
    assert "11-13" in repr(found)


@pytest.mark.filterwarnings(STRAYS, "ignore:.*on the boundary")
@pytest.mark.parametrize("options", [{}, {"bounded": True}, {"one_step": True}])
def test_nesting_is_that_of_figure_2(simulate, options):
    data = simulate(1, weight=(1.2, 0.2, 0.5, 0.4), slopes=(0.2, 0.5, 0.8, 0.4))
    found = ll.diagonal_models(data, "y", "o", "d", covariates="x", starts=1, **options)
    fits, rows = found.fits, found.models
    for small, large in itertools.permutations(fits, 2):
        a, b = rows.loc[small], rows.loc[large]
        nested = (
            a.mobility <= b.mobility
            and a.slopes in ("common", b.slopes)
            and (a.weights in ("none", b.weights) or (a.weights == "one" and b.weights != "none"))
        )
        if nested or (a.parameters <= b.parameters and not options):
            assert lies_within(fits[small]._solution, fits[large]._solution) == nested, (
                small,
                large,
            )


def test_nesting_is_found_under_other_names(people, fit):
    small = fit(people, covariates="I(x + z)")
    for options in ({}, {"bounded": True}, {"one_step": True}):
        large = fit(people, covariates=["x", "z"], **options)
        test = ll.compare(small, large).iloc[1]
        assert test["chi_square"] == approx(500 * np.log(small.deviance / large.deviance))
    assert ll.compare(fit(people, covariates="z"), small)["note"][1] == "not nested"


def test_voting(engine):
    with pytest.warns(ll.DataWarning, match="not whole"):
        fit = ll.diagonal_reference(
            voting, "cbind(yes, no)", *SIDES, family="binomial", engine=engine
        )
    assert (fit.deviance, fit.df_resid) == (approx(21.2209, abs=5e-5), 19)
    assert fit.weights().iloc[0, :2].tolist() == approx([0.43725, 0.03996], abs=5e-6)


def test_a_weight_of_1_3_is_found_or_bounded(simulate, fit, engine):
    data = simulate(weight=1.3)
    with pytest.warns(ll.InferenceWarning, match="misspecification"):
        free = fit(data, covariates="x", engine=engine, starts=2)
    assert free.weights()["lower"].item() < 1.3 < free.weights()["upper"].item()
    assert free.weights()["lower"].item() > 1
    with pytest.warns(ll.BoundaryWarning, match="on the boundary: origin weight = 1"):
        held = fit(data, covariates="x", bounded=True, engine=engine, starts=2)
    plain = ll.gnm("y ~ -1 + factor(o) + x", data)
    assert (held.deviance, held.rank) == (approx(plain.deviance), 6)
    assert held.weights().iloc[0].dropna().tolist() == [1, "on bound"]
    ratio = np.sqrt(plain.df_resid / held.df_resid)
    assert held.se.to_numpy()[:5] == approx(plain.se.to_numpy() * ratio)
    assert held.predict(data, se=True)["se"].to_numpy() == approx(
        plain.predict(se=True)["se"].to_numpy() * ratio
    )
    assert "on the boundary" in held.summary()


@pytest.mark.filterwarnings("ignore::pyloglin.PyloglinWarning")
@pytest.mark.parametrize("seed", range(4))
def test_bounded_weights_beat_a_general_optimiser(simulate, fit, seed):
    from scipy.optimize import least_squares

    data = simulate(seed, n=80, weight=(1.3, -0.2, 0.95, 0.05))
    found = fit(data, weights_by="origin", bounded=True)
    o, d, y = (data[name].to_numpy() for name in "ody")
    other = least_squares(
        lambda b: y - b[4:][o] * b[o] - (1 - b[4:][o]) * b[d],
        [0, 1, 2, 3, *[0.5] * 4],
        bounds=([-np.inf] * 4 + [0] * 4, [np.inf] * 4 + [1] * 4),
        ftol=1e-14,
    )
    assert found.origin_weight.between(0, 1).all()
    assert found.deviance == approx(2 * other.cost, rel=1e-7)


@pytest.mark.r
@pytest.mark.filterwarnings("ignore::pyloglin.PyloglinWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"bounded": True, "weights_by": "origin"},
        {"one_step": True, "outcome": "count", "family": "poisson", "slopes": "class"},
        {"intercepts": "common", "slopes": "class", "outcome": "eta"},
    ],
)
def test_the_engines_agree(simulate, fit, options):
    data = simulate(n=300, weight=(1.3, 0.5, 0.5, -0.2), slopes=(2, 0.5, -1, 1))
    assert ll.crosscheck(fit(data, covariates="x", starts=2, **options)).agrees


@pytest.mark.filterwarnings(STRAYS)
@pytest.mark.parametrize("weights_by", [None, *SIDES])
@pytest.mark.parametrize("slopes", ["common", "class"])
def test_least_squares_by_cell_equals_the_general_solver(simulate, fit, weights_by, slopes):
    data = simulate(2, n=200).query("not (o == 0 and d == 3)")
    data = data.assign(w=data["w"] * (data["z"] < 1.5), y=data["y"] + 1e4, x=data["x"] + 2000)
    options = {"weights_by": weights_by, "slopes": slopes, "mobility": ["moved", "z"]}
    found = fit(data, covariates=["x", "g"], weights="w", **options)
    general = fit_general(found.spec.problem)
    assert (found.deviance, found.rank) == (approx(general.deviance, rel=1e-8), general.rank)
    assert found.estimates.mean == approx(general.mean, abs=1e-5)


@pytest.mark.parametrize("lot", [7_000, 100_000])
def test_large_cells_are_condensed_in_runs(simulate, fit, lot, monkeypatch):
    monkeypatch.setattr("pyloglin.models.diagonal.solver._IN_CACHE", lot)
    found = fit(simulate(n=30_000), covariates=["x", "z", "g"], starts=1)
    assert np.bincount(found.spec.layout.cells).max() > 2 * 8000 / 6
    assert found.deviance == approx(found.pearson, rel=1e-11)
    scores = found.spec.predictor.transposed_times(
        found.coef.to_numpy(), found.residuals("raw").to_numpy()
    )
    assert scores == approx(0, abs=1e-4)


def test_a_specification_takes_other_responses_and_weights(people, fit):
    spec = fit(people, covariates="x").spec
    other = replace(
        spec, response=people["count"].to_numpy(float), weights=people["w"].to_numpy(float)
    )
    repeated = fit(people.loc[people.index.repeat(people["w"])], "count", covariates="x")
    assert native.estimate(other).values == approx(repeated.coef.to_numpy())


@pytest.mark.filterwarnings(STRAYS)
@pytest.mark.parametrize(
    ("options", "runs"),
    [
        ({"weights_by": "origin", "slopes": "class", "starts": 1}, 80),
        ({"one_step": True}, 60),
        ({"outcome": "count", "family": "poisson", "starts": 1}, 60),
        ({"outcome": "yes", "family": "binomial", "starts": 1}, 60),
    ],
)
def test_the_truth_is_recovered_and_covered(simulate, fit, options, runs):
    general = "slopes" in options
    weight, slopes = ([0.7, 0.3, 0.5, 0.4], [0.2, 0.5, 0.8, 0.4]) if general else ([0.35], [0.5])
    linear = np.array([0, 1.5, 2.5, 4, *slopes, 0.3])
    linear /= 2 if options.get("family") == "poisson" else 1
    linear[:4] -= 2 if options.get("family") == "binomial" else 0
    truth, errors, covered = np.append(linear, weight), [], []
    for seed in range(runs):
        data = simulate(seed, 1500, weight, np.broadcast_to(slopes, 4), moved=0.3)
        found = fit(data, covariates="x", mobility="moved", **options)
        limits = found.confint()
        errors.append((found.coef - truth) / found.se)
        covered.append((limits["lower"] < truth) & (truth < limits["upper"]))
    assert np.abs(np.mean(errors, axis=0)).max() < 3.5 / np.sqrt(runs)
    # The intervals of one run are correlated, so the runs are the independent units.
    assert np.mean(covered) == approx(
        0.95, abs=3 * np.mean(covered, axis=1).std() / np.sqrt(runs) + 0.005
    )
    assert np.mean(covered, axis=0).min() > 0.95 - 3.5 * np.sqrt(0.95 * 0.05 / runs)


def test_too_few_stayers(people, fit):
    data = people.query("o != 1 or d != 1")
    found = fit(data, covariates="x", slopes="class")
    assert found.deviance == approx(fit_general(found.spec.problem).deviance)
    with pytest.warns(ll.InferenceWarning, match="too few stayers"):
        step = fit(data, covariates="x", slopes="class", one_step=True)
    assert found.deviance < step.deviance < found.deviance * 1.001


def test_refits_keep_to_the_bounds_and_the_single_step(simulate, fit):
    data = simulate(n=200, weight=0.95)
    for options in ({"bounded": True}, {"one_step": True}):
        found = fit(data, **options).bootstrap(12)
        refits = found._solution.covariance.deviations + found.coef.to_numpy()
        weights = found._bootstrap.data(range(12))[1]
        alone = [native.estimate(replace(found.spec, weights=w)).values for w in weights]
        assert refits == approx(np.array(alone))
        assert (refits[:, -1].max() > 1 + 1e-9) == ("one_step" in options)
    with pytest.raises(ll.ModelError, match="one-step"):
        fit(data, one_step=True).confint(method="profile")
    free = fit(data).confint("origin weight", method="profile").iloc[0]
    held = fit(data, bounded=True).confint("origin weight", method="profile").iloc[0]
    assert free["upper"] > 1 and held.tolist() == [approx(free["lower"]), 1]

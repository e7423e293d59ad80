"""Seeded random tables and models, against dense linear algebra written out here."""

import pickle
import warnings
from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linprog

import pyloglin as ll
from pyloglin.solvers.loglinear import hierarchical

pytestmark = pytest.mark.doubtful


def random_case(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1 + (seed % 7 > 0), 4, rng.integers(2, 6))
    names = "ABCDE"[: len(shape)]
    counts = rng.poisson(rng.choice([0.7, 2, 30]) * rng.lognormal(0, 0.7, shape)).astype(float)
    counts.flat[0] += 1
    pool = [m for order in (1, 2, 2, 3) for m in combinations(names, order)]
    margins = [pool[at] for at in rng.integers(len(pool), size=rng.integers(0, 9))]
    options = {}
    if seed % 3 == 0:
        options["structural_zeros"] = rng.random(shape) < 0.15
        options["structural_zeros"].flat[0] = False
    if seed % 4 == 0:
        options["offset"] = rng.normal(size=shape)
    dims = {name: [f"{name}{at}" for at in range(n)] for name, n in zip(names, shape, strict=True)}
    return ll.Table(counts, dims), margins, options


def quiet_fit(table, margins, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ll.BoundaryWarning)
        return ll.loglin(table, margins, **options)


def indicators(table, margins):
    frame = table.to_frame()
    codes = [frame.groupby(list(m), observed=True).ngroup().to_numpy() for m in margins]
    return np.column_stack([np.ones(len(frame)), *(np.eye(c.max() + 1)[c] for c in codes)])


@pytest.mark.parametrize("seed", range(120))
def test_the_fit_is_the_extended_maximum_likelihood_estimate(seed):
    table, margins, options = random_case(seed)
    fit = quiet_fit(table, margins, **options)
    kept = ~options.get("structural_zeros", np.zeros(table.shape, bool)).ravel()
    x, y, mean = (
        indicators(table, margins)[kept],
        table.counts.ravel()[kept],
        fit.fitted.counts.ravel()[kept],
    )
    assert x.T @ mean == pytest.approx(x.T @ y, rel=1e-7)

    face = mean > 0
    logs = np.log(mean[face]) - options.get("offset", np.zeros(table.shape)).ravel()[kept][face]
    assert x[face] @ np.linalg.lstsq(x[face], logs, rcond=None)[0] == pytest.approx(logs, abs=1e-8)
    # No table with these margins has anything in the cells fitted as zero.
    assert linprog(-1.0 * ~face, A_eq=x.T, b_eq=x.T @ y).fun == pytest.approx(0, abs=1e-7)
    assert fit.df_resid == face.sum() - np.linalg.matrix_rank(x[face])
    assert fit.df_nominal == kept.sum() - np.linalg.matrix_rank(x)

    weighted = x[face] * np.sqrt(mean[face, None])
    free = 1 - np.diag(weighted @ np.linalg.pinv(weighted, 1e-10))
    expected = (y - mean)[face] / np.sqrt(mean[face] * np.where(free > 1e-9, free, np.nan))
    adjusted = fit.residuals("adjusted").to_numpy()[kept][face]
    assert adjusted == pytest.approx(expected, abs=1e-6, nan_ok=True)
    assert (fit.residuals() ** 2).sum() == pytest.approx(fit.deviance, abs=1e-9)


@pytest.mark.r
@pytest.mark.parametrize("seed", range(120))
def test_the_engines_agree(seed):
    table, margins, options = random_case(seed)
    check = ll.crosscheck(quiet_fit(table, margins, **options))
    assert check.agrees, check


@pytest.mark.parametrize("coding", ["sum", "treatment"])
def test_lambdas_add_up_to_the_log_means(coding):
    table = ll.datasets.load("boston")
    fit = ll.loglin(table, "{MAO}{AS}", add=0.5)
    lambdas, cells = fit.lambdas(coding=coding), table.to_frame().astype(str)
    total = lambdas["estimate"][0]
    for term, rows in lambdas[1:].groupby("term"):
        keys = cells[term.split(":")].agg(":".join, axis=1)
        total = total + rows.set_index("level")["estimate"][keys].to_numpy()
        assert (
            rows["estimate"].sum() == pytest.approx(0)
            if coding == "sum"
            else not rows["estimate"].iloc[0]
        )
    assert total == pytest.approx(np.log(fit.fitted.counts.ravel()))


def test_blocked_fitting_of_a_large_table_meets_every_margin():
    rng = np.random.default_rng(0)
    names = "ABCDEFG"
    table = ll.Table(rng.poisson(rng.gamma(2, 2, (4,) * 7)), dict.fromkeys(names, tuple(range(4))))
    fitted = ll.loglin(table, [*combinations(names, 2), "BDF".replace("", " ").split()]).fitted
    for margin in [*combinations(names, 2), tuple("BDF")]:
        assert fitted.margin(margin).counts == pytest.approx(table.margin(margin).counts, rel=1e-8)


@pytest.mark.parametrize("seed", [1, 2, 5, 10, 11, 13])
def test_search_scores_are_those_of_single_fits(seed):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(rng.gamma(1, 3 * seed, (2, 3, 2, 3)))
    table = ll.Table(counts, {name: range(n) for name, n in zip("ABCD", counts.shape, strict=True)})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ll.BoundaryWarning)
        found = ll.search(table, lower="{}")
    assert len(found) == 167  # the Dedekind number for 4, less the model with no constant
    for row in found.iloc[::3].itertuples():
        fit = quiet_fit(table, row.model)
        for name in ("deviance", "df_resid", "aic", "bic", "raftery_bic"):
            assert getattr(row, name) == pytest.approx(getattr(fit, name), rel=1e-8, abs=1e-7)


def test_a_fit_is_immutable_and_survives_pickling(engine):
    fit = ll.loglin(ll.datasets.load("boston"), "{MA}{AO}{MO}", engine=engine)
    with pytest.raises(AttributeError):
        fit.deviance = 0
    coef = fit.coef
    coef[:] = 0
    assert fit.coef.all()
    assert pickle.loads(pickle.dumps(fit)).summary() == fit.summary()


@pytest.mark.r
def test_the_r_engine_uses_no_native_solver(monkeypatch):
    for name in ("fit_hierarchical", "hierarchical_parameters", "facial_set", "fit_margins"):
        monkeypatch.setattr(hierarchical, name, None)
    table = ll.datasets.load("boston")
    with pytest.raises(TypeError):
        ll.loglin(table, "{MA}")
    fit = ll.loglin(table, "{AS}{AO}{SO}{MA}{MO}", add=0.5, engine="r")
    assert fit.deviance == pytest.approx(35.39, abs=0.005)
    assert fit.lambdas()["se"].notna().all()

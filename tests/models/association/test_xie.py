"""Xie's (1992) published fits, and the tables on which a single start finds a local optimum."""

import os

import numpy as np
import pandas as pd
import pytest

import pyloglin as ll
from fixtures import locks
from fixtures.cases import read_table
from fixtures.cases.association import XIE, xie_name, xie_options, yamaguchi
from tests.models.association.draws import quietly

SIXTEEN = os.environ.get("PYLOGLIN_HAZELRIGG_GARNIER")  # a CSV file that cannot be distributed
OUTSIDE = XIE["data"].str.startswith("hazelrigg")


def each_of(fits):
    return pytest.mark.parametrize("row", list(fits.itertuples()), ids=lambda r: f"{r[1]}-{r[2]}")


def check(row, deviance, df, phi, rounding):
    assert deviance == pytest.approx(row.published_g2, abs=rounding)
    assert df == row.published_df
    if row.published_phi:
        assert list(phi()) == pytest.approx(list(map(float, row.published_phi.split())), abs=5e-5)


def test_all_the_fits_are_listed():
    assert (len(XIE), OUTSIDE.sum(), (XIE["published_phi"] != "").sum()) == (33, 12, 11)


@each_of(XIE[~OUTSIDE])
def test_tables_1_and_3(row):
    """The tests of the fixtures hold both engines to these locked numbers."""
    found = locks.load(locks.path("association", xie_name(row.data, row.model)))
    check(
        row, found["deviance"].values, found["df_resid"].values, lambda: found["phi"].values, 5e-3
    )


@pytest.mark.outside_data
@pytest.mark.skipif(not SIXTEEN, reason="PYLOGLIN_HAZELRIGG_GARNIER names no file")
@each_of(XIE[OUTSIDE])
def test_tables_4_and_5(row, engine):
    frame = pd.read_csv(SIXTEEN)
    if "without Hungary" in row.data:
        frame = frame[frame["country"] != "Hungary"]
    table = ll.Table.from_frame(frame, count="count")
    fit = ll.association(table, "father", "son", "country", engine=engine, **xie_options(row.model))
    check(row, fit.deviance, fit.df_resid, lambda: fit.phi[frame["country"].unique()], 0.5)


@pytest.mark.parametrize(("model", "bic"), [("NA", 997), ("R_o", -142), ("RC_x", -214)])
def test_bic_counts_the_excluded_diagonal(model, bic):
    fit = yamaguchi("native", diagonal="exclude", **xie_options(model))
    assert fit.raftery_bic == pytest.approx(fit.deviance - fit.df_resid * np.log(28_887))
    assert round(fit.raftery_bic) == bic


@pytest.mark.parametrize(("name", "best"), [("erikson", 1297.60), ("friend", 524.77)])
def test_rc_reaches_the_best_optimum(name, best, engine):
    table = read_table(name) if name == "friend" else ll.datasets.load(name)
    table = table.margin(table.names[-2:])
    for seed in range(8 if engine == "native" else 1):
        rng = np.random.default_rng(seed)
        order = {n: [v[at] for at in rng.permutation(len(v))] for n, v in table.dims.items()}
        sides = table.names[:: 1 if seed % 2 else -1]
        fit = quietly(table.reorder(order), *sides, pattern="rc", seed=seed, engine=engine)
        assert fit.converged and fit.deviance == pytest.approx(best, abs=5e-3)


@pytest.mark.parametrize("seed", range(3))
def test_unidiff_does_not_depend_on_the_seed(seed):
    fit = ll.unidiff(ll.datasets.load("erikson"), "origin", "destination", "country", seed=seed)
    assert (fit.deviance, fit.df_resid) == (pytest.approx(186.62, abs=5e-3), 126)
    assert list(fit.phi / fit.phi.iloc[0]) == pytest.approx([1, 1.1046, 0.8344], abs=5e-5)

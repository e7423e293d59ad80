"""Inputs on which R's loglin or its peers go wrong."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pyloglin as ll

DATA = Path(__file__).parents[3] / "fixtures" / "data"
NO_THREE_WAY = "{AB}{AC}{BC}"


def from_r_order(values, *shape):
    dims = {name: list(range(size)) for name, size in zip("ABCD", shape, strict=False)}
    return ll.Table(np.reshape(values, shape, order="F"), dims)


def r_table(name):
    frame = pd.read_csv(DATA / f"{name}.csv")
    return ll.Table.from_frame(frame, count=frame.columns[-1])


@pytest.mark.parametrize("scale", [1 / 4526, 1e-12, 1e12])
def test_tolerance_is_free_of_scale(scale, engine):
    table = r_table("UCBAdmissions")
    fit = ll.loglin(table.with_counts(table.counts * scale), "~ .^2", engine=engine)
    assert fit.deviance / scale == pytest.approx(20.204275, abs=1e-6)


def test_slow_proportional_fitting_hands_over(engine):
    table = from_r_order([500, 2, 3, 40, 30, 2, 1, 600], 2, 2, 2)
    fit = ll.loglin(table, NO_THREE_WAY, engine=engine)
    assert fit.deviance == pytest.approx(0.429, abs=5e-4)
    assert engine == "r" or "then Newton" in fit.summary()


def test_minute_cells_beside_huge_ones(engine):
    table = from_r_order([1e8, 2, 3, 4e7, 3e7, 2, 1, 6e8], 2, 2, 2)
    logs = np.log(ll.loglin(table, NO_THREE_WAY, engine=engine).fitted.counts)
    signs = np.einsum("i,j,k->ijk", *[[1, -1]] * 3)
    assert (logs * signs).sum() == pytest.approx(0, abs=1e-7)
    # Equal two-way margins leave one free direction, so every cell is off by the same amount.
    gaps = (np.exp(logs) - table.counts)[table.counts < 10] * signs[table.counts < 10]
    assert np.ptp(gaps) < 1e-6


def test_structural_zeros(engine):
    table = r_table("occupationalStatus")
    fit = ll.loglin(table, table.names, structural_zeros=np.eye(8, dtype=bool), engine=engine)
    assert (round(fit.deviance, 2), fit.df_resid) == (446.84, 41)
    assert np.isfinite(fit.lambdas()[["estimate", "se"]]).all(axis=None)
    assert not fit.fitted.counts.diagonal().any()
    assert "Structural zeros left out: 8" in fit.summary()


def test_an_empty_row(engine):
    table = from_r_order([10, 20, 0, 30, 15, 0, 5, 25, 0], 3, 3)
    with pytest.warns(ll.BoundaryWarning, match=r"3 cells .*A=2, B=0.*: \(Intercept\), A\.$"):
        fit = ll.loglin(table, "{A}{B}", engine=engine)
    assert (round(fit.deviance, 2), round(fit.pearson, 2)) == (20.90, 19.93)
    assert (fit.df_resid, fit.df_nominal) == (2, 4)
    assert "2 (nominally 4)" in fit.summary()


def test_titanic(engine):
    table = r_table("Titanic")
    with pytest.warns(ll.BoundaryWarning):
        fit = ll.loglin(table, "~ Class*Sex*Age + (Class + Sex + Age)*Survived", engine=engine)
    assert (round(fit.deviance, 2), fit.df_resid) == (112.57, 8)
    assert np.isfinite(fit.pearson)


def test_positive_margins_but_no_estimate(engine):
    table = from_r_order([0, 5, 7, 9, 4, 6, 8, 0], 2, 2, 2)
    with pytest.warns(ll.BoundaryWarning, match=r"A=0, B=0, C=0.*A=1, B=1, C=1.*A:B, A:C, B:C"):
        fit = ll.loglin(table, NO_THREE_WAY, engine=engine)
    assert fit.deviance == pytest.approx(0, abs=1e-10)
    assert (fit.df_resid, fit.converged) == (0, True)
    assert list(fit.boundary) == [(0, 0, 0), (1, 1, 1)]


def test_absent_rows_are_sampling_zeros_and_repeated_rows_are_summed(engine):
    frame = pd.DataFrame({"A": list("aaab"), "B": list("xxyx"), "n": [1, 2, 4, 5]})
    fit = ll.loglin(ll.Table.from_frame(frame, count="n"), "{A}{B}", engine=engine)
    assert fit.df_resid == 1
    assert fit.fitted.counts == pytest.approx(np.outer([7, 5], [8, 4]) / 12)


def test_fractional_counts_have_a_likelihood(engine):
    fit = ll.loglin(from_r_order([0.5, 0.5], 2), "{}", engine=engine)
    each = 0.5 * np.log(0.5) - 0.5 - np.log(np.sqrt(np.pi) / 2)
    assert fit.aic == pytest.approx(-4 * each + 2)


def test_a_zero_is_left_alone(engine):
    fit = ll.loglin(from_r_order([0, 5, 7, 9], 2, 2), "{A}{B}", engine=engine)
    assert fit.fitted.counts == pytest.approx(np.outer([7, 14], [5, 16]) / 21)


def test_a_tiny_pvalue_is_not_zero(engine):
    fit = ll.loglin(from_r_order([60, 10, 10, 60], 2, 2), "{A}{B}", engine=engine)
    assert 0 < fit.pvalue < 1e-17
    assert np.log(fit.pvalue) == pytest.approx(np.log(2) + stats.norm.logsf(fit.deviance**0.5))

"""Errors in tables with so many layers that each layer's parameters are eliminated."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyloglin as ll
from pyloglin.algebra import numerics
from tests.models.association.draws import table_of


def layered(layers, classes):
    rng, scores = np.random.default_rng(0), np.linspace(-1, 1, classes)
    strengths = rng.uniform(0.5, 1.5, (layers, 1, 1))
    return table_of(rng.poisson(200 * np.exp(strengths * np.outer(scores, scores))))


def test_errors_are_those_of_the_whole_information(engine, monkeypatch):
    monkeypatch.setattr(numerics, "BATCH_ENTRIES", 1000)  # several batches
    fit = ll.unidiff(layered(30, 3), "R", "C", "L", engine=engine)
    values = fit._solution.parameters.values
    jacobian = fit.spec.predictor.jacobian(values).toarray()
    inverse = np.linalg.pinv(jacobian.T * fit.estimates.mean @ jacobian, 1e-11, hermitian=True)
    at = np.flatnonzero([name.startswith("phi") for name in fit.spec.names])
    logs = np.diag(1 / values[at])
    slopes = logs - logs[0]
    found = fit.phi_table(reference=0, log=True).vcov
    assert_allclose(found, slopes @ inverse[np.ix_(at, at)] @ slopes.T, 1e-7, 1e-12)
    with pytest.warns(ll.InferenceWarning, match="do not determine"):  # it has phi's free scale
        assert fit.contrasts(["phi[7]", "phi[2]"]).estimate.isna().tolist() == [False, True]


def test_memory_does_not_go_as_layers_times_parameters():
    fit = ll.unidiff(layered(400, 12), "R", "C", "L")
    every = 400 * fit._solution.parameters.values.nbytes
    tracemalloc.start()
    try:
        fit.phi_table(quasi_se=False)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2 * every

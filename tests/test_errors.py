"""A warning points at the user's own line."""

import pytest

import pyloglin as ll
from pyloglin import errors


def test_a_warning_from_a_cached_property_points_at_the_caller(monkeypatch):
    fit = ll.loglin(ll.datasets.load("ocg1962"), "{father}{husband}")
    # The specification's cached `general` is built by this function.
    source = "def closure(_): warn('cached', DataWarning); return [()]"
    ours = {"__name__": "pyloglin.any", "warn": errors.warn, "DataWarning": ll.DataWarning}
    exec(source, ours)
    monkeypatch.setattr("pyloglin.models.loglinear.spec.closure", ours["closure"])
    with pytest.warns(ll.DataWarning, match="cached") as caught:
        _ = fit.spec.general
    assert caught[0].filename == __file__

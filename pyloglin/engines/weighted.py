"""Hierarchical models with cell weights, which both engines fit as models with an offset."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyloglin.algebra.estimates import Estimates, Parameters
from pyloglin.specs.hierarchical import HierarchicalSpec


def estimate(spec: HierarchicalSpec, fit: Callable[[HierarchicalSpec], Estimates]) -> Estimates:
    found = fit(spec.unweighted())
    if spec.weights is None:
        return found
    return replace(found, mean=found.mean / np.where(spec.included, spec.weights, 1))


def parameters(
    spec: HierarchicalSpec,
    estimates: Estimates,
    find: Callable[[HierarchicalSpec, Estimates], Parameters],
) -> Parameters:
    return find(spec.unweighted(), replace(estimates, mean=estimates.mean * spec.prior))

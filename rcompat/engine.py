"""The R engine. Fitted values, deviance, rank and covariance all come from R."""

from pyloglin.algebra.estimates import Estimates, Parameters
from pyloglin.specs.base import Spec
from pyloglin.specs.hierarchical import HierarchicalSpec
from rcompat.adapters import hierarchical


def estimate(spec: Spec) -> Estimates:
    assert isinstance(spec, HierarchicalSpec)
    return hierarchical.estimate(spec)


def parameters(spec: Spec, estimates: Estimates) -> Parameters:
    assert isinstance(spec, HierarchicalSpec)
    return hierarchical.parameters(spec, estimates)

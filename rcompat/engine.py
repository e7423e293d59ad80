"""The R engine. Fitted values, deviance, rank and covariance all come from R."""

from pyloglin.algebra.estimates import Estimates, Parameters
from pyloglin.algebra.replicates import Refits
from pyloglin.arrays import Floats, Mask
from pyloglin.engines import weighted
from pyloglin.engines.diagonal import estimate_restricted
from pyloglin.engines.pieces import estimate_in_pieces
from pyloglin.engines.refits import refit_each
from pyloglin.specs.base import Spec
from pyloglin.specs.diagonal import DiagonalSpec
from pyloglin.specs.general import GeneralSpec
from pyloglin.specs.hierarchical import HierarchicalSpec
from rcompat.adapters import general, hierarchical, objects, raking, survey


def estimate(spec: Spec) -> Estimates:
    if isinstance(spec, DiagonalSpec) and spec.restricted:
        return estimate_restricted(spec, estimate)
    if isinstance(spec, GeneralSpec) and (pieces := list(spec.pieces())):
        return estimate_in_pieces(spec, pieces, estimate)
    if isinstance(spec, GeneralSpec):
        return general.estimate(spec)
    assert isinstance(spec, HierarchicalSpec)
    return weighted.estimate(spec, hierarchical.estimate)


def parameters(spec: Spec, estimates: Estimates) -> Parameters:
    if isinstance(spec, DiagonalSpec):
        spec = spec.held(estimates)
    if isinstance(spec, GeneralSpec):
        return general.parameters(spec, estimates)
    assert isinstance(spec, HierarchicalSpec)
    return weighted.parameters(spec, estimates, hierarchical.parameters)


def refit(
    spec: GeneralSpec, fit: Parameters, rows: Mask, responses: Floats, weights: Floats
) -> Refits:
    if isinstance(spec, DiagonalSpec) and spec.restricted:
        return refit_each(spec, rows, responses, weights, estimate)
    return refit_each(spec, rows, responses, weights, lambda one: general.refit(one, fit.values))


linearized = survey.linearized
survey_variance = survey.variance
resample = survey.resample
rake = raking.rake
pseudocounts = raking.pseudocounts
r_object = objects.r_object
r_warnings = objects.r_warnings

"""The native engine: it picks a solver from the structure of the specification."""

from pyloglin.algebra.estimates import Estimates, Parameters
from pyloglin.algebra.replicates import Refits
from pyloglin.arrays import Floats, Mask
from pyloglin.engines import survey, weighted
from pyloglin.engines.diagonal_native import estimate_diagonal
from pyloglin.engines.pieces import estimate_in_pieces
from pyloglin.engines.refits import refit_each
from pyloglin.solvers import flat, general, hierarchical, layered, raking, replicates
from pyloglin.specs.association import AssociationSpec
from pyloglin.specs.base import Spec
from pyloglin.specs.diagonal import DiagonalSpec
from pyloglin.specs.general import GeneralSpec
from pyloglin.specs.hierarchical import HierarchicalSpec


def estimate(spec: Spec) -> Estimates:
    if isinstance(spec, DiagonalSpec):
        found = estimate_diagonal(spec)
        return found if found.diverging is None else flat.mark_flat(spec.problem, found)
    if isinstance(spec, GeneralSpec) and (pieces := list(spec.pieces())):
        return estimate_in_pieces(spec, pieces, estimate)
    if isinstance(spec, AssociationSpec) and layered.can_sweep(spec.problem, spec.layered):
        return layered.fit_layered(spec.problem, spec.layered)
    if isinstance(spec, GeneralSpec):
        return flat.mark_flat(spec.problem, general.fit_general(spec.problem))
    assert isinstance(spec, HierarchicalSpec)
    return weighted.estimate(spec, _fit_hierarchical)


def _fit_hierarchical(spec: HierarchicalSpec) -> Estimates:
    return hierarchical.fit_hierarchical(spec.counts, spec.margins, spec.start, spec.control)


def parameters(spec: Spec, estimates: Estimates) -> Parameters:
    if isinstance(spec, DiagonalSpec):
        spec = spec.held(estimates)
    if isinstance(spec, GeneralSpec):
        return general.general_parameters(spec.problem, estimates)
    assert isinstance(spec, HierarchicalSpec)
    return weighted.parameters(spec, estimates, _hierarchical_parameters)


def _hierarchical_parameters(spec: HierarchicalSpec, estimates: Estimates) -> Parameters:
    fitted = estimates.mean.reshape(spec.table.shape)
    return hierarchical.hierarchical_parameters(fitted, spec.margins, spec.start)


def refit(
    spec: GeneralSpec, fit: Parameters, rows: Mask, responses: Floats, weights: Floats
) -> Refits:
    if isinstance(spec, DiagonalSpec) and spec.restricted:
        return refit_each(spec, rows, responses, weights, estimate)
    return replicates.refit_many(spec.problem, fit, rows, responses, weights)


linearized = survey.linearized
survey_variance = survey.variance
resample = None
rake = raking.rake
pseudocounts = raking.pseudocounts

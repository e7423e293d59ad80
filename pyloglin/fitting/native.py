"""The native engine: it picks a solver from the structure of the specification."""

from pyloglin.algebra.estimates import Estimates, Parameters
from pyloglin.fitting import linearization as survey
from pyloglin.fitting.general_spec import GeneralSpec
from pyloglin.fitting.routing import Router
from pyloglin.models.association import solver as layered
from pyloglin.models.association.spec import AssociationSpec
from pyloglin.models.diagonal.native import estimate_diagonal
from pyloglin.models.diagonal.spec import DiagonalSpec
from pyloglin.models.loglinear.spec import HierarchicalSpec
from pyloglin.solvers.loglinear import hierarchical, raking
from pyloglin.solvers.newton import general, replicates


def _general(spec: GeneralSpec) -> Estimates:
    if isinstance(spec, DiagonalSpec):
        return estimate_diagonal(spec)
    if isinstance(spec, AssociationSpec) and layered.can_sweep(spec.problem, spec.layered):
        return layered.fit_layered(spec.problem, spec.layered)
    return general.fit_general(spec.problem)


def _hierarchical(spec: HierarchicalSpec) -> Estimates:
    return hierarchical.fit_hierarchical(spec.counts, spec.margins, spec.start, spec.control)


def _hierarchical_parameters(spec: HierarchicalSpec, estimates: Estimates) -> Parameters:
    fitted = estimates.mean.reshape(spec.table.shape)
    return hierarchical.hierarchical_parameters(fitted, spec.margins, spec.start)


_ROUTER = Router(
    hierarchical=_hierarchical,
    hierarchical_parameters=_hierarchical_parameters,
    general=_general,
    general_parameters=lambda spec, found: general.general_parameters(spec.problem, found),
    general_refits=lambda spec, *data: replicates.refit_many(spec.problem, *data),
)
estimate, parameters, refit = _ROUTER.estimate, _ROUTER.parameters, _ROUTER.refit
linearized = survey.linearized
survey_variance = survey.variance
resample = None
rake = raking.rake
pseudocounts = raking.pseudocounts

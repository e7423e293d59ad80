"""The R engine. Fitted values, deviance, rank and covariance all come from R."""

from pyloglin.algebra.estimates import Estimates, Parameters
from pyloglin.algebra.replicates import Refits
from pyloglin.arrays import Floats, Mask
from pyloglin.fitting.general_spec import GeneralSpec
from pyloglin.fitting.refits import refit_each
from pyloglin.fitting.routing import Router
from pyloglin.models.diagonal.restricted import estimate_restricted
from pyloglin.models.diagonal.spec import DiagonalSpec
from rcompat.engine import general, hierarchical, objects, raking, survey


def _general(spec: GeneralSpec) -> Estimates:
    if isinstance(spec, DiagonalSpec) and spec.restricted:
        return estimate_restricted(spec, _general)
    return general.estimate(spec)


def _refits(
    spec: GeneralSpec, fit: Parameters, rows: Mask, responses: Floats, weights: Floats
) -> Refits:
    return refit_each(spec, rows, responses, weights, lambda one: general.refit(one, fit.values))


_ROUTER = Router(
    hierarchical=hierarchical.estimate,
    hierarchical_parameters=hierarchical.parameters,
    general=_general,
    general_parameters=general.parameters,
    general_refits=_refits,
)
estimate, parameters, refit = _ROUTER.estimate, _ROUTER.parameters, _ROUTER.refit
linearized = survey.linearized
survey_variance = survey.variance
resample = survey.resample
rake = raking.rake
pseudocounts = raking.pseudocounts
r_object = objects.r_object
r_warnings = objects.r_warnings

"""The R engine. Fitted values, deviance, rank and covariance all come from R.

Any model goes to gnm or glm. One that R has a better function for is registered here.
"""

from functools import singledispatch

from pyloglin.algebra.estimates import Estimates, Parameters
from pyloglin.algebra.replicates import Refits
from pyloglin.arrays import Floats, Mask
from pyloglin.fitting.general_spec import GeneralSpec
from pyloglin.fitting.pieces import estimate_by_pieces
from pyloglin.fitting.refits import refit_each
from pyloglin.fitting.spec import Spec
from pyloglin.models.loglinear.spec import HierarchicalSpec
from rcompat.bridge import session
from rcompat.engine import general, hierarchical, objects, raking, survey


@singledispatch
def _solve(spec: Spec) -> Estimates:
    return spec.estimate_by(general.estimate)


@singledispatch
def parameters(spec: Spec, estimates: Estimates) -> Parameters:
    return general.parameters(spec.held(estimates).general, estimates)


_solve.register(HierarchicalSpec, lambda spec: spec.estimate_by(hierarchical.estimate))
parameters.register(HierarchicalSpec, hierarchical.parameters)


def estimate(spec: Spec) -> Estimates:
    return estimate_by_pieces(spec, _solve)


def refit(
    spec: GeneralSpec, fit: Parameters, rows: Mask, responses: Floats, weights: Floats
) -> Refits:
    if spec.restricted:
        return refit_each(spec, rows, responses, weights, estimate)
    return refit_each(spec, rows, responses, weights, lambda one: general.refit(one, fit.values))


linearized = survey.linearized
survey_variance = survey.variance
resample = survey.resample
rake = raking.rake
pseudocounts = raking.pseudocounts
versions = session.versions
r_object = objects.r_object
r_warnings = objects.r_warnings

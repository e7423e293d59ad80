"""The native engine. Each specification names the solver that suits it."""

from operator import methodcaller

from pyloglin.algebra.estimates import Estimates, Parameters
from pyloglin.algebra.replicates import Refits
from pyloglin.arrays import Floats, Mask
from pyloglin.fitting import linearization
from pyloglin.fitting.general_spec import GeneralSpec
from pyloglin.fitting.pieces import estimate_by_pieces
from pyloglin.fitting.replicates import refit_each
from pyloglin.fitting.spec import Spec
from pyloglin.solvers.loglinear import raking
from pyloglin.solvers.newton.replicates import refit_many


def estimate(spec: Spec) -> Estimates:
    return estimate_by_pieces(spec, methodcaller("solve"))


def parameters(spec: Spec, estimates: Estimates) -> Parameters:
    return spec.solve_parameters(estimates)


def refit(
    spec: GeneralSpec, fit: Parameters, rows: Mask, responses: Floats, weights: Floats
) -> Refits:
    if spec.restricted:
        return refit_each(spec, rows, responses, weights, estimate)
    return refit_many(spec.problem, fit, rows, responses, weights)


linearized = linearization.linearized
survey_variance = linearization.variance
resample = None
rake = raking.rake
pseudocounts = raking.pseudocounts

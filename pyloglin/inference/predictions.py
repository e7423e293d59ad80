"""Predictions for the rows of a fit, or for new ones."""

import numpy as np

from pyloglin.algebra.predictor import Predictor
from pyloglin.arrays import Floats
from pyloglin.inference.aliasing import estimable_rows
from pyloglin.inference.solution import Solution


def predicted(fit: Solution, predictor: Predictor, type: str, se: bool) -> tuple[Floats, Floats]:
    """Each row's mean or predictor, and with `se` its error; NaN where not determined."""
    parameters, link = fit.parameters, fit.spec.family.link
    own = predictor is fit.spec.general.predictor
    eta, errors = predictor(parameters.values), np.full(predictor.rows, np.nan)
    with np.errstate(all="ignore"):
        gradients = predictor.jacobian(parameters.values)
        fixed = fit.spec.general.problem.fixed
        if fit.estimates.pinned is not None:  # a parameter on a bound is treated as known
            fixed = fixed | fit.estimates.pinned
        known = estimable_rows(gradients, fit.weighted_jacobian, fixed, parameters.covariance)
        if own:
            known |= fit.interior
        known &= np.isfinite(fit.spec.general.problem.mean(eta) if type == "response" else eta)
        if se and known.any():
            errors[known] = fit.covariance.row_variances(gradients[np.flatnonzero(known)])
        values, errors = np.where(known, eta, np.nan), np.sqrt(errors)
        if type == "response":
            values, errors = link.inverse(values), errors * np.abs(link.slope(values))
        if own and fit.estimates.boundary is not None:
            ends = fit.spec.response[fit.estimates.boundary]
            values[fit.estimates.boundary] = ends if type == "response" else link.forward(ends)
    return values, errors

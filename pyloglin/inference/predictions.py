"""Predictions for the rows of a fit, or for new ones."""

from typing import TYPE_CHECKING

import numpy as np

from pyloglin.algebra.predictor import Predictor
from pyloglin.arrays import Floats
from pyloglin.inference.aliasing import estimable_rows

if TYPE_CHECKING:
    from pyloglin.results.general import GeneralFit


def predicted(
    fit: "GeneralFit", predictor: Predictor, type: str, se: bool
) -> tuple[Floats, Floats]:
    """Each row's mean or predictor, and with `se` its error; NaN where not determined."""
    parameters, link = fit._parameters, fit.spec.family.link
    own = predictor is fit.spec.predictor
    eta, errors = predictor(parameters.values), np.full(predictor.rows, np.nan)
    with np.errstate(all="ignore"):
        gradients = predictor.jacobian(parameters.values)
        fixed = fit.spec.problem.fixed
        if fit.estimates.pinned is not None:  # a parameter on a bound is treated as known
            fixed = fixed | fit.estimates.pinned
        known = estimable_rows(gradients, fit._weighted, fixed, parameters.covariance)
        if own:
            known |= fit._interior
        known &= np.isfinite(fit.spec.problem.mean(eta) if type == "response" else eta)
        if se and known.any():
            errors[known] = fit._covariance.row_variances(gradients[np.flatnonzero(known)])
        values, errors = np.where(known, eta, np.nan), np.sqrt(errors)
        if type == "response":
            values, errors = link.inverse(values), errors * np.abs(link.slope(values))
        if own and fit.estimates.boundary is not None:
            ends = fit.spec.response[fit.estimates.boundary]
            values[fit.estimates.boundary] = ends if type == "response" else link.forward(ends)
    return values, errors

"""Variances under a survey's design, over those of a simple random sample of its size."""

import numpy as np

from pyloglin.advice import advice
from pyloglin.arrays import Floats
from pyloglin.errors import ModelError
from pyloglin.fitting.engines import get_engine
from pyloglin.inference.solution import Solution
from pyloglin.inference.survey import sampled
from pyloglin.inference.tangent_space import check_size, tangent
from pyloglin.survey.plan import DESIGN_BASED

_AT_ONCE = 256


def of_coefficients(fit: Solution) -> Floats:
    survey = sampled(fit, "A design effect")
    if survey.variance not in DESIGN_BASED:
        raise ModelError(
            "The errors of this fit are not design-based, so they give no design effects. "
            "Fit with the default estimator, or choose another variance=."
        )
    gradients, usual = fit.coefficient_gradients(), fit.parameters.covariance
    simple = usual.variances(gradients) * fit.dispersion
    if survey.of_table:  # the total is fixed, which a Poisson variance does not know
        spec, values = fit.spec.general, fit.parameters.values
        eta, rows = spec.predictor(values), fit.interior
        slopes = np.zeros(rows.size)
        slopes[rows] = spec.prior[rows] * spec.family.link.slope(eta[rows])
        moves = gradients @ usual.times(spec.predictor.transposed_times(values, slopes)[:, None])
        simple = simple - moves[:, 0] ** 2 / (spec.prior @ spec.response)
    return fit.se**2 / _unbiased(simple, survey.size)


def of_cells(fit: Solution) -> Floats:
    """For each cell's share of the table; NaN for an empty cell."""
    size = fit.spec.response.size
    parts = (np.eye(size, min(_AT_ONCE, size - at), -at) for at in range(0, size, _AT_ONCE))
    return np.concatenate([_of_totals(fit, part, fit.spec.response) for part in parts])


def of_residuals(fit: Solution) -> Floats:
    """For each cell's Pearson residual."""
    _require_table(fit, "Adjusted residuals")
    spec, rows = fit.spec.general, fit.interior
    check_size(rows.size, rows.size)
    eta = spec.predictor(fit.parameters.values)
    weights, _ = spec.problem.working(eta, rows)
    own = tangent(fit, weights, rows)
    slopes = np.sqrt(weights[rows]) / spec.family.link.slope(eta[rows])
    columns = np.zeros((rows.size, len(own)))
    columns[rows] = (np.eye(len(own)) - own @ own.T) * slopes[:, None]
    spread = spec.response / np.where(rows, spec.prior, 1)
    found = np.full(rows.size, np.nan)
    parts = (columns[:, at : at + _AT_ONCE] for at in range(0, len(own), _AT_ONCE))
    found[rows] = np.concatenate([_of_totals(fit, part, spread) for part in parts])
    return found


def _require_table(fit: Solution, wanted: str) -> None:
    if not sampled(fit, "A design effect or an adjusted residual").of_table:
        raise ModelError(
            f"{wanted} of a survey are for tables, and this is a model of records. "
            + advice(
                "Model the counts of design.table(...) for them.",
                "Model a table's counts with `pyloglin fit` for them.",
            )
        )


def _of_totals(fit: Solution, columns: Floats, spread: Floats) -> Floats:
    """For the totals of columns times counts, whose Poisson variances would be `spread`."""
    _require_table(fit, "Design effects by cell")
    survey, counts = sampled(fit, "A design effect"), fit.spec.response
    design = get_engine(fit.engine).survey_variance(survey, columns).diagonal()
    simple = spread @ (columns - counts @ columns / counts.sum()) ** 2
    return np.asarray(np.where(design > 0, design, np.nan) / _unbiased(simple, survey.size))


def _unbiased(simple: Floats, size: float) -> Floats:
    """With the n - 1 of the design's own variances, so that a simple sample has effects of 1."""
    return np.where(simple > 0, simple, np.nan) * size / max(size - 1, 1)

"""Variances under a survey's design, over those of a simple random sample of its size."""

import numpy as np

from pyloglin.advice import advice
from pyloglin.arrays import Floats
from pyloglin.errors import ModelError
from pyloglin.fitting.engines import get_engine
from pyloglin.inference.solution import Solution
from pyloglin.inference.survey import sampled
from pyloglin.inference.tangent_space import check_size, tangent_basis
from pyloglin.survey.plan import DESIGN_BASED, Survey

# Totals are taken so many at a time, since the engine finds their whole covariance matrix.
_AT_ONCE = 256


def of_coefficients(solution: Solution) -> Floats:
    survey = sampled(solution, "A design effect")
    if survey.variance not in DESIGN_BASED:
        raise ModelError(
            "The errors of this fit are not design-based, so they give no design effects. "
            "Fit with the default estimator, or choose another variance=."
        )
    gradients = solution.coefficient_gradients()
    usual = solution.parameters.covariance
    simple = usual.variances(gradients) * solution.dispersion
    if survey.of_table:  # the total is fixed, which a Poisson variance does not know
        spec = solution.spec.general
        slopes = np.zeros(spec.response.size)
        slopes[solution.interior] = spec.prior[solution.interior] * _link_slopes(solution)
        of_total = spec.predictor.transposed_times(solution.parameters.values, slopes)
        with_total = (gradients @ usual.times(of_total[:, None]))[:, 0]
        simple = simple - with_total**2 / (spec.prior @ spec.response)
    return solution.se**2 / _unbiased(simple, survey.size)


def of_cells(solution: Solution) -> Floats:
    """For each cell's share of the table; NaN for an empty cell."""
    survey = _survey_of_table(solution, "Design effects by cell")
    counts = solution.spec.response
    size = counts.size
    batches = (np.eye(size, min(_AT_ONCE, size - at), -at) for at in range(0, size, _AT_ONCE))
    return np.concatenate([_of_totals(solution, survey, batch, counts) for batch in batches])


def of_residuals(solution: Solution) -> Floats:
    """For each cell's Pearson residual."""
    survey = _survey_of_table(solution, "Adjusted residuals")
    rows = solution.interior
    check_size(rows.size, rows.size)
    basis = tangent_basis(solution, solution.working[0], rows)
    slopes = np.sqrt(solution.working[0][rows]) / _link_slopes(solution)
    columns = np.zeros((rows.size, len(basis)))
    columns[rows] = (np.eye(len(basis)) - basis @ basis.T) * slopes[:, None]
    poisson = solution.spec.response / np.where(rows, solution.spec.prior, 1)
    effects = np.full(rows.size, np.nan)
    batches = np.hsplit(columns, range(_AT_ONCE, len(basis), _AT_ONCE))
    effects[rows] = np.hstack([_of_totals(solution, survey, batch, poisson) for batch in batches])
    return effects


def _link_slopes(solution: Solution) -> Floats:
    """The slope of the mean in the predictor, in the rows off the boundary."""
    eta = solution.spec.general.predictor(solution.parameters.values)
    return solution.spec.family.link.slope(eta[solution.interior])


def _survey_of_table(solution: Solution, wanted: str) -> Survey:
    survey = sampled(solution, "A design effect or an adjusted residual")
    if not survey.of_table:
        how = advice("the counts of design.table(...)", "a table's counts with `pyloglin fit`")
        raise ModelError(
            f"{wanted} of a survey are for tables, and this is a model of records. "
            f"Model {how} for them."
        )
    return survey


def _of_totals(solution: Solution, survey: Survey, columns: Floats, poisson: Floats) -> Floats:
    """For the totals of `columns` times counts, whose Poisson variances would be `poisson`."""
    counts = solution.spec.response
    design = get_engine(solution.engine).survey_variance(survey, columns).diagonal()
    simple = poisson @ (columns - counts @ columns / counts.sum()) ** 2
    return np.asarray(np.where(design > 0, design, np.nan) / _unbiased(simple, survey.size))


def _unbiased(simple: Floats, size: float) -> Floats:
    """With the n - 1 of the design's own variances, so that a simple sample has effects of 1."""
    return np.where(simple > 0, simple, np.nan) * size / max(size - 1, 1)

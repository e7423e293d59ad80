"""The directions in which a fitted model's predictor can move."""

import numpy as np
from scipy import linalg

from pyloglin import limits
from pyloglin.arrays import Floats, Mask
from pyloglin.inference.solution import Solution

# Among columns of length 1, a singular value below this is rounding error.
_ROUNDING = 1e-9


def check_size(rows: int, columns: int) -> None:
    subject = "Design-based tests and residuals of this model need a matrix of {} numbers"
    remedy = "Compare two smaller models, or merge levels"
    limits.check("MAX_CELLS", 4 * rows * columns, subject, remedy)


def tangent(fit: Solution, weights: Floats, rows: Mask) -> Floats:
    """An orthonormal basis, on `rows`, of the weighted moves that a fit's predictor can make."""
    spec = fit.spec.general
    free = ~spec.problem.fixed
    check_size(rows.size, free.size)
    if not free.any():
        return np.zeros((int(rows.sum()), 0))
    state = fit.parameters.values, np.sqrt(weights), fit.estimates.diverging
    moves = spec.predictor.limit_jacobian(*state).toarray()[np.ix_(rows, free)]
    moves /= np.linalg.norm(moves, axis=0).clip(1e-300)
    basis, sizes, _ = linalg.svd(moves, full_matrices=False)
    most = fit.estimates.nominal_rank if (rows & ~fit.interior).any() else fit.estimates.rank
    return np.asarray(basis[:, : min(most, np.count_nonzero(sizes > _ROUNDING))])

"""The directions in which a fitted model's predictor can move."""

import numpy as np
from scipy import linalg

from pyloglin import limits
from pyloglin.algebra.numerics import SINGULAR, TINY
from pyloglin.arrays import Floats, Mask
from pyloglin.inference.solution import Solution


def check_size(rows: int, columns: int) -> None:
    subject = "Design-based tests and residuals of this model need a matrix of {} numbers"
    remedy = "Compare two smaller models, or merge levels"
    limits.check("MAX_CELLS", 4 * rows * columns, subject, remedy)


def tangent_basis(solution: Solution, weights: Floats, rows: Mask) -> Floats:
    """An orthonormal basis, on `rows`, of the Jacobian's columns times the root `weights`."""
    estimates = solution.estimates
    free = ~solution.spec.general.problem.fixed
    check_size(rows.size, free.size)
    if not free.any():
        return np.zeros((int(rows.sum()), 0))
    columns = solution.jacobian(weights).toarray()[np.ix_(rows, free)]
    columns /= np.linalg.norm(columns, axis=0).clip(TINY)
    basis, sizes, _ = linalg.svd(columns, full_matrices=False)
    rank = estimates.nominal_rank if (rows & ~solution.interior).any() else estimates.rank
    return np.asarray(basis[:, : min(rank, np.count_nonzero(sizes > SINGULAR))])

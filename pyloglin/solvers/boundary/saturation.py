"""Parameters so far out on the flat part of a function, such as exp, that their gradient vanishes.

A descent stops there as if at an optimum, though the estimate is infinite.
"""

from dataclasses import replace

import numpy as np

from pyloglin.algebra.estimates import Estimates
from pyloglin.algebra.predictor import VANISHED
from pyloglin.arrays import Floats, Mask
from pyloglin.solvers.linalg.blocked import BlockedProblem

# Beyond this logit, a logistic weight is 0 or 1 to six digits.
_SATURATED = 15.0


def vanishing_gradient(
    problem: BlockedProblem, parameters: Floats, rows: Mask, threshold: float = VANISHED
) -> Mask:
    """The free parameters whose derivatives on `rows` have fallen below a relative `threshold`.

    It is relative both to the derivative at 0, off the flat part, and to the predictor's size.
    """
    predictor = problem.predictor
    saturating = predictor.saturating & ~problem.fixed
    if not saturating.any():
        return saturating

    def largest_slopes(at: Floats) -> Floats:
        with np.errstate(all="ignore"):
            jacobian = predictor.jacobian(at, rows.astype(float))
        return np.asarray(abs(jacobian).max(axis=0).toarray().ravel())

    size = np.abs(predictor(parameters)[rows]).max(initial=0)
    at_zero = largest_slopes(np.where(saturating, 0, parameters))
    usual = np.minimum(at_zero, predictor.column_sizes * size)
    return np.asarray(saturating & (largest_slopes(parameters) < threshold * usual))


def mark_saturated(problem: BlockedProblem, estimates: Estimates, rows: Mask) -> Estimates:
    """Add the saturated parameters to the diverging ones, which were only those still moving.

    Those of a logistic weight that has become a step still count in the rank, as they do anywhere
    short of the limit.
    """
    assert estimates.values is not None
    diverging = vanishing_gradient(problem, estimates.values, rows)
    if estimates.diverging is not None:
        diverging |= estimates.diverging
    logistic = problem.predictor.inside("share") & ~problem.fixed
    logits = np.where(logistic, estimates.values, 0)
    leaves = problem.predictor.leaves if logistic.any() else []
    largest = max((np.abs(leaf.matrix @ logits[leaf.columns]).max() for leaf in leaves), default=0)
    if largest >= _SATURATED:
        softened = np.where(logistic, logits / largest, estimates.values)
        jacobian = problem.predictor.jacobian(softened, rows.astype(float))
        rank = problem.information(jacobian).rank()
        if rank > estimates.rank:
            diverging |= logistic
            nominal_rank = max(rank, estimates.nominal_rank)
            estimates = replace(estimates, rank=rank, nominal_rank=nominal_rank)
    return replace(estimates, diverging=diverging) if diverging.any() else estimates

"""Newton steps without a Hessian: conjugate gradients on its products."""

from collections.abc import Callable

import numpy as np

from pyloglin.algebra.numerics import TINY
from pyloglin.algebra.schur import SchurCovariance
from pyloglin.arrays import Floats

_MOST_ITERATIONS = 30
# Stop once the squared residual has fallen to this share of its first value.
_SOLVED = 1e-6
# Stop at a direction whose curvature is below this share of what the preconditioner expects.
_LEAST_CURVATURE = 1e-4
# The relative step of a central difference: about the cube root of the machine precision.
_DIFFERENCE_STEP = 1e-5
# A parameter near 0 is moved as if it had this share of the mean size.
_LEAST_SIZE = 1e-3


def conjugate_step(
    preconditioner: SchurCovariance,
    curvature: Callable[[Floats], Floats],
    score: Floats,
    scoring_step: Floats,
) -> Floats:
    """Solve `curvature`(step) = `score`; or return the `scoring_step` if that cannot be done.

    The vectors are (parameters,), and `scoring_step` is the preconditioner times the score.
    """
    step = np.zeros(score.size)
    residual = score
    direction = scoring_step
    with np.errstate(all="ignore"):  # at very large parameters the curvature overflows
        first_norm = norm = float(score @ scoring_step)
        for _ in range(_MOST_ITERATIONS):
            image = curvature(direction)
            quadratic = float(direction @ image)
            if not (norm > 0 and np.inf > quadratic > _LEAST_CURVATURE * norm):
                break
            step = step + norm / quadratic * direction
            residual = residual - norm / quadratic * image
            solved = preconditioner.solve(residual)
            norm, previous = float(residual @ solved), norm
            if norm < _SOLVED * first_norm:
                break
            direction = solved + norm / previous * direction
    return step if step.any() and np.isfinite(step).all() else scoring_step


def derivative_along(function: Callable[[Floats], Floats], at: Floats, direction: Floats) -> Floats:
    """The derivative of `function` in a direction, by a central difference."""
    sizes = np.abs(at) + _LEAST_SIZE * np.abs(at).mean() + TINY
    length = _DIFFERENCE_STEP / (np.abs(direction) / sizes).max()
    difference = function(at + length * direction) - function(at - length * direction)
    return np.asarray(difference / (2 * length))

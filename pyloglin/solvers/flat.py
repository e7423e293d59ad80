"""Parameters that have gone so far along a function's flat part that the fit cannot feel them."""

from dataclasses import replace

import numpy as np

from pyloglin.algebra.estimates import Estimates
from pyloglin.algebra.problem import Problem
from pyloglin.arrays import Floats

# A slope below this share of what it would be off the flat part, and of the predictor, is gone.
_UNFELT = 1e-7


def mark_flat(problem: Problem, found: Estimates) -> Estimates:
    """Add them to the diverging parameters. A descent knows only those that were still moving."""
    predictor = problem.predictor
    inside = predictor.saturating & ~problem.fixed
    if found.values is None or not inside.any():
        return found
    rows = (problem.weights > 0) & (True if found.boundary is None else ~found.boundary)
    reach = np.zeros(predictor.size)
    for leaf in predictor.leaves:
        largest = abs(leaf.matrix).max(axis=0).toarray().ravel()
        reach[leaf.columns] = np.maximum(reach[leaf.columns], largest)

    def slopes(values: Floats) -> Floats:
        with np.errstate(all="ignore"):
            jacobian = predictor.jacobian(values, rows.astype(float))
        return np.asarray(abs(jacobian).max(axis=0).toarray().ravel())

    size = np.abs(predictor(found.values)[rows]).max(initial=0)
    usual = np.minimum(slopes(np.where(inside, 0, found.values)), reach * size)
    flat = inside & (slopes(found.values) < _UNFELT * usual)
    if not flat.any():
        return found
    return replace(found, diverging=flat if found.diverging is None else flat | found.diverging)

"""Parameters that have gone so far along a function's flat part that the fit cannot feel them."""

from dataclasses import replace

import numpy as np

from pyloglin.algebra.estimates import Estimates
from pyloglin.algebra.problem import Problem
from pyloglin.arrays import Floats, Mask

# A slope below this share of what it would be off the flat part, and of the predictor, is gone.
_UNFELT = 1e-7


def unfelt(problem: Problem, values: Floats, rows: Mask, least: float = _UNFELT) -> Mask:
    """The free parameters whose slopes on `rows` are below the share `least`."""
    predictor = problem.predictor
    inside = predictor.saturating & ~problem.fixed
    if not inside.any():
        return inside
    reach = np.zeros(predictor.size)
    for leaf in predictor.leaves:
        largest = abs(leaf.matrix).max(axis=0).toarray().ravel()
        reach[leaf.columns] = np.maximum(reach[leaf.columns], largest)

    def slopes(at: Floats) -> Floats:
        with np.errstate(all="ignore"):
            jacobian = predictor.jacobian(at, rows.astype(float))
        return np.asarray(abs(jacobian).max(axis=0).toarray().ravel())

    size = np.abs(predictor(values)[rows]).max(initial=0)
    usual = np.minimum(slopes(np.where(inside, 0, values)), reach * size)
    return np.asarray(inside & (slopes(values) < least * usual))


def mark_flat(problem: Problem, found: Estimates) -> Estimates:
    """Add them to the diverging parameters. A descent knows only those that were still moving."""
    if found.values is None:
        return found
    rows = (problem.weights > 0) & (True if found.boundary is None else ~found.boundary)
    if not (flat := unfelt(problem, found.values, rows)).any():
        return found
    return replace(found, diverging=flat if found.diverging is None else flat | found.diverging)

"""Parameters that have gone so far along a function's flat part that the fit cannot feel them."""

from dataclasses import replace

import numpy as np

from pyloglin.algebra.estimates import Estimates
from pyloglin.algebra.problem import Problem
from pyloglin.arrays import Floats, Mask
from pyloglin.solvers.linalg.blocks import Blocks
from pyloglin.solvers.linalg.information import Information
from pyloglin.solvers.newton.descent import Run

# A slope below this share of what it would be off the flat part, and of the predictor, is gone.
_UNFELT = 1e-7
_SATURATED = 15.0  # an argument beyond which a share is 0 or 1 to six digits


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


def mark_saturated(problem: Problem, blocks: Blocks, run: Run, found: Estimates) -> Estimates:
    """Mark a switch as running off if it is so sharp that the fit no longer feels it sharpen.

    Its parameters still count in the rank, as they do anywhere short of the limit.
    """
    predictor = problem.predictor
    sharp = predictor.inside("share") & ~problem.fixed
    if not sharp.any():
        return found
    inside = np.where(sharp, run.values, 0)
    reach = max(np.abs(leaf.matrix @ inside[leaf.columns]).max() for leaf in predictor.leaves)
    if reach < _SATURATED:
        return found
    softened = np.where(sharp, run.values / reach, run.values)
    even = predictor.jacobian(softened, run.rows.astype(float))
    rank = Information(even, blocks, problem.fixed).inverse(exact=True).rank
    if rank <= found.rank:
        return found
    nominal = max(rank, found.nominal_rank)
    return replace(found, rank=rank, nominal_rank=nominal, diverging=run.diverging | sharp)

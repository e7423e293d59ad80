"""Rows of a general model whose means are driven to an end of their range.

These are cells fitted as zero, or cases that a binary model separates. They are set aside, and
the rest are fitted: the extended maximum-likelihood estimate.
"""

import numpy as np

from pyloglin.algebra.problem import Problem
from pyloglin.arrays import Floats, Mask
from pyloglin.solvers.boundary.recession import can_fall
from pyloglin.solvers.linalg.blocks import Blocks
from pyloglin.solvers.linalg.information import Information


def escapes(problem: Problem) -> Floats:
    """-1 or 1 for a row whose response the predictor reaches only at that infinity; else 0."""
    return np.where(np.isinf(problem.edges), np.sign(problem.edges), 0.0)


def plainly_free(problem: Problem, signs: Floats) -> Mask:
    """The rows that count, less those that a single linear parameter can drive to their end."""
    predictor, rows = problem.predictor, problem.weights > 0
    if not signs.any():
        return rows
    jacobian = predictor.jacobian(np.ones(predictor.size)).tocoo()
    linear = ~(predictor.nonlinear | problem.fixed)[jacobian.col] & (jacobian.data != 0)
    row, column = jacobian.row[linear], jacobian.col[linear]
    pull = np.sign(jacobian.data[linear]) * signs[row]
    while True:
        touched = np.bincount(column, rows[row], predictor.size)
        agreed = np.abs(np.bincount(column, pull * rows[row], predictor.size)) == touched
        gone = row[agreed[column] & rows[row]]
        if not gone.size:
            return rows
        rows[gone] = False


def nearly_there(problem: Problem, eta: Floats, rows: Mask, signs: Floats) -> Mask:
    """The rows whose mean is next to nothing away from the end that it may be heading for."""
    size = problem.weights * (problem.response if problem.family.name.endswith("poisson") else 1)
    small = size[rows].sum() * min(1e-6, 1e-3 / max(int(rows.sum()), 1))
    with np.errstate(invalid="ignore"):
        gap = problem.weights * np.abs(problem.response - problem.mean(eta))
    return np.asarray(rows & (signs != 0) & ((gap < small) | (small == 0)))


def escaping(
    problem: Problem, blocks: Blocks, values: Floats, rows: Mask, doubtful: Mask, signs: Floats
) -> Mask:
    """Those `doubtful` rows that can go to their end while none of the other `rows` moves."""
    predictor = problem.predictor
    steady = predictor.jacobian(values, (rows & ~doubtful).astype(float))
    inverse = Information(steady, blocks, problem.fixed).inverse(exact=True)
    asked = np.flatnonzero(doubtful)
    jacobian = predictor.jacobian(values, -signs * doubtful)
    loose, effects = [], []
    for part in np.array_split(asked, 1 + asked.size * predictor.size // 2_000_000):
        gradients = jacobian[part].toarray()
        free = ~inverse.estimable(gradients)
        loose.append(part[free])
        effects.append(inverse.lost(gradients[free]))
    found = np.zeros(rows.size, dtype=bool)
    moves = np.vstack(effects)
    if moves.size:
        moves /= np.linalg.norm(moves, axis=1, keepdims=True)
        left, strength, _ = np.linalg.svd(moves, full_matrices=False)
        found[np.concatenate(loose)] = can_fall(left[:, strength > 1e-7 * strength[0]])
    return found

"""Rows of a general model whose means are driven to a bound of their range.

These are cells fitted as zero, or cases that a binary model separates. They are set aside, and
the rest are fitted: the extended maximum-likelihood estimate. Every mask here has an entry a row.
"""

import numpy as np

from pyloglin.algebra.numerics import batches
from pyloglin.algebra.problem import Problem
from pyloglin.arrays import Floats, Mask
from pyloglin.solvers.boundary.recession import NO_EFFECT, can_fall
from pyloglin.solvers.linalg.blocked import BlockedProblem
from pyloglin.solvers.linalg.information import Information

# A row is near the boundary if its residual is below both of these shares: of the total count or
# weight, and of that of an average row.
_NEAR_OF_TOTAL = 1e-6
_NEAR_OF_ROW = 1e-3


def separation_directions(problem: Problem) -> Floats:
    """-1 or 1 for a row whose response the predictor reaches only at that infinity; else 0."""
    return np.where(np.isinf(problem.edges), np.sign(problem.edges), 0.0)


def unseparated_rows(problem: Problem) -> Mask:
    """The rows that count, less those that one linear parameter separates, as an empty level does.

    This needs no fit. Separation by a combination of parameters is left to `separated_rows`.
    """
    predictor = problem.predictor
    rows = problem.weights > 0
    directions = separation_directions(problem)
    if not directions.any():
        return rows
    jacobian = predictor.jacobian(np.ones(predictor.size)).tocoo()
    linear = ~(predictor.nonlinear | problem.fixed)[jacobian.col] & (jacobian.data != 0)
    row, column = np.array([jacobian.row, jacobian.col])[:, linear]
    preferred_sign = np.sign(jacobian.data[linear]) * directions[row]
    while True:
        affected = np.bincount(column, rows[row], predictor.size)
        agreeing = np.abs(np.bincount(column, preferred_sign * rows[row], predictor.size))
        separated = row[(agreeing == affected)[column] & rows[row]]
        if not separated.size:
            return rows
        rows[separated] = False


def near_boundary(problem: Problem, eta: Floats, rows: Mask) -> Mask:
    """Those `rows` that could be separated, and whose mean at `eta` is almost their response."""
    size = problem.weights * (problem.response if problem.family.name.endswith("poisson") else 1)
    near = size[rows].sum() * min(_NEAR_OF_TOTAL, _NEAR_OF_ROW / max(int(rows.sum()), 1))
    with np.errstate(invalid="ignore"):
        residual = problem.weights * np.abs(problem.response - problem.mean(eta))
    return np.asarray(rows & np.isinf(problem.edges) & ((residual < near) | (near == 0)))


def separated_rows(
    problem: BlockedProblem, parameters: Floats, rows: Mask, candidates: Mask
) -> Mask:
    """Those `candidates` that can go to their bound while none of the other `rows` changes."""
    predictor = problem.predictor
    others = predictor.jacobian(parameters, (rows & ~candidates).astype(float))
    inverse = Information(others, problem.blocks, problem.fixed).inverse(exact=True)
    jacobian = predictor.jacobian(parameters, -separation_directions(problem) * candidates)
    numbers = np.flatnonzero(candidates)
    undetermined = np.zeros(rows.size, dtype=bool)
    parts = []
    for batch in batches(numbers.size, predictor.size):
        gradients = jacobian[numbers[batch]].toarray()
        undetermined[numbers[batch]] = free = ~inverse.estimable(gradients)
        parts.append(inverse.along_null(gradients[free]))
    separated = np.zeros(rows.size, dtype=bool)
    if undetermined.any():
        effects = np.vstack(parts)
        effects /= np.linalg.norm(effects, axis=1, keepdims=True)
        basis, singular, _ = np.linalg.svd(effects, full_matrices=False)
        separated[undetermined] = can_fall(basis[:, singular > NO_EFFECT * singular[0]])
    return separated

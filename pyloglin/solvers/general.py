"""Fit any model written in terms: several starts, the best descent, and its rank."""

from collections.abc import Sequence

import numpy as np

from pyloglin import limits
from pyloglin.algebra.estimates import Estimates, Parameters
from pyloglin.algebra.problem import Problem
from pyloglin.arrays import Mask
from pyloglin.solvers import limiting
from pyloglin.solvers.blocks import Blocks, find_blocks
from pyloglin.solvers.information import Information
from pyloglin.solvers.newton import Descent, Run, information_at
from pyloglin.solvers.optima import Attempt, best_of, descend
from pyloglin.solvers.starts import Starts

_CHEAP = 3e7  # operations a factorization


def blocks_of(problem: Problem) -> Blocks:
    blocks = find_blocks(problem.predictor, problem.groups)
    subject = "The model has {} parameters that cannot be eliminated"
    limits.check("MAX_PARAMETERS", blocks.shared.size, subject, "Use fewer terms or levels")
    return blocks


def fit_general(problem: Problem) -> Estimates:
    blocks = blocks_of(problem)
    rows = limiting.plainly_free(problem, limiting.escapes(problem))
    starts = Starts(problem, blocks, rows)

    def attempt(number: int) -> Attempt:
        return descend(Descent(problem, blocks, starts(number), rows))

    counts = _how_many(problem, blocks, starts)
    run, optima = best_of(problem, attempt, *counts, _scale(problem, starts, rows))
    return conclude(problem, run, blocks, optima)


def _how_many(problem: Problem, blocks: Blocks, starts: Starts) -> tuple[int, int]:
    """The starts to try in any case, and the most to try if they end at different optima."""
    if problem.predictor.is_linear:
        return 1, 1
    if problem.starts is not None:
        return problem.starts, problem.starts
    if not (starts.open & ~starts.linear).any():
        return 1, 1
    return (6, 24) if blocks.cost + 300 * problem.predictor.entries[0].size < _CHEAP else (3, 8)


def _scale(problem: Problem, starts: Starts, rows: Mask) -> float:
    """The deviance of a constant, by which a deviance is judged to be zero."""
    level = np.full(rows.size, starts.target[rows].mean() if rows.any() else 0.0)
    return min(problem.deviance(level, rows), 1e300)


def conclude(problem: Problem, run: Run, blocks: Blocks, optima: Sequence[float] = ()) -> Estimates:
    """The estimates at the end of a run."""
    rank = nominal = information_at(problem, blocks, run.values, run.rows).inverse(exact=True).rank
    counted = problem.weights > 0
    boundary = counted & ~run.rows
    if boundary.any():
        root = problem.predictor.jacobian(run.values, counted.astype(float))
        nominal = Information(root, blocks, problem.fixed).inverse(exact=True).rank
    mean = np.where(boundary, problem.response, problem.mean(problem.predictor(run.values)))
    return Estimates(
        mean=mean,
        deviance=run.deviance,
        rank=rank,
        nominal_rank=nominal,
        boundary=boundary if boundary.any() else None,
        convergence=run.convergence,
        values=run.values,
        diverging=run.diverging if run.diverging.any() else None,
        optima=tuple(optima),
    )


def general_parameters(problem: Problem, estimates: Estimates) -> Parameters:
    assert estimates.values is not None
    rows = problem.weights > 0
    if estimates.boundary is not None:
        rows &= ~estimates.boundary
    state = estimates.values, rows, estimates.diverging
    inverse = information_at(problem, blocks_of(problem), *state).inverse(exact=True)
    return Parameters(estimates.values, inverse)

"""Refit a model to many replicates at once.

A replicate lies near the full fit, so steps that all use the full fit's information converge to
its exact solution, and need no factorization of their own. One that does not converge that way is
handed to the general solver.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from pyloglin.algebra.estimates import Parameters
from pyloglin.algebra.numerics import ROUNDING
from pyloglin.algebra.problem import Problem
from pyloglin.algebra.rebasing import rebase
from pyloglin.algebra.replicates import Refits
from pyloglin.arrays import Floats, Mask
from pyloglin.errors import ModelError
from pyloglin.solvers.boundary.separation import unseparated_rows
from pyloglin.solvers.linalg.blocked import with_blocks
from pyloglin.solvers.newton.descent import Descent, Run

# Steps with the full fit's information, and then iterations of the general solver.
_MOST_STEPS = 60
_MOST_ITERATIONS = 200
# A residual that falls from above the first of these to below the second has underflowed.
_ORDINARY_RESIDUAL = 1e-6
_VANISHED_RESIDUAL = 1e-100
# This share of the predictor's mean size is added to its spread, which may be 0.
_LEAST_SPREAD = 1e-3


def refit_many(
    problem: Problem, fit: Parameters, rows: Mask, responses: Floats, weights: Floats
) -> Refits:
    """Refit to (replicates, rows) `responses` and `weights`.

    `rows` are those of the full fit, less any on the boundary.
    """
    solutions = _refit_together(problem, fit, rows, responses, weights)
    boundary = np.zeros(responses.shape, dtype=bool)
    unconverged = np.flatnonzero(np.isnan(solutions).any(axis=1))
    if not unconverged.size:
        return Refits(solutions, boundary)
    rebased = rebase(problem)
    blocked = with_blocks(rebased.problem)
    start = rebased.inward(fit.values)
    most = min(problem.control.max_iter, _MOST_ITERATIONS)
    for at in unconverged:
        replicate = replace(blocked, response=responses[at], weights=weights[at] * rows)
        if not replicate.weights.any():
            continue
        run = Descent(replicate, start, unseparated_rows(replicate)).run(most)
        if run.converged and not _underflows(replicate, start, run):
            with suppress(ModelError):  # a replicate that overflows has failed
                solutions[at] = rebased.outward(run.parameters)
                boundary[at] = (replicate.weights > 0) & ~run.rows
    return Refits(solutions, boundary)


def _underflows(problem: Problem, start: Floats, run: Run) -> bool:
    """Whether the steps ended only because diverging means became too small to follow."""
    if problem.predictor.is_linear:
        return False
    means = [problem.mean(problem.predictor(at)) for at in (start, run.parameters)]
    before, after = np.abs(problem.response - np.array(means))
    # An outlying case can be fitted all but exactly at a finite optimum, as it was at the start.
    vanished = (after < _VANISHED_RESIDUAL) & (before > _ORDINARY_RESIDUAL)
    return bool((run.rows & np.isinf(problem.edges) & vanished).any())


def _refit_together(
    problem: Problem, fit: Parameters, rows: Mask, responses: Floats, weights: Floats
) -> Floats:
    """The (replicates, parameters) solutions; NaN for a replicate that does not converge."""
    predictor = problem.predictor
    eta = predictor(fit.values)
    spread = float(eta[rows].std() + _LEAST_SPREAD * np.abs(eta[rows]).mean()) or 1.0
    eta = np.broadcast_to(eta, responses.shape)
    active = np.arange(len(responses))
    parameters = np.tile(fit.values, (active.size, 1))
    solutions = np.full(parameters.shape, np.nan)
    previous = np.full(active.size, np.inf)
    with np.errstate(all="ignore"):
        for step in range(min(_MOST_STEPS, problem.control.max_iter)):
            batch = replace(problem, response=responses[active], weights=weights[active])
            scores = predictor.transposed_times_stacked(parameters, batch.working(eta, rows)[1])
            parameters = parameters + fit.covariance.times(scores.T).T
            eta, old_eta = predictor(parameters), eta
            change = np.abs(eta - old_eta)[:, rows].max(axis=1) / spread
            done = change < max(problem.control.tol / 10, ROUNDING)
            solutions[active[done]] = parameters[done]
            # After the first few steps, a replicate is kept only while its changes shrink.
            keep = ~done & (change < previous * (2 if step < 4 else 0.9))
            active, parameters, eta, previous = (a[keep] for a in (active, parameters, eta, change))
            if not active.size:
                break
    return solutions

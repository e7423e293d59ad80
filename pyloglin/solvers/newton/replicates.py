"""Refit a model to many replicates at once.

A replicate lies near the full fit, so steps that all use the full fit's information converge to
its exact solution, and need no factorization of their own. One that does not settle that way is
handed to the general solver.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from pyloglin.algebra.estimates import Parameters
from pyloglin.algebra.problem import Problem
from pyloglin.algebra.rebasing import rebase
from pyloglin.algebra.replicates import Refits
from pyloglin.arrays import Floats, Mask
from pyloglin.errors import ModelError
from pyloglin.solvers.boundary import separation as limiting
from pyloglin.solvers.newton.descent import Descent, Run
from pyloglin.solvers.newton.general import blocks_of

_MOST_STEPS = 60
_MOST_ITERATIONS = 200
_VANISHED, _VISIBLE = 1e-100, 1e-6


def refit_many(
    problem: Problem, fit: Parameters, rows: Mask, responses: Floats, weights: Floats
) -> Refits:
    """`rows` are those of the full fit, less any on a boundary."""
    values = _in_step(problem, fit, rows, responses, weights)
    boundary = np.zeros(responses.shape, dtype=bool)
    unsettled = np.flatnonzero(np.isnan(values).any(axis=1))
    if not unsettled.size:
        return Refits(values, boundary)
    rebased = rebase(problem)
    blocks, first = blocks_of(rebased.problem), rebased.inward(fit.values)
    for at in unsettled:
        own = replace(rebased.problem, response=responses[at], weights=weights[at] * rows)
        if not own.weights.any():
            continue
        free = limiting.plainly_free(own, limiting.escapes(own))
        most = min(problem.control.max_iter, _MOST_ITERATIONS)
        run = Descent(own, blocks, first, free).run(most)
        if run.convergence.converged and not _underflows(own, first, run):
            with suppress(ModelError):  # a replicate that overflows has failed
                values[at] = rebased.outward(run.values)
                boundary[at] = (own.weights > 0) & ~run.rows
    return Refits(values, boundary)


def _underflows(problem: Problem, start: Floats, run: Run) -> bool:
    """Whether the steps ended only because means that run off became too small to follow."""
    if problem.predictor.is_linear:
        return False
    means = problem.mean(problem.predictor(start)), problem.mean(problem.predictor(run.values))
    before, after = np.abs(problem.response - np.array(means))
    # An outlying case can be fitted all but exactly at a finite optimum, as it was at the start.
    vanished = (after < _VANISHED) & (before > _VISIBLE)
    return bool((run.rows & (limiting.escapes(problem) != 0) & vanished).any())


def _in_step(
    problem: Problem, fit: Parameters, rows: Mask, responses: Floats, weights: Floats
) -> Floats:
    """The (replicates, parameters) solutions; NaN for a replicate that does not settle."""
    predictor, centre = problem.predictor, problem.predictor(fit.values)
    unit = float(centre[rows].std() + 1e-3 * np.abs(centre[rows]).mean()) or 1.0
    found = np.full((len(responses), fit.values.size), np.nan)
    going, values = np.arange(len(found)), np.tile(fit.values, (len(found), 1))
    eta, before = np.broadcast_to(centre, responses.shape), np.full(len(found), np.inf)
    with np.errstate(all="ignore"):
        for turn in range(min(_MOST_STEPS, problem.control.max_iter)):
            batch = replace(problem, response=responses[going], weights=weights[going])
            scores = predictor.transposed_times_stacked(values, batch.working(eta, rows)[1])
            values = values + fit.covariance.times(scores.T).T
            eta, old = predictor(values), eta
            change = np.abs(eta - old)[:, rows].max(axis=1) / unit
            done = change < max(problem.control.tol / 10, 1e-14)
            found[going[done]] = values[done]
            keep = ~done & (change < before * (2 if turn < 4 else 0.9))
            going, values, eta, before = going[keep], values[keep], eta[keep], change[keep]
            if not going.size:
                break
    return found

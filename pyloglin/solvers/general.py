"""Fit any model written in terms: several starts, the best descent, and its rank."""

from collections.abc import Iterable, Sequence

import numpy as np

from pyloglin import limits
from pyloglin.algebra.estimates import Estimates, Parameters
from pyloglin.algebra.problem import Problem
from pyloglin.arrays import Mask
from pyloglin.errors import ModelError
from pyloglin.solvers import limiting
from pyloglin.solvers.blocks import Blocks, find_blocks
from pyloglin.solvers.information import Information
from pyloglin.solvers.newton import Descent, Run, information_at
from pyloglin.solvers.starts import Starts

# Iterations that each start gets. Only the best goes on past them.
_TRIAL = 120
_CHEAP = 3e7  # operations a factorization


def blocks_of(problem: Problem) -> Blocks:
    blocks = find_blocks(problem.predictor)
    subject = "The model has {} parameters that cannot be eliminated"
    limits.check("MAX_PARAMETERS", blocks.shared.size, subject, "Use fewer terms or levels")
    return blocks


def distinct(deviances: Iterable[float], scale: float) -> tuple[float, ...]:
    """The deviances that differ by more than rounding, least first. `scale` is the data's."""
    found: list[float] = []
    for deviance in sorted(deviances):
        if not found or deviance - found[-1] > 1e-6 * deviance + 1e-9 * scale:
            found.append(deviance)
    return tuple(found)


def fit_general(problem: Problem) -> Estimates:
    blocks = blocks_of(problem)
    rows = limiting.plainly_free(problem, limiting.escapes(problem))
    starts = Starts(problem, blocks, rows)
    least, most = _how_many(problem, blocks, starts)
    scale = _scale(problem, starts, rows)
    tried: list[tuple[Run, Descent]] = []
    for number in range(most):
        runs = [run for run, _ in tried]
        settled = all(run.convergence.converged for run in runs)
        if number >= least and settled and len(distinct((r.deviance for r in runs), scale)) == 1:
            break
        descent = Descent(problem, blocks, starts(number), rows)
        tried.append((descent.run(min(_TRIAL, problem.control.max_iter)), descent))
    lowest = min(run.deviance for run, _ in tried)
    if not np.isfinite(lowest):
        raise ModelError(
            f"No starting values give valid means for the {problem.family.name} family with the "
            f"{problem.family.link_name} link. Pass a valid start=, or choose another link."
        )
    # Among equals the first that converged wins, so that rounding cannot change the parameters.
    equals = [pair for pair in tried if pair[0].deviance <= lowest * (1 + 1e-9) + 1e-12 * scale]
    run, descent = max(equals, key=lambda pair: pair[0].convergence.converged)
    if not run.convergence.converged:
        run = descent.run(problem.control.max_iter)
    run = polish(descent, run)
    others = [other.deviance for other, _ in tried if other.convergence.converged]
    return conclude(problem, run, blocks, distinct([run.deviance, *others], scale))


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


def polish(descent: Descent, run: Run) -> Run:
    """Go on without cross-products, which can hide a weak direction from the iterations."""
    if descent.exact or not run.convergence.converged or run.diverging.any():
        return run
    descent.exact, descent.change = True, np.inf
    better = descent.run(descent.iterations + _TRIAL)
    gained = better.deviance < run.deviance * (1 - 1e-9) and better.deviance > 0
    return better if better.convergence.converged or gained else run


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

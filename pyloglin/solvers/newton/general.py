"""Fit any model written in terms: several starts, the best descent, and its rank."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pyloglin.algebra.estimates import Estimates, Parameters
from pyloglin.algebra.numerics import BELOW_ONE, TINY
from pyloglin.algebra.problem import ON_EDGE, Problem
from pyloglin.algebra.rebasing import rebase
from pyloglin.arrays import Floats
from pyloglin.solvers.boundary.saturation import mark_saturated
from pyloglin.solvers.boundary.separation import unseparated_rows
from pyloglin.solvers.linalg.blocked import BlockedProblem, with_blocks
from pyloglin.solvers.newton.barrier import fit_on_edges
from pyloglin.solvers.newton.descent import Descent, Run
from pyloglin.solvers.newton.multistart import BETTER
from pyloglin.solvers.newton.safeguards import guarded_search
from pyloglin.solvers.newton.starts import Starts

# A model whose iterations take fewer operations than this gets more starts.
_CHEAP = 3e7


def fit_general(problem: Problem) -> Estimates:
    """The maximum-likelihood fit, with `mean` (rows,) and `values` (parameters,)."""
    rebased = rebase(problem)
    return rebased.restore(_fit(starts_of(rebased.problem)))


def starts_of(problem: Problem) -> Starts:
    return Starts(with_blocks(problem), unseparated_rows(problem))


def _fit(starts: Starts) -> Estimates:
    problem = starts.problem
    may_reach_edge = problem.predictor.is_linear and np.isfinite(problem.edges).any()
    if may_reach_edge and (run := fit_on_edges(problem, starts(0), starts.rows)):
        return conclude(problem, run, [run.deviance])
    return search(starts, starts, *_numbers_of_starts(starts))


def _numbers_of_starts(starts: Starts) -> tuple[int, int]:
    """The starts to try in any case, and the most to try if they end at different optima."""
    if starts.predictor.is_linear:
        return 1, 1
    if starts.problem.starts is not None:
        return starts.problem.starts, starts.problem.starts
    if not (starts.unset & ~starts.linear).any():
        return 1, 1
    operations = starts.problem.blocks.cost + 300 * starts.predictor.entries[0].size
    return (6, 24) if operations < _CHEAP else (3, 8)


def search(starts: Starts, start: Callable[[int], Floats], least: int, most: int) -> Estimates:
    """The best fit from `least` to `most` of the starting points that `start` gives by number."""
    problem = starts.problem
    run, optima = guarded_search(starts, start, least, most)
    if problem.predictor.is_linear and not (starts.unset | problem.fixed).all():
        run = _better_than_given_start(starts, start(0), run)
        optima = (run.deviance,)
    return mark_saturated(problem, conclude(problem, run, optima), run.rows)


def _better_than_given_start(starts: Starts, given: Floats, run: Run) -> Run:
    """`run`, or a better one if a poor `given` start has left it where the link is flat."""
    problem = starts.problem
    without_start = replace(problem, start=np.where(problem.fixed, problem.start, np.nan))
    default = Starts(without_start, starts.rows)(0)
    descent = Descent(problem, default, starts.rows)
    if not descent.deviance < problem.deviance_at(given, starts.rows):
        return run
    other = descent.run(problem.control.max_iter)
    return other if other.deviance < run.deviance - BETTER * abs(run.deviance) else run


def conclude(problem: BlockedProblem, run: Run, optima: Sequence[float]) -> Estimates:
    """The estimates at the end of a run."""
    rank = nominal_rank = problem.information_at(run.parameters, run.rows).rank()
    counted = problem.weights > 0
    boundary = counted & ~run.rows
    if boundary.any():
        jacobian = problem.predictor.jacobian(run.parameters, counted.astype(float))
        nominal_rank = problem.information(jacobian).rank()
    eta = problem.predictor(run.parameters)
    mean = np.where(boundary, problem.response, problem.mean(eta))
    on_edge = problem.edge_gaps(eta) < ON_EDGE
    mean[on_edge] = problem.response[on_edge].clip(TINY, BELOW_ONE)  # variances stay above 0
    return Estimates(
        mean=mean,
        deviance=run.deviance,
        rank=rank,
        nominal_rank=nominal_rank,
        boundary=boundary if boundary.any() else None,
        convergence=run.convergence,
        values=run.parameters,
        diverging=run.diverging if run.diverging.any() else None,
        optima=tuple(optima),
    )


def general_parameters(problem: Problem, estimates: Estimates) -> Parameters:
    """The parameters of a fit, with the inverse of its information off the boundary."""
    assert estimates.values is not None
    rows = problem.weights > 0
    if estimates.boundary is not None:
        rows &= ~estimates.boundary
    information = with_blocks(problem).information_at(estimates.values, rows, estimates.diverging)
    return Parameters(estimates.values, information.inverse(exact=True))

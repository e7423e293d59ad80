"""Fit any model written in terms: several starts, the best descent, and its rank."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pyloglin import limits
from pyloglin.algebra.estimates import Estimates, Parameters
from pyloglin.algebra.numerics import BELOW_ONE, TINY
from pyloglin.algebra.problem import ON_EDGE, Problem
from pyloglin.algebra.rebasing import rebase
from pyloglin.arrays import Floats
from pyloglin.errors import ModelError
from pyloglin.solvers.boundary.saturation import mark_saturated
from pyloglin.solvers.boundary.separation import unseparated_rows
from pyloglin.solvers.linalg.blocks import Blocks, find_blocks
from pyloglin.solvers.linalg.information import Information, can_refactor
from pyloglin.solvers.newton.barrier import fit_on_edges
from pyloglin.solvers.newton.descent import Descent, Run, information_at
from pyloglin.solvers.newton.multistart import BETTER
from pyloglin.solvers.newton.safeguards import guarded_search
from pyloglin.solvers.newton.starts import Starts

# A model whose iterations take fewer operations than this gets more starts.
_CHEAP = 3e7
# With more parameters than this, a model is too slow to fit without blocks.
_MOST_UNBLOCKED = 1500


def fit_general(problem: Problem) -> Estimates:
    """The maximum-likelihood fit, with `mean` (rows,) and `values` (parameters,)."""
    rebased = rebase(problem)
    return rebased.restore(_fit(rebased.problem))


def blocks_of(problem: Problem) -> Blocks:
    """The split of the parameters that each step uses. A model that is too large is refused."""
    blocks = find_blocks(problem.predictor, problem.groups)
    if problem.predictor.is_linear and any(size > 1 for _, size in blocks.shapes):
        blocks = _unless_collinear(problem, blocks)
    subject = "The model has {} parameters that cannot be eliminated"
    limits.check("MAX_PARAMETERS", blocks.shared.size, subject, "Use fewer terms or levels")
    subject = "Eliminating some parameters from the others needs a matrix of {} entries"
    limits.check("MAX_CELLS", blocks.local.size * blocks.shared.size, subject, "Use fewer levels")
    return blocks


def _unless_collinear(problem: Problem, blocks: Blocks) -> Blocks:
    """`blocks`, or none if they would lose rank, as with a slope on raw dates in each stratum."""
    predictor = problem.predictor
    jacobian = predictor.jacobian(np.zeros(predictor.size), (problem.weights > 0).astype(float))
    if not Information(jacobian, blocks, problem.fixed).blocks_hide_rank():
        return blocks
    if predictor.size > _MOST_UNBLOCKED or not can_refactor(predictor.rows, predictor.size):
        raise ModelError(
            "Within some groups, columns are too nearly collinear to fit in a model this large. "
            "Centre covariates that lie far from 0, such as dates, or use poly() for powers."
        )
    return Blocks.unsplit(predictor.size)


def starts_of(problem: Problem) -> Starts:
    return Starts(problem, blocks_of(problem), unseparated_rows(problem))


def _fit(problem: Problem) -> Estimates:
    starts = starts_of(problem)
    may_reach_edge = problem.predictor.is_linear and np.isfinite(problem.edges).any()
    if may_reach_edge and (run := fit_on_edges(problem, starts.blocks, starts(0), starts.rows)):
        return conclude(problem, run, starts.blocks, [run.deviance])
    return search(starts, starts, *_numbers_of_starts(starts))


def _numbers_of_starts(starts: Starts) -> tuple[int, int]:
    """The starts to try in any case, and the most to try if they end at different optima."""
    if starts.predictor.is_linear:
        return 1, 1
    if starts.problem.starts is not None:
        return starts.problem.starts, starts.problem.starts
    if not (starts.unset & ~starts.linear).any():
        return 1, 1
    operations = starts.blocks.cost + 300 * starts.predictor.entries[0].size
    return (6, 24) if operations < _CHEAP else (3, 8)


def search(starts: Starts, start: Callable[[int], Floats], least: int, most: int) -> Estimates:
    """The best fit from `least` to `most` of the starting points that `start` gives by number."""
    problem = starts.problem
    run, optima = guarded_search(starts, start, least, most)
    if problem.predictor.is_linear and not (starts.unset | problem.fixed).all():
        run = _better_than_given_start(starts, start(0), run)
        optima = (run.deviance,)
    estimates = conclude(problem, run, starts.blocks, optima)
    return mark_saturated(problem, starts.blocks, estimates, run.rows)


def _better_than_given_start(starts: Starts, given: Floats, run: Run) -> Run:
    """`run`, or a better one if a poor `given` start has left it where the link is flat."""
    problem = starts.problem
    without_start = replace(problem, start=np.where(problem.fixed, problem.start, np.nan))
    default = Starts(without_start, starts.blocks, starts.rows)(0)
    descent = Descent(problem, starts.blocks, default, starts.rows)
    if not descent.deviance < problem.deviance_at(given, starts.rows):
        return run
    other = descent.run(problem.control.max_iter)
    return other if other.deviance < run.deviance - BETTER * abs(run.deviance) else run


def conclude(problem: Problem, run: Run, blocks: Blocks, optima: Sequence[float] = ()) -> Estimates:
    """The estimates at the end of a run."""
    rank = nominal_rank = information_at(problem, blocks, run.parameters, run.rows).rank()
    counted = problem.weights > 0
    boundary = counted & ~run.rows
    if boundary.any():
        jacobian = problem.predictor.jacobian(run.parameters, counted.astype(float))
        linear = problem.predictor.is_linear
        nominal_rank = Information(jacobian, blocks, problem.fixed, linear=linear).rank()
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
    state = estimates.values, rows, estimates.diverging
    inverse = information_at(problem, blocks_of(problem), *state).inverse(exact=True)
    return Parameters(estimates.values, inverse)

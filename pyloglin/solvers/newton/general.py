"""Fit any model written in terms: several starts, the best descent, and its rank."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pyloglin import limits
from pyloglin.algebra.estimates import Estimates, Parameters
from pyloglin.algebra.problem import ON_EDGE, Problem
from pyloglin.algebra.rebasing import rebase
from pyloglin.arrays import Floats, Mask
from pyloglin.errors import ModelError
from pyloglin.solvers.boundary import separation as limiting
from pyloglin.solvers.boundary.saturation import mark_flat, mark_saturated
from pyloglin.solvers.linalg.blocks import Blocks, find_blocks
from pyloglin.solvers.linalg.information import Information, can_refactor
from pyloglin.solvers.newton.barrier import slide_along_edges
from pyloglin.solvers.newton.descent import Descent, Run, information_at
from pyloglin.solvers.newton.multistart import Attempt, best_of, descend
from pyloglin.solvers.newton.screening import scout, sharpen
from pyloglin.solvers.newton.starts import Starts

_CHEAP = 3e7  # operations a factorization
_MOST_UNBLOCKED = 1500  # parameters


def blocks_of(problem: Problem) -> Blocks:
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
    root = predictor.jacobian(np.zeros(predictor.size), (problem.weights > 0).astype(float))
    if not Information(root, blocks, problem.fixed).blocks_hide_rank():
        return blocks
    if predictor.size > _MOST_UNBLOCKED or not can_refactor(predictor.rows, predictor.size):
        raise ModelError(
            "Within some groups, columns are too nearly collinear to fit in a model this large. "
            "Centre covariates that lie far from 0, such as dates, or use poly() for powers."
        )
    return Blocks(np.zeros(0, np.intp), (), np.arange(predictor.size))


def fit_general(problem: Problem) -> Estimates:
    rebased = rebase(problem)
    return rebased.restore(_fit(rebased.problem))


def starts_of(problem: Problem) -> Starts:
    rows = limiting.plainly_free(problem, limiting.escapes(problem))
    return Starts(problem, blocks_of(problem), rows)


def _fit(problem: Problem) -> Estimates:
    starts = starts_of(problem)
    blocks, rows = starts.blocks, starts.rows
    may_slide = problem.predictor.is_linear and np.isfinite(problem.edges).any()
    if may_slide and (on_edge := slide_along_edges(problem, blocks, starts(0), rows)):
        return conclude(problem, on_edge, blocks, [on_edge.deviance])
    return search(starts, starts, *_how_many(problem, blocks, starts))


def search(starts: Starts, start: Callable[[int], Floats], least: int, most: int) -> Estimates:
    """The best fit from `least` to `most` numbered starts, and from any that scouting finds."""
    problem, blocks, rows = starts.problem, starts.blocks, starts.rows

    def attempt(number: int, rival: Run | None) -> Attempt:
        return descend(Descent(problem, blocks, start(number), rows), rival)

    scouted = scout(starts) if problem.starts is None and least > 1 else []
    further = [Descent(problem, blocks, values, rows) for values in scouted]
    run, optima = best_of(problem, attempt, least, most, starts.null_deviance, further)
    if problem.predictor.is_linear and not (starts.open | problem.fixed).all():
        run = _unless_stranded(problem, blocks, rows, start(0), run)
        optima = (run.deviance,)
    run = sharpen(problem, blocks, run) if further else run
    found = conclude(problem, run, blocks, (run.deviance, *optima[1:]))
    return mark_flat(problem, mark_saturated(problem, blocks, run, found))


def _unless_stranded(problem: Problem, blocks: Blocks, rows: Mask, given: Floats, run: Run) -> Run:
    """`run`, or a better one if a poor `given` start has left it where the link is flat."""
    unstarted = replace(problem, start=np.where(problem.fixed, problem.start, np.nan))
    descent = Descent(problem, blocks, Starts(unstarted, blocks, rows)(0), rows)
    if not descent.deviance < problem.deviance(problem.predictor(given), rows):
        return run
    other = descent.run(problem.control.max_iter)
    return other if other.deviance < run.deviance - 1e-9 * abs(run.deviance) else run


def _how_many(problem: Problem, blocks: Blocks, starts: Starts) -> tuple[int, int]:
    """The starts to try in any case, and the most to try if they end at different optima."""
    if problem.predictor.is_linear:
        return 1, 1
    if problem.starts is not None:
        return problem.starts, problem.starts
    if not (starts.open & ~starts.linear).any():
        return 1, 1
    return (6, 24) if blocks.cost + 300 * problem.predictor.entries[0].size < _CHEAP else (3, 8)


def conclude(problem: Problem, run: Run, blocks: Blocks, optima: Sequence[float] = ()) -> Estimates:
    """The estimates at the end of a run."""
    rank = nominal = information_at(problem, blocks, run.values, run.rows).inverse(exact=True).rank
    counted = problem.weights > 0
    boundary = counted & ~run.rows
    if boundary.any():
        root = problem.predictor.jacobian(run.values, counted.astype(float))
        linear = problem.predictor.is_linear
        nominal = Information(root, blocks, problem.fixed, linear=linear).inverse(exact=True).rank
    eta = problem.predictor(run.values)
    mean = np.where(boundary, problem.response, problem.mean(eta))
    on_edge = problem.edge_gaps(eta) < ON_EDGE
    mean[on_edge] = problem.response[on_edge].clip(1e-300, 1 - 2e-16)  # variances stay above 0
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

"""Give each starting point a short trial, and carry the best one on to convergence."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from pyloglin.algebra.estimates import Control
from pyloglin.algebra.problem import Problem
from pyloglin.progress import enter_stage
from pyloglin.solvers.newton.barrier import fit_on_edges
from pyloglin.solvers.newton.descent import FIRST_DAMPING, Descent, Run

# Iterations that each start gets. Only the best goes on past them.
_TRIAL = 80
# A descent is reviewed after each round of so many iterations.
_ROUND = 10
# It is given up if, at its present pace, it needs more rounds than this to catch the best so far.
_MOST_ROUNDS_BEHIND = 30
# After so many iterations, growing parameters diverge if a round gains less than this share.
LONG_RUN = 200
_NO_GAIN = 1e-5
# A mean this near an edge, as a share of the typical mean, calls for the barrier method.
_NEAR_EDGE = 1e-4
# Relative differences in deviance. Two optima are distinct beyond the first. Of one optimum, a run
# is better than another beyond the second. Within the third, nothing but rounding has changed.
_DISTINCT = 1e-6
BETTER = 1e-9
_UNCHANGED = 1e-12


@dataclass(frozen=True, eq=False)
class Attempt:
    """Where one start's trial led, and how to carry it to the end should it prove the best."""

    run: Run
    finish: Callable[[], Run]


def descend(descent: Descent, most: int, rival: Run | None = None) -> Run:
    """Descend for up to `most` iterations in all, or until it is plainly of no use to go on."""
    problem = descent.problem
    may_try_barrier = not descent.predictor.is_linear  # a linear model has tried it already
    # A user who raises max_iter wants the iterations, even if the parameters seem to diverge.
    may_stop_early = problem.control.max_iter <= Control.max_iter
    while True:
        previous_deviance = descent.deviance
        goal = min(descent.iterations + _ROUND, most)
        run = descent.run(goal)
        if may_try_barrier and (problem.edge_gaps(descent.eta) < _NEAR_EDGE).any():
            may_try_barrier = False
            on_edge = fit_on_edges(problem, run.parameters, run.rows)
            as_good = run.deviance * (1 + _DISTINCT) + _DISTINCT * problem.typical
            if on_edge and on_edge.deviance < as_good:
                return on_edge
        gain = previous_deviance - run.deviance
        ended = run.converged or descent.iterations < goal or goal == most
        diverges = goal >= LONG_RUN and run.diverging.any() and gain < _NO_GAIN * run.deviance
        if ended or (diverges and may_stop_early) or (rival and _beaten(run, gain, rival)):
            return run


def _beaten(run: Run, gain: float, rival: Run) -> bool:
    """Whether a run that gained so much in its last round is unlikely to catch its `rival`."""
    behind = run.deviance - rival.deviance
    iterations = run.convergence.iterations
    # Give up on a start that still trails an unconverged best one: both probably diverge alike.
    if iterations >= 3 * _ROUND and behind > 0 and not rival.converged:
        return True
    within_reach = max(_MOST_ROUNDS_BEHIND * gain, _DISTINCT * abs(rival.deviance))
    return iterations > _ROUND and behind > within_reach


def give_trial(descent: Descent, rival: Run | None = None) -> Attempt:
    """Give a start its trial. `rival` is the best run from the starts before it."""
    most = descent.problem.control.max_iter
    trial = descend(descent, min(_TRIAL, most), rival)

    def finish() -> Run:
        run = trial if trial.converged else descend(descent, most)
        by_barrier = run.parameters is not descent.parameters
        if run.converged and not (by_barrier or descent.exact or run.diverging.any()):
            return _confirm(descent, run)
        return run

    return Attempt(trial, finish)


def _confirm(descent: Descent, run: Run) -> Run:
    """Go on from a converged run, in two ways that can reveal a lower deviance."""
    # Cross-products can hide a weakly determined direction.
    descent.exact = True
    descent.change = np.inf
    exact = descent.run(descent.iterations + _TRIAL)
    if not exact.converged:
        return exact if 0 < exact.deviance < run.deviance * (1 - BETTER) else run
    # The information may be singular at the optimum of a model that fits badly. An undamped Newton
    # step is then all in the singular direction, and short, so damped steps are tried.
    run = exact
    most = descent.problem.control.max_iter if descent.use_observed_information else 0
    while descent.iterations < most and not run.diverging.any():
        descent.damping = FIRST_DAMPING
        descent.change = np.inf
        damped = descent.run(descent.iterations + _ROUND)
        if not (damped.converged and damped.deviance < run.deviance * (1 - _UNCHANGED)):
            break
        run = damped
    return run


def _distinct(deviances: Iterable[float], scale: float) -> tuple[float, ...]:
    """The deviances of distinct optima, least first."""
    distinct: list[float] = []
    for deviance in sorted(deviances):
        if not distinct or deviance - distinct[-1] > _DISTINCT * deviance + BETTER * scale:
            distinct.append(deviance)
    return tuple(distinct)


def _leader(tried: Sequence[Attempt]) -> Run | None:
    valid = (attempt.run for attempt in tried if attempt.run.deviance < np.inf)
    return min(valid, key=lambda run: run.deviance, default=None)


def best_of(
    problem: Problem,
    try_start: Callable[[int, Run | None], Attempt],
    least: int,
    most: int,
    scale: float,
    further: int = 0,
) -> tuple[Run, tuple[float, ...]]:
    """The best run and the deviances of all optima, from `least` starts, or `most` if they differ.

    `try_start` takes a start's number and the best run so far. So many `further` starts, numbered
    from `most`, are tried in any case. `scale` is a large deviance, such as the null deviance.
    """
    tried: list[Attempt] = []
    for number in range(most):
        leader = _leader(tried)
        if number == least:
            agree = len(_distinct((attempt.run.deviance for attempt in tried), scale)) < 2
            # A limit at infinity draws in many starts, though a better optimum may exist.
            if agree and not (leader and leader.diverging.any()):
                break
        if most > 1:
            enter_stage(f"start {number + 1} of {least if number < least else most}")
        tried.append(try_start(number, leader))
    for number in range(most, most + further):
        tried.append(try_start(number, _leader(tried)))
    if (leader := _leader(tried)) is None:
        raise problem.family.no_valid_start()
    # Among equals the first that converged wins, so that rounding cannot change the parameters.
    slack = BETTER * abs(leader.deviance) + _UNCHANGED * abs(scale)
    equals = [attempt for attempt in tried if attempt.run.deviance <= leader.deviance + slack]
    if len(tried) > 1:
        enter_stage("best start")
    run = max(equals, key=lambda attempt: attempt.run.converged).finish()
    others = [attempt.run.deviance for attempt in tried if attempt.run.converged]
    return run, _distinct([run.deviance, *others], scale)

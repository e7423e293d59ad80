"""Choose among the optima that several starting points lead to."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyloglin.algebra.estimates import Control
from pyloglin.algebra.problem import Problem
from pyloglin.progress import enter_stage
from pyloglin.solvers.newton.barrier import slide_along_edges
from pyloglin.solvers.newton.descent import Descent, Run
from pyloglin.solvers.newton.poles import held_at_pole
from pyloglin.solvers.newton.restarts import at_the_brink, from_the_other_side

# Iterations that each start gets. Only the best goes on past them.
_TRIAL = 80
# A trial is reviewed after each stretch, and given up if at its present pace it would need more
# than so many stretches to catch the best start before it.
_STRETCH, _HOPELESS = 10, 30
# Iterations after which parameters that still grow, for next to no gain, are said to run off.
_LONG = 200


@dataclass(frozen=True, eq=False)
class Attempt:
    """Where one start led, and how to carry it to the end should it prove the best."""

    run: Run
    finish: Callable[[], Run]


def _go(descent: Descent, most: int, rival: Run | None = None) -> Run:
    """Descend for up to `most` iterations in all, or along an edge once one is touched."""
    problem, slid = descent.problem, descent.predictor.is_linear
    while True:
        before, goal = descent.deviance, min(descent.iterations + _STRETCH, most)
        run = descent.run(goal)
        ended = run.convergence.converged or descent.iterations < goal or goal == most
        if not slid and (problem.edge_gaps(descent.eta) < 1e-4).any():
            slid, found = True, slide_along_edges(problem, descent.blocks, run.values, run.rows)
            if found and found.deviance < run.deviance * (1 + 1e-6) + 1e-6 * problem.typical:
                return found
        gain = before - run.deviance
        hopeless = False
        if rival is not None:
            behind = run.deviance - rival.deviance
            hopeless = behind > max(_HOPELESS * gain, 1e-6 * abs(rival.deviance))
            # Two crawls are likely to have one limit, and a finite optimum is reached sooner.
            hopeless |= goal >= 3 * _STRETCH and behind > 0 and not rival.convergence.converged
        endless = goal >= _LONG and run.diverging.any() and gain < 1e-5 * run.deviance
        patient = problem.control.max_iter > Control.max_iter
        if ended or (hopeless and goal > _STRETCH) or (endless and not patient):
            return run if run.convergence.converged else held_at_pole(problem, descent.blocks, run)


def descend(descent: Descent, rival: Run | None = None) -> Attempt:
    """Give a start its trial. `rival` is the best run from the starts before it."""
    most = descent.problem.control.max_iter
    trial = _go(descent, min(_TRIAL, most), rival)

    def finish() -> Run:
        run = trial if trial.convergence.converged else _go(descent, most)
        if run.values is not descent.values:  # found along an edge
            return run
        if run.convergence.converged and not (descent.exact or run.diverging.any()):
            run = _without_cross_products(descent, run)
        if run.convergence.converged or descent.iterations < _LONG:
            return run
        return _past_infinity(descent, run)

    return Attempt(trial, finish)


def _without_cross_products(descent: Descent, run: Run) -> Run:
    """Go on from a converged run, since cross-products can hide a weak direction from it."""
    descent.exact, descent.change = True, np.inf
    better = descent.run(descent.iterations + _TRIAL)
    if better.convergence.converged:
        return _confirmed(descent, better)
    return better if 0 < better.deviance < run.deviance * (1 - 1e-9) else run


def _past_infinity(descent: Descent, run: Run) -> Run:
    """Go on from a crawl, if the deviance is lower at or beyond the limit that it heads for."""
    beyond = from_the_other_side(descent.problem, descent.blocks, run, descent.halfway)
    if beyond is None:
        return run
    found = _go(beyond, max(descent.problem.control.max_iter // 3, _LONG))
    # Nearer the limit the parameters grow too slowly to be seen doing so, or seem to have settled.
    if found.convergence.converged and at_the_brink(descent.problem, descent.blocks, found, run):
        found = replace(found, convergence=replace(found.convergence, converged=False))
    if found.convergence.converged or found.diverging.any():
        return found
    return replace(found, diverging=run.diverging)


def _confirmed(descent: Descent, run: Run) -> Run:
    """Go on from a converged run for as long as damped steps find a lower deviance.

    Where a model cannot reach the data its optimum may lie on a fold, at which the information is
    singular. An undamped Newton step is then all in that one direction, and short.
    """
    most = descent.problem.control.max_iter
    while descent.newton and descent.iterations < most and not run.diverging.any():
        descent.damping, descent.change = 1e-5, np.inf
        again = descent.run(descent.iterations + _STRETCH)
        if not (again.convergence.converged and again.deviance < run.deviance * (1 - 1e-12)):
            break
        run = again
    return run


def distinct(deviances: Iterable[float], scale: float) -> tuple[float, ...]:
    """The deviances that differ by more than rounding, least first. `scale` is the data's."""
    found: list[float] = []
    for deviance in sorted(deviances):
        if not found or deviance - found[-1] > 1e-6 * deviance + 1e-9 * scale:
            found.append(deviance)
    return tuple(found)


def best_of(
    problem: Problem,
    attempt: Callable[[int, Run | None], Attempt],
    least: int,
    most: int,
    scale: float,
    further: Sequence[Descent] = (),
) -> tuple[Run, tuple[float, ...]]:
    """The best run and all the optima met, from `least` starts, or `most` if those disagree.

    The `further` descents are tried after them in any case.
    """
    tried: list[Attempt] = []
    best, lowest = None, np.inf
    for number in range(max(least, most)):
        if number == least:
            alike = len(distinct((each.run.deviance for each in tried), scale)) < 2
            # A flat stretch at infinity draws in many starts, though a better optimum may exist.
            if alike and not (best and best.diverging.any()):
                break
        if most > 1:
            enter_stage(f"start {number + 1} of {least if number < least else most}")
        tried.append(attempt(number, best))
        if tried[-1].run.deviance < lowest:
            best, lowest = tried[-1].run, tried[-1].run.deviance
    for descent in further:
        tried.append(descend(descent, best))
        if tried[-1].run.deviance < lowest:
            best, lowest = tried[-1].run, tried[-1].run.deviance
    if not np.isfinite(lowest):
        raise problem.family.no_valid_start()
    # Among equals the first that converged wins, so that rounding cannot change the parameters.
    slack = 1e-9 * abs(lowest) + 1e-12 * abs(scale)
    equals = [each for each in tried if each.run.deviance <= lowest + slack]
    if len(tried) > 1:
        enter_stage("best start")
    run = max(equals, key=lambda each: each.run.convergence.converged).finish()
    others = [each.run.deviance for each in tried if each.run.convergence.converged]
    return run, distinct([run.deviance, *others], scale)

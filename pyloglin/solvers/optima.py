"""Choose among the optima that several starting points lead to."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from pyloglin.algebra.problem import Problem
from pyloglin.errors import ModelError
from pyloglin.solvers.newton import Descent, Run

# Iterations that each start gets. Only the best goes on past them.
_TRIAL = 80


@dataclass(frozen=True, eq=False)
class Attempt:
    """Where one start led, and how to carry it to the end should it prove the best."""

    run: Run
    finish: Callable[[], Run]


def descend(descent: Descent) -> Attempt:
    most = descent.problem.control.max_iter
    trial = descent.run(min(_TRIAL, most))

    def finish() -> Run:
        run = trial if trial.convergence.converged else descent.run(most)
        if descent.exact or not run.convergence.converged or run.diverging.any():
            return run
        # Cross-products can hide a weak direction from the iterations, so go on without them.
        descent.exact, descent.change = True, np.inf
        better = descent.run(descent.iterations + _TRIAL)
        gained = 0 < better.deviance < run.deviance * (1 - 1e-9)
        return better if better.convergence.converged or gained else run

    return Attempt(trial, finish)


def distinct(deviances: Iterable[float], scale: float) -> tuple[float, ...]:
    """The deviances that differ by more than rounding, least first. `scale` is the data's."""
    found: list[float] = []
    for deviance in sorted(deviances):
        if not found or deviance - found[-1] > 1e-6 * deviance + 1e-9 * scale:
            found.append(deviance)
    return tuple(found)


def best_of(
    problem: Problem, attempt: Callable[[int], Attempt], least: int, most: int, scale: float
) -> tuple[Run, tuple[float, ...]]:
    """The best run and all the optima met, from `least` starts, or `most` if those disagree."""
    tried = [attempt(number) for number in range(least)]
    if len(distinct((each.run.deviance for each in tried), scale)) > 1:
        tried += [attempt(number) for number in range(least, most)]
    lowest = min(each.run.deviance for each in tried)
    if not np.isfinite(lowest):
        raise ModelError(
            f"No starting values give valid means for the {problem.family.name} family with the "
            f"{problem.family.link_name} link. Pass a valid start=, or choose another link."
        )
    # Among equals the first that converged wins, so that rounding cannot change the parameters.
    slack = 1e-9 * abs(lowest) + 1e-12 * abs(scale)
    equals = [each for each in tried if each.run.deviance <= lowest + slack]
    run = max(equals, key=lambda each: each.run.convergence.converged).finish()
    others = [each.run.deviance for each in tried if each.run.convergence.converged]
    return run, distinct([run.deviance, *others], scale)

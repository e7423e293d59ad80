"""The search from several starts, with the safeguards that awkward nonlinear models need.

No other module applies `screening`, `poles` or `restarts`. Before adding a safeguard, measure its
gain as `python -m differential.safeguards` does.
"""

from collections.abc import Callable
from dataclasses import replace

from pyloglin.arrays import Floats
from pyloglin.solvers.newton.descent import Descent, Run
from pyloglin.solvers.newton.multistart import LONG_RUN, Attempt, best_of, descend, give_trial
from pyloglin.solvers.newton.poles import hold_at_pole
from pyloglin.solvers.newton.restarts import falsely_converged, restart
from pyloglin.solvers.newton.screening import screen_starts, steepen
from pyloglin.solvers.newton.starts import Starts


def guarded_search(
    starts: Starts, start: Callable[[int], Floats], least: int, most: int
) -> tuple[Run, tuple[float, ...]]:
    """`best_of` the starts that `start` gives by number, and of any that screening finds."""
    problem = starts.problem
    screened = screen_starts(starts) if problem.starts is None and least > 1 else []

    def try_start(number: int, rival: Run | None) -> Attempt:
        parameters = start(number) if number < most else screened[number - most]
        return guarded_trial(Descent(problem, parameters, starts.rows), rival)

    run, optima = best_of(problem, try_start, least, most, starts.null_deviance, len(screened))
    if screened:
        run = steepen(problem, run)
    return run, (run.deviance, *optima[1:])


def guarded_trial(descent: Descent, rival: Run | None) -> Attempt:
    """`give_trial`, with a run that does not converge held at its pole or restarted."""
    attempt = give_trial(descent, rival)

    def finish() -> Run:
        run = hold_at_pole(descent, attempt.finish())
        held = run.parameters is not descent.parameters
        if run.converged or held or descent.iterations < LONG_RUN:
            return run
        return _restarted(descent, run)

    return Attempt(hold_at_pole(descent, attempt.run), finish)


def _restarted(descent: Descent, diverging_run: Run) -> Run:
    """The end of a descent from beyond the limit that a run tends to, if that is lower."""
    if (beyond := restart(descent, diverging_run)) is None:
        return diverging_run
    run = hold_at_pole(beyond, descend(beyond, max(beyond.problem.control.max_iter // 3, LONG_RUN)))
    # Nearer the limit the parameters seem to have converged, or grow too slowly for it to be seen.
    if run.converged and falsely_converged(beyond, run, diverging_run):
        run = replace(run, convergence=replace(run.convergence, converged=False))
    if run.converged or run.diverging.any():
        return run
    return replace(run, diverging=diverging_run.diverging)

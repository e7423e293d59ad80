"""Carry a descent through infinity.

In a product, one factor may grow without end while another tends to 0, as in a + b exp(cx) when
the curve is bent the wrong way. The deviance is smooth in the reciprocal of the growing factor, so
it often goes on falling where that factor has the other sign, which no finite step reaches.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from pyloglin.algebra.problem import Problem
from pyloglin.arrays import Floats
from pyloglin.solvers.blocks import Blocks
from pyloglin.solvers.newton import Descent, Run

_MOST_ENTRIES = 50_000  # in the Jacobian
_MOST_DIGITS = 6


def from_the_other_side(problem: Problem, blocks: Blocks, run: Run) -> Descent | None:
    """A descent from beyond the infinity that `run` heads for, if the deviance is lower there."""
    predictor = problem.predictor
    free = predictor.nonlinear & ~predictor.saturating & ~problem.fixed
    if run.diverging.any():
        free &= run.diverging
    whole = (run.rows == (problem.weights > 0)).all()
    if not (free.any() and whole) or predictor.rows * predictor.size > _MOST_ENTRIES:
        return None
    far = int(np.argmax(np.where(free, np.abs(run.values), -1)))
    held = replace(problem, fixed=problem.fixed | (np.arange(free.size) == far))
    best = run

    def profile(power: float) -> float:
        """The least deviance with the far parameter's sign changed, and `power` digits fewer."""
        nonlocal best
        values = _matched(held, best, far, -run.values[far] / 10**power)
        descent = Descent(held, blocks, values, run.rows)
        descent.exact = True
        found = descent.run(10 if descent.deviance < 2 * run.deviance else 0)
        if (found.rows != run.rows).any() or not found.deviance < 2 * run.deviance:
            return 2 * run.deviance
        best = found if found.deviance < best.deviance else best
        return found.deviance

    power = min(range(_MOST_DIGITS), key=profile)
    if best is run:
        return None
    # The valley is too narrow and curved for steps in all the parameters to go far along it.
    minimize_scalar(profile, bounds=(power - 1, power + 1), method="bounded")
    descent = Descent(problem, blocks, best.values, run.rows)
    descent.exact = True
    return descent


def _matched(held: Problem, run: Run, far: int, value: float) -> Floats:
    """Parameters with `value` in the place `far`, and as nearly as may be the run's predictor."""
    predictor, values = held.predictor, run.values.copy()
    target, values[far] = predictor(run.values), value
    # The other factors move first, since they alone can undo the change of sign.
    own = (leaf for leaf in predictor.leaves if leaf.start <= far < leaf.columns.stop)
    others = ~(held.fixed | predictor.covered(*own))
    for free in (others, others, ~held.fixed):
        with np.errstate(all="ignore"):
            gap = (target - predictor(values))[run.rows]
            design = predictor.jacobian(values).toarray()[run.rows][:, free]
            sizes = np.linalg.norm(design, axis=0).clip(1e-150)
        if not (free.any() and np.isfinite(gap).all() and np.isfinite(sizes).all()):
            break
        values[free] += np.linalg.lstsq(design / sizes, gap, rcond=1e-11)[0] / sizes
    return values

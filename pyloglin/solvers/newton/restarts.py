"""Carry a descent through infinity.

In a product, one factor may grow without end while another tends to 0, as in a + b exp(cx) when
the curve is bent the wrong way. The deviance is smooth in the reciprocal of the growing factor, so
it often goes on falling where that factor has the other sign, which no finite step reaches.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from pyloglin.algebra.problem import Problem
from pyloglin.algebra.terms import Linear, Product, nodes
from pyloglin.arrays import Floats, Mask
from pyloglin.solvers.boundary import separation as limiting
from pyloglin.solvers.linalg.blocks import Blocks
from pyloglin.solvers.newton.descent import Descent, Run, information_at

_MOST_ENTRIES = 50_000  # in the Jacobian
_MOST_DIGITS = 6
_LEAPS = (2, 5, 12, 30, 80)  # in units of the way that the factor has come since `earlier`


def from_the_other_side(
    problem: Problem, blocks: Blocks, run: Run, earlier: Floats
) -> Descent | None:
    """A descent from beyond the infinity that `run` heads for, if the deviance is lower there.

    `earlier` are the parameters some way back along the run.
    """
    if problem.predictor.rows * problem.predictor.size > _MOST_ENTRIES:
        return None
    values = _by_reflecting(problem, blocks, run)
    values = _by_leaping(problem, blocks, run, earlier) if values is None else values
    if values is None:
        return None
    descent = Descent(problem, blocks, values, run.rows)
    descent.exact = True
    return descent


def at_the_brink(problem: Problem, blocks: Blocks, found: Run, before: Run) -> bool:
    """Whether `found` settled only because it is too near infinity for a step to go further.

    Then the score still promises a gain, unless the way on is lost to rounding altogether.
    """
    here, there = (
        information_at(problem, blocks, run.values, found.rows).inverse(exact=True)
        for run in (found, before)
    )
    scores = problem.working(problem.predictor(found.values), found.rows)[1]
    promise = here.variances(problem.predictor.transposed_times(found.values, scores)[None])[0]
    return bool(here.rank < there.rank or promise > 1e-10 * before.deviance)


def _by_leaping(problem: Problem, blocks: Blocks, run: Run, earlier: Floats) -> Floats | None:
    """Carry one factor straight on past its limit, and fit the other parameters to it.

    While its partners grow, a factor tends to a direction that the model's other terms can cancel,
    as phi does to a constant. Only that direction matters, and it passes the limit unharmed.
    """
    predictor, best = problem.predictor, run
    # Rows that a factor sent to their end would go the other way once it has changed sign.
    if (limiting.plainly_free(problem, limiting.escapes(problem)) & ~run.rows).any():
        return None
    products = (node for node in nodes(predictor.term) if isinstance(node, Product))
    factors = (part for node in products for part in node.parts if isinstance(part, Linear))
    for leaf in dict.fromkeys(factors):
        own, sizes = predictor.covered(leaf), np.sqrt(leaf.matrix.power(2).sum(axis=0))
        now, then = run.values[own], earlier[own]
        if (own & problem.fixed).any() or not ((sizes * now).any() and (sizes * then).any()):
            continue
        stride = now - then * np.linalg.norm(sizes * now) / np.linalg.norm(sizes * then)
        held = replace(problem, fixed=problem.fixed | own)
        for leap in _LEAPS:
            values = run.values.copy()
            values[own] += leap * stride
            found = _settled(held, blocks, run, _matched(held, run, values, own))
            best = found if found and found.deviance < best.deviance else best
    return None if best is run else best.values


def _settled(held: Problem, blocks: Blocks, run: Run, values: Floats) -> Run | None:
    """A few steps from `values`; None if they are far worse than `run`, or lose rows."""
    descent = Descent(held, blocks, values, run.rows)
    descent.exact = True
    found = descent.run(10 if descent.deviance < 2 * run.deviance else 0)
    return found if (found.rows == run.rows).all() and found.deviance < 2 * run.deviance else None


def _by_reflecting(problem: Problem, blocks: Blocks, run: Run) -> Floats | None:
    """Bring the largest parameter back from the other sign, and fit the others to it."""
    predictor = problem.predictor
    free = predictor.nonlinear & ~predictor.saturating & ~problem.fixed
    if run.diverging.any():
        free &= run.diverging
    whole = (run.rows == (problem.weights > 0)).all()
    if not (free.any() and whole):
        return None
    far = int(np.argmax(np.where(free, np.abs(run.values), -1)))
    held = replace(problem, fixed=problem.fixed | (np.arange(free.size) == far))
    own = (leaf for leaf in predictor.leaves if leaf.start <= far < leaf.columns.stop)
    beside, best = predictor.covered(*own), run

    def profile(power: float) -> float:
        """The least deviance with the far parameter's sign changed, and `power` digits fewer."""
        nonlocal best
        values = best.values.copy()
        values[far] = -run.values[far] / 10**power
        found = _settled(held, blocks, run, _matched(held, best, values, beside))
        if found is None:
            return 2 * run.deviance
        best = found if found.deviance < best.deviance else best
        return found.deviance

    power = min(range(_MOST_DIGITS), key=profile)
    if best is run:
        return None
    # The valley is too narrow and curved for steps in all the parameters to go far along it.
    minimize_scalar(profile, bounds=(power - 1, power + 1), method="bounded")
    return best.values


def _matched(held: Problem, run: Run, values: Floats, moved: Mask) -> Floats:
    """Change the free `values` in place, to give as nearly as may be the run's predictor."""
    predictor = held.predictor
    target = predictor(run.values)
    # The other factors go first, since they alone can undo what was done to the one `moved`.
    others = ~(held.fixed | moved)
    for free in (others, others, ~held.fixed):
        with np.errstate(all="ignore"):
            gap = (target - predictor(values))[run.rows]
            design = predictor.jacobian(values).toarray()[run.rows][:, free]
            sizes = np.linalg.norm(design, axis=0).clip(1e-150)
        if not (free.any() and np.isfinite(gap).all() and np.isfinite(sizes).all()):
            break
        values[free] += np.linalg.lstsq(design / sizes, gap, rcond=1e-11)[0] / sizes
    return values

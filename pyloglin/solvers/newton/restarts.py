"""If a parameter diverges, restart with its sign reversed, where a better fit may lie.

In a product, one factor may grow without end while another tends to 0, as in a + b exp(cx) when
the curve is bent the wrong way. The deviance is smooth in the reciprocal of the growing factor, so
it often goes on falling where that factor has the other sign, which no finite step reaches.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from pyloglin.algebra.numerics import LARGEST_ROOT
from pyloglin.algebra.terms import Linear, Product, nodes
from pyloglin.arrays import Floats, Mask
from pyloglin.solvers.boundary.separation import unseparated_rows
from pyloglin.solvers.linalg.blocked import BlockedProblem
from pyloglin.solvers.newton.descent import Descent, Run

# The Jacobian is made dense, so a model with more entries in it is not restarted.
_MOST_ENTRIES = 50_000
# A reversed parameter is tried at its own size, and smaller by fewer powers of 10 than this.
_MOST_DIGITS = 6
# How far to extrapolate a factor, in multiples of its change over the second half of the run.
_EXTRAPOLATIONS = (2, 5, 12, 30, 80)
# A score statistic above this share of the deviance shows that a run has not converged.
_SCORE_LEFT = 1e-10
# The least relative singular value that counts when the predictor is matched.
_SINGULAR = 1e-11


def restart(descent: Descent, run: Run) -> Descent | None:
    """A descent from beyond the limit that `run` tends to, if the deviance is lower there."""
    problem = descent.problem
    if problem.predictor.rows * problem.predictor.size > _MOST_ENTRIES:
        return None
    best = _reverse_largest(problem, run)
    if best is run:
        halfway = descent.history[len(descent.history) // 2]
        best = _extrapolate_factor(problem, run, halfway)
    if best is run:
        return None
    return Descent(problem, best.parameters, run.rows, exact=True)


def falsely_converged(descent: Descent, run: Run, before_restart: Run) -> bool:
    """Whether `run` stopped only because its parameters are too large for a step to change them.

    Then the score still predicts a gain, or else rounding has cost the information some rank.
    """
    now, before = (
        descent.problem.information_at(parameters, run.rows).inverse(exact=True)
        for parameters in (run.parameters, before_restart.parameters)
    )
    score_statistic = now.variances(descent.problem.score_at(run.parameters, run.rows)[None])[0]
    return bool(now.rank < before.rank or score_statistic > _SCORE_LEFT * before_restart.deviance)


def _reverse_largest(problem: BlockedProblem, run: Run) -> Run:
    """The best profile fit with the largest parameter's sign reversed; `run` if none is better."""
    predictor = problem.predictor
    candidates = predictor.nonlinear & ~predictor.saturating & ~problem.fixed
    if run.diverging.any():
        candidates &= run.diverging
    if not (candidates.any() and (run.rows == (problem.weights > 0)).all()):
        return run
    largest = int(np.argmax(np.where(candidates, np.abs(run.parameters), -1)))
    profile = replace(problem, fixed=problem.fixed | (np.arange(candidates.size) == largest))
    its_leaves = (leaf for leaf in predictor.leaves if leaf.start <= largest < leaf.columns.stop)
    factor = predictor.covered(*its_leaves)
    best = run

    def profile_deviance(digits: float) -> float:
        """The least deviance with the parameter reversed, and smaller by so many `digits`."""
        nonlocal best
        parameters = best.parameters.copy()
        parameters[largest] = -run.parameters[largest] / 10**digits
        refit = _refit(profile, run, _match_predictor(profile, best, parameters, factor))
        if refit is None:
            return 2 * run.deviance
        if refit.deviance < best.deviance:
            best = refit
        return refit.deviance

    digits = min(range(_MOST_DIGITS), key=profile_deviance)
    if best is not run:
        # The valley is too narrow and curved for steps in all the parameters to go far along it.
        minimize_scalar(profile_deviance, bounds=(digits - 1, digits + 1), method="bounded")
    return best


def _extrapolate_factor(problem: BlockedProblem, run: Run, earlier: Floats) -> Run:
    """The best profile fit with one factor carried past its limit; `run` if none is better.

    While its partners grow, a factor tends to a direction that the model's other terms can cancel,
    as phi does to a constant. That direction has a finite limit, and so can be extrapolated.
    """
    # Rows that a factor has separated would go the other way once it has changed sign.
    if (unseparated_rows(problem) & ~run.rows).any():
        return run
    best = run
    products = (node for node in nodes(problem.predictor.term) if isinstance(node, Product))
    factors = (part for node in products for part in node.parts if isinstance(part, Linear))
    for leaf in dict.fromkeys(factors):
        factor = problem.predictor.covered(leaf)
        lengths = np.sqrt(leaf.matrix.power(2).sum(axis=0))
        size_now = np.linalg.norm(lengths * run.parameters[factor])
        size_earlier = np.linalg.norm(lengths * earlier[factor])
        if (factor & problem.fixed).any() or not (size_now and size_earlier):
            continue
        turn = run.parameters[factor] - earlier[factor] * size_now / size_earlier
        profile = replace(problem, fixed=problem.fixed | factor)
        for multiple in _EXTRAPOLATIONS:
            parameters = run.parameters.copy()
            parameters[factor] += multiple * turn
            refit = _refit(profile, run, _match_predictor(profile, run, parameters, factor))
            if refit and refit.deviance < best.deviance:
                best = refit
    return best


def _refit(profile: BlockedProblem, run: Run, parameters: Floats) -> Run | None:
    """A few steps from `parameters`; None if they have twice the deviance of `run` or lose rows."""
    descent = Descent(profile, parameters, run.rows, exact=True)
    if not descent.deviance < 2 * run.deviance:
        return None
    refit = descent.run(10)
    return refit if (refit.rows == run.rows).all() else None


def _match_predictor(profile: BlockedProblem, run: Run, parameters: Floats, moved: Mask) -> Floats:
    """Change the free `parameters` in place, to give as nearly as may be the run's predictor."""
    predictor = profile.predictor
    target = predictor(run.parameters)
    # The other factors go first, since they alone can undo what was done to the one `moved`.
    others = ~(profile.fixed | moved)
    for free in (others, others, ~profile.fixed):
        with np.errstate(all="ignore"):
            gap = (target - predictor(parameters))[run.rows]
            design = predictor.jacobian(parameters).toarray()[run.rows][:, free]
            lengths = np.linalg.norm(design, axis=0).clip(1 / LARGEST_ROOT)
        if not (free.any() and np.isfinite(gap).all() and np.isfinite(lengths).all()):
            break
        parameters[free] += np.linalg.lstsq(design / lengths, gap, rcond=_SINGULAR)[0] / lengths
    return parameters

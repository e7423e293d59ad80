"""Further starts for small models in which a covariate passes through a function.

A pole, or the step of a steep logistic curve, can lie between any two rows, and each place has an
optimum of its own. Many places are screened, with the linear parameters fitted at each, and the
best are kept.
"""

from dataclasses import replace

import numpy as np

from pyloglin.algebra.numerics import LARGEST_ROOT
from pyloglin.algebra.terms import Apply, leaves, nodes
from pyloglin.arrays import Floats
from pyloglin.solvers.linalg.blocked import BlockedProblem
from pyloglin.solvers.newton.descent import Descent, Run
from pyloglin.solvers.newton.starts import Starts

# A model with more rows or parameters is not screened, for the time that it would take.
_MOST_ROWS = 200
_MOST_PARAMETERS = 40
# Starting points that are screened, and those of them that get a trial.
_SCREENED = 300
_KEPT = 6
# Times that the slopes of a diverging logistic curve may be doubled.
_DOUBLINGS = 8
# A column whose standard deviation is below this share of its size is constant.
_CONSTANT = 1e-12
# The least relative singular value that counts in fitting the linear parameters.
_SINGULAR = 1e-10
_GOLDEN = (5**0.5 - 1) / 2  # its multiples cover the unit interval evenly


def screen_starts(starts: Starts) -> list[Floats]:
    """The most promising starts, best first; none if the model is not of this kind."""
    predictor = starts.predictor
    if not 0 < starts.rows.sum() <= _MOST_ROWS or predictor.size > _MOST_PARAMETERS:
        return []
    calls = (node for node in nodes(predictor.term) if isinstance(node, Apply))
    multimodal = list(filter(_is_multimodal, calls))
    if not (multimodal and starts.linear.any()):
        return []
    rng = np.random.default_rng([starts.problem.seed, _SCREENED])
    base = starts(0)
    inner_leaves = {
        leaf: (node, leaf.matrix[np.flatnonzero(starts.rows)].toarray())
        for node in multimodal
        for leaf in leaves(node)
    }
    profiles = []
    for number in range(_SCREENED):
        parameters = base.copy()
        for leaf, (node, matrix) in inner_leaves.items():
            parameters[leaf.columns] = _draw(node, matrix, number * _GOLDEN % 1, rng)
        profiles.append(_profile(starts, np.where(starts.unset, parameters, base)))
    profiles.sort(key=lambda profile: profile[0])
    return [parameters for deviance, parameters in profiles[:_KEPT] if np.isfinite(deviance)]


def steepen(problem: BlockedProblem, run: Run) -> Run:
    """Double the slopes of a curve that is becoming a step, which ordinary steps do slowly."""
    slopes = problem.predictor.saturating & ~problem.fixed
    for _ in range(_DOUBLINGS):
        if run.converged or not (run.diverging & slopes).any():
            break
        descent = Descent(problem, np.where(slopes, 2, 1) * run.parameters, run.rows)
        steeper = descent.run(min(20, problem.control.max_iter - run.convergence.iterations))
        if not steeper.deviance < run.deviance:
            break
        steps = run.convergence.iterations + steeper.convergence.iterations
        record = replace(steeper.convergence, iterations=steps)
        # The curve's other parameters diverge too, if the descent has not undone their doubling.
        doubled = slopes & (np.abs(steeper.parameters) > 1.5 * np.abs(run.parameters))
        diverging = run.diverging | steeper.diverging | doubled
        run = replace(steeper, convergence=record, diverging=diverging)
    return run


def _is_multimodal(node: Apply) -> bool:
    has_covariate = (np.unique(np.abs(leaf.matrix.data)).size > 2 for leaf in leaves(node))
    return node.function in ("inv", "share") and any(has_covariate)


def _draw(node: Apply, matrix: Floats, place: float, rng: np.random.Generator) -> Floats:
    """A leaf's parameters, with its step or pole at about the quantile `place` of its rows."""
    spread = matrix.std(axis=0)
    is_constant = spread <= _CONSTANT * np.abs(matrix).max(axis=0)
    slopes = rng.normal(size=spread.size) / np.where(is_constant, np.inf, spread)
    arguments = matrix @ slopes
    # Ordered by one column, so that the leaves of one function all cross 0 at the same row.
    order = np.argsort(matrix[:, np.argmin(is_constant)])
    threshold = float(np.interp(place * (order.size - 1), np.arange(order.size), arguments[order]))
    constant = np.flatnonzero(is_constant & (matrix[0] != 0))
    if constant.size:
        slopes[constant[0]] = -threshold / matrix[0, constant[0]]
    elif node.function == "inv" and threshold and rng.random() < 0.8:
        return np.asarray(-slopes / threshold)  # as in 1 / (1 + bx)
    low, high = (0, 2.5) if node.function == "share" else (-3, 2)  # powers of 10
    return np.asarray(slopes * 10 ** rng.uniform(low, high))


def _profile(starts: Starts, parameters: Floats) -> tuple[float, Floats]:
    """The deviance and parameters after a few scoring steps in the linear parameters alone."""
    problem = starts.problem
    rows = starts.rows
    best: tuple[float, Floats] = np.inf, parameters
    with np.errstate(all="ignore"):
        eta = starts.predictor(parameters)
        jacobian = starts.predictor.jacobian(parameters).toarray()
        weights: Floats = starts.weights
        scores: Floats = starts.weights * (starts.target - eta)
        for _ in range(3):
            root_weights = np.sqrt(weights[rows]).clip(1 / LARGEST_ROOT)
            design = jacobian[rows][:, starts.linear] * root_weights[:, None]
            residuals = scores[rows] / root_weights
            if not (np.isfinite(design).all() and np.isfinite(residuals).all()):
                break
            step: Floats = np.zeros(parameters.size)
            step[starts.linear] = np.linalg.lstsq(design, residuals, rcond=_SINGULAR)[0]
            parameters = parameters + step
            eta = eta + jacobian @ step
            if not (deviance := problem.deviance(eta, rows)) < best[0]:
                break
            best = deviance, parameters
            weights, scores = problem.working(eta, rows)
    return best

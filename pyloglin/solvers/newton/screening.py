"""Further starts for small models in which a covariate passes through a function.

A pole or a sharp switch can lie between any two rows, and each place has an optimum of its own.
Many places are screened, with the linear parameters fitted at each, and the best are kept.
"""

from dataclasses import replace

import numpy as np

from pyloglin.algebra.problem import Problem
from pyloglin.algebra.terms import Apply, Linear, leaves, nodes
from pyloglin.arrays import Floats
from pyloglin.solvers.linalg.blocks import Blocks
from pyloglin.solvers.newton.descent import Descent, Run
from pyloglin.solvers.newton.starts import Starts

_MOST_ROWS, _MOST_PARAMETERS = 200, 40
_SCREENED, _KEPT, _DOUBLINGS = 300, 6, 8
_GOLDEN = (5**0.5 - 1) / 2  # its multiples cover the unit interval evenly


def scout(starts: Starts) -> list[Floats]:
    """The most promising starts, best first; none if the model is not of this kind."""
    predictor = starts.predictor
    if not 0 < starts.rows.sum() <= _MOST_ROWS or predictor.size > _MOST_PARAMETERS:
        return []
    rugged = [node for node in nodes(predictor.term) if isinstance(node, Apply) and _rugged(node)]
    if not (rugged and starts.linear.any()):
        return []
    rng, base = np.random.default_rng([starts.problem.seed, _SCREENED]), starts(0)
    inner = {
        leaf: (node, leaf.matrix[np.flatnonzero(starts.rows)].toarray())
        for node in rugged
        for leaf in leaves(node)
    }
    found = []
    for number in range(_SCREENED):
        values, place = base.copy(), number * _GOLDEN % 1
        for leaf, (node, matrix) in inner.items():
            values[leaf.columns] = _draw(node, matrix, place, rng)
        found.append(_profile(starts, np.where(starts.open, values, base)))
    found.sort(key=lambda each: each[0])
    return [values for deviance, values in found[:_KEPT] if np.isfinite(deviance)]


def sharpen(problem: Problem, blocks: Blocks, run: Run) -> Run:
    """Hasten a switch that is still growing sharper, which steps of bounded length do slowly."""
    sharp = problem.predictor.saturating & ~problem.fixed
    for _ in range(_DOUBLINGS):
        if run.convergence.converged or not (run.diverging & sharp).any():
            break
        descent = Descent(problem, blocks, np.where(sharp, 2, 1) * run.values, run.rows)
        found = descent.run(min(20, problem.control.max_iter - run.convergence.iterations))
        if not found.deviance < run.deviance:
            break
        steps = run.convergence.iterations + found.convergence.iterations
        record = replace(found.convergence, iterations=steps)
        run = replace(found, convergence=record, diverging=run.diverging | found.diverging)
    return run


def _rugged(node: Apply) -> bool:
    def has_covariate(leaf: Linear) -> bool:
        return np.unique(np.abs(leaf.matrix.data)).size > 2

    return node.function in ("inv", "share") and any(map(has_covariate, leaves(node)))


def _draw(node: Apply, matrix: Floats, place: float, rng: np.random.Generator) -> Floats:
    """A leaf's parameters, with its switch or pole at about the quantile `place` of its rows."""
    spread = matrix.std(axis=0)
    level = spread <= 1e-12 * np.abs(matrix).max(axis=0)
    slopes = rng.normal(size=spread.size) / np.where(level, np.inf, spread)
    heights = matrix @ slopes
    # Ordered by one column, so that the leaves of one function all turn at the same row.
    order = np.argsort(matrix[:, np.argmin(level)])
    turn = float(np.interp(place * (order.size - 1), np.arange(order.size), heights[order]))
    constant = np.flatnonzero(level & (matrix[0] != 0))
    if constant.size:
        slopes[constant[0]] = -turn / matrix[0, constant[0]]
    elif node.function == "inv" and turn and rng.random() < 0.8:
        return np.asarray(-slopes / turn)  # as in 1 / (1 + bx)
    low, high = (0, 2.5) if node.function == "share" else (-3, 2)
    return np.asarray(slopes * 10 ** rng.uniform(low, high))


def _profile(starts: Starts, values: Floats) -> tuple[float, Floats]:
    """The deviance and parameters after a few scoring steps in the linear parameters alone."""
    problem, rows, linear = starts.problem, starts.rows, starts.linear
    best: tuple[float, Floats] = np.inf, values
    with np.errstate(all="ignore"):
        eta, design = starts.predictor(values), starts.predictor.jacobian(values).toarray()
        weights: Floats = starts.weights
        pulls: Floats = starts.weights * (starts.target - eta)
        for _ in range(3):
            root = np.sqrt(weights[rows]).clip(1e-150)
            left, right = design[rows][:, linear] * root[:, None], pulls[rows] / root
            if not (np.isfinite(left).all() and np.isfinite(right).all()):
                break
            step: Floats = np.zeros(values.size)
            step[linear] = np.linalg.lstsq(left, right, rcond=1e-10)[0]
            values, eta = values + step, eta + design @ step
            if not (deviance := problem.deviance(eta, rows)) < best[0]:
                break
            best = deviance, values
            weights, pulls = problem.working(eta, rows)
    return best

"""Models whose link reaches a bound of the response's range at finite coefficients.

The best fit may then hold some means on that edge, along which ordinary steps cannot move. A
logarithmic barrier keeps them off it, and is lowered by stages (Fiacco and McCormick 1968).
"""

from functools import partial

import numpy as np

from pyloglin.algebra.estimates import Convergence
from pyloglin.algebra.numerics import TINY
from pyloglin.arrays import Floats, Mask
from pyloglin.progress import count_iteration
from pyloglin.solvers.boundary.saturation import vanishing_gradient
from pyloglin.solvers.boundary.separation import near_boundary, separated_rows
from pyloglin.solvers.linalg.blocked import BlockedProblem
from pyloglin.solvers.linalg.conjugate import conjugate_step, derivative_along
from pyloglin.solvers.linalg.information import Information, overflows
from pyloglin.solvers.newton.descent import Run

# Heights of the barrier, as shares of each row's part in the likelihood.
_HEIGHTS = 10.0 ** -np.arange(1, 12)
_STEPS_A_HEIGHT = 100
# The last height is solved again so many times, for the means that the barrier barely holds.
_FINAL_REPEATS = 3
# A height is solved when the Newton decrement is below this share of the least barrier weight.
_SOLVED = 1e-3
# The step of a central difference in a row's predictor, as a share of its distance to a bound.
_DIFFERENCE_STEP = 1e-3
# The relative rounding error of the objective, by which a step may seem to raise it.
_OBJECTIVE_ROUNDING = 1e-13


def fit_on_edges(problem: BlockedProblem, parameters: Floats, rows: Mask) -> Run | None:
    """The optimum that `parameters` lead to; None if no row is on an edge there, or on failure."""
    eta = problem.predictor(parameters)
    barred = rows & np.isfinite(problem.edges) & (eta != problem.edges)
    if not barred.any() or not np.isfinite(problem.deviance(eta, rows)):
        return None

    barrier = _Barrier(problem, rows, barred)
    for height in _HEIGHTS:
        previous_gaps = barrier.gaps(parameters)
        if (solution := barrier.minimize(parameters, height)) is None:
            return None
        parameters = solution
        # Other rows may go to the opposite bound, which lies at infinity.
        near = near_boundary(problem, problem.predictor(parameters), barrier.rows)
        if near.any():
            separated = separated_rows(problem, parameters, barrier.rows, near)
            barrier.rows = barrier.rows & ~separated
    # The gap of a row on an edge shrinks with the barrier. That of any other does not.
    if not (barrier.gaps(parameters) < 0.9 * previous_gaps).any():
        return None
    for _ in range(_FINAL_REPEATS):
        if (solution := barrier.minimize(parameters, _HEIGHTS[-1])) is not None:
            parameters = solution
    record = Convergence("Newton with a barrier", True, barrier.iterations, float(_HEIGHTS[-1]))
    deviance = problem.deviance_at(parameters, barrier.rows)
    return Run(parameters, barrier.rows, deviance, record, np.zeros(parameters.size, dtype=bool))


class _Barrier:
    """Half the deviance, less a multiple of the log distance of each `barred` row from its edge."""

    def __init__(self, problem: BlockedProblem, rows: Mask, barred: Mask) -> None:
        self.problem = problem
        self.rows = rows
        self.barred = barred
        self.iterations = 0

    def gaps(self, parameters: Floats) -> Floats:
        eta = self.problem.predictor(parameters)
        return np.abs(eta[self.barred] - self.problem.edges[self.barred])

    def _objective(self, parameters: Floats, weights: Floats) -> float:
        with np.errstate(all="ignore"):
            barrier = float(weights @ np.log(self.gaps(parameters)))
        return self.problem.deviance_at(parameters, self.rows) / 2 - barrier

    def _newton_step(
        self, parameters: Floats, weights: Floats, fixed: Mask
    ) -> tuple[Floats, float]:
        """The step, and its decrement: twice the fall in the objective that it predicts."""
        problem = self.problem
        predictor = problem.predictor
        eta = predictor(parameters)
        scores = problem.working(eta, self.rows)[1]
        # The expected information is infinite at an edge, so the observed is used.
        shift = _DIFFERENCE_STEP * np.abs(eta[:, None] - problem.family.linked_bounds).min(axis=1)
        below, above = (problem.working(eta + by, self.rows)[1] for by in (-shift, shift))
        observed = np.nan_to_num((below - above) / (2 * shift).clip(TINY)).clip(0)
        gaps = eta[self.barred] - problem.edges[self.barred]
        scores[self.barred] += weights / gaps
        observed[self.barred] += weights / gaps**2
        score = predictor.transposed_times(parameters, scores)
        jacobian = predictor.jacobian(parameters, np.sqrt(observed))
        if overflows(jacobian):
            return np.full(parameters.size, np.nan), np.inf
        inverse = Information(jacobian, problem.blocks, fixed).inverse(exact=True)
        step = inverse.solve(score)

        def curvature(direction: Floats) -> Floats:
            score_at = partial(predictor.transposed_times, weights=scores)
            second_order = derivative_along(score_at, parameters, direction)
            return np.asarray(jacobian.T @ (jacobian @ direction) - second_order)

        if not predictor.is_linear:
            step = conjugate_step(inverse, curvature, score, step)
        return step, float(score @ step)

    def minimize(self, parameters: Floats, height: float) -> Floats | None:
        """The minimum at one height of the barrier; None if the steps do not reach it."""
        problem = self.problem
        row_sizes = problem.weights[self.barred] * problem.typical
        weights = height * row_sizes
        # A saturated parameter's step is so long that it would swamp the others'.
        fixed = problem.fixed | vanishing_gradient(problem, parameters, self.rows, _HEIGHTS[-1])
        for _ in range(min(_STEPS_A_HEIGHT, problem.control.max_iter - self.iterations)):
            self.iterations += 1
            count_iteration()
            step, decrement = self._newton_step(parameters, weights, fixed)
            objective = self._objective(parameters, weights)
            allowed = objective + _OBJECTIVE_ROUNDING * (abs(objective) + row_sizes.sum())
            for halving in range(50):
                moved: Floats = parameters + step / 2**halving
                if self._objective(moved, weights) <= allowed:
                    break
            else:
                return None
            parameters = moved
            if decrement < _SOLVED * weights.min():
                return parameters
        return None

"""Models whose link reaches an end of the response's range at finite coefficients.

The best fit may then hold some means on that edge, along which ordinary steps cannot slide. A
logarithmic barrier keeps them off it, and is lowered by stages (Fiacco and McCormick 1968).
"""

import numpy as np

from pyloglin.algebra.estimates import Convergence
from pyloglin.algebra.problem import Problem
from pyloglin.arrays import Floats, Mask
from pyloglin.progress import count_iteration
from pyloglin.solvers.boundary import separation as limiting
from pyloglin.solvers.boundary.saturation import unfelt
from pyloglin.solvers.linalg.blocks import Blocks
from pyloglin.solvers.linalg.information import Information
from pyloglin.solvers.newton.descent import Run, conjugate_step, fall_along

# Heights of the barrier, as shares of each row's part in the likelihood.
_HEIGHTS = 10.0 ** -np.arange(1, 12)
_STEPS = 100
_FINAL_STEPS = 3  # at the last height, to settle the means that the barrier barely holds


def slide_along_edges(problem: Problem, blocks: Blocks, values: Floats, rows: Mask) -> Run | None:
    """The optimum that `values` lead to; None if no row is on an edge there, or on failure."""
    eta = problem.predictor(values)
    barred = rows & np.isfinite(problem.edges) & (eta != problem.edges)
    if not barred.any() or not np.isfinite(problem.deviance(eta, rows)):
        return None

    barrier = _Barrier(problem, blocks, rows, barred)
    for height in _HEIGHTS:
        before = barrier.gaps(values)
        if (found := barrier.minimize(values, height)) is None:
            return None
        values = found
        barrier.set_aside(values)
    if not (barrier.gaps(values) < 0.9 * before).any():
        return None
    for _ in range(_FINAL_STEPS):
        values = values if (found := barrier.minimize(values, _HEIGHTS[-1])) is None else found
    record = Convergence("Newton with a barrier", True, barrier.iterations, float(_HEIGHTS[-1]))
    deviance = problem.deviance(problem.predictor(values), barrier.rows)
    return Run(values, barrier.rows, deviance, record, np.zeros(values.size, dtype=bool))


class _Barrier:
    """Half the deviance, less a multiple of the log distance of each `barred` row from its edge."""

    def __init__(self, problem: Problem, blocks: Blocks, rows: Mask, barred: Mask) -> None:
        self.problem, self.blocks, self.rows = problem, blocks, rows
        self.barred, self.edge = barred, problem.edges[barred]
        with np.errstate(all="ignore"):
            self.ends = problem.family.link.forward(
                np.array(problem.family.distribution.bounds, float)
            )
        self.shares = problem.weights[barred] * problem.typical
        self.iterations = 0

    def set_aside(self, values: Floats) -> None:
        """Drop the rows that go to the other end of the range, at infinity."""
        problem, signs = self.problem, limiting.escapes(self.problem)
        doubtful = limiting.nearly_there(problem, problem.predictor(values), self.rows, signs)
        if doubtful.any():
            gone = limiting.escaping(problem, self.blocks, values, self.rows, doubtful, signs)
            self.rows = self.rows & ~gone

    def gaps(self, values: Floats) -> Floats:
        return np.abs(self.problem.predictor(values)[self.barred] - self.edge)

    def _value(self, values: Floats, pushes: Floats) -> float:
        deviance = self.problem.deviance(self.problem.predictor(values), self.rows)
        with np.errstate(all="ignore"):
            return deviance / 2 - float(pushes @ np.log(self.gaps(values)))

    def _newton(self, values: Floats, pushes: Floats, held: Mask) -> tuple[Floats, float]:
        """The step, and twice the fall that it promises."""
        problem, predictor = self.problem, self.problem.predictor
        eta = predictor(values)
        scores = problem.working(eta, self.rows)[1]
        # The expected information is infinite at an edge, so the observed is used.
        shift = 1e-3 * np.abs(eta[:, None] - self.ends).min(axis=1)
        below, above = (problem.working(eta + by, self.rows)[1] for by in (-shift, shift))
        bends = np.nan_to_num((below - above) / (2 * shift).clip(1e-300)).clip(0)
        gaps = eta[self.barred] - self.edge
        scores[self.barred] += pushes / gaps
        bends[self.barred] += pushes / gaps**2
        score = predictor.transposed_times(values, scores)
        root = predictor.jacobian(values, np.sqrt(bends))
        if not np.abs(root.data).max(initial=0) < 1e150:
            return np.full(values.size, np.nan), np.inf
        inverse = Information(root, self.blocks, held).inverse(exact=True)
        step = inverse.times(score[:, None])[:, 0]

        def curvature(direction: Floats) -> Floats:
            bent = fall_along(lambda at: predictor.transposed_times(at, scores), values, direction)
            return np.asarray(root.T @ (root @ direction) + bent)

        if not predictor.is_linear:
            step = conjugate_step(inverse, curvature, score, step)
        return step, float(score @ step)

    def minimize(self, values: Floats, height: float) -> Floats | None:
        pushes = height * self.shares
        # Far along a flat part a parameter's step is so long that it would swamp the others'.
        held = self.problem.fixed | unfelt(self.problem, values, self.rows, _HEIGHTS[-1])
        for _ in range(_STEPS):
            if self.iterations >= self.problem.control.max_iter:
                break
            self.iterations += 1
            count_iteration()
            step, promise = self._newton(values, pushes, held)
            now = self._value(values, pushes)
            allowed = now + 1e-13 * (abs(now) + self.shares.sum())  # rounding error
            trials = (values + step / 2**halving for halving in range(50))
            lower = (at for at in trials if self._value(at, pushes) <= allowed)
            better: Floats | None = next(lower, None)
            if better is None:
                break
            values = better
            if promise < 1e-3 * pushes.min():
                return values
        return None

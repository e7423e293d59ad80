"""Linear models whose link reaches an end of the response's range at finite coefficients.

The best fit may then hold some means on that edge, along which ordinary steps cannot slide. A
logarithmic barrier keeps them off it, and is lowered by stages (Fiacco and McCormick 1968).
"""

import numpy as np

from pyloglin.algebra.estimates import Convergence
from pyloglin.algebra.problem import Problem
from pyloglin.arrays import Floats, Mask
from pyloglin.solvers.blocks import Blocks
from pyloglin.solvers.information import Information
from pyloglin.solvers.newton import Run
from pyloglin.solvers.starts import Starts

# Heights of the barrier, as shares of each row's part in the likelihood.
_HEIGHTS = 10.0 ** -np.arange(1, 12)
_STEPS = 60


def slide_along_edges(problem: Problem, blocks: Blocks, starts: Starts, rows: Mask) -> Run | None:
    """The optimum; None if no row is on an edge there, or if the search fails."""
    family, y = problem.family, problem.response
    if not (problem.predictor.is_linear and family.distribution.closed):
        return None
    with np.errstate(all="ignore"):
        ends = family.link.forward(np.array(family.distribution.bounds, dtype=float))
    edge = np.select([y == bound for bound in family.distribution.bounds], list(ends), np.inf)
    if not np.isfinite(edge[rows]).any():
        return None
    values = starts(0)
    eta = problem.predictor(values)
    barred = rows & np.isfinite(edge) & (eta != edge)
    if not barred.any() or not np.isfinite(problem.deviance(eta, rows)):
        return None

    barrier = _Barrier(problem, blocks, rows, barred, edge[barred], ends)
    for height in _HEIGHTS:
        before = barrier.gaps(values)
        if (found := barrier.minimize(values, height)) is None:
            return None
        values = found
    if not (barrier.gaps(values) < 0.9 * before).any():
        return None
    record = Convergence("Newton with a barrier", True, barrier.iterations, float(_HEIGHTS[-1]))
    deviance = problem.deviance(problem.predictor(values), rows)
    return Run(values, rows, deviance, record, np.zeros(values.size, dtype=bool))


class _Barrier:
    """Half the deviance, less a multiple of the log distance of each `barred` row from its edge."""

    def __init__(
        self, problem: Problem, blocks: Blocks, rows: Mask, barred: Mask, edge: Floats, ends: Floats
    ) -> None:
        self.problem, self.blocks, self.rows = problem, blocks, rows
        self.barred, self.edge, self.ends = barred, edge, ends
        typical = problem.response[rows].mean() if problem.family.name.endswith("poisson") else 1
        self.shares = problem.weights[barred] * (typical or 1)
        self.iterations = 0

    def gaps(self, values: Floats) -> Floats:
        return np.abs(self.problem.predictor(values)[self.barred] - self.edge)

    def _value(self, values: Floats, pushes: Floats) -> float:
        deviance = self.problem.deviance(self.problem.predictor(values), self.rows)
        with np.errstate(divide="ignore"):
            return deviance / 2 - float(pushes @ np.log(self.gaps(values)))

    def _newton(self, values: Floats, pushes: Floats) -> tuple[Floats, float]:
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
        score = predictor.pull(values, scores)
        root = predictor.jacobian(values, np.sqrt(bends))
        inverse = Information(root, self.blocks, problem.fixed).inverse(exact=True)
        step = inverse.times(score[:, None])[:, 0]
        return step, float(score @ step)

    def minimize(self, values: Floats, height: float) -> Floats | None:
        pushes = height * self.shares
        for _ in range(_STEPS):
            if self.iterations >= self.problem.control.max_iter:
                break
            self.iterations += 1
            step, promise = self._newton(values, pushes)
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

"""Descend from one starting point: damped Fisher scoring, and Newton's method once that crawls."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyloglin.algebra.estimates import Convergence
from pyloglin.algebra.problem import ON_EDGE, Problem
from pyloglin.algebra.schur import SchurCovariance
from pyloglin.arrays import Floats, Mask
from pyloglin.progress import count_iteration
from pyloglin.solvers.boundary import separation as limiting
from pyloglin.solvers.linalg.blocks import Blocks
from pyloglin.solvers.linalg.information import Information

_LEAST_DAMPING, _MOST_DAMPING = 1e-7, 1e12
# The most that one step may add to the argument of exp, lest it leap onto the flat part.
_REACH = 3.0
# A relative change in the means that is too small to show in the deviance.
_UNSEEN = 1e-7


@dataclass(frozen=True, eq=False)
class Run:
    """Where a descent ended. `rows` are those that count and are not on a boundary."""

    values: Floats
    rows: Mask
    deviance: float
    convergence: Convergence
    diverging: Mask


def information_at(
    problem: Problem, blocks: Blocks, values: Floats, rows: Mask, without: Mask | None = None
) -> Information:
    """The information on `rows`, once the parameters `without` have run off."""
    eta = problem.predictor(values)
    weights, _ = problem.working(eta, rows)
    if problem.family.link_name != "sqrt" and np.isfinite(problem.edges).any():
        # On an edge the weight is infinite, and rounding error is not to choose its stand-in.
        weights[rows] *= np.minimum(problem.edge_gaps(eta)[rows] / ON_EDGE, 1)
    root = problem.predictor.limit_jacobian(values, np.sqrt(weights), without)
    return Information(root, blocks, problem.fixed, linear=problem.predictor.is_linear)


def conjugate_step(
    inverse: SchurCovariance, curvature: Callable[[Floats], Floats], score: Floats, scoring: Floats
) -> Floats:
    """Solve with the `curvature`, by conjugate gradients from the scoring step."""
    step, residual, direction = np.zeros(score.size), score, scoring
    with np.errstate(all="ignore"):  # far out the curvature overflows, and scoring has to do
        first = size = float(score @ scoring)
        for _ in range(30):
            image = curvature(direction)
            bend = float(direction @ image)
            if not (size > 0 and np.inf > bend > 1e-4 * size):
                break
            step, residual = step + size / bend * direction, residual - size / bend * image
            solved = inverse.times(residual[:, None])[:, 0]
            size, old = float(residual @ solved), size
            if size < 1e-6 * first:
                break
            direction = solved + size / old * direction
    return step if step.any() and np.isfinite(step).all() else scoring


def fall_along(function: Callable[[Floats], Floats], values: Floats, direction: Floats) -> Floats:
    """Minus the derivative of `function` in a direction, as a central difference."""
    sizes = np.abs(values) + 1e-3 * np.abs(values).mean() + 1e-300
    length = 1e-5 / (np.abs(direction) / sizes).max()
    before, after = (function(values + by * direction) for by in (-length, length))
    return np.asarray((before - after) / (2 * length))


class Descent:
    """The state of the iterations (Levenberg 1944; Marquardt 1963)."""

    def __init__(self, problem: Problem, blocks: Blocks, values: Floats, rows: Mask) -> None:
        self.problem, self.blocks, self.predictor = problem, blocks, problem.predictor
        self.values, self.rows = values, rows
        self.eta = self.predictor(values)
        self.deviance = problem.deviance(self.eta, rows)
        self.damping, self.iterations, self.change = 0.0, 0, np.inf
        self.newton, self.exact, self.converged = False, self.predictor.is_linear, False
        self._step: Floats = np.zeros(values.size)
        self._trail, self._unseen = [values], _UNSEEN
        self._signs = limiting.escapes(problem)
        self._cleared = np.zeros(rows.size, dtype=bool)
        self._whole: tuple[Floats, Mask] | None = None  # before any row was set aside
        y = problem.response[problem.weights > 0]
        self._typical = float(np.abs(y).mean()) or 1.0
        self._spread = float(y.std() + 1e-5 * self._typical)
        saturating = self.predictor.saturating
        self._saturating = [
            (leaf, abs(leaf.matrix).max(axis=0).toarray().ravel())
            for leaf in self.predictor.leaves
            if saturating[leaf.columns].any()
        ]

    def run(self, most: int) -> Run:
        """Iterate until converged or stuck, or until `most` iterations have been made in all."""
        tol = self.problem.control.tol
        self.converged = False
        while np.isfinite(self.deviance) and self.iterations < most and not self.converged:
            before, previous = self.deviance, self.change
            if not self.rows.any():
                self.converged, self.change = True, 0.0
                break
            self.iterations += 1
            count_iteration()
            if (damping := self._advance()) is None:
                break
            self._trail.append(self.values)
            stalled = previous <= self.change < self._unseen  # rounding error has the last word
            on_flat_part = self._moves(self._step).max(initial=0) > 0.1  # and perhaps leaving it
            if on_flat_part:
                self.converged = self.change < tol and self.change <= previous < np.inf
            else:
                self.converged = (self.change < tol or stalled) and damping <= _LEAST_DAMPING
            self.newton |= self.iterations > 2 and 0.25 * previous < self.change < 0.2
            flat = before - self.deviance < 1e-7 * (self.deviance + 1e-3 * self._typical)
            if ((flat or self.converged) and self._set_aside()) or self._take_back():
                self.converged, self.change = False, np.inf
        method = "damped Newton" if self.newton else "Fisher scoring"
        record = Convergence(method, self.converged, self.iterations, float(self.change))
        return Run(self.values, self.rows, self.deviance, record, self._diverging())

    @property
    def halfway(self) -> Floats:
        """The parameters after half of the iterations so far."""
        return self._trail[len(self._trail) // 2]

    def _advance(self) -> float | None:
        """Take one step, and return the damping that it needed; None if no step helps."""
        weights, scores = self.problem.working(self.eta, self.rows)
        root = self.predictor.jacobian(self.values, np.sqrt(weights))
        if not np.abs(root.data).max(initial=0) < 1e150:
            return None
        linear = self.predictor.is_linear
        information = Information(root, self.blocks, self.problem.fixed, linear=linear)
        if self._unseen > _UNSEEN:  # the step magnifies the score's rounding, so keep more digits
            long = scores.astype(np.longdouble)
            score = (self.predictor.jacobian(self.values).T @ long).astype(float)
        else:
            score = self.predictor.transposed_times(self.values, scores)
        halvings = 40 if linear else 2
        while self.damping <= _MOST_DAMPING:
            damping, step = self.damping, self._direction(information, score)
            for halving in range(halvings):
                if self._try(step / 2**halving):
                    if not halving:
                        self.damping = damping / 10 if damping > 2 * _LEAST_DAMPING else 0.0
                    self.change *= 2**halving  # a shortened step is no sign of convergence
                    return damping * (1 - 1e-9)
            self.damping = damping * 10 if damping else 100 * _LEAST_DAMPING
        return None

    def _try(self, step: Floats) -> bool:
        problem, rows = self.problem, self.rows
        eta = self.predictor(self.values + step)
        deviance = problem.deviance(eta, rows)
        if not np.isfinite(deviance):
            return False
        old, new = problem.mean(self.eta[rows]), problem.mean(eta[rows])
        low, high = problem.family.distribution.bounds
        size = self._spread if low == -np.inf else np.minimum(old - low, high - old)
        with np.errstate(over="ignore"):  # a wild step is refused just below
            change = float((np.abs(new - old) / np.maximum(size, 1e-7 * self._spread)).max())
        if deviance > self.deviance * (1 + 1e-14) and change > self._unseen:
            return False
        self.values, self.eta, self.deviance = self.values + step, eta, deviance
        self.change, self._step = change, step
        return True

    def _moves(self, step: Floats) -> Floats:
        """How far each parameter's step moves the argument of a function that saturates."""
        moves = np.zeros(step.size)
        for leaf, largest in self._saturating:
            own = step[leaf.columns]
            together = np.abs(leaf.matrix @ own)[self.rows].max(initial=0)
            alone = np.minimum(np.abs(own) * largest * own.size, together)
            moves[leaf.columns] = np.maximum(moves[leaf.columns], alone)
        return moves

    def _direction(self, information: Information, score: Floats) -> Floats:
        ridge = np.full(score.size, self.damping)
        for attempt in range(20):
            inverse = information.inverse(ridge, exact=self.exact)
            step = inverse.times(score[:, None])[:, 0]
            if self.predictor.is_linear:  # nearly collinear columns magnify rounding error
                self._unseen = max(_UNSEEN, 1e-14 * float(np.abs(inverse.root).max(initial=0)))
            excess = self._moves(step) / _REACH
            if excess.max(initial=0) <= 1:
                return self._newton(inverse, ridge, score, step) if not attempt else step
            far = np.flatnonzero(excess > 1)
            units = np.zeros((far.size, score.size))
            units[np.arange(far.size), far] = 1 / inverse.scale[far]
            ridge[far] += (1.5 * excess[far] - 1) / inverse.variances(units)
        return step / excess.max()  # type: ignore[no-any-return]

    def _newton(
        self, inverse: SchurCovariance, ridge: Floats, score: Floats, scoring: Floats
    ) -> Floats:
        """Solve with the observed information."""
        if not self.newton:
            return scoring

        def curvature(direction: Floats) -> Floats:
            damped = ridge * direction / np.where(inverse.scale > 0, inverse.scale, 1) ** 2
            return np.asarray(fall_along(self._score, self.values, direction) + damped)

        step = conjugate_step(inverse, curvature, score, scoring)
        return step if self._moves(step).max() <= _REACH else scoring

    def _score(self, values: Floats) -> Floats:
        return self.predictor.transposed_times(
            values, self.problem.working(self.predictor(values), self.rows)[1]
        )

    def _set_aside(self) -> bool:
        """Drop the rows that are on their way to a boundary, and say whether there were any."""
        if not self._signs.any():
            return False
        doubtful = limiting.nearly_there(self.problem, self.eta, self.rows, self._signs)
        if not (doubtful & ~self._cleared).any():
            return False
        state = self.values, self.rows, doubtful, self._signs
        gone = limiting.escaping(self.problem, self.blocks, *state)
        if gone.any() and self._whole is None:
            self._whole = self.values, self.rows
        self._cleared, self.rows = doubtful, self.rows & ~gone
        self.deviance = self.problem.deviance(self.eta, self.rows)
        return bool(gone.any())

    def _take_back(self) -> bool:
        """Undo the setting aside of rows that cannot reach their ends from where the rest settled.

        A multiplier that has changed sign would send them the other way.
        """
        if not self.converged or self._whole is None or self.predictor.is_linear:
            return False
        values, rows = self._whole
        aside = rows & ~self.rows
        free = limiting.escaping(self.problem, self.blocks, self.values, rows, aside, self._signs)
        if free[aside].all():
            return False
        self.values, self.rows, self.eta = values, rows, self.predictor(values)
        self.deviance = self.problem.deviance(self.eta, rows)
        self._whole, self._signs = None, np.zeros(rows.size)
        return True

    def _diverging(self) -> Mask:
        if self.converged:
            return self._moves(self._step) > 0.1
        # Without convergence, the sign is steady growth over a long stretch.
        if self.iterations < 100:
            return np.zeros(self.values.size, dtype=bool)
        sizes = np.abs([self._trail[len(self._trail) * k // 8 - 1] for k in (2, 4, 6, 8)])
        growing = (np.diff(sizes, axis=0) > 0).all(axis=0) & (sizes[-1] > 1.2 * sizes[0])
        return np.asarray(growing & (sizes[-1] > 2 * np.median(sizes[-1])))

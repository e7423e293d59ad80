"""Descend from one starting point: damped Fisher scoring, and Newton's method if that is slow."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from pyloglin.algebra.estimates import Convergence
from pyloglin.algebra.numerics import ROUNDING
from pyloglin.algebra.schur import SchurCovariance
from pyloglin.arrays import Floats, Mask
from pyloglin.progress import count_iteration
from pyloglin.solvers.boundary.separation import near_boundary, separated_rows
from pyloglin.solvers.linalg.blocked import BlockedProblem
from pyloglin.solvers.linalg.conjugate import conjugate_step, derivative_along
from pyloglin.solvers.linalg.information import Information, overflows

# When a step fails, damping starts at its first value, and then moves by factors of 10. Below the
# least it is 0, and past the most the descent is stuck.
_LEAST_DAMPING = 2e-7
FIRST_DAMPING = 50 * _LEAST_DAMPING
_MOST_DAMPING = 1e12
# The most that one step may add to the argument of exp, lest it leap onto the flat part.
_LONGEST_MOVE = 3.0
# A parameter whose last step moved such an argument by more is on the flat part.
_STILL_MOVING = 0.1
# A relative change in the means, or in the deviance, that is too small to tell from rounding.
_NEGLIGIBLE = 1e-7
# Scoring gives way to Newton's method if changes shrink more slowly than this, and are this small.
_SLOW_RATE = 0.25
_NEWTON_RADIUS = 0.2
# Shares of the mean response. They are added to its spread and to the deviance, which may be 0.
_LEAST_SPREAD = 1e-5
_LEAST_DEVIANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Run:
    """Where a descent ended. `rows` are those that count and are not on the boundary."""

    parameters: Floats
    rows: Mask
    deviance: float
    convergence: Convergence
    diverging: Mask

    @property
    def converged(self) -> bool:
        return self.convergence.converged


class Descent:
    """The state of the iterations (Levenberg 1944; Marquardt 1963), which `run` carries on.

    `change` is the largest relative change in a mean at the last step. With `exact`, a badly
    conditioned step is solved by QR and not from cross-products.
    """

    def __init__(
        self, problem: BlockedProblem, parameters: Floats, rows: Mask, *, exact: bool = False
    ) -> None:
        self.problem = problem
        self.predictor = predictor = problem.predictor
        self._move_to(parameters, rows)
        self.exact = exact or predictor.is_linear
        self.use_observed_information = False
        self.damping = 0.0
        self.iterations = 0
        self.change = np.inf
        self.history = [parameters]
        self._step: Floats = np.zeros(parameters.size)
        self._noise = _NEGLIGIBLE  # the change that rounding error alone can cause
        self._may_separate = bool(np.isinf(problem.edges).any())
        self._examined = np.zeros(rows.size, dtype=bool)  # for separation, when last we looked
        self._before_separation: tuple[Floats, Mask] | None = None
        response = problem.response[problem.weights > 0]
        self._typical = float(np.abs(response).mean()) or 1.0
        self._spread = float(response.std() + _LEAST_SPREAD * self._typical)
        self._saturating_leaves = [
            (leaf, abs(leaf.matrix).max(axis=0).toarray().ravel())
            for leaf in predictor.leaves
            if predictor.saturating[leaf.columns].any()
        ]

    def run(self, most: int) -> Run:
        """Iterate until converged or stuck, or until `most` iterations have been made in all."""
        converged = False
        while np.isfinite(self.deviance) and self.iterations < most and not converged:
            if not self.rows.any():
                converged = True
                self.change = 0.0
                break
            previous_deviance = self.deviance
            previous_change = self.change
            self.iterations += 1
            count_iteration()
            if (damping := self._advance()) is None:
                break
            self.history.append(self.parameters)
            converged = self._has_converged(previous_change, damping)
            if self.iterations > 2 and _SLOW_RATE * previous_change < self.change < _NEWTON_RADIUS:
                self.use_observed_information = True
            scale = self.deviance + _LEAST_DEVIANCE * self._typical
            levelled_off = converged or previous_deviance - self.deviance < _NEGLIGIBLE * scale
            if (levelled_off and self._set_rows_aside()) or (converged and self._restore_rows()):
                converged = False
                self.change = np.inf
        method = "damped Newton" if self.use_observed_information else "Fisher scoring"
        record = Convergence(method, converged, self.iterations, float(self.change))
        diverging = self._still_moving() if converged else self._growing()
        return Run(self.parameters, self.rows, self.deviance, record, diverging)

    def _move_to(self, parameters: Floats, rows: Mask) -> None:
        self.parameters = parameters
        self.rows = rows
        self.eta = self.predictor(parameters)
        self.deviance = self.problem.deviance(self.eta, rows)

    def _has_converged(self, previous_change: float, damping: float) -> bool:
        small = self.change < self.problem.control.tol
        if self._still_moving().any():  # a change that grows means that it is leaving the flat part
            return small and self.change <= previous_change < np.inf
        only_rounding = previous_change <= self.change < self._noise
        return (small or only_rounding) and damping < _LEAST_DAMPING

    def _advance(self) -> float | None:
        """Take one step, and return the damping that it needed; None if no step helps."""
        weights, scores = self.problem.working(self.eta, self.rows)
        jacobian = self.predictor.jacobian(self.parameters, np.sqrt(weights))
        if overflows(jacobian):
            return None
        information = self.problem.information(jacobian)
        if self._noise > _NEGLIGIBLE:  # the step magnifies the score's rounding: keep more digits
            precise = scores.astype(np.longdouble)
            score = (self.predictor.jacobian(self.parameters).T @ precise).astype(float)
        else:
            score = self.predictor.transposed_times(self.parameters, scores)
        while (damping := self.damping) <= _MOST_DAMPING:
            step = self._direction(information, score)
            for halving in range(40 if self.predictor.is_linear else 2):
                if self._take_if_better(step / 2**halving):
                    if not halving:
                        self.damping = damping / 10 if damping > _LEAST_DAMPING else 0.0
                    self.change *= 2**halving  # a shortened step is no sign of convergence
                    return damping
            self.damping = damping * 10 if damping else FIRST_DAMPING
        return None

    def _take_if_better(self, step: Floats) -> bool:
        eta = self.predictor(self.parameters + step)
        deviance = self.problem.deviance(eta, self.rows)
        if not np.isfinite(deviance):
            return False
        old = self.problem.mean(self.eta[self.rows])
        low, high = self.problem.family.distribution.bounds
        size = self._spread if low == -np.inf else np.minimum(old - low, high - old)
        with np.errstate(over="ignore"):  # a wild step is refused just below
            changes = np.abs(self.problem.mean(eta[self.rows]) - old)
            change = float((changes / np.maximum(size, _NEGLIGIBLE * self._spread)).max())
        if deviance > self.deviance * (1 + ROUNDING) and change > self._noise:
            return False
        self.parameters = self.parameters + step
        self.eta = eta
        self.deviance = deviance
        self.change = change
        self._step = step
        return True

    def _moves(self, step: Floats) -> Floats:
        """How far each parameter's step moves the argument of a function that saturates."""
        moves = np.zeros(step.size)
        for leaf, column_sizes in self._saturating_leaves:
            part = step[leaf.columns]
            together = np.abs(leaf.matrix @ part)[self.rows].max(initial=0)
            alone = np.minimum(np.abs(part) * column_sizes * part.size, together)
            moves[leaf.columns] = np.maximum(moves[leaf.columns], alone)
        return moves

    def _direction(self, information: Information, score: Floats) -> Floats:
        """The damped step, with more damping for any parameter that would move too far."""
        ridge = np.full(score.size, self.damping)
        for attempt in range(20):
            inverse = information.inverse(ridge, exact=self.exact)
            step = inverse.solve(score)
            if self.predictor.is_linear:  # nearly collinear columns magnify rounding error
                condition = float(np.abs(inverse.root).max(initial=0))
                self._noise = max(_NEGLIGIBLE, ROUNDING * condition)
            excess = self._moves(step) / _LONGEST_MOVE
            if excess.max(initial=0) <= 1:
                if self.use_observed_information and not attempt:
                    return self._newton_step(inverse, score, step)
                return step
            too_far = np.flatnonzero(excess > 1)
            units = np.zeros((too_far.size, score.size))
            units[np.arange(too_far.size), too_far] = 1 / inverse.scale[too_far]
            # A ridge r divides the step by 1 + r * variance. Aim at two thirds of the limit.
            ridge[too_far] += (1.5 * excess[too_far] - 1) / inverse.variances(units)
        return np.asarray(step / excess.max())

    def _newton_step(self, inverse: SchurCovariance, score: Floats, scoring_step: Floats) -> Floats:
        """Solve with the observed information."""
        score_at = partial(self.problem.score_at, rows=self.rows)

        def curvature(direction: Floats) -> Floats:
            damped = self.damping * direction / np.where(inverse.scale > 0, inverse.scale, 1) ** 2
            return np.asarray(damped - derivative_along(score_at, self.parameters, direction))

        step = conjugate_step(inverse, curvature, score, scoring_step)
        return step if self._moves(step).max() <= _LONGEST_MOVE else scoring_step

    def _set_rows_aside(self) -> bool:
        """Drop the rows that are separated, and say whether there were any."""
        if not self._may_separate:
            return False
        near = near_boundary(self.problem, self.eta, self.rows)
        if not (near & ~self._examined).any():
            return False
        self._examined = near
        separated = separated_rows(self.problem, self.parameters, self.rows, near)
        if separated.any() and self._before_separation is None:
            self._before_separation = self.parameters, self.rows
        self._move_to(self.parameters, self.rows & ~separated)
        return bool(separated.any())

    def _restore_rows(self) -> bool:
        """Go back to all the rows if some that were set aside are no longer separated.

        That happens when a multiplier has changed sign since, and would send them the other way.
        """
        if self._before_separation is None or self.predictor.is_linear:
            return False
        parameters, rows = self._before_separation
        aside = rows & ~self.rows
        if separated_rows(self.problem, self.parameters, rows, aside)[aside].all():
            return False
        self._move_to(parameters, rows)
        self._before_separation = None
        self._may_separate = False
        return True

    def _still_moving(self) -> Mask:
        return self._moves(self._step) > _STILL_MOVING

    def _growing(self) -> Mask:
        """The large parameters that have grown in each of the last three quarters of a long run."""
        if self.iterations < 100:
            return np.zeros(self.parameters.size, dtype=bool)
        sizes = np.abs([self.history[len(self.history) * k // 4 - 1] for k in (1, 2, 3, 4)])
        growing = (np.diff(sizes, axis=0) > 0).all(axis=0) & (sizes[-1] > 1.2 * sizes[0])
        return np.asarray(growing & (sizes[-1] > 2 * np.median(sizes[-1])))

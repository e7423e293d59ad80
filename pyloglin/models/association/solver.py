"""Fit an association model by sweeps over its table, and by the general solver if need be."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pyloglin.algebra.estimates import Control, Convergence, Estimates
from pyloglin.algebra.families import poisson_deviances
from pyloglin.algebra.numerics import ROUNDING, TINY
from pyloglin.algebra.problem import Problem
from pyloglin.algebra.rebasing import rebase
from pyloglin.arrays import Floats, Mask
from pyloglin.models.association.starts import has_gaps, numbers_of_starts, start
from pyloglin.models.association.structure import Cells, Layered, Scores, is_identity
from pyloglin.models.association.sweeps import Sweeper
from pyloglin.progress import count_iteration
from pyloglin.solvers.linalg.blocked import BlockedProblem, with_blocks
from pyloglin.solvers.newton import general
from pyloglin.solvers.newton.descent import Descent, Run
from pyloglin.solvers.newton.multistart import Attempt, best_of
from pyloglin.solvers.newton.safeguards import guarded_trial

# Sweeps before the general solver takes over, and its iterations before it looks for divergence.
_MOST_SWEEPS = 120
_DIVERGENCE_SHOWS = 120
# In a table of more cells, the general solver gets only the best start that the sweeps leave.
_SMALL_TABLE = 1_000
# The same holds once it has failed on so many starts.
_MOST_FAILURES = 2
# A start whose deviance is more than this multiple of the best so far is unlikely to catch up.
_FAR_BEHIND = 1.05
# The starting value of a parameter that is expected to go to minus infinity.
_MINUS_INFINITY = -30.0
# Shares of the least positive count. An empty cell's mean below the first may be tending to 0, and
# below the second its changes no longer count.
_VANISHING_MEAN = 1e-6
_ZERO_MEAN = 1e-12
# Sweeps that change the means by less than the first of these, with a deviance within the second
# of an optimum already found, are converging to it.
_NEARLY_CONVERGED = 1e-3
_SAME_DEVIANCE = 1e-7
# Extrapolation starts once the means change by less than this. It uses so many earlier sweeps, and
# a ridge, because their steps are nearly parallel.
_EXTRAPOLATE_BELOW = 0.3
_MEMORY = 6
_RIDGE = 1e-10


def can_sweep(problem: Problem, model: Layered) -> bool:
    """Whether every block of the model has an update on the table."""
    for component in model.components:
        for part in component.parts:
            if isinstance(part, Scores) and (component.by_layer or part.strength is not None):
                return False
    return not model.symmetric and bool(np.isnan(problem.start).all())


def fit_layered(problem: Problem, model: Layered) -> Estimates:
    """Fit `problem`, which is `model` written in terms, by block updates (Goodman 1979)."""
    rebased = rebase(problem)
    bases = {leaf.start: basis for leaf, basis in rebased.bases.items()}
    return rebased.restore(_fit(rebased.problem, model.in_bases(bases)))


def _fit(problem: Problem, model: Layered) -> Estimates:
    search = _Search(problem, model)
    least, most = numbers_of_starts(search.sweeper)
    if problem.starts is not None and most > 1:
        least = most = problem.starts
    run, optima = best_of(problem, search.attempt, least, most, search.scale)
    rank = _rank_of_whole_table(model) if run.rows.all() and run.converged else None
    if rank is None:
        return general.conclude(search.blocked, run, optima)
    mean = np.empty(model.cells.size)
    mean[model.cells] = np.exp(search.sweeper.predictor(run.parameters))
    return Estimates(
        mean, run.deviance, rank, rank, None, run.convergence, values=run.parameters, optima=optima
    )


def _rank_of_whole_table(model: Layered) -> int | None:
    """The rank by counting, for the full and RC patterns with at most a free phi a layer."""
    layers, rows, columns = model.cells.shape
    if len(model.components) != 1 or (component := model.components[0]).by_layer:
        return None
    first = component.parts[0]
    dims = len(component.parts)
    if all(isinstance(part, Scores) for part in component.parts):
        free = dims * (rows + columns - dims - 2)
    elif dims == 1 and isinstance(first, Cells) and is_identity(first.design):
        free = (rows - 1) * (columns - 1)
    else:
        return None
    if component.at is not None and not is_identity(component.layers):
        return None
    return int(layers * (rows + columns - 1) + free + (0 if component.at is None else layers - 1))


class _Search:
    """The starts of one fit. Arrays of cells are (layers, rows, columns).

    `occupied` cells count, and lie in no empty row or column of their layer. `kept` cells are those
    of them that belong to no parameter without cases.
    """

    def __init__(self, problem: Problem, model: Layered) -> None:
        self.problem = problem
        self.model = model
        # A cell's weight does the same as scaling its count and its mean.
        weights = problem.weights[model.cells]
        counted = weights > 0
        self.counts = weights * problem.response[model.cells]
        self.offset = np.log(np.where(counted, weights, 1))
        positive = self.counts * counted > 0
        self.occupied = counted & positive.any(1, keepdims=True) & positive.any(2, keepdims=True)
        self.without_cases = np.zeros(model.size, dtype=bool)
        self.kept, self.signed = self._without_empty_levels(positive)
        self.sweeper = Sweeper(model, self.counts, self.offset, self.kept)
        self.scale = float(self.sweeper.counts.sum())
        self.least_count = float(self.counts[positive].min())
        self.optima: list[float] = []
        self.failures = 0
        # With gaps many starts diverge, which says little about the next one.
        self.most_failures = _MOST_FAILURES * (4 if has_gaps(self.sweeper) else 1)

    @cached_property
    def blocked(self) -> BlockedProblem:
        return with_blocks(self.problem)

    @cached_property
    def tol(self) -> float:
        """The relative change in the means at which the sweeps stop.

        They shrink slowly, so the distance left is several times the last of them. Scores and phi
        are ratios to the association, so a weak one needs means that are so much more exact.
        """
        parameters = np.zeros(self.model.size)
        mean = self.sweeper.mean(parameters)
        self.sweeper.fit_margins(parameters, mean)
        strength = np.abs(self.sweeper.counts - mean).sum() / self.scale
        return max(self.problem.control.tol / 10 * min(1, 10 * float(strength)), ROUNDING)

    @cached_property
    def whole_sweeper(self) -> Sweeper:
        return Sweeper(self.model, self.counts, self.offset, self.occupied)

    def _without_empty_levels(self, positive: Mask) -> tuple[Mask, list[tuple[int, Mask]]]:
        """Leave out the cells of a parameter that has no cases, and so goes to minus infinity.

        Under a phi that holds only if phi keeps one sign: those components are listed too, each
        with the layers that lose cells, and their parameters are marked `without_cases`.
        """
        kept = self.occupied.copy()
        signed = []
        flat = kept.reshape(len(kept), -1)
        positive = positive.reshape(len(kept), -1)
        for number, component in enumerate(self.model.components):
            for part in component.parts:
                if isinstance(part, Cells) and part.at and (part.design.data > 0).all():
                    cases = positive if component.by_layer else positive.any(axis=0, keepdims=True)
                    empty = (part.design.T @ cases.T.astype(float) == 0).astype(float)
                    lost = flat & ((part.design @ empty).T > 0)
                    flat &= ~lost
                    if lost.any() and component.at:
                        signed.append((number, lost.any(axis=1)))
                        self.without_cases[part.at] = empty.ravel() > 0
        return kept, signed

    def _rows(self, cells: Mask) -> Mask:
        rows = np.empty(cells.size, dtype=bool)
        rows[self.model.cells] = cells
        return rows

    def attempt(self, number: int, rival: Run | None) -> Attempt:
        with np.errstate(all="ignore"):
            first = start(self.sweeper, self.problem.seed, number)
        swept = self._sweep_from(first, rival)
        if number or self._one_sign(swept.run.parameters):
            return swept
        # The empty cells may do better to vanish, with phi stopping at 0 to keep its sign.
        at_limit = np.where(self.without_cases, _MINUS_INFINITY, first)
        vanished = self._hand_over(at_limit, whole=True, rival=swept.run)
        return min(swept, vanished, key=lambda attempt: attempt.run.deviance)

    def _sweep_from(self, first: Floats, rival: Run | None) -> Attempt:
        with np.errstate(all="ignore"):
            parameters, record = self._iterate(self.sweeper, first)
            whole = not self._one_sign(parameters)
            sweeper = self.whole_sweeper if whole else self.sweeper
            if whole:
                parameters, record = self._iterate(sweeper, parameters)
            mean = sweeper.mean(parameters)
        cells = sweeper.counted
        deviance = float(poisson_deviances(self.counts[cells], mean[cells]).sum())
        diverging = np.zeros(parameters.size, dtype=bool)
        run = Run(parameters, self._rows(cells), deviance, record, diverging)
        if record.converged and not self._vanishing(mean, cells):
            self.optima.append(deviance)
            return Attempt(run, lambda: run)
        # The general solver costs more, so it waits unless this start has a fair chance.
        far_behind = deviance > _FAR_BEHIND * min(self.optima, default=np.inf)
        is_affordable = self.counts.size <= _SMALL_TABLE and self.failures < self.most_failures
        if is_affordable and not far_behind:
            return self._hand_over(parameters, whole=whole, rival=rival)
        unfinished = replace(run, convergence=replace(record, converged=False))
        return Attempt(unfinished, lambda: self._hand_over(parameters, whole=whole).finish())

    def _one_sign(self, parameters: Floats) -> bool:
        """Whether phi lets the cells that were left out go to zero in all their layers at once."""
        for number, layers in self.signed:
            phi = self.model.components[number].phi(parameters, self.sweeper.layers)[layers]
            if phi.min() < 0 < phi.max():
                return False
        return True

    def _hand_over(self, parameters: Floats, *, whole: bool, rival: Run | None = None) -> Attempt:
        """Go on with the general solver: on all the cells, if `whole` or if phi changes sign."""
        rows = self._rows(self.occupied if whole else self.kept)
        descent = Descent(self.blocked, parameters, rows)
        attempt = guarded_trial(descent, rival)
        if not (whole or self._one_sign(attempt.run.parameters)):
            return self._hand_over(parameters, whole=True, rival=rival)
        self.failures += not attempt.run.converged

        def finish() -> Run:
            run = attempt.run
            if not run.converged:
                run = descent.run(min(_DIVERGENCE_SHOWS, self.problem.control.max_iter))
            # Where scores grow without end as empty cells shrink, more steps would change little.
            mean = self.problem.mean(descent.eta)[self.model.cells]
            diverges = run.diverging.any() and self._vanishing(mean, run.rows[self.model.cells])
            if not diverges or self.problem.control.max_iter > Control.max_iter:
                run = attempt.finish()
            if whole or self._one_sign(run.parameters):
                return run
            return self._hand_over(parameters, whole=True).finish()

        return Attempt(attempt.run, finish)

    def _vanishing(self, mean: Floats, cells: Mask) -> bool:
        """Whether an empty cell's mean is so small that it may be heading for zero."""
        empty = cells & (self.counts == 0)
        return bool((mean[empty] < _VANISHING_MEAN * self.least_count).any())

    def _iterate(self, sweeper: Sweeper, first: Floats) -> tuple[Floats, Convergence]:
        """Sweep, with Anderson's (1965) extrapolation whenever it lowers the deviance."""
        parameters = first.copy()
        mean = sweeper.mean(parameters)
        floor = _ZERO_MEAN * self.least_count
        history: list[tuple[Floats, Floats]] = []  # the end and the step of recent sweeps
        for iteration in range(1, min(_MOST_SWEEPS, self.problem.control.max_iter) + 1):
            count_iteration()
            before = parameters.copy()
            old_mean = mean + floor
            sweeper.sweep(parameters, mean)
            change = float(np.abs((mean + floor) / old_mean - 1).max())
            if not np.isfinite(change) or change < self.tol:
                break
            if change > _EXTRAPOLATE_BELOW:
                continue
            loss = sweeper.loss(mean)
            known = any(0 < 2 * loss - best < _SAME_DEVIANCE * best for best in self.optima)
            if known and change < _NEARLY_CONVERGED:
                return parameters, Convergence("block updates", True, iteration, change)
            history = [*history[-_MEMORY:], (parameters.copy(), parameters - before)]
            if len(history) > 1:
                guess = _extrapolate(*np.stack(history, axis=1))
                guessed_mean = sweeper.mean(guess)
                if sweeper.loss(guessed_mean) <= loss + ROUNDING * self.scale:
                    parameters = guess
                    mean = guessed_mean
                else:
                    history = history[-1:]
        if not np.isfinite(sweeper.loss(mean)):
            return first, Convergence("block updates", False)
        return parameters, Convergence("block updates", change < self.tol, iteration, change)


def _extrapolate(ends: Floats, steps: Floats) -> Floats:
    """The mixture of the (sweeps, parameters) `ends` whose mixture of `steps` is shortest."""
    differences = np.diff(steps, axis=0)
    gram = differences @ differences.T
    gram[np.diag_indices(len(gram))] *= 1 + _RIDGE
    weights = np.linalg.solve(gram + TINY * np.eye(len(gram)), differences @ steps[-1])
    return np.asarray(ends[-1] - weights @ np.diff(ends, axis=0))

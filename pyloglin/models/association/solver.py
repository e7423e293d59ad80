"""Fit an association model by sweeps over its table, and by the general solver if those crawl."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pyloglin.algebra.estimates import Control, Convergence, Estimates
from pyloglin.algebra.families import poisson_deviances
from pyloglin.algebra.problem import Problem
from pyloglin.algebra.rebasing import rebase
from pyloglin.arrays import Floats, Mask
from pyloglin.models.association.starts import has_gaps, how_many, start
from pyloglin.models.association.structure import Cells, Layered, Scores, is_identity
from pyloglin.models.association.sweeps import Sweeper
from pyloglin.progress import count_iteration
from pyloglin.solvers.linalg.blocks import Blocks
from pyloglin.solvers.newton import general
from pyloglin.solvers.newton.descent import Descent, Run
from pyloglin.solvers.newton.multistart import Attempt, best_of, descend

_MOST_SWEEPS = 120
_MEMORY = 6
_FAR = 30.0  # a log mean this far down is as good as gone
_SMALL = 1_000  # cells
_PATIENCE = 2  # starts on which the general solver may fail before only the best is handed to it
_LONG_ENOUGH = 120  # iterations, to see that parameters run off


def can_sweep(problem: Problem, model: Layered) -> bool:
    """Whether every block of the model has an update on the table."""
    for component in model.components:
        for part in component.parts:
            if isinstance(part, Scores) and (component.by_layer or part.strength is not None):
                return False
    return not model.symmetric and bool(np.isnan(problem.start).all())


def fit_layered(problem: Problem, model: Layered) -> Estimates:
    rebased = rebase(problem)
    bases = {leaf.start: basis for leaf, basis in rebased.bases.items()}
    return rebased.restore(_fit(rebased.problem, model.in_bases(bases)))


def _fit(problem: Problem, model: Layered) -> Estimates:
    search = _Search(problem, model)
    sweeper = search.sweeper
    least, most = how_many(sweeper)
    if problem.starts is not None and most > 1:
        least = most = problem.starts
    run, optima = best_of(problem, search.attempt, least, most, search.scale)
    whole = run.rows.all() and run.convergence.converged
    rank = _rank_of_whole_table(model) if whole else None
    if rank is None:
        return general.conclude(problem, run, search.blocks, optima)
    mean = np.empty(model.cells.size)
    mean[model.cells] = np.exp(sweeper.predictor(run.values))
    record = run.convergence
    return Estimates(mean, run.deviance, rank, rank, None, record, values=run.values, optima=optima)


def _rank_of_whole_table(model: Layered) -> int | None:
    """The rank by counting, for the full and RC patterns with at most a free phi a layer."""
    layers, rows, columns = model.cells.shape
    if len(model.components) != 1 or (component := model.components[0]).by_layer:
        return None
    first, dims = component.parts[0], len(component.parts)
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
    def __init__(self, problem: Problem, model: Layered) -> None:
        self.problem, self.model = problem, model
        # A cell's weight does the same as scaling its count and its mean.
        weights = problem.weights[model.cells]
        self.counted, self.counts = weights > 0, weights * problem.response[model.cells]
        self.offset = np.log(np.where(self.counted, weights, 1))
        seen = self.counts * self.counted > 0
        self.occupied = self.counted & seen.any(1, keepdims=True) & seen.any(2, keepdims=True)
        self.unseen = np.zeros(model.size, dtype=bool)
        self.kept, self.signed = self._without_empty_levels(seen)
        self.sweeper = Sweeper(model, self.counts, self.offset, self.kept)
        self.scale = float(self.sweeper.counts.sum())
        self.least = float(self.counts[seen].min())
        self.known: list[float] = []
        self.stuck = 0
        # With gaps many starts run off, which says little about the next one.
        self.patience = _PATIENCE * (4 if has_gaps(self.sweeper) else 1)

    @cached_property
    def blocks(self) -> Blocks:
        return general.blocks_of(self.problem)

    @cached_property
    def tol(self) -> float:
        """The relative change in the means at which the sweeps stop.

        They shrink slowly, so the distance left is several times the last of them. Scores and phi
        are ratios to the association, so a weak one needs means that are so much more exact.
        """
        values = np.zeros(self.model.size)
        mean = self.sweeper.mean(values)
        self.sweeper.fit_margins(values, mean)
        strength = np.abs(self.sweeper.counts - mean).sum() / self.scale
        return max(self.problem.control.tol / 10 * min(1, 10 * float(strength)), 1e-14)

    @cached_property
    def whole_sweeper(self) -> Sweeper:
        return Sweeper(self.model, self.counts, self.offset, self.occupied)

    def _without_empty_levels(self, seen: Mask) -> tuple[Mask, list[tuple[int, Mask]]]:
        """Leave out the cells of a parameter that has no cases, and so goes to minus infinity.

        Under a phi that holds only if phi keeps one sign: those components are listed too, each
        with the layers that lose cells, and their parameters without cases are marked `unseen`.
        """
        kept, signed = self.occupied.copy(), []
        flat, seen = kept.reshape(len(kept), -1), seen.reshape(len(kept), -1)
        for number, component in enumerate(self.model.components):
            for part in component.parts:
                if isinstance(part, Cells) and part.at and (part.design.data > 0).all():
                    cases = seen if component.by_layer else seen.any(axis=0, keepdims=True)
                    empty = (part.design.T @ cases.T.astype(float) == 0).astype(float)
                    gone = flat & ((part.design @ empty).T > 0)
                    flat &= ~gone
                    if gone.any() and component.at:
                        signed.append((number, gone.any(axis=1)))
                        self.unseen[part.at] = empty.ravel() > 0
        return kept, signed

    def _rows(self, cells: Mask) -> Mask:
        rows = np.empty(cells.size, dtype=bool)
        rows[self.model.cells] = cells
        return rows

    def attempt(self, number: int, rival: Run | None) -> Attempt:
        with np.errstate(all="ignore"):
            first = start(self.sweeper, self.problem.seed, number)
        found = self._from(first, rival)
        if number or self._one_sign(found.run.values):
            return found
        # The empty cells may do better to vanish, with phi stopping at 0 to keep its sign.
        held = self._hand_over(np.where(self.unseen, -_FAR, first), whole=True, rival=found.run)
        return min(found, held, key=lambda each: each.run.deviance)

    def _from(self, first: Floats, rival: Run | None) -> Attempt:
        with np.errstate(all="ignore"):
            values, record = self._iterate(self.sweeper, first)
            whole = not self._one_sign(values)
            sweeper = self.whole_sweeper if whole else self.sweeper
            if whole:
                values, record = self._iterate(sweeper, values)
            mean, cells = sweeper.mean(values), sweeper.counted
        deviance = float(poisson_deviances(self.counts[cells], mean[cells]).sum())
        run = Run(values, self._rows(cells), deviance, record, np.zeros(values.size, dtype=bool))
        if record.converged and not self._vanishing(mean, cells):
            self.known.append(deviance)
            return Attempt(run, lambda: run)
        # The general solver costs more, so it waits unless this start has a fair chance.
        hopeless = deviance > 1.05 * min(self.known, default=np.inf)
        if not (hopeless or self.counts.size > _SMALL or self.stuck >= self.patience):
            return self._hand_over(values, whole=whole, rival=rival)
        unfinished = replace(run, convergence=replace(record, converged=False))
        return Attempt(unfinished, lambda: self._hand_over(values, whole=whole).finish())

    def _one_sign(self, values: Floats) -> bool:
        """Whether phi lets the cells that were left out go to zero in all their layers at once."""
        for number, layers in self.signed:
            phi = self.model.components[number].phi(values, self.sweeper.layers)[layers]
            if phi.min() < 0 < phi.max():
                return False
        return True

    def _hand_over(self, values: Floats, *, whole: bool, rival: Run | None = None) -> Attempt:
        """Go on with the general solver: on all the cells, if `whole` or if phi changes sign."""
        rows = self._rows(self.occupied if whole else self.kept)
        descent = Descent(self.problem, self.blocks, values, rows)
        attempt = descend(descent, rival)
        if not (whole or self._one_sign(attempt.run.values)):
            return self._hand_over(values, whole=True, rival=rival)
        self.stuck += not attempt.run.convergence.converged

        def finish() -> Run:
            run = attempt.run
            if not run.convergence.converged:
                run = descent.run(min(_LONG_ENOUGH, self.problem.control.max_iter))
            # Where scores grow without end as empty cells shrink, more steps would change little.
            mean = self.problem.mean(descent.eta)[self.model.cells]
            endless = run.diverging.any() and self._vanishing(mean, run.rows[self.model.cells])
            if not endless or self.problem.control.max_iter > Control.max_iter:
                run = attempt.finish()
            if whole or self._one_sign(run.values):
                return run
            return self._hand_over(values, whole=True).finish()

        return Attempt(attempt.run, finish)

    def _vanishing(self, mean: Floats, cells: Mask) -> bool:
        """Whether an empty cell's mean is so small that it may be heading for zero."""
        empty = cells & (self.counts == 0)
        return bool((mean[empty] < 1e-6 * self.least).any())

    def _iterate(self, sweeper: Sweeper, first: Floats) -> tuple[Floats, Convergence]:
        """Sweep, with Anderson's (1965) extrapolation whenever it lowers the deviance."""
        values, control = first.copy(), self.problem.control
        # Below the floor a mean is as good as zero, and its changes no longer count.
        mean, floor = sweeper.mean(values), 1e-12 * self.least
        ends: list[Floats] = []
        steps: list[Floats] = []
        change, turn, tol = np.inf, 0, self.tol
        for turn in range(1, min(_MOST_SWEEPS, control.max_iter) + 1):
            count_iteration()
            before, old = values.copy(), mean + floor
            sweeper.sweep(values, mean)
            change = float(np.abs((mean + floor) / old - 1).max())
            if not np.isfinite(change) or change < tol:
                break
            if change > 0.3:
                continue
            loss = sweeper.loss(mean)
            if change < 1e-3 and any(0 < 2 * loss - d < 1e-7 * d for d in self.known):
                return values, Convergence("block updates", True, turn, change)  # one met before
            ends, steps = [*ends[-_MEMORY:], values.copy()], [*steps[-_MEMORY:], values - before]
            if len(ends) > 1:
                gaps = np.diff(steps, axis=0)
                gram = gaps @ gaps.T
                gram[np.diag_indices(len(gram))] *= 1 + 1e-10
                mix = np.linalg.solve(gram + 1e-300 * np.eye(len(gram)), gaps @ steps[-1])
                guess = values - mix @ np.diff(ends, axis=0)
                better = sweeper.mean(guess)
                if sweeper.loss(better) <= loss + 1e-14 * self.scale:
                    values, mean = guess, better
                else:
                    ends, steps = ends[-1:], steps[-1:]
        if not np.isfinite(sweeper.loss(mean)):
            return first, Convergence("block updates", False)
        return values, Convergence("block updates", change < tol, turn, change)

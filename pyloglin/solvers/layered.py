"""Fit an association model by sweeps over its table, and by the general solver if those crawl."""

from functools import cached_property
from typing import Any

import numpy as np

from pyloglin.algebra.estimates import Convergence, Estimates
from pyloglin.algebra.families import poisson_deviances
from pyloglin.algebra.layered import Cells, Layered, Scores
from pyloglin.algebra.problem import Problem
from pyloglin.arrays import Floats, Mask
from pyloglin.solvers import general
from pyloglin.solvers.blocks import Blocks
from pyloglin.solvers.newton import Descent, Run
from pyloglin.solvers.optima import Attempt, best_of, descend
from pyloglin.solvers.sweeps import Sweeper

_MOST_SWEEPS = 120
_MEMORY = 6
_SMALL = 3_000  # cells


def can_sweep(problem: Problem, model: Layered) -> bool:
    """Whether every block of the model has an update on the table."""
    for component in model.components:
        for part in component.parts:
            if isinstance(part, Scores) and (component.by_layer or part.strength is not None):
                return False
    return not model.symmetric and bool(np.isnan(problem.start).all())


def fit_layered(problem: Problem, model: Layered, offset: Floats | None) -> Estimates:
    search = _Search(problem, model, np.zeros(model.cells.size) if offset is None else offset)
    sweeper = search.sweeper
    if not sweeper.scores and not any(c.role == "pattern" for c in sweeper.scaled):
        least, most = 1, 1
    elif problem.starts is not None:
        least = most = problem.starts
    else:
        least, most = (6, 24) if sweeper.scores else (3, 12)
    run, optima = best_of(problem, search.attempt, least, most, search.scale)
    whole = run.rows.all() and run.convergence.converged
    rank = _rank_of_whole_table(model) if whole else None
    if rank is None:
        return general.conclude(problem, run, search.blocks, optima)
    mean = np.empty(model.cells.size)
    mean[model.cells] = sweeper.mean(run.values)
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
    elif dims == 1 and isinstance(first, Cells) and _is_identity(first.design):
        free = (rows - 1) * (columns - 1)
    else:
        return None
    if component.at is not None and not _is_identity(component.layers):
        return None
    return int(layers * (rows + columns - 1) + free + (0 if component.at is None else layers - 1))


def _is_identity(matrix: Any) -> bool:
    size = matrix.shape[0]
    return bool(matrix.shape[1] == size == matrix.nnz and matrix.diagonal().all())


class _Search:
    def __init__(self, problem: Problem, model: Layered, offset: Floats) -> None:
        self.problem, self.model = problem, model
        self.counts, self.offset = problem.response[model.cells], offset[model.cells]
        self.counted = problem.weights[model.cells] > 0
        seen = self.counts * self.counted > 0
        self.occupied = self.counted & seen.any(1, keepdims=True) & seen.any(2, keepdims=True)
        self.kept, self.signed = self._without_empty_levels(seen)
        self.sweeper = Sweeper(model, self.counts, self.offset, self.kept)
        self.scale = float(self.sweeper.counts.sum())
        self.known: list[float] = []

    @cached_property
    def blocks(self) -> Blocks:
        return general.blocks_of(self.problem)

    def _without_empty_levels(self, seen: Mask) -> tuple[Mask, list[int]]:
        """Leave out the cells of a parameter that has no cases, and so goes to minus infinity.

        Under a phi that holds only if phi keeps one sign: those components are listed too.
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
                    signed += [number] if gone.any() and component.at else []
        return kept, signed

    def _rows(self, cells: Mask) -> Mask:
        rows = np.empty(cells.size, dtype=bool)
        rows[self.model.cells] = cells
        return rows

    def attempt(self, number: int) -> Attempt:
        with np.errstate(all="ignore"):
            start = self._start(number)
            values, record = self._iterate(start.copy())
            mean = self.sweeper.mean(values)
        kept = self.kept
        if not np.isfinite(mean).all():
            values, record, mean = (
                start,
                Convergence(record.method, False),
                self.sweeper.mean(start),
            )
        deviance = float(poisson_deviances(self.counts[kept], mean[kept]).sum())
        live = self.occupied.any(axis=(1, 2))
        for at in self.signed:
            phi = self.model.components[at].phi(values, self.sweeper.layers)[live]
            if phi.min() < 0 < phi.max():
                kept, record = self.occupied, Convergence(record.method, False)
        run = Run(values, self._rows(kept), deviance, record, np.zeros(values.size, dtype=bool))
        if record.converged and not self._vanishing(mean):
            self.known.append(deviance)
            return Attempt(run, lambda: run)

        def hand_over() -> Attempt:
            return descend(Descent(self.problem, self.blocks, values, run.rows))

        # The general solver costs more, so it waits unless this start has a fair chance.
        hopeless = deviance > 1.05 * min(self.known, default=np.inf)
        if (hopeless or self.counts.size > _SMALL) and kept is self.kept:
            return Attempt(run, lambda: hand_over().finish())
        return hand_over()

    def _vanishing(self, mean: Floats) -> bool:
        """Whether an empty cell's mean is so small that it may be heading for zero."""
        empty = self.kept & (self.counts == 0)
        return bool((mean[empty] < 1e-6 * self.counts[self.kept & ~empty].min()).any())

    def _start(self, number: int) -> Floats:
        """Phi of 1 and scores from the residuals; then phi from the residuals; then draws."""
        sweeper, rng = self.sweeper, np.random.default_rng([self.problem.seed, number])
        values = np.zeros(self.model.size)
        scaled = [component for component in sweeper.scaled if component.role == "pattern"]
        mean = sweeper.mean(values)
        for _ in range(3):
            sweeper.fit_margins(values, mean)
        for component in scaled:
            phi: Floats = np.ones(sweeper.layers)
            if number == 1 and not sweeper.scores:
                residuals = self._residuals(mean).reshape(sweeper.layers, -1)
                phi = residuals @ np.asarray(residuals[np.abs(residuals).sum(axis=1).argmax()])
                phi = residuals @ (phi @ residuals)
            elif number > 1 and (number % 2 or not sweeper.scores):
                phi = rng.normal(size=sweeper.layers)
            phi /= np.abs(phi).max() or 1
            if not _is_identity(component.layers):
                phi = np.linalg.lstsq(component.layers.toarray(), phi, rcond=None)[0]
            values[component.at] = phi
        if sweeper.scores:
            for _ in range(3 if sweeper.cells else 0):
                sweeper.sweep(values, mean, linear=True)
            scores = rng.normal(size=(len(sweeper.scores), sweeper.shape[1]))
            if number < 2:
                weights = np.sqrt(mean.sum(axis=0)) if number == 0 else np.ones(sweeper.shape)
                rows, columns = (np.sqrt((weights**2).sum(axis=axis)) for axis in (1, 0))
                crossed = weights**2 * self._residuals(mean.sum(axis=0, keepdims=True))[0]
                crossed = np.nan_to_num(crossed / np.outer(rows, columns))
                found = np.nan_to_num(
                    np.linalg.svd(crossed, full_matrices=False)[2]
                    / np.where(columns > 0, columns, np.inf)
                )
                scores[: len(found)] = found[: len(scores)]
            for (part, _), own in zip(sweeper.scores, scores, strict=True):
                values[part.columns] = (own - own.mean()) / (own.std() or 1)
        return values

    def _residuals(self, mean: Floats) -> Floats:
        """Double-centred log ratios of counts to means; pooled over layers if `mean` is."""
        counts = self.sweeper.counts
        counts = counts if len(mean) == len(counts) else counts.sum(axis=0, keepdims=True)
        small = 0.5 * min(1, counts[counts > 0].min())
        logs = np.log((counts + small) / (mean + small))
        logs -= logs.mean(axis=1, keepdims=True)
        return np.asarray(logs - logs.mean(axis=2, keepdims=True))

    def _iterate(self, values: Floats) -> tuple[Floats, Convergence]:
        """Sweep, with Anderson's (1965) extrapolation whenever it lowers the deviance."""
        sweeper, control = self.sweeper, self.problem.control
        mean, left_out = sweeper.mean(values), ~self.kept
        ends: list[Floats] = []
        steps: list[Floats] = []
        change, turn = np.inf, 0
        for turn in range(1, min(_MOST_SWEEPS, control.max_iter) + 1):
            before, old = values.copy(), mean + left_out
            sweeper.sweep(values, mean)
            change = float(np.abs((mean + left_out) / old - 1).max())
            # Sweeps shrink slowly, so the distance left is several times the last of them.
            if not np.isfinite(change) or change < max(control.tol / 10, 1e-14):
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
        done = change < max(control.tol / 10, 1e-14)
        return values, Convergence("block updates", done, turn, change)

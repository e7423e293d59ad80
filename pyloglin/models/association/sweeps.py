"""One sweep of block updates for an association model, made on the table itself.

Each update is a Newton step in a block whose information is diagonal, or nearly so (Goodman 1979).
Scores and phi move against centred patterns, with the margins moving to match, because otherwise
the margins would undo most of each step.
"""

import numpy as np

from pyloglin.algebra.numerics import ROUNDING
from pyloglin.arrays import Floats, Mask
from pyloglin.models.association.structure import Cells, Component, Layered, Scores, is_identity

# The most that an update may add to a log mean. Up to about here a Newton step is sure to help.
_STRIDE = 1.5
# A block's information may be singular, or 0. It gets a relative and an absolute ridge.
_RIDGE = 1e-10
_LEAST_RIDGE = 1e-200
# Centring can cancel all the information of a score. This share is kept, so that it stays positive.
_UNCENTRED = 1e-12


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.asarray(top / np.where(bottom > 0, bottom, np.inf))


def _solve(information: Floats, score: Floats) -> Floats:
    """Solve a stack of small systems that may be singular."""
    ridge = _RIDGE * np.einsum("...ii->...i", information) + _LEAST_RIDGE
    damped = information + ridge[..., None] * np.eye(score.shape[-1])
    return np.asarray(np.linalg.solve(damped, score[..., None])[..., 0])


def _shortened(step: Floats, effect: Floats | float) -> Floats:
    """Shorten a step whose `effect` on a log mean exceeds `_STRIDE`."""
    return step / np.maximum(1, np.divide(effect, _STRIDE))


class Sweeper:
    """`counts`, `offset` and the mask of the cells that count are (layers, rows, columns)."""

    def __init__(self, model: Layered, counts: Floats, offset: Floats, counted: Mask) -> None:
        self.model = model
        self.counts = counts * counted
        self.counted = counted
        self.layers, rows, columns = counts.shape
        self.shape = rows, columns
        self._offset = np.where(counted, offset, -np.inf)
        self._totals = self.counts.sum(axis=2), self.counts.sum(axis=1)
        self._positive = self.counts > 0
        parts = [(part, owner) for owner in model.components for part in owner.parts]
        self.cells = [(p, c) for p, c in parts if isinstance(p, Cells) and p.at is not None]
        self.scores = [(p, c) for p, c in parts if isinstance(p, Scores)]
        self.scaled = [component for component in model.components if component.at is not None]
        designs = {p: p.design for p, _ in self.cells} | {c: c.layers for c in self.scaled}
        self._transposed = {block: design.T.tocsr() for block, design in designs.items()}
        # If no row of a design has two entries its information is diagonal, and squares give it.
        disjoint = (block for block in designs if np.diff(designs[block].indptr).max() <= 1)
        self._squares = {block: self._transposed[block].power(2) for block in disjoint}

    def margins(self, values: Floats) -> tuple[Floats, Floats]:
        """Views of a, (layers, rows), and b, (layers, columns)."""
        middle = self.model.margins + self.layers * self.shape[1]
        b = values[self.model.margins : middle]
        return values[middle:].reshape(self.layers, -1), b.reshape(self.layers, -1)

    def predictor(self, values: Floats) -> Floats:
        """The log means of all the cells, without the offset."""
        a, b = self.margins(values)
        return self.model.association(values) + a[:, :, None] + b[:, None, :]

    def mean(self, values: Floats) -> Floats:
        return np.exp(self.predictor(values) + self._offset)

    def loss(self, mean: Floats) -> float:
        """Half the deviance, but for a constant."""
        counts = self.counts[self._positive]
        return float(mean.sum() - counts.sum() - counts @ np.log(mean[self._positive] / counts))

    def sweep(self, values: Floats, mean: Floats, *, linear: bool = False) -> None:
        """Improve `values` and their `mean` in place; if `linear`, not the scores or phi."""
        self.fit_margins(values, mean)
        for part, component in self.cells:
            self._fit_cells(values, mean, part, component)
        if linear:
            return
        if self.scores:
            self._fit_scores(values, mean, self.counts, 0)
            self._fit_scores(values, mean.transpose(0, 2, 1), self.counts.transpose(0, 2, 1), 1)
        for component in self.scaled:
            self._fit_phi(values, mean, component)

    def fit_margins(self, values: Floats, mean: Floats) -> None:
        for effects, total, axis in zip(self.margins(values), self._totals, (2, 1), strict=True):
            factor = np.where(total > 0, _ratio(total, mean.sum(axis=axis)), 1)
            effects += np.log(factor)
            mean *= np.expand_dims(factor, axis)

    def _fit_cells(self, values: Floats, mean: Floats, part: Cells, component: Component) -> None:
        phi = component.phi(values, self.layers)
        flat = mean.reshape(self.layers, -1)
        residuals = self.counts.reshape(flat.shape) - flat
        design = part.design
        if not component.by_layer:
            residuals = (phi @ residuals)[None]
            flat = (phi**2 @ flat)[None]
        score = (self._transposed[part] @ residuals.T).T
        if part in self._squares:
            step = _ratio(score, (self._squares[part] @ flat.T).T)
            step = _shortened(step, np.abs(step) * np.abs(design.data).max() * np.abs(phi).max())
        else:
            dense = design.toarray()
            step = _solve((dense.T * flat[:, None]) @ dense, score)
            step = _shortened(step, np.abs(step @ dense.T).max() * np.abs(phi).max())
        values[part.at] += step.ravel()
        mean *= np.exp(phi[:, None] * (design @ step.T).T).reshape(mean.shape)

    def _fit_scores(self, values: Floats, mean: Floats, counts: Floats, side: int) -> None:
        """Move every dimension's scores on one side. `mean` and `counts` have that side first."""
        moved = [(part.rows, part.columns)[side] for part, _ in self.scores]
        other = [(part.columns, part.rows)[side] for part, _ in self.scores]
        phi = np.array([component.phi(values, self.layers) for _, component in self.scores]).T
        x = phi[:, None, :] * np.array([values[at] for at in other]).T  # (layers, others, dims)
        sums = mean @ x
        centre = _ratio(sums, mean.sum(axis=2, keepdims=True))
        squares = (x[..., None] * x[..., None, :]).reshape(*x.shape[:2], -1)
        raw = (mean @ squares).sum(axis=0).reshape(-1, len(moved), len(moved))
        information = raw * (1 + _UNCENTRED) - np.einsum("kim,kin->imn", sums, centre)
        residuals = counts - mean
        score = (residuals @ x - centre * residuals.sum(axis=2, keepdims=True)).sum(axis=0)
        step = _solve(information, score)
        shift = -(centre * step).sum(axis=2)
        change = step @ x.transpose(0, 2, 1) + shift[:, :, None]
        share = _shortened(np.ones(len(step)), np.abs(change).max(axis=(0, 2)))
        for at, column in zip(moved, step.T, strict=True):
            values[at] += share * column
        self.margins(values)[side][:] += share * shift
        mean *= np.exp(share[:, None] * change)

    def _fit_phi(self, values: Floats, mean: Floats, component: Component) -> None:
        pattern = component.pattern(values, self.shape)
        by_row = _ratio((mean * pattern).sum(axis=2), mean.sum(axis=2))
        centred = pattern - by_row[:, :, None]
        by_column = _ratio((mean * centred).sum(axis=1), mean.sum(axis=1))
        centred -= by_column[:, None, :]
        score = self._transposed[component] @ np.einsum("kij,kij->k", self.counts - mean, centred)
        design = component.layers
        weights = np.einsum("kij,kij,kij->k", mean, centred, centred)
        weights += ROUNDING * np.abs(pattern).max() ** 2 * mean.sum(axis=(1, 2))
        sizes = np.abs(centred).max(axis=(1, 2))
        if component in self._squares:
            step = _ratio(score, self._squares[component] @ weights)
        else:
            step = _solve((self._transposed[component] * weights @ design).toarray(), score)
        effects = np.abs(design @ step) * sizes
        step = _shortened(step, effects if is_identity(design) else effects.max())
        values[component.at] += step
        change = (design @ step)[:, None]
        a, b = self.margins(values)
        a -= change * by_row
        b -= change * by_column
        mean *= np.exp(change[:, :, None] * centred)

"""Proportional fitting of many hierarchical models of one small table at once."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from pyloglin.algebra.families import poisson_deviances
from pyloglin.algebra.hierarchy import Margins, closure
from pyloglin.arrays import Axes, Floats, Mask
from pyloglin.solvers.margins import collapse

MOST_CELLS = 2_000
_CELLS_AT_ONCE = 250_000
_MOST_CYCLES = 60
_MOST_ZEROS = 64


def batch_deviances(counts: Floats, models: Sequence[Margins], tol: float) -> Floats:
    """The deviance of each model of a complete table, where it has full rank and an estimate.

    NaN for a model that may have none, or is slow to converge: those need a fit of their own.
    """
    users = defaultdict(list)
    for at, model in enumerate(models):
        for margin in model:
            users[margin].append(at)
    margins = sorted(users, key=lambda margin: (len(margin), margin))
    holds = np.zeros((len(margins), len(models)), dtype=bool)
    for row, margin in zip(holds, margins, strict=True):
        row[users[margin]] = True

    deviances = np.full(len(models), np.nan)
    proven = _has_estimate(counts, margins, holds)
    if not proven.all() and np.count_nonzero(counts == 0) <= _MOST_ZEROS:
        proven[~proven] = _zeros_are_pinned(counts, margins, holds[:, ~proven])
    sure = np.flatnonzero(proven)
    indicators = [_indicator(counts.shape, margin) for margin in margins]
    for part in np.array_split(sure, 1 + sure.size * counts.size // _CELLS_AT_ONCE):
        deviances[part] = _fit(counts.ravel(), indicators, holds[:, part], tol)
    return deviances


def _has_estimate(counts: Floats, margins: list[Axes], holds: Mask) -> Mask:
    """The proof of `facial.spans_model`, for every model and with every cell as the centre."""
    empty = (counts == 0).astype(float)
    blocked = np.zeros((len(margins), *counts.shape), dtype=np.float32)
    for row, margin in zip(blocked, margins, strict=True):
        row[...] = collapse(empty, set(range(counts.ndim)) - set(margin))
    obstacles = holds.T.astype(np.float32) @ blocked.reshape(len(margins), counts.size)
    return np.asarray(obstacles.min(axis=1) == 0)


def _zeros_are_pinned(counts: Floats, margins: list[Axes], holds: Mask) -> Mask:
    """Whether the positive cells determine every parameter, for each model.

    They do unless some table in the model's space is zero on all of them. Such a table is an
    eigenvector, with eigenvalue 1, of the projection on that space cut down to the empty cells.
    The projection is the sum of the orthogonal ones of the model's terms.
    """
    used = [row for row in range(len(margins)) if holds[row].any()]
    terms = closure(tuple(margins[row] for row in used))
    empty = np.nonzero(counts == 0)
    zeros = empty[0].size
    if len(terms) * zeros**2 > 10 * _CELLS_AT_ONCE:
        return np.zeros(holds.shape[1], dtype=bool)
    projections = np.ones((len(terms), zeros, zeros))
    for axis, (size, levels) in enumerate(zip(counts.shape, empty, strict=True)):
        inside = np.array([axis in term for term in terms])[:, None, None]
        projections *= np.where(inside, (levels[:, None] == levels) - 1 / size, 1 / size)
    implies = np.array([[set(term) <= set(margins[row]) for term in terms] for row in used])
    has_term = holds[used].T @ implies
    largest = np.linalg.eigvalsh(np.tensordot(has_term.astype(float), projections, 1))[:, -1]
    return np.asarray(largest < 1 - 1e-6)


def _indicator(shape: Axes, margin: Axes) -> Floats:
    """(cells, cells of the margin): 1 where the cell adds to the margin's cell."""
    small = [size if axis in margin else 1 for axis, size in enumerate(shape)]
    place = np.arange(np.prod(small)).reshape(small)
    return np.eye(place.size)[np.broadcast_to(place, shape).ravel()]


def _times(rows: Floats, matrix: Floats, out: Floats) -> Floats:
    """A product in runs too short for BLAS to start threads, which stall on a busy machine."""
    run = max(8, 250_000 // matrix.size)
    whole = len(rows) // run
    shapes = (whole, run, rows.shape[1]), (whole, run, out.shape[1])
    np.matmul(rows[: whole * run].reshape(shapes[0]), matrix, out[: whole * run].reshape(shapes[1]))
    np.matmul(rows[whole * run :], matrix, out[whole * run :])
    return out


def _fit(counts: Floats, indicators: list[Floats], holds: Mask, tol: float) -> Floats:
    deviances = np.full(holds.shape[1], np.nan)
    active = np.arange(holds.shape[1])
    fitted = np.full((active.size, counts.size), counts.mean())
    targets = [counts @ indicator for indicator in indicators]
    last = np.full(active.size, np.inf)
    # Fresh arrays of this size cost more in page faults than the arithmetic on them does.
    blocks, spread = np.empty((2, *fitted.shape))
    sums, factors = np.empty((2, fitted.size))
    for cycle in range(_MOST_CYCLES):
        # The Pearson statistic of each adjustment, which near the solution is the deviance gained.
        gain = np.zeros(active.size)
        for indicator, target, held in zip(indicators, targets, holds, strict=True):
            rows = np.flatnonzero(held[active])
            if rows.size:
                block = fitted.take(rows, axis=0, out=blocks[: rows.size], mode="clip")
                current, factor = (
                    space[: rows.size * target.size].reshape(rows.size, -1)
                    for space in (sums, factors)
                )
                np.divide(target, _times(block, indicator, current), out=factor)
                block *= _times(factor, indicator.T, spread[: rows.size])
                fitted[rows] = block
                factor -= 1
                gain[rows] += np.einsum("mc,mc,mc->m", factor, factor, current)
        rate, last = np.minimum(gain / np.maximum(last, 1e-300), 0.999), gain
        if cycle == 0:
            continue
        if cycle == 1:  # a lower bound on the deviance, which needs no logarithms
            np.square(np.subtract(counts, fitted, out=blocks), out=blocks)
            scale = np.divide(blocks, np.maximum(counts, fitted, out=spread), out=blocks).sum(1)
        done = gain * np.maximum(rate / (1 - rate), 0.01) <= tol * scale + 1e-26 * counts.sum()
        if not done.any():
            continue
        deviances[active[done]] = poisson_deviances(counts, fitted[done]).sum(axis=1)
        active, fitted, last, scale = active[~done], fitted[~done], last[~done], scale[~done]
        if not active.size:
            break
    return deviances

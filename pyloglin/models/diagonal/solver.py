"""Diagonal reference models: starts that differ in their weights, and least squares by cell."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy.linalg import lapack
from scipy.special import logit

from pyloglin.algebra.estimates import Estimates
from pyloglin.algebra.numerics import batches
from pyloglin.algebra.problem import Problem
from pyloglin.arrays import Floats
from pyloglin.models.diagonal.predictor import Diagonal
from pyloglin.solvers.newton.general import search, starts_of
from pyloglin.solvers.newton.starts import Starts

# The origin weights of the second and third starts, one near each end.
_OTHER_WEIGHTS = (0.15, 0.85)
# Entries in one decomposition. With more, BLAS starts threads, which stall on a busy machine.
_AT_ONCE = 8000
# Rows sorted at a time. With more, gathering them by cell misses the cache.
_IN_CACHE = 100_000


def condense(layout: Diagonal, response: Floats, weights: Floats | None) -> tuple[Diagonal, Floats]:
    """A few rows a cell, and their responses, with the same sum of squares at any parameters.

    Within a cell the predictor is linear in the columns, so a rotation of its rows changes
    nothing. The triangle of a QR decomposition keeps the digits that cross-products would lose.
    """
    cells = layout.cells.astype(np.min_scalar_type(layout.classes**2))  # sorted in linear time
    triangles: defaultdict[int, list[Floats]] = defaultdict(list)
    for part in batches(cells.size, 1, max(_IN_CACHE, 200 * layout.classes**2)):
        order = np.argsort(cells[part], kind="stable")
        counts = np.bincount(cells[part])
        ordered = np.empty((layout.columns.shape[1] + 1, order.size))
        for target, column in zip(ordered, [*layout.columns.T, response], strict=True):
            np.take(column[part], order, out=target, mode="clip")
        if weights is not None:
            ordered *= np.sqrt(weights[part][order])
        ends = np.cumsum(counts)
        for cell in np.flatnonzero(counts).tolist():
            triangles[cell].append(_triangle(ordered[:, ends[cell] - counts[cell] : ends[cell]].T))
    filled = sorted(triangles)
    stacks = [triangles[cell] for cell in filled]
    merged = [stack[0] if len(stack) == 1 else _triangle(np.concatenate(stack)) for stack in stacks]
    origin, destination = np.divmod(np.repeat(filled, list(map(len, merged))), layout.classes)
    rows = np.concatenate(merged)
    small = replace(layout, origin=origin, destination=destination, columns=rows[:, :-1])
    return small, rows[:, -1]


def _triangle(rows: Floats) -> Floats:
    """The R of a QR decomposition, from those of short runs of the rows."""
    width = rows.shape[1]
    run = max(_AT_ONCE // width, 4 * width)
    parts = [lapack.dgeqrf(rows[at : at + run])[0][:width] for at in range(0, len(rows), run)]
    stacked = np.concatenate(parts)
    stacked[np.arange(len(stacked))[:, None] % width > np.arange(width)] = 0
    return stacked if len(parts) == 1 else _triangle(stacked)


def fit_diagonal(problem: Problem, layout: Diagonal, first: Floats | None) -> Estimates:
    """Descend from `first`, and from the best coefficients for other values of the weights."""
    starts = starts_of(problem)
    if first is not None and problem.deviance_at(first, starts.rows) == np.inf:
        first = None

    def start(number: int) -> Floats:
        if first is not None and not number:
            return first
        given = np.where(problem.fixed, problem.start, np.nan)
        free = ~problem.fixed[layout.weights]
        given[layout.weights[free]] = _weights(layout, problem.seed, number)[free]
        # With the weights given, one regression finds the rest. Start 2 does only that.
        return Starts(replace(starts.problem, start=given), starts.rows)(2)

    # A weight for each class can lie on either side of each other, so there are more optima.
    counts = (3, 12) if layout.groups == 1 else (8, 24)
    least, most = (problem.starts or count for count in counts)
    if problem.fixed[layout.weights].all():
        least = most = 1
    return search(starts, start, least, most)


def _weights(layout: Diagonal, seed: int, number: int) -> Floats:
    """The weights' parameters in a start: a half, then nearer each end, then seeded draws."""
    rng = np.random.default_rng([seed, number])
    if number <= len(_OTHER_WEIGHTS):
        shares = np.full(layout.groups, (0.5, *_OTHER_WEIGHTS)[number])
    elif layout.moderators is None:  # such weights may lie outside 0 to 1
        shares = rng.uniform(-1.5, 2.5, layout.groups)
    else:
        shares = rng.uniform(0.05, 0.95, layout.groups)
    if layout.moderators is None:
        return shares
    # Later draws switch ever more sharply between origin and destination, at some row's values.
    spread = layout.moderators.std(axis=0)
    slopes = rng.normal(size=spread.size) / np.where(spread > 0, spread, np.inf)
    slopes *= max(number - len(_OTHER_WEIGHTS), 0)
    switch = layout.moderators[rng.integers(len(layout.moderators))] @ slopes
    return np.concatenate([logit(shares) - switch, slopes])

"""Proportional fitting of many hierarchical models of one small table at once."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyloglin.algebra.families import poisson_deviances
from pyloglin.algebra.hierarchy import Margins, parameter_sets
from pyloglin.algebra.numerics import TINY
from pyloglin.arrays import Axes, Floats, Ints, Mask
from pyloglin.solvers.loglinear.facial import facial_set, rank_on
from pyloglin.solvers.loglinear.margins import collapse

#: Past this many cells a model's arithmetic outweighs the cost of fitting it alone.
MOST_CELLS = 10_000
# Cells of all the models that are fitted together, so that they stay in the cache.
_CELLS_AT_ONCE = 200_000
# A model that needs more cycles is fitted alone, where Newton's method can finish it.
_MOST_CYCLES = 60
# The rate of convergence is kept below 1, so that 1 - rate can divide.
_SLOWEST_RATE = 0.999
# The deviance that rounding leaves in an exact fit, as a share of the total count.
_EXACT_FIT = 1e-26


class Batch(NamedTuple):
    """An entry a model. The deviance is NaN for one that is slow, and needs a fit of its own."""

    deviances: list[float]
    ranks: list[int]
    nominal_ranks: list[int]
    zero_cells: list[int]


def can_batch(counts: Floats, start: Floats | None) -> bool:
    """Whether the table is small, and any offset too mild to take a cell out of range."""
    return counts.size <= MOST_CELLS and (start is None or np.ptp(np.log(start[start > 0])) < 100)


def fit_batch(counts: Floats, start: Floats | None, models: Sequence[Margins], tol: float) -> Batch:
    """Fit each model to `counts`, until its deviance has a relative error below `tol`.

    `start` is exp(offset), in the shape of `counts`. Its zeros are structural, with counts of 0.
    """
    start = np.ones(counts.shape) if start is None else start
    allowed = start > 0
    margins, incidence = _incidence(models)
    parameters = parameter_sets(counts.shape, models)
    nominal = [bits.bit_count() for bits in parameters]
    ranks = nominal.copy()
    zeros = [0] * len(models)
    doubtful = np.flatnonzero(~_has_estimate(counts, margins, incidence)).tolist()
    faces = _faces(counts, allowed, models, parameters, doubtful)
    for at, (face, rank) in faces.items():
        ranks[at] = rank
        zeros[at] = int(np.count_nonzero(allowed & ~face))
        nominal[at] = rank_on(allowed, models[at]) if zeros[at] else rank

    deviances = np.empty(len(models))
    # Models that share margins go together, since a group visits the margins of all its models.
    order = np.lexsort([np.zeros(len(models)), *incidence])
    size = min(max(_CELLS_AT_ONCE // counts.size, 32), 256)
    targets = [collapse(counts, margin)[..., None] for margin in margins]
    for group in np.array_split(order, -(-order.size // size)):
        fitted = np.repeat(start[..., None], group.size, axis=-1)
        for place, at in enumerate(group.tolist()):
            if zeros[at]:
                fitted[..., place] *= faces[at][0]
        fitted *= counts.sum() / collapse(fitted, [counts.ndim])
        steps = [
            _Step((*margin, counts.ndim), target, users)
            for margin, target, users in zip(margins, targets, incidence[:, group], strict=True)
            if users.any()
        ]
        deviances[group] = _fit(counts, fitted, steps, tol)
    return Batch(deviances.tolist(), ranks, nominal, zeros)


def _incidence(models: Sequence[Margins]) -> tuple[list[Axes], Mask]:
    """All the margins, least first, and a (margins, models) mask of which model has which."""
    users = defaultdict(list)
    for at, model in enumerate(models):
        for margin in model:
            users[margin].append(at)
    margins = sorted(users, key=lambda margin: (len(margin), margin))
    incidence = np.zeros((len(margins), len(models)), dtype=bool)
    for row, margin in zip(incidence, margins, strict=True):
        row[users[margin]] = True
    return margins, incidence


def _has_estimate(counts: Floats, margins: list[Axes], incidence: Mask) -> Mask:
    """The proof of `facial.spans_model`, for every model and with every cell as the centre."""
    empty = (counts == 0).astype(float)
    blocked = np.zeros((len(margins), *counts.shape), dtype=np.float32)
    for row, margin in zip(blocked, margins, strict=True):
        row[...] = collapse(empty, set(range(counts.ndim)) - set(margin))
    obstacles = incidence.T.astype(np.float32) @ blocked.reshape(len(margins), counts.size)
    return np.asarray(obstacles.min(axis=1) == 0)


def _faces(
    counts: Floats,
    allowed: Mask,
    models: Sequence[Margins],
    parameters: list[int],
    doubtful: list[int],
) -> dict[int, tuple[Mask, int]]:
    """The facial set and rank of those `doubtful` models that lose cells or parameters.

    If a model loses none, nor does any that it contains, so the largest are examined first.
    """
    faces: dict[int, tuple[Mask, int]] = {}
    full_rank: list[int] = []
    for at in sorted(doubtful, key=lambda at: -parameters[at].bit_count()):
        bits = parameters[at]
        if any(bits & larger == bits for larger in full_rank):
            continue
        face, rank = facial_set(counts, allowed, models[at])
        if rank == bits.bit_count() and np.array_equal(face, allowed):
            full_rank.append(bits)
        else:
            faces[at] = face, rank
    return faces


class _Step(NamedTuple):
    """A margin's axes with that of the models, its counts, and which models fit it."""

    axes: Axes
    target: Floats
    users: Mask


def _fit(counts: Floats, fitted: Floats, steps: list[_Step], tol: float) -> Floats:
    """The deviances. `fitted` has the table's axes and then one for the models."""
    deviances = np.full(fitted.shape[-1], np.nan)
    active = np.arange(deviances.size)
    column = counts.reshape(-1, 1)
    previous = np.full(active.size, np.inf)
    for cycle in range(_MOST_CYCLES):
        gain = np.zeros(active.size)
        for step in steps:
            gain += _adjust(fitted, step, active)
        rate = np.minimum(gain / np.maximum(previous, TINY), _SLOWEST_RATE)
        previous = gain
        if cycle == 0:
            continue
        flat = fitted.reshape(counts.size, -1)
        if cycle == 1:  # a lower bound on the deviance, which needs no logarithms
            gaps = column - flat
            scale = np.einsum("cm,cm->m", gaps, gaps / np.maximum(column + TINY, flat))
        remaining = gain * np.maximum(rate / (1 - rate), 0.01)  # gains fall geometrically
        done = remaining <= tol * scale + _EXACT_FIT * counts.sum()
        if not done.any():
            continue
        deviances[active[done]] = poisson_deviances(column, flat.compress(done, 1)).sum(axis=0)
        active, previous, scale = active[~done], previous[~done], scale[~done]
        if not active.size:
            break
        fitted = fitted.compress(~done, axis=-1)
    return deviances


def _adjust(fitted: Floats, step: _Step, active: Ints) -> Floats | float:
    """Scale to one margin. Returns its Pearson statistics: near the end, the deviance gained."""
    users = step.users[active]
    if not users.any():
        return 0.0
    current = collapse(fitted, step.axes).reshape(-1, active.size)
    factor = step.target.reshape(-1, 1) / (current + TINY)  # a margin's cell may be 0 in both
    factor[:, ~users] = 1
    change = factor - 1
    gain = np.einsum("cm,cm,cm->m", change, change, current)
    fitted *= factor.reshape(*step.target.shape[:-1], -1)
    return np.asarray(gain)

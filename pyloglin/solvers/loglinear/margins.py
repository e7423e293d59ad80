"""Margins of arrays. A margin keeps every axis, at length 1 where it was summed."""

from collections.abc import Collection
from functools import lru_cache
from itertools import groupby
from math import prod

import numpy as np

from pyloglin.arrays import Axes, Floats

# Up to this many cells, NumPy's own sum is the fastest.
_SMALL = 500


def collapse(table: Floats, keep: Collection[int]) -> Floats:
    """Sum over the axes not in `keep`. The result may be `table` itself."""
    summed, steps, shape = _plan(table.shape, tuple(keep))
    if not summed:
        return table
    if table.size <= _SMALL:
        return np.asarray(np.add.reduce(table, summed, keepdims=True))
    # Products with a vector of ones are several times faster than `sum` over inner axes.
    for before, length, after in steps:
        if after == 1:
            table = table.reshape(before, length) @ np.ones(length)
        else:
            table = np.ones(length) @ table.reshape(before, length, after)
    return table.reshape(shape)


@lru_cache(maxsize=4096)
def _plan(shape: Axes, keep: Axes) -> tuple[Axes, list[tuple[int, int, int]], Axes]:
    """The axes to sum; (cells before, length, cells after) for each run of them; the new shape."""
    summed = tuple(axis for axis, size in enumerate(shape) if axis not in keep and size > 1)
    long = [axis for axis, size in enumerate(shape) if size > 1]
    steps = []
    before = 1
    after = prod(shape)
    for is_summed, run in groupby(long, key=summed.__contains__):
        length = prod(shape[axis] for axis in run)
        after //= length
        if is_summed:
            steps.append((before, length, after))
        else:
            before *= length
    return summed, steps, tuple(1 if axis in summed else n for axis, n in enumerate(shape))


def ratio(numerator: Floats, denominator: Floats, empty: float = 0.0) -> Floats:
    """numerator / denominator, and `empty` where denominator is 0."""
    if denominator.all():
        return numerator / denominator
    out: Floats = np.full(np.broadcast_shapes(numerator.shape, denominator.shape), empty)
    np.divide(numerator, denominator, out=out, where=denominator != 0)
    return out

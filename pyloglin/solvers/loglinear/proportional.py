"""Iterative proportional fitting (Deming and Stephan 1940), in blocks of variables.

Passes over a large table are the cost. So margins are grouped into blocks of variables: the table
is summed once to a block, the block's margins are fitted there, and it is multiplied back once.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from math import log, prod

import numpy as np

from pyloglin.algebra.estimates import Control, Convergence
from pyloglin.algebra.hierarchy import Margins
from pyloglin.algebra.numerics import ROUNDING
from pyloglin.arrays import Axes, Floats
from pyloglin.progress import count_iteration
from pyloglin.solvers.loglinear.margins import collapse, ratio

# In a table of fewer cells, blocks cost more than they save.
_WORTH_BLOCKING = 10_000
# A block is at least so many times smaller than its table.
_BLOCK_SHRINKS_BY = 30
# The rate of convergence is kept below 1, so that 1 - rate can divide.
_SLOWEST_RATE = 1 - 1e-12
# The time that a cycle spends on each margin beside its arithmetic, in cells.
MARGIN_OVERHEAD = 5000


@dataclass(frozen=True)
class _Block:
    """A set of variables, and the smaller blocks inside it. With none it is a margin to fit."""

    axes: Axes
    inner: tuple["_Block", ...] = ()


@lru_cache(maxsize=1024)
def _group(shape: Axes, margins: Margins) -> tuple[_Block, ...]:
    """Cover the margins greedily with blocks much smaller than the table."""
    if prod(shape) < _WORTH_BLOCKING:
        return tuple(_Block(margin) for margin in margins)
    budget = prod(shape) / _BLOCK_SHRINKS_BY
    # Last axes first: a block that keeps them multiplies back in long contiguous runs.
    uncovered = sorted(margins, key=lambda margin: margin[::-1], reverse=True)
    blocks = []
    while uncovered:
        axes = set(uncovered[0])
        for margin in uncovered:
            if prod(shape[axis] for axis in axes.union(margin)) <= budget:
                axes.update(margin)
        inside = tuple(margin for margin in margins if axes.issuperset(margin))
        uncovered = [margin for margin in uncovered if margin not in inside]
        small = tuple(size if axis in axes else 1 for axis, size in enumerate(shape))
        if prod(small) > budget or len(inside) == 1:
            blocks += [_Block(margin) for margin in inside]
        else:
            blocks.append(_Block(tuple(sorted(axes)), _group(small, inside)))
    return tuple(blocks)


def margins_of(table: Floats, margins: Margins) -> dict[Axes, Floats]:
    """Many margins of a table, in few passes over it."""
    sums = {}
    pending = [(table, block) for block in _group(table.shape, margins)]
    while pending:
        larger, block = pending.pop()
        small = collapse(larger, block.axes)
        pending += [(small, inner) for inner in block.inner]
        if not block.inner:
            sums[block.axes] = small
    return {margin: sums[margin] for margin in margins}


def _cycle(table: Floats, blocks: tuple[_Block, ...], targets: Mapping[Axes, Floats]) -> float:
    """Fit each margin in turn, in place, and return the largest relative change."""
    change = 0.0
    for block in blocks:
        current = collapse(table, block.axes)
        if block.inner:
            fitted = current.copy()
            change = max(change, _cycle(fitted, block.inner, targets))
            factor = ratio(fitted, current)
        else:
            factor = ratio(targets[block.axes], current, empty=1.0)
            change = max(change, float(np.abs(factor - 1).max()))
        table *= factor
    return change


def fit_margins(
    table: Floats, targets: Mapping[Axes, Floats], control: Control, patience: float = np.inf
) -> Convergence:
    """Scale `table`, in place, to the target margins. Its zeros and odds ratios stay.

    A target under which the table is all zero cannot be met, and is the caller's to refuse.
    Gives up early when more than `patience` further cycles would be needed.
    """
    blocks = _group(table.shape, tuple(targets))
    previous = np.inf
    for cycle in range(1, control.max_iter + 1):
        count_iteration()
        change = _cycle(table, blocks, targets)
        rate = min(change / previous, _SLOWEST_RATE)
        previous = change
        # Changes fall geometrically, so those still to come add up to change * rate / (1 - rate).
        remaining = change * max(rate / (1 - rate), 0.1)
        if change <= ROUNDING or (cycle > 1 and remaining < control.tol):
            return Convergence("proportional fitting", True, cycle, change)
        rate_is_known = cycle >= (8 if patience else 3)
        if rate_is_known and log(control.tol / change) / log(rate) > patience:
            break
    return Convergence("proportional fitting", False, cycle, change)

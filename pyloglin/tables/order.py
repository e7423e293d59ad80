"""Choose the order of text levels, so that the order of a file's records does not decide it."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.arrays import Ints
from pyloglin.labels.numbers import order_by_numbers
from pyloglin.labels.order import is_alphabetical, states_order
from pyloglin.tables.levels import Coded, has_own_order

# Two labels are in alphabetical order half of the time, and "yes" and "no" are shared by variables
# that have nothing else in common. Neither means anything with fewer levels than this.
_FEWEST_TELLING_LEVELS = 3
# A list of cells may leave out empty ones. With fewer than this share, it shows no layout.
_LEAST_SHARE_OF_CELLS = 0.5


def put_in_order(
    columns: Mapping[str, "pd.Series[Any]"],
    coded: Mapping[str, Coded],
    declared: Collection[str] = (),
    *,
    may_be_cells: bool = False,
) -> tuple[dict[str, Coded], frozenset[str]]:
    """Order the levels of text columns, and name the variables whose order is still unstated.

    `coded` is from `encode`, with text in order of first appearance, or has the levels that the
    caller `declared`. With `may_be_cells`, rows that are laid out as a grid state an order.
    """
    ordered = dict(coded)
    unstated = set()
    unordered_text = []  # which can take the order of a variable with the same levels
    laid_out = may_be_cells and _is_grid(list(coded.values()))
    for name, (codes, levels) in coded.items():
        if name in declared or len(levels) < 2:
            continue
        if isinstance(columns[name].dtype, pd.CategoricalDtype):
            if not states_order(columns[name]):
                unstated.add(name)
        elif not has_own_order(pd.Index(levels, tupleize_cols=False)):
            order, stated = _text_order(list(map(str, levels)), laid_out)
            ordered[name] = _rearranged((codes, levels), order)
            if not stated:
                unstated.add(name)
                unordered_text.append(name)
    for name in unordered_text:
        levels = ordered[name][1]
        alike = [other for other, (_, labels) in ordered.items() if set(labels) == set(levels)]
        # A stated order is preferred, and then a categorical's.
        leader = min(alike, key=lambda other: (other in unstated, other in unordered_text))
        places = {level: place for place, level in enumerate(levels)}
        ordered[name] = _rearranged(ordered[name], [places[k] for k in ordered[leader][1]])
        if leader not in unstated and len(levels) >= _FEWEST_TELLING_LEVELS:
            unstated.remove(name)
    return ordered, frozenset(unstated)


def _text_order(labels: list[str], laid_out: bool) -> tuple[list[int], bool]:
    """The positions of `labels` in the order to use, and whether that order can be relied on.

    If the rows are `laid_out` as a table's cells, their author chose the order, unless it is the
    alphabet's.
    """
    as_found = list(range(len(labels)))
    by_numbers = order_by_numbers(labels)
    if not laid_out:
        return by_numbers or as_found, by_numbers is not None
    if by_numbers is None:
        return as_found, len(labels) < _FEWEST_TELLING_LEVELS or not is_alphabetical(labels)
    if is_alphabetical(labels):
        return by_numbers, True
    return as_found, by_numbers in (as_found, as_found[::-1])


def _rearranged(coded: Coded, order: Sequence[int]) -> Coded:
    """The same column, with its levels in the `order` of these old positions."""
    codes, levels = coded
    return np.append(np.argsort(order), -1)[codes], [levels[place] for place in order]


def _is_grid(coded: Sequence[Coded]) -> bool:
    """Whether the rows run through the levels in nested loops, as a table's cells do."""
    # Levels that were declared or sorted may be listed in another order.
    columns = [pd.factorize(codes)[0] for codes, _ in coded]
    if all(map(_cycles, columns)):
        return True
    slowest_first = sorted(columns, key=lambda codes: np.count_nonzero(np.diff(codes)))
    shape = [int(codes.max()) + 1 for codes in slowest_first]
    if len(columns[0]) < _LEAST_SHARE_OF_CELLS * math.prod(shape):
        return False
    return bool((np.diff(np.ravel_multi_index(slowest_first, shape)) > 0).all())


def _cycles(codes: Ints) -> bool:
    """Whether `codes` go through 0, 1, ... in runs of one length, a whole number of times."""
    size = int(codes.max()) + 1
    run = int(np.argmax(codes > 0)) or codes.size
    expected = np.arange(codes.size) // run % size
    return codes.size % (run * size) == 0 and np.array_equal(codes, expected)

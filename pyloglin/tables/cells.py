"""Match what users say about cells, by position or by label, to a table's cells."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.arrays import Floats, Ints, Mask
from pyloglin.errors import DataError, DataWarning, listing, warn
from pyloglin.labels.naming import find_levels
from pyloglin.labels.order import unstated_order
from pyloglin.tables.base import TableBase
from pyloglin.tables.checks import float_array
from pyloglin.tables.levels import as_list, labels_by_cell, positions, recode

_Labels = dict[str, "pd.Series[Any]"]


def cell_mask(table: TableBase, cells: Any) -> Mask:
    """Return a boolean array of the table's shape that marks `cells`.

    `cells` is a boolean or 0/1 array of that shape; a Table, Series or DataFrame of the same,
    matched by label; a DataFrame of labels; or a list of label tuples or {variable: levels}
    dicts. Labelled forms may leave out variables, and then mark all their levels.
    """
    what = "structural_zeros"
    if cells is None:
        return np.zeros(table.shape, bool)
    if isinstance(cells, Mapping):
        cells = [cells]
    if _lists_labels(cells):
        return _listed(table, cells)
    if isinstance(cells, pd.DataFrame) and set(cells.columns) <= set(table.names):
        return _listed(table, cells.to_dict("records"))
    labelled = _long_form(table, cells, what)
    if labelled is None:
        values = float_array(cells, table.shape, what)
    else:
        values = np.broadcast_to(_place(table, *labelled, what)[0], table.shape)
    if not ((values == 0) | (values == 1)).all():
        raise DataError(f"{what} must hold only True (or 1), for a structural zero, and False.")
    return np.ascontiguousarray(values == 1)


def cell_values(table: TableBase, values: Any, what: str) -> Floats:
    """Return one float for each cell, in a new array of the table's shape.

    A Table, Series or DataFrame (long or wide) is matched by label, an array by position.
    `what` names the argument in messages. The values themselves are not checked.
    """
    labelled = _long_form(table, values, what)
    if labelled is None:
        return float_array(values, table.shape, what)
    absent = [name for name in table.names if name not in labelled[0]]
    if absent:
        raise DataError(f"{what} lacks {listing(map(repr, absent))}. Give a value for each cell.")
    array, filled = _place(table, *labelled, what)
    if not filled.all():
        first = table.cell_labels(~filled, 1)[0]
        raise DataError(f"{what} has no value for {first}. Give a value for each cell.")
    return array


def warn_if_by_position(table: TableBase, given: Any, what: str) -> None:
    """Warn if a user's array, with a value for each cell, rests on an order that nobody stated."""
    unstated = table._unstated_levels(table.names)
    if not unstated or given is None or isinstance(given, Mapping) or _lists_labels(given):
        return
    if isinstance(given, pd.Series | pd.DataFrame):
        if any(map(_is_labelled, given.axes)) or set(given.axes[-1]) & set(table.names):
            return
    elif hasattr(given, "dims"):
        return
    try:
        values = np.asarray(given, dtype=float).reshape(table.shape)
    except (TypeError, ValueError):  # whoever reads the array will refuse it
        return
    if np.array_equal(values, table.counts == 0):  # the empty cells move with their levels
        return
    doubtful = {}
    for name, levels in unstated.items():
        alike = [table.axis(other) for other in unstated if unstated[other] == levels]
        if not _same_in_any_order(values, alike):
            doubtful[name] = levels
    if doubtful:
        message = unstated_order(f"{what} without labels", doubtful, "give the cells by label")
        warn(message, DataWarning)


def refuse_other_order(given: Any, dims: Mapping[str, Sequence[Any]], what: str) -> None:
    """Refuse a Series or frame that is read by position, if its labels say another order."""
    if not isinstance(given, pd.Series | pd.DataFrame) or given.ndim != len(dims):
        return
    for labels, (name, levels) in zip(given.axes, dims.items(), strict=True):
        places = find_levels(list(levels), labels)
        reordered = sorted(places) == list(range(len(levels))) and (np.diff(places) < 0).any()
        if (reordered and _is_labelled(labels)) or (labels.name in dims and labels.name != name):
            raise DataError(
                f"{what} is read by position, but its labels are in another order. Give it the "
                f"axes {listing(map(repr, dims))}, with {name!r} in the order {listing(levels)}."
            )


def _same_in_any_order(values: Floats, axes: list[int]) -> bool:
    """Whether reordering these axes alike changes nothing, as for a square table's diagonal."""
    size = values.shape[axes[0]]
    # Every order can be reached by swapping the first two levels and by rotating all.
    for order in ([1, 0, *range(2, size)], [*range(1, size), 0]):
        moved = values
        for axis in axes:
            moved = moved.take(order, axis)
        if not np.array_equal(moved, values, equal_nan=True):
            return False
    return True


def is_by_position(given: Any) -> bool:
    """Whether an option has values that meet a table's levels by their order, and not by label."""
    if isinstance(given, pd.Series | pd.DataFrame):
        return not any(map(_is_labelled, given.axes))
    if isinstance(given, list | tuple | range):
        has_numbers = not _lists_labels(given) and any(isinstance(item, Real) for item in given)
        return has_numbers or any(is_by_position(x) for x in given if not isinstance(x, tuple))
    # A pattern such as `Levels` answers for its matrix.
    return isinstance(given, np.ndarray) or getattr(given, "_is_by_position", False)


def _is_labelled(axis: "pd.Index[Any]") -> bool:
    """Whether an axis has labels of its own, and not just the numbers that pandas gives."""
    return not isinstance(axis, pd.RangeIndex) or axis.name is not None


def _lists_labels(cells: Any) -> bool:
    """Tell a list of cells from an array written as nested lists. Tuples are always labels."""
    if not isinstance(cells, list | tuple | set | frozenset):
        return False
    if all(isinstance(cell, tuple | Mapping) for cell in cells):
        return True
    return any(isinstance(label, str) for cell in cells for label in as_list(cell))


def _listed(table: TableBase, cells: Any) -> Mask:
    """Mark the cells in a list of label tuples or {variable: levels} dicts."""
    mask = np.zeros(table.shape, bool)
    dims = table.dims
    for cell in cells:
        if not isinstance(cell, Mapping):
            labels = as_list(cell)
            if len(labels) != len(dims):
                raise DataError(
                    f"The cell {cell!r} needs one label for each of {listing(dims, 30)}. "
                    "Give a list of such tuples, or of dicts that name only some variables."
                )
            cell = dict(zip(dims, labels, strict=True))
        index: list[Any] = [np.arange(size) for size in table.shape]
        for name, chosen in cell.items():
            axis = table.axis(name)
            index[axis] = positions(name, dims[name], as_list(chosen))
        mask[np.ix_(*index)] = True
    return mask


def _long_form(table: TableBase, given: Any, what: str) -> tuple[_Labels, Any] | None:
    """Return labels by variable and the values beside them, or None if there are no labels."""
    if hasattr(given, "dims") and hasattr(given, "counts"):
        frame = given.to_frame()
        return {name: frame[name] for name in given.names}, given.counts.ravel()
    if not isinstance(given, pd.Series | pd.DataFrame):
        return None
    if isinstance(given, pd.DataFrame) and any(name in table.names for name in given.columns):
        rest = [name for name in given.columns if name not in table.names]
        if len(rest) != 1:
            raise DataError(
                f"{what} needs one column of values beside the variables, "
                f"but has {listing(map(repr, rest)) or 'none'}."
            )
        labels = {name: given[name] for name in given.columns if name in table.names}
        return labels, given[rest[0]].to_numpy()
    if not any(map(_is_labelled, given.axes)):
        return None
    axes = list(given.axes)
    if len(axes) == 2 and len(axes[1]) == 1 and set(axes[0].names) == set(table.names):
        axes = axes[:1]
    parts = [pd.Series(labels) for labels in labels_by_cell(axes)]
    names: list[Any] = [part.name for part in parts]
    if len(names) == len(table.names):
        unused = (name for name in table.names if name not in set(names))
        names = [next(unused) if name is None else name for name in names]
    if None in names or len(set(names)) < len(names):
        raise DataError(f"Name the axes of {what} after the variables: {listing(table.names, 30)}.")
    return dict(zip(names, parts, strict=True)), given.to_numpy().ravel()


def _place(table: TableBase, labels: _Labels, values: Any, what: str) -> tuple[Floats, Mask]:
    """Put values in their cells, and mark those cells. Axes without labels have length 1."""
    dims = table.dims
    shape = [len(levels) if name in labels else 1 for name, levels in dims.items()]
    index: list[Ints] = [np.zeros(len(values), np.intp)] * len(dims)
    for name, series in labels.items():
        try:
            axis = table.axis(name)
            index[axis] = recode(name, series, dims[name])
        except DataError as error:
            raise DataError(f"{what} does not match the table. {error}") from None
        if (index[axis] < 0).any():
            raise DataError(f"{what} has a row with no label for {name!r}. Give it one.")
    array = np.zeros(shape)
    array[tuple(index)] = float_array(values, (len(values),), what)
    filled = np.zeros(shape, bool)
    filled[tuple(index)] = True
    if filled.sum() < len(values):
        raise DataError(f"{what} gives some cell more than once. Give each cell once.")
    return array, filled

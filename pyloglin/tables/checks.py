"""Checks on a table's variables, size and counts."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from pyloglin import limits
from pyloglin.arrays import Floats
from pyloglin.errors import DataError, listing
from pyloglin.tables.levels import checked_levels
from pyloglin.tables.screening.many_levels import describe_sizes


def check_names(names: Sequence[Any]) -> None:
    """Refuse no variables, too many, and one named twice."""
    if not names:
        raise DataError("A table needs at least one variable. Name one.")
    limits.check("MAX_VARIABLES", len(names), "The table has {} variables", "Name fewer variables")
    repeats = [name for name, times in Counter(map(str, names)).items() if times > 1]
    if repeats:
        raise DataError(f"Name each variable once; {listing(map(repr, repeats))} is repeated.")


def check_size(sizes: Mapping[str, int]) -> None:
    """Refuse a cross-classification with too many cells. `sizes` counts each variable's levels."""
    subject = "The cross-classification has {} cells"
    remedy = f"Use fewer variables or merge levels ({describe_sizes(sizes)})"
    limits.check("MAX_CELLS", math.prod(sizes.values()), subject, remedy)


def checked_dims(dims: Mapping[str, Any]) -> dict[str, tuple[Any, ...]]:
    """Return our own copy of the variables and their levels."""
    if not isinstance(dims, Mapping) or not all(isinstance(name, str) and name for name in dims):
        raise DataError(
            "dims must map each variable's name, as text, to its levels, "
            "as in {'sex': ['male', 'female']}."
        )
    check_names(list(dims))
    checked = {str(name): tuple(checked_levels(name, levels)) for name, levels in dims.items()}
    check_size({name: len(levels) for name, levels in checked.items()})
    return checked


def float_array(values: Any, shape: tuple[int, ...], what: str) -> Floats:
    """Copy `values` to a C-ordered float array, which must have the array shape."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise DataError(f"{what} must be a rectangular array of shape {shape}.") from None
    if array.shape != shape:
        raise DataError(
            f"{what} must have the table's shape, {shape}, not {array.shape}. "
            "Give one axis for each variable, in the table's order."
        )
    try:
        if array.dtype.kind not in "biufO":
            raise TypeError
        array = np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise DataError(f"{what} must hold real numbers only.") from None
    if np.ma.isMaskedArray(values):
        array[np.ma.getmaskarray(values)] = np.nan
    return array


def checked_total(counts: Floats, what: str, place: Callable[[int], str]) -> float:
    """Sum the counts, refusing bad ones. `place` describes a position in the flattened counts."""
    with np.errstate(over="ignore", invalid="ignore"):
        total = float(counts.sum())
    if math.isfinite(total) and counts.min() >= 0:
        return total
    bad = np.flatnonzero(~(np.isfinite(counts) & (counts >= 0)))
    if not bad.size:
        raise DataError(f"{what} sums to more than a float can hold. Rescale the counts.")
    value = counts.flat[bad[0]]
    where = place(int(bad[0]))
    if bad.size > 1:
        where += f", the first of {bad.size:,} bad counts"
    if np.isnan(value):
        raise DataError(f"{what} has a missing count in {where}. Write 0 for an empty cell.")
    if np.isinf(value):
        raise DataError(f"{what} has an infinite count in {where}. Counts must be finite.")
    fault = f"{what} has a negative count ({value:g}) in {where}."
    raise DataError(f"{fault} Counts must be zero or more.")

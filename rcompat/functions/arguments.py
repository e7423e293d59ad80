"""R's ways with arguments: partial names, positions from 1, and arrays in column-major order."""

from collections.abc import Callable
from functools import wraps
from inspect import signature
from numbers import Real
from typing import Any, Literal, ParamSpec, TypeAlias, TypeVar, get_args

import numpy as np

from pyloglin import errors
from pyloglin.errors import DataError, ModelError, PyloglinWarning, listing, warn
from pyloglin.tables.cells import cell_values
from pyloglin.tables.checks import float_array
from pyloglin.tables.table import Table

#: What to do about missing values, by R's names.
NaAction: TypeAlias = Literal["na.omit", "na.exclude", "na.fail", "na.pass"]

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def matched_as_in_r(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Let a keyword be cut short, as `id=` is for `ids=` in most scripts, or have R's dots.

    Arguments annotated as `bool` are checked too, since the text "FALSE" would count as true.
    None gives such a switch its default, and as in R any whole number is a truth value.
    """
    declared = signature(function)
    known = list(declared.parameters)
    switches = [name for name in known if function.__annotations__[name] in (bool, bool | None)]

    @wraps(function)
    def call(*values: Any, **keywords: Any) -> _Result:
        matched: dict[str, Any] = {}
        for keyword, value in keywords.items():
            start = keyword.replace(".", "_")
            names = [start] if start in known else [n for n in known if n.startswith(start)]
            if len(names) != 1:
                raise ModelError(
                    f"{function.__name__} cannot use the argument {keyword!r}. "
                    f"Write one of {listing(names or known, len(known))}."
                )
            if names[0] in matched or names[0] in known[: len(values)]:
                raise ModelError(f"{function.__name__} got {names[0]!r} twice. Give it once.")
            matched[names[0]] = value
        given = declared.bind_partial(*values, **matched).arguments
        for name in switches:
            if given.get(name) is None:
                given.pop(name, None)
            elif not isinstance(given[name], int):
                errors.check_flags(**{name: given[name]})
        return function(**given)  # type: ignore[call-arg]

    return call


def no_effect(argument: str, given: bool, reason: str) -> None:
    """Warn of an argument that cannot be honoured, but would not change the estimates."""
    if given:
        warn(f"{argument} has no effect here: {reason}.", PyloglinWarning)


def check_na_action(na_action: object, *, may_pass: bool = False) -> None:
    """Refuse an unknown `na_action`, and "na.pass" where missing values cannot be kept."""
    choices = [name for name in get_args(NaAction) if may_pass or name != "na.pass"]
    errors.check_choice("na_action", na_action, [None, *choices])


def as_tolerance(argument: str, value: object) -> float:
    """Refuse a `value` that is not a number, or is negative."""
    if not (isinstance(value, Real) and float(value) >= 0):
        raise ModelError(f"{argument}={value!r} must be a number, 0 or more.")
    return float(value)


def position(argument: str, value: object, size: int) -> int:
    """R's position, from 1 to `size`, as Python's, from 0."""
    if isinstance(value, bool) or not isinstance(value, Real) or value not in range(1, size + 1):
        raise ModelError(
            f"{argument} cannot use {value!r}. Give names, or positions from 1 to {size}, as in R."
        )
    return int(float(value)) - 1


def as_subset(subset: Any, size: int) -> Any:
    """Turn R's row numbers, or negative ones to leave out, into a mask. Other values pass as is."""
    if np.ndim(subset) != 1 or np.asarray(subset).dtype.kind not in "iu":
        return subset
    numbers = np.asarray(subset, dtype=np.int64)
    keep = bool((numbers > 0).all())
    places = (numbers if keep else -numbers) - 1
    if ((places < 0) | (places >= size)).any() or np.unique(places).size < places.size:
        raise ModelError(
            f"subset must give distinct row numbers from 1 to {size}, as in R, or their negatives. "
            "Otherwise give a condition, or True or False for each row."
        )
    return np.isin(np.arange(size), places, invert=not keep)


def as_table(data: Any, argument: str) -> Table:
    """A table, or an array with its variables and levels numbered from 1."""
    if isinstance(data, Table):
        return data
    if hasattr(data, "columns"):
        raise DataError(
            f"{argument} must be a Table or an array of counts, not a frame. "
            "Make a table with rcompat.xtabs or Table.from_crosstab."
        )
    try:
        shape = np.shape(data)
    except ValueError:
        shape = ()
    if not shape:
        raise DataError(f"{argument} must be a Table or a rectangular array of counts.")
    dims = {str(axis): range(1, size + 1) for axis, size in enumerate(shape, 1)}
    return Table(float_array(data, shape, argument), dims)


def as_start(table: Table, start: Any) -> Any:
    """`start` in the table's shape. A flat vector fills it as in R, the first index fastest."""
    if start is None:
        return None
    is_sequence = isinstance(start, list | tuple | range | np.ndarray)
    if is_sequence and np.asarray(start, dtype=object).shape == (table.counts.size,):
        start = np.reshape(start, table.shape, order="F")
    values = cell_values(table, start, "start")
    if not (np.isfinite(values).all() and values.min() >= 0 and values.any()):
        raise DataError("start must be finite, not negative and not all 0. Use 1 for usual cells.")
    return values

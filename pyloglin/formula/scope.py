"""Where the names of a formula are looked up: the columns of a frame, then a mapping."""

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import replace
from decimal import Decimal
from functools import reduce
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.arrays import Ints, Mask, frozen
from pyloglin.errors import DataError
from pyloglin.formula.collation import sort_key
from pyloglin.formula.tree import Name, Node, deparse, names_in
from pyloglin.formula.values import Factor, Matrix, Value, logical, numbered, spell_level
from pyloglin.labels.order import is_marked, unstated_order

_CONSTANTS = {
    "TRUE": True,
    "FALSE": False,
    "T": True,
    "F": False,
    "pi": np.pi,
    "Inf": np.inf,
    "NA": np.nan,
}
_TIMES = (datetime.date, datetime.time, datetime.timedelta, pd.Period)


class Scope:
    """The data of a formula. It caches what it has read, so make a new one if the frame changes."""

    def __init__(self, frame: pd.DataFrame, objects: Mapping[str, object] | None = None) -> None:
        self.frame = frame
        self.objects = dict(objects or {})
        self.size = len(frame)
        self.columns = [str(label) for label in frame.columns]
        self._labels = dict(zip(self.columns, frame.columns, strict=True))
        self._values: dict[tuple[str, bool], Value] = {}
        #: Each variable evaluated so far, with what was learnt from the data on the way.
        self.evaluated: dict[Node, tuple[Value, dict[Any, Any]]] = {}
        #: A warning for each use so far of an order of levels that nobody stated.
        self.cautions: list[str] = []
        #: What a reader needs to know of the order of levels, and cannot see in the coefficients.
        self.notes: list[str] = []

    def note(self, message: str) -> None:
        """Add `message` to `notes`, unless it is empty or is there already."""
        if message and message not in self.notes:
            self.notes.append(message)

    def rely_on_order(self, node: Node, factor: Factor, subject: str) -> None:
        """Caution that `subject` depends on the order of the levels of `factor`, made by `node`."""
        if not factor.order_in_doubt:
            return
        name = next(filter(self.is_column, names_in(node)), deparse(node))
        instead = f"write factor({deparse(Name(name))}, levels = c(...)) in the formula"
        message = unstated_order(subject, {name: factor.levels}, instead)
        if message not in self.cautions:
            self.cautions.append(message)

    def where_all(self, masks: Iterable[Mask]) -> Mask:
        """The rows that all `masks` mark, which is every row if there are none."""
        return reduce(np.logical_and, masks, np.ones(self.size, dtype=bool))

    def __contains__(self, name: str) -> bool:
        return name in self._labels or name in self.objects or name in _CONSTANTS

    def is_column(self, name: str) -> bool:
        """Whether `name` is a column of the frame."""
        return name in self._labels

    def is_constant(self, name: str) -> bool:
        """Whether `name` means only what R gives it, like F or pi."""
        return name in _CONSTANTS and name not in self._labels and name not in self.objects

    def raw(self, name: str) -> Any:
        """What `name` stands for, unconverted."""
        if name not in self._labels:
            return self.objects[name] if name in self.objects else _CONSTANTS[name]
        if len(self._labels) < len(self.columns) and self.columns.count(name) > 1:
            raise DataError(f"Several columns are named {name!r}. Give each its own name.")
        return self.frame[self._labels[name]]

    def value(self, name: str, *, integer_levels: bool = False) -> Value:
        """`name` with a value for each row. `integer_levels` makes a factor of integers."""
        key = (name, integer_levels)
        if key not in self._values:
            self._values[key] = self.convert(self.raw(name), name, integer_levels=integer_levels)
        return self._values[key]

    def convert(self, data: Any, name: str, *, integer_levels: bool = False) -> Value:
        """A column, a vector, a matrix or a single value as a variable."""
        if np.ndim(data) == 0:
            data = np.full(self.size, data)
        if len(data) != self.size or np.ndim(data) > 2:
            raise DataError(
                f"{name!r} has shape {np.shape(data)}, but the data have {self.size:,} rows. "
                "Give a vector or a matrix with one entry for each row."
            )
        if isinstance(data, pd.Series | pd.DataFrame) and not data.index.equals(self.frame.index):
            raise DataError(
                f"The index of {name!r} is not that of the data. "
                "Reindex it, or pass an array to match the rows by position."
            )
        if np.ndim(data) == 2:
            return _matrix(data, name)
        column = data if isinstance(data, pd.Series) else pd.Series(data)
        return _vector(column, name, integer_levels)


def _matrix(data: Any, name: str) -> Matrix:
    frame = pd.DataFrame(data)
    if not all(dtype.kind in "biuf" for dtype in frame.dtypes) or not frame.shape[1]:
        raise DataError(f"The matrix {name!r} must hold numbers. Make its factors into columns.")
    names = numbered(frame.shape[1])
    if not isinstance(frame.columns, pd.RangeIndex):
        names = tuple(map(str, frame.columns))
    return Matrix(frozen(frame.to_numpy(float, copy=True, na_value=np.nan)), names)


def _vector(column: "pd.Series[Any]", name: str, integer_levels: bool) -> Value:
    """A column as R would hold it: a factor, numbers, text or logicals."""
    array = column.array
    if isinstance(array, pd.Categorical):
        codes = frozen(array.codes.astype(np.intp))
        factor = Factor(codes, _levels(array.categories.tolist(), name), bool(array.ordered))
        return replace(factor, order="appearance") if is_marked(column) else factor
    if integer_levels and column.dtype.kind in "iu":
        codes, uniques = pd.factorize(column, sort=True)
        return Factor(codes, tuple(map(str, uniques.tolist())))
    if column.dtype.kind in "fiu":
        return frozen(column.to_numpy(float, copy=True, na_value=np.nan))
    refusal = f"{name!r} must hold numbers, text, dates or truth values, and of one kind only. "
    refusal += "Store it as text in the file, or convert it in a frame with astype('string')."
    try:
        codes, uniques = pd.factorize(column)
        distinct = uniques.tolist()
        if distinct and all(isinstance(item, _TIMES) for item in distinct):
            return _in_time_order(codes, distinct)
    except TypeError as error:  # lists, say, or dates beside times of day
        raise DataError(refusal) from error
    factor = Factor(codes, _levels(distinct, name))
    if all(isinstance(item, str) for item in distinct):
        text = Factor(codes, factor.levels, kind="text", order="alphabet")
        return text.recode(sorted(distinct, key=sort_key))
    if all(isinstance(item, bool | np.bool_) for item in distinct):
        return logical(factor.pick(distinct, 0) == 1, codes < 0)
    if not all(isinstance(item, Real | Decimal) for item in distinct):
        raise DataError(refusal)
    if integer_levels:
        return factor.recode([spell_level(item) for item in sorted(distinct)])
    return frozen(factor.pick(distinct, np.nan))


def _in_time_order(codes: Ints, distinct: list[Any]) -> Factor:
    """Dates or times as the text that a CSV file has for them, with the earliest level first."""
    if all(isinstance(item, datetime.date) for item in distinct):
        distinct = [pd.Timestamp(item) for item in distinct]
        if all(item.time() == datetime.time() for item in distinct):
            distinct = [item.date() for item in distinct]
    text = Factor(codes, tuple(map(str, distinct)), kind="text")
    return text.recode(list(dict.fromkeys(map(str, sorted(distinct)))))


def _levels(values: list[Any], name: str) -> tuple[str, ...]:
    levels = tuple(map(spell_level, values))
    if len(set(levels)) < len(levels):
        raise DataError(f"Different values of {name!r} print alike. Make them equal or distinct.")
    return levels

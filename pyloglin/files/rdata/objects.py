"""Tables and frames as R holds them. Whatever one side cannot hold is refused or warned of."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from pyloglin.advice import advice
from pyloglin.errors import DataError, DataWarning, check_choice, listing, warn
from pyloglin.files.common.names import Used, every_column, ignoring_faults
from pyloglin.files.common.numerals import EXACT_INTEGERS
from pyloglin.files.rdata.values import (
    LARGEST_INTEGER,
    NULL,
    NUMBERS,
    RValue,
    named,
    numbers,
    texts,
)
from pyloglin.survey.table import SurveyTable
from pyloglin.tables.levels import as_list
from pyloglin.tables.screening.total_labels import suggests_total
from pyloglin.tables.table import Table

_ZEROS = "structural_zeros"
_MISSING = "<NA>"
_DAY = 86_400  # seconds
_MICROSECONDS = 1_000_000  # in a second
#: The classes that a table can have in R. The first that fits is its form.
Form = Literal["ftable", "xtabs", "table"]
_CLASSES = {"ftable": ["ftable"], "xtabs": ["xtabs", "table"], "table": ["table"]}
_UNDERSTOOD = {"class", "levels", "tzone", "names", "dim", "dimnames"}


class _ReadTable(Table):
    """A table that remembers how R stored it, so that it can go back identical."""

    _kind: str
    _form: str | None
    _attributes: dict[str, RValue]

    def _contents(self) -> dict[str, Any]:
        # The call of an xtabs is R code, which a saved file never holds.
        kept = {name: value for name, value in self._attributes.items() if name != "call"}
        in_r = RValue(self._kind, (), kept).contents()
        return super()._contents() | {"form": self._form, "in_r": in_r}

    @classmethod
    def _from_contents(cls, contents: dict[str, Any]) -> Any:
        table = super()._from_contents(contents)
        in_r = RValue.from_contents(contents["in_r"])
        table._kind = in_r.kind
        table._attributes = dict(in_r.attributes)
        table._form = contents["form"]
        return table


def is_table(value: RValue) -> bool:
    return value.kind in ("integer", "double") and "dim" in value.attributes


def is_frame(value: RValue) -> bool:
    return value.kind == "list" and value.is_a("data.frame")


def _labels(name: str, levels: Sequence[str | None]) -> list[str]:
    if None in levels:
        warn(f"{name!r} has NA as a level, which is called {_MISSING!r} here.", DataWarning)
    return [_MISSING if level is None else level for level in levels]


def _refuse_repeats(names: Sequence[str], what: str) -> None:
    if twice := sorted(name for name, times in Counter(names).items() if times > 1):
        raise DataError(f"Two {what} are called {listing(map(repr, twice))}. Rename one.")


def _axes(table: RValue, attribute: str) -> list[tuple[str | None, Any]]:
    """The name and the levels of each variable in an attribute such as "dimnames"."""
    labels = table.attributes.get(attribute, NULL)
    names = labels.get("names") or [None] * len(labels.values)
    return [(name, levels.values) for name, levels in zip(names, labels.values, strict=True)]


def table_of(value: RValue, source: str | None = None) -> Table:
    """A table, xtabs, ftable or numeric array. Unnamed variables are Var1, Var2, ..., as in R."""
    shape = [int(size) for size in value.get("dim")]
    counts = value.values.reshape(shape, order="F")
    flat = value.is_a("ftable")
    if flat:  # in its rows and in its columns, the last variable varies fastest
        axes = [*_axes(value, "row.vars"), *_axes(value, "col.vars")]
        counts = counts.reshape([len(levels) for _, levels in axes])
    else:
        axes = _axes(value, "dimnames") or [(None, ())] * len(shape)
    names = [name or f"Var{at}" for at, (name, _) in enumerate(axes, 1)]
    _refuse_repeats(names, "variables of R's table")
    dims = {
        name: _labels(name, levels) or [str(at + 1) for at in range(size)]
        for name, (_, levels), size in zip(names, axes, counts.shape, strict=True)
    }
    if margins := [
        name for axis, name in enumerate(dims) if _ends_in_sum(counts, axis, dims[name])
    ]:
        warn(
            f"The last level of {listing(map(repr, margins))} holds totals, as from addmargins(), "
            f"so cases count twice. Leave it out with {advice('.subset()', '--only')}.",
            DataWarning,
        )
    if value.is_a("svytable"):
        warn(
            "An svytable holds sums of weights, without the design, so tests and errors from it "
            "would be wrong. "
            + advice(
                "Pass the design to rcompat.from_r, and call .table() on that.",
                "Save the survey's records instead, and give --weights.",
            ),
            DataWarning,
        )
    zeros = None
    if _ZEROS in value.attributes:
        if flat or list(value.attributes[_ZEROS].get("dim")) != shape:
            raise DataError(f"The attribute {_ZEROS} has not the table's shape. Remove it in R.")
        zeros = value.get(_ZEROS).reshape(shape, order="F") > 0
    table = _ReadTable(counts, dims, structural_zeros=zeros, source=source)
    table._kind = value.kind
    table._form = next(filter(value.is_a, _CLASSES), None)
    kept = ("dim", "row.vars", "col.vars") if flat else ("dim", "dimnames")
    table._attributes = {name: item for name, item in value.attributes.items() if name in kept}
    if table._form:
        table._attributes["class"] = texts(_CLASSES[table._form])
    if len(value.get("call")):  # only a running R can give it
        table._attributes["call"] = value.attributes["call"]
    return table


def _ends_in_sum(counts: Any, axis: int, levels: list[str]) -> bool:
    along = np.moveaxis(counts, axis, 0)
    named = len(levels) > 1 and suggests_total(levels[-1])
    return named and np.allclose(along[:-1].sum(axis=0), along[-1])


def frame_of(value: RValue, used: Used | None = None) -> pd.DataFrame:
    """A data frame. Automatic row names become an index from 0; others are kept as they are.

    From a file, only the columns `used` can fail or warn. If that is `every_column`, one that
    cannot be read is left out with a warning.
    """
    rows = value.get("row.names")
    index: pd.Index[Any]
    if isinstance(rows, list):
        index = pd.Index(rows)
    elif len(rows) == 2 and np.isnan(rows[0]):
        index = pd.RangeIndex(abs(int(rows[1])))
    elif np.array_equal(rows, np.arange(len(rows)) + 1):
        index = pd.RangeIndex(len(rows))
    else:
        index = pd.Index(rows.astype(np.int64))
    names = []
    columns: dict[str, Any] = {}
    lost = []
    for name, column in zip(map(str, value.get("names")), value.values, strict=True):
        if used and not used(name):
            if not column.is_a("Date", "POSIXct"):  # others may be totals or unused counts
                with ignoring_faults():
                    columns.setdefault(name, _column(name, column, len(index)))
            continue
        try:
            columns[name] = _column(name, column, len(index))
        except DataError as error:
            if used is not every_column:
                raise
            warn(f"{error} It was left out.", DataWarning)
        else:
            names.append(name)
            lost += [f"{name} ({listing(_unkept(column))})"] if _unkept(column) else []
    _refuse_repeats(names, "columns of R's data frame")
    if lost:
        warn(f"The values are kept, but not these attributes of R's: {listing(lost)}.", DataWarning)
    return pd.DataFrame(columns, index=pd.RangeIndex(len(index))).set_axis(index)


def _unkept(column: RValue) -> list[str]:
    known = ("factor", "ordered", "Date", "POSIXct", "POSIXt", "AsIs", "table")
    classes = [f"class {name}" for name in column.get("class") if name not in known]
    return [*classes, *(name for name in column.attributes if name not in _UNDERSTOOD)]


def _column(name: str, column: RValue, rows: int) -> Any:
    values = column.values
    plain = column.kind in (*NUMBERS, "character") and not column.is_a("integer64")
    if not plain or len(values) != rows:
        what = "matrix" if plain else column
        raise DataError(
            f"Column {name!r} is an R {what}, not one number or label a row. "
            "Convert it or drop it in R."
        )
    if column.kind == "character":
        return pd.Series(values, dtype=None if any(values) else object)
    missing = np.isnan(values)
    if column.is_a("factor"):
        codes = np.where(missing, 0, values).astype(np.intp) - 1
        levels = _labels(name, column.get("levels"))
        _refuse_repeats(levels, f"levels of {name!r}")
        return pd.Categorical.from_codes(codes, pd.Index(levels), column.is_a("ordered"))
    if column.is_a("Date", "POSIXct"):
        if np.isinf(values).any():
            raise DataError(f"Column {name!r} has an infinite date. Make it NA in R.")
        seconds = np.where(missing, 0, values) * (_DAY if column.is_a("Date") else 1)
        times = pd.Series(np.rint(seconds * _MICROSECONDS).astype("datetime64[us]")).mask(missing)
        if column.is_a("Date"):
            return times
        return times.dt.tz_localize("UTC").dt.tz_convert([*column.get("tzone"), ""][0] or "UTC")
    if column.kind == "double":
        return values
    if missing.any():
        return pd.array(values, dtype="Int64" if column.kind == "integer" else "boolean")
    return values.astype(np.int64 if column.kind == "integer" else bool)


def check_form(data: object, form: str | None, row_vars: Any) -> None:
    check_choice("form", form, (None, *get_args(Form)))
    if form is not None and not isinstance(data, Table):
        raise DataError(f"form={form!r} is for a Table, not {type(data).__name__}. Leave it out.")
    if row_vars is not None and form != "ftable":
        raise DataError("row_vars lays out a flat table. Add form='ftable', or leave it out.")


def value_of(data: Table | pd.DataFrame, form: str | None = None, row_vars: Any = None) -> RValue:
    """R's `data.frame`, or a table: in this `form`, or else in the one that it came in."""
    check_form(data, form, row_vars)
    return _table_value(data, form, row_vars) if isinstance(data, Table) else _frame_value(data)


def _as_text(what: str, labels: Sequence[Any]) -> RValue:
    written = [str(label) for label in labels]
    if not all(isinstance(label, str) for label in labels):
        _refuse_repeats(written, f"{what}, as text,")
        warn(
            f"R holds the {what} as text, so they will come back as {listing(map(repr, written))}.",
            DataWarning,
        )
    return texts(written)


def _table_value(table: Table, form: str | None, row_vars: Any) -> RValue:
    counts = table.counts
    shape = {"dim": numbers("integer", table.shape)}
    whole = (counts == np.rint(counts)).all() and table.total <= LARGEST_INTEGER
    kind = "integer" if whole else "double"
    labels = named(
        {name: _as_text(f"levels of {name!r}", table.dims[name]) for name in table.names}
    )
    attributes = None
    if isinstance(table, _ReadTable):
        kind = table._kind
        labels = table._attributes.get("dimnames", labels)
        if form in (None, table._form) and row_vars is None:
            form = table._form
            attributes = dict(table._attributes)
    elif isinstance(table, SurveyTable):
        warn("R gets this table's counts, and not the survey's design behind them.", DataWarning)
    elif caution := table._caution():
        warn(f"R will take these counts for cases. {caution}", DataWarning)
    if form == "ftable":
        return _flat_value(table, kind, labels, row_vars, attributes)
    if attributes is None:
        attributes = {**shape, "dimnames": labels, "class": texts(_CLASSES[form or "table"])}
    if table.structural_zeros is not None:
        attributes[_ZEROS] = numbers("logical", table.structural_zeros, shape)
        warn(
            f'The structural zeros go to R as attr(x, "{_ZEROS}"), which R\'s functions ignore. '
            "Leave those cells out of any model that you fit there.",
            DataWarning,
        )
    return numbers(kind, counts, attributes)


def _flat_value(
    table: Table, kind: str, labels: RValue, row_vars: Any, attributes: dict[str, RValue] | None
) -> RValue:
    """An `ftable`, with the `attributes` that it came with, if any."""
    if table.structural_zeros is not None:
        raise DataError("An ftable would lose the structural zeros. Use form='table'.")
    if attributes is not None:
        shape = attributes["dim"].values.astype(int)
        return numbers(kind, table.counts.reshape(shape), attributes)
    rows = [table.axis(k) for k in (table.names[:-1] if row_vars is None else as_list(row_vars))]
    _refuse_repeats([table.names[axis] for axis in rows], "of row_vars")
    columns = [axis for axis in range(len(table.names)) if axis not in rows]
    height = int(np.prod([table.shape[axis] for axis in rows]))
    counts = table.counts.transpose(rows + columns).reshape(height, -1)
    attributes = {"dim": numbers("integer", counts.shape), "class": texts(_CLASSES["ftable"])}
    for side, axes in {"row.vars": rows, "col.vars": columns}.items():
        variables = {table.names[axis]: labels.values[axis] for axis in axes}
        if not all(len(levels.values) for levels in variables.values()):  # an array with no labels
            variables = {name: texts(map(str, table.dims[name])) for name in variables}
        attributes[side] = named(variables)
    return numbers(kind, counts, attributes)


def _row_names(index: "pd.Index[Any]") -> RValue:
    if index.equals(pd.RangeIndex(len(index))) or not len(index):
        return numbers("integer", [np.nan, -len(index)] if len(index) else [])
    if index.is_unique and index.nlevels == 1 and not index.hasnans:
        if index.inferred_type == "string":
            return texts(index)
        if index.inferred_type == "integer" and np.abs(index).max() <= LARGEST_INTEGER:
            return numbers("integer", index)
    raise DataError(
        "R's row names are distinct texts or integers, and this frame's index is not. "
        "Call .reset_index() to keep it in columns, or .reset_index(drop=True)."
    )


def _frame_value(frame: pd.DataFrame) -> RValue:
    names = _as_text("names of the columns", list(frame.columns)).values
    _refuse_repeats(names, "columns")
    columns = {name: _column_value(name, frame.iloc[:, at]) for at, name in enumerate(names)}
    return named(columns, {"class": texts(["data.frame"]), "row.names": _row_names(frame.index)})


def _column_value(name: str, column: "pd.Series[Any]") -> RValue:
    if isinstance(column.dtype, pd.CategoricalDtype):
        attributes = {
            "levels": _as_text(f"levels of {name!r}", column.cat.categories.tolist()),
            "class": texts(["ordered", "factor"] if column.cat.ordered else ["factor"]),
        }
        codes = column.cat.codes.to_numpy(float)
        return numbers("integer", np.where(codes < 0, np.nan, codes + 1), attributes)
    content = pd.api.types.infer_dtype(column.dropna())
    if column.dtype.kind == "M" or content == "date":
        return _times(pd.to_datetime(column))
    if content in ("string", "empty") and column.dtype.kind in "OU":
        return texts(column.astype(object).where(column.notna(), None))
    if content not in ("boolean", "integer", "floating", "mixed-integer-float"):
        raise DataError(
            f"Column {name!r} holds {content} values, which R has no column for. "
            "Convert it to numbers, text or a categorical."
        )
    values = column.to_numpy(float, na_value=np.nan)
    if content != "integer":
        return numbers("logical" if content == "boolean" else "double", values)
    largest = np.nanmax(np.abs(values), initial=0)
    if largest >= EXACT_INTEGERS:
        raise DataError(f"R would round the integers in column {name!r}. Convert them to text.")
    return numbers("integer" if largest <= LARGEST_INTEGER else "double", values)


def _times(column: "pd.Series[Any]") -> RValue:
    zone = column.dt.tz
    plain = column if zone is None else column.dt.tz_convert(None)
    seconds = (plain.to_numpy("datetime64[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "s")
    if zone is None and not np.nansum(seconds % _DAY):
        return numbers("double", seconds / _DAY, {"class": texts(["Date"])})
    # A bare offset has no name that R knows. The instants are the same in UTC.
    name = getattr(zone, "key", None) or getattr(zone, "zone", None) or "UTC"
    attributes = {"class": texts(["POSIXct", "POSIXt"]), "tzone": texts([name])}
    return numbers("double", seconds, attributes)

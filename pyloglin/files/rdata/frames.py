"""Data frames as R holds them. Whatever one side cannot hold is refused or warned of."""

from typing import Any

import numpy as np
import pandas as pd

from pyloglin.errors import DataError, DataWarning, listing, warn
from pyloglin.files.common.names import Used, every_column, ignoring_faults
from pyloglin.files.common.numerals import EXACT_INTEGERS
from pyloglin.files.rdata import values as r
from pyloglin.files.rdata.values import RValue

_DAY = 86_400  # seconds
_MICROSECONDS = 1_000_000  # in a second
# What a pandas column can express.
_KEPT_ATTRIBUTES = {"class", "levels", "tzone", "names", "dim", "dimnames"}
_KEPT_CLASSES = {"factor", "ordered", "Date", "POSIXct", "POSIXt", "AsIs", "table"}


def is_frame(value: RValue) -> bool:
    return value.kind == "list" and value.is_a("data.frame")


def frame_of(value: RValue, used: Used | None = None) -> pd.DataFrame:
    """A data frame. Automatic row names become an index from 0; others are kept as they are.

    From a file, only the columns `used` can fail or warn. If that is `every_column`, one that
    cannot be read is left out with a warning.
    """
    index = _index_of(value.get("row.names"))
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
            unkept = [f"class {kind}" for kind in column.get("class") if kind not in _KEPT_CLASSES]
            unkept += [key for key in column.attributes if key not in _KEPT_ATTRIBUTES]
            if unkept:
                lost.append(f"{name} ({listing(unkept)})")
    r.refuse_repeats(names, "columns of R's data frame")
    if lost:
        warn(f"The values are kept, but not these attributes of R's: {listing(lost)}.", DataWarning)
    return pd.DataFrame(columns, index=pd.RangeIndex(len(index))).set_axis(index)


def _index_of(rows: Any) -> "pd.Index[Any]":
    if isinstance(rows, list):
        return pd.Index(rows)
    if len(rows) == 2 and np.isnan(rows[0]):  # R's short form of 1, ..., n is NA, -n
        return pd.RangeIndex(abs(int(rows[1])))
    automatic = np.array_equal(rows, np.arange(len(rows)) + 1)
    return pd.RangeIndex(len(rows)) if automatic else pd.Index(rows.astype(np.int64))


def _column(name: str, column: RValue, rows: int) -> Any:
    values = column.values
    plain = column.kind in (*r.NUMBERS, "character") and not column.is_a("integer64")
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
        levels = r.level_names(name, column.get("levels"))
        r.refuse_repeats(levels, f"levels of {name!r}")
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


def _row_names(index: "pd.Index[Any]") -> RValue:
    if index.equals(pd.RangeIndex(len(index))) or not len(index):
        return r.numbers("integer", [np.nan, -len(index)] if len(index) else [])
    if index.is_unique and index.nlevels == 1 and not index.hasnans:
        if index.inferred_type == "string":
            return r.texts(index)
        if index.inferred_type == "integer" and np.abs(index).max() <= r.LARGEST_INTEGER:
            return r.numbers("integer", index)
    raise DataError(
        "R's row names are distinct texts or integers, and this frame's index is not. "
        "Call .reset_index() to keep it in columns, or .reset_index(drop=True)."
    )


def frame_value(frame: pd.DataFrame) -> RValue:
    names = r.as_texts("names of the columns", list(frame.columns)).values
    r.refuse_repeats(names, "columns")
    columns = {name: _column_value(name, frame.iloc[:, at]) for at, name in enumerate(names)}
    attributes = {"class": r.texts(["data.frame"]), "row.names": _row_names(frame.index)}
    return r.named(columns, attributes)


def _column_value(name: str, column: "pd.Series[Any]") -> RValue:
    if isinstance(column.dtype, pd.CategoricalDtype):
        attributes = {
            "levels": r.as_texts(f"levels of {name!r}", column.cat.categories.tolist()),
            "class": r.texts(["ordered", "factor"] if column.cat.ordered else ["factor"]),
        }
        codes = column.cat.codes.to_numpy(float)
        return r.numbers("integer", np.where(codes < 0, np.nan, codes + 1), attributes)
    content = pd.api.types.infer_dtype(column.dropna())
    if column.dtype.kind == "M" or content == "date":
        return _times(pd.to_datetime(column))
    if content in ("string", "empty") and column.dtype.kind in "OU":
        return r.texts(column.astype(object).where(column.notna(), None))
    if content not in ("boolean", "integer", "floating", "mixed-integer-float"):
        raise DataError(
            f"Column {name!r} holds {content} values, which R has no column for. "
            "Convert it to numbers, text or a categorical."
        )
    values = column.to_numpy(float, na_value=np.nan)
    if content != "integer":
        return r.numbers("logical" if content == "boolean" else "double", values)
    largest = np.nanmax(np.abs(values), initial=0)
    if largest >= EXACT_INTEGERS:
        raise DataError(f"R would round the integers in column {name!r}. Convert them to text.")
    return r.numbers("integer" if largest <= r.LARGEST_INTEGER else "double", values)


def _times(column: "pd.Series[Any]") -> RValue:
    zone = column.dt.tz
    plain = column if zone is None else column.dt.tz_convert(None)
    seconds = (plain.to_numpy("datetime64[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "s")
    if zone is None and not np.nansum(seconds % _DAY):
        return r.numbers("double", seconds / _DAY, {"class": r.texts(["Date"])})
    # A bare offset has no name that R knows. The instants are the same in UTC.
    name = getattr(zone, "key", None) or getattr(zone, "zone", None) or "UTC"
    attributes = {"class": r.texts(["POSIXct", "POSIXt"]), "tzone": r.texts([name])}
    return r.numbers("double", seconds, attributes)

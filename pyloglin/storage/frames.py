"""How arrays, indexes and frames are taken apart into fields, and put together again."""

from contextlib import suppress
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyloglin.extras import require
from pyloglin.storage.scalars import (
    Codec,
    Fields,
    Unsupported,
    attributes,
    in_zone,
    period_dtype,
    period_length,
)


class Placed(NamedTuple):
    """A value, and what an error should call its place, such as "column 'age'"."""

    place: str
    value: Any


def _split_objects(array: Any) -> Fields:
    if type(array) is not np.ndarray or array.dtype != object:
        raise Unsupported
    items = array.ravel().tolist()
    # Only text is matched by equality, which would confuse 1, 1.0 and True.
    keys = [item if type(item) is str else id(item) for item in items]
    distinct = dict(zip(keys, items, strict=True))
    code_of = {key: code for code, key in enumerate(distinct)}
    codes = np.fromiter(map(code_of.__getitem__, keys), np.int64, len(keys))
    return {"values": list(distinct.values()), "codes": codes.reshape(array.shape)}


def _join_objects(values: list[Any], codes: Any) -> Any:
    return np.fromiter(values, object, len(values))[codes, ...]


def _split_strings(array: Any) -> Fields:
    in_arrow = array.dtype.storage != "python"
    if in_arrow:  # which is quicker, and unlike pandas' own does not stop at a null character
        codes, distinct = array.factorize(use_na_sentinel=False)
        fields = {"values": distinct.to_numpy(object, na_value=None).tolist(), "codes": codes}
    else:
        fields = _split_objects(array.to_numpy(object, na_value=None))
    return {**fields, "missing": array.dtype.na_value, "arrow": in_arrow}


def _join_strings(values: list[str | None], codes: Any, missing: Any, arrow: bool) -> Any:
    storage: Any = "pyarrow" if arrow and find_spec("pyarrow") else "python"
    if missing is pd.NA:
        return pd.array(values, pd.StringDtype(storage)).take(codes)
    try:
        dtype = pd.StringDtype(storage, na_value=missing)
    except TypeError:  # before pandas 2.3, ordinary text is held as objects
        return _join_objects([missing if text is None else text for text in values], codes)
    return pd.array(values, dtype).take(codes)


def _split_nullable(array: Any) -> Fields:
    dtype = array.dtype.numpy_dtype
    return {"values": array.to_numpy(dtype, na_value=dtype.type(0)), "missing": array.isna()}


def _join_nullable(values: Any, missing: Any) -> Any:
    by_kind = {"b": pd.arrays.BooleanArray, "f": pd.arrays.FloatingArray}
    return by_kind.get(values.dtype.kind, pd.arrays.IntegerArray)(values, missing)


def _split_datetimes(array: Any) -> Fields:
    return {"times": array.to_numpy(f"datetime64[{array.unit}]"), "zone": array.tz}


def _split_arrow(array: Any) -> Fields:
    arrow = require("pyarrow", "arrow")
    table = arrow.table({"values": arrow.array(array)})
    sink = arrow.BufferOutputStream()
    with arrow.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return {"stream": np.frombuffer(sink.getvalue(), np.uint8)}


def _join_arrow(stream: Any) -> Any:
    table = require("pyarrow", "arrow").ipc.open_stream(stream.tobytes()).read_all()
    table.validate(full=True)
    return pd.arrays.ArrowExtensionArray(table["values"])


def _values(labelled: Any) -> Any:
    """The array inside a Series or an Index."""
    return labelled.to_numpy() if isinstance(labelled.dtype, np.dtype) else labelled.array


def _split_index(index: Any) -> Fields:
    values = _values(index)
    if isinstance(index, pd.RangeIndex):
        values = range(index.start, index.stop, index.step)
    is_regular = isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex)
    return {"values": values, "name": index.name, "freq": index.freqstr if is_regular else None}


def _join_index(values: Any, name: Any, freq: str | None) -> Any:
    # Without the dtype, pandas would guess a better one for objects.
    dtype = getattr(values, "dtype", None)
    index: Any = pd.Index(values, dtype=dtype, name=name, tupleize_cols=False)
    if freq is not None:
        with suppress(ValueError):  # versions of pandas name frequencies differently
            index.freq = freq
    return index


def _split_multi_index(index: pd.MultiIndex) -> Fields:
    return {"levels": list(index.levels), "codes": list(index.codes), "names": list(index.names)}


def _split_series(series: Any) -> Fields:
    labels = {"index": series.index, "name": series.name, "attrs": series.attrs}
    return {"values": _values(series), **labels}


def _join_series(values: Any, index: Any, name: Any, attrs: Any) -> Any:
    series = pd.Series(values, index, dtype=values.dtype, name=name)
    series.attrs = attrs
    return series


def _split_frame(frame: pd.DataFrame) -> Fields:
    values = [Placed(f"column {name!r}", _values(column)) for name, column in frame.items()]
    return {"values": values, "index": frame.index, "columns": frame.columns, "attrs": frame.attrs}


def _join_frame(values: list[Any], index: Any, columns: Any, attrs: Any) -> pd.DataFrame:
    # Labels may repeat, so the frame is put together by position.
    rows = pd.RangeIndex(len(index))
    series = [pd.Series(column, rows, dtype=column.dtype) for column in values]
    frame = pd.DataFrame(dict(enumerate(series)), rows)
    frame.index = index
    frame.columns = columns
    frame.attrs = attrs
    return frame


# By their names in the format. A subclass comes before its base.
FRAMES = {
    "masked": Codec(
        np.ma.MaskedArray,
        lambda array: {"values": array.data, "missing": np.ma.getmaskarray(array)},
        lambda values, missing: np.ma.array(values, mask=missing),
    ),
    "objects": Codec(np.ndarray, _split_objects, _join_objects),
    "categorical": Codec(
        pd.Categorical,
        lambda array: attributes(array, ("codes", "categories", "ordered")),
        pd.Categorical.from_codes,
    ),
    "strings": Codec(
        (pd.arrays.StringArray, pd.arrays.ArrowStringArray), _split_strings, _join_strings
    ),
    "nullable": Codec(
        (pd.arrays.BooleanArray, pd.arrays.IntegerArray, pd.arrays.FloatingArray),
        _split_nullable,
        _join_nullable,
    ),
    "datetimes": Codec(
        pd.arrays.DatetimeArray,
        _split_datetimes,
        lambda times, zone: in_zone(pd.array(times), zone),
    ),
    "periods": Codec(
        pd.arrays.PeriodArray,
        lambda array: {"ordinals": array.asi8, "freq": period_length(array)},
        lambda ordinals, freq: pd.arrays.PeriodArray(ordinals, dtype=period_dtype(freq)),
    ),
    "intervals": Codec(
        pd.arrays.IntervalArray,
        lambda array: attributes(array, ("left", "right", "closed")),
        pd.arrays.IntervalArray.from_arrays,
    ),
    "arrow": Codec(pd.arrays.ArrowExtensionArray, _split_arrow, _join_arrow),
    "multi_index": Codec(pd.MultiIndex, _split_multi_index, pd.MultiIndex),
    "index": Codec(pd.Index, _split_index, _join_index),
    "series": Codec(pd.Series, _split_series, _join_series),
    "frame": Codec(pd.DataFrame, _split_frame, _join_frame),
}

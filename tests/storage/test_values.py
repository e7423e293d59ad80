"""Labels, arrays and frames come back from a file, and from a pickle, exactly as they were."""

import datetime as dt
import enum
import pickle
import re
from collections import namedtuple
from decimal import Decimal
from fractions import Fraction
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import pyloglin as ll

PARIS = ZoneInfo("Europe/Paris")
LABELS = [
    *(None, True, 1, 1.0, -0.0, 0.1, 10**30, float("nan"), float("-inf"), pd.NA, pd.NaT),
    *("1", "", "nan", "a\0b", "é\n日本", b"\xff", Decimal("1.10"), Fraction(1, 3)),
    *(np.int8(3), np.uint64(2**63), np.float32(0.1), np.float64("nan"), np.False_, np.str_("a")),
    *(np.datetime64("1500-01-02"), np.timedelta64(3, "h")),
    *(dt.date(1066, 10, 14), dt.time(9, 30), dt.timedelta(-1, 2, 3), dt.datetime(1900, 1, 2, 3)),
    dt.datetime(2020, 10, 25, 2, 30, tzinfo=PARIS, fold=1),  # an hour that came twice
    dt.datetime(2020, 1, 1, tzinfo=dt.timezone(dt.timedelta(hours=5.5))),
    pd.Timestamp("2020-01-01 00:00:00.000000001"),
    pd.Timestamp("2020-06-01", tz=PARIS),
    pd.Timedelta(1, "ns"),
    *(pd.Period("1970", "Y"), pd.Period("1970Q2", "Q-MAR"), pd.Period("1970-01-01 03", "2h")),
    pd.Interval(0, 5, "left"),
    pd.Interval(pd.Timestamp("2000"), pd.Timestamp("2001")),
    *((), ("a", (1, None)), frozenset([1]), range(1, 9, 2), re.compile("a.", re.I)),
]
DAYS = pd.to_datetime(["2020-01-01", None, "2020-07-01"])
COLUMNS = {
    "int8": np.array([1, 2, 3], np.int8),
    "float32": np.array([0.1, np.nan, np.inf], np.float32),
    "bool": [True, False, True],
    "text": ["a", None, "a\0b"],
    "text as objects": pd.Series(["a", None, "a\0b"], dtype=object),
    "times as objects": pd.Series(list(DAYS), dtype=object),
    "mixed": pd.Series([1, 1.0, True], dtype=object),
    "tuples": pd.Series([(1, 2), (3, 4), (1, 2)]),
    "string": pd.array(["a", None, "a\0b"], "string[python]"),
    "arrow string": pd.array(["a", None, ""], "string[pyarrow]"),
    "no strings": pd.array([None] * 3, "string[pyarrow]"),
    "ordered": pd.Categorical(["b", None, "a"], ["c", "b", "a"], ordered=True),
    "categories as objects": pd.Categorical.from_codes([1, 0, 1], pd.Index(["b", "a"], object)),
    "bands": pd.cut([1, 7, 99], [0, 5, 10]),
    "Int64": pd.array([2**62 + 1, None, 3], "Int64"),
    "UInt8": pd.array([1, None, 3], "UInt8"),
    "Float32": pd.array([0.5, None, 3], "Float32"),
    "boolean": pd.array([True, None, False], "boolean"),
    "dates": DAYS.as_unit("s"),
    "zoned": DAYS.tz_localize("Europe/Paris"),
    "utc": DAYS.tz_localize("UTC"),
    "durations": DAYS - DAYS[0],
    "periods": DAYS.to_period("Y"),
    "intervals": pd.arrays.IntervalArray.from_breaks([0, 1, 2, 4], "left"),
    "arrow int": pd.array([1, None, 3], pd.ArrowDtype(pa.int16())),
    "arrow text": pd.array(["a", None, "b"], pd.ArrowDtype(pa.string())),
    "arrow decimal": pd.array([Decimal("1.5"), None, None], pd.ArrowDtype(pa.decimal128(3, 1))),
    "arrow dictionary": pd.arrays.ArrowExtensionArray(pa.array(list("aba")).dictionary_encode()),
}
INDEXES = {
    "range": pd.RangeIndex(10, 4, -2, name="id"),
    "repeated": pd.Index([7, 7, 1]),
    "objects": pd.Index(["a", "b", "c"], object),
    "tuples": pd.Index([(1, 2), (3, 4), (5, 6)], tupleize_cols=False),
    "multi": pd.MultiIndex.from_arrays([["b", None, "a"], COLUMNS["ordered"]], names=["x", 2]),
    "daily": pd.date_range("2020-01-01", periods=3, tz="Europe/Paris"),
    "periods": pd.period_range("2020-01", periods=3, freq="M"),
    "categorical": pd.CategoricalIndex(COLUMNS["bands"]),
}


@pytest.fixture
def reopened(tmp_path):
    def save_and_load(thing):
        ll.save(thing, tmp_path / "thing.pyloglin")
        return ll.load(tmp_path / "thing.pyloglin")

    return save_and_load


def assert_same_frame(actual, expected):
    pd.testing.assert_frame_equal(
        actual, expected, check_exact=True, check_index_type=True, check_column_type=True
    )
    assert repr(actual.to_numpy(object).tolist()) == repr(expected.to_numpy(object).tolist())
    assert actual.attrs == expected.attrs


@pytest.mark.parametrize("label", LABELS, ids=ascii)
def test_a_label_keeps_its_type_and_value(label, reopened):
    loaded = reopened(label)
    assert (type(loaded), repr(loaded)) == (type(label), repr(label))


def test_keys_need_not_be_text_and_may_look_like_the_format(reopened):
    thing = {"type": "array", "file": "x", ("a", 1): {2}, 3: [{"type": "Table"}]}
    assert list(reopened(thing).items()) == list(thing.items())


@pytest.mark.parametrize("name", COLUMNS)
def test_a_column_keeps_its_dtype_and_values(name, reopened):
    frame = pd.DataFrame({name: COLUMNS[name]})
    assert_same_frame(reopened(frame), frame)
    assert_same_frame(reopened(frame.iloc[:0]), frame.iloc[:0])
    pd.testing.assert_series_equal(reopened(frame[name]), frame[name], check_exact=True)


@pytest.mark.parametrize("name", INDEXES)
def test_labels_of_rows_and_columns_are_kept(name, reopened):
    frame = pd.DataFrame(np.eye(3), INDEXES[name], INDEXES[name])
    assert_same_frame(reopened(frame), frame)


@pytest.mark.parametrize(
    "array",
    [
        np.arange(6).reshape(2, 3).T,
        np.array(2.5),
        np.array(["a", "bc"]),
        np.array([[1, "a"], [None, 1.0]], object),
        np.ma.array([1.0, 2.0], mask=[True, False]),
    ],
    ids=["transposed", "no axes", "text", "objects", "masked"],
)
def test_an_array_is_kept(array, reopened):
    assert repr(reopened(array)) == repr(array)


def test_a_frame_still_knows_that_its_counts_are_fitted_and_its_order_unstated(reopened):
    people = pd.DataFrame({"a": list("yxyxx"), "b": list("qqppp")})
    frame = ll.loglin(ll.Table.from_frame(people), "{a}{b}").fitted.to_frame()
    assert len(frame.attrs) == 2
    assert_same_frame(reopened(frame), frame)


def test_a_pickled_design_keeps_every_column():
    frame = pd.DataFrame(COLUMNS).set_axis(INDEXES["multi"])
    assert_same_frame(pickle.loads(pickle.dumps(ll.SurveyDesign(frame))).frame, frame)


Point = namedtuple("Point", "x y")


class Colour(str, enum.Enum):
    RED = "red"


@pytest.mark.parametrize(
    ("values", "named"),
    [
        (pd.Series([Colour.RED] * 2, dtype=object), "the Colour .* in column 'odd'"),
        (pd.Series([Point(1, 2)] * 2), "the Point .* in column 'odd'"),
        ([len, len], "the builtin_function_or_method .* in column 'odd'"),
        (pd.arrays.SparseArray([0, 1]), "the SparseArray .* in column 'odd'"),
    ],
)
def test_what_a_file_cannot_hold_is_named_and_still_pickles(values, named, tmp_path):
    design = ll.SurveyDesign(pd.DataFrame({"x": [1, 2], "odd": values}))
    with pytest.raises(ll.DataError, match=re.compile(f"{named} in 'wave 1'", re.S)):
        ll.save({"wave 1": design}, tmp_path / "design.pyloglin")
    assert not list(tmp_path.iterdir())
    assert_same_frame(pickle.loads(pickle.dumps(design)).frame, design.frame)

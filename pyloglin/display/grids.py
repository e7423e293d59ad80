"""Frames and arrays as grids of rounded numbers."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from itertools import islice, product
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.arrays import Floats
from pyloglin.display.page import Grid
from pyloglin.display.text import HUGE, number

# Rounds a number, given the name of its column.
Rounding = Callable[[float, str], str]

# The name of a column says what kind of number it holds.
_PVALUE = re.compile(r"pvalue|(^|_)p$")
_COUNT = re.compile(r"(^|[_ ])df(_|$)|^(count_?|n|nobs)$")
_STATISTIC = re.compile(r"deviance|pearson|[ab]ic$|loglik|chi_square|percent|^(statistic|z|t)$|F$")
# A value below this share of its scale is taken for rounding error, and shown as 0.
_NOISE = 1e-12
# The scale of a test statistic is this at most, however large the others in its column.
_LARGE_STATISTIC = 1e6


def on_screen(value: float, name: str) -> str:
    """The rounding of a summary: whole counts and df, and four decimals for the rest."""
    return f"{value:,.0f}" if _COUNT.search(name) and value.is_integer() else number(value)


def in_print(digits: int | None) -> Rounding:
    """The rounding of an export. By default two decimals for test statistics, otherwise three."""

    def rounded(value: float, name: str) -> str:
        if _COUNT.search(name) and value.is_integer():
            return f"{value:,.0f}"
        if _PVALUE.search(name):
            places = max(digits or 3, 2)
            smallest = 10.0**-places
            return f"<{smallest:.{places}f}" if value < smallest else f"{value:.{places}f}"
        is_statistic = _STATISTIC.search(name)
        usual_places = 2 if is_statistic else 3
        places = usual_places if digits is None else digits
        shown = round(value, places) + 0.0  # adding 0 turns -0.0 into 0.0
        # A small coefficient or error is not 0, though a small test statistic may as well be.
        vanishes = value and not shown and not is_statistic and digits is None
        return f"{value:.2g}" if vanishes or abs(value) >= HUGE else f"{shown:,.{places}f}"

    return rounded


def cell(value: Any, name: str, rounding: Rounding) -> str:
    """The text of one value in the column `name`. A missing value is a dash."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{int(value):,}"
    if isinstance(value, Real) and not math.isnan(value):
        return rounding(float(value), name)
    return "-" if value is None or value is pd.NA or isinstance(value, Real) else str(value)


def _denoised(values: Floats, scales: Floats | float) -> Floats:
    """Zero what is minute beside both its column and its row's scale, lest it print as 3e-17."""
    sizes = np.abs(values)
    largest = sizes[np.isfinite(sizes)].max(initial=0)
    return np.where(sizes < _NOISE * np.minimum(largest, scales), 0.0, values)


def _scales(estimate: Floats, se: Floats) -> Floats:
    """Each row's scale, from its estimate and standard error.

    Rows differ in units: the coefficient of an income in dollars is minute, and real.
    """
    return np.select([se > 0, se == 0], [np.fmax(np.abs(estimate), se), np.inf], 0)


def _floats(column: "pd.Series[Any]") -> Floats:
    return column.to_numpy(dtype=float, na_value=np.nan)


def paired(estimate: "pd.Series[Any]", se: "pd.Series[Any]", rounding: Rounding) -> list[str]:
    """Each estimate with its error in parentheses, where it has one."""
    scales = _scales(_floats(estimate), _floats(se))
    values = _denoised(_floats(estimate), scales).tolist()
    errors = _denoised(_floats(se), scales).tolist()
    return [
        cell(value, "estimate", rounding) + (f" ({rounding(error, 'se')})" if error >= 0 else "")
        for value, error in zip(values, errors, strict=True)
    ]


def frame_grid(frame: pd.DataFrame, caption: str = "", rounding: Rounding = on_screen) -> Grid:
    """The columns, without the index. Categorical columns are labels, even if numbers."""
    floats = {name: _floats(column) for name, column in frame.items() if column.dtype.kind == "f"}
    # With no error to judge it by, a minute number may be real.
    scales = _scales(floats["estimate"], floats["se"]) if {"estimate", "se"} <= {*floats} else 0
    names = list(map(str, frame.columns))
    columns = []
    for name, (_, column) in zip(names, frame.items(), strict=True):
        values: Any = column
        # Whole numbers may be labels, such as years, which get no thousands separator.
        is_whole_label = column.dtype.kind in "iu" and not _COUNT.search(name)
        if isinstance(column.dtype, pd.CategoricalDtype) or is_whole_label:
            values = [None if pd.isna(value) else str(value) for value in column]
        elif column.dtype.kind == "f" and not _PVALUE.search(name):
            scale = _LARGE_STATISTIC if _STATISTIC.search(name) else scales
            values = _denoised(_floats(column), scale)
        columns.append([cell(value, name, rounding) for value in values])
    numeric = [pd.api.types.is_numeric_dtype(dtype) for dtype in frame.dtypes]
    return Grid(names, [list(row) for row in zip(*columns, strict=True)], numeric, caption)


def flattened(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with one row of column names, and its index as columns unless it only counts."""
    flat = frame.reset_index(drop=True)
    if isinstance(frame.columns, pd.MultiIndex):
        flat.columns = pd.Index([" ".join(map(str, key)).strip() for key in frame.columns])
    index = frame.index
    if index.names != [None] or not pd.api.types.is_integer_dtype(index):
        for at, name in enumerate(index.names):
            labels = index.get_level_values(at)
            column: Any = pd.Categorical(labels) if labels.dtype.kind in "iuf" else labels.array
            flat.insert(at, "name" if name is None else name, column, allow_duplicates=True)
    return flat


def cross_grid(dims: Mapping[str, Sequence[Any]], texts: Sequence[str]) -> Grid:
    """The last variable across and the others down the side, for as many rows as `texts` fill."""
    *down, (across, headings) = dims.items()
    size = len(headings)
    rows = []
    above: tuple[int, ...] = ()
    places = product(*(range(len(levels)) for _, levels in down))
    for row, place in enumerate(islice(places, len(texts) // size)):
        labels = [str(levels[level]) for (_, levels), level in zip(down, place, strict=True)]
        # Leading labels are left blank where they repeat those of the row above.
        repeated = sum(place[:end] == above[:end] for end in range(1, len(place) + 1))
        rows.append([""] * repeated + [*labels[repeated:], *texts[row * size : (row + 1) * size]])
        above = place
    header = [*(name for name, _ in down), *map(str, headings)]
    return Grid(header, rows, [False] * len(down) + [True] * size, spanner=across)

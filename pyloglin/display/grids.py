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
from pyloglin.display.text import number

# Rounds a number, given the name of its column.
Rounding = Callable[[float, str], str]

_PVALUE = re.compile(r"pvalue|(^|_)p$")
_COUNT = re.compile(r"(^|[_ ])df(_|$)|^(count_?|n|nobs)$")
_STATISTIC = re.compile(r"deviance|pearson|[ab]ic$|loglik|chi_square|percent|^(statistic|z|t)$|F$")
# A test statistic's rounding error is judged against this at most, however large its neighbours.
_LARGE_STATISTIC = 1e6


def on_screen(value: float, name: str) -> str:
    return f"{value:,.0f}" if _COUNT.search(name) and value.is_integer() else number(value)


def in_print(digits: int | None) -> Rounding:
    """By default two decimals for test statistics and three for the rest."""

    def rounded(value: float, name: str) -> str:
        if _COUNT.search(name) and value.is_integer():
            return f"{value:,.0f}"
        if _PVALUE.search(name):
            places = max(digits or 3, 2)
            return (
                f"<{10.0**-places:.{places}f}" if value < 10.0**-places else f"{value:.{places}f}"
            )
        statistic = bool(_STATISTIC.search(name))
        places = digits if digits is not None else 2 if statistic else 3
        text = f"{round(value, places) + 0.0:,.{places}f}"
        # A small coefficient or error is not 0, though a small test statistic may as well be.
        lost = value and not round(value, places) and not statistic and digits is None
        return f"{value:.2g}" if lost or abs(value) >= 1e12 else text

    return rounded


def cell(value: Any, name: str, rounding: Rounding) -> str:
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
    return np.where(sizes < 1e-12 * np.minimum(largest, scales), 0.0, values)


def _scales(estimate: Floats, se: Floats) -> Floats:
    """A row with an error has its own units, as the coefficient of a sum in dollars has."""
    return np.select([se > 0, se == 0], [np.fmax(np.abs(estimate), se), np.inf], 0)


def _floats(column: "pd.Series[Any]") -> Floats:
    return column.to_numpy(dtype=float, na_value=np.nan)


def paired(estimate: "pd.Series[Any]", se: "pd.Series[Any]", rounding: Rounding) -> list[str]:
    """Each estimate with its error in parentheses, where it has one."""
    both = _floats(estimate), _floats(se)
    values, errors = (_denoised(each, _scales(*both)).tolist() for each in both)
    return [
        cell(value, "estimate", rounding) + (f" ({rounding(error, 'se')})" if error >= 0 else "")
        for value, error in zip(values, errors, strict=True)
    ]


def frame_grid(frame: pd.DataFrame, caption: str = "", rounding: Rounding = on_screen) -> Grid:
    """The columns, without the index. Categorical columns are labels, even if numbers."""
    names, columns, numeric = [str(name) for name in frame.columns], [], []
    floats = {name: _floats(own) for name, own in frame.items() if own.dtype.kind == "f"}
    # With no error to judge it by, a minute number may be real.
    scales = _scales(floats["estimate"], floats["se"]) if {"estimate", "se"} <= {*floats} else 0
    for name, (_, column) in zip(names, frame.items(), strict=True):
        values: Any = column
        if pd.api.types.is_float_dtype(column) and not _PVALUE.search(name):
            statistic = _STATISTIC.search(name)
            values = _denoised(_floats(column), _LARGE_STATISTIC if statistic else scales)
        numeric.append(pd.api.types.is_numeric_dtype(column))
        # Whole numbers may be labels, such as years, so they get no separators.
        label = not pd.api.types.is_float_dtype(column) and not _COUNT.search(name)
        if isinstance(column.dtype, pd.CategoricalDtype) or (label and column.dtype.kind in "iu"):
            values = [None if pd.isna(value) else str(value) for value in column]
        columns.append([cell(value, name, rounding) for value in values])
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
    size, rows = len(headings), []
    above: tuple[int, ...] = ()
    places = product(*(range(len(levels)) for _, levels in down))
    for at, place in enumerate(islice(places, len(texts) // size)):
        stub = [
            "" if place[: k + 1] == above[: k + 1] else str(levels[place[k]])
            for k, (_, levels) in enumerate(down)
        ]
        rows.append([*stub, *texts[at * size : (at + 1) * size]])
        above = place
    header = [*(name for name, _ in down), *map(str, headings)]
    return Grid(header, rows, [False] * len(down) + [True] * size, spanner=across)

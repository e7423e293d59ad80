"""Recognise totals among a table's cells by their sums, and leave them out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.errors import DataError, DataWarning, listing, warn
from pyloglin.tables.screening.total_labels import claims_total, is_total_label, suggests_total
from pyloglin.tables.screening.totals import total_levels

# A column that is summed over is searched for unnamed totals only if it has few levels.
_MOST_LEVELS_SUMMED_OVER = 100
_ROUNDING_ERROR = 1e-12  # relative, in a sum of floats
_SINGLE_PRECISION = 1e-6  # relative; a total with decimals may have been stored in four bytes
_PRINTING_ERROR = 1e-13  # relative, between a decimal as printed and its float


def has_total(cells: "pd.Series[Any]") -> bool:
    """Tell whether a column holds a label such as "Total" or "All ages"."""
    if pd.api.types.infer_dtype(cells) not in ("string", "categorical"):
        return False
    return any(map(suggests_total, cells.unique()))


def may_hold_totals(cells: "pd.Series[Any]") -> bool:
    """Tell whether a column has a total's label, or is crossed with the others as in a table."""
    if has_total(cells):
        return True
    if pd.api.types.infer_dtype(cells) not in ("string", "categorical", "integer"):
        return False
    times = np.bincount(pd.factorize(cells, use_na_sentinel=False)[0])
    return 2 < times.size <= _MOST_LEVELS_SUMMED_OVER and 1 < times.min() == times.max()


@dataclass(frozen=True)
class Totals:
    """How to treat the totals in a frame with a row for each cell, indexed by line.

    `used` are the table's variables. `stated` is the option `totals`. With `blank_is_zero` a
    missing count adds nothing to its total, and otherwise it may add any amount.
    """

    used: Sequence[str]
    count: str
    stated: bool | None
    wide: bool
    blank_is_zero: bool

    def removed_from(self, frame: pd.DataFrame, variables: Sequence[str]) -> pd.DataFrame:
        """The frame without the totals in `variables`, nor their categories."""
        if self.stated is False or not variables or frame.empty:
            return frame
        rest = self._searched(frame, variables, expected=False)
        if self.stated and len(rest) == len(frame):
            rest = self._searched(frame, variables, expected=True)
        if self.stated and len(rest) == len(frame):
            warn(
                "totals=True, but no level is called a total or is the sum of others, so all were "
                "kept. Remove any totals from the file, or drop totals=.",
                DataWarning,
            )
        for name in variables if len(rest) < len(frame) else ():
            if isinstance(rest[name].dtype, pd.CategoricalDtype):
                totals = set(frame[name].dropna()) - set(rest[name])
                rest[name] = rest[name].cat.remove_categories(list(totals))
        return rest

    def _searched(
        self, frame: pd.DataFrame, variables: Sequence[str], *, expected: bool
    ) -> pd.DataFrame:
        """The frame without its totals.

        Subtotals go first, since a level called "Total" adds up only without them.
        """
        search = partial(total_levels, wide=self.wide, skip_total_labels=True, expected=expected)
        called = pd.DataFrame({name: _is_called_total(frame[name]) for name in variables})
        for name in variables:
            # Rows that are totals of another variable may lack a label for this one.
            rows = frame.loc[~called.drop(columns=name).any(axis=1).to_numpy()]
            across = [other for other in self.used if other != name]
            if sums := search(rows, name, across, self.count, self.stated):
                kept = ~frame[name].isin(sums).to_numpy()
                if any(pd.isna(level) is True for level in sums):
                    kept &= frame[name].notna().to_numpy()
                frame = frame.loc[kept].copy()
                called = called.loc[kept]
        with_totals = [name for name in variables if name in self.used or called[name].any()]
        return self._without_called(frame, called[with_totals])

    def _without_called(self, frame: pd.DataFrame, called: pd.DataFrame) -> pd.DataFrame:
        """Leave out the cells that are `called` totals, if they add up or the caller says so."""
        marked = called.any(axis=1).to_numpy()
        if not marked.any() or marked.all():
            return frame
        # Beside "Total", a label left blank is summed over too.
        blank = frame[list(called.columns)].isna().to_numpy()
        summed = called | (blank & marked[:, None])
        fault = self._first_fault(frame, summed)
        lines = f"on line {listing(frame.index[marked])}"
        where = _described(frame, called) if self.wide else lines
        if fault and self.stated:
            warn(f"Left out the totals {where}. {fault}. Check the counts.", DataWarning)
        elif not fault and not self.stated:
            remedy = "Pass totals=False to keep them."
            warn(f"Left out the totals {where}. They add up. {remedy}", DataWarning)
        if self.stated or not fault:
            return frame.loc[~marked].copy()
        message = (
            f"The cells {where} are labelled like totals but do not add up as such. {fault}. "
            "Correct the file, or pass totals=True to leave them out or totals=False if they "
            "are levels."
        )
        if self.wide:
            raise DataError(message)
        warn(f"{message} They were kept.", DataWarning)
        return frame

    def _first_fault(self, frame: pd.DataFrame, summed: pd.DataFrame) -> str | None:
        """Describe the first total that is not the sum of its cells.

        `summed` tells, for each row and variable, whether the row is a total over that variable.
        """
        marks = summed.to_numpy()
        unit = _unit(frame[self.count])
        cells = frame.iloc[np.flatnonzero(~marks.any(axis=1))]
        for pattern in np.unique(marks[marks.any(axis=1)], axis=0):
            kept = list(summed.columns[~pattern])
            totals = frame.loc[(marks == pattern).all(axis=1)].dropna(subset=self.count)
            sums_of_cells = _sums(cells, kept, self.count)
            # Other columns may split a total over several rows, so totals are summed too.
            for key, (total, _, _, line) in _sums(totals, kept, self.count).items():
                actual, terms, known, _ = sums_of_cells.get(key, (0.0, 0, 0, 0))
                # A missing count may make up the difference.
                hidden = known < terms and total > actual and not self.blank_is_zero
                if not (hidden or _agree(total, actual, terms, unit)):
                    return f"Line {line} has {total:,.10g} where its cells sum to {actual:,.10g}"
        return None


def _is_called_total(cells: "pd.Series[Any]") -> Any:
    """For each row, whether its label is just "Total" or the like."""
    codes, labels = pd.factorize(cells)
    return np.array([*map(is_total_label, labels), False])[codes]


def _described(frame: pd.DataFrame, called: pd.DataFrame) -> str:
    """Say where a wide table has its totals, by level and variable."""
    levels = (
        f"{level!r} of {name!r}"
        for name in called.columns
        for level in frame.loc[called[name].to_numpy(), name].unique()
    )
    return f"under {listing(levels)}"


def _sums(rows: pd.DataFrame, by: list[str], count: str) -> dict[Any, tuple[Any, ...]]:
    """For each combination of labels: the sum, the terms, those known, and the first line."""
    keys = [rows[name].to_numpy() for name in by] or [np.zeros(len(rows))]
    numbered = pd.DataFrame({"count": rows[count].to_numpy(), "line": rows.index})
    wanted: Any = {"count": ["sum", "size", "count"], "line": "first"}
    return {row[0]: row[1:] for row in numbered.groupby(keys, sort=False).agg(wanted).itertuples()}


def _unit(counts: "pd.Series[Any]") -> float:
    """The unit to which counts were rounded in print, or 0 if they are exact."""
    values = counts.to_numpy(float)[:1000]
    for digits in range(5):
        if np.allclose(values, values.round(digits), rtol=_PRINTING_ERROR, atol=0, equal_nan=True):
            return float(10.0**-digits) if digits else 0.0
    return 0.0


def _agree(total: float, actual: float, terms: int, unit: float) -> bool:
    """Tell whether a `total` is the `actual` sum of some terms, each rounded to `unit`."""
    relative = _ROUNDING_ERROR + (_SINGLE_PRECISION if total % 1 else 0)
    return math.isclose(total, actual, rel_tol=relative, abs_tol=unit * (terms + 1) / 2)


def without_closing_total(frame: pd.DataFrame) -> pd.DataFrame:
    """Leave out a last record that is called a total and sums a column of numbers."""
    if len(frame) < 2 or not any(map(claims_total, frame.iloc[-1])):
        return frame
    for _, cells in frame.select_dtypes("number").items():
        total = cells.iloc[-1]
        # A longer name, such as "All day", may be an answer, and one other record proves nothing.
        telling = any(map(is_total_label, frame.iloc[-1])) or cells.iloc[:-1].gt(0).sum() > 1
        if total and telling and _agree(total, cells.iloc[:-1].sum(), len(frame), _unit(cells)):
            warn(f"Left out the total on line {frame.index[-1]}.", DataWarning)
            return frame.iloc[:-1].copy()
    return frame

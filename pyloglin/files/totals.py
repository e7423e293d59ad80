"""Recognise totals among a table's cells by their sums, and leave them out."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.errors import DataError, DataWarning, listing, warn
from pyloglin.tables.crosstab import is_total_label


def has_total(cells: "pd.Series[Any]") -> bool:
    """Tell whether a column holds a label such as "Total"."""
    if pd.api.types.infer_dtype(cells) not in ("string", "categorical"):
        return False
    return any(map(is_total_label, cells.unique()))


def without_totals(
    frame: pd.DataFrame, variables: Sequence[str], count: str, totals: bool | None, *, wide: bool
) -> pd.DataFrame:
    """Leave out cells that are called totals and add up as such, or in a wide table just add up.

    `frame` has a row for each cell and is indexed by line. Only `variables` may hold totals.
    """
    if totals is False or not variables:
        return frame
    coded = {name: pd.factorize(frame[name]) for name in variables}
    called = pd.DataFrame(
        {
            name: np.array([*map(is_total_label, found), False])[codes]
            for name, (codes, found) in coded.items()
        },
        frame.index,
    )
    marked = called.any(axis=1).to_numpy()
    if marked.any() and not marked.all():
        # Beside "Total", a label left blank is summed over too.
        blank = frame[list(variables)].isna().to_numpy()
        fault = _first_fault(frame, called | (blank & marked[:, None]), count)
        where = _described(frame, called) if wide else f"on line {listing(frame.index[marked])}"
        if fault is None or totals:
            if fault or not totals:
                warn(
                    f"Left out the totals {where}. {fault or 'They add up'}. "
                    + ("Check the counts." if fault else "Pass totals=False to keep them."),
                    DataWarning,
                )
            frame = frame.loc[~marked].copy()
        else:
            message = (
                f"The cells {where} are labelled like totals but do not add up as such. {fault}. "
                "Correct the file, or pass totals=True to leave them out or totals=False if they "
                "are levels."
            )
            if wide:
                raise DataError(message)
            warn(f"{message} They were kept.", DataWarning)
    for name in variables:
        if not called[name].any():
            frame = _without_unnamed(frame, name, variables, count, totals, wide)
    return frame


def _described(frame: pd.DataFrame, called: pd.DataFrame) -> str:
    levels = (
        f"{level!r} of {name!r}"
        for name in called.columns
        for level in frame.loc[called[name].to_numpy(), name].unique()
    )
    return f"under {listing(levels)}"


def _first_fault(frame: pd.DataFrame, summed: pd.DataFrame, count: str) -> str | None:
    """Describe the first total that is not the sum of its cells."""
    marks = summed.to_numpy()
    cells = frame.iloc[np.flatnonzero(~marks.any(axis=1))]
    for pattern in np.unique(marks[marks.any(axis=1)], axis=0):
        kept = list(summed.columns[~pattern])
        given = frame.loc[(marks == pattern).all(axis=1)].dropna(subset=count)
        # Other columns may split a total over several rows.
        stated, found = _sums(given, kept, count), _sums(cells, kept, count)
        for key, (total, _, line) in stated.items():
            actual, terms, _ = found.get(key, (0.0, 0, 0))
            if not _agree(total, actual, terms, _unit(frame[count])):
                return f"Line {line} has {total:,.10g} where its cells sum to {actual:,.10g}"
    return None


def _sums(rows: pd.DataFrame, by: list[str], count: str) -> dict[Any, tuple[float, int, Any]]:
    """For each combination of labels: the sum, the number of terms and the first line."""
    keys = [rows[name].to_numpy() for name in by] or [np.zeros(len(rows))]
    groups = pd.DataFrame({"n": rows[count].to_numpy(), "line": rows.index}).groupby(
        keys, sort=False
    )
    parts = groups.agg(total=("n", "sum"), terms=("n", "size"), line=("line", "first"))
    return {key: (total, terms, line) for key, total, terms, line in parts.itertuples()}


def _unit(counts: "pd.Series[Any]") -> float:
    """The unit to which counts were rounded in print, or 0 if they are exact."""
    values = counts.to_numpy(float)[:1000]
    for digits in range(5):
        if np.allclose(values, values.round(digits), rtol=1e-13, atol=0, equal_nan=True):
            return float(10.0**-digits) if digits else 0.0
    return 0.0


def _agree(total: float, actual: float, terms: int, unit: float) -> bool:
    return math.isclose(total, actual, rel_tol=1e-6 * (total % 1 > 0) + 1e-12) or (
        abs(total - actual) <= unit * (terms + 1) / 2
    )


def _without_unnamed(
    frame: pd.DataFrame,
    name: str,
    variables: Sequence[str],
    count: str,
    totals: bool | None,
    wide: bool,
) -> pd.DataFrame:
    """Find a first or last level that is the sum of the others, whatever it is called."""
    codes, found = pd.factorize(frame[name], use_na_sentinel=False)
    if len(found) < 3:
        return frame
    margin, unit = np.bincount(codes, frame[count].fillna(0)), _unit(frame[count])
    for code in (len(found) - 1, 0):
        if not margin[code] or not _agree(2 * margin[code], margin.sum(), len(frame), unit):
            continue
        marked, unlabelled = codes == code, pd.isna(found[code])
        summed = pd.DataFrame({other: marked & (other == name) for other in variables})
        # One or two sums can agree by chance.
        if (marked.sum() < 3 and not (totals or unlabelled)) or _first_fault(frame, summed, count):
            continue
        level = "The level with no label" if unlabelled else f"Level {found[code]!r}"
        fact = f"{level} of {name!r} is the sum of the others"
        if totals or unlabelled or (wide and code):
            if not totals:
                warn(f"{fact} and was left out. Pass totals=False to keep it.", DataWarning)
            return frame.iloc[np.flatnonzero(~marked)].copy()
        warn(
            f"{fact} but was kept. Pass totals=True to leave it out, or totals=False to keep it.",
            DataWarning,
        )
    return frame


def without_closing_total(frame: pd.DataFrame) -> pd.DataFrame:
    """Leave out a last record that is called a total and sums a column of numbers."""
    if len(frame) < 2 or not any(map(is_total_label, frame.iloc[-1])):
        return frame
    for _, cells in frame.select_dtypes("number").items():
        total, actual = cells.iloc[-1], cells.iloc[:-1].sum()
        if total and _agree(total, actual, len(frame), _unit(cells)):
            warn(f"Left out the total on line {frame.index[-1]}.", DataWarning)
            return frame.iloc[:-1].copy()
    return frame

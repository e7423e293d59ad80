"""Read a two-way display, such as a pandas crosstab, as a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.arrays import Floats
from pyloglin.errors import DataError, DataWarning, check_choice, warn
from pyloglin.tables.checks import check_names, checked_total, float_array
from pyloglin.tables.levels import as_list
from pyloglin.tables.statistics import point_out_statistics
from pyloglin.tables.subtotals import total_levels
from pyloglin.tables.tabulate import Tabulation, tabulate
from pyloglin.tables.total_labels import is_total_label, suggests_total


def unfold(frame: pd.DataFrame, names: Sequence[str] | None, totals: bool | None) -> Tabulation:
    """Turn row and column labels into variables. See `Table.from_crosstab`."""
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"Expected a pandas DataFrame, not {type(frame).__name__}.")
    check_choice("totals", totals, (None, True, False))
    if frame.empty:
        raise DataError("The crosstab has no rows or no columns, so the table would be empty.")
    found = [*frame.index.names, *frame.columns.names]
    given = found if names is None else as_list(names)
    if len(given) != len(found) or None in given:
        raise DataError(
            f"The crosstab's {len(found)} variables need names. Pass names=[...], rows first."
        )
    check_names(given)
    rows, columns = frame.index, frame.columns
    counts = float_array(frame.to_numpy(object, na_value=np.nan), frame.shape, "The crosstab")
    width = len(columns)
    checked_total(
        counts, "The crosstab", lambda i: f"row {rows[i // width]}, column {columns[i % width]}"
    )
    if totals is None:
        # pandas gives both margins one name, whatever margins_name is.
        paired = _last_label(rows) == _last_label(columns) and _adds_up(counts, 3)
        paired = paired and _adds_up(counts.T, 3)
        last_row = _ends_in_total(rows, counts, "row", paired)
        last_column = _ends_in_total(columns, counts.T, "column", paired)
    else:
        last_row, last_column = totals and _adds_up(counts), totals and _adds_up(counts.T)
        if last_row or last_column:
            # A second margin that does not add up must not pass for a level.
            last_row = last_row or _ends_in_total(rows, counts, "row", False)
            last_column = last_column or _ends_in_total(columns, counts.T, "column", False)
    # A side whose last level adds up has been dealt with, and holds no subtotals.
    settled = [_adds_up(counts, 3) or last_row] * rows.nlevels
    settled += [_adds_up(counts.T, 3) or last_column] * columns.nlevels
    rows, columns = rows[: len(rows) - last_row], columns[: width - last_column]
    counts = counts[: len(rows), : len(columns)]

    places = np.indices(counts.shape).reshape(2, -1)
    labels = [
        axis.get_level_values(level)[place]
        for axis, place in zip((rows, columns), places, strict=True)
        for level in range(axis.nlevels)
    ]
    long = pd.DataFrame({str(name): part for name, part in zip(given, labels, strict=True)})
    variables = list(long.columns)
    count = "count" + "_" * max(map(len, variables))
    long[count] = counts.ravel()
    with_totals = long
    for expected in (False, True) if totals else (False,):
        for name, done in zip(variables, settled, strict=True):
            if totals is not False and not done:
                across = [other for other in variables if other != name]
                gone = total_levels(
                    long, name, across, count, totals, wide=False, expected=expected
                )
                long = long.loc[~long[name].isin(gone)]
        if len(long) < frame.size:
            break
    if totals and len(long) == frame.size:
        raise DataError("totals=True, but neither the last row nor the last column is a sum.")
    if totals is not False:
        point_out_statistics(long, variables, [count], with_totals)
    levels: dict[str, Any] = {name: list(long[name].dropna().unique()) for name in variables}
    return tabulate(long, variables, count, levels)


def _last_label(labels: "pd.Index[Any]") -> str:
    return str(labels.get_level_values(0)[-1])


def _adds_up(counts: Floats, fewest_rows: int = 2) -> bool:
    """Tell whether the last row is the sum of the others."""
    if len(counts) < fewest_rows or not counts.any():
        return False
    return np.allclose(counts[:-1].sum(axis=0), counts[-1], rtol=1e-9, atol=0)


def _ends_in_total(labels: "pd.Index[Any]", counts: Floats, side: str, paired: bool) -> bool:
    label = _last_label(labels)
    named = suggests_total(label) and _adds_up(counts, 3)
    if paired or named or (is_total_label(label) and _adds_up(counts)):
        warn(
            f"The last {side}, {label!r}, is the sum of the others and was left out. "
            "Pass totals=True to say so, or totals=False to keep it as a level.",
            DataWarning,
        )
        return True
    if is_total_label(label):
        raise DataError(
            f"The last {side} is called {label!r} but is not the sum of the others. "
            "Remove it, or pass totals=False if it is a level."
        )
    if _adds_up(counts, 3):
        warn(
            f"The last {side}, {label!r}, equals the sum of the others but was kept as a level. "
            "Pass totals=True to leave it out, or totals=False to confirm it.",
            DataWarning,
        )
    return False

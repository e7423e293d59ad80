"""Read a two-way display, such as a pandas crosstab, as a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.arrays import Floats
from pyloglin.errors import DataError, DataWarning, check_choice, warn
from pyloglin.tables.checks import check_names, checked_total, float_array
from pyloglin.tables.levels import as_list, labels_by_cell
from pyloglin.tables.screening.statistics import point_out_statistics
from pyloglin.tables.screening.total_labels import is_total_label, suggests_total
from pyloglin.tables.screening.totals import total_levels
from pyloglin.tables.tabulate import Tabulation, tabulate

# A sum of floats agrees with its printed total to this relative error.
_SUM_TOLERANCE = 1e-9


def unfold(frame: pd.DataFrame, names: Sequence[str] | None, totals: bool | None) -> Tabulation:
    """Turn row and column labels into variables. See `Table.from_crosstab`."""
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"Expected a pandas DataFrame, not {type(frame).__name__}.")
    check_choice("totals", totals, (None, True, False))
    if frame.empty:
        raise DataError("The crosstab has no rows or no columns, so the table would be empty.")
    axis_names = [*frame.index.names, *frame.columns.names]
    given = axis_names if names is None else as_list(names)
    if len(given) != len(axis_names) or None in given:
        fault = f"The crosstab's {len(axis_names)} variables need names."
        raise DataError(f"{fault} Pass names=[...], rows first.")
    check_names(given)
    rows, columns = frame.axes
    # Without a copy, pandas 3 fails to write na_value into a frame that is all floats.
    values = frame.to_numpy(object, copy=True, na_value=np.nan)
    counts = float_array(values, frame.shape, "The crosstab")
    width = len(columns)
    checked_total(
        counts, "The crosstab", lambda i: f"row {rows[i // width]}, column {columns[i % width]}"
    )
    total_row, total_column = _margins_shown(frame, counts, totals)
    # A side whose last level adds up has been dealt with, and holds no subtotals.
    settled = [total_row or _is_evident_sum(counts)] * rows.nlevels
    settled += [total_column or _is_evident_sum(counts.T)] * columns.nlevels
    rows = rows[: len(rows) - total_row]
    columns = columns[: width - total_column]

    variables = [str(name) for name in given]
    cells = pd.DataFrame(dict(zip(variables, labels_by_cell([rows, columns]), strict=True)))
    count = "count" + "_" * max(map(len, variables))  # longer than any variable's name
    cells[count] = counts[: len(rows), : len(columns)].ravel()
    kept = cells
    if totals is not False:
        searched = [name for name, done in zip(variables, settled, strict=True) if not done]
        for expected in (False, True):  # the second search accepts a poorer fit
            for name in searched:
                across = [other for other in variables if other != name]
                sums = total_levels(
                    kept, name, across, count, totals, wide=False, expected=expected
                )
                kept = kept.loc[~kept[name].isin(sums)]
            if not totals or len(kept) < frame.size:
                break
        else:
            raise DataError("totals=True, but neither the last row nor the last column is a sum.")
        point_out_statistics(kept, variables, [count], cells)
    levels: dict[str, Any] = {name: list(kept[name].dropna().unique()) for name in variables}
    return tabulate(kept, variables, count, levels)


def _margins_shown(frame: pd.DataFrame, counts: Floats, totals: bool | None) -> tuple[bool, bool]:
    """Whether the last row, and whether the last column, is a total to leave out."""
    row, column = (str(axis.get_level_values(0)[-1]) for axis in frame.axes)
    if totals is False or (totals and not _adds_up(counts) and not _adds_up(counts.T)):
        return False, False
    # pandas gives both margins one name, whatever margins_name is.
    paired = row == column and _is_evident_sum(counts) and _is_evident_sum(counts.T)
    return (
        _is_margin("row", row, counts, totals, paired),
        _is_margin("column", column, counts.T, totals, paired),
    )


def _adds_up(counts: Floats) -> bool:
    """Whether the last row is the sum of the others."""
    if len(counts) < 2 or not counts.any():
        return False
    return np.allclose(counts[:-1].sum(axis=0), counts[-1], rtol=_SUM_TOLERANCE, atol=0)


def _is_evident_sum(counts: Floats) -> bool:
    """Whether the last row is the sum of several others, and so no mere copy of one."""
    return len(counts) > 2 and _adds_up(counts)


def _is_margin(side: str, label: str, counts: Floats, totals: bool | None, paired: bool) -> bool:
    """Whether the last row of `counts` is a total. It is `paired` if the other side ends alike."""
    if totals and _adds_up(counts):
        return True
    named = suggests_total(label) and _is_evident_sum(counts)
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
    if _is_evident_sum(counts):
        warn(
            f"The last {side}, {label!r}, equals the sum of the others but was kept as a level. "
            "Pass totals=True to leave it out, or totals=False to confirm it.",
            DataWarning,
        )
    return False

"""Cross-classify the rows of a frame."""

import math
import re
from collections.abc import Container, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyloglin.arrays import Floats, Ints
from pyloglin.errors import DataError, DataWarning, listing, warn
from pyloglin.tables.checks import check_names, check_size, checked_total
from pyloglin.tables.levels import Coded, as_list, checked_levels, encode, recode
from pyloglin.tables.order import put_in_order
from pyloglin.tables.provenance import Provenance, marked_provenance
from pyloglin.tables.screening.many_levels import point_out_identifiers
from pyloglin.tables.screening.weights import column_caution

_COUNT_NAME = re.compile(r"(n|counts?|freq|frequency|frequencies|cases|anzahl|effectifs?)_*", re.I)
# Numbers may still be text, as in "1 275" or "81,20". A leading zero marks a code.
_NUMERAL = re.compile(r"(?!0\d)-?\.?\d[\d.,'’\s]*([eE][-+]?\d+)?|NA")
# A numeric column with more values than this is more likely a quantity than a classification.
_MOST_NUMERIC_LEVELS = 20
# Records nearly always repeat within so many rows, which saves comparing them all.
_FIRST_ROWS = 10_000
#: So many rows show whether a column that is not used looks like counts.
TOP_ROWS = 20

_Columns = Mapping[str, "pd.Series[Any]"]


class Tabulation(NamedTuple):
    """A table's counts and levels, and what else was learnt from its rows."""

    counts: Floats
    dims: dict[str, list[Any]]
    n_dropped: int = 0
    unstated: frozenset[str] = frozenset()  # the variables whose order of levels is an accident
    provenance: Provenance = Provenance()


def tabulate(
    frame: pd.DataFrame,
    variables: Any,
    count: Any,
    levels: Mapping[str, Sequence[Any]] | None,
    times: Ints | None = None,
) -> Tabulation:
    """Sum `count`, or count rows, in each cell. See `Table.from_frame`.

    If rows were merged, `times` has the number that each stands for, and `count` their sum.
    """
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"Expected a pandas DataFrame, not {type(frame).__name__}.")
    weights: Any = times if count is None else _counts(column(frame, count))
    provenance = None if count is None else marked_provenance(frame, weights)
    size = len(frame) if times is None else int(times.sum())
    if variables is None:
        names = [name for name in frame.columns if count is None or str(name) != str(count)]
    else:
        names = as_list(variables)
    check_names(names)
    columns = {str(name): column(frame, name) for name in names}
    if count is not None and str(count) in columns:
        raise DataError(f"Column {count!r} cannot be both the count and a variable.")
    if not len(frame):
        raise DataError("The data have no rows, so the table would be empty.")
    declared = level_lists(levels)
    if unknown := [name for name in declared if name not in columns]:
        known = listing(map(repr, columns), 30)
        raise DataError(f"levels names {unknown[0]!r}, but the variables are {known}.")

    coded = _encode_all(columns, declared)
    if variables is None:
        _refuse_counts_as_variables(columns, coded, declared, count, size > len(frame))
    elif count is None:
        remedy = "Pass count={!r} to use it, or leave that column out of the data."
        point_out_unused_counts(frame, list(columns), remedy)
    n_dropped = 0
    if missing := {name: codes < 0 for name, (codes, _) in coded.items() if codes.min() < 0}:
        dropped = np.logical_or.reduce(list(missing.values()))
        rows = np.broadcast_to(1 if times is None else times, len(frame))
        n_dropped = int(rows[dropped].sum())
        where = listing(f"{name!r} ({rows[gaps].sum():,})" for name, gaps in missing.items())
        if n_dropped == size:
            raise DataError(f"Every row has a missing value, in {where}. Use other variables.")
        lost = "" if count is None else f", with counts summing to {weights[dropped].sum():,g},"
        warn(
            f"Dropped {n_dropped:,} of {size:,} rows{lost} for missing values in {where}. "
            "To keep them, give the missing values a label.",
            DataWarning,
        )
        # Coded afresh, so that a label seen only in dropped rows makes no empty level.
        coded = _encode_all({name: col[~dropped] for name, col in columns.items()}, declared)
        weights = None if weights is None else weights[~dropped]
        times = None if times is None else times[~dropped]

    check_size({name: len(labels) for name, (_, labels) in coded.items()})
    if provenance is None:
        undeclared = {name: coded[name] for name in coded if name not in declared}
        point_out_identifiers(undeclared, times, has_counts=count is not None)
    # Rows that were merged come from a grid only if each stands for as many as the others.
    may_be_cells = count is not None and (times is None or not np.ptp(times))
    coded, unstated = put_in_order(columns, coded, declared, may_be_cells=may_be_cells)
    dims = {name: labels for name, (_, labels) in coded.items()}
    shape = tuple(map(len, dims.values()))
    cells = np.ravel_multi_index([codes for codes, _ in coded.values()], shape)
    counts = np.bincount(cells, weights, math.prod(shape)).astype(np.float64, copy=False)
    if count is not None and provenance is None:
        caution = column_caution(frame, count, weights, size - n_dropped, counts)
        provenance = Provenance(weighted=caution)
    return Tabulation(counts.reshape(shape), dims, n_dropped, unstated, provenance or Provenance())


def column(frame: pd.DataFrame, name: Any) -> "pd.Series[Any]":
    """Return the one column with this name."""
    places = [place for place, label in enumerate(frame.columns) if str(label) == str(name)]
    if not places:
        known = listing(map(repr, frame.columns), 30)
        raise DataError(f"There is no column {name!r}. The columns are {known}.")
    if len(places) > 1:
        raise DataError(f"{len(places)} columns are called {name!r}. Rename all but one.")
    return frame.iloc[:, places[0]]


def row_name(series: "pd.Series[Any]", place: int) -> str:
    """Name a row for a message. Frames read from files are indexed by 'line'."""
    return f"{'line' if series.index.name == 'line' else 'row'} {series.index[place]}"


def _counts(series: "pd.Series[Any]") -> Floats:
    """The numbers in a count column, which may be stored as text."""
    what = f"Column {series.name!r}"
    numbers = series
    if series.dtype.kind not in "biuf":
        numbers = pd.to_numeric(series.astype(object), errors="coerce")
        unread = np.flatnonzero((numbers.isna() & series.notna()) | (numbers.dtype.kind == "c"))
        if unread.size:
            first = int(unread[0])
            raise DataError(
                f"{what} has {series.iloc[first]!r} in {row_name(series, first)}, which is not a "
                "count. Correct it, or name another column as count."
            )
    values = numbers.to_numpy(np.float64, na_value=np.nan)
    if values.size:
        checked_total(values, what, lambda place: row_name(series, place))
    return values


def level_lists(levels: Mapping[str, Sequence[Any]] | None) -> dict[str, list[Any]]:
    """Check the levels that a caller gives for some variables."""
    if levels is None:
        return {}
    if not isinstance(levels, Mapping):
        raise DataError("levels must map variables to their levels, as in {'sex': ['m', 'f']}.")
    return {str(name): checked_levels(name, given) for name, given in levels.items()}


def _encode_all(columns: _Columns, declared: Mapping[str, list[Any]]) -> dict[str, Coded]:
    coded = {}
    for name, series in columns.items():
        levels = declared.get(name)
        coded[name] = (recode(name, series, levels), levels) if levels else encode(series)
    return coded


def _refuse_counts_as_variables(
    columns: _Columns, coded: dict[str, Coded], declared: Container[str], count: Any, merged: bool
) -> None:
    """Stop if a column that became a variable only by default looks like counts."""
    by_name = []
    by_values = []
    for name, (_, levels) in coded.items():
        if name in declared or isinstance(columns[name].dtype, pd.CategoricalDtype):
            continue
        numeric = bool(levels) and all(_NUMERAL.fullmatch(str(level)) for level in levels)
        # Beside a count column, a lone letter N is more likely a variable's initial.
        if _COUNT_NAME.fullmatch(name) and (count is None or (numeric and len(name) > 1)):
            if numeric or any(str(level)[:1].isdigit() for level in levels):
                by_name.append(name)
        elif numeric:
            others = [coded[other] for other in coded if other != name]
            many = count is None and len(levels) > _MOST_NUMERIC_LEVELS
            if many or (len(levels) > 1 and not merged and _identify_rows(others)):
                by_values.append(name)
    if suspects := by_name or by_values:
        remedy = f"Pass count={suspects[-1]!r} if it holds the counts, or list"
        raise DataError(
            f"Column {suspects[-1]!r} looks like counts rather than a variable. "
            f"{remedy if count is None else 'List'} the columns to classify by in variables=[...]."
        )


def _identify_rows(coded: list[Coded]) -> bool:
    """Tell whether no two rows agree on all these columns, as in a list of cells."""
    if not coded or math.prod(len(levels) + 1 for _, levels in coded) < len(coded[0][0]):
        return False
    frame = pd.DataFrame(dict(enumerate(codes for codes, _ in coded)))
    return not (frame.head(_FIRST_ROWS).duplicated().any() or frame.duplicated().any())


def unused_counts(frame: pd.DataFrame, names: list[str]) -> list[Any]:
    """The columns, other than `names`, that look like counts."""
    return [
        name
        for place, name in enumerate(frame.columns)
        if str(name) not in names
        and _COUNT_NAME.fullmatch(str(name))
        and any(_NUMERAL.fullmatch(str(value)) for value in frame.iloc[:TOP_ROWS, place])
    ]


def point_out_unused_counts(frame: pd.DataFrame, names: list[str], remedy: str) -> None:
    """Warn of each of the `unused_counts`. The `remedy` is formatted with that column's name."""
    for name in unused_counts(frame, names):
        fault = f"Each row was counted once, though column {name!r} looks like counts."
        warn(f"{fault} {remedy.format(name)}", DataWarning)

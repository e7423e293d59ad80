"""The one rule for NA in text files and workbooks: a missing value, or a label such as Namibia.

It is missing where it cannot be a label: among numbers, bare among labels that are in quotes, as
R's write.csv has it, or absent from the levels that the caller lists. Elsewhere it is kept.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.errors import DataWarning, listing, warn
from pyloglin.files.common.cell_kinds import NO_NUMBER, StoredDate, Unquoted
from pyloglin.files.common.numerals import holds_numbers, is_numeral

# Truth values and dates, which R writes without quotes.
_NOT_A_LABEL = re.compile(r"TRUE|FALSE|\d{4}-\d\d-\d\d([ T][\d:.]+Z?)?", re.I)


def with_na_settled(
    frame: pd.DataFrame,
    names: Iterable[str],
    levels: Mapping[str, Sequence[Any]],
    *,
    as_variables: bool = True,
) -> pd.DataFrame:
    """Apply the rule to the columns `names`, and say what was done.

    Unless they serve `as_variables` of a table, columns of numbers need no word: they show NaN.
    """
    missing = []
    kept = []
    for name in names:
        distinct = frame[name].dropna().drop_duplicates()
        listed = set(map(str, levels.get(name, ())))
        gaps = distinct[distinct.isin(NO_NUMBER - listed)]
        if gaps.empty:
            continue
        others = distinct[~distinct.isin(NO_NUMBER)]
        # R writes a column with no values as all NA, but nobody makes a table of one.
        among_labels = as_variables if others.empty else not all(map(_is_no_label, others))
        if among_labels:
            gaps = gaps[gaps.eq("NA")]
            if gaps.empty:
                continue
            if not (listed or isinstance(gaps.iloc[0], Unquoted)):
                kept.append(f"{name!r} (line {gaps.index[0]})")
                continue
        frame[name] = frame[name].mask(frame[name].isin(gaps))
        if as_variables or listed or not (others.empty or holds_numbers(others)):
            missing.append((str(gaps.iloc[0]), f"{name!r} (line {gaps.index[0]})"))
    if missing:
        texts = " or ".join(dict.fromkeys(repr(text) for text, _ in missing))
        warn(
            f"{texts} was read as a missing value in {listing(where for _, where in missing)}. "
            f"Pass missing=[{missing[0][0]!r}] to say so. If it is a label, list it in levels=.",
            DataWarning,
        )
    if kept:
        warn(
            f"'NA' was kept as a label in {listing(kept)}, since it may be one, like Namibia's. "
            "Pass missing=['NA'] if it is a missing value, or list it in levels= to confirm it.",
            DataWarning,
        )
    return frame


def with_unquoted_na(cells: "pd.Series[Any]") -> "pd.Series[Any]":
    """Note that NA stood without quotes in this column, unlike its labels."""
    marked = cells.to_numpy(object, copy=True)
    marked[marked == "NA"] = np.array([Unquoted("NA")], object)
    return pd.Series(marked, cells.index, object)


def _is_no_label(text: str) -> bool:
    """Tell whether text is a number, a date or a truth value."""
    return isinstance(text, StoredDate) or is_numeral(text) or bool(_NOT_A_LABEL.fullmatch(text))

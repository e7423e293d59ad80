"""Marks that stand for a count: a dash for no cases, or a sign that the count is withheld."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from pyloglin.errors import DataError, DataWarning, listing, warn
from pyloglin.files.common.numerals import (
    is_dash,
    is_empty_count,
    is_footnoted,
    is_numeral,
    is_withheld,
)
from pyloglin.tables.table import Table
from pyloglin.tables.tabulate import column, row_name

EMPTY_REMEDY = (
    "Fill it in, or pass empty='zero' if such cells had no cases or empty='structural' if they "
    "cannot occur or are to be left out of models."
)


def marks_among(
    frame: pd.DataFrame, count: str, variables: Sequence[str], missing: Sequence[str]
) -> list[str]:
    """The texts that stand for no count. Any other that is not a number is refused."""
    cells = column(frame, count)
    marks = []
    for text in cells.dropna().unique():
        if not isinstance(text, str):
            continue
        if text in missing or is_empty_count(text):
            marks.append(text)
        elif not is_numeral(text):
            place = int(cells.eq(text).fillna(False).to_numpy(bool).argmax())
            cell = _cell(column(frame, name).iloc[place] for name in variables)
            if is_footnoted(text):
                raise DataError(
                    f"The cell {cell} has {text!r} on {row_name(cells, place)}, a count with a "
                    "footnote mark. Remove the superscript from the cell."
                )
            raise DataError(
                f"The cell {cell} has {text!r} on {row_name(cells, place)}, which is not a count. "
                f"Correct it. If it marks a suppressed count, pass missing=[{text!r}], with "
                "empty='structural' to leave such cells out of models or empty='zero' to count "
                "them as 0."
            )
    return marks


def refusal(frame: pd.DataFrame, count: str, marks: str, variables: Sequence[str]) -> DataError:
    """The error for the first missing count in a long file, when nothing says what it means."""
    place = int(frame[count].isna().to_numpy().argmax())
    mark = frame[marks].iloc[place]
    cell = _cell(column(frame, name).iloc[place] for name in variables)
    return DataError(
        f"Column {count!r} has a missing count in {row_name(frame[count], place)}: the cell {cell} "
        f"has {repr(mark) if mark else 'a blank'}. {EMPTY_REMEDY}"
    )


def with_empty_cells(
    table: Table, labels: pd.DataFrame, marks: "pd.Series[Any]", empty: str
) -> Table:
    """Apply `empty` to a table in which missing counts were summed as 0.

    Each row of the file has its `labels`, and its mark if it had no count.
    """
    complete = labels.notna().all(axis=1).to_numpy()
    labels, marks = labels.loc[complete], marks.loc[complete]
    blank = marks.notna().to_numpy()
    cells = list(labels.loc[blank].itertuples(index=False, name=None))
    marked = list(zip(cells, marks.loc[blank], strict=True))
    if empty == "zero":
        if withheld := [(cell, mark) for cell, mark in marked if is_withheld(mark)]:
            warn(
                f"Counts marked like {withheld[0][1]!r} were taken as 0, in {_cells(withheld)}. "
                "If they are suppressed, these cells are too low: pass empty='structural' to "
                "leave them out of models.",
                DataWarning,
            )
        return table
    counted = set(labels.loc[~blank].itertuples(index=False, name=None))
    if partial := [(cell, mark) for cell, mark in marked if cell in counted and not is_dash(mark)]:
        warn(
            f"The count is incomplete in {_cells(partial)}: a part that was summed over has "
            f"{repr(partial[0][1]) if partial[0][1] else 'a blank'}, and added nothing. If it is "
            "suppressed, keep every variable in variables=, so that models leave out that part "
            "alone.",
            DataWarning,
        )
    only_blank = [cell not in counted for cell in cells]
    if not any(only_blank):
        return table
    return table.with_structural_zeros(labels.loc[blank].loc[only_blank])


def _cell(labels: Iterable[Any]) -> str:
    return f"[{', '.join('blank' if pd.isna(label) is True else str(label) for label in labels)}]"


def _cells(marked: list[tuple[Any, str]]) -> str:
    return listing(dict.fromkeys(_cell(cell) for cell, _ in marked), 5)

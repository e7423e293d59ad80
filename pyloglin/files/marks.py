"""Marks that stand for a count: a dash for no cases, or a sign that the count is withheld."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal

import pandas as pd

from pyloglin.errors import DataError, DataWarning, listing, warn
from pyloglin.files.common.cell_kinds import is_dash, is_empty_count, is_withheld
from pyloglin.files.common.numerals import is_footnoted, is_numeral
from pyloglin.tables.table import Table
from pyloglin.tables.tabulate import column, row_name

#: What a mark in place of a count means.
Empty = Literal["zero", "structural"]


def marks_among(
    frame: pd.DataFrame, count: str, variables: Sequence[str], missing: Sequence[str]
) -> list[str]:
    """The texts that stand for no count. Any other that is not a number is refused."""
    cells = column(frame, count)
    texts = [text for text in cells.dropna().unique() if isinstance(text, str)]
    marks = [text for text in texts if text in missing or is_empty_count(text)]
    for text in texts:
        if is_numeral(text) or text in marks:
            continue
        place = int(cells.isin([text]).argmax())
        cell = _cell(column(frame, name).iloc[place] for name in variables)
        fault = f"The cell {cell} has {text!r} on {row_name(cells, place)}"
        if is_footnoted(text):
            raise DataError(
                f"{fault}, a count with a footnote mark. Remove the superscript from the cell."
            )
        raise DataError(
            f"{fault}, which is not a count. Correct it. If it marks a suppressed count, pass "
            f"missing=[{text!r}], with empty='structural' to leave such cells out of models or "
            "empty='zero' to count them as 0."
        )
    return marks


def refuse_missing_counts(
    frame: pd.DataFrame, count: str, marks: str, variables: Sequence[str], *, wide: bool
) -> None:
    """Refuse the first missing count, for when `empty` does not say what it means."""
    if not frame[count].hasnans:
        return
    place = int(frame[count].isna().argmax())
    mark = _shown(frame[marks].iloc[place])
    labels = [column(frame, name).iloc[place] for name in variables]
    if wide:
        fault = f"Line {frame.index[place]} has {mark} for the count of {listing(labels)}"
    else:
        fault = f"Column {count!r} has a missing count in {row_name(frame[count], place)}: "
        fault += f"the cell {_cell(labels)} has {mark}"
    raise DataError(
        f"{fault}. Fill it in, or pass empty='zero' if such cells had no cases or "
        "empty='structural' if they cannot occur or are to be left out of models."
    )


def with_empty_cells(
    table: Table, frame: pd.DataFrame, blank: Any, marks: str | None, empty: Empty
) -> Table:
    """Apply `empty` to the table of `frame`, in which the `blank` counts were summed as 0.

    `marks` names the column of what was printed in their place.
    """
    labels = pd.DataFrame({name: column(frame, name) for name in table.names})
    complete = labels.notna().all(axis=1).to_numpy()
    unfilled = labels.loc[complete & blank]
    cells = list(unfilled.itertuples(index=False, name=None))
    # A row that a layer lacks is as good as one of dashes.
    printed = frame.loc[complete & blank, marks].fillna("-") if marks else ["-"] * len(cells)
    marked = list(zip(cells, printed, strict=True))
    if empty == "zero":
        if withheld := [(cell, mark) for cell, mark in marked if is_withheld(mark)]:
            warn(
                f"Counts marked like {withheld[0][1]!r} were taken as 0, in {_cells(withheld)}. "
                "If they are suppressed, these cells are too low: pass empty='structural' to "
                "leave them out of models.",
                DataWarning,
            )
        return table
    counted = set(labels.loc[complete & ~blank].itertuples(index=False, name=None))
    if partial := [(cell, mark) for cell, mark in marked if cell in counted and not is_dash(mark)]:
        warn(
            f"The count is incomplete in {_cells(partial)}: a part that was summed over has "
            f"{_shown(partial[0][1])}, and added nothing. If it is suppressed, keep every variable "
            "in variables=, so that models leave out that part alone.",
            DataWarning,
        )
    only_blank = [cell not in counted for cell in cells]
    return table.with_structural_zeros(unfilled.loc[only_blank]) if any(only_blank) else table


def _shown(mark: str) -> str:
    return repr(mark) if mark else "a blank"


def _cell(labels: Iterable[Any]) -> str:
    return f"[{', '.join('blank' if pd.isna(label) is True else str(label) for label in labels)}]"


def _cells(marked: list[tuple[Any, str]]) -> str:
    return listing(dict.fromkeys(_cell(cell) for cell, _ in marked), 5)

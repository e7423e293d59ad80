"""From cross-tabulations on one or more sheets to a row for each cell."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pandas as pd

from pyloglin.errors import DataError, DataWarning, listing, warn
from pyloglin.files.common.cell_kinds import ListedAsMissing
from pyloglin.files.common.names import folded
from pyloglin.files.common.numerals import is_numeral
from pyloglin.files.common.options import Options
from pyloglin.files.crosstabs.parse import Cell, Crosstab, parse_crosstab
from pyloglin.files.text.sheet import Sheet
from pyloglin.tables.checks import check_names
from pyloglin.tables.levels import unused_name
from pyloglin.tables.screening.total_labels import is_total_label

# A longer file is taken for a list of records, unless it is said to be wide.
_MOST_ROWS_DETECTED = 5000


def crosstab_of(sheets: Mapping[str, Sheet], options: Options) -> Crosstab:
    """The table on the sheets. Several are its layers."""
    parts = {}
    for title, sheet in sheets.items():
        try:
            parts[title] = parse_crosstab(_marked(sheet, options.missing_texts), options.header)
        except DataError as error:
            raise DataError(f"On sheet {title!r}: {error}" if title else str(error)) from None
    first = next(iter(parts.values()))
    if len(parts) == 1:
        return first
    cells = []
    notices = []
    for title, part in parts.items():
        if list(map(folded, part.names)) != list(map(folded, first.names)):
            raise DataError(
                f"Sheet {title!r} has the variables {part.names}, but the first has {first.names}. "
                "Lay every sheet out alike, or list the layers in sheet=."
            )
        cells += [Cell(line, (title, *labels), count) for line, labels, count in part.cells]
        notices += part.notices
    return Crosstab(["sheet", *first.names], cells, first.evident, notices)


def _marked(sheet: Sheet, missing: Sequence[str]) -> Sheet:
    """Let the texts listed as `missing` be known for marks, which are no sign of labels."""
    marks = {text: ListedAsMissing(text) for text in missing if not is_numeral(text)}
    if not marks:
        return sheet
    return replace(sheet, rows=[tuple(marks.get(cell, cell) for cell in row) for row in sheet.rows])


def detected(sheets: Mapping[str, Sheet], options: Options) -> Crosstab | None:
    """The table on the sheets, if they could be read as a wide one."""
    if any(len(sheet.rows) > _MOST_ROWS_DETECTED for sheet in sheets.values()):
        return None
    try:
        return crosstab_of(sheets, options)
    except DataError:
        return None


def suggestion(crosstab: Crosstab) -> str:
    """Say which variables were found, and how to name them."""
    levels = zip(*(cell.labels for cell in crosstab.cells), strict=True)
    shown = "; ".join(listing(map(repr, dict.fromkeys(labels)), 3) for labels in levels)
    names = [name or f"name{place}" for place, name in enumerate(crosstab.names, 1)]
    return f"Pass names={names}, with your own names, for the variables with the levels {shown}."


def cells_of(crosstab: Crosstab, names: Sequence[str] | None) -> tuple[pd.DataFrame, str]:
    """A frame of text indexed by line, and the name of its column of counts."""
    given = crosstab.names if names is None else list(names)
    if len(given) != len(crosstab.names) or not all(given):
        fault = "does not name them all" if names is None else f"names= has {len(given)}"
        raise DataError(
            f"The file is a wide table of {len(crosstab.names)} variables, but {fault}. "
            f"{suggestion(crosstab)} If it is not a wide table, pass layout='long'. If a "
            "column of counts was taken for labels, list its marks in missing=."
        )
    check_names(given)
    for notice in crosstab.notices:
        if notice.settled_by not in (names or ()):
            warn(notice.message, DataWarning)
    count = unused_name("count", given)
    rows = [(*_subtotal_named(labels), text) for _, labels, text in crosstab.cells]
    lines = pd.Index([cell.line for cell in crosstab.cells], name="line")
    frame = pd.DataFrame(rows, lines, [*given, count], dtype=object)
    return frame.mask(frame == ""), count


def _subtotal_named(labels: tuple[str, ...]) -> tuple[str, ...]:
    """Read a pivot table's "US Total", with no label beside it, as the total within US."""
    for place, (outer, inner) in enumerate(pairwise(labels)):
        level, _, word = outer.rpartition(" ")
        if level and not inner and is_total_label(word) and not is_total_label(outer):
            labels = (*labels[:place], level, word, *labels[place + 2 :])
    return labels


def completed(frame: pd.DataFrame, variables: list[str], empty: str | None) -> pd.DataFrame:
    """Check that every cell has its labels, and add as empty the cells that a layer lacks."""
    labels = frame[variables]
    for name, cells in labels.items():
        if cells.isna().any():
            raise DataError(
                f"A count on line {cells.isna().idxmax()} has no label for {name!r}. Label its "
                "row and its column, or remove it if it is not part of the table."
            )
    levels = [list(cells.unique()) for _, cells in labels.items()]
    if math.prod(map(len, levels)) == len(frame):
        return frame
    seen = set(labels.itertuples(index=False, name=None))
    absent = (key for key in product(*levels) if key not in seen)
    if empty is None:
        first = ", ".join(map("{}={}".format, variables, next(absent)))
        raise DataError(
            f"The table has no cell for {first}. Spell the labels alike in every layer, or pass "
            "empty='zero' if such cells had no cases or empty='structural' if they cannot occur."
        )
    added = pd.DataFrame(list(absent), columns=labels.columns, dtype=object)
    return pd.concat([frame, added])


def point_out_percentages(frame: pd.DataFrame, variables: list[str], count: str) -> None:
    """Warn if the cells sum to 100 along a variable."""
    for name in variables[::-1]:
        others = [frame[other].to_numpy() for other in variables if other != name]
        sums = frame[count].groupby(others).sum()
        if len(sums) > 1 and np.allclose(sums, 100, atol=1):
            warn(
                f"The cells sum to 100 over {name!r}, so they may be percentages. Tests and "
                "standard errors need counts.",
                DataWarning,
            )
            return

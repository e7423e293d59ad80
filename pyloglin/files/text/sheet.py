"""Find the header and the data among a sheet's titles, notes and empty rows."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np
import pandas as pd

from pyloglin.errors import DataError, DataWarning, listing, warn
from pyloglin.files.common.names import Used, folded
from pyloglin.files.common.numerals import is_numeral
from pyloglin.files.common.options import HEADER_RULE
from pyloglin.files.text.na import with_unquoted_na

_NOTE = re.compile(r"(sources?|notes?)\b|[#*]", re.I)
_RULE = re.compile(r"[-=_—]{3,}")
_ROWS_SHOWING_QUOTES = 30
_MOST_WORDS = 6  # in a label under a line of dashes; more make it a note
_ROW_NAME_HEADINGS = ("", "Unnamed: 0", "rownames", "row.names", "...1")
# The header is sought by its names in the first few rows, and by its shape in many more.
_ROWS_SEARCHED_FOR_NAMES = 30
_ROWS_SEARCHED_FOR_HEADER = 500

Row = tuple[str, ...]
NumberedRow = tuple[int, Row]  # with the line on which it starts


@dataclass(frozen=True)
class Sheet:
    """Rows of trimmed text, the line on which each starts, and the separator, if there was one.

    `merged` has the text of the cells, by line and column, that are merged with one above.
    `quoted` has the column and the text of cells in quotes: those near the top, and any "NA".
    `uncalculated` has, by column, the complaint about a formula with no result.
    """

    rows: list[Row]
    lines: list[int]
    sep: str | None = None
    merged: dict[tuple[int, int], str] = field(default_factory=dict)
    quoted: set[tuple[int, str]] = field(default_factory=set)
    uncalculated: dict[int, str] = field(default_factory=dict)

    def filled(self) -> list[NumberedRow]:
        """The rows that hold anything, each with its line."""
        return [(line, row) for line, row in zip(self.lines, self.rows, strict=True) if any(row)]


def refuse_uncalculated(sheets: Iterable[Sheet]) -> None:
    """Refuse a formula with no result, in whatever column."""
    for sheet in sheets:
        for complaint in sheet.uncalculated.values():
            raise DataError(complaint)


def has_names(sheet: Sheet, wanted: Sequence[str]) -> bool:
    """Tell whether a line near the top has all the `wanted` names, and they head its columns."""
    sought = set(map(folded, wanted))
    top = [row for row in sheet.rows[: 2 * _ROWS_SEARCHED_FOR_NAMES] if any(row)]
    most = max((sum(map(bool, row)) for row in top), default=0)
    full = (list(map(folded, row)) for row in top if sum(map(bool, row)) >= most - 1)
    return bool(sought) and any(all(row.count(name) == 1 for name in sought) for row in full)


def records(
    sheet: Sheet, header: int | None, wanted: Sequence[str], count: str | None, used: Used
) -> pd.DataFrame:
    """Return the text under the header, indexed by line. `wanted` names help to find it.

    A merged cell stands for each of its rows, unless it is a `count`.
    """
    filled = sheet.filled()
    if not filled:
        raise DataError("The file is empty. It needs a line of column names, then the data.")
    start = find_header(filled, header, wanted)
    header_line, names = filled[start]
    body = filled[start + 1 :]
    for place, complaint in sheet.uncalculated.items():
        if place >= len(names) or used(names[place]):
            raise DataError(complaint)
    if len(names) == 1 and body and len(body[0][1]) == 1:
        # With one column, an empty line among the data is a missing value.
        every = zip(sheet.lines, sheet.rows, strict=True)
        body = [(n, row or ("",)) for n, row in every if body[0][0] <= n <= body[-1][0]]
    else:
        body = _without_notes(body, len(names))
    if repeated := [line for line, row in body if row == names and len(names) > 1]:
        warn(f"Left out the header where it is repeated, on line {listing(repeated)}.", DataWarning)
        body = [(line, row) for line, row in body if row != names]
    if not body:
        raise DataError(f"There are no rows under the header on line {header_line}.")
    names = with_row_name_heading(names, body)
    frame = _rectangle(names, body, sheet.sep)
    for (line, place), text in sheet.merged.items():
        if line in frame.index and folded(names[place]) != folded(count):
            frame.loc[line, place] = text
    _mark_unquoted_na(frame, names, sheet.quoted)
    frame = _name_columns(frame, names, header_line, used)
    for name in filter(used, frame.columns) if header is None else ():
        if name not in wanted and is_numeral(name) and is_numeral(frame[name].iloc[0]):
            raise DataError(
                f"Line {header_line} looks like data, not column names: it has {name!r}. "
                f"Add a line of names, or pass header={header_line} if these are the names."
            )
    return frame


def find_header(rows: list[NumberedRow], header: int | None, wanted: Sequence[str]) -> int:
    """The place of the column names among the filled `rows` of a sheet."""
    top = rows[:_ROWS_SEARCHED_FOR_HEADER]
    lines = [line for line, _ in top]
    if header is not None:
        if header not in lines:
            raise DataError(f"header={header!r} {HEADER_RULE}")
        return lines.index(header)
    several_columns = any(sum(map(bool, row)) > 1 for _, row in top)
    lone_cells = [several_columns and sum(map(bool, row)) == 1 for _, row in top]
    titles = [lone_cells[place] or row[0].startswith("# ") for place, (_, row) in enumerate(top)]
    sought = set(map(folded, wanted))
    for place, (_, row) in enumerate(top[:_ROWS_SEARCHED_FOR_NAMES]):
        if sought and sought <= set(map(folded, row)) and not lone_cells[place]:
            break
    else:
        place = _first_full_row(top, titles)
    if doubtful := [line for line, title in zip(lines[:place], titles, strict=False) if not title]:
        warn(
            f"Took line {lines[place]} for the column names and left out line {listing(doubtful)} "
            "as a title. Pass header= with the line of the names to settle it.",
            DataWarning,
        )
    return place


def _first_full_row(top: list[NumberedRow], titles: list[bool]) -> int:
    """The place of the first row that is as wide as the data and no title."""
    width = Counter(len(row) for _, row in reversed(top)).most_common(1)[0][0]
    for place, (_, row) in enumerate(top):
        below = top[place + 1 :]
        if with_row_name_heading(row, below) != row or (len(row) == 2 and not row[0]):
            return place  # the names stand beside a column of row names
        # Data rows may end in a stray separator that the header lacks.
        spans = len(row) >= width or not any(any(other[len(row) :]) for _, other in below)
        if spans and not titles[place] and not _is_spanning_heading(row, below):
            return place
    return 0


def with_row_name_heading(names: Row, body: list[NumberedRow]) -> Row:
    """Complete the header of R's write.table, which is one cell short of its numbered rows."""
    if not body or len(body[0][1]) != len(names) + 1 or not body[0][1][-1]:
        return names
    numbered = all(row[0] == str(number) for number, (_, row) in enumerate(body, 1))
    return ("", *names) if numbered else names


def are_row_numbers(name: str, cells: Sequence[str]) -> bool:
    """Tell whether a first column holds the row numbers that R and pandas write."""
    return name in _ROW_NAME_HEADINGS and all(map(str.isdigit, cells)) and pd.Index(cells).is_unique


def _mark_unquoted_na(frame: pd.DataFrame, names: Row, quoted: set[tuple[int, str]]) -> None:
    """Mark NA in the columns in which it alone is never in quotes, as R's write.csv has it."""
    texts = {text for _, text in quoted}
    for place in (place for place, name in enumerate(names) if name in texts):
        labels = set(frame[place].head(_ROWS_SHOWING_QUOTES)) - {"", "NA"}
        all_quoted = labels and all((place, label.replace('"', "")) in quoted for label in labels)
        if all_quoted and (place, "NA") not in quoted:
            frame[place] = with_unquoted_na(frame[place])


def closing_rule(rows: Sequence[Row]) -> int:
    """The place of the first line of dashes with only notes below it, or else `len(rows)`."""
    end = len(rows)
    for place in range(len(rows) - 1, 0, -1):
        texts = [cell for cell in rows[place] if cell]
        if _RULE.fullmatch(texts[0]) and rows[place][0] and len(texts) == 1:
            end = place
        elif len(texts) > 1 and len(rows[place]) == len(rows[0]) and not _is_prose(rows[place]):
            break
    return end


def _is_prose(row: Row) -> bool:
    """Tell whether a line is a note that its commas happened to split into cells."""
    return bool(_NOTE.match(row[0]) or ": " in row[0] or len(row[0].split()) > _MOST_WORDS)


def _without_notes(body: list[NumberedRow], width: int) -> list[NumberedRow]:
    """Leave out closing lines that begin like a note, or are set off from the data."""
    end = closing_rule([row for _, row in body])
    for place in range(end - 1, 0, -1):
        line, row = body[place]
        if any(row[1:]) and len(row) >= width:
            break
        if _NOTE.match(row[0]) or (line > body[place - 1][0] + 1 and not any(row[1:])):
            end = place
    if end < len(body):
        line, row = body[end]
        warn(f"Left out the notes from line {line} on, which begin {row[0][:60]!r}.", DataWarning)
    return body[:end]


def _rectangle(names: Row, body: list[NumberedRow], sep: str | None) -> pd.DataFrame:
    """The rows as a frame. One that is too short, or has text beyond the header, is refused."""
    named = max(place + 1 for place, name in enumerate(names) if name)
    width = len(names)
    rows = []
    for line, row in body:
        if len(row) != width:
            if len(row) < named or any(row[width:]):
                raise DataError(
                    f"Line {line} has {len(row)} cells, but the header has {width}: "
                    f"{(sep or ',').join(row)[:80]!r}. Complete the line, put quotes round a cell "
                    f"that holds {sep!r}, or pass sep= or header= if either was misjudged."
                )
            row = (row + ("",) * width)[:width]
        rows.append(row)
    lines = np.fromiter((line for line, _ in body), np.int64, len(body))
    cells = np.fromiter(chain.from_iterable(rows), object, len(rows) * width).reshape(-1, width)
    return pd.DataFrame(cells, pd.Index(lines, name="line"), dtype=object)


def _name_columns(frame: pd.DataFrame, names: Row, header_line: int, used: Used) -> pd.DataFrame:
    """Name the columns, leaving out empty ones and the row numbers that R and pandas write."""
    kept: dict[str, int] = {}
    filled = [place for place, name in enumerate(names) if name or frame[place].ne("").any()]
    for place in filled:
        name = names[place]
        if place == filled[0] and are_row_numbers(name, frame[place].tolist()):
            continue
        if not name or (name in kept and not used(name)):
            name = f"column {place + 1}"
        if not names[place] and used(name):
            warn(
                f"A column has no name on line {header_line} and is called {name!r}. "
                "Name it in the file, or pass header= if the names are on another line.",
                DataWarning,
            )
        if name in kept:
            raise DataError(f"Line {header_line} names two columns {name!r}. Rename one.")
        kept[name] = place
    return frame[list(kept.values())].set_axis(list(kept), axis=1)


def _is_spanning_heading(row: Row, below: list[NumberedRow]) -> bool:
    """Recognise headings that each span several columns, above the columns' own names."""
    if len(below) < 2 or all(row[1:]):
        return False
    names, data = (cells for _, cells in below[:2])
    return all(names) and not any(map(is_numeral, names)) and any(map(is_numeral, data))

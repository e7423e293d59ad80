"""Find the header and the data among a sheet's titles, notes and empty rows."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np
import pandas as pd

from pyloglin.errors import DataError, DataWarning, listing, warn
from pyloglin.files.common.names import Used, every_column, folded
from pyloglin.files.common.numerals import is_numeral
from pyloglin.files.text.na import with_unquoted_na

_NOTE = re.compile(r"(sources?|notes?)\b|[#*]", re.I)
_RULE = re.compile(r"[-=_—]{3,}")
_ROWS_SHOWING_QUOTES = 30
_MOST_WORDS = 6  # in a label under a line of dashes; more make it a note
ROW_NAME_HEADINGS = ("", "Unnamed: 0", "rownames", "row.names", "...1")
_Row = tuple[str, ...]


@dataclass(frozen=True)
class Sheet:
    """Rows of trimmed text, the line on which each starts, and the separator, if there was one.

    `merged` has the text of the cells, by line and column, that are merged with one above.
    `quoted` has the column and the text of cells in quotes: those near the top, and any "NA".
    `uncalculated` has, by column, the complaint about a formula with no result.
    """

    rows: list[_Row]
    lines: list[int]
    sep: str | None = None
    merged: dict[tuple[int, int], str] = field(default_factory=dict)
    quoted: frozenset[tuple[int, str]] = frozenset()
    uncalculated: dict[int, str] = field(default_factory=dict)


def has_names(sheet: Sheet, wanted: Sequence[str]) -> bool:
    """Tell whether a line near the top has all the `wanted` names, and they head its columns."""
    sought = set(map(folded, wanted))
    top = [row for row in sheet.rows[:60] if any(row)]
    most = max((sum(map(bool, row)) for row in top), default=0)
    full = (list(map(folded, row)) for row in top if sum(map(bool, row)) >= most - 1)
    return bool(sought) and any(all(row.count(name) == 1 for name in sought) for row in full)


def records(
    sheet: Sheet,
    header: int | None,
    wanted: Sequence[str] = (),
    count: str | None = None,
    used: Used = every_column,
) -> pd.DataFrame:
    """Return the text under the header, indexed by line. `wanted` names help to find it.

    A merged cell stands for each of its rows, unless it is a `count`.
    """
    filled = [(line, row) for line, row in zip(sheet.lines, sheet.rows, strict=True) if any(row)]
    if not filled:
        raise DataError("The file is empty. It needs a line of column names, then the data.")
    start = find_header(filled[:500], header, wanted)
    (header_line, names), body = filled[start], filled[start + 1 :]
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
    if lacks_row_name_heading(names, body):
        names = ("", *names)
    frame = _rectangle(names, body, sheet.sep)
    for (line, place), text in sheet.merged.items():
        if line in frame.index and folded(names[place]) != folded(count):
            frame.loc[line, place] = text
    _mark_unquoted_na(frame, names, sheet.quoted)
    frame = _name_columns(frame, names, header_line, used)
    if header is None:
        for name, cells in frame.items():
            if (
                used(str(name))
                and is_numeral(str(name))
                and name not in wanted
                and is_numeral(cells.iloc[0])
            ):
                raise DataError(
                    f"Line {header_line} looks like data, not column names: it has {name!r}. "
                    f"Add a line of names, or pass header={header_line} if these are the names."
                )
    return frame


def find_header(top: list[tuple[int, _Row]], header: int | None, wanted: Sequence[str]) -> int:
    """The place of the column names among the `top` rows, each given with its line."""
    lines = [line for line, _ in top]
    if header is not None:
        if header not in lines:
            raise DataError(f"header={header!r} must be the line of the names, counting from 1.")
        return lines.index(header)
    several = any(sum(map(bool, row)) > 1 for _, row in top)
    titles = [row[0].startswith("# ") or (several and sum(map(bool, row)) == 1) for _, row in top]
    sought = set(map(folded, wanted))
    named = [
        place
        for place, (_, row) in enumerate(top[:30])
        if sought and sought <= set(map(folded, row)) and sum(map(bool, row)) > several
    ]
    place = named[0] if named else _first_full_row(top, titles)
    if doubtful := [line for line, title in zip(lines[:place], titles, strict=False) if not title]:
        warn(
            f"Took line {lines[place]} for the column names and left out line {listing(doubtful)} "
            "as a title. Pass header= with the line of the names to settle it.",
            DataWarning,
        )
    return place


def _first_full_row(top: list[tuple[int, _Row]], titles: list[bool]) -> int:
    width = Counter(len(row) for _, row in reversed(top)).most_common(1)[0][0]
    for place, (_, row) in enumerate(top):
        below = top[place + 1 :]
        beside_row_names = lacks_row_name_heading(row, below) or (len(row) == 2 and not row[0])
        # Data rows may end in a stray separator that the header lacks.
        spans = len(row) >= width or not any(any(other[len(row) :]) for _, other in below)
        if beside_row_names or (spans and not titles[place] and not _groups_names(row, below)):
            return place
    return 0


def lacks_row_name_heading(names: _Row, body: list[tuple[int, _Row]]) -> bool:
    """Recognise R's write.table, whose header is one cell short of its numbered rows."""
    if not body or len(body[0][1]) != len(names) + 1 or not body[0][1][-1]:
        return False
    return all(row[0] == str(number) for number, (_, row) in enumerate(body, 1))


def _mark_unquoted_na(frame: pd.DataFrame, names: _Row, quoted: frozenset[tuple[int, str]]) -> None:
    """Mark NA in the columns in which it alone is never in quotes, as R's write.csv has it."""
    texts = {text for _, text in quoted}
    for place in (place for place, name in enumerate(names) if name in texts):
        labels = set(frame[place].head(_ROWS_SHOWING_QUOTES)) - {"", "NA"}
        all_quoted = labels and all((place, label.replace('"', "")) in quoted for label in labels)
        if all_quoted and (place, "NA") not in quoted:
            frame[place] = with_unquoted_na(frame[place])


def closing_rule(rows: Sequence[_Row]) -> int:
    """The place of the first line of dashes with only notes below it, or else `len(rows)`."""
    end = len(rows)
    for place in range(len(rows) - 1, 0, -1):
        texts = [cell for cell in rows[place] if cell]
        if _RULE.fullmatch(texts[0]) and rows[place][0] and len(texts) == 1:
            end = place
        elif len(texts) > 1 and len(rows[place]) == len(rows[0]) and not _is_prose(rows[place]):
            break
    return end


def _is_prose(row: _Row) -> bool:
    """Tell whether a line is a note that its commas happened to split into cells."""
    return bool(_NOTE.match(row[0]) or ": " in row[0] or len(row[0].split()) > _MOST_WORDS)


def _without_notes(body: list[tuple[int, _Row]], width: int) -> list[tuple[int, _Row]]:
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


def _rectangle(names: _Row, body: list[tuple[int, _Row]], sep: str | None) -> pd.DataFrame:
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


def _name_columns(frame: pd.DataFrame, names: _Row, header_line: int, used: Used) -> pd.DataFrame:
    """Name the columns, leaving out empty ones and the row numbers that R and pandas write."""
    kept: dict[str, int] = {}
    filled = [place for place, name in enumerate(names) if name or frame[place].ne("").any()]
    for place in filled:
        name, cells = names[place], frame[place]
        leading = place == filled[0] and name in ROW_NAME_HEADINGS
        if leading and cells.is_unique and all(map(str.isdigit, cells)):
            continue
        if (not name or name in kept) and not used(name or f"column {place + 1}"):
            name = f"column {place + 1}"
        elif not name:
            name = f"column {place + 1}"
            warn(
                f"A column has no name on line {header_line} and is called {name!r}. "
                "Name it in the file, or pass header= if the names are on another line.",
                DataWarning,
            )
        if name in kept:
            raise DataError(f"Line {header_line} names two columns {name!r}. Rename one.")
        kept[name] = place
    return frame[list(kept.values())].set_axis(list(kept), axis=1)


def _groups_names(row: _Row, below: list[tuple[int, _Row]]) -> bool:
    """Recognise headings that each span several columns, above the columns' own names."""
    if len(below) < 2 or all(row[1:]):
        return False
    names, data = below[0][1], below[1][1]
    return all(names) and not any(map(is_numeral, names)) and any(map(is_numeral, data))

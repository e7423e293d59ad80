"""Split a block of regular delimited text with array operations.

Only distinct cells become Python text. pandas' parser makes text of every cell, and needs more
work to notice short rows and stray quotes. With it, reading a file takes up to 1.6 times as long,
or 4.5 times if quoted cells hold line breaks. Arrow's is about as fast as this, but is an extra.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyloglin.arrays import Ints
from pyloglin.files.streaming.groups import Coded, coded, first_places
from pyloglin.files.text.delimited import parsed
from pyloglin.files.text.sheet import Row

_QUOTE, _NEWLINE, _RETURN = b'"\n\r'
_LONGEST = 64  # bytes; longer cells are quicker to compare as text
#: Masks that keep the first 0 to 8 bytes of an integer.
_FIRST_BYTES = np.array([2 ** (8 * count) - 1 for count in range(9)], "<u8")


class Cells(NamedTuple):
    """Some `columns`, by place, of rows that start on `lines`. `rows_at` gives rows in full."""

    lines: Ints
    columns: dict[int, Coded]
    rows_at: Callable[[Ints], list[Row]]


def split_regular(
    text: str, sep: str, first: int, places: Sequence[int], widths: range
) -> tuple[Cells, str] | None:
    """The cells at `places` in text from line `first`, and the text after its last whole row.

    None unless they are sure to be those of `parsed`. They are if quotes enclose whole cells, and
    all rows have one number of cells: among `widths`, or more with the rest empty.
    """
    lined_up = sep == " " and ("  " in text or "\n " in text or text.startswith(" "))
    lone_return = "\r" in text and text.count("\r") != text.count("\r\n")
    if lined_up or lone_return or not sep.isascii():
        return None
    raw = text.encode() + bytes(_LONGEST + 8)  # so that reading never runs past the end
    data = np.frombuffer(raw, np.uint8)
    marks = np.flatnonzero((data == ord(sep)) | (data == _NEWLINE) | (data == _QUOTE))
    characters = data[marks]
    newlines = marks[characters == _NEWLINE]
    is_quote = characters == _QUOTE
    quotes = marks[is_quote]
    if quotes.size:
        marks = marks[~(np.logical_xor.accumulate(is_quote) | is_quote)]
    row_ends = np.flatnonzero(data[marks] == _NEWLINE)
    if not row_ends.size:
        return None
    width = int(row_ends[0]) + 1
    if width < max(widths.start, max(places) + 1) or (np.diff(row_ends) != width).any():
        return None
    bounds = np.append(-1, marks[: row_ends[-1] + 1])  # each cell lies between two of these
    quotes = quotes[quotes < bounds[-1]]
    outside_quotes = np.concatenate([quotes[::2] - 1, quotes[1::2] + 1])
    may_adjoin_quote = np.isin(range(256), [0, ord(sep), _NEWLINE, _RETURN, _QUOTE])
    if not may_adjoin_quote[data[outside_quotes]].all():
        return None

    def column(place: int) -> Coded:
        return _cells_between(raw, bounds[place:-1:width] + 1, bounds[place + 1 :: width])

    if any(any(column(place)[1]) for place in range(widths.stop - 1, width)):
        return None
    starts = bounds[::width] + 1

    def rows_at(chosen: Ints) -> list[Row]:
        spans = map(slice, starts[chosen].tolist(), starts[chosen + 1].tolist())
        return parsed(b"".join(raw[span] for span in spans).decode(), sep).rows

    lines = first + np.searchsorted(newlines, starts[:-1])
    cells = Cells(lines, {place: column(place) for place in places}, rows_at)
    return cells, raw[starts[-1] :].rstrip(b"\0").decode()


def _cells_between(raw: bytes, starts: Ints, stops: Ints) -> Coded:
    """The cells between `starts` and `stops`, without their quotes. The cells have no NUL."""
    data = np.frombuffer(raw, np.uint8)
    quoted = data[starts] == _QUOTE
    starts = starts + quoted
    stops = stops - (data[stops - 1] == _RETURN) - quoted
    sizes = stops - starts
    if sizes.max() > _LONGEST:
        spans = map(slice, starts.tolist(), stops.tolist())
        return coded([raw[span].decode().replace('""', '"').strip() for span in spans])
    # Eight bytes from any place read as one integer, so a cell is a few integers, padded with NUL.
    integer_at = np.ndarray(len(raw) - 7, "<u8", raw, strides=1)
    words = [
        integer_at[starts + offset] & _FIRST_BYTES[(sizes - offset).clip(0, 8)]
        for offset in range(0, max(sizes.max(), 1), 8)
    ]
    codes = pd.factorize(words[0])[0]
    for word in words[1:]:
        codes = pd.factorize(codes * codes.size + pd.factorize(word)[0])[0]
    firsts = first_places(codes)
    distinct = np.column_stack([word[firsts] for word in words]).astype("<u8")
    joined = b"\0".join(distinct.view(f"S{8 * len(words)}").ravel().tolist())
    return codes, list(map(str.strip, joined.decode().replace('""', '"').split("\0")))

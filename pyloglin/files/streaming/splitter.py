"""Split a block of regular delimited text with array operations, making text only of new cells."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyloglin.arrays import Ints
from pyloglin.files.streaming.groups import Coded, first_places
from pyloglin.files.text.delimited import parsed

_QUOTE, _NEWLINE, _RETURN = b'"\n\r'
_LONGEST = 64  # bytes; longer cells are quicker to compare as text
_FIRST_BYTES = np.array([2 ** (8 * count) - 1 for count in range(9)], "<u8")


@dataclass(frozen=True)
class Cells:
    """Some `columns` of rows that start on `lines`. `rows` gives chosen rows in full."""

    lines: Ints
    columns: list[Coded]
    rows: Callable[[Ints], list[tuple[str, ...]]]


def coded(texts: Sequence[str]) -> Coded:
    codes, found = pd.factorize(np.asarray(texts, object))
    return codes, list(map(str.strip, found))


def regular(text: str, sep: str, first: int, places: Sequence[int], widths: range) -> Cells | None:
    """The cells at `places` in text from line `first`, if they are sure to be those of `split`.

    They are if quotes enclose whole cells, and all rows have one number of cells: among `widths`,
    or more with the rest empty.
    """
    if not sep.isascii() or not text.endswith("\n"):
        return None
    if sep == " " and ("  " in text or "\n " in text or text[0] == " "):
        return None
    if "\r" in text and text.count("\r") != text.count("\r\n"):
        return None
    raw = text.encode()
    data = np.frombuffer(raw, np.uint8)
    marks = np.flatnonzero((data == ord(sep)) | (data == _NEWLINE) | (data == _QUOTE))
    kinds = data[marks]
    breaks = marks[kinds == _NEWLINE]
    if '"' in text:
        quoted = kinds == _QUOTE
        quotes, beside = marks[quoted], np.zeros(256, bool)
        beside[[ord(sep), _NEWLINE, _RETURN, _QUOTE]] = True
        outer = np.concatenate([quotes[::2] - 1, quotes[1::2] + 1])
        if quotes.size % 2 or not beside[data[outer]].all():
            return None
        marks = marks[~(np.logical_xor.accumulate(quoted) | quoted)]
    ends = np.flatnonzero(data[marks] == _NEWLINE)
    width = int(ends[0]) + 1
    if width < max(widths.start, max(places) + 1) or (np.diff(ends) != width).any():
        return None
    bounds = np.append(-1, marks)  # each cell lies between two of these
    padded = raw + bytes(_LONGEST + 8)
    columns = [
        _column(padded, bounds[place:-1:width] + 1, bounds[place + 1 :: width])
        for place in (*places, *range(widths.stop - 1, width))
    ]
    if any(any(texts) for _, texts in columns[len(places) :]):
        return None
    starts = bounds[::width] + 1

    def rows(chosen: Ints) -> list[tuple[str, ...]]:
        spans = zip(starts[chosen].tolist(), starts[chosen + 1].tolist(), strict=True)
        return parsed(b"".join(raw[a:b] for a, b in spans).decode(), sep, first).rows

    return Cells(first + np.searchsorted(breaks, starts[:-1]), columns[: len(places)], rows)


def _column(padded: bytes, starts: Ints, stops: Ints) -> Coded:
    """The cells between `starts` and `stops`, without their quotes. The text has no NUL."""
    data = np.frombuffer(padded, np.uint8)
    quoted = data[starts] == _QUOTE
    starts, stops = starts + quoted, stops - (data[stops - 1] == _RETURN) - quoted
    sizes = stops - starts
    if sizes.max() > _LONGEST:
        spans = zip(starts.tolist(), stops.tolist(), strict=True)
        return coded([padded[a:b].decode().replace('""', '"') for a, b in spans])
    # Eight bytes from any place read as one integer, so a cell is a few integers, padded with NUL.
    eights = np.ndarray(len(padded) - 7, "<u8", padded, strides=1)
    words = [
        eights[starts + at] & _FIRST_BYTES[(sizes - at).clip(0, 8)]
        for at in range(0, max(sizes.max(), 1), 8)
    ]
    codes = pd.factorize(words[0])[0]
    for word in words[1:]:
        codes = pd.factorize(codes * codes.size + pd.factorize(word)[0])[0]
    firsts = first_places(codes)
    distinct = np.column_stack([word[firsts] for word in words]).astype("<u8")
    joined = b"\0".join(distinct.view(f"S{8 * len(words)}").ravel().tolist())
    return codes, list(map(str.strip, joined.decode().replace('""', '"').split("\0")))

"""Shrink a large delimited file to a sheet that reads the same way.

The sheet has the file's first and last rows, where titles and notes are, its repeated headers,
and the first of each group of rows between them.
"""

import io
import sys
import warnings
from collections.abc import Sequence
from itertools import compress
from pathlib import Path

import numpy as np
import pandas as pd

from pyloglin.arrays import Floats, Ints
from pyloglin.errors import DataError
from pyloglin.files.common.names import folded
from pyloglin.files.common.numerals import PLAIN, is_empty_count, traits
from pyloglin.files.common.options import Options
from pyloglin.files.streaming.blocks import blocks, encoding_of
from pyloglin.files.streaming.groups import Coded, Groups, Merged, only_totals, signs
from pyloglin.files.streaming.splitter import Cells, coded, regular
from pyloglin.files.text.delimited import is_aligned, parsed, quoted_na, split
from pyloglin.files.text.sheet import (
    ROW_NAME_HEADINGS,
    Sheet,
    find_header,
    lacks_row_name_heading,
)

EDGE = 1000  # rows kept as they are at each end; the header is sought in the first 500
_SPARED = (0, 1, 2, 3, 4, 5, 7, 11, 23, 101)  # lines to try leaving for the next block
_DIGITS = str.maketrans("23456789", "11111111")
_Row = tuple[str, ...]


def scanned(
    path: Path,
    options: Options,
    wanted: Sequence[str],
    variables: Sequence[str] | None,
    number: str | None,
    watch: bool,
) -> tuple[Sheet, Merged, str | None]:
    """The sheet, its groups, and the name of a column that was passed over as row numbers.

    `wanted` names help to find the header. With `watch`, the sheet keeps the first row in which
    another column has the label of a total.
    """
    scan: _Scan | None = None
    carried, start = "", 1
    for line, text, last in blocks(path, encoding_of(path, options.encoding)):
        start, text, carried = start if carried else line, carried + text, ""
        if scan is not None:
            scan.quoted |= quoted_na(text, scan.sep)
        if scan is not None and not last and scan.take_regular(text, start):
            continue
        sheet, carried, lines = _whole_rows(text, start, last, options, scan)
        filled = [place for place, row in enumerate(sheet.rows) if any(row)]
        head = 0
        if scan is None:
            if len(filled) <= EDGE * (1 + last):
                if last:
                    return sheet, Merged(pd.Index([]), Groups(1)), None
                carried = text
                continue
            if sheet.sep == " " and is_aligned(text):
                raise DataError(
                    "Columns that are lined up with spaces cannot be read in parts. Save the file "
                    "as CSV, or pass stream=False."
                )
            head = filled[EDGE]
            top = Sheet(sheet.rows[:head], sheet.lines[:head], sheet.sep, quoted=sheet.quoted)
            scan = _Scan(top, options, wanted, variables, number, watch)
            if not scan.has_columns:
                break  # the sheet will be refused, so the rest need not be read
        start += lines
        tail = max([head, *filled[-EDGE:][:1]]) if last else len(sheet.rows)
        scan.take_rows(sheet.rows[head:tail], sheet.lines[head:tail])
        scan.kept.update(zip(sheet.lines[tail:], sheet.rows[tail:], strict=True))
    assert scan is not None
    return scan.result()


def _whole_rows(
    text: str, start: int, last: bool, options: Options, scan: "_Scan | None"
) -> tuple[Sheet, str, int]:
    """A block's rows, the rest if it was cut inside quotes, and the number of lines before that."""
    lines, faults = io.StringIO(text, newline="").readlines(), []
    for spared in (0,) if last else _SPARED:
        count = max(len(lines) - spared, 0)
        part = "".join(lines[:count])
        try:
            sheet = split(part, options.sep) if scan is None else parsed(part, scan.sep, start)
        except DataError as error:
            faults.append(error)
        else:
            return sheet, text[len(part) :], count
    raise faults[0]


class _Scan:
    """Learns the columns from the top of a file, then takes in the rest."""

    def __init__(
        self,
        top: Sheet,
        options: Options,
        wanted: Sequence[str],
        variables: Sequence[str] | None,
        number: str | None,
        watch: bool,
    ) -> None:
        self.sep = top.sep or ","
        self.quoted = top.quoted
        self._missing = {"", *options.missing_texts}
        self.kept = dict(zip(top.lines, top.rows, strict=True))
        filled = [(line, row) for line, row in self.kept.items() if any(row)]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they come again with the whole sheet
            at = find_header(filled[:500], options.header, wanted)
        (line, names), body = filled[at], filled[at + 1 :]
        self._heading = names
        if lacks_row_name_heading(names, body):
            # The rows that are kept will not be numbered in sequence.
            self.kept[line] = names = ("", *names)
        self._width = len(names)
        self._named = max(place + 1 for place, name in enumerate(names) if name)
        called = [name or f"column {place + 1}" for place, name in enumerate(names)]
        self.has_columns = set(map(folded, wanted)) <= set(map(folded, called))
        self._unread = None
        if variables is None:
            self._places = list(range(self._width))
            firsts = [row[0] for _, row in body]
            numbered = len(set(firsts)) == len(firsts) and all(map(str.isdigit, firsts))
            if names[0] in ROW_NAME_HEADINGS and numbered and self._width > 1:
                self._unread = called[self._places.pop(0)]
        else:
            sought = {folded(name) for name in [*variables, number] if name is not None}
            self._places = [at for at, name in enumerate(called) if folded(name) in sought] or [0]
        found = [called[place] for place in self._places]
        alike = [name for name in found if number is not None and folded(name) == folded(number)]
        self._number = found.index(number if number in alike else alike[0]) if alike else None
        self._also_label = number in (variables or ())
        self._first_watched = len(self._places)
        self._places += [at for at in range(self._named) if watch and at not in self._places]
        self._lines: list[int] = []
        self._groups = Groups(2 if alike else 0)

    def take_regular(self, text: str, first: int) -> bool:
        cells = regular(text, self.sep, first, self._places, range(self._named, self._width + 1))
        if cells is not None:
            self._take(cells, np.zeros(cells.lines.size, np.intp))
        return cells is not None

    def take_rows(self, rows: list[_Row], lines: list[int]) -> None:
        width, named = self._width, self._named
        columns = [
            coded([row[place] if place < len(row) else "" for row in rows])
            for place in self._places
        ]
        ragged = [(width > 1 and len(row) < named) or any(row[width:]) for row in rows]
        cells = Cells(np.array(lines, np.intp), columns, lambda chosen: [rows[at] for at in chosen])
        self._take(cells, np.array(ragged, np.intp))

    def _take(self, cells: Cells, ragged: Ints) -> None:
        data = np.flatnonzero(self._is_data(cells))
        if not data.size:
            return
        columns = [(codes[data], texts) for codes, texts in cells.columns]
        columns[self._first_watched :] = map(only_totals, columns[self._first_watched :])
        numbers: Floats = np.zeros((0, data.size))
        if self._number is not None:
            codes, texts = columns[self._number] if self._also_label else columns.pop(self._number)
            (kinds, known), readings = _read_numbers(texts, self._missing)
            numbers = readings[:, codes]
            columns += [(kinds[codes], known), *((signs(own), range(8)) for own in numbers)]
        new = data[self._groups.add([*columns, (ragged[data], (False, True))], numbers)]
        lines = cells.lines[new].tolist()
        self._lines += lines
        for line, row in zip(lines, cells.rows(new), strict=True):
            self.kept[line] = tuple(map(sys.intern, row))

    def _is_data(self, cells: Cells) -> Ints:
        """Pass over empty rows, and keep repeated headers apart."""
        data = np.ones(cells.lines.size, np.intp)
        if self._width == 1:
            return data
        idle = {"", *self._heading}
        doubtful = np.arange(data.size)
        for codes, texts in sorted(cells.columns, key=lambda column: len(column[1])):
            if doubtful.size:
                doubtful = doubtful[np.array([text in idle for text in texts])[codes[doubtful]]]
        for place, row in zip(doubtful, cells.rows(doubtful), strict=True):
            if row == self._heading:
                self.kept[int(cells.lines[place])] = row
            data[place] = any(row) and row != self._heading
        return data

    def result(self) -> tuple[Sheet, Merged, str | None]:
        lines = sorted(self.kept)
        sheet = Sheet([self.kept[line] for line in lines], lines, self.sep, quoted=self.quoted)
        return sheet, Merged(pd.Index(self._lines), self._groups), self._unread


def _as_mark(text: str) -> str:
    """A mark that is of one kind with a text listed as missing."""
    return text if is_empty_count(text) else ":"


def _read_numbers(texts: Sequence[str], missing: set[str]) -> tuple[Coded, Floats]:
    """Each text's kind, and its value with a decimal point and with a decimal comma."""
    if not missing.isdisjoint(texts):
        texts = [_as_mark(text) if text in missing else text for text in texts]
    # Weights are seldom equal, but have few shapes once their digits are made alike.
    codes, shapes = coded("\0".join(texts).translate(_DIGITS).split("\0"))
    kinds = list(map(traits, shapes))
    numbers = np.full((2, len(texts)), np.nan)
    for reading, mark in enumerate(".,"):
        readable = np.array([kind[reading] for kind in kinds])[codes]
        if readable.any():
            plain = "\0".join(compress(texts, readable.tolist())).translate(PLAIN[mark])
            numbers[reading, readable] = list(map(float, plain.split("\0")))
    bits = np.array(kinds) @ 2 ** np.arange(len(kinds[0]))
    return (bits[codes], range(2 ** len(kinds[0]))), numbers

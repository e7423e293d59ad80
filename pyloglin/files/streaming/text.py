"""Shrink a large delimited file to a sheet that reads the same way.

The sheet has the file's first and last rows, where titles and notes are, its repeated headers,
and the first of each group of rows between them.
"""

import io
import sys
import warnings
from collections.abc import Callable, Sequence
from itertools import compress
from pathlib import Path

import numpy as np
import pandas as pd

from pyloglin.arrays import Floats, Ints
from pyloglin.errors import DataError
from pyloglin.files.common.cell_kinds import is_empty_count
from pyloglin.files.common.names import Selection
from pyloglin.files.common.numerals import PLAIN, traits
from pyloglin.files.common.options import Options
from pyloglin.files.streaming.blocks import blocks
from pyloglin.files.streaming.groups import Coded, Groups, find_columns, only_totals, signs
from pyloglin.files.text.delimited import is_aligned, parsed, quoted_na, split
from pyloglin.files.text.sheet import (
    Row,
    Sheet,
    are_row_numbers,
    find_header,
    with_row_name_heading,
)

EDGE = 1000  # rows that are kept as they are at each end of the file
_DIGITS_ALIKE = str.maketrans("23456789", "11111111")
_END_OF_ROW = "\1"


def merged_sheet(
    path: Path, options: Options, selection: Selection, find_totals: bool
) -> tuple[Sheet, Groups, str | None]:
    """The sheet, its groups, and the name of a column that was passed over as row numbers.

    With `find_totals`, the sheet keeps the first row in which another column has a total's label.
    """
    remaining = blocks(path, options.encoding)
    text = ""
    for block, last in remaining:
        text += block
        sheet = split(text, options.sep, cut=not last)
        if len(sheet.filled()) > 2 * EDGE:
            break
    else:
        return sheet, Groups(), None
    if sheet.sep == " " and is_aligned(text):
        raise DataError(
            "Columns that are lined up with spaces cannot be read in parts. Save the file as CSV, "
            "or pass stream=False."
        )
    scan = _Scan(sheet, options, selection, find_totals)
    if scan.has_columns:  # if not, the sheet will be refused, so the rest need not be read
        scan.take(_without_lines(text, scan.line - 1), last)
        for block, last in remaining:
            scan.take(block, last)
    lines = sorted(scan.kept)
    sheet = Sheet([scan.kept[line] for line in lines], lines, scan.sep, quoted=scan.quoted)
    return sheet, scan.groups, scan.row_numbers


def _without_lines(text: str, count: int) -> str:
    return "".join(io.StringIO(text, newline="").readlines()[count:])


class _Scan:
    """Learns the columns from the top of a file, then takes in the rest, from `line` on."""

    def __init__(self, top: Sheet, options: Options, selection: Selection, find_totals: bool):
        self.sep = top.sep or ","
        self.quoted = top.quoted
        filled = top.filled()
        self.line = filled[EDGE][0]
        self.kept = {n: row for n, row in zip(top.lines, top.rows, strict=True) if n < self.line}
        self._unfinished = ""  # the start of a row that goes on in the next block
        self._missing = {"", *options.missing_texts}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they come again with the whole sheet
            start = find_header(filled[:EDGE], options.header, selection.names)
        line, self._header = filled[start]
        body = filled[start + 1 : EDGE]
        # The rows that are kept will not be numbered in sequence, so the header is completed now.
        names = self.kept[line] = with_row_name_heading(self._header, body)
        self._width = len(names)
        self._least_width = max(place + 1 for place, name in enumerate(names) if name)
        columns = [name or f"column {place + 1}" for place, name in enumerate(names)]
        places = find_columns(selection, columns)
        self.has_columns = places is not None
        self._keys, self._number = places or ([], None)
        self.row_numbers = None
        numbered = are_row_numbers(names[0], [row[0] for _, row in body])
        if selection.variables is None and numbered and self._width > 1 and 0 in self._keys:
            self.row_numbers = columns[self._keys.pop(0)]
        used = {*self._keys, self._number}
        self._searched = set(range(self._least_width)) - used if find_totals else set()
        self._places = sorted(place for place in used | self._searched if place is not None)
        self.groups = Groups(readings=2)

    def take(self, block: str, last: bool) -> None:
        """Take in the next block of text."""
        text = self._unfinished + block
        self.quoted |= quoted_na(text, self.sep)
        end = text.rfind("\n") + 1
        if not last and self._take_regular(text[:end]):
            self._unfinished = text[end:]
            return
        sheet = parsed(text, self.sep, self.line, cut=not last)
        if last:
            closing = [number for number, _ in sheet.filled()[-EDGE:]]
            end = sheet.lines.index(closing[0]) if closing else 0
            self.kept.update(zip(sheet.lines[end:], sheet.rows[end:], strict=True))
        else:
            end = -1
            self._unfinished = _without_lines(text, sheet.lines[-1] - self.line)
            self.line = sheet.lines[-1]
        rows = sheet.rows[:end]
        columns = {
            p: _coded([row[p] if p < len(row) else "" for row in rows]) for p in self._places
        }
        least = self._least_width if self._width > 1 else 0
        ragged = np.array([len(row) < least or any(row[self._width :]) for row in rows], np.intp)
        self._merge(np.array(sheet.lines[:end]), columns, ragged, lambda at: [rows[i] for i in at])

    def _take_regular(self, text: str) -> bool:
        """Take in whole lines by pandas' parser, if each is a row and all have as many cells.

        pandas pads short rows, overlooks long ones, and lets a stray quote swallow lines. So a
        last cell is added to every line, and must turn up in the same column of as many rows.
        """
        text = text.replace("\r\n", "\n") if "\r" in text else text
        if "\r" in text or _END_OF_ROW in text or not text or not self.sep.isascii():
            return False
        width = len(parsed(text[: text.index("\n") + 1] + "\n", self.sep, cut=True).rows[0])
        if width < max(self._least_width, self._places[-1] + 1):
            return False
        surplus = range(self._width, width)  # cells after stray separators, which must be empty
        marked = text.encode().replace(b"\n", f"{self.sep}{_END_OF_ROW}\n".encode())
        try:
            frame = pd.read_csv(
                io.BytesIO(marked),
                sep=self.sep,
                header=None,
                usecols=[*self._places, *surplus, width],
                dtype=object,
                na_filter=False,
                skipinitialspace=True,
                skip_blank_lines=False,
                low_memory=False,
            )
        except ValueError:
            return False
        complete = len(frame) == text.count("\n") and frame[width].eq(_END_OF_ROW).all()
        if not complete or frame[list(surplus)].ne("").any(axis=None):
            return False

        def rows_at(places: Ints) -> list[Row]:
            lines = text.split("\n") if places.size else []
            return parsed("".join(lines[place] + "\n" for place in places), self.sep).rows

        columns = {place: _coded(frame[place].to_numpy()) for place in self._places}
        self._merge(self.line + np.arange(len(frame)), columns, np.zeros(len(frame), int), rows_at)
        self.line += len(frame)
        return True

    def _merge(
        self,
        lines: Ints,
        columns: dict[int, Coded],
        ragged: Ints,
        rows_at: Callable[[Ints], list[Row]],
    ) -> None:
        """Add rows to the groups. `columns` has the cells used; `rows_at` gives rows in full."""
        is_data = np.ones(lines.size, bool)
        if self._width > 1:
            # Empty rows are passed over, and repeated headers are kept apart.
            doubtful = np.arange(lines.size)
            for codes, texts in columns.values():
                if doubtful.size:
                    doubtful = doubtful[pd.Index(texts).isin(["", *self._header])[codes[doubtful]]]
            for place, row in zip(doubtful, rows_at(doubtful), strict=True):
                if row == self._header:
                    self.kept[int(lines[place])] = row
                is_data[place] = any(row) and row != self._header
        data = np.flatnonzero(is_data)
        if not data.size:
            return
        columns = {place: (codes[data], texts) for place, (codes, texts) in columns.items()}
        keys = [columns[place] for place in self._keys] + [(ragged[data], (False, True))]
        keys += [only_totals(columns[place]) for place in self._searched]
        numbers: Floats = np.zeros((2, data.size))
        if self._number is not None:
            kinds, numbers = _read_numbers(columns[self._number], self._missing)
            keys += [kinds, *map(signs, numbers)]
        new = data[self.groups.add(lines[data], keys, numbers)]
        for line, row in zip(lines[new].tolist(), rows_at(new), strict=True):
            self.kept[line] = tuple(map(sys.intern, row))


def _coded(texts: Sequence[str] | np.ndarray) -> Coded:
    codes, distinct = pd.factorize(np.asarray(texts, object))
    return codes, list(map(str.strip, distinct))


def _read_numbers(column: Coded, missing: set[str]) -> tuple[Coded, Floats]:
    """Each cell's `traits`, and its value with a decimal point and with a decimal comma."""
    codes, texts = column
    if not missing.isdisjoint(texts):
        # A text that is listed as missing counts as a mark for a withheld count.
        texts = [":" if text in missing and not is_empty_count(text) else text for text in texts]
    # Weights are seldom equal, but have few shapes once their digits are made alike. Joining the
    # texts lets one call translate them all.
    shape_codes, shapes = _coded("\0".join(texts).translate(_DIGITS_ALIKE).split("\0"))
    flags = np.array(list(map(traits, shapes)))
    numbers = np.full((2, len(texts)), np.nan)
    for reading, mark in enumerate(".,"):
        readable = flags[shape_codes, reading]
        if readable.any():
            plain = "\0".join(compress(texts, readable.tolist())).translate(PLAIN[mark])
            numbers[reading, readable] = list(map(float, plain.split("\0")))
    kinds = flags @ 2 ** np.arange(flags.shape[1])
    return (kinds[shape_codes][codes], range(2 ** flags.shape[1])), numbers[:, codes]

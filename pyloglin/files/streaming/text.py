"""Shrink a large delimited file to a sheet that reads the same way.

The sheet has the file's first and last rows, where titles and notes are, its repeated headers,
and the first of each group of rows between them.
"""

import io
import sys
import warnings
from itertools import compress
from pathlib import Path

import numpy as np

from pyloglin.arrays import Floats, Ints
from pyloglin.errors import DataError
from pyloglin.files.common.cell_kinds import is_empty_count
from pyloglin.files.common.names import Selection
from pyloglin.files.common.numerals import PLAIN, traits
from pyloglin.files.common.options import Options
from pyloglin.files.streaming.blocks import blocks
from pyloglin.files.streaming.groups import Coded, Groups, coded, find_columns, only_totals, signs
from pyloglin.files.streaming.splitter import Cells, split_regular
from pyloglin.files.text.delimited import is_aligned, parsed, quoted_na, split
from pyloglin.files.text.sheet import Sheet, are_row_numbers, find_header, with_row_name_heading

EDGE = 1000  # rows that are kept as they are at each end of the file
_DIGITS_ALIKE = str.maketrans("23456789", "11111111")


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
        widths = range(self._least_width, self._width + 1)
        if not last and (regular := split_regular(text, self.sep, self.line, self._places, widths)):
            cells, self._unfinished = regular
            self.line += text.count("\n") - self._unfinished.count("\n")
            self._merge(cells, ragged=np.zeros_like(cells.lines))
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
        least = self._least_width if self._width > 1 else 0
        ragged = np.array([len(row) < least or any(row[self._width :]) for row in rows], np.intp)
        padded = [row + ("",) * (self._width - len(row)) for row in rows]
        columns = {place: coded([row[place] for row in padded]) for place in self._places}
        lines = np.array(sheet.lines[:end])
        self._merge(Cells(lines, columns, lambda chosen: [rows[at] for at in chosen]), ragged)

    def _merge(self, cells: Cells, ragged: Ints) -> None:
        """Add rows to the groups. Those that are `ragged` stay apart, to be refused later."""
        lines, columns, rows_at = cells
        is_data = np.ones(lines.size, bool)
        if self._width > 1:
            # Empty rows are passed over, and repeated headers are kept apart.
            doubtful = np.arange(lines.size)
            no_data = {"", *self._header}
            for codes, texts in sorted(columns.values(), key=lambda column: len(column[1])):
                if doubtful.size:
                    doubtful = doubtful[np.array([t in no_data for t in texts])[codes[doubtful]]]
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


def _read_numbers(column: Coded, missing: set[str]) -> tuple[Coded, Floats]:
    """Each cell's `traits`, and its value with a decimal point and with a decimal comma."""
    codes, texts = column
    if not missing.isdisjoint(texts):
        # A text that is listed as missing counts as a mark for a withheld count.
        texts = [":" if text in missing and not is_empty_count(text) else text for text in texts]
    # Weights are seldom equal, but have few shapes once their digits are made alike. Joining the
    # texts lets one call translate them all.
    shape_codes, shapes = coded("\0".join(texts).translate(_DIGITS_ALIKE).split("\0"))
    flags = np.array(list(map(traits, shapes)))
    numbers = np.full((2, len(texts)), np.nan)
    for reading, mark in enumerate(".,"):
        readable = flags[shape_codes, reading]
        if readable.any():
            plain = "\0".join(compress(texts, readable.tolist())).translate(PLAIN[mark])
            numbers[reading, readable] = list(map(float, plain.split("\0")))
    kinds = flags @ 2 ** np.arange(flags.shape[1])
    return (kinds[shape_codes][codes], range(2 ** flags.shape[1])), numbers[:, codes]

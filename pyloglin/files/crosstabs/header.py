"""The header of a printed cross-tabulation: how far it goes, and the labels of each column."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from pyloglin.errors import DataError, listing
from pyloglin.files.common.cell_kinds import is_mark
from pyloglin.files.common.numerals import is_footnoted, is_numeral
from pyloglin.tables.screening.total_labels import is_total_label

Labels = tuple[str, ...]  # of one row or column, from the outside in
# A spreadsheet stores a typed "(1)" as -1.
_COLUMN_NUMBER = re.compile(r"(?:[Cc]ol\.? ?)?[-(\[]?(\d\d?)[.)\]]?")


class Line(NamedTuple):
    """The cells on a line of the file. Its `texts` are those that are not empty."""

    number: int
    cells: Labels

    @property
    def texts(self) -> list[str]:
        return [cell for cell in self.cells if cell]


def spread_labels(keys: Sequence[Labels]) -> list[Labels]:
    """Repeat an outer label where it was left blank under, or beside, its first mention."""
    spread: list[Labels] = []
    for key in keys:
        first = next((place for place, label in enumerate(key) if label), len(key) - 1)
        spread.append((*spread[-1][:first], *key[first:]) if spread else key)
    return spread


def split_header(lines: list[Line], stub: int) -> tuple[list[Line], list[Line]]:
    """The lines of the header, and those of the body. `stub` columns hold row labels.

    The header goes on until it tells the columns apart, or the counts begin.
    """
    size = 1
    while size < len(lines) - 1 and any(lines[size].cells[stub:]):
        keys = list(zip(*(line.cells[stub:] for line in lines[:size]), strict=True))
        labelled = [key for key in spread_labels(keys) if key[-1] and not is_total_label(key[-1])]
        # A pivot table's "US Total" stands beside the columns of US, and is not one of them.
        subtotals = {f"{key[-1]} Total" for key in labelled}
        labelled = [key for key in labelled if key[-1] not in subtotals]
        below = lines[size].cells[stub:]
        told_apart = len(set(labelled)) == len(labelled) and 2 * len(labelled) > len(keys)
        # An inner level of the header repeats its labels, with room for a total and a blank.
        repeats = 2 * len(set(below)) <= len(below) + 2
        named = _is_name([key[-1] for key in keys])
        counts = any(lines[size].cells[:stub]) and could_be_counts(below)
        if counts and (told_apart or not (named or repeats)):
            break
        size += 1
    return lines[:size], lines[size:]


def numbers_columns(line: Line) -> bool:
    """Tell whether a line is just 1, 2, 3 or (1), (2), (3), as printed under a header."""
    matches = [_COLUMN_NUMBER.fullmatch(text) for text in line.texts]
    numbers = [int(match[1]) for match in matches if match]
    if len(numbers) < max(len(matches), 2) or (line.cells[0].isdecimal() and numbers[0] > 1):
        return False
    return numbers == list(range(numbers[0], numbers[0] + len(numbers)))


def could_be_counts(cells: Sequence[str]) -> bool:
    """Tell whether cells hold a number, or only marks, as does a row that is all suppressed."""
    numbers = any(is_numeral(cell) or is_footnoted(cell) for cell in cells)
    return numbers or (any(cells) and all(map(is_mark, cells)))


def _is_name(cells: Sequence[str]) -> bool:
    """Tell whether a row of the header has just a variable's name, over all its levels."""
    return len(cells) > 1 and len({c for c in cells if c and not is_total_label(c)}) == 1


def column_labels(head: list[Line], stub: int) -> tuple[list[str], list[Labels]]:
    """The names of the variables across the top, and each column's labels."""
    names = []
    rows = []
    name = ""
    fields = _pivot_fields(head, stub)
    head = head[1:] if fields else head
    totals = [""] * (len(head[0].cells) - stub)
    for line in head:
        cells = line.cells[stub:]
        if line is not head[-1] and _is_name(cells):
            name = next(cell for cell in cells if cell and not is_total_label(cell))
            totals = [cell if is_total_label(cell) else "" for cell in cells]
        else:
            names.append(name)
            rows.append([cell or total for cell, total in zip(cells, totals, strict=True)])
            name = ""
            totals = [""] * len(totals)
    if len(rows) > 1 and len(set(rows[-1])) == len(rows[-1]) and not all(rows[0]):
        raise DataError(
            f"Lines {listing(line.number for line in head)} look like a header of several rows, "
            "but the last already tells the columns apart. Pass header= with the line that counts."
        )
    columns = spread_labels(list(zip(*rows, strict=True)))
    if all(key == (f"V{place}",) for place, key in enumerate(columns, 1)):
        raise DataError(
            "The columns are called V1, V2 and so on: R's write.csv loses the labels of an ftable. "
            "In R, use write.ftable(x), or write.csv(as.data.frame(x))."
        )
    if repeated := [key for place, key in enumerate(columns) if key in columns[:place]]:
        raise DataError(
            f"Several columns have the label {listing(map(repr, repeated[0]))} on line "
            f"{head[-1].number}. Give each its own, or pass header= if the labels start elsewhere."
        )
    return (fields if len(fields) == len(names) else names), columns


def _pivot_fields(head: list[Line], stub: int) -> list[str]:
    """The column variables, where a pivot table names them side by side above their levels."""
    cells = head[0].cells[stub:]
    levels = head[1:]
    fields = list(cells[: len(levels)])
    if len(levels) < 2 or not all(fields) or any(cells[len(levels) :]):
        return []
    columns = spread_labels(list(zip(*(line.cells[stub:] for line in levels), strict=True)))
    return fields if len(set(columns)) == len(columns) else []

"""Split delimited text into rows of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice, pairwise

from pyloglin.errors import DataError
from pyloglin.files.text.sheet import Sheet

# On a tie the comma loses, since it also occurs in numbers and prose.
_SEPARATORS = ("\t", ";", "|", ",")
_DECLARATION = re.compile(r'"?sep=([^\r\n])"?(?=[\r\n])', re.I)
_LINES_SHOWING_QUOTES = 100
# The separator is judged by the top of the file.
_SAMPLE_CHARACTERS = 100_000
_SAMPLE_LINES = 500


def split(text: str, sep: str | None, *, cut: bool = False) -> Sheet:
    """Split `text` at `sep`, or else at the separator that it declares or fits best.

    `cut` is as in `parsed`.
    """
    if sep is not None and (not isinstance(sep, str) or len(sep) != 1 or sep in '"\r\n'):
        raise DataError(f"sep={sep!r} must be one character, such as ',' or ';'.")
    if declared := _DECLARATION.match(text):
        sep = sep or declared[1]
        text = text[declared.end() :]
    sep = sep or _best_separator(text[:_SAMPLE_CHARACTERS])
    if sep == " " and is_aligned(text):
        return _aligned(text)
    sheet = parsed(text, sep, cut=cut)
    top = islice(io.StringIO(text, newline=""), _LINES_SHOWING_QUOTES)
    sheet.quoted.update(_quoted(top, sep), quoted_na(text, sep))
    return sheet


def _best_separator(sample: str) -> str:
    best = max(_SEPARATORS, key=lambda sep: _rows_fitting(sample, sep))
    if _rows_fitting(sample, best):
        return best
    return " " if _is_spaced(sample) else ","


def quoted_na(text: str, sep: str) -> set[tuple[int, str]]:
    """The columns in which NA stands in quotes, as in `Sheet.quoted`."""
    lines = text.splitlines() if '"NA"' in text else []
    quoted = _quoted((line for line in lines if '"NA"' in line), sep)
    return {(place, cell) for place, cell in quoted if cell == "NA"}


def _quoted(lines: Iterable[str], sep: str) -> Iterator[tuple[int, str]]:
    """The column and the text, less any quotes within it, of each cell that is in quotes."""
    for line in lines:
        # Splitting removes the quotes, so a control character is put after each to show its place.
        flagged = line.replace('""', "").replace('"', '"\1')
        with suppress(csv.Error):
            row = next(csv.reader([flagged], delimiter=sep, skipinitialspace=True), [])
            for place, cell in enumerate(row):
                if cell.startswith("\1"):
                    yield place, cell.replace("\1", "").strip()


def parsed(text: str, sep: str, first: int = 1, *, cut: bool = False) -> Sheet:
    """Split text that starts on line `first` of a file whose separator is known.

    Text that is `cut` from a longer one may stop within its last row, so that row is left empty.
    """
    # Spaces after a closing quote fail a strict reading. They are harmless, so long as no quote
    # swallows a line.
    for strict in (True, False):
        stream = io.StringIO(text, newline="")
        reader = csv.reader(stream, delimiter=sep, skipinitialspace=True, strict=strict)
        rows = []
        lines = [first]
        try:
            for row in reader:
                if not strict and any("\n" in cell or "\r" in cell for cell in row):
                    raise csv.Error
                # Tuples of text are not tracked by the garbage collector, which keeps this quick.
                rows.append(tuple(map(str.strip, row)))
                lines.append(first + reader.line_num)
        except csv.Error:
            if cut and not stream.read(1):
                return Sheet([*rows, ()], lines, sep)
        else:
            return Sheet([*rows[:-1], ()] if cut and rows else rows, lines[:-1], sep)
    raise DataError(
        f'Line {lines[-1]} has a quotation mark (") that is not closed, or a cell too long to be a '
        "label. Close the quotation, or remove the mark."
    )


def _without_quoted(line: str) -> str:
    return re.sub(r'"[^"]*"', lambda quoted: "_" * len(quoted[0]), line.rstrip())


def _is_spaced(sample: str) -> bool:
    """Tell cells that spaces separate, as R writes them, from one column of several words."""
    lines = [line for line in sample.splitlines()[:_SAMPLE_LINES] if line.strip()]
    several = [line for line in lines if len(_without_quoted(line).split()) > 1]
    marked = [line for line in several if '"' in line or "  " in line]
    return len(several) > 1 and 2 * len(marked) > len(lines)


def is_aligned(text: str) -> bool:
    """Tell whether runs of spaces line the columns up."""
    return any("  " in _without_quoted(line) for line in text[:_SAMPLE_CHARACTERS].splitlines())


def _aligned(text: str) -> Sheet:
    """Split at the places that are blank on every line."""
    lines = text.splitlines()
    masked = map(_without_quoted, lines)
    filled = {place for line in masked for place, char in enumerate(line) if char != " "}
    starts = [place for place in sorted(filled) if place - 1 not in filled]
    spans = [slice(*ends) for ends in pairwise([*starts, None])]
    rows = [tuple(line[span].strip().strip('"') for span in spans) for line in lines]
    return Sheet(rows, list(range(1, len(rows) + 1)), " ")


def _rows_fitting(sample: str, sep: str) -> int:
    """Count the rows that have the commonest number of cells, unless most have one cell."""
    reader = csv.reader(io.StringIO(sample, newline=""), delimiter=sep, skipinitialspace=True)
    widths = Counter(len(row) for row in islice(reader, _SAMPLE_LINES) if "".join(row).strip())
    unsplit = widths.pop(1, 0)
    rows = max(widths.values(), default=0)
    return rows if rows > 1 or rows >= unsplit else 0

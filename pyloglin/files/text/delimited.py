"""Split delimited text into rows of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from pyloglin.errors import DataError
from pyloglin.files.text.sheet import Sheet

# On a tie the comma loses, since it also occurs in numbers and prose.
_SEPARATORS = ("\t", ";", "|", ",")
_DECLARATION = re.compile(r'"?sep=([^\r\n])"?(?=[\r\n])', re.I)
_LINES_SHOWING_QUOTES = 100


def split(text: str, sep: str | None) -> Sheet:
    """Split `text` at `sep`, or else at the separator that it declares or fits best."""
    if sep is not None and (not isinstance(sep, str) or len(sep) != 1 or sep in '"\r\n'):
        raise DataError(f"sep={sep!r} must be one character, such as ',' or ';'.")
    if declared := _DECLARATION.match(text):
        sep, text = sep or declared[1], text[declared.end() :]
    if sep is None:
        fit = {candidate: _rows_fitting(text[:100_000], candidate) for candidate in _SEPARATORS}
        sep = max(fit, key=fit.__getitem__) if any(fit.values()) else ","
        if not any(fit.values()) and _is_spaced(text):
            sep = " "
    if sep == " " and is_aligned(text):
        return _aligned(text)
    top = islice(io.StringIO(text, newline=""), _LINES_SHOWING_QUOTES)
    return replace(parsed(text, sep), quoted=_quoted(top, sep) | quoted_na(text, sep))


def quoted_na(text: str, sep: str) -> frozenset[tuple[int, str]]:
    """The columns in which NA stands in quotes, as in `Sheet.quoted`."""
    lines = text.splitlines() if '"NA"' in text else []
    found = _quoted((line for line in lines if '"NA"' in line), sep)
    return frozenset(cell for cell in found if cell[1] == "NA")


def _quoted(lines: Iterable[str], sep: str) -> frozenset[tuple[int, str]]:
    """The column and the text, less any quotes within it, of each cell that is in quotes."""
    found = set()
    for line in lines:
        # Splitting removes the quotes, so each leaves a sign behind it.
        signed = line.replace('""', "").replace('"', '"\1')
        with suppress(csv.Error):
            row = next(csv.reader([signed], delimiter=sep, skipinitialspace=True), [])
            cells = ((place, cell) for place, cell in enumerate(row) if cell.startswith("\1"))
            found |= {(place, cell.replace("\1", "").strip()) for place, cell in cells}
    return frozenset(found)


def parsed(text: str, sep: str, first: int = 1) -> Sheet:
    """Split text that starts on line `first` of a file whose separator is known."""
    try:
        return _parse(text, sep, first, strict=True)
    except DataError:
        # Spaces after a closing quote are harmless, so long as no quote swallows a line.
        return _parse(text, sep, first, strict=False)


def _without_quoted(line: str) -> str:
    return re.sub(r'"[^"]*"', lambda quoted: "_" * len(quoted[0]), line.rstrip())


def _is_spaced(text: str) -> bool:
    """Tell cells that spaces separate, as R writes them, from one column of several words."""
    lines = [line for line in text[:100_000].splitlines()[:500] if line.strip()]
    several = [line for line in lines if len(_without_quoted(line).split()) > 1]
    marked = [line for line in several if '"' in line or "  " in line]
    return len(several) > 1 and 2 * len(marked) > len(lines)


def is_aligned(text: str) -> bool:
    """Tell whether runs of spaces line the columns up."""
    return any("  " in _without_quoted(line) for line in text[:100_000].splitlines())


def _aligned(text: str) -> Sheet:
    """Split at the places that are blank on every line."""
    lines = text.splitlines()
    filled = {
        place for line in lines for place, char in enumerate(_without_quoted(line)) if char != " "
    }
    starts = [place for place in sorted(filled) if place - 1 not in filled]
    spans = list(zip(starts, [*starts[1:], None], strict=True))
    rows = [tuple(line[a:b].strip().strip('"') for a, b in spans) for line in lines]
    return Sheet(rows, list(range(1, len(rows) + 1)), " ")


def _rows_fitting(sample: str, sep: str) -> int:
    """Count the rows that have the commonest number of cells, unless most have one cell."""
    reader = csv.reader(io.StringIO(sample, newline=""), delimiter=sep, skipinitialspace=True)
    widths = Counter(len(row) for row in islice(reader, 500) if "".join(row).strip())
    unsplit = widths.pop(1, 0)
    rows = max(widths.values(), default=0)
    return rows if rows > 1 or rows >= unsplit else 0


def _parse(text: str, sep: str, first: int, *, strict: bool) -> Sheet:
    stream = io.StringIO(text, newline="")
    reader = csv.reader(stream, delimiter=sep, skipinitialspace=True, strict=strict)
    rows, lines, line = [], [], first
    try:
        for row in reader:
            if not strict and any("\n" in cell or "\r" in cell for cell in row):
                raise csv.Error
            # Tuples of text are not tracked by the garbage collector, which keeps this quick.
            rows.append(tuple(map(str.strip, row)))
            lines.append(line)
            line = first + reader.line_num
    except csv.Error:
        raise DataError(
            f'Line {line} has a quotation mark (") that is not closed, or a cell too long to be a '
            "label. Close the quotation, or remove the mark."
        ) from None
    return Sheet(rows, lines, sep)

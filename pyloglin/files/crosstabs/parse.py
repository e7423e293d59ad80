"""Take apart a printed cross-tabulation: labels down the side and across the top, counts between.

The columns of row labels are its stub. Layers may be further columns of the stub, further rows of
the header, or blocks stacked under headings. A row's or a column's labels together are its key.
"""

import re
from itertools import pairwise, zip_longest
from typing import NamedTuple

from pyloglin.errors import DataError, listing
from pyloglin.files.common.cell_kinds import is_mark
from pyloglin.files.common.names import folded
from pyloglin.files.common.numerals import is_footnoted, is_numeral
from pyloglin.files.crosstabs.header import (
    Labels,
    Line,
    column_labels,
    could_be_counts,
    numbers_columns,
    split_header,
    spread_labels,
)
from pyloglin.files.text.sheet import Sheet, closing_rule
from pyloglin.tables.screening.total_labels import is_total_label

_NAMED_HEADING = re.compile(r"([^=:]+?)\s*[=:]\s*(.+)")
_Rows = list[tuple[Line, Labels]]  # lines of counts, each with its key
_DEEPEST_HEADER = 8  # lines


class Cell(NamedTuple):
    """A count as it is printed, with the line on which it stands."""

    line: int
    labels: Labels
    text: str


class Notice(NamedTuple):
    """A warning to give if the table is used, unless the caller passes the name `settled_by`."""

    message: str
    settled_by: str | None = None


class Crosstab(NamedTuple):
    """A printed table, taken apart.

    `names` lists layers, rows, then columns, with "" for a variable that the file leaves unnamed.
    It is `evident` if it could not be a list of records.
    """

    names: list[str]
    cells: list[Cell]
    evident: bool
    notices: list[Notice]


def parse_crosstab(sheet: Sheet, header: int | None) -> Crosstab:
    """Find the variables and the cells. `header` is the first line of the column labels."""
    lines, footer = _grid(sheet)
    if not lines:
        raise DataError("The file is empty. It needs a line of column labels, then the rows.")
    start = _first_header(lines, header)
    above = lines[:start]
    lines, numbering = _without_column_numbers(_without_row_numbers(lines[start:]))
    stub, flat = _stub_width(lines)
    head, body = split_header(lines, stub)
    # An outer label may be a number, so that the stub is wider than its text shows.
    while not flat and _stub_goes_on(body, stub):
        stub += 1
        head, body = split_header(lines, stub)
    column_names, columns = column_labels(head, stub)
    # A column of the stub is named by the lowest text above it.
    above_stub = zip(*(line.cells[:stub] for line in reversed(head)), strict=True)
    row_names = [next(filter(None, cells), "") for cells in above_stub]
    names_line = _is_names_line(head, body, stub, columns, flat)
    if names_line:
        row_names = list(body.pop(0).cells[:stub])
        if len(head) == len(column_names):
            column_names = [line.cells[stub - 1] or line.cells[0] for line in head]
    if flat:
        row_names.pop()  # that column holds the names of the column variables
    rows, notes = _rows(above, head, body, len(row_names), stub)
    notices = [Notice(message) for message in (*notes, *numbering, *footer)]
    if names_line and not flat and not any(head[-1].cells[:stub]):
        message = f"Took {listing(map(repr, row_names))} for the rows' name, not for a row."
        notices.append(Notice(message, row_names[0]))
    side = [key[-1] for _, key in rows]
    square = _is_square(side, [key[-1] for key in columns])
    # The corner may name both variables. A plain slash may be part of one name, as in "race/sex".
    corner = re.split(r"\s*[\\/]+\s*" if square else r"\s*\\+\s*", row_names[-1])
    if len(corner) == 2 and not column_names[-1]:
        row_names[-1], column_names[-1] = corner
    layer_names: list[str] = []
    if len(rows[0][1]) > len(row_names):
        layer_names, rows = _named_layers(rows)
        if folded(row_names[0]) == folded(rows[0][1][0]):
            row_names[0] = ""
    _refuse_repeats(rows)
    cells = [
        Cell(line.number, (*key, *column), count)
        for line, key in rows
        for column, count in zip(columns, line.cells[stub:], strict=True)
    ]
    numbered = all(map(str.isdecimal, side))
    if numbered and len(row_names) == 1 and not (layer_names or square) and _is_unordered(side):
        message = f"Took {listing(side, 4)} for row labels. If they are counts, add labels."
        notices.append(Notice(message))
    cornerless = not (all(row_names) or numbered)
    evident = square or len(head) > 1 or names_line or cornerless or all(column_names)
    return Crosstab([*layer_names, *row_names, *column_names], cells, evident, notices)


def _grid(sheet: Sheet) -> tuple[list[Line], list[str]]:
    """The lines that hold anything, all of one width, without the empty columns.

    Notes under a closing line of dashes are left out, with a notice.
    """
    lines = [Line(*row) for row in sheet.filled()]
    first = next((place for place, line in enumerate(lines) if len(line.texts) > 1), 0)
    end = first + closing_rule([line.cells for line in lines[first:]])
    footer = [_notes_from(line) for line in lines[end : end + 1]]
    lines = lines[:end]
    width = max((len(line.cells) for line in lines), default=0)
    if lines and len(lines[first].texts) > 1 and len(lines[first].cells) == width - 1:
        # R's write.table leaves out the corner.
        below = [line.cells for line in lines[first + 1 :]]
        if all(len(cells) == width and cells[-1] for cells in below):
            lines[first] = Line(lines[first].number, ("", *lines[first].cells))
    columns = filter(any, zip_longest(*(line.cells for line in lines), fillvalue=""))
    rows = zip(*columns, strict=True)
    return [Line(line.number, cells) for line, cells in zip(lines, rows, strict=True)], footer


def _notes_from(line: Line) -> str:
    return f"Left out the notes from line {line.number} on: {line.texts[0][:60]!r}."


def _first_header(lines: list[Line], header: int | None) -> int:
    """The place of the header's first line. Titles above it fill only the first column."""
    for place, line in enumerate(lines[:-1]):
        if line.number == header or (header is None and any(line.cells[1:])):
            return place
    raise DataError(
        "A wide table needs a line of column labels, and rows under it that each have a label and "
        "counts. Pass header= with that line, counting from 1, or sep= if the cells were not split."
    )


def _without_row_numbers(lines: list[Line]) -> list[Line]:
    """Leave out the row numbers that R and pandas write before a column of labels."""
    corner, *first = (line.cells[0] for line in lines)
    numbered = any(first == [str(n + base) for n in range(len(first))] for base in (0, 1))
    if numbered and not corner and any(_is_text(line.cells[1]) for line in lines[1:]):
        return [Line(number, cells[1:]) for number, cells in lines]
    return lines


def _without_column_numbers(lines: list[Line]) -> tuple[list[Line], list[str]]:
    """Leave out a line that numbers the columns under their labels, with a notice."""
    for place, line in enumerate(lines[:-1][:_DEEPEST_HEADER]):
        if not place or not numbers_columns(line):
            continue
        rest = [other for other in lines if other.cells != line.cells]
        stub, _ = _stub_width(rest)
        head, body = split_header(rest, stub)
        keys = list(zip(*(other.cells[stub:] for other in head), strict=True))
        # If the columns are not yet told apart, the numbers are their labels.
        labelled = all(map(any, keys)) and len(set(spread_labels(keys))) == len(keys)
        if len(head) != place or not labelled or not all(line.cells[stub:]):
            break
        shown = listing(line.texts, 4)
        label = next((other.cells[0] for other in body if other.cells[0]), "")
        if not (line.cells[0].isdecimal() and label[:1].isdecimal()):
            return rest, [f"Left out line {line.number}, which numbers the columns: {shown}."]
        # Among rows with numbers for labels, row 1 may truly have the counts 2 and 3.
        if not re.match(rf"{int(line.cells[0]) + 1}\b", label):
            return lines, [
                f"Line {line.number} was read as counts, but may number the columns: {shown}. "
                "If so, remove it from the file."
            ]
    return lines, []


def _is_text(cell: str) -> bool:
    return not (is_numeral(cell) or is_mark(cell) or is_footnoted(cell))


def _stub_width(lines: list[Line]) -> tuple[int, bool]:
    """The number of columns before the counts, and whether the table is one of R's flat tables.

    A flat table has its columns' names in a last, otherwise empty column of the stub.
    """
    for place, (upper, lower) in enumerate(pairwise(lines[: _DEEPEST_HEADER + 2])):
        named = len(lower.texts)
        # R's ftable steps down: row names under blanks, to the left of a column variable's name.
        stepped = all(lower.cells[:named]) and not any(upper.cells[:named])
        if stepped and len(upper.texts) > 2 and upper.cells[named]:
            rest = lines[place + 2 :]
            if rest and not any(line.cells[named] for line in rest):
                return named + 1, True
        # pandas names the rows under a header that is blank above all but the first name.
        beneath = all(lower.cells[:named]) and not any(upper.cells[1:named])
        beneath = beneath and not any(map(is_numeral, lower.cells))
        if beneath and 1 < named < len(lower.cells) - 1 and all(upper.cells[named:]):
            return named, False
    # Otherwise the stub ends with the last column that is mostly text.
    counted = [line.cells for line in lines[1:] if any(map(is_numeral, line.cells[1:]))]
    width = 1
    for place, column in enumerate(zip(*counted, strict=True)):
        texts = [cell for cell in column if not is_mark(cell)]
        if 2 * sum(map(_is_text, texts)) > len(texts):
            width = place + 1
    if not counted or width == len(lines[0].cells):
        raise DataError(
            f"No columns of counts follow the labels under line {lines[0].number}. A wide table "
            "has its labels on the left and only counts to their right: move or remove the "
            f"last column, headed {lines[0].cells[-1]!r}. If it holds counts, list its marks for "
            "suppressed ones in missing=."
        )
    return width, False


def _stub_goes_on(body: list[Line], stub: int) -> bool:
    """Tell whether the first column of numbers holds labels, which start again in each layer."""
    rows = [line.cells for line in body if len(line.texts) > 1]
    if not rows or len(rows[0]) - stub < 3:
        return False
    labels = [cells[stub] for cells in rows if cells[stub] and not is_total_label(cells[stub])]
    keys = spread_labels([cells[:stub] for cells in rows])
    runs = sum(upper == lower for upper, lower in pairwise(keys))
    return 0 < 2 * len(set(labels)) <= len(labels) and 2 * runs >= len(labels)


def _is_names_line(
    head: list[Line], body: list[Line], stub: int, columns: list[Labels], flat: bool
) -> bool:
    """Tell whether the line under the header names the rows, as pandas and R write it."""
    first = body[0].cells
    if flat or any(first[stub:]) or not all(first[:stub]) or len(body) < 2:
        return flat
    if len(body[1].texts) == 1 or stub > 1:
        return True
    later_heading = any(len(a.texts) == 1 < len(b.texts) for a, b in pairwise(body[1:]))
    cornered = bool(head[-1].cells[0]) and len(head) == 1
    return not (later_heading or cornered or any(first[0] == key[-1] for key in columns))


def _rows(
    above: list[Line], head: list[Line], body: list[Line], stub: int, start: int
) -> tuple[_Rows, list[str]]:
    """Each line of counts with its labels, led by its block's heading if there are blocks.

    The labels fill `stub` columns, and the counts begin at column `start`. The lines `above` the
    header may hold the first block's heading. Also gives a notice of any closing notes.
    """
    end = len(body)
    while end > 1 and not _is_row(body[end - 1], start):
        end -= 1
    notices = [_notes_from(line) for line in body[end : end + 1]]
    headers = {line.cells[start:] for line in head}
    blocks: list[tuple[str, list[Line]]] = [("", [])]
    repeats = []
    for line in body[:end]:
        if line.cells[start:] in headers and _may_be_header(line, head, blocks[0][1], stub):
            repeats.append(line)
            if blocks[-1][1]:
                blocks.append((line.cells[0] if line.cells[0] != head[-1].cells[0] else "", []))
        elif len(line.texts) == 1 and not any(map(is_numeral, line.cells[1:])):
            blocks.append((line.texts[0], []))
        else:
            blocks[-1][1].append(line)
    for (heading, lines), (after, _) in pairwise(blocks):
        if heading and not lines:
            raise DataError(f"No counts stand between {heading!r} and {after!r}. Remove one line.")
    blocks = [block for block in blocks if block[1]]
    if not blocks:
        raise DataError(f"There are no counts under the header on line {head[-1].number}.")
    if len(blocks) > 1 and not blocks[0][0] and repeats:
        # The first heading stands where later ones do: in the header's corner, or above it.
        if repeats[0].cells[0] == blocks[1][0] != "":
            blocks[0] = (head[-1].cells[0], blocks[0][1])
        elif above:
            blocks[0] = (above[-1].texts[0], blocks[0][1])
    headings = [heading for heading, _ in blocks]
    if any(headings) and not (len(headings) > 1 and all(headings)):
        heading, lines = next(block for block in blocks if block[0])
        raise DataError(
            f"{heading!r}, above line {lines[0].number}, has no counts. If it is a row, fill in "
            "its counts. If it is the heading of a layer, give every layer a heading."
        )
    rows: _Rows = []
    for heading, lines in blocks:
        keys = spread_labels([line.cells[:stub] for line in lines])
        rows += zip(lines, [(heading, *key) for key in keys] if heading else keys, strict=True)
    return rows, notices


def _is_row(line: Line, start: int) -> bool:
    """Tell a last row from a note. One text in every cell is a mark, even if an unknown one."""
    cells = line.cells[start:]
    return could_be_counts(cells) or (len(cells) > 1 and all(cells) and len(set(cells)) == 1)


def _may_be_header(line: Line, head: list[Line], first_block: list[Line], stub: int) -> bool:
    """Counts can equal column labels that are numbers, but then the row has a label of its own."""
    if any(map(_is_text, line.cells[stub:])) or any(line.cells == other.cells for other in head):
        return True
    return len(line.texts) > 4 and all(line.cells[0] != row.cells[0] for row in first_block)


def _named_layers(rows: _Rows) -> tuple[list[str], _Rows]:
    """Split headings such as "Country: US" into the variable's name and its level."""
    parts = {key[0]: _NAMED_HEADING.fullmatch(key[0]) for _, key in rows}
    names = {part[1] if part else "" for part in parts.values()}
    if len(names) > 1 or "" in names:
        return [""], rows
    levels = {heading: part[2] for heading, part in parts.items() if part}
    return list(names), [(line, (levels[key[0]], *key[1:])) for line, key in rows]


def _is_square(rows: list[str], columns: list[str]) -> bool:
    """Tell whether rows and columns have the same labels, totals apart."""
    down, across = (
        {folded(label) for label in side if label and not is_total_label(label)}
        for side in (rows, columns)
    )
    return len(down) > 1 and down == across


def _refuse_repeats(rows: _Rows) -> None:
    seen: dict[Labels, int] = {}
    for line, key in rows:
        if seen.setdefault(key, line.number) != line.number:
            raise DataError(
                f"Lines {seen[key]} and {line.number} both have the label "
                f"{listing(map(repr, key))}. Give each row its own, or each layer a heading."
            )


def _is_unordered(numerals: list[str]) -> bool:
    """Labels that are large numbers ascend, or else descend by even or small steps, as years do."""
    numbers = list(map(int, numerals))
    steps = {upper - lower for upper, lower in pairwise(numbers)}
    gradual = len(steps) == 1 or max(numbers) <= 2 * min(numbers)
    descend = numbers == sorted(numbers, reverse=True) and gradual
    return max(numbers) > 2 * len(numbers) and numbers != sorted(numbers) and not descend

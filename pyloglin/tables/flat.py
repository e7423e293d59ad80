"""A table as text: the last variable across, the others down the side."""

import math
from typing import Any

import numpy as np

from pyloglin.advice import advice
from pyloglin.display.grids import cross_grid
from pyloglin.display.page import Displayed, Page
from pyloglin.display.text import columns_text, printable
from pyloglin.tables.base import TableBase

# How much of a large table is shown unasked.
_PRINTED_ROWS = 60
_PRINTED_COLUMNS = 12
_CELLS_IN_NOTEBOOK = 2000


class FlatDisplay(TableBase, Displayed):
    """The methods of `Table` that print it."""

    def to_string(self) -> str:
        """Write every cell as flat text. Printing a table cuts a large one short.

        Returns
        -------
        str
            A flat table, as from R's ftable.

        Examples
        --------
        >>> table = ll.Table([[30, 10], [20, 40]], {"sex": ["f", "m"], "vote": ["yes", "no"]})
        >>> print(table.to_string())
             vote  yes  no
        sex
        f           30  10
        m           20  40
        2 x 2 table, total 100
        """
        return flat_text(self, None, None)

    def __repr__(self) -> str:
        return f"{self._heading()}\n{flat_text(self, _PRINTED_ROWS, _PRINTED_COLUMNS)}".lstrip("\n")

    def _heading(self) -> str:
        """The lines above the counts, in which a subclass says what they are."""
        return ""

    def _page(self) -> Page:
        return table_page(self, most=_CELLS_IN_NOTEBOOK)


def flat_text(table: TableBase, max_rows: int | None, max_columns: int | None) -> str:
    """Lay the table out flat, leaving out the middle rows and columns past the limits."""
    *down, (across, headings) = table.dims.items()
    n_rows = math.prod(table.shape[:-1])
    rows = _shown(n_rows, max_rows)
    columns = _shown(len(headings), max_columns)
    counts = table.counts.reshape(n_rows, -1)
    visible = counts[np.ix_([r for r in rows if r >= 0], [c for c in columns if c >= 0])]
    decimals = _decimals(visible)

    def cell(row: int, column: int) -> str:
        return "..." if column < 0 else _count(table, row * len(headings) + column, decimals)

    grid = [[""] * len(down) + [printable(across)]]
    grid[0] += [printable(headings[column]) if column >= 0 else "..." for column in columns]
    if down:
        grid.append([printable(name) for name, _ in down] + [""] * (len(columns) + 1))
    above: tuple[Any, ...] = ()
    for row in rows:
        if row < 0:
            grid.append(["..."] + [""] * (len(grid[0]) - 1))
            above = ()
            continue
        place = np.unravel_index(row, table.shape[:-1])
        stub = [
            "" if place[: k + 1] == above[: k + 1] else printable(levels[place[k]])
            for k, (_, levels) in enumerate(down)
        ]
        grid.append([*stub, "", *(cell(row, column) for column in columns)])
        above = place
    lines = columns_text(grid, [k > len(down) for k in range(len(grid[0]))])
    return "\n".join([lines, *_notes(table, cut=-1 in rows or -1 in columns)])


def table_page(table: FlatDisplay, *, most: int | None = None, digits: int | None = None) -> Page:
    """The table for a notebook or a manuscript, in whole rows of about `most` cells in all."""
    size = table.counts.size
    width = table.shape[-1]
    shown = size if most is None else min(size, max(most // width, 1) * width)
    decimals = _decimals(table.counts.ravel()[:shown]) if digits is None else digits
    grid = cross_grid(table.dims, [_count(table, at, decimals) for at in range(shown)])
    heading, *notes = table._heading().split("\n")
    return Page(heading, notes=[*notes, *_notes(table, cut=shown < size)], grids=[grid])


def _count(table: TableBase, at: int, decimals: int) -> str:
    """The text of one cell. A small count is never shown as 0, and a structural zero is marked."""
    count = table.counts.flat[at]
    text = f"{count:.{decimals}f}"
    if count and decimals and not float(text):
        text = f"{count:.1e}"
    if table.structural_zeros is not None and table.structural_zeros.flat[at]:
        return f"[{text}]" if count else "-"
    return text


def _notes(table: TableBase, *, cut: bool) -> list[str]:
    kind = f"{table._adjusted} table" if table._adjusted else "table"
    size = " x ".join(map(str, table.shape)) if len(table.shape) > 1 else "One-way"
    notes = [f"{size} {kind}, total {table.total:,.10g}"]
    if cut:
        notes.append(f"Part is shown; {advice('to_string()', '--format csv')} gives every cell.")
    if table.structural_zeros is not None:
        number = table.structural_zeros.sum()
        notes.append(f"Structural zeros, shown as - or [count]: {number:,}")
    if table.n_dropped:
        notes.append(f"Rows dropped for missing values: {table.n_dropped:,}")
    if table.source:
        notes.append(f"Source: {table.source}")
    return notes


def _shown(size: int, most: int | None) -> list[int]:
    """List the positions to print, with -1 for the gap."""
    if most is None or size <= most:
        return list(range(size))
    return [*range(most // 2), -1, *range(size - most // 2, size)]


def _decimals(counts: Any) -> int:
    if (counts == np.round(counts)).all():
        return 0
    return 2 if counts.max() > 1 else 4

"""The one path from a file to a frame or a table.

A format yields a `Sheet`, `records` finds the columns in it, and each column is then read as
numbers or as labels.
"""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from pyloglin.errors import DataError, listing
from pyloglin.files.decode import read_text
from pyloglin.files.delimited import split
from pyloglin.files.labels import point_out_lookalikes, without_totals
from pyloglin.files.numerals import as_labels, as_numbers, holds_numbers
from pyloglin.files.rdata import is_r_file, read_object
from pyloglin.files.sheet import folded, records
from pyloglin.tables.levels import as_list
from pyloglin.tables.table import Table
from pyloglin.tables.tabulate import tabulate


def read_frame(
    path: str | PathLike[str],
    *,
    levels: Mapping[str, Sequence[Any]] | None = None,
    sheet: str | int | Sequence[str | int] | None = None,
    codes: bool | str | Sequence[str] = False,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    missing: str | Sequence[str] = (),
    name: str | None = None,
) -> pd.DataFrame:
    """Read a CSV or TSV file as a frame, indexed by line. Options are as in `read_table`.

    A column of numbers becomes numeric, and NA in it is missing. Other columns stay text.
    An R file's columns keep their types, and its table comes in long form.
    """
    if (held := _read_r(path, name, sep, decimal, encoding, header, missing)) is not None:
        if isinstance(held, Table) and held.structural_zeros is not None:
            raise DataError("A frame cannot hold this table's structural zeros. Use read_table.")
        return held.to_frame() if isinstance(held, Table) else held
    frame, sep = _read_cells(path, [], sep, decimal, encoding, header, missing)
    for column in frame.columns:
        if holds_numbers(frame[column]):
            frame[column] = as_numbers(frame[column], decimal, sep)
    return frame


def read_table(
    path: str | PathLike[str],
    variables: Sequence[str] | None = None,
    *,
    count: str | None = None,
    levels: Mapping[str, Sequence[Any]] | None = None,
    layout: str | None = None,  # "long" or "wide"
    names: Sequence[str] | None = None,  # of a wide table's variables: layers, rows, columns
    empty: str | None = None,  # what a dash or blank count is: "zero" or "structural"
    totals: bool | None = None,  # whether there are total rows or columns
    sheet: str | int | Sequence[str | int] | None = None,  # several, or "*", are layers
    codes: bool | str | Sequence[str] = False,  # Stata or SPSS columns to keep as codes
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    missing: str | Sequence[str] = (),
    name: str | None = None,
) -> Table:
    """Read a CSV or TSV file with a row for each cell or, without `count`, for each person.

    `variables`, `count` and `levels` are as in `Table.from_frame`, but match the file's names in
    any letter case. The separator `sep`, the `decimal` mark, the `encoding` and the line of the
    `header` (from 1) are detected unless given. Empty cells and the texts in `missing` are missing.

    An .rds or .RData file may hold a table or a data frame. `name` picks one among several.
    """
    names = None if variables is None else [str(name) for name in as_list(variables)]
    wanted = [*(names or []), *([] if count is None else [count])]
    declared = list(levels) if isinstance(levels, Mapping) else []
    held = _read_r(path, name, sep, decimal, encoding, header, missing)
    if isinstance(held, Table):
        if count is not None:
            raise DataError("The file holds a table, which has no column of counts. Drop count=.")
        held = held if names is None else held.margin(names)
        return held if levels is None else held.reorder(levels)
    if held is not None:
        made = tabulate(_named_as_asked(held, [*wanted, *declared]), names, count, levels)
        return Table._from_tabulation(made, Path(path).name)
    frame, sep = _read_cells(path, wanted, sep, decimal, encoding, header, missing)
    frame = _named_as_asked(frame, [*wanted, *declared])
    used = [name for name in frame.columns if name != count and (names is None or name in names)]
    undeclared = [name for name in used if name not in declared]
    if count is not None:
        frame[count] = as_numbers(frame[count], decimal, sep)
        frame = without_totals(frame, undeclared, count)
    point_out_lookalikes(frame, undeclared)
    for column in undeclared:
        frame[column] = as_labels(frame[column], decimal, sep)
    return Table._from_tabulation(tabulate(frame, names, count, levels), Path(path).name)


def _read_r(
    path: str | PathLike[str], name: str | None, *for_text: object
) -> Table | pd.DataFrame | None:
    """What an R file holds, or None for a file of another kind."""
    if not is_r_file(path):
        if name is not None:
            raise DataError("name= picks an object in an .RData file, and this is none. Drop it.")
        return None
    if any(option not in (None, (), []) for option in for_text):
        raise DataError("sep, decimal, encoding, header and missing are for text files. Drop them.")
    return read_object(path, name)


def _read_cells(
    path: str | PathLike[str],
    wanted: Sequence[str],
    sep: str | None,
    decimal: str | None,
    encoding: str | None,
    header: int | None,
    missing: str | Sequence[str],
) -> tuple[pd.DataFrame, str | None]:
    """Return a file's columns as text or missing, and its separator."""
    if not isinstance(path, str | PathLike):
        raise DataError(
            f"Expected a file's path, not {type(path).__name__}. For a frame, use Table.from_frame."
        )
    if decimal not in (None, ".", ","):
        raise DataError(f"decimal={decimal!r} is not known. Use '.' or ','.")
    sheet = split(read_text(Path(path).expanduser(), encoding), sep)
    frame = records(sheet, header, wanted)
    return frame.mask(frame.isin(["", *map(str, as_list(missing))])), sheet.sep


def _named_as_asked(frame: pd.DataFrame, wanted: Sequence[str]) -> pd.DataFrame:
    """Give columns the caller's spelling, where it differs only in case or spacing."""
    renamed: dict[str, str] = {}
    for name in wanted:
        if name in frame.columns or name in renamed.values():
            continue
        free = [column for column in frame.columns if column not in (*wanted, *renamed)]
        matches = [column for column in free if folded(column) == folded(name)]
        if len(matches) != 1:
            raise DataError(
                f"The file has no column {name!r}. Its columns are "
                f"{listing(map(repr, frame.columns), 30)}. Use one of these, or pass sep= or "
                "header= if they were misread."
            )
        renamed[matches[0]] = name
    return frame.rename(columns=renamed)

"""The one path from a file to a frame or a table.

A text file or a workbook yields sheets, in which the records or the cross-tabulation are found.
Each column is then read as numbers or as labels. Other formats yield a frame with types.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import pandas as pd

from pyloglin.advice import advice
from pyloglin.errors import DataError, check_choice
from pyloglin.files.common.names import among, every_column, spelt_as_in
from pyloglin.files.common.options import Options
from pyloglin.files.common.source import File
from pyloglin.files.contents import load, text_frame
from pyloglin.files.counted import Request
from pyloglin.files.crosstabs.cells import crosstab_of, detected, suggestion
from pyloglin.files.records import read_records
from pyloglin.files.streamed import load_merged, streamed_kind
from pyloglin.files.text.sheet import has_names
from pyloglin.tables.levels import as_list
from pyloglin.tables.screening.weights import refuse_weights
from pyloglin.tables.table import Table
from pyloglin.tables.tabulate import level_lists


def read_frame(
    path: File,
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
    """Read a file of records as a frame. Formats and options are as in `read_table`.

    From text or a workbook, the frame is indexed by line. A column of numbers becomes numeric, and
    NA or "." in it is missing. Other columns stay text, and a warning says how NA was read in
    them. Columns with value labels, or named in `levels`, are categoricals in that order.
    An R file's table comes in long form.
    """
    options = Options(sep, decimal, encoding, header, missing, sheet, codes, name)
    return read_records(path, options, level_lists(levels))


def read_table(
    path: File | pd.DataFrame,
    variables: Sequence[str] | None = None,
    *,
    count: str | None = None,
    levels: Mapping[str, Sequence[Any]] | None = None,
    layout: str | None = None,
    names: Sequence[str] | None = None,
    empty: str | None = None,
    totals: bool | None = None,
    stream: bool | None = None,
    sheet: str | int | Sequence[str | int] | None = None,
    codes: bool | str | Sequence[str] = False,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    missing: str | Sequence[str] = (),
    name: str | None = None,
    weights: None = None,
) -> Table:
    """Read a table from text, a workbook, or a Stata, SPSS, SAS, Parquet, Feather or R file.

    The `layout` is "long", with a row for each cell or, without `count`, for each person; or
    "wide", a printed cross-tabulation, whose variables `names` names: layers, rows, then columns.
    `variables`, `count` and `levels` are as in `Table.from_frame`, but match the file's names in
    any letter case. A dash or blank for a count is refused unless `empty` is "zero" or
    "structural". Totals are left out with a warning; `totals` says outright whether there are any.

    The separator `sep`, the `decimal` mark, the `encoding` and the line of the `header` (from 1)
    are detected unless given. Empty cells and the texts in `missing` are missing. `sheet` is a
    sheet's name or number (from 1); several, or "*", are layers. `codes` names columns that keep
    their codes instead of their value labels. `name` picks an object in an .RData file, or a data
    set in a SAS transport file.

    A large CSV, TSV or Parquet file in long layout is read in parts; `stream` says so outright.

    `weights` is refused: records with sampling weights are read by `read_survey_table`.
    """
    refuse_weights(weights, "read_survey_table(path, variables, weights={})")
    check_choice("layout", layout, (None, "long", "wide"))
    check_choice("empty", empty, (None, "zero", "structural"))
    check_choice("totals", totals, (None, True, False))
    check_choice("stream", stream, (None, True, False))
    if not isinstance(count, Hashable) or isinstance(count, tuple):
        raise DataError(f"count={count!r} must be the name of one column.")
    options = Options(sep, decimal, encoding, header, missing, sheet, codes, name)
    chosen = None if variables is None else [str(each) for each in as_list(variables)]
    if layout != "wide" and names is None and (kind := streamed_kind(path, stream)):
        contents, frame, merged = load_merged(
            path, kind, options, chosen, count, totals=count is not None and totals is not False
        )
        request = Request(contents, options, chosen, level_lists(levels), empty, totals, merged)
        return request.long(frame, count)
    contents = load(
        path, options, count, every_column if chosen is None else among([*chosen, count])
    )
    request = Request(contents, options, chosen, level_lists(levels), empty, totals)
    if layout == "wide" or names is not None:
        if layout == "long" or count is not None:
            raise DataError(
                "names= and layout='wide' are for a wide table, count= and layout='long' for a "
                "long one. Pass one kind or the other."
            )
        if not contents.sheets:
            raise DataError(
                "Only text files and workbooks can be wide. "
                + advice(
                    "For other data, pass a frame with the row labels as its index to "
                    "Table.from_crosstab.",
                    "Save this one as CSV.",
                )
            )
        given = None if names is None else [str(each) for each in as_list(names)]
        return request.wide(crosstab_of(contents.sheets, options), given)
    if isinstance(contents.data, Table):
        if count is not None or empty is not None or totals:
            raise DataError("The file holds a table, not rows. Drop count=, empty= and totals=.")
        held = _named_as_asked(contents.data, [*(chosen or ()), *(levels or ())])
        held = held if chosen is None else held.margin(chosen)
        return held if levels is None else held.reorder(levels)
    if contents.data is not None:
        return request.long(contents.data, count)
    return _from_sheets(request, count, may_be_wide=layout is None)


def _named_as_asked(table: Table, wanted: Sequence[str]) -> Table:
    """Give a table's variables the caller's spelling."""
    spelling = {spelt_as_in(table.names, name): name for name in wanted}
    dims = {spelling.get(name, name): levels for name, levels in table.dims.items()}
    if tuple(dims) == table.names:
        return table
    return Table(table.counts, dims, structural_zeros=table.structural_zeros, source=table.source)


def _from_sheets(request: Request, count: str | None, *, may_be_wide: bool) -> Table:
    """Read sheets as long, unless they are evidently wide."""
    contents, options = request.contents, request.options
    wanted = [*(request.variables or ()), *([] if count is None else [count])]
    first = next(iter(contents.sheets.values()))
    in_header = [name for name in wanted if name != "sheet"]
    may_be_wide = may_be_wide and not has_names(first, in_header)
    crosstab = detected(contents.sheets, options) if may_be_wide else None
    if crosstab is not None and crosstab.evident and count is None:
        return request.wide(crosstab, None)
    try:
        return request.long(text_frame(contents, options, wanted, count), count)
    except DataError as error:
        if crosstab is None:
            raise
        dropped = "" if count is None else " Drop count=."
        raise DataError(f"{error} Or is it a wide table?{dropped} {suggestion(crosstab)}") from None

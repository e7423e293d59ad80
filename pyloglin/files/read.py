"""The one path from a file to a frame or a table.

A text file or a workbook yields sheets, in which the records or the cross-tabulation are found.
Each column is then read as numbers or as labels. Other formats yield a frame with types.
"""

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any, Literal, get_args

import pandas as pd

from pyloglin.advice import advice
from pyloglin.errors import DataError, check_choice
from pyloglin.files.common.names import (
    Selection,
    Used,
    every_column,
    named_as_mentioned,
    spelt_as_in,
)
from pyloglin.files.common.options import Options
from pyloglin.files.common.source import File
from pyloglin.files.contents import load
from pyloglin.files.counted import Request
from pyloglin.files.crosstabs.cells import crosstab_of, detected, suggestion
from pyloglin.files.marks import Empty
from pyloglin.files.streamed import load_for_table
from pyloglin.files.text.labels import typed_columns
from pyloglin.files.text.na import with_na_settled
from pyloglin.files.text.sheet import has_names
from pyloglin.files.totals import without_closing_total
from pyloglin.tables.levels import as_list, recode
from pyloglin.tables.screening.weights import refuse_weights
from pyloglin.tables.table import Table
from pyloglin.tables.tabulate import level_lists

Layout = Literal["long", "wide"]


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
    r"""Read a file of records as a frame.

    The formats are those of `read_table`. In text files and workbooks, a column of numbers becomes
    numeric, and NA or "." in it is missing. Other columns stay text, and a warning says how NA was
    read in them. A table in an R file comes in long form.

    Parameters
    ----------
    path : str, path or open file
        The file, which may be compressed.
    levels : dict of str to list, optional
        For some columns, their levels in order.
    sheet : str, int or list, optional
        A workbook's sheet, by name or by number from 1. Several, or "*" for all, are stacked and
        told apart by a column "sheet".
    codes : bool, str or list of str, default False
        The columns of a Stata, SPSS or SAS file that keep their codes instead of their value
        labels or dates. True means all.
    sep, decimal, encoding : str, optional
        The separator, the decimal mark ("." or ",") and the encoding. Detected unless given.
    header : int, optional
        The line of the column names, counting from 1. Detected unless given.
    missing : str or list of str, optional
        Texts or codes that mean a missing value, as an empty cell does.
    name : str, optional
        The object to read in an .RData file, or the data set in a SAS transport file.

    Returns
    -------
    pandas.DataFrame
        Columns with value labels, or named in `levels`, are categoricals in that order. From text
        or a workbook, the frame is indexed by line.

    Examples
    --------
    >>> from io import StringIO
    >>> file = StringIO("class;pay\nlow;1,5\nhigh;?\nhigh;3,25\n")
    >>> ll.read_frame(file, missing=["?"])
         class   pay
    line
    2      low  1.50
    3     high   NaN
    4     high  3.25
    """
    options = Options(sep, decimal, encoding, header, missing, sheet, codes, name)
    return read_records(path, options, level_lists(levels))


def read_records(
    path: File,
    options: Options,
    levels: Mapping[str, Sequence[Any]],
    used: Used = every_column,
    mentioned: Collection[str] = (),
    numeric: Sequence[str] = (),
) -> pd.DataFrame:
    """See `read_frame`. Columns take the spelling of any names `mentioned`.

    Those named in `numeric`, such as weights, keep their numbers though they have value labels.
    """
    contents = load(path, options, None, used, numeric)
    frame = contents.records(list(levels))
    if contents.sheets:
        frame = with_na_settled(frame, filter(used, frame.columns), levels, as_variables=False)
        frame = typed_columns(frame, list(levels), contents.options, used)
        frame = without_closing_total(frame)
    for column, order in levels.items():
        places: Any = recode(column, frame[column], order)
        frame[column] = pd.Categorical.from_codes(places, pd.Index(order))
    return named_as_mentioned(frame, mentioned)


def read_table(
    path: File | pd.DataFrame,
    variables: Sequence[str] | None = None,
    *,
    count: str | None = None,
    levels: Mapping[str, Sequence[Any]] | None = None,
    layout: Layout | None = None,
    names: Sequence[str] | None = None,
    empty: Empty | None = None,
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
    r"""Read a table from text, a workbook, or a Stata, SPSS, SAS, Parquet, Feather or R file.

    Titles, notes and totals are recognised and left out. Names find the file's columns in any
    letter case, and a column that is not used changes nothing unless it holds totals.

    Parameters
    ----------
    path : str, path, open file or DataFrame
        The file, which may be compressed.
    variables : list of str, optional
        The columns to classify by, in order. By default, all but `count`.
    count : str, optional
        The column of counts in a long file. Without it, each row is one person.
    levels : dict of str to list, optional
        For some variables, their levels in order, as in `Table.from_frame`.
    layout : {"long", "wide"}, optional
        A long file has a row for each cell or person, and a wide one is a printed
        cross-tabulation. Detected unless given.
    names : list of str, optional
        The variables of a wide table: layers, rows, then columns. Needed unless the file names all.
    empty : {"zero", "structural"}, optional
        What a dash or a blank in place of a count means: no cases, or a cell to leave out of
        models. Without it, such a cell is refused.
    totals : bool, optional
        Whether the file holds totals. By default they are sought, and left out with a warning.
    stream : bool, optional
        Whether to read a long CSV, TSV or Parquet file in parts. By default, if it is large.
    sheet : str, int or list, optional
        A workbook's sheet, by name or by number from 1. Several, or "*" for all, are layers.
    codes : bool, str or list of str, default False
        The columns of a Stata, SPSS or SAS file that keep their codes instead of their value
        labels or dates. True means all.
    sep, decimal, encoding : str, optional
        The separator, the decimal mark ("." or ",") and the encoding. Detected unless given.
    header : int, optional
        The line of the column names, counting from 1. Detected unless given.
    missing : str or list of str, optional
        Texts or codes that mean a missing value, as an empty cell does.
    name : str, optional
        The object to read in an .RData file, or the data set in a SAS transport file.
    weights : None
        Refused: records with sampling weights are read by `read_survey_table`.

    Returns
    -------
    Table
        The counts, without the rows that have a missing label.

    Examples
    --------
    A long file:

    >>> table = ll.read_table(ll.datasets.path("yamaguchi"), ["father", "son"], count="count")
    >>> table.shape
    (5, 5)

    A printed cross-tabulation, with a dash and a column of totals:

    >>> from io import StringIO
    >>> file = StringIO("father,farm,shop,Total\nfarm,50,17,67\nshop,-,90,90\n")
    >>> table = ll.read_table(file, names=["father", "son"], empty="zero", totals=True)
    >>> table.counts.tolist()
    [[50.0, 17.0], [0.0, 90.0]]
    """
    refuse_weights(weights, "read_survey_table(path, variables, weights={})")
    check_choice("layout", layout, (None, *get_args(Layout)))
    check_choice("empty", empty, (None, *get_args(Empty)))
    check_choice("totals", totals, (None, True, False))
    check_choice("stream", stream, (None, True, False))
    if not isinstance(count, Hashable) or isinstance(count, tuple):
        raise DataError(f"count={count!r} must be the name of one column.")
    options = Options(sep, decimal, encoding, header, missing, sheet, codes, name)
    selection = Selection(None if variables is None else list(map(str, as_list(variables))), count)
    wide = layout == "wide" or names is not None
    find_totals = count is not None and totals is not False
    contents = load_for_table(path, options, selection, False if wide else stream, find_totals)
    request = Request(contents, selection, level_lists(levels), empty, totals)
    if wide:
        if layout == "long" or count is not None:
            raise DataError(
                "names= and layout='wide' are for a wide table, count= and layout='long' for a "
                "long one. Pass one kind or the other."
            )
        if not contents.sheets:
            in_python = "For other data, pass a frame with the row labels as its index to "
            remedy = advice(in_python + "Table.from_crosstab.", "Save this one as CSV.")
            raise DataError(f"Only text files and workbooks can be wide. {remedy}")
        names = None if names is None else list(map(str, as_list(names)))
        return request.wide(crosstab_of(contents.sheets, options), names)
    if isinstance(contents.data, Table):
        if count is not None or empty is not None or totals:
            raise DataError("The file holds a table, not rows. Drop count=, empty= and totals=.")
        table = _named_as_asked(contents.data, [*selection.names, *request.levels])
        table = table if selection.variables is None else table.margin(selection.variables)
        return table if levels is None else table.reorder(levels)
    may_be_wide = layout is None and contents.data is None
    return _in_either_layout(request) if may_be_wide else request.long()


def _named_as_asked(table: Table, wanted: Sequence[str]) -> Table:
    """Give a table's variables the caller's spelling."""
    spelling = {spelt_as_in(table.names, name): name for name in wanted}
    dims = {spelling.get(name, name): levels for name, levels in table.dims.items()}
    if tuple(dims) == table.names:
        return table
    return Table(table.counts, dims, structural_zeros=table.structural_zeros, source=table.source)


def _in_either_layout(request: Request) -> Table:
    """Read sheets as long, unless they are evidently wide."""
    sheets = request.contents.sheets
    count = request.selection.number
    in_header = [name for name in request.selection.names if name != "sheet"]
    if has_names(next(iter(sheets.values())), in_header):
        return request.long()
    crosstab = detected(sheets, request.contents.options)
    if crosstab is not None and crosstab.evident and count is None:
        return request.wide(crosstab, None)
    try:
        return request.long()
    except DataError as error:
        if crosstab is None:
            raise
        dropped = "" if count is None else " Drop count=."
        raise DataError(f"{error} Or is it a wide table?{dropped} {suggestion(crosstab)}") from None

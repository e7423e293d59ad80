"""A survey's table straight from a file, which may be too large for memory."""

from collections.abc import Mapping, Sequence
from typing import Any

from pyloglin.advice import advice
from pyloglin.errors import DataError
from pyloglin.files.common.names import Selection
from pyloglin.files.common.numerals import as_numbers
from pyloglin.files.common.options import Options
from pyloglin.files.common.source import File
from pyloglin.files.streamed import load_for_table
from pyloglin.files.text.labels import typed_columns
from pyloglin.files.text.na import with_na_settled
from pyloglin.files.totals import without_closing_total
from pyloglin.survey.design import SummedDesign, SurveyDesign
from pyloglin.survey.sampling import LonelyRule
from pyloglin.survey.table import SurveyTable
from pyloglin.tables.levels import as_list
from pyloglin.tables.table import Table
from pyloglin.tables.tabulate import level_lists, unused_counts


def read_survey_table(
    path: File,
    variables: str | Sequence[str],
    *,
    weights: str | None = None,
    strata: str | Sequence[str | None] | None = None,
    psu: str | Sequence[str | None] | None = None,
    fpc: str | Sequence[str] | None = None,
    lonely_psu: LonelyRule = "fail",
    levels: Mapping[str, Sequence[Any]] | None = None,
    stream: bool | None = None,
    sheet: str | int | Sequence[str | int] | None = None,
    codes: bool | str | Sequence[str] = False,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    missing: str | Sequence[str] = (),
    name: str | None = None,
) -> SurveyTable:
    r"""Read a file of survey records, as the table that `SurveyDesign.table` would make.

    The formats are those of `read_table`. Of a file that is streamed, only sums by sampling unit
    and cell are kept, so it may be too large for memory.

    Parameters
    ----------
    path : str, path or open file
        The file, with a row for each record. It may be compressed.
    variables : str or list of str
        The columns to classify by, in order.
    weights : str, optional
        The column of sampling weights.
    strata, psu, fpc : str or list of str, optional
        The columns of strata, sampling units and finite population corrections, as in
        `SurveyDesign`. A list has one for each stage.
    lonely_psu : {"fail", "remove", "certainty", "adjust", "average"}, default "fail"
        How to treat a stratum with one sampling unit, as in `SurveyDesign`.
    levels : dict of str to list, optional
        For some variables, their levels in order.
    stream : bool, optional
        Whether to read a CSV, TSV or Parquet file in parts. By default, if it is large.
    sheet : str, int or list, optional
        A workbook's sheet, by name or by number from 1. Several, or "*" for all, are stacked.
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
    SurveyTable
        The weighted counts, with what design-based errors and tests need.

    Examples
    --------
    >>> from io import StringIO
    >>> file = StringIO("vote,weight,village\nyes,10,1\nno,20,1\nyes,15,2\nno,25,2\n")
    >>> table = ll.read_survey_table(file, "vote", weights="weight", psu="village")
    >>> dict(zip(table.dims["vote"], table.counts.tolist()))
    {'yes': 25.0, 'no': 45.0}
    """
    options = Options(sep, decimal, encoding, header, missing, sheet, codes, name)
    names = [] if variables is None else list(map(str, as_list(variables)))
    if not names:
        raise DataError("Name the variables of the table, as in ['origin', 'class'].")
    stages = [*as_list(strata), *as_list(psu), *as_list(fpc)]
    if not all(isinstance(column, str | None) for column in (*stages, weights)):
        raise DataError("weights, strata, psu and fpc name columns. For arrays, use SurveyDesign.")
    stages = [column for column in stages if column is not None]
    selection = Selection(list(dict.fromkeys([*names, *stages])), weights)
    declared = level_lists(levels)
    only_in_design = [column for column in stages if column not in (*names, *declared)]
    contents = load_for_table(path, options, selection, stream, unlabelled=only_in_design)
    if isinstance(contents.data, Table):
        remedy = advice("Use read_table.", "Leave out the design.")
        raise DataError(f"The file holds a table, and a design needs records. {remedy}")
    groups = contents.groups
    frame = contents.records(selection.names, weights)
    if contents.sheets and weights is not None:
        written = frame[weights].mask(frame[weights].isin(options.missing_texts))
        frame[weights] = as_numbers(written, contents.options)
        summed = frame if groups is None else frame.assign(**{weights: groups.sums(frame[weights])})
        frame = frame.iloc[: len(without_closing_total(summed))]
    frame = frame[[*selection.names, *unused_counts(frame, selection.names)]].copy()
    if contents.sheets:
        labels = [column for column in selection.names if column != weights]
        frame = with_na_settled(frame, labels, declared)
        as_read = [column for column in frame.columns if column not in labels or column in declared]
        frame = typed_columns(frame, as_read, contents.options)
    design: dict[str, Any] = {"weights": weights, "strata": strata, "psu": psu, "fpc": fpc}
    if groups is None:
        return SurveyDesign(frame, lonely_psu=lonely_psu, **design).table(names, levels=levels)
    sums = (groups.sums(frame[weights]), groups.sums(frame[weights], 2)) if weights else None
    summed_design = SummedDesign(frame, groups.sizes(frame), sums, lonely_psu=lonely_psu, **design)
    return summed_design.table(names, levels=levels)

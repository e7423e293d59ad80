"""A survey's table straight from a file, which may be too large for memory."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from pyloglin.advice import advice
from pyloglin.errors import DataError
from pyloglin.files.common.names import among, named_as_asked
from pyloglin.files.common.numerals import as_numbers
from pyloglin.files.common.options import Options
from pyloglin.files.common.source import File
from pyloglin.files.contents import load, text_frame
from pyloglin.files.streamed import load_merged, streamed_kind
from pyloglin.files.text.labels import typed_columns
from pyloglin.files.text.na import with_na_settled
from pyloglin.files.totals import without_closing_total
from pyloglin.survey.design import SurveyDesign
from pyloglin.survey.sampling import LonelyRule
from pyloglin.survey.summed import SummedDesign
from pyloglin.survey.table import SurveyTable
from pyloglin.tables.levels import as_list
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
    """Read a file with a row for each record, as the table that `SurveyDesign.table` would make.

    `weights`, `strata`, `psu` and `fpc` name columns, and mean what they do in `SurveyDesign`.
    Formats and the other options are as in `read_table`. Of a file that is streamed, only sums by
    sampling unit and cell are kept.
    """
    options = Options(sep, decimal, encoding, header, missing, sheet, codes, name)
    names = [] if variables is None else [str(each) for each in as_list(variables)]
    if not names:
        raise DataError("Name the variables of the table, as in ['origin', 'class'].")
    design = [each for given in (strata, psu, fpc) for each in as_list(given) if each is not None]
    weighted = [] if weights is None else [weights]
    if not all(isinstance(each, str) for each in (*design, *weighted)):
        raise DataError("weights, strata, psu and fpc name columns. For arrays, use SurveyDesign.")
    by = list(dict.fromkeys([*names, *design]))
    wanted, declared, merged = list(dict.fromkeys([*by, *weighted])), level_lists(levels), None
    if kind := streamed_kind(path, stream):
        contents, frame, merged = load_merged(path, kind, options, by, weights, totals=False)
    else:
        design_only = [each for each in design if each not in (*names, *declared)]
        contents = load(path, options, weights, among(wanted), design_only)
        held = (
            text_frame(contents, options, wanted, weights)
            if contents.data is None
            else contents.data
        )
        if not isinstance(held, pd.DataFrame):
            remedy = advice("Use read_table.", "Leave out the design.")
            raise DataError(f"The file holds a table, and a design needs records. {remedy}")
        frame = held
    frame = named_as_asked(frame, wanted)
    if contents.sheets and weights is not None:
        given = frame[weights].mask(frame[weights].isin(options.missing_texts))
        frame[weights] = as_numbers(given, decimal, contents.sep)
        added = frame if merged is None else frame.assign(**{weights: merged.sums(frame[weights])})
        frame = frame.iloc[: len(without_closing_total(added))]
    frame = frame[[*wanted, *unused_counts(frame, wanted)]].copy()
    if contents.sheets:
        frame = with_na_settled(frame, [each for each in by if each != weights], declared)
        as_written = [each for each in frame if each not in by or each in (weights, *declared)]
        frame = typed_columns(frame, list(map(str, as_written)), decimal, contents.sep)
    drawn: dict[str, Any] = {"weights": weights, "strata": strata, "psu": psu, "fpc": fpc}
    if merged is None:
        return SurveyDesign(frame, lonely_psu=lonely_psu, **drawn).table(names, levels=levels)
    sums = (
        None if weights is None else (merged.sums(frame[weights]), merged.sums(frame[weights], 2))
    )
    summed = SummedDesign(frame, merged.times(frame), sums, lonely_psu=lonely_psu, **drawn)
    return summed.table(names, levels=levels)

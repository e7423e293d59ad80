"""The table of those rows of a file that meet a condition."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from pyloglin.errors import DataError
from pyloglin.files.common.names import among, every_column, named_as_mentioned
from pyloglin.files.common.options import Options
from pyloglin.files.contents import Contents, load, text_frame
from pyloglin.files.counted import Request
from pyloglin.files.crosstabs.cells import detected
from pyloglin.files.read import read_frame
from pyloglin.files.text.labels import typed_columns
from pyloglin.survey.design import SurveyDesign
from pyloglin.tables.table import Table
from pyloglin.tables.tabulate import level_lists


def read_subset(
    path: Path,
    condition: str,
    variables: Sequence[str] | None,
    layout: Mapping[str, Any],
    reader: Mapping[str, Any],
    mentioned: Sequence[str] = (),
) -> Table:
    """`reader` has `read_frame`'s options, and `layout` has `count`, `layout`, `empty`, `totals`.

    Totals add up only while every row is there, so they are left out before rows are chosen.
    The condition finds the columns `mentioned` in any letter case.
    """
    options = Options(**{name: value for name, value in reader.items() if name != "levels"})
    levels, count = level_lists(reader.get("levels")), layout.get("count")
    counts = [] if count is None else [count]
    in_condition = among(mentioned) if mentioned else every_column
    used = among([*variables, *counts, *mentioned]) if variables and mentioned else every_column
    contents = load(path, options, count, used)

    def choose(rows: pd.DataFrame) -> pd.DataFrame:
        # The condition sees numbers, while the table keeps each label as it was written.
        typed = rows.copy()
        if contents.sheets:
            typed = typed_columns(
                typed, [*levels, *counts], options.decimal, contents.sep, in_condition
            )
        typed = named_as_mentioned(typed, mentioned)
        places = SurveyDesign(typed.reset_index(drop=True)).subset(condition).frame.index
        rows = rows.iloc[places].copy()
        for name in rows.select_dtypes("category"):
            if name not in levels:
                rows[name] = rows[name].cat.remove_unused_categories()
        return rows

    frame = contents.data
    if frame is None:
        if count is None and not variables and layout.get("layout") != "long":
            _refuse_wide(contents, options)
        frame = text_frame(contents, options, [*(variables or ()), *counts], count)
    elif isinstance(frame, Table):
        frame = read_frame(path, **reader)
        count = count or str(frame.columns[-1])
    names = None if variables is None else list(variables)
    empty, totals = layout.get("empty"), layout.get("totals")
    return Request(contents, options, names, levels, empty, totals, None, choose).long(frame, count)


def _refuse_wide(contents: Contents, options: Options) -> None:
    crosstab = detected(contents.sheets, options)
    if crosstab is not None and crosstab.evident:
        raise DataError(
            "--subset picks rows of records, and this looks like a wide table. Use --only, or "
            "--layout long if it is not one."
        )

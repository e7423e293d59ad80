"""The table of those rows of a file that meet a condition."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from pyloglin.errors import DataError
from pyloglin.files.common.names import Selection, among, every_column, named_as_mentioned
from pyloglin.files.common.options import Options
from pyloglin.files.contents import load
from pyloglin.files.counted import Request
from pyloglin.files.crosstabs.cells import detected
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
    """Read the table of the rows that meet `condition`, for the command line's --subset.

    `reader` has `read_frame`'s options, and `layout` has `count`, `layout`, `empty` and `totals`.
    Totals add up only while every row is there, so they are left out before rows are chosen.
    The condition finds the columns `mentioned` in any letter case.
    """
    options = Options(**{name: value for name, value in reader.items() if name != "levels"})
    levels = level_lists(reader.get("levels"))
    count = layout.get("count")
    in_condition = among(mentioned) if mentioned else every_column
    used = among([*variables, count, *mentioned]) if variables and mentioned else every_column
    contents = load(path, options, count, used)

    def choose(rows: pd.DataFrame) -> pd.DataFrame:
        # The condition sees numbers, while the table keeps each label as it was written.
        typed = rows.copy()
        if contents.sheets:
            as_read = [name for name in rows.columns if name in (*levels, count)]
            typed = typed_columns(typed, as_read, contents.options, in_condition)
        typed = named_as_mentioned(typed, mentioned)
        places = SurveyDesign(typed.reset_index(drop=True)).subset(condition).frame.index
        rows = rows.iloc[places].copy()
        for name in rows.select_dtypes("category"):
            if name not in levels:
                rows[name] = rows[name].cat.remove_unused_categories()
        return rows

    if isinstance(contents.data, Table):
        count = count or str(contents.records(()).columns[-1])
    elif contents.sheets and count is None and not variables and layout.get("layout") != "long":
        crosstab = detected(contents.sheets, options)
        if crosstab is not None and crosstab.evident:
            raise DataError(
                "--subset picks rows of records, and this looks like a wide table. Use --only, or "
                "--layout long if it is not one."
            )
    selection = Selection(variables, count)
    request = Request(contents, selection, levels, layout.get("empty"), layout.get("totals"))
    return request.long(choose)

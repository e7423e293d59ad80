"""A file's records as a frame, of which perhaps only some columns will be used."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import pandas as pd

from pyloglin.files.common.names import Used, every_column, named_as_mentioned
from pyloglin.files.common.options import Options
from pyloglin.files.common.source import File
from pyloglin.files.contents import load
from pyloglin.files.text.labels import typed_columns
from pyloglin.files.text.na import with_na_settled
from pyloglin.files.totals import without_closing_total
from pyloglin.tables.levels import recode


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
    contents = load(path, options, used=used, unlabelled=numeric)
    frame = contents.records(list(levels))
    if contents.sheets:
        frame = with_na_settled(frame, filter(used, frame.columns), levels, as_variables=False)
        frame = typed_columns(frame, list(levels), options.decimal, contents.sep, used)
        frame = without_closing_total(frame)
    for column, order in levels.items():
        places: Any = recode(column, frame[column], order)
        frame[column] = pd.Categorical.from_codes(places, pd.Index(order))
    return named_as_mentioned(frame, mentioned)

"""A file's records as a frame, of which perhaps only some columns will be used."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import pandas as pd

from pyloglin.advice import advice
from pyloglin.errors import DataError
from pyloglin.files.common.names import Used, every_column, named_as_asked, named_as_mentioned
from pyloglin.files.common.options import Options
from pyloglin.files.common.source import File
from pyloglin.files.contents import load, text_frame
from pyloglin.files.text.labels import typed_columns
from pyloglin.files.text.na import with_na_settled
from pyloglin.files.totals import without_closing_total
from pyloglin.tables.levels import recode
from pyloglin.tables.table import Table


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
    held = contents.data
    if isinstance(held, Table):
        if held.structural_zeros is not None:
            raise DataError(
                "Rows of records cannot hold this table's structural zeros. "
                + advice("Use read_table.", "Name its --variables, to model its cells.")
            )
        held = held.to_frame()
    if held is None:
        held = text_frame(contents, options, list(levels))
        held = with_na_settled(held, filter(used, held.columns), levels, as_variables=False)
        held = typed_columns(held, list(levels), options.decimal, contents.sep, used)
        held = without_closing_total(held)
    frame = named_as_asked(held, list(levels))
    for column, order in levels.items():
        places: Any = recode(column, frame[column], order)
        frame[column] = pd.Categorical.from_codes(places, pd.Index(order))
    return named_as_mentioned(frame, mentioned)

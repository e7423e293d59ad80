"""Merge the equal rows of a large Parquet file, a batch at a time."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.extras import require
from pyloglin.files.common.names import Selection, among
from pyloglin.files.common.numerals import is_numeral
from pyloglin.files.common.source import reading
from pyloglin.files.streaming.groups import (
    Coded,
    Groups,
    as_floats,
    find_columns,
    only_totals,
    signs,
)
from pyloglin.files.typed.arrow import convertible_columns, without_missing
from pyloglin.progress import bar
from pyloglin.tables.tabulate import unused_counts

BATCH = 2**21  # values
_TOP_ROWS = 20  # that show whether a column looks like counts


def opened(path: Path) -> Any:
    library = require("pyarrow.parquet", "arrow")
    with reading(path.name, "Parquet file"):
        # Given text, pyarrow would take a name such as s3://... for an address.
        file = require("pyarrow", "arrow").OSFile(str(path))
        return library.ParquetFile(file, buffer_size=2**20, pre_buffer=False)


def merged_frame(
    path: Path, selection: Selection, missing: Sequence[str], find_totals: bool
) -> tuple[pd.DataFrame, Groups]:
    """The first row of each group, indexed by its place in the file, and the groups.

    With `find_totals`, rows in which another column has the label of a total are groups apart.
    """
    arrow = require("pyarrow", "arrow")
    groups = Groups()
    with opened(path) as file, reading(path.name, "Parquet file"):
        empty = file.schema_arrow.empty_table()
        readable = convertible_columns(empty)
        names = [name for name in empty.schema.names if name in map(str, readable.columns)]
        if (places := find_columns(selection, names)) is None:
            return readable, groups
        keys = [names[place] for place in places[0]]
        number = None if places[1] is None else names[places[1]]
        used = list(filter(selection.used, names))
        searched = [name for name in names if find_totals and name not in used]
        searched = [name for name in searched if _is_text(empty[name])]
        # Columns that look like counts are kept too, so that a warning can name them.
        top = convertible_columns(arrow.table(next(file.iter_batches(_TOP_ROWS), empty)))
        kept = [*used, *searched, *map(str, unused_counts(top, used))]
        kept = [name for name in names if name in kept]
        batches = file.iter_batches(
            max(BATCH // len(kept), _TOP_ROWS), None, kept, use_threads=False
        )
        firsts = []
        done = 0
        with bar(path.name, file.metadata.num_rows, unit=" rows", unit_scale=True) as progress:
            for batch in batches:
                table = arrow.table(batch).select(kept)
                columns = [_coded(batch[name]) for name in keys]
                columns += [only_totals(_coded(batch[name])) for name in searched]
                numbers: Any = np.zeros((1, len(batch)))
                if number is not None:
                    stored = convertible_columns(table.select([number]).replace_schema_metadata())
                    cells = without_missing(stored[number], missing)
                    numbers = as_floats(cells)[None]
                    columns += [signs(numbers[0]), (np.array(cells.isna(), np.intp), (False, True))]
                    if _is_text(batch[number]):
                        columns.append(_marks_apart(_coded(batch[number])))
                firsts.append(
                    table.take(groups.add(done + np.arange(len(batch)), columns, numbers))
                )
                done += len(batch)
                progress.update(len(batch))
        table = arrow.concat_tables(firsts or [empty.select(kept)])
        frame = convertible_columns(table, among(used)).set_axis(groups.first_rows)
    # Numbers that are stored as text or truth values must be numbers to be summed.
    if number is not None and frame[number].dtype.kind not in "iuf":
        values = as_floats(frame[number])
        if (np.isnan(values) == frame[number].isna()).all():
            frame[number] = values
    return frame, groups


def _is_text(column: Any) -> bool:
    return str(column.type).startswith(("string", "large_string", "dictionary"))


def _marks_apart(column: Coded) -> Coded:
    """Make all numerals alike, and keep each other text apart, to be read or refused later."""
    codes, texts = column
    marks = [text if isinstance(text, str) and not is_numeral(text) else "" for text in texts]
    mark_codes, distinct = pd.factorize(np.array(marks, object))
    return mark_codes[codes], list(distinct)


def _coded(column: Any) -> Coded:
    encoded = column if hasattr(column, "dictionary") else column.dictionary_encode()
    values = [*encoded.dictionary.to_pylist(), None]
    return encoded.indices.cast("int64").fill_null(len(values) - 1).to_numpy(), values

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
from pyloglin.files.streaming.groups import Coded, Groups, coded, find_columns, only_totals, signs
from pyloglin.files.typed.arrow import convertible_columns, without_missing
from pyloglin.progress import bar
from pyloglin.tables.frames import from_arrow
from pyloglin.tables.tabulate import TOP_ROWS, unused_counts

BATCH = 2**21  # values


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
        others = [name for name in names if name not in used]
        searched = [name for name in others if find_totals and _is_text(empty[name])]
        # Columns that look like counts are kept too, so that a warning can name them.
        top = convertible_columns(arrow.table(next(file.iter_batches(TOP_ROWS), empty)))
        like_counts = list(map(str, unused_counts(top, used)))
        kept = [name for name in names if name in (*used, *searched, *like_counts)]
        size = max(BATCH // len(kept), TOP_ROWS)
        firsts = []
        done = 0
        with bar(path.name, file.metadata.num_rows, unit=" rows", unit_scale=True) as progress:
            for batch in file.iter_batches(size, columns=kept, use_threads=False):
                columns = [_coded(batch[name]) for name in keys]
                columns += [only_totals(_coded(batch[name])) for name in searched]
                numbers = np.zeros(len(batch))
                if number is not None:
                    numbers, kinds = _read_numbers(batch[number], missing)
                    columns += kinds
                new = groups.add(done + np.arange(len(batch)), columns, numbers[None])
                firsts.append(arrow.table(batch).select(kept).take(new))
                done += len(batch)
                progress.update(len(batch))
        table = arrow.concat_tables(firsts or [empty.select(kept)])
        frame = convertible_columns(table, among(used)).set_axis(groups.first_rows)
    # Numbers that are stored as text or truth values must be numbers to be summed.
    if number is not None and frame[number].dtype.kind not in "iuf":
        values = pd.to_numeric(frame[number], errors="coerce")
        if values.isna().equals(frame[number].isna()):
            frame[number] = values.astype(float)
    return frame, groups


def _is_text(column: Any) -> bool:
    return str(column.type).startswith(("string", "large_string", "dictionary"))


def _read_numbers(column: Any, missing: Sequence[str]) -> tuple[Any, list[Coded]]:
    """A column's numbers, and codes that keep every kind of bad number apart from good ones."""
    stored = from_arrow(require("pyarrow", "arrow").table([column], ["number"]))
    cells = without_missing(stored["number"], missing)
    numbers = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
    kinds = [signs(numbers), (np.array(cells.isna(), np.intp), (False, True))]
    if _is_text(column):
        codes, texts = _coded(column)
        mark_codes, marks = coded(["" if is_numeral(str(t)) else str(t) for t in texts])
        kinds.append((mark_codes[codes], marks))
    return numbers, kinds


def _coded(column: Any) -> Coded:
    encoded = column if hasattr(column, "dictionary") else column.dictionary_encode()
    values = [*encoded.dictionary.to_pylist(), None]
    return encoded.indices.cast("int64").fill_null(len(values) - 1).to_numpy(), values

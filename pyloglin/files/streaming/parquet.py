"""Merge the equal rows of a large Parquet file, a batch at a time."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.extras import require
from pyloglin.files.common.names import among, folded
from pyloglin.files.common.numerals import is_numeral
from pyloglin.files.common.source import reading
from pyloglin.files.streaming.groups import Coded, Groups, Merged, only_totals, signs
from pyloglin.files.typed.arrow import convertible_columns, without_missing
from pyloglin.progress import bar
from pyloglin.tables.frames import from_arrow
from pyloglin.tables.tabulate import unused_counts

BATCH = 2**21  # values


def opened(path: Path) -> Any:
    library = require("pyarrow.parquet", "arrow")
    with reading(path.name, "Parquet file"):
        # Given text, pyarrow would take a name such as s3://... for an address.
        file = require("pyarrow", "arrow").OSFile(str(path))
        return library.ParquetFile(file, buffer_size=2**20, pre_buffer=False)


def merged_rows(
    path: Path,
    variables: Sequence[str] | None,
    number: str | None,
    missing: Sequence[str],
    watch: bool,
) -> tuple[pd.DataFrame, Merged]:
    """The first row of each group, indexed by its place in the file, with `number` summed.

    With `watch`, rows in which another column has the label of a total are groups apart.
    """
    arrow = require("pyarrow", "arrow")
    with opened(path) as file, reading(path.name, "Parquet file"):
        schema = file.schema_arrow
        names = list(convertible_columns(schema.empty_table(), among(())).columns)
        every = [name for name in schema.names if name in map(str, names)]
        sought = {folded(name) for name in [*(variables or every), number] if name is not None}
        used = [name for name in every if folded(name) in sought]
        if len(set(map(folded, used))) < len(sought):  # so the caller will name the columns
            return from_arrow(schema.empty_table()), Merged(pd.Index([]), Groups(1))
        alike = [name for name in used if number is not None and folded(name) == folded(number)]
        summed = None
        if alike and number not in (variables or ()):
            summed = number if number in alike else alike[0]
        watched = [n for n in every if watch and n not in used and _is_text(schema.field(n).type)]
        # Columns that look like counts are carried along, to be pointed out.
        top = next(file.iter_batches(20), schema.empty_table())
        carried = unused_counts(convertible_columns(arrow.table(top), among(())), used)
        kept = [name for name in every if name in (*used, *watched, *map(str, carried))]
        groups, done = Groups(len(alike[:1])), 0
        firsts = [schema.empty_table().select(kept)]
        places: list[Any] = [np.zeros(0, np.intp)]
        with bar(path.name, file.metadata.num_rows, unit=" rows", unit_scale=True) as shown:
            for batch in file.iter_batches(
                max(BATCH // len(kept), 20), columns=kept, use_threads=False
            ):
                table = arrow.Table.from_batches([batch]).select(kept)
                columns = [_coded(batch[name]) for name in used if name != summed]
                columns += [only_totals(_coded(batch[name])) for name in watched]
                numbers = np.zeros((0, len(batch)))
                if alike:
                    cells = from_arrow(table.select([summed or number]).replace_schema_metadata())
                    given = without_missing(cells.iloc[:, 0], missing)
                    read = pd.to_numeric(given, errors="coerce").to_numpy(float, na_value=np.nan)
                    numbers = read[None]
                    columns.append((signs(read) + 8 * given.isna().to_numpy(), range(16)))
                    if _is_text(batch[summed or number].type):
                        columns.append(_kinds_of_text(_coded(batch[summed or number])))
                new = groups.add(columns, numbers)
                firsts.append(table.take(new))
                places.append(done + new)
                done += len(batch)
                shown.update(len(batch))
        index = pd.Index(np.concatenate(places))
        frame = convertible_columns(arrow.concat_tables(firsts[1:] or firsts), among(used))
        frame = frame.set_axis(index)
    # Numbers that are stored as text or truth values must be numbers to be summed.
    for name in alike:
        given = frame[name]
        values, absent = pd.to_numeric(given, errors="coerce"), given.isna()
        if frame[name].dtype.kind not in "iuf" and values.isna().equals(absent):
            frame[name] = values.astype(float)
    return frame, Merged(index, groups)


def _is_text(kind: object) -> bool:
    return str(kind).startswith(("string", "large_string", "dictionary"))


def _kinds_of_text(column: Coded) -> Coded:
    """Keep marks for no count apart from each other, and from text that will be refused."""
    codes, texts = column
    marks = [text if isinstance(text, str) and not is_numeral(text) else "" for text in texts]
    kinds, found = pd.factorize(np.array(marks, object))
    return kinds[codes], list(found)


def _coded(column: Any) -> Coded:
    encoded = column if hasattr(column, "dictionary") else column.dictionary_encode()
    values = [*encoded.dictionary.to_pylist(), None]
    return encoded.indices.cast("int64").fill_null(len(values) - 1).to_numpy(), values

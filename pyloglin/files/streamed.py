"""Open a file for tabulation. A large one is streamed into a small frame that stands for it."""

import os
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from pyloglin.errors import DataError, DataWarning, LimitError, check_choice, listing, warn
from pyloglin.files.common.encoding import HEAD
from pyloglin.files.common.names import Selection
from pyloglin.files.common.options import Options
from pyloglin.files.common.source import compression_of, format_of, reading
from pyloglin.files.contents import Contents, load, masked
from pyloglin.files.rdata.storage import is_r_file
from pyloglin.files.streaming.parquet import merged_frame, opened
from pyloglin.files.streaming.text import merged_sheet
from pyloglin.files.totals import has_total
from pyloglin.tables.screening.statistics import names_statistic

LARGE_BYTES = 20 * 2**20  # of text
LARGE_VALUES = 10_000_000  # in a Parquet file
_COMPRESSION_RATIO = 5  # about how many times smaller compressed text is


def load_for_table(
    file: Any,
    options: Options,
    selection: Selection,
    stream: bool | None,
    find_totals: bool = False,
    unlabelled: Sequence[str] = (),
) -> Contents:
    """Open a file as `load` does, or stream it, merging the rows that agree on the `selection`.

    With `find_totals`, other columns that hold a label such as "Total" or "%" keep rows apart too.
    """
    check_choice("stream", stream, (None, True, False))
    kind = None if stream is False else _streamed_format(file, stream)
    if kind is None:
        return load(file, options, selection.number, selection.used, unlabelled)
    options.check_for(kind)
    path = Path(file).expanduser()
    merge = _merged_text if kind == "text file" else _merged_parquet
    if not find_totals or selection.variables is None:
        return merge(path, options, selection, find_totals=False)
    contents = merge(path, options, selection, find_totals=True)
    frame = contents.records(())
    with_totals = [
        str(name)
        for name, cells in frame.items()
        if not selection.used(str(name)) and (has_total(cells) or any(map(names_statistic, cells)))
    ]
    if not with_totals:
        return contents
    wider = Selection([*selection.variables, *with_totals], selection.number)
    with suppress(LimitError), warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # the first pass gave them
        return merge(path, options, wider, find_totals=False)
    warn(
        f"Some labels of {listing(map(repr, with_totals))} read like totals or percentages, but "
        "there are too many others to check that while streaming. All rows were counted. If some "
        "are no cells, pass stream=False; totals=False says that none is.",
        DataWarning,
    )
    return replace(contents, data=frame.drop(columns=with_totals))


def _streamed_format(file: Any, stream: bool | None) -> str | None:
    """The file's format if it is to be streamed, and otherwise None."""
    if isinstance(file, str | os.PathLike) and not is_r_file(file):
        path = Path(file).expanduser()
        if not os.access(path, os.R_OK):
            return None  # and `load` will say why
        if path.is_file():  # a pipe can be read only once
            with path.open("rb") as stored, reading(path.name, "compressed file"):
                compressed = compression_of(stored.peek())
                head = (compressed.open(stored) if compressed else stored).read(HEAD)
            kind = format_of(path.name, head)
            if kind == "text file":
                size = path.stat().st_size * (_COMPRESSION_RATIO if compressed else 1)
                return kind if stream or size > LARGE_BYTES else None
            if kind == "Parquet file" and not compressed:
                with opened(path) as parquet:
                    size = parquet.metadata.num_rows * parquet.metadata.num_columns
                return kind if stream or size > LARGE_VALUES else None
    if stream:
        raise DataError(
            "Only the path of a CSV, TSV or Parquet file can be streamed. Drop stream=."
        )
    return None


def _merged_text(path: Path, options: Options, selection: Selection, find_totals: bool) -> Contents:
    sheet, groups, row_numbers = merged_sheet(path, options, selection, find_totals)
    options = replace(options, sep=sheet.sep)
    contents = Contents(path.name, options, selection.used, {"": sheet}, groups=groups)
    frame = contents.records(selection.names, selection.number)
    remedy = "Remove that from the file, or pass stream=False."
    if lost := set(groups.first_rows.tolist()) - set(frame.index):
        raise DataError(f"From line {min(lost)} on, too many lines look like notes. {remedy}")
    if row_numbers in frame.columns:
        raise DataError(f"{row_numbers!r} numbers the first rows, but not all. {remedy}")
    return replace(contents, data=frame)


def _merged_parquet(
    path: Path, options: Options, selection: Selection, find_totals: bool
) -> Contents:
    frame, groups = merged_frame(path, selection, options.missing_texts, find_totals)
    data = masked(frame, options.missing_labels(selection.number is not None))
    return Contents(path.name, options, selection.used, data=data, groups=groups)

"""Decide whether to stream a file, and stream it into a small frame that stands for it."""

import io
import warnings
from collections.abc import Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from pyloglin.errors import DataError, DataWarning, LimitError, check_choice, listing, warn
from pyloglin.files.common.names import among, every_column, folded
from pyloglin.files.common.options import Options
from pyloglin.files.common.source import open_source
from pyloglin.files.contents import Contents, masked, text_frame
from pyloglin.files.rdata.storage import is_r_file
from pyloglin.files.streaming.blocks import head_of
from pyloglin.files.streaming.groups import Merged
from pyloglin.files.streaming.parquet import merged_rows, opened
from pyloglin.files.streaming.text import scanned
from pyloglin.files.totals import has_total
from pyloglin.tables.screening.statistics import names_statistic

LARGE_BYTES = 20 * 2**20  # of text
LARGE_VALUES = 10_000_000  # in a Parquet file
_PACKING = 5  # about how many times smaller compressed text is


def streamed_kind(file: object, stream: bool | None) -> str | None:
    """The file's format if it is to be streamed, and otherwise None."""
    check_choice("stream", stream, (None, True, False))
    if stream is False:
        return None
    if isinstance(file, str | PathLike) and not is_r_file(file):
        path = Path(file).expanduser()
        try:
            # A pipe can be read only once.
            head, packed = head_of(path) if path.is_file() else (None, False)
        except OSError:
            return None  # and the usual reader will say why
        if not path.exists():
            return None
        if head is not None and not head.startswith((b"PK\x03\x04", b"%PDF")):
            sample = io.BytesIO(head)
            sample.name = path.name
            kind = open_source(sample).kind
            if kind == "text":
                size = path.stat().st_size * (_PACKING if packed else 1)
                return kind if stream or size > LARGE_BYTES else None
            if kind == "Parquet file" and not packed:
                with opened(path) as parquet:
                    size = parquet.metadata.num_rows * parquet.metadata.num_columns
                return kind if stream or size > LARGE_VALUES else None
    if stream:
        raise DataError(
            "Only the path of a CSV, TSV or Parquet file can be streamed. Drop stream=."
        )
    return None


def _needs_a_look(cells: "pd.Series[Any]") -> bool:
    """Whether a column that is summed over has a label of a total, a percentage or a base."""
    return has_total(cells) or any(map(names_statistic, cells))


def load_merged(
    file: object,
    kind: str,
    options: Options,
    variables: Sequence[str] | None,
    number: str | None,
    *,
    totals: bool,
) -> tuple[Contents, pd.DataFrame, Merged]:
    """Merge rows that agree on `variables`, summing the column `number`.

    With `totals`, other columns that hold a label such as "Total" or "%" keep rows apart too.
    """
    assert isinstance(file, str | PathLike)
    path, wanted = Path(file).expanduser(), [*(variables or ()), *filter(None, [number])]

    def merge(by: Sequence[str] | None, watch: bool) -> tuple[Contents, pd.DataFrame, Merged]:
        if kind != "text":
            options.allow(kind)
            frame, merged = merged_rows(path, by, number, options.missing_texts, watch)
            data = masked(frame, options.missing_labels(number is not None))
            assert isinstance(data, pd.DataFrame)
            return Contents(path.name, data=data), data, merged
        options.allow("text file", "sep", "decimal", "encoding", "header")
        sheet, merged, unread = scanned(path, options, wanted, by, number, watch)
        contents = Contents(
            path.name, {"": sheet}, used=every_column if variables is None else among(wanted)
        )
        frame = text_frame(contents, options, wanted, number)
        remedy = "Remove that from the file, or pass stream=False."
        if (lost := merged.index.difference(frame.index)).size:
            raise DataError(f"From line {lost[0]} on, too many lines look like notes. {remedy}")
        if unread in frame.columns:
            raise DataError(f"{unread!r} numbers the first rows, but not all. {remedy}")
        return contents, frame, merged

    found = merge(variables, totals and variables is not None)
    if totals and variables is not None:
        known = set(map(folded, wanted))
        others = [
            (str(name), cells) for name, cells in found[1].items() if folded(name) not in known
        ]
        if holding := [name for name, cells in others if _needs_a_look(cells)]:
            with suppress(LimitError), warnings.catch_warnings():
                warnings.simplefilter("ignore", DataWarning)  # the first pass gave them
                return merge([*variables, *holding], False)
            warn(
                f"Some labels of {listing(map(repr, holding))} read like totals or percentages, "
                "but there are too many others to check that while streaming. All rows were "
                "counted. If some are no cells, pass stream=False; totals=False says that none is.",
                DataWarning,
            )
            return found[0], found[1].drop(columns=holding), found[2]
    return found

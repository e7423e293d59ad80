"""Read the formats whose columns have types: Parquet and Feather."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.errors import DataWarning, warn
from pyloglin.extras import require
from pyloglin.files.common.names import Used
from pyloglin.files.common.numerals import is_numeral
from pyloglin.files.common.source import Source, reading
from pyloglin.tables.frames import from_arrow


def read_arrow(source: Source, used: Used) -> pd.DataFrame:
    """Read a Parquet or Feather file."""
    arrow = require("pyarrow", "arrow")
    with reading(source.name, source.kind):
        stream = arrow.BufferReader(source.content)
        if source.kind == "Parquet file":
            table = require("pyarrow.parquet", "arrow").ParquetFile(stream).read()
        elif source.content.startswith(b"ARROW1"):
            table = arrow.ipc.open_file(stream).read_all()
        elif source.kind == "Feather file":
            table = require("pyarrow.feather", "arrow").read_table(stream)
        else:
            table = arrow.ipc.open_stream(stream).read_all()
        return convertible_columns(table, used)


def convertible_columns(table: Any, used: Used) -> pd.DataFrame:
    """The frame of an Arrow table, less the columns that pandas cannot hold."""
    failures = (ValueError, TypeError, OverflowError, NotImplementedError, KeyError)
    with suppress(*failures):
        return from_arrow(table)
    kept = []
    for place, name in enumerate(table.schema.names):
        try:
            from_arrow(table.select([place]).replace_schema_metadata())
        except failures as error:
            if used(name):
                warn(
                    f"Column {name!r} cannot be read ({error}), and was left out. To use it, "
                    "correct its values or store them as text.",
                    DataWarning,
                )
        else:
            kept.append(place)
    try:
        return from_arrow(table.select(kept))
    except failures:  # what pandas noted of its own types may be at fault
        return from_arrow(table.select(kept).replace_schema_metadata())


def without_missing(cells: "pd.Series[Any]", missing: Sequence[str]) -> "pd.Series[Any]":
    """Make the values that are written as in `missing` missing."""
    if not missing:
        return cells
    numbers = [float(text) for text in missing if is_numeral(text) and _is_plain(text)]
    if isinstance(cells.dtype, pd.CategoricalDtype):
        gone = [level for level in cells.cat.categories if level in (*missing, *numbers)]
        return cells.cat.remove_categories(gone)
    if cells.dtype.kind in "mMb":
        return cells
    if cells.dtype.kind == "O" and not pd.api.types.is_string_dtype(cells.dropna()):
        # A cell may hold a list, which cannot be looked up.
        written = (*missing, *numbers)
        return cells.mask(
            np.array([isinstance(x, str | int | float) and x in written for x in cells])
        )
    absent = cells.isin(numbers if cells.dtype.kind in "iuf" else [*missing, *numbers])
    return cells.mask(absent) if absent.any() else cells


def _is_plain(text: str) -> bool:
    return text.lstrip("-+").replace(".", "", 1).isdecimal()

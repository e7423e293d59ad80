"""Read the formats whose columns have types: Stata, SPSS, Parquet and Feather."""

import io
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

from pyloglin.errors import DataError, DataWarning, listing, warn
from pyloglin.extras import require
from pyloglin.files.numerals import is_numeral
from pyloglin.files.sheet import folded
from pyloglin.files.source import Source, reading
from pyloglin.tables.frames import from_arrow

LABELLED = ("Stata file", "SPSS file")


def read_arrow(source: Source) -> pd.DataFrame:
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
        return from_arrow(table)


def read_labelled(
    source: Source,
    encoding: str | None,
    missing: Sequence[str],
    gets_labels: Callable[[str], bool],
) -> pd.DataFrame:
    """Read a Stata or SPSS file. Columns with value labels become categoricals, in code order.

    Values that the file declares missing are missing, and so are codes and labels in `missing`.
    """
    stata = source.kind == "Stata file"
    library = require("pyreadstat", "stata" if stata else "spss")
    with reading(source.name, source.kind):
        read = library.read_dta if stata else library.read_sav
        frame, about = read(io.BytesIO(source.content), encoding=encoding)
    if source.content.startswith(b"<stata_dta>") and b"</stata_dta>" not in source.content[-64:]:
        raise DataError(f"{source.name} is cut short, and may lack its labels. Copy it again.")
    partly = []
    for name in frame.columns:
        labels = {_code(k): v.strip() for k, v in about.variable_value_labels.get(name, {}).items()}
        gone = [code for code, label in labels.items() if label in missing]
        cells = without_missing(frame[name], [*missing, ""])
        frame[name] = cells = cells.mask(cells.isin(gone)) if gone else cells
        used = [_code(code) for code in cells.dropna().unique()]
        if gets_labels(name) and any(labels.get(code) for code in used):
            frame[name] = _labelled(cells, used, labels)
            partly += [repr(name)] * any(code not in labels for code in used)
        elif cells.dtype.kind == "f" and (cells % 1 == 0).all() and cells.abs().max() < 2**53:
            frame[name] = cells.astype("int64")
    if partly:
        warn(
            f"Only some codes of {listing(partly)} have labels. The others became levels named by "
            "their codes. To keep numbers, name the column in codes=, or list labels that mean no "
            "answer in missing=.",
            DataWarning,
        )
    return pd.DataFrame(frame)


def without_missing(cells: "pd.Series[Any]", missing: Sequence[str]) -> "pd.Series[Any]":
    """Make the values that are written as in `missing` missing."""
    if not missing:
        return cells
    numbers = [float(text) for text in missing if is_numeral(text) and _is_plain(text)]
    if isinstance(cells.dtype, pd.CategoricalDtype):
        gone = [level for level in cells.cat.categories if level in (*missing, *numbers)]
        return cells.cat.remove_categories(gone)
    absent = cells.isin(numbers if cells.dtype.kind in "iuf" else [*missing, *numbers])
    return cells.mask(absent) if absent.any() else cells


def _is_plain(text: str) -> bool:
    return text.lstrip("-+").replace(".", "", 1).isdecimal()


def _code(value: Any) -> Any:
    """A code as it is written: these formats store whole numbers as floats."""
    return value if isinstance(value, str) or value % 1 else int(value)


def _labelled(cells: "pd.Series[Any]", used: list[Any], labels: Mapping[Any, str]) -> Any:
    """Name the codes in use. Files share sets of labels, so an unused label is no level."""
    used = sorted(used)
    texts = [labels.get(code) or str(code) for code in used]
    times = Counter(texts)
    if repeated := [repr(text) for text, n in times.items() if n > 1]:
        warn(
            f"Several codes of {cells.name!r} have the label {listing(repeated)}. They stay "
            "separate levels, with the code in brackets. Merge them if they mean the same.",
            DataWarning,
        )
    levels = [f"{t} [{code}]" if times[t] > 1 else t for code, t in zip(used, texts, strict=True)]
    return pd.Categorical.from_codes(pd.Index(used).get_indexer(pd.Index(cells)), pd.Index(levels))


def among(names: Sequence[str]) -> Callable[[str], bool]:
    """A test of whether a column is one of `names`, in any letter case."""
    keys = set(map(folded, names))
    return lambda name: folded(name) in keys

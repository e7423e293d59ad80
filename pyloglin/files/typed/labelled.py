"""Read Stata, SPSS and SAS files: their value labels, missing values and dates."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from pyloglin.errors import DataWarning, listing, warn
from pyloglin.files.common.names import Used, excused
from pyloglin.files.typed.arrow import without_missing
from pyloglin.files.typed.dates import as_dates, clock_of
from pyloglin.files.typed.readstat import READERS, Stored, decoded_texts
from pyloglin.tables.screening.total_labels import suggests_total


def labelled_frame(
    stored: Stored, kind: str, missing: Sequence[str], used: Used, keeps_codes: Used
) -> pd.DataFrame:
    """Columns with value labels become categoricals, in code order, and dates become dates.

    Values that the file declares missing are missing, and so are codes and labels in `missing`.
    """
    names = {}
    for name in stored.frame.columns:
        names[name] = name
        with excused(True):  # a name that is misread shows in the list of columns
            names[name] = _decoded_name(name, stored.encodings)
    columns, partly = {}, []
    for stored_name, name in names.items():
        columns[name] = cells = stored.frame[stored_name].rename(name)
        labels = {_code(k): v for k, v in stored.labels.get(stored_name, {}).items()}
        # Of the other columns, only those that may hold totals matter.
        may_hold_totals = cells.dtype.kind == "O" or any(map(suggests_total, labels.values()))
        if not (used(name) or may_hold_totals):
            continue
        with excused(not used(name)):
            cells, labels = _decoded(cells, labels, stored.encodings)
            labels = {code: label.strip() for code, label in labels.items()}
            gone = [code for code, label in labels.items() if label in missing]
            cells = without_missing(cells, [*missing, ""])
            cells = cells.mask(cells.isin(gone)) if gone else cells
            codes = [_code(code) for code in cells.dropna().unique()] if labels else []
            clock = clock_of(READERS[kind][0], stored.formats.get(stored_name))
            if not keeps_codes(name) and any(labels.get(code) for code in codes):
                cells = _labelled(cells, codes, labels)
                if used(name) and any(code not in labels for code in codes):
                    partly.append(repr(name))
            elif not keeps_codes(name) and clock is not None and cells.dtype.kind in "iuf":
                cells = as_dates(cells, clock)
            elif cells.dtype.kind == "f" and (cells % 1 == 0).all() and cells.abs().max() < 2**53:
                cells = cells.astype("int64")
            columns[name] = cells
    if partly:
        warn(
            f"Only some codes of {listing(partly)} have labels. The others became levels named by "
            "their codes. To keep numbers, name the column in codes=, or list labels that mean no "
            "answer in missing=.",
            DataWarning,
        )
    return pd.DataFrame(columns)


def _decoded_name(name: str, encodings: tuple[str, ...]) -> str:
    return decoded_texts([name], encodings, "A name").get(name, name) if encodings else name


def _decoded(
    cells: "pd.Series[Any]", labels: dict[Any, str], encodings: tuple[str, ...]
) -> tuple["pd.Series[Any]", dict[Any, str]]:
    """A column and its value labels, with their text decoded if it is still bytes."""
    if cells.dtype == object:  # the library's whole numbers, if some are missing
        cells = cells.infer_objects()
    if not encodings:
        return cells, labels
    values = list(cells.dropna().unique()) if cells.dtype.kind == "O" else []
    texts = [text for text in (*values, *labels, *labels.values()) if isinstance(text, str)]
    decoded = decoded_texts(texts, encodings, f"The text of column {cells.name!r}")
    if decoded and values:
        cells = cells.map({value: decoded.get(value, value) for value in values})
    return cells, {decoded.get(k, k): decoded.get(label, label) for k, label in labels.items()}


def _code(value: Any) -> Any:
    """A code as it is written: these formats store whole numbers as floats."""
    return value if isinstance(value, str) or not float(value).is_integer() else int(value)


def _labelled(
    cells: "pd.Series[Any]", codes: list[Any], labels: Mapping[Any, str]
) -> "pd.Series[Any]":
    """Name the codes in use. Files share sets of labels, so an unused label is no level."""
    codes = sorted(codes)
    texts = [labels.get(code) or str(code) for code in codes]
    times = Counter(texts)
    if repeated := [repr(text) for text, n in times.items() if n > 1]:
        warn(
            f"Several codes of {cells.name!r} have the label {listing(repeated)}. They stay "
            "separate levels, with the code in brackets. Merge them if they mean the same.",
            DataWarning,
        )
    levels = [f"{t} [{code}]" if times[t] > 1 else t for code, t in zip(codes, texts, strict=True)]
    places: Any = pd.Index(codes).get_indexer(pd.Index(cells))
    return pd.Series(pd.Categorical.from_codes(places, pd.Index(levels)), cells.index)

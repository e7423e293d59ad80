"""Read Stata, SPSS and SAS files: their value labels, missing values and dates."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from pyloglin.errors import DataWarning, listing, warn
from pyloglin.files.common.names import Used, ignoring_faults
from pyloglin.files.common.numerals import EXACT_INTEGERS
from pyloglin.files.typed.arrow import without_missing
from pyloglin.files.typed.dates import as_dates
from pyloglin.files.typed.readstat import Stored, decoded_texts
from pyloglin.tables.screening.total_labels import suggests_total


def labelled_frame(
    stored: Stored, missing: Sequence[str], used: Used, keeps_codes: Used
) -> pd.DataFrame:
    """Columns with value labels become categoricals, in code order, and dates become dates.

    Values that the file declares missing are missing, and so are codes and labels in `missing`.
    """
    columns = {}
    partly_labelled = []
    for stored_name, cells in stored.frame.items():
        name = str(stored_name)
        with ignoring_faults():  # a name that is misread shows in the list of columns
            name = decoded_texts([name], stored.encodings, "A name").get(name, name)
        columns[name] = cells = cells.rename(name)
        labels = {_code(code): text for code, text in stored.labels.get(stored_name, {}).items()}
        # Of the other columns, only those that may hold totals matter.
        may_hold_totals = cells.dtype.kind == "O" or any(map(suggests_total, labels.values()))
        if not (used(name) or may_hold_totals):
            continue
        with ignoring_faults(not used(name)):
            cells, labels = _decoded(cells, labels, stored.encodings)
            no_answer = [code for code, label in labels.items() if label in missing]
            cells = without_missing(cells, [*missing, ""])
            cells = cells.mask(cells.isin(no_answer)) if no_answer else cells
            codes = [_code(code) for code in cells.dropna().unique()] if labels else []
            if not keeps_codes(name) and any(labels.get(code) for code in codes):
                columns[name] = _labelled(cells, codes, labels)
                if used(name) and any(code not in labels for code in codes):
                    partly_labelled.append(repr(name))
            else:
                display = None if keeps_codes(name) else stored.formats.get(stored_name)
                columns[name] = _unlabelled(cells, stored.program, display)
    if partly_labelled:
        warn(
            f"Only some codes of {listing(partly_labelled)} have labels. The others became levels "
            "named by their codes. To keep numbers, name the column in codes=, or list labels that "
            "mean no answer in missing=.",
            DataWarning,
        )
    return pd.DataFrame(columns)


def _unlabelled(cells: "pd.Series[Any]", program: str, display: str | None) -> "pd.Series[Any]":
    """A column as dates if its `display` format says so, or as integers if all are whole."""
    dates = as_dates(cells, program, display) if display and cells.dtype.kind in "iuf" else None
    if dates is not None:
        return dates
    whole = cells.dtype.kind == "f" and (cells % 1 == 0).all()
    return cells.astype("int64") if whole and cells.abs().max() < EXACT_INTEGERS else cells


def _decoded(
    cells: "pd.Series[Any]", labels: dict[Any, str], encodings: tuple[str, ...]
) -> tuple["pd.Series[Any]", dict[Any, str]]:
    """A column and its value labels, with their text decoded if it is still bytes."""
    if cells.dtype == object:  # the library's whole numbers, if some are missing
        cells = cells.infer_objects()
    values = list(cells.dropna().unique()) if encodings and cells.dtype.kind == "O" else []
    texts = [text for text in (*values, *labels, *labels.values()) if isinstance(text, str)]
    decoded = decoded_texts(texts, encodings, f"The text of column {cells.name!r}")
    if decoded and values:
        cells = cells.map({value: decoded.get(value, value) for value in values})
    return cells, {decoded.get(k, k): decoded.get(text, text).strip() for k, text in labels.items()}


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

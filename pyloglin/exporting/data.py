"""A document as CSV or JSON, at full precision."""

import csv
import io
import json
import math
import re
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from pyloglin import __version__
from pyloglin.errors import DataWarning, listing, warn
from pyloglin.exporting.documents import Document

# Text that a spreadsheet would run as a formula, unless it is a signed number.
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@＝＋－＠].", re.DOTALL)
_NUMERAL = re.compile(r"[+-](\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
# Above this a float has too few digits to be written as a whole number.
_LARGEST_WHOLE = 1e15


def _plain(value: Any) -> Any:
    """A single value in Python's own types, with None for what is missing."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return None if math.isnan(value) else float(value)
    return None if value is None or value is pd.NA or value is pd.NaT else str(value)


def _with_distinct_columns(frame: pd.DataFrame) -> pd.DataFrame:
    names: list[str] = []
    for name in map(str, frame.columns):
        while name in names:
            name += "_"
        names.append(name)
    return frame.set_axis(names, axis=1)


def as_csv(document: Document) -> str:
    """One table. Several are stacked, with their names in a first column."""
    frames = {name: _with_distinct_columns(frame) for name, frame in document.frames.items()}
    if len(frames) == 1:
        (frame,) = frames.values()
    else:
        parts = [part.astype(object) for part in frames.values()]  # so that integers stay so
        frame = pd.concat(parts or [pd.DataFrame()], ignore_index=True)
        names = [name for name, part in frames.items() for _ in range(len(part))]
        frame.insert(0, "table", names, allow_duplicates=True)
    guarded: dict[str, None] = {}

    def field(value: Any) -> Any:
        value = _plain(value)
        if isinstance(value, str) and _FORMULA.match(value) and not _NUMERAL.fullmatch(value):
            guarded[value] = None
            return f"'{value}"
        whole = isinstance(value, float) and value.is_integer() and abs(value) < _LARGEST_WHOLE
        return int(value) if whole else value

    lines = []
    for row in [tuple(frame.columns), *frame.itertuples(index=False, name=None)]:
        # The writer quotes a carriage return only if its own line ending has one.
        csv.writer(line := io.StringIO()).writerow(map(field, row))
        lines.append(line.getvalue().removesuffix("\r\n"))
    if guarded:
        warn(
            "A spreadsheet would run these labels as formulas, so the CSV has an apostrophe "
            f"before each: {listing(map(repr, guarded))}. JSON keeps them as they are.",
            DataWarning,
        )
    return "\n".join(lines)


def _jsonable(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        value = _with_distinct_columns(value).to_dict("records")
    if isinstance(value, Mapping):
        return {str(key): _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    value = _plain(value)
    if isinstance(value, float) and math.isinf(value):
        return "Infinity" if value > 0 else "-Infinity"
    return value


def as_json(document: Document) -> str:
    page = document.page
    head = {"version": __version__, "title": page.heading, "notes": list(page.notes)}
    whole = head | {**document.details, "tables": document.frames}
    return json.dumps(_jsonable(whole), indent=1, allow_nan=False)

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

_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@＝＋－＠].", re.DOTALL)
_NUMERAL = re.compile(r"[+-](\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")


def _plain(value: Any) -> Any:
    """A single value in Python's own types, with None for what is missing."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return None if math.isnan(value) else float(value)
    return None if value is None or value is pd.NA or value is pd.NaT else str(value)


def _distinct(names: Any) -> list[str]:
    found: list[str] = []
    for name in map(str, names):
        while name in found:
            name += "_"
        found.append(name)
    return found


def as_csv(document: Document) -> str:
    """One table. Several are stacked, with their names in a first column."""
    frames = {k: f.set_axis(_distinct(f.columns), axis=1) for k, f in document.frames.items()}
    if len(frames) == 1:
        (frame,) = frames.values()
    else:
        whole = [f.astype(object) for f in frames.values()] or [pd.DataFrame()]
        frame = pd.concat(whole, ignore_index=True)
        parts = [name for name, f in frames.items() for _ in range(len(f))]
        frame.insert(0, "table", parts, allow_duplicates=True)
    guarded: dict[str, None] = {}

    def field(value: Any) -> Any:
        value = _plain(value)
        if isinstance(value, str) and _FORMULA.match(value) and not _NUMERAL.fullmatch(value):
            guarded[value] = None
            return f"'{value}"
        whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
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
        names, rows = _distinct(value.columns), value.itertuples(index=False, name=None)
        return [dict(zip(names, map(_jsonable, row), strict=True)) for row in rows]
    if isinstance(value, Mapping):
        return {str(key): _jsonable(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(each) for each in value]
    value = _plain(value)
    if isinstance(value, float) and math.isinf(value):
        return "Infinity" if value > 0 else "-Infinity"
    return value


def as_json(document: Document) -> str:
    page = document.page
    head = {"version": __version__, "title": page.heading, "notes": list(page.notes)}
    whole = head | {**document.details, "tables": document.frames}
    return json.dumps(_jsonable(whole), indent=1, allow_nan=False)

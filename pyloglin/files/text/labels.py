"""Catch labels in a file that are not what they seem: dates, stray text, two spellings of one."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import pandas as pd

from pyloglin.errors import DataError, DataWarning, listing, warn
from pyloglin.files.common.cell_kinds import StoredDate, is_mark
from pyloglin.files.common.names import Used, every_column, folded, ignoring_faults
from pyloglin.files.common.numerals import as_numbers, holds_numbers, is_footnoted, is_numeral
from pyloglin.files.common.options import Options

# How a spreadsheet writes to CSV the date that it made of a label such as 1-2 or 11-20.
_MONTH = "(Jan|Feb|M[aä]r|Mrz|Apr|Ma[iy]|Jun|Jul|Aug|Sep|O[ck]t|Nov|De[cz])"
_MANGLED = re.compile(rf"\d\d?(-|\. ){_MONTH}|{_MONTH}[- ]\d\d")
# What is left of a web page, of Markdown or of a terminal's colours.
_MARKUP = re.compile(r"</?[a-z]+>|&nbsp;|\*\*|\x1b\[[\d;]*m")
_MOST_STRAY_TEXTS = 3


def point_out_lookalikes(distinct: "pd.Series[Any]") -> None:
    """Warn of labels that differ only in case, spacing, markup, a final stop or coded accents.

    Here and below, `distinct` has each label of a column once, indexed by its first line.
    """
    spellings = defaultdict(list)
    for line, label in distinct.items():
        plain = unicodedata.normalize("NFKC", _MARKUP.sub("", str(label)))
        key = folded(plain).replace(" ", "")
        spellings[key.rstrip(".")].append(f"{label!r} (line {line})")
    alike = [" and ".join(group) for group in spellings.values() if len(group) > 1]
    if alike:
        warn(
            f"Labels of {distinct.name!r} look alike but are separate levels: "
            f"{listing(alike, 4)}. Correct the file or merge them; levels= confirms them.",
            DataWarning,
        )


def point_out_dates(distinct: "pd.Series[Any]", *, refuse: bool) -> None:
    """Warn of dates among labels, or `refuse` those that a workbook holds beside other labels."""
    dates = distinct[[isinstance(x, StoredDate) or bool(_MANGLED.fullmatch(x)) for x in distinct]]
    if dates.empty:
        return
    line, label = next(iter(dates.items()))
    message = (
        f"{distinct.name!r} has the date {label!r} on line {line}. Spreadsheets make dates of "
        "labels such as 1-2: if so, format the cells as text and type the labels again. If dates "
        "are meant, levels= confirms them."
    )
    if refuse and isinstance(label, StoredDate) and len(dates) < len(distinct):
        raise DataError(message)
    warn(message, DataWarning)


def typed_columns(
    frame: pd.DataFrame, left_alone: Sequence[str], options: Options, used: Used = every_column
) -> pd.DataFrame:
    """Turn columns of numbers into numbers, and point out what is doubtful in those `used`."""
    for name in frame.columns.drop(list(left_alone)):
        distinct = frame[name].dropna().drop_duplicates()
        if holds_numbers(distinct):
            with ignoring_faults(not used(name)):
                frame[name] = as_numbers(frame[name], options)
        elif not used(name) or all(isinstance(label, StoredDate) for label in distinct):
            continue
        elif not _points_out_stray_text(distinct):
            point_out_dates(distinct, refuse=False)
            if 2 * len(distinct) <= len(frame):  # names and free text are no levels
                point_out_lookalikes(distinct)
    return frame


def point_out_suppressed(distinct: "pd.Series[Any]") -> None:
    """Warn if a column that became a variable by default could be counts, some suppressed."""
    marks = distinct[~distinct.map(is_numeral).astype(bool)]
    if 0 < len(marks) < len(distinct) and all(map(is_mark, marks)):
        warn(
            f"Column {distinct.name!r} is numbers but for {marks.iloc[0]!r} on line "
            f"{marks.index[0]}, and was taken for a variable. If it holds counts, pass "
            f"count={distinct.name!r}. If not, list the variables in variables=[...].",
            DataWarning,
        )


def _points_out_stray_text(distinct: "pd.Series[Any]") -> bool:
    """Warn if a few texts keep a column from being numbers, which would make it a factor."""
    stray = distinct[~distinct.map(is_numeral).astype(bool)]
    numerals = len(distinct) - len(stray)
    footnoted = stray[stray.map(is_footnoted).astype(bool)]
    if len(footnoted) and 2 * (numerals + len(footnoted)) > len(distinct):
        warn(
            f"Column {distinct.name!r} has {footnoted.iloc[0]!r} on line {footnoted.index[0]}, a "
            "number with a footnote mark, and stays text. Remove the superscripts to read it as "
            "numbers; levels= confirms it.",
            DataWarning,
        )
        return True
    few = len(stray) <= _MOST_STRAY_TEXTS and numerals >= 2 * len(stray)
    if stray.empty or not (few or (numerals and all(map(is_mark, stray)))):
        return False
    warn(
        f"Column {distinct.name!r} is numbers but for {stray.iloc[0]!r} on line {stray.index[0]}, "
        f"and stays text. Pass missing={list(stray)} to read it as numbers; levels= confirms it.",
        DataWarning,
    )
    return True

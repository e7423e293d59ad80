"""Dates and times in Stata, SPSS and SAS files, which store them as numbers with a format."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.errors import DataWarning, warn

_DAY = 86_400  # seconds
_MILLISECOND = 0.001
_CALENDAR = np.array([datetime.datetime.min, datetime.datetime.max], "datetime64[us]")
_ORIGINS = {"stata": "1960-01-01", "spss": "1582-10-14", "sas": "1960-01-01"}
# A program's display formats in the order to try them, each with the kind of value that it shows
# and the seconds in one unit of the stored number. Stata's weeks, months, quarters and years are
# left as numbers, and so are SPSS's names of weekdays and months.
_FORMATS = [
    ("stata", r"%-?t[cC][Hh][HhMmSsAaPp:._]*", "time", _MILLISECOND),
    ("stata", r"%-?t[cC].*", "datetime", _MILLISECOND),
    ("stata", r"%-?t?d.*", "date", _DAY),
    ("spss", r"[DM]?TIME", "time", 1),
    ("spss", r"DATETIME|YMDHMS", "datetime", 1),
    ("spss", r"[AEJS]?DATE|QYR|MOYR|WKYR", "date", 1),
    ("sas", r"TIME|TIMEAMPM|TOD|HHMM|MMSS|([BE]|IS)8601TM", "time", 1),
    ("sas", r"DATETIME|DATEAMPM|MDYAMPM|DTDATE|([BE]|IS)8601D[NTXZ]", "datetime", 1),
    ("sas", r"DATE|(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|W(EEK|ORD)DAT[EX]|MONYY", "date", _DAY),
    ("sas", r"([BE]|IS)8601DA", "date", _DAY),
]


def as_dates(numbers: "pd.Series[Any]", program: str, display: str) -> "pd.Series[Any] | None":
    """Convert a column, or give None if its `display` format is no date's or time's.

    If a value lies outside the calendar, all stay numbers, with a warning.
    """
    for owner, pattern, kind, seconds in _FORMATS:
        if owner == program and re.fullmatch(rf"({pattern})[\d.]*", display):  # then its width
            return _converted(numbers, np.datetime64(_ORIGINS[program], "us"), kind, seconds)
    return None


def _converted(
    numbers: "pd.Series[Any]", origin: Any, kind: str, seconds: float
) -> "pd.Series[Any]":
    stored = numbers.dropna().unique().astype(float)
    lowest, highest = (_CALENDAR - origin) / np.timedelta64(1, "s") / seconds
    outside = stored[(stored < lowest) | (stored >= highest)]
    if outside.size:
        warn(
            f"Column {numbers.name!r} is formatted as a {kind}, but {outside[0]:.15g} lies "
            "outside the years 1 to 9999, so the column was left as numbers. Pass "
            f"missing=['{outside[0]:.0f}'] if that means no {kind}, or name the column in "
            "codes= to keep the numbers.",
            DataWarning,
        )
        return numbers
    # These programs keep no more than milliseconds exactly.
    elapsed = np.rint(stored * seconds * 1000).astype("timedelta64[ms]")
    moments = origin + elapsed
    values: Any = moments
    if kind == "date":
        values = moments.astype("datetime64[D]").astype(object)
    elif kind == "time":
        if ((stored >= 0) & (stored * seconds < _DAY)).all():
            values = [moment.time() for moment in moments.astype(object)]
        elif seconds == 1:  # a duration; Stata's is a whole moment, shown in part
            values = elapsed
    return numbers.astype(float).map(pd.Series(values, stored))

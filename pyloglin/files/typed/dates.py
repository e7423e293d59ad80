"""Dates and times in Stata, SPSS and SAS files, which store them as numbers with a format."""

import datetime
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyloglin.errors import DataWarning, warn

_DAY = 86_400  # seconds
_STATA_AND_SAS_ORIGIN = np.datetime64("1960-01-01", "us")
_SPSS_ORIGIN = np.datetime64("1582-10-14", "us")
_EARLIEST = np.datetime64(datetime.datetime.min)
_LATEST = np.datetime64(datetime.datetime.max)


class Clock(NamedTuple):
    """How numbers stand for a `kind` of value: "date", "datetime" or "time"."""

    kind: str
    origin: np.datetime64
    seconds: float  # in one unit of the stored number


# For each program, its display formats in the order to try them. Stata's weeks, months, quarters
# and years are left as numbers, and so are SPSS's names of weekdays and months.
_CLOCKS = {
    "stata": {
        r"%-?t[cC][Hh][HhMmSsAaPp:._]*": Clock("time", _STATA_AND_SAS_ORIGIN, 0.001),
        r"%-?t[cC].*": Clock("datetime", _STATA_AND_SAS_ORIGIN, 0.001),
        r"%-?t?d.*": Clock("date", _STATA_AND_SAS_ORIGIN, _DAY),
    },
    "spss": {
        r"[DM]?TIME[\d.]*": Clock("time", _SPSS_ORIGIN, 1),
        r"(DATETIME|YMDHMS)[\d.]*": Clock("datetime", _SPSS_ORIGIN, 1),
        r"([AEJS]?DATE|QYR|MOYR|WKYR)[\d.]*": Clock("date", _SPSS_ORIGIN, 1),
    },
    "sas": {
        r"(TIME|TIMEAMPM|TOD|HHMM|MMSS|([BE]|IS)8601TM)[\d.]*": Clock(
            "time", _STATA_AND_SAS_ORIGIN, 1
        ),
        r"(DATETIME|DATEAMPM|MDYAMPM|DTDATE|([BE]|IS)8601D[NTXZ])[\d.]*": Clock(
            "datetime", _STATA_AND_SAS_ORIGIN, 1
        ),
        r"(DATE|(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|W(EEK|ORD)DAT[EX]|MONYY|([BE]|IS)8601DA)[\d.]*": (
            Clock("date", _STATA_AND_SAS_ORIGIN, _DAY)
        ),
    },
}


def clock_of(program: str, display_format: str | None) -> Clock | None:
    """The meaning of a column's numbers, if its format is that of a date or a time."""
    for pattern, clock in _CLOCKS[program].items():
        if re.fullmatch(pattern, display_format or ""):
            return clock
    return None


def as_dates(numbers: "pd.Series[Any]", clock: Clock) -> "pd.Series[Any]":
    """Convert a column. If a value lies outside the calendar, all stay numbers, with a warning."""
    stored = numbers.dropna().unique().astype(float)
    limits = np.array([_EARLIEST, _LATEST]) - clock.origin
    lowest, highest = limits / np.timedelta64(1, "s") / clock.seconds
    outside = stored[(stored < lowest) | (stored >= highest)]
    if outside.size:
        warn(
            f"Column {numbers.name!r} is formatted as a {clock.kind}, but {outside[0]:.15g} lies "
            "outside the years 1 to 9999, so the column was left as numbers. Pass "
            f"missing=['{outside[0]:.0f}'] if that means no {clock.kind}, or name the column in "
            "codes= to keep the numbers.",
            DataWarning,
        )
        return numbers
    # These programs keep no more than milliseconds exactly.
    elapsed = np.rint(stored * clock.seconds * 1000).astype("timedelta64[ms]")
    moments = clock.origin + elapsed
    values: Any = moments
    if clock.kind == "date":
        values = moments.astype("datetime64[D]").astype(object)
    elif clock.kind == "time":
        if ((stored >= 0) & (stored * clock.seconds < _DAY)).all():
            values = [moment.time() for moment in moments.astype(object)]
        elif clock.seconds == 1:  # a duration; Stata's is a whole moment, shown in part
            values = elapsed
    return numbers.astype(float).map(pd.Series(values, stored))

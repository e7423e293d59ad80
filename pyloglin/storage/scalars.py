"""How labels and other single values are taken apart into fields, and put together again."""

import datetime as dt
import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

Fields = dict[str, Any]


class Codec(NamedTuple):
    """`split` gives the fields of an instance of `classes`, and `join` takes them as keywords."""

    classes: Any
    split: Callable[[Any], Fields]
    join: Callable[..., Any]


class Unsupported(Exception):
    """Raised by a `split` for a value of its class that the format cannot hold."""


def attributes(value: Any, names: Iterable[str]) -> Fields:
    return {name: getattr(value, name) for name in names}


# pandas 2.2 renamed these lengths of periods.
_PERIOD_NAMES = {"A": "Y", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}


def period_length(periods: Any) -> str:
    """The frequency of one period or of several, as pandas 3 writes it."""
    return re.sub(
        "[A-Z]+", lambda unit: _PERIOD_NAMES.get(unit[0], unit[0]), periods.freqstr, count=1
    )


def period_dtype(freq: str) -> Any:
    try:
        return pd.PeriodDtype(freq)
    except ValueError:  # pandas 2.1 reads all the new names but that of years
        return pd.PeriodDtype(freq.replace("Y-", "A-"))


def in_zone(utc: Any, zone: dt.tzinfo | None) -> Any:
    """One time or several, moved from UTC to a zone. pandas picks its own library for a name."""
    return utc if zone is None else utc.tz_localize("UTC").tz_convert(getattr(zone, "key", zone))


def _as_text(kind: Any, write: Callable[[Any], str], read: Callable[[str], Any]) -> Codec:
    return Codec(kind, lambda value: {"text": write(value)}, lambda text: read(text))


def _as_attributes(kind: Any, *names: str, join: Callable[..., Any] | None = None) -> Codec:
    return Codec(kind, lambda value: attributes(value, names), join or kind)


def _split_numpy(scalar: Any) -> Fields:
    value = scalar.astype(np.int64).item() if scalar.dtype.kind in "mM" else scalar.item()
    if isinstance(value, np.generic):  # a long double, whose digits depend on the machine
        raise Unsupported
    return {"dtype": scalar.dtype.str, "value": value}


def _split_zone(zone: dt.tzinfo) -> Fields:
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)  # of zoneinfo, or of pytz
    offset = zone.utcoffset(None)
    if not name and offset is None:
        raise Unsupported
    return {"name": name, "offset": None if name else offset}


def _join_zone(name: str | None, offset: dt.timedelta) -> dt.tzinfo:
    return ZoneInfo(name) if name else dt.timezone(offset)


def _split_datetime(moment: dt.datetime) -> Fields:
    utc = moment if moment.tzinfo is None else moment.astimezone(dt.timezone.utc)
    return {"text": utc.replace(tzinfo=None).isoformat(), "zone": moment.tzinfo}


def _join_datetime(text: str, zone: dt.tzinfo | None) -> dt.datetime:
    moment = dt.datetime.fromisoformat(text)
    return moment if zone is None else moment.replace(tzinfo=dt.timezone.utc).astimezone(zone)


# By their names in the format. A subclass comes before its base.
SCALARS = {
    "numpy": Codec(np.generic, _split_numpy, lambda dtype, value: np.array(value, dtype)[()]),
    "float": _as_text(float, float.__repr__, float),  # JSON has no NaN and no infinity
    "decimal": _as_text(Decimal, str, Decimal),
    "fraction": _as_attributes(Fraction, "numerator", "denominator"),
    "bytes": _as_text(bytes, bytes.hex, bytes.fromhex),
    "NA": _as_attributes(type(pd.NA), join=lambda: pd.NA),
    "NaT": _as_attributes(type(pd.NaT), join=lambda: pd.NaT),
    "timestamp": Codec(
        pd.Timestamp,
        lambda moment: {"time": moment.asm8, "zone": moment.tz},
        lambda time, zone: in_zone(pd.Timestamp(time), zone),
    ),
    "datetime": Codec(dt.datetime, _split_datetime, _join_datetime),
    "date": _as_text(dt.date, dt.date.isoformat, dt.date.fromisoformat),
    "time": _as_attributes(dt.time, "hour", "minute", "second", "microsecond", "tzinfo"),
    "zone": Codec(dt.tzinfo, _split_zone, _join_zone),
    "duration": Codec(pd.Timedelta, lambda length: {"value": length.asm8}, pd.Timedelta),
    "timedelta": _as_attributes(dt.timedelta, "days", "seconds", "microseconds"),
    "period": Codec(
        pd.Period,
        lambda period: {"ordinal": period.ordinal, "freq": period_length(period)},
        lambda ordinal, freq: pd.Period(ordinal=ordinal, freq=period_dtype(freq).freq),
    ),
    "interval": _as_attributes(pd.Interval, "left", "right", "closed"),
    "range": _as_attributes(
        range, "start", "stop", "step", join=lambda start, stop, step: range(start, stop, step)
    ),
    "pattern": _as_attributes(re.Pattern, "pattern", "flags", join=re.compile),
}

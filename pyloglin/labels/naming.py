"""The one rule for naming a level."""

import datetime
import re
from collections.abc import Hashable, Iterable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.arrays import Ints

_NUMERAL = re.compile(r"[-+]?(inf|(\d+\.?\d*|\.\d+)(e[-+]?\d{1,3})?)", re.I)
_INTERVAL = re.compile(r"([\[(])([^,]+),([^,]+)([\])])")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ][\d:.]+)?")
# Text such as "01" or "1.10" may be a code, and then differs from "1" or "1.1".
_CODE = re.compile(r"0\d+|\d+\.\d*[1-9]\d*")


def find_levels(levels: Sequence[Any], labels: Iterable[Any]) -> Ints:
    """Return where each label stands among `levels`, or -1. This is the rule for naming a level.

    A label is the level, its text, or another way to write the same number, interval, date or
    truth value, such as "1930" for 1930.0. A tuple names a combination, part by part.
    """
    by_text = {str(level): place for place, level in enumerate(levels)}
    by_value = {level: place for place, level in enumerate(levels)}
    by_meaning: dict[Hashable, int] = {}
    places = []
    for label in labels:
        place = by_text.get(str(label))
        if place is None and pd.api.types.is_hashable(label):
            place = by_value.get(label)
        if place is None:
            by_meaning = by_meaning or _by_meaning(levels)
            place = by_meaning.get(_meaning(label), -1)
        places.append(place)
    return np.array(places, dtype=np.intp)


def _by_meaning(levels: Sequence[Any]) -> dict[Hashable, int]:
    """Each level's position. A meaning that two levels share, as "1" and "01" do, has -1."""
    places: dict[Hashable, int] = {}
    for place, meaning in enumerate(map(_meaning, levels)):
        places[meaning] = -1 if meaning in places else place
    return places


def _meaning(label: Any) -> Hashable:
    """What is the same in all ways of writing a label."""
    if isinstance(label, tuple | list):
        return tuple(map(_meaning, label))
    text = str(as_scalar(label))
    if _NUMERAL.fullmatch(text):
        return Decimal(text)
    if interval := _INTERVAL.fullmatch(text):
        return tuple(_meaning(part.strip()) for part in interval.groups())
    if _ISO_DATE.fullmatch(text):
        try:
            return datetime.datetime.fromisoformat(text)
        except ValueError:
            return text
    return text.lower() if text.lower() in ("true", "false") else text


def spelt_as_levels(labels: Sequence[str], levels: Sequence[str]) -> tuple[str, ...]:
    """The `labels`, with each that names one of a factor's `levels` replaced by that level.

    A label in a formula may well name no level, so codes must match exactly, as in R.
    """
    spelt = list(labels)
    for at, place in enumerate(find_levels(levels, labels).tolist()):
        if place >= 0 and not any(map(_CODE.fullmatch, (labels[at], levels[place]))):
            spelt[at] = levels[place]
    return tuple(spelt)


def as_scalar(level: Any) -> Any:
    """The level as a scalar of Python or pandas, and not of numpy."""
    if isinstance(level, np.datetime64):
        return pd.Timestamp(level)
    return level.item() if isinstance(level, np.generic) else level

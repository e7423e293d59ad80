"""The levels of a variable: their order, their codes, and finding one by its label."""

import datetime
import re
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.arrays import Ints
from pyloglin.errors import DataError, listing

_NUMERAL = re.compile(r"[-+]?(inf|(\d+\.?\d*|\.\d+)(e[-+]?\d{1,3})?)", re.I)
_INTERVAL = re.compile(r"([\[(])([^,]+),([^,]+)([\])])")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ][\d:.]+)?")


def encode(series: "pd.Series[Any]") -> tuple[Ints, list[Any]]:
    """Return a code for each row (-1 where missing) and the levels that the codes index.

    Categoricals keep their declared order, unused levels included. Numbers, booleans and dates
    ascend. Text, and any mixture, is in order of first appearance: see `put_in_order`.
    """
    if isinstance(series.dtype, pd.CategoricalDtype):
        codes, found = series.cat.codes.to_numpy(np.intp), series.cat.categories
    else:
        try:
            codes, found = pd.factorize(series)
        except TypeError:
            raise DataError(
                f"Column {series.name!r} holds lists or the like. Use one label a row."
            ) from None
        if has_own_order(found):
            order = found.argsort()
            codes, found = np.append(np.argsort(order), -1)[codes], found[order]
    return codes, checked_levels(str(series.name), found) if len(found) else []


def has_own_order(values: "pd.Index[Any]") -> bool:
    """Whether the values are numbers, dates or the like, and neither text nor a mixture."""
    kind = values.inferred_type
    return kind == "mixed-integer-float" or not kind.startswith(("string", "bytes", "mixed"))


def checked_levels(name: str, levels: Iterable[Any]) -> list[Any]:
    """Return the levels as Python scalars, refusing none, missing ones and repeats."""
    if isinstance(levels, str | bytes | set | frozenset) or not isinstance(levels, Iterable):
        raise DataError(f"The levels of {name!r} must be a list, in order, not {levels!r}.")
    plain = [_plain(level) for level in levels]
    if not plain:
        raise DataError(f"Variable {name!r} has no levels, so the table would be empty.")
    if any(not isinstance(level, str | int) and pd.isna(level) is True for level in plain):
        raise DataError(f"A level of {name!r} is missing. Give it a label, such as 'unknown'.")
    try:
        by_value = Counter(plain)
    except TypeError:
        raise DataError(f"Each level of {name!r} must be one label, not a list.") from None
    by_text = Counter(map(str, plain))
    repeats = [level for level in plain if by_value[level] > 1 or by_text[str(level)] > 1]
    if repeats:
        raise DataError(
            f"Levels of {name!r} repeat, or read alike as text: {listing(map(repr, repeats))}. "
            "Give each level one label of its own."
        )
    return plain


def find_levels(levels: Sequence[Any], labels: Iterable[Any]) -> Ints:
    """Return where each label stands among `levels`, or -1. This is the rule for naming a level.

    A label is the level, its text, or another way to write the same number, interval, date or
    truth value, such as "1930" for 1930.0. A tuple names a combination, part by part.
    """
    by_text = {str(level): place for place, level in enumerate(levels)}
    by_value = {level: place for place, level in enumerate(levels)}
    by_meaning: dict[Hashable, int] = {}
    found = []
    for label in labels:
        place = by_text.get(str(label))
        if place is None and pd.api.types.is_hashable(label):
            place = by_value.get(label)
        if place is None:
            by_meaning = by_meaning or _by_meaning(levels)
            place = by_meaning.get(_meaning(label), -1)
        found.append(place)
    return np.array(found, dtype=np.intp)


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
    text = str(_plain(label))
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


def positions(name: str, levels: Sequence[Any], labels: Iterable[Any]) -> Ints:
    """Return where each label stands among `levels`, refusing any that names none."""
    labels = list(labels)
    found = find_levels(levels, labels)
    if (found < 0).any():
        raise _no_level(name, levels, labels[int(found.argmin())])
    return found


def _no_level(name: str, levels: Sequence[Any], label: Any) -> DataError:
    return DataError(
        f"Variable {name!r} has no level {_plain(label)!r}. "
        f"Its levels are {listing(map(repr, levels), 20)}."
    )


def recode(name: str, series: "pd.Series[Any]", levels: Sequence[Any]) -> Ints:
    """Return each row's code among given `levels` (-1 where missing), refusing other labels."""
    codes, found = pd.factorize(series)
    places = positions(name, levels, found)
    # Codes such as "1.1" and "1.10" are one number, but must not be pooled unasked.
    for shared in np.flatnonzero(np.bincount(places) > 1).tolist():
        for label in found[places == shared]:
            if label != levels[shared] and str(label) != str(levels[shared]):
                raise _no_level(name, levels, label)
    return np.append(places, -1)[codes]


def as_list(labels: Any) -> list[Any]:
    """Let one name or label stand for a list of one."""
    if isinstance(labels, str | bytes | Mapping) or not isinstance(labels, Iterable):
        return [labels]
    return list(labels)


def _plain(level: Any) -> Any:
    if isinstance(level, np.datetime64):
        return pd.Timestamp(level)
    return level.item() if isinstance(level, np.generic) else level

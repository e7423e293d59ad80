"""Read a gnm's constraints and starting values."""

import re
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.advice import advice
from pyloglin.errors import ModelError, listing


def read_constraints(constrain: Any, names: Sequence[str]) -> dict[int, float]:
    """The value of each constrained parameter, by position. It is 0 unless given."""
    if constrain is None:
        return {}
    if isinstance(constrain, Mapping | pd.Series):
        return _by_key("constrain", constrain.items(), names, gaps=False)
    several = isinstance(constrain, Iterable) and not isinstance(constrain, str)
    keys = constrain if several else [constrain]
    return _by_key("constrain", ((key, 0.0) for key in keys), names, gaps=False)


def read_start(start: Any, names: Sequence[str]) -> dict[int, float]:
    """The starting values that are given, by position."""
    if start is None:
        return {}
    if isinstance(start, Mapping | pd.Series):
        return _by_key("start", start.items(), names, gaps=True)
    values = np.atleast_1d(np.asarray(start, dtype=object))
    if values.shape != (len(names),):
        raise ModelError(
            f"start has {values.size:,} values, but the model has {len(names):,} parameters: "
            f"{listing(names)}. Give one for each, with NaN where unknown, or a mapping by name."
        )
    return _by_key("start", enumerate(values), names, gaps=True)


def _by_key(
    option: str, pairs: Iterable[tuple[Any, Any]], names: Sequence[str], *, gaps: bool
) -> dict[int, float]:
    places = {name: place for place, name in enumerate(names)}
    values: dict[int, float] = {}
    for key, value in pairs:
        positions = _positions(option, key, places)
        if gaps and pd.isna(value) is True:
            continue
        if not (isinstance(value, Real) and np.isfinite(float(value))):
            raise ModelError(f"{option} gives {value!r} for {key!r}. Give a finite number.")
        for position in positions:
            if values.setdefault(position, float(value)) != value:
                raise ModelError(f"{option} gives two values for {names[position]!r}. Keep one.")
    return values


def _positions(option: str, key: object, places: Mapping[str, int]) -> list[int]:
    if isinstance(key, re.Pattern):
        if found := [place for name, place in places.items() if key.search(name)]:
            return found
        raise ModelError(f"{option}: no name matches {key.pattern!r}. They are {listing(places)}.")
    if isinstance(key, str):
        if key in places:
            return [places[key]]
        close = get_close_matches(key, places, 1)
        hint = f"Did you mean {close[0]!r}?" if close else f"The names are {listing(places)}."
        raise ModelError(
            f"{option} names {key!r}, which is no parameter. {hint}"
            + advice(" For a pattern use re.compile.", "")
        )
    if isinstance(key, Integral) and not isinstance(key, bool) and 0 <= int(key) < len(places):
        return [int(key)]
    raise ModelError(
        f"{option} cannot use {key!r}. Give names, patterns from re.compile, or positions from 0 "
        f"to {len(places) - 1}."
    )

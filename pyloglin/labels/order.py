"""Tell an order of levels that someone chose from an accident, and say when a result needs one."""

import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from pyloglin.errors import listing
from pyloglin.labels.numbers import order_by_numbers

# The key, in a frame's attrs, of the categoricals whose order nobody stated.
_UNSTATED = "unstated_order"
_MOST_LEVELS_SHOWN = 12


def is_alphabetical(labels: Sequence[str]) -> bool:
    """Whether the labels are sorted as text, by code point or as in a dictionary."""
    keys = (str, str.casefold, _dictionary_key)
    return any(list(labels) == sorted(labels, key=key) for key in keys)


def _dictionary_key(label: str) -> list[tuple[bool, str]]:
    """Signs come before digits and letters, and neither accents nor case count."""
    characters = unicodedata.normalize("NFKD", label.casefold())
    return [(char.isalnum(), char) for char in characters if not unicodedata.combining(char)]


def is_sorted_as_text(levels: Sequence[Any]) -> bool:
    """Whether the alphabet has overruled the labels' numbers, as in "10-19" before "5-9"."""
    if not all(isinstance(level, str) for level in levels):
        return False
    order = order_by_numbers(levels)
    return order is not None and order != sorted(order) and is_alphabetical(levels)


def mark_unstated(frame: pd.DataFrame, levels: Mapping[str, Sequence[Any]]) -> None:
    """Record in `frame` that nobody stated the order of these categoricals' `levels`."""
    if levels:
        frame.attrs[_UNSTATED] = {name: list(map(str, labels)) for name, labels in levels.items()}


def is_marked(categorical: "pd.Series[Any]") -> bool:
    """Whether a categorical column still has the order that `mark_unstated` recorded."""
    marked = categorical.attrs.get(_UNSTATED)
    if not marked or categorical.cat.ordered:
        return False
    texts = list(map(str, categorical.cat.categories))
    recorded = marked.get(str(categorical.name))
    if recorded is None:  # it may have been renamed
        return texts in marked.values()
    kept = set(texts)
    return texts == [text for text in recorded if text in kept]


def states_order(categorical: "pd.Series[Any]") -> bool:
    """Whether the order of a categorical column's categories can be taken as meant."""
    if categorical.cat.ordered:
        return True
    return not (is_marked(categorical) or is_sorted_as_text(categorical.cat.categories.tolist()))


def unstated_order(subject: str, levels: Mapping[str, Sequence[Any]], instead: str = "") -> str:
    """The warning that `subject` depends on the order of some variables' `levels`.

    `instead` is a second remedy, such as "give the scores by label".
    """
    names = " and ".join(map(repr, levels))
    orders = [listing(map(repr, labels), _MOST_LEVELS_SHOWN) for labels in levels.values()]
    return (
        f"The order of the levels of {names} was never stated, but it matters for {subject}. "
        f"The order used is {'; and '.join(dict.fromkeys(orders))}. "
        "State the right order with levels= when the data are read or tabulated"
        + (f", or {instead}." if instead else ".")
    )

"""The levels of a variable: their order, their codes, and finding one by its label."""

from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pyloglin.arrays import Ints
from pyloglin.errors import DataError, listing
from pyloglin.labels.naming import as_scalar, find_levels

#: A column as each row's code, with -1 where it is missing, and the levels that the codes index.
Coded: TypeAlias = tuple[Ints, list[Any]]


def encode(series: "pd.Series[Any]") -> Coded:
    """Return a code for each row (-1 where missing) and the levels that the codes index.

    Categoricals keep their declared order, unused levels included. Numbers, booleans and dates
    ascend. Text, and any mixture, is in order of first appearance: see `put_in_order`.
    """
    if isinstance(series.dtype, pd.CategoricalDtype):
        codes = series.cat.codes.to_numpy(np.intp)
        labels = series.cat.categories
    else:
        try:
            codes, labels = pd.factorize(series)
        except TypeError:
            message = f"Column {series.name!r} holds lists or the like. Use one label a row."
            raise DataError(message) from None
        if has_own_order(labels):
            order = labels.argsort()
            codes, labels = np.append(np.argsort(order), -1)[codes], labels[order]
    return codes, checked_levels(str(series.name), labels) if len(labels) else []


def has_own_order(values: "pd.Index[Any]") -> bool:
    """Whether the values are numbers, dates or the like, and neither text nor a mixture."""
    kind = values.inferred_type
    return kind == "mixed-integer-float" or not kind.startswith(("string", "bytes", "mixed"))


def checked_levels(name: str, levels: Iterable[Any]) -> list[Any]:
    """Return the levels as Python scalars, refusing none, missing ones and repeats."""
    if isinstance(levels, str | bytes | set | frozenset) or not isinstance(levels, Iterable):
        raise DataError(f"The levels of {name!r} must be a list, in order, not {levels!r}.")
    plain = [as_scalar(level) for level in levels]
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


def positions(name: str, levels: Sequence[Any], labels: Iterable[Any]) -> Ints:
    """Return where each label stands among `levels`, refusing any that names none."""
    labels = list(labels)
    places = find_levels(levels, labels)
    if (places < 0).any():
        raise _no_level(name, levels, labels[int(places.argmin())])
    return places


def _no_level(name: str, levels: Sequence[Any], label: Any) -> DataError:
    return DataError(
        f"Variable {name!r} has no level {as_scalar(label)!r}. "
        f"Its levels are {listing(map(repr, levels), 20)}."
    )


def recode(name: str, series: "pd.Series[Any]", levels: Sequence[Any]) -> Ints:
    """Return each row's code among given `levels` (-1 where missing), refusing other labels."""
    codes, labels = pd.factorize(series)
    places = positions(name, levels, labels)
    # Codes such as "1.1" and "1.10" are one number, but must not be pooled unasked.
    for shared in np.flatnonzero(np.bincount(places) > 1).tolist():
        for label in labels[places == shared]:
            if label != levels[shared] and str(label) != str(levels[shared]):
                raise _no_level(name, levels, label)
    return np.append(places, -1)[codes]


def labels_by_cell(axes: Sequence["pd.Index[Any]"]) -> list["pd.Index[Any]"]:
    """For each level of each of these axes, its label in every cell, the last axis fastest."""
    places = np.indices([len(axis) for axis in axes]).reshape(len(axes), -1)
    return [
        axis.get_level_values(level)[place]
        for axis, place in zip(axes, places, strict=True)
        for level in range(axis.nlevels)
    ]


def unused_name(name: str, taken: Container[str]) -> str:
    """`name`, with as many underscores after it as make it differ from those `taken`."""
    while name in taken:
        name += "_"
    return name


def as_list(labels: Any) -> list[Any]:
    """Let one name or label stand for a list of one."""
    if isinstance(labels, str | bytes | Mapping) or not isinstance(labels, Iterable):
        return [labels]
    return list(labels)

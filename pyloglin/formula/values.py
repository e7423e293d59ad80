"""What a variable evaluates to: a vector of floats, a `Matrix` or a `Factor`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pyloglin.arrays import Floats, Ints, Mask
from pyloglin.errors import DataError, listing
from pyloglin.formula.tree import spell_number
from pyloglin.labels.naming import spelt_as_levels
from pyloglin.labels.numbers import order_by_numbers
from pyloglin.labels.order import is_sorted_as_text

#: A mask of rows, their positions, or None for all.
Rows: TypeAlias = Mask | Ints | None


@dataclass(frozen=True, eq=False)
class Factor:
    """Codes (n,) into `levels`, with -1 for a missing value.

    `kind` is what R would hold: a logical counts as 0 or 1, and text has no order of its own.
    `contrast` is the coding that C() asked for. `order` says where the order of the levels comes
    from: the user, the sorting of text, or the order in which records happened to appear.
    `first_stated` is true if relevel() chose the first level.
    """

    codes: Ints
    levels: tuple[str, ...]
    ordered: bool = False
    kind: Literal["factor", "text", "logical"] = "factor"
    contrast: str | None = None
    order: Literal["stated", "alphabet", "appearance"] = "stated"
    first_stated: bool = False

    @property
    def order_in_doubt(self) -> bool:
        """Whether the levels may not be in the order that they would have as a scale."""
        if self.order == "stated":
            return not self.ordered and is_sorted_as_text(self.levels)
        return len(self.levels) > 1 and order_by_numbers(self.levels) != [*range(len(self.levels))]

    def pick(self, by_level: Sequence[Any] | NDArray[Any], missing: float) -> NDArray[Any]:
        """For each row, the entry of `by_level` for its level."""
        table = np.append(np.asarray(by_level, dtype=type(missing)), missing)
        return table[self.codes]

    def recode(self, levels: Sequence[str]) -> "Factor":
        """The same values under other levels. A value that is not among them becomes missing."""
        if levels == self.levels:
            return self
        places = {level: place for place, level in enumerate(levels)}
        codes = [
            places[level] if level in places else places.get(_respell(level), -1)
            for level in self.levels
        ]
        return replace(self, codes=self.pick(codes, -1), levels=tuple(levels))

    def spelt_as(self, levels: Sequence[str]) -> "Factor":
        """Like `recode`, where a value may be another way to write one of `levels`."""
        return replace(self, levels=spelt_as_levels(self.levels, levels)).recode(levels)

    def conform(self, levels: Sequence[str], label: str) -> "Factor":
        """Like `spelt_as`, for new data: a value that is not among `levels` is an error."""
        recoded = self if levels == self.levels else self.spelt_as(levels)
        unseen = self.codes[(recoded.codes < 0) & (self.codes >= 0)]
        if unseen.size:
            raise DataError(
                f"{label} has levels that the model has not seen: "
                f"{listing(repr(self.levels[code]) for code in np.unique(unseen))}. "
                f"Leave those rows out, or use its levels: {listing(map(repr, levels))}."
            )
        return recoded

    def drop_unused(self) -> "Factor":
        """The factor without the levels that no row has."""
        used = np.bincount(self.codes + 1, minlength=len(self.levels) + 1)[1:] > 0
        if used.all():
            return self
        levels = tuple(self.levels[code] for code in np.flatnonzero(used))
        return replace(self, codes=self.pick(np.cumsum(used) - 1, -1), levels=levels)


@dataclass(frozen=True, eq=False)
class Matrix:
    """Numbers (n, k), with a name for each column."""

    values: Floats
    names: tuple[str, ...]


Value: TypeAlias = Floats | Matrix | Factor


def _respell(level: str) -> str:
    """The other spelling of a round number: R writes 100000 as an integer, 1e+05 as a float."""
    if level.isdecimal() and level.endswith("00000") and not level.startswith("0"):
        return spell_number(float(level))
    mantissa, _, exponent = level.partition("e+")
    if exponent.isdecimal() and len(exponent) == 2 and mantissa.replace(".", "", 1).isdecimal():
        return f"{float(level):.0f}"
    return level


def spell_level(value: object) -> str:
    """The name that R gives to the level for `value`."""
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    return spell_number(float(value)) if isinstance(value, float | np.floating) else str(value)


def logical(truth: Mask, missing: Mask) -> Factor:
    """R's logical vector."""
    return Factor(np.where(missing, -1, truth), ("FALSE", "TRUE"), kind="logical")


def as_factor(value: Floats | Factor) -> Factor:
    """Numbers as a factor with its levels in rising order. Those that print alike are one level."""
    if isinstance(value, Factor):
        return value
    distinct, codes = np.unique(value, return_inverse=True)
    labels = tuple(map(spell_number, distinct[~np.isnan(distinct)].tolist()))
    factor = Factor(np.where(np.isnan(value), -1, codes), labels)
    return factor.recode(tuple(dict.fromkeys(labels)))


def take(value: Value, rows: Rows) -> Value:
    """Some rows of a value."""
    if rows is None:
        return value
    if isinstance(value, Factor):
        return replace(value, codes=value.codes[rows])
    return Matrix(value.values[rows], value.names) if isinstance(value, Matrix) else value[rows]


def is_missing(value: Value) -> Mask:
    """Which rows hold a missing value."""
    if isinstance(value, Factor):
        return value.codes < 0
    if isinstance(value, Matrix):
        return np.asarray(np.isnan(value.values).any(axis=1))
    return np.isnan(value)


def numbered(count: int) -> tuple[str, ...]:
    """The names "1", "2", ... that R gives to columns without any."""
    return tuple(str(number + 1) for number in range(count))


def is_categorical(value: Value) -> bool:
    """Whether `value` is a factor or text. Logicals are not, since they count as numbers."""
    return isinstance(value, Factor) and value.kind != "logical"

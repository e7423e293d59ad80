"""The classes, covariates and mobility variables of a diagonal reference model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.arrays import Floats, Ints, Mask
from pyloglin.errors import DataError, ModelError, listing
from pyloglin.formula.evaluate import complete_rows
from pyloglin.formula.expand import Terms, expand
from pyloglin.formula.matrix import Design, learn
from pyloglin.formula.parser import parse
from pyloglin.formula.scope import Scope
from pyloglin.formula.tree import Formula, Name, deparse, names_in
from pyloglin.labels.naming import find_levels
from pyloglin.labels.numbers import are_ranges, order_by_numbers
from pyloglin.labels.order import states_order
from pyloglin.tables.levels import as_list, checked_levels, encode, positions, recode

#: Each from the number of steps up: the origin's rank less the destination's, the highest first.
MOBILITY: dict[str, Callable[[Ints], Any]] = {
    "moved": lambda steps: steps != 0,
    "direction": np.sign,
    "steps": lambda steps: steps,
    "upward": lambda steps: steps > 0,
    "downward": lambda steps: steps < 0,
}


def column_of(scope: Scope, name: str) -> "pd.Series[Any]":
    if not scope.is_column(name):
        raise DataError(f"{name!r} is no column. The columns are {listing(scope.columns, 20)}.")
    column: pd.Series[Any] = scope.raw(name)
    return column


def read_classes(
    sides: Sequence["pd.Series[Any]"], classes: Any
) -> tuple[list[Ints], list[Any], bool]:
    """Each side's codes (-1 if missing), the classes in order, and whether that was declared."""
    encoded = [encode(side) for side in sides]
    used = [
        [level for level, n in zip(levels, np.bincount(codes + 1)[1:], strict=False) if n]
        for codes, levels in encoded
    ]
    if classes is not None:
        order, declared = checked_levels("classes", classes), True
    else:
        listed = [isinstance(side.dtype, pd.CategoricalDtype) for side in sides]
        given = [levels for (_, levels), own in zip(encoded, listed, strict=True) if own]
        order, declared = _order(given, _union(used))
        categoricals = (side for side, own in zip(sides, listed, strict=True) if own)
        declared = declared and all(map(states_order, categoricals))
    found = []
    for side, (codes, levels), met in zip(sides, encoded, used, strict=True):
        if unknown := _absent(met, order):
            raise DataError(
                f"{side.name!r} holds {listing(map(repr, unknown))}, which classes does not list. "
                "List every class, or leave those rows out."
            )
        places = dict(zip(met, recode("classes", pd.Series(met, dtype=object), order), strict=True))
        found.append(np.array([*(places.get(level, -1) for level in levels), -1])[codes])
    return found, order, declared


def _absent(labels: Sequence[Any], levels: Sequence[Any]) -> list[Any]:
    return [label for label, at in zip(labels, find_levels(levels, labels), strict=True) if at < 0]


def _union(sides: Sequence[list[Any]]) -> list[Any]:
    return [*sides[0], *_absent(sides[1], sides[0])]


def _order(given: list[list[Any]], met: list[Any]) -> tuple[list[Any], bool]:
    """The order of a categorical side, of those `given`, or else that of the labels `met`."""
    for levels in given:
        if not _absent(met, levels):
            places = (positions("classes", levels, [k for k in g if k in levels]) for g in given)
            return levels, all((np.diff(each) > 0).all() for each in places)
    if not met:
        return [], True
    order = encode(pd.Series(met))[1]
    if not any(isinstance(level, str | bytes) for level in order):
        return order, not given
    labels = list(map(str, order))
    if by_numbers := order_by_numbers(labels):
        # Class 1 is the highest by custom, but the least income or schooling is not.
        return [order[place] for place in by_numbers], not given and not are_ranges(labels)
    return order, False


@dataclass(frozen=True, eq=False)
class Wanted:
    """The variables of an option: plain columns of numbers if `formula` is None, or its terms."""

    plain: tuple[str, ...]
    formula: Formula | None = None
    terms: Terms | None = None

    @staticmethod
    def of(option: str, given: Any, scope: Scope) -> "Wanted":
        """Read column names, which may be any text, and terms of a formula."""
        items = [] if given is None else as_list(given)
        if any(not isinstance(item, str) and not scope.is_column(str(item)) for item in items):
            raise ModelError(f"{option} takes the names of columns, or terms such as 'a:b'.")
        items = list(dict.fromkeys(map(str, items)))
        if all(scope.is_column(item) and scope.raw(item).dtype.kind in "fiu" for item in items):
            return Wanted(tuple(items))
        texts = [deparse(Name(k)) if scope.is_column(k) else _term(option, k) for k in items]
        formula = parse("~ " + " + ".join(texts))
        return Wanted((), formula, expand(formula, formula.right))

    @property
    def names(self) -> tuple[str, ...]:
        return self.plain if self.formula is None else tuple(names_in(self.formula.right))

    def complete(self, scope: Scope) -> Mask:
        if self.formula is not None and self.terms is not None:
            return complete_rows(self.formula, self.terms.variables, scope)
        return Columns(self.plain).complete(scope)

    def learn(self, scope: Scope, rows: Ints) -> "Columns":
        if self.formula is None or self.terms is None:
            return Columns(self.plain)
        design = learn(self.formula, self.terms, scope, rows)
        unquoted = {deparse(Name(name)): name for name in scope.columns if name}
        return Columns(tuple(unquoted.get(name, name) for name in design.names[1:]), design)


def split_mobility(mobility: Any, scope: Scope) -> tuple[tuple[str, ...], Wanted]:
    """The names of the built-in mobility variables that are asked for, and the user's own."""
    effects = [] if mobility is None else as_list(mobility)
    built = tuple(dict.fromkeys(k for k in effects if isinstance(k, str) and k in MOBILITY))
    others = [k for k in effects if not (isinstance(k, str) and k in built)]
    own = Wanted.of("mobility", others, scope)
    if unknown := [name for name in own.names if name not in scope]:
        raise ModelError(
            f"In mobility, {unknown[0]!r} is no column. Give a list, in which each item is one of "
            f"{listing(map(repr, MOBILITY))}, or a column, or a term made of columns."
        )
    return built, own


def _term(option: str, text: str) -> str:
    """`text`, unless a formula would read it as something other than terms to add."""
    text = text.strip().removeprefix("~")
    formula = parse("~" + text)
    terms = expand(formula, formula.right)
    used = set().union(*terms.terms)
    squared = "^" in text and not any("^" in k or ":" in k for k in terms.labels)
    if terms.offsets or not terms.intercept or squared or used != set(terms.variables):
        raise ModelError(
            f"In {option}, {text!r} is no column, and as a formula it does not simply add terms. "
            "Put arithmetic inside I(), as in 'I(x^2)'; offsets and removals are not supported."
        )
    return text


@dataclass(frozen=True, eq=False)
class Columns:
    """How variables become columns of numbers, for the fitted rows and for new ones."""

    names: tuple[str, ...]
    design: Design | None = None

    def _plain(self, scope: Scope, name: str) -> Floats:
        column_of(scope, name)
        values = scope.value(name)
        if not isinstance(values, np.ndarray):
            raise DataError(f"{name} held numbers in the fit, but not here. Make it numeric.")
        return values

    def complete(self, scope: Scope) -> Mask:
        if self.design is not None:
            return self.design.complete(scope)
        missing = np.zeros(scope.size, dtype=bool)
        for name in self.names:
            missing |= np.isnan(self._plain(scope, name))
        return ~missing

    def read(self, scope: Scope, rows: Ints) -> list[Floats]:
        """Each column, in `rows`, which ascend and are complete."""
        if self.design is not None:
            return list(self.design.matrix(scope, rows).toarray().T[1:])
        chosen = slice(None) if rows.size == scope.size else rows
        columns = [self._plain(scope, name)[chosen] for name in self.names]
        for name, column in zip(self.names, columns, strict=True):
            if infinite := np.count_nonzero(np.isinf(column)):
                raise DataError(f"{name} is infinite in {infinite:,} rows. Leave those rows out.")
        return columns

"""The classes, covariates and mobility variables of a diagonal reference model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.arrays import Floats, Ints, Mask
from pyloglin.errors import DataError, ModelError, listing
from pyloglin.fitting.factor_levels import check_factors
from pyloglin.formula.evaluate import complete_rows
from pyloglin.formula.expand import expand
from pyloglin.formula.matrix import Design, learn
from pyloglin.formula.parser import parse
from pyloglin.formula.scope import Scope
from pyloglin.formula.tree import Name, deparse, names_in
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


def column_of(scope: Scope, name: str) -> Any:
    if not scope.is_column(name):
        raise DataError(f"{name!r} is no column. The columns are {listing(scope.columns, 20)}.")
    return scope.raw(name)


def _numbers(scope: Scope, name: str) -> Floats:
    column_of(scope, name)  # refuses a name that is no column
    values = scope.value(name)
    if not isinstance(values, np.ndarray):
        raise DataError(f"{name} held numbers in the fit, but not here. Make it numeric.")
    return values


def read_classes(
    sides: Sequence["pd.Series[Any]"], classes: Any
) -> tuple[list[Ints], list[Any], bool]:
    """Each side's codes (-1 if missing), the classes in order, and whether that was declared."""
    encoded = [encode(side) for side in sides]
    used = [list(compress(levels, np.bincount(codes + 1)[1:])) for codes, levels in encoded]
    if classes is None:
        order, declared = _order(sides, [*used[0], *_absent(used[1], used[0])])
    else:
        order = checked_levels("classes", classes)
        declared = True
    recoded = []
    for side, (codes, levels), labels in zip(sides, encoded, used, strict=True):
        if unknown := _absent(labels, order):
            raise DataError(
                f"{side.name!r} holds {listing(map(repr, unknown))}, which classes= does not list. "
                "List every class, or leave those rows out."
            )
        ranks = recode("classes", pd.Series(labels, dtype=object), order)
        rank_of = dict(zip(labels, ranks, strict=True))
        recoded.append(np.array([*(rank_of.get(level, -1) for level in levels), -1])[codes])
    return recoded, order, declared


def _absent(labels: Sequence[Any], levels: Sequence[Any]) -> list[Any]:
    return [label for label, at in zip(labels, find_levels(levels, labels), strict=True) if at < 0]


def _order(sides: Sequence["pd.Series[Any]"], labels: list[Any]) -> tuple[list[Any], bool]:
    """The order of a categorical side or else of the `labels` in use, and if it was declared."""
    categoricals = [side for side in sides if isinstance(side.dtype, pd.CategoricalDtype)]
    orders = [encode(side)[1] for side in categoricals]
    for levels in orders:
        if not _absent(labels, levels):
            places = (positions("classes", levels, [k for k in o if k in levels]) for o in orders)
            agree = all((np.diff(side) > 0).all() for side in places)
            return levels, agree and all(map(states_order, categoricals))
    order = encode(pd.Series(labels))[1]
    if not any(isinstance(level, str | bytes) for level in order):
        return order, not categoricals
    texts = list(map(str, order))
    if by_numbers := order_by_numbers(texts):
        # Class 1 is the highest by custom, but the least income or schooling is not.
        return [order[place] for place in by_numbers], not categoricals and not are_ranges(texts)
    return order, False


class Predictors:
    """The variables of an option: names of columns, which may be any text, and terms of a formula.

    If all are columns of numbers they are read directly, which is much quicker than a model matrix.
    """

    def __init__(self, option: str, given: Any, scope: Scope) -> None:
        items = [] if given is None else as_list(given)
        if any(not isinstance(item, str) and not scope.is_column(str(item)) for item in items):
            raise ModelError(f"{option}= takes the names of columns, or terms such as 'a:b'.")
        self._scope = scope
        names = list(dict.fromkeys(map(str, items)))
        self._direct = all(scope.is_column(k) and scope.raw(k).dtype.kind in "fiu" for k in names)
        terms = ["1"] if self._direct else [_term(option, name, scope) for name in names]
        self._formula = parse("~ " + " + ".join(terms))
        self._terms = expand(self._formula, self._formula.right)
        self._nodes = tuple(map(Name, names)) if self._direct else self._terms.variables
        self.names = tuple(names if self._direct else names_in(self._formula.right))

    def complete(self) -> Mask:
        return complete_rows(self._formula, self._nodes, self._scope)

    def cautions(self, rows: Ints) -> list[str]:
        """Cautions for factors with very many levels."""
        return check_factors(self._formula, self._nodes, self._scope, rows, can_eliminate=False)

    def learn(self, rows: Ints) -> "Columns":
        """Decide the columns from the `rows` that are fitted."""
        if self._direct:
            return Columns(self.names)
        design = learn(self._formula, self._terms, self._scope, rows)
        unquoted = {deparse(Name(name)): name for name in self._scope.columns if name}
        return Columns(tuple(unquoted.get(name, name) for name in design.names[1:]), design)


def split_mobility(mobility: Any, scope: Scope) -> tuple[tuple[str, ...], Predictors]:
    """The names of the built-in mobility variables that are asked for, and the user's own."""
    effects = [] if mobility is None else as_list(mobility)
    built_in = tuple(dict.fromkeys(k for k in effects if isinstance(k, str) and k in MOBILITY))
    others = [k for k in effects if not (isinstance(k, str) and k in built_in)]
    predictors = Predictors("mobility", others, scope)
    if unknown := [name for name in predictors.names if name not in scope]:
        raise ModelError(
            f"In mobility=, {unknown[0]!r} is no column. Give a list, in which each item is one of "
            f"{listing(map(repr, MOBILITY))}, or a column, or a term made of columns."
        )
    return built_in, predictors


def _term(option: str, text: str, scope: Scope) -> str:
    """`text` as part of a formula. It must be a column's name, or terms to add."""
    if scope.is_column(text):
        return deparse(Name(text))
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
    """How variables become columns of numbers, for the fitted rows and for new ones.

    With no `design`, the `names` are those of columns that hold numbers already.
    """

    names: tuple[str, ...]
    design: Design | None = None

    def complete(self, scope: Scope) -> Mask:
        if self.design is not None:
            return self.design.complete(scope)
        return scope.where_all(~np.isnan(_numbers(scope, name)) for name in self.names)

    def read(self, scope: Scope, rows: Ints) -> list[Floats]:
        """Each column, in `rows`, which ascend and are complete."""
        if self.design is not None:
            return list(self.design.matrix(scope, rows).toarray().T[1:])
        chosen = slice(None) if rows.size == scope.size else rows
        columns = [_numbers(scope, name)[chosen] for name in self.names]
        for name, column in zip(self.names, columns, strict=True):
            if infinite := np.count_nonzero(np.isinf(column)):
                raise DataError(f"{name} is infinite in {infinite:,} rows. Leave those rows out.")
        return columns

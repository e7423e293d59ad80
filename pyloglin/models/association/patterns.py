"""Patterns of association between rows and columns, as designs over the cells of one layer."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement, pairwise
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from pyloglin.algebra.terms import lookup
from pyloglin.arrays import Floats, Ints
from pyloglin.errors import DataError, ModelError, check_choice, listing
from pyloglin.labels.naming import find_levels
from pyloglin.storage.document import Storable

# A (cells, width) csr_array, and a name for each of its columns.
Design: TypeAlias = tuple[Any, list[str]]


@dataclass(frozen=True, eq=False)
class Sides:
    """The row and column variables of a table, with the scores of their levels.

    `moved` has each column's place in the user's table, whose order unlabelled options follow.
    `unstated` names the variables whose order of levels is an accident of the records.
    """

    row: str
    column: str
    rows: Sequence[Any]
    columns: Sequence[Any]
    row_scores: Floats
    column_scores: Floats
    moved: Ints
    unstated: frozenset[str] = frozenset()

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    @cached_property
    def codes(self) -> tuple[Ints, Ints]:
        """The row and the column of each cell."""
        return np.divmod(np.arange(len(self.rows) * len(self.columns)), len(self.columns))

    @cached_property
    def scores(self) -> tuple[Floats, Floats]:
        """The row and column score of each cell. Centring them changes the margins' part only."""
        row, column = self.codes
        u, v = self.row_scores, self.column_scores
        return (u - u.mean())[row], (v - v.mean())[column]


class _Matrix(Storable):
    """A value for each cell: rows by columns, or a frame whose labels are the table's levels."""

    def __init__(self, matrix: Any, /) -> None:
        self._given = (
            matrix.copy() if isinstance(matrix, pd.DataFrame) else np.array(matrix, object)
        )

    def __repr__(self) -> str:
        return f"{type(self).__name__}({' × '.join(map(str, self._given.shape))})"

    def _contents(self) -> dict[str, Any]:
        return {"matrix": self._given}

    @classmethod
    def _from_contents(cls, contents: dict[str, Any]) -> "_Matrix":
        return cls(contents["matrix"])

    def _values(self, sides: Sides) -> Any:
        given = self._oriented(sides)
        kind = type(self).__name__
        if given.shape != sides.shape:
            raise ModelError(
                f"The {kind} matrix has shape {given.shape}, but {sides.row} by {sides.column} has "
                f"shape {sides.shape}. Give a row for each {sides.row} and a column for each "
                f"{sides.column}."
            )
        rows, columns = self._labelled(sides)
        rows = np.arange(len(sides.rows)) if rows is None else rows
        values = np.asarray(given)[
            np.ix_(rows, sides.moved if columns is None else columns)
        ].ravel()
        if pd.isna(values).any():
            raise ModelError(f"The {kind} matrix has a missing value. Give one for every cell.")
        return values

    def _oriented(self, sides: Sides) -> Any:
        """The matrix, transposed if the names of its axes say that it lies the other way."""
        given = self._given
        if isinstance(given, pd.DataFrame):
            down, across = (str(axis.name).lower() for axis in given.axes)
            is_swapped = down == sides.column.lower() or across == sides.row.lower()
            if is_swapped and down != sides.row.lower() and across != sides.column.lower():
                return given.T
        return given

    def _labelled(self, sides: Sides) -> list[Ints | None]:
        """For rows and columns, each level's place in the matrix, or None if it has no labels."""
        if not isinstance(self._given, pd.DataFrame):
            return [None, None]
        found: list[Ints | None] = []
        axes = self._oriented(sides).axes
        for labels, levels in zip(axes, (sides.rows, sides.columns), strict=True):
            places = find_levels(levels, labels)
            if labels.equals(pd.RangeIndex(len(levels))) and set(labels) != set(levels):
                found.append(None)
            elif sorted(places) == list(range(len(levels))):
                found.append(np.argsort(places))
            else:
                raise ModelError(
                    f"The {type(self).__name__} matrix is labelled {listing(labels)}, but the "
                    f"table {listing(levels)}. Use the table's labels, or pass a plain array."
                )
        return found

    def _by_position(self, sides: Sides) -> list[str]:
        """The variables whose levels the matrix does not name."""
        labelled = zip((sides.row, sides.column), self._labelled(sides), strict=True)
        return [name for name, places in labelled if places is None]


class Levels(_Matrix):
    """Hauser's (1978) pattern: cells with the same label in `matrix` share a parameter.

    `matrix` is rows by columns, or a frame that is matched to the table by its labels.
    """

    def _design(self, sides: Sides) -> Design:
        codes, labels = level_codes(self, sides)
        return _indicators(codes, [f"level[{label}]" for label in labels])


def level_codes(pattern: Levels, sides: Sides) -> tuple[Ints, Any]:
    """The number of each cell's level, and the labels of the levels."""
    values = pd.Series(pattern._values(sides)).infer_objects()
    return pd.factorize(values, sort=pd.api.types.is_numeric_dtype(values))


class Covariate(_Matrix):
    """A pattern known up to one multiplier, such as a distance or an effect of the core model.

    `matrix` is rows by columns, or a frame that is matched to the table by its labels.
    """

    def _design(self, sides: Sides) -> Design:
        values = pd.to_numeric(pd.Series(self._values(sides)), errors="coerce").to_numpy(float)
        if not np.isfinite(values).all():
            raise ModelError(
                "The Covariate matrix must hold finite numbers. For labels use Levels."
            )
        return sparse.csr_array(values[:, None]), ["covariate"]


def _indicators(codes: Ints, names: list[str], values: Floats | None = None) -> Design:
    return lookup(codes, len(names), 0, values).matrix, names


def _uniform(sides: Sides) -> Design:
    return sparse.csr_array(np.multiply(*sides.scores)[:, None]), ["uniform"]


def _row(sides: Sides) -> Design:
    return _indicators(sides.codes[0], [f"row[{a}]" for a in sides.rows], sides.scores[1])


def _column(sides: Sides) -> Design:
    return _indicators(sides.codes[1], [f"column[{b}]" for b in sides.columns], sides.scores[0])


def _row_and_column(sides: Sides) -> Design:
    (first, names), (second, more) = _row(sides), _column(sides)
    return sparse.csr_array(sparse.hstack([first, second])), names + more


def _diagonal(sides: Sides) -> Design:
    row, column = sides.codes
    return _indicators(np.where(row == column, row, -1), [f"diagonal[{a}]" for a in sides.rows])


def _pairs(sides: Sides) -> Design:
    first, second = np.triu_indices(len(sides.rows))
    codes = np.zeros(sides.shape, dtype=np.intp)
    codes[first, second] = codes[second, first] = np.arange(first.size)
    names = [f"pair[{a}, {b}]" for a, b in combinations_with_replacement(sides.rows, 2)]
    return _indicators(codes.ravel(), names)


def _crossings(sides: Sides) -> Design:
    barriers = np.arange(len(sides.rows) - 1)
    row, column = sides.codes
    crossed = (row[:, None] <= barriers) != (column[:, None] <= barriers)
    names = [f"crossing[{a} | {b}]" for a, b in pairwise(sides.rows)]
    return sparse.csr_array(crossed.astype(float)), names


def _full(sides: Sides) -> Design:
    names = [f"cell[{a}, {b}]" for a in sides.rows for b in sides.columns]
    return _indicators(np.arange(len(names)), names)


_DESIGNS: dict[str, Callable[[Sides], Design]] = {
    "uniform": _uniform,
    "row": _row,
    "column": _column,
    "row+column": _row_and_column,
    "quasi-independence": _diagonal,
    "quasi-symmetry": _pairs,
    "symmetry": _pairs,
    "crossings": _crossings,
    "full": _full,
}
NAMES = ("null", *_DESIGNS, "rc")
SQUARE = ("quasi-independence", "quasi-symmetry", "symmetry", "crossings")

Pattern: TypeAlias = str | Levels | Covariate


def as_patterns(given: Any, option: str) -> tuple[Pattern, ...]:
    """One pattern or a list of them, without "null"."""
    patterns = list(given) if isinstance(given, list | tuple) else [given]
    for pattern in patterns:
        if not isinstance(pattern, str | _Matrix):
            raise ModelError(
                f"{option} takes a name such as 'full', Levels(matrix), Covariate(matrix), or a "
                f"list of these, not {type(pattern).__name__}."
            )
        if isinstance(pattern, str):
            check_choice(option, pattern, NAMES)
    return tuple(dict.fromkeys(pattern for pattern in patterns if pattern != "null"))


def design_of(pattern: Pattern, sides: Sides) -> Design:
    return _DESIGNS[pattern](sides) if isinstance(pattern, str) else pattern._design(sides)


def is_by_label(scores: Any) -> bool:
    return isinstance(scores, Mapping | pd.Series)


def _by_place(scores: Any, variable: str, levels: Sequence[Any]) -> dict[int, Any]:
    """Scores by label, keyed by their levels' positions. Those of other labels are not needed."""
    by_place = {}
    for place, (_, score) in zip(find_levels(levels, scores.keys()), scores.items(), strict=True):
        if place in by_place:
            raise DataError(f"{levels[place]} of {variable} has two scores. Give it one.")
        if place >= 0:
            by_place[int(place)] = score
    return by_place


def scores_of(given: Any, variable: str, levels: Sequence[Any]) -> Floats:
    """Scores in the order of the levels, from a sequence or by label; 1, 2, ... if not given."""
    if given is None:
        return np.arange(1.0, len(levels) + 1)
    if is_by_label(given):
        by_place = _by_place(given, variable, levels)
        if absent := [level for place, level in enumerate(levels) if place not in by_place]:
            raise DataError(f"No score is given for {listing(absent)} of {variable}. Add them.")
        given = [by_place[place] for place in range(len(levels))]
    try:
        scores = np.array(given, dtype=float)
    except (TypeError, ValueError):
        scores = np.array(np.nan)
    if scores.shape != (len(levels),) or not np.isfinite(scores).all() or not np.ptp(scores):
        raise DataError(
            f"The scores of {variable} must be {len(levels)} finite numbers, not all equal: "
            f"one each for {listing(levels)}."
        )
    return scores

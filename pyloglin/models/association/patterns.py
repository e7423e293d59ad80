"""Patterns of association between rows and columns, as designs over the cells of one layer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement, pairwise
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
from scipy import sparse

from pyloglin.algebra.terms import lookup
from pyloglin.arrays import Floats, Ints
from pyloglin.errors import DataError, ModelError, check_choice, listing
from pyloglin.labels.naming import find_levels
from pyloglin.storage.document import Storable
from pyloglin.tables.cells import is_by_position

#: The patterns that need the same levels in rows and columns.
SquarePattern = Literal["quasi-independence", "quasi-symmetry", "symmetry", "crossings"]
PatternName = Literal["null", "uniform", "row", "column", "row+column", SquarePattern, "full", "rc"]
#: The patterns with a parameter for each cell or pair of cells.
CELLWISE = ("full", "quasi-symmetry", "symmetry")
#: A (cells, width) csr_array, and a name for each of its columns.
Design: TypeAlias = tuple[Any, list[str]]


@dataclass(frozen=True, eq=False)
class Sides:
    """The row and column variables of a table, with their levels and fixed scores.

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

    @property
    def dims(self) -> dict[str, Sequence[Any]]:
        """The levels of the row variable and of the column variable, by name."""
        return {self.row: self.rows, self.column: self.columns}

    @cached_property
    def codes(self) -> tuple[Ints, Ints]:
        """The row and the column of each cell."""
        return np.divmod(np.arange(len(self.rows) * len(self.columns)), len(self.columns))


class _Matrix(Storable):
    """A value for each cell: rows by columns, or a frame whose labels are the table's levels."""

    def __init__(self, matrix: Any, /) -> None:
        is_frame = isinstance(matrix, pd.DataFrame)
        self._given = matrix.copy() if is_frame else np.array(matrix, object)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({' × '.join(map(str, self._given.shape))})"

    @property
    def _is_by_position(self) -> bool:
        return is_by_position(self._given)

    def _contents(self) -> dict[str, Any]:
        return {"matrix": self._given}

    @classmethod
    def _from_contents(cls, contents: dict[str, Any]) -> "_Matrix":
        return cls(contents["matrix"])

    def __deepcopy__(self, memo: object) -> "_Matrix":
        return self  # It never changes, and one that a call lists twice must stay one pattern.


class Levels(_Matrix):
    """Hauser's (1978) levels pattern: cells with the same label share a parameter.

    Parameters
    ----------
    matrix : array-like or DataFrame
        A label for each cell, rows by columns. A frame is matched to the table by its labels.

    Examples
    --------
    >>> stayers = ll.Levels(np.where(np.eye(5), "stay", "move"))
    >>> fit = ll.association(ll.datasets.load("ocg1962"), "father", "husband", pattern=stayers)
    >>> fit.df_resid
    15
    """


class Covariate(_Matrix):
    """A pattern known up to one multiplier, such as a distance or an effect of the core model.

    Parameters
    ----------
    matrix : array-like or DataFrame
        A number for each cell, rows by columns. A frame is matched to the table by its labels.

    Examples
    --------
    >>> steps = ll.Covariate(abs(np.subtract.outer(range(5), range(5))))
    >>> fit = ll.association(ll.datasets.load("ocg1962"), "father", "husband", pattern=steps)
    >>> fit.pattern_parameters().estimate.round(2).tolist()
    [-0.41]
    """


Pattern: TypeAlias = PatternName | Levels | Covariate


def match_cells(pattern: _Matrix, sides: Sides) -> tuple["pd.Series[Any]", list[str]]:
    """The matrix's value in each cell, and the variables whose levels it matches by position."""
    matrix = pattern._given
    kind = type(pattern).__name__
    axes = []
    if isinstance(matrix, pd.DataFrame):
        down, across = (str(axis.name).lower() for axis in matrix.axes)
        is_swapped = down == sides.column.lower() or across == sides.row.lower()
        if is_swapped and down != sides.row.lower() and across != sides.column.lower():
            matrix = matrix.T
        axes = matrix.axes
    if matrix.shape != sides.shape:
        raise ModelError(
            f"The {kind} matrix has shape {matrix.shape}, but {sides.row} by {sides.column} has "
            f"shape {sides.shape}. Give a row for each {sides.row} and a column for each "
            f"{sides.column}."
        )
    orders = {sides.row: np.arange(len(sides.rows)), sides.column: sides.moved}
    by_position = list(orders)
    for labels, (name, levels) in zip(axes, sides.dims.items(), strict=False):
        if labels.equals(pd.RangeIndex(len(levels))) and set(labels) != set(levels):
            continue
        places = find_levels(levels, labels)
        if sorted(places) != list(range(len(levels))):
            raise ModelError(
                f"The {kind} matrix is labelled {listing(labels)}, but the table "
                f"{listing(levels)}. Use the table's labels, or pass a plain array."
            )
        orders[name] = np.argsort(places)
        by_position.remove(name)
    values = pd.Series(np.asarray(matrix)[np.ix_(*orders.values())].ravel())
    if values.isna().any():
        raise ModelError(f"The {kind} matrix has a missing value. Give one for every cell.")
    return values, by_position


def level_codes(pattern: Levels, sides: Sides) -> tuple[Ints, Any]:
    """The number of each cell's level, and the labels of the levels."""
    values = match_cells(pattern, sides)[0].infer_objects()
    return pd.factorize(values, sort=pd.api.types.is_numeric_dtype(values))


def design_of(pattern: Pattern, sides: Sides) -> Design:
    """The design of any pattern but "null" and "rc", with a row for each cell of a layer."""
    row, column = sides.codes
    # Centring the scores changes only the effects of the margins.
    row_score = (sides.row_scores - sides.row_scores.mean())[row]
    column_score = (sides.column_scores - sides.column_scores.mean())[column]
    if isinstance(pattern, Levels):
        codes, labels = level_codes(pattern, sides)
        return _indicators(codes, [f"level[{label}]" for label in labels])
    if isinstance(pattern, Covariate):
        numbers = pd.to_numeric(match_cells(pattern, sides)[0], errors="coerce").to_numpy(float)
        if not np.isfinite(numbers).all():
            raise ModelError("A Covariate matrix must hold finite numbers. For labels use Levels.")
        return sparse.csr_array(numbers[:, None]), ["covariate"]
    if pattern == "uniform":
        return sparse.csr_array((row_score * column_score)[:, None]), ["uniform"]
    if pattern == "row":
        return _indicators(row, [f"row[{a}]" for a in sides.rows], column_score)
    if pattern == "column":
        return _indicators(column, [f"column[{b}]" for b in sides.columns], row_score)
    if pattern == "row+column":
        by_row, row_names = design_of("row", sides)
        by_column, column_names = design_of("column", sides)
        return sparse.csr_array(sparse.hstack([by_row, by_column])), row_names + column_names
    if pattern == "quasi-independence":
        return _indicators(np.where(row == column, row, -1), [f"diagonal[{a}]" for a in sides.rows])
    if pattern in ("quasi-symmetry", "symmetry"):
        first, second = np.triu_indices(len(sides.rows))
        pairs = np.zeros(sides.shape, dtype=np.intp)
        pairs[first, second] = pairs[second, first] = np.arange(first.size)
        names = [f"pair[{a}, {b}]" for a, b in combinations_with_replacement(sides.rows, 2)]
        return _indicators(pairs.ravel(), names)
    if pattern == "crossings":
        barriers = np.arange(len(sides.rows) - 1)
        crossed = (row[:, None] <= barriers) != (column[:, None] <= barriers)
        names = [f"crossing[{a} | {b}]" for a, b in pairwise(sides.rows)]
        return sparse.csr_array(crossed.astype(float)), names
    assert pattern == "full"
    names = [f"cell[{a}, {b}]" for a in sides.rows for b in sides.columns]
    return _indicators(np.arange(row.size), names)


def _indicators(codes: Ints, names: list[str], values: Floats | None = None) -> Design:
    return lookup(codes, len(names), 0, values).matrix, names


def as_patterns(given: Any, option: str) -> tuple[Pattern, ...]:
    """One pattern or a list of them, without "null". Only the baseline may be None."""
    if given is None and option == "baseline":
        return ()
    patterns = list(given) if isinstance(given, list | tuple) else [given]
    for pattern in patterns:
        if isinstance(pattern, str):
            check_choice(option, pattern, get_args(PatternName))
        elif not isinstance(pattern, _Matrix):
            raise ModelError(
                f"{option}= takes a name such as 'full', Levels(matrix), Covariate(matrix), or a "
                f"list of these, not {type(pattern).__name__}."
            )
    return tuple(dict.fromkeys(pattern for pattern in patterns if pattern != "null"))


def spell(patterns: Sequence[Pattern], wording: Mapping[str, str]) -> str:
    """A sum of patterns by name, as in "row + levels". `wording` replaces some of the names."""
    names = [p if isinstance(p, str) else type(p).__name__.lower() for p in patterns]
    return " + ".join(wording.get(name, name) for name in names or ["null"])


def scores_of(given: Any, variable: str, levels: Sequence[Any]) -> Floats:
    """Scores in the order of the levels, from a sequence or by label; 1, 2, ... if not given."""
    if given is None:
        return np.arange(1.0, len(levels) + 1)
    if isinstance(given, Mapping | pd.Series):
        places = find_levels(levels, given.keys()).tolist()
        by_place = dict(zip(places, (score for _, score in given.items()), strict=True))
        if twice := [level for at, level in enumerate(levels) if places.count(at) > 1]:
            raise DataError(f"{twice[0]} of {variable} has two scores. Give it one.")
        if absent := [level for at, level in enumerate(levels) if at not in by_place]:
            raise DataError(f"No score is given for {listing(absent)} of {variable}. Add them.")
        given = [by_place[at] for at in range(len(levels))]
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

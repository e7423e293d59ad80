"""Percentages, odds and odds ratios of the observed counts."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from numbers import Real
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyloglin.arrays import Floats
from pyloglin.errors import DataError, InferenceWarning, ModelError, check_choice, warn
from pyloglin.tables.checks import check_names
from pyloglin.tables.levels import as_list, positions

if TYPE_CHECKING:
    from pyloglin.tables.table import Table


def percentages(table: "Table", within: Any) -> "pd.Series[float]":
    """See `Table.percentages`."""
    fixed = [table.axis(name) for name in ([] if within is None else as_list(within))]
    summed = tuple(axis for axis in range(len(table.shape)) if axis not in fixed)
    with np.errstate(invalid="ignore"):
        shares = table.counts / table.counts.sum(axis=summed, keepdims=True)
    return pd.Series(100 * shares.ravel(), cell_index(table.dims), name="percent")


def odds(table: "Table", variable: str, level: Any, against: Any, add: float) -> "pd.Series[float]":
    """See `Table.odds`."""
    counts = _usable_counts(table, [variable], add)
    dims = table.dims
    levels = dims.pop(variable)
    chosen = set(positions(variable, levels, as_list(level)).tolist())
    others = set(range(len(levels))) - chosen
    if against is not None:
        others = set(positions(variable, levels, as_list(against)).tolist())
    if not chosen or not others or chosen & others:
        raise DataError(f"Odds need two different levels, or sets of levels, of {variable!r}.")
    sides = [counts[..., sorted(side)] for side in (chosen, others)]
    # A side is NaN if all of it lies in structural zeros.
    top, bottom = (np.where(np.isnan(s).all(-1), np.nan, np.nansum(s, -1)) for s in sides)
    with np.errstate(divide="ignore", invalid="ignore"):
        return pd.Series(np.ravel(top / bottom), cell_index(dims), name="odds")


def odds_ratios(
    table: "Table", row: str | None, column: str | None, kind: str, confidence: float, add: float
) -> pd.DataFrame:
    """See `Table.odds_ratios`. The intervals are Woolf's (1955), normal on the log scale."""
    check_choice("kind", kind, ("local", "reference"))
    if not isinstance(confidence, Real) or not 0 < confidence < 1:
        raise ModelError(f"confidence={confidence!r} must lie between 0 and 1, as 0.95 does.")
    if row is None and column is None and len(table.names) == 2:
        row, column = table.names
    if row is None or column is None:
        raise DataError("Name the two variables whose odds ratios you want.")
    counts = _usable_counts(table, [row, column], add)
    dims = table.dims
    if kind == "local":
        # Two levels are adjacent in either order, and the ratio's label shows which comes first.
        table._warn_if_unstated("local odds ratios", [n for n in (row, column) if len(dims[n]) > 2])
    pairs = []
    for name in (row, column):
        levels = dims.pop(name)
        if len(levels) < 2:
            raise DataError(f"Odds ratios need two levels of {name!r}, which has one.")
        places = range(len(levels))
        pairs.append(list(pairwise(places)) if kind == "local" else [(0, k) for k in places[1:]])
        dims[name] = [f"{levels[first]} / {levels[second]}" for first, second in pairs[-1]]
    rows, columns = (np.array(pair).T for pair in pairs)
    # The four cells of each 2 x 2 subtable, row by row.
    corners = np.array([counts[..., i[:, None], j].ravel() for i in rows for j in columns])
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = (corners[0] / corners[1]) * (corners[3] / corners[2])
        log_ratio = np.log(ratio)
        se = np.sqrt((1 / corners).sum(axis=0))
    if empty := int(np.isinf(se).sum()):
        warn(
            f"{empty:,} of {se.size:,} odds ratios rest on an empty cell, so they are 0, infinite "
            "or undefined, and have no interval. Merge levels, or pass add=0.5.",
            InferenceWarning,
        )
    se[np.isinf(se)] = np.nan
    half_width = -NormalDist().inv_cdf((1 - confidence) / 2) * se
    with np.errstate(over="ignore"):
        lower, upper = np.exp([log_ratio - half_width, log_ratio + half_width])
    return pd.DataFrame(
        {"odds_ratio": ratio, "lower": lower, "upper": upper, "log": log_ratio, "se": se},
        cell_index(dims),
    )


def _usable_counts(table: "Table", names: Sequence[str], add: float) -> Floats:
    """Return counts plus `add`, NaN in structural zeros, with the axes of `names` last."""
    if not isinstance(add, Real) or not 0 <= add < np.inf:
        raise ModelError(f"add={add!r} must be a finite number, zero or more.")
    check_names(names)
    counts = table.counts + add
    if table.structural_zeros is not None:
        counts[table.structural_zeros] = np.nan
    return np.moveaxis(counts, [table.axis(name) for name in names], range(-len(names), 0))


def cell_index(dims: Mapping[str, list[Any]]) -> "pd.Index[Any]":
    """An entry for each cell. It is categorical, so that unstacking keeps the levels' order."""
    axes = [pd.CategoricalIndex(levels, levels, name=name) for name, levels in dims.items()]
    if len(axes) > 1:
        return pd.MultiIndex.from_product(axes)
    return axes[0] if axes else pd.RangeIndex(1)

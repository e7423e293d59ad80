"""Percentages, odds and odds ratios of the observed counts."""

from collections.abc import Mapping, Sequence
from numbers import Real
from statistics import NormalDist
from typing import Any, Literal

import numpy as np
import pandas as pd

from pyloglin.arrays import Floats
from pyloglin.errors import DataError, InferenceWarning, ModelError, check_choice, warn
from pyloglin.tables.base import TableBase
from pyloglin.tables.checks import check_names
from pyloglin.tables.levels import as_list, positions


class Descriptions(TableBase):
    """The methods of `Table` that describe its counts with no model."""

    def percentages(self, within: str | Sequence[str] | None = None) -> "pd.Series[float]":
        """Give each cell's percentage of the total, or of its group.

        Every count is used, as in `margin`.

        Parameters
        ----------
        within : str or list of str, optional
            The variables in each of whose groups the percentages sum to 100.

        Returns
        -------
        Series
            Indexed by cell. The cells of an empty group are NaN.

        Examples
        --------
        >>> table = ll.Table([[30, 10], [20, 40]], {"sex": ["f", "m"], "vote": ["yes", "no"]})
        >>> table.percentages(within="sex").round(1).tolist()
        [75.0, 25.0, 33.3, 66.7]
        """
        fixed = [self.axis(name) for name in ([] if within is None else as_list(within))]
        summed = tuple(axis for axis in range(len(self.shape)) if axis not in fixed)
        with np.errstate(invalid="ignore"):
            shares = self.counts / self.counts.sum(axis=summed, keepdims=True)
        return pd.Series(100 * shares.ravel(), cell_index(self.dims), name="percent")

    def odds(
        self, variable: str, level: Any, *, against: Any = None, add: float = 0.0
    ) -> "pd.Series[float]":
        """Give the odds of one level, by all the other variables.

        Structural zeros are left out.

        Parameters
        ----------
        variable : str
            The outcome.
        level : label
            The level whose odds are wanted.
        against : label, optional
            The level to set it against. The default is all the rest.
        add : float, default 0
            Added to every cell first.

        Returns
        -------
        Series
            Indexed by the other variables.

        Examples
        --------
        >>> table = ll.Table([[30, 10], [20, 40]], {"sex": ["f", "m"], "vote": ["yes", "no"]})
        >>> table.odds("vote", "yes").to_dict()
        {'f': 3.0, 'm': 0.5}
        """
        counts = self._usable_counts([variable], add)
        dims = self.dims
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
        self,
        row: str | None = None,
        column: str | None = None,
        *,
        kind: Literal["local", "reference"] = "local",
        confidence: float = 0.95,
        add: float = 0.0,
    ) -> pd.DataFrame:
        """Give the odds ratios of two variables, within each combination of the others.

        The intervals are Woolf's (1955), normal on the log scale.

        Parameters
        ----------
        row, column : str, optional
            The two variables. They need no naming in a two-way table.
        kind : {"local", "reference"}, default "local"
            Whether to compare adjacent levels, or each level with the first.
        confidence : float, default 0.95
            The level of the intervals.
        add : float, default 0
            Added to every cell first.

        Returns
        -------
        DataFrame
            Columns are odds_ratio, lower, upper, log and se (of the log). A ratio that involves a
            structural zero is NaN. So are the errors and intervals of a fitted, standardized or
            shrunk table.

        Examples
        --------
        >>> table = ll.Table([[30, 10], [20, 40]], {"sex": ["f", "m"], "vote": ["yes", "no"]})
        >>> table.odds_ratios().iloc[0].round(2).to_dict()
        {'odds_ratio': 6.0, 'lower': 2.45, 'upper': 14.68, 'log': 1.79, 'se': 0.46}
        """
        check_choice("kind", kind, ("local", "reference"))
        if not isinstance(confidence, Real) or not 0 < confidence < 1:
            raise ModelError(f"confidence={confidence!r} must lie between 0 and 1, as 0.95 does.")
        if row is None and column is None and len(self.names) == 2:
            row, column = self.names
        if row is None or column is None:
            raise DataError("Name the two variables whose odds ratios you want.")
        counts = self._usable_counts([row, column], add)
        dims = self.dims
        if kind == "local":
            # Two levels are adjacent in either order, and the ratio's label shows which is first.
            ordered = [name for name in (row, column) if len(dims[name]) > 2]
            self._warn_if_unstated("local odds ratios", ordered)
        pairs = []
        for name in (row, column):
            levels = dims.pop(name)
            if len(levels) < 2:
                raise DataError(f"Odds ratios need two levels of {name!r}, which has one.")
            pairs.append([(k - 1 if kind == "local" else 0, k) for k in range(1, len(levels))])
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
                f"{empty:,} of {se.size:,} odds ratios rest on an empty cell, so they are 0, "
                "infinite or undefined, and have no interval. Merge levels, or pass add=0.5.",
                InferenceWarning,
            )
        self._warn_unless_cases()
        se[np.isinf(se) | bool(self._adjusted)] = np.nan
        half_width = -NormalDist().inv_cdf((1 - confidence) / 2) * se
        with np.errstate(over="ignore"):
            lower, upper = np.exp([log_ratio - half_width, log_ratio + half_width])
        frame = {"odds_ratio": ratio, "lower": lower, "upper": upper, "log": log_ratio, "se": se}
        return pd.DataFrame(frame, cell_index(dims))

    def _usable_counts(self, names: Sequence[str], add: float) -> Floats:
        """Return counts plus `add`, NaN in structural zeros, with the axes of `names` last."""
        if not isinstance(add, Real) or not 0 <= add < np.inf:
            raise ModelError(f"add={add!r} must be a finite number, zero or more.")
        check_names(names)
        counts = self.counts + add
        if self.structural_zeros is not None:
            counts[self.structural_zeros] = np.nan
        return np.moveaxis(counts, [self.axis(name) for name in names], range(-len(names), 0))


def cell_index(dims: Mapping[str, list[Any]]) -> "pd.Index[Any]":
    """An entry for each cell. It is categorical, so that unstacking keeps the levels' order."""
    axes = [pd.CategoricalIndex(levels, levels, name=name) for name, levels in dims.items()]
    if len(axes) > 1:
        return pd.MultiIndex.from_product(axes)
    return axes[0] if axes else pd.RangeIndex(1)

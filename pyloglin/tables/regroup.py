"""Margins, subsets, merged and reordered levels: all are one regrouping of cells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pyloglin.advice import advice
from pyloglin.arrays import Axes, Floats, Ints, Mask
from pyloglin.errors import DataError, DataWarning, listing, warn
from pyloglin.tables.base import TableBase
from pyloglin.tables.checks import check_names
from pyloglin.tables.levels import as_list, checked_levels, positions

if TYPE_CHECKING:
    from pyloglin.tables.table import Table


@dataclass(frozen=True, eq=False)
class Regrouping:
    """Where each cell of an old table goes in a new one.

    `targets[axis][i]` is the new level of that old axis's level i, or -1 if it is dropped.
    `axes` are the old axes that remain, in their new order; the rest are summed over and have
    targets of 0. `dims` are the new table's.
    """

    targets: tuple[Ints, ...]
    axes: Axes
    dims: dict[str, list[Any]]

    def sum(self, array: Floats) -> Floats:
        """Add an array of the old table's shape into one of the new table's."""
        summed = tuple(axis for axis in range(array.ndim) if axis not in self.axes)
        array = array.sum(axis=summed).transpose([sorted(self.axes).index(a) for a in self.axes])
        for new, old in enumerate(self.axes):
            target = self.targets[old]
            if not np.array_equal(target, np.arange(target.size)):
                order = np.argsort(target, kind="stable")[np.count_nonzero(target < 0) :]
                starts = np.flatnonzero(np.diff(target[order], prepend=-1))
                array = np.add.reduceat(array.take(order, axis=new), starts, axis=new)
        return array

    def carry(self, zeros: Mask | None, counts: Floats) -> Mask | None:
        """Return the new structural zeros: the cells made of structural zeros alone."""
        if zeros is None:
            return None
        carried: Mask = self.sum((~zeros).astype(np.float64)) == 0
        pooled = self.sum(counts * zeros)[~carried].sum()
        if pooled:
            warn(
                f"Counts of {pooled:,g} in structural zeros were added to ordinary cells, where "
                "models will use them. "
                + advice(
                    "Set them to 0 first to leave them out, or call with_structural_zeros(None) "
                    "first to keep them.",
                    "Set them to 0 in the file to leave them out.",
                ),
                DataWarning,
            )
        return carried


class Regroupings(TableBase):
    """The methods of `Table` that sum, select or reorder its cells."""

    def _regroup(self, plan: Regrouping) -> "Table":
        """Make every derived table. Subclasses override this to carry what else they hold."""
        raise NotImplementedError

    def margin(self, *names: str | Sequence[str]) -> "Table":
        """Sum over all variables but some.

        Every count is summed. A new cell is a structural zero if all its old cells were; a
        warning is given if counts in structural zeros end up in ordinary cells.

        Parameters
        ----------
        *names : str or list of str
            The variables to keep, in their new order.

        Returns
        -------
        Table
            The marginal table.

        Examples
        --------
        >>> table = ll.Table([[30, 10], [20, 40]], {"sex": ["f", "m"], "vote": ["yes", "no"]})
        >>> table.margin("vote").counts
        array([50., 50.])
        """
        kept = [name for part in names for name in as_list(part)]
        check_names(kept)
        axes = tuple(map(self.axis, kept))
        targets = tuple(
            np.arange(size) if axis in axes else np.zeros(size, np.intp)
            for axis, size in enumerate(self.shape)
        )
        dims = self.dims
        return self._regroup(Regrouping(targets, axes, {name: dims[name] for name in kept}))

    def subset(self, levels: Mapping[str, Any]) -> "Table":
        """Keep only some levels of some variables.

        Parameters
        ----------
        levels : dict
            For each of those variables, the level or the levels to keep.

        Returns
        -------
        Table
            It has all the variables still.

        Examples
        --------
        >>> ll.datasets.load("yamaguchi").subset({"country": ["US", "UK"]}).shape
        (2, 5, 5)
        """
        return self._select(levels, complete=False)

    def reorder(self, levels: Mapping[str, Sequence[Any]]) -> "Table":
        """State the order of the levels of some variables. `margin` reorders the variables.

        Parameters
        ----------
        levels : dict
            For each of those variables, all its levels in order.

        Returns
        -------
        Table
            The same cells in that order.

        Examples
        --------
        >>> table = ll.Table([[30, 10], [20, 40]], {"sex": ["f", "m"], "vote": ["yes", "no"]})
        >>> table.reorder({"vote": ["no", "yes"]}).counts
        array([[10., 30.],
               [40., 20.]])
        """
        table = self._select(levels, complete=True)
        table._unstated = self._unstated.difference(levels)
        return table

    def _select(self, chosen: Mapping[str, Any], *, complete: bool) -> "Table":
        """Keep the chosen levels: all, in the order given, if `complete`; else in this order."""
        if not isinstance(chosen, Mapping):
            raise DataError("Give the levels by variable, as in {'age': ['young', 'old']}.")
        dims = self.dims
        targets = [np.arange(size) for size in self.shape]
        for name, labels in chosen.items():
            axis = self.axis(name)
            levels = dims[name]
            kept = positions(name, levels, as_list(labels))
            kept = kept if complete else np.sort(kept)
            dims[name] = checked_levels(name, [levels[place] for place in kept])
            if complete and len(kept) < len(levels):
                absent = listing(repr(level) for level in levels if level not in dims[name])
                raise DataError(
                    f"The new order of {name!r} lacks {absent}. "
                    f"List every level, or use {advice('subset()', '--only')}."
                )
            targets[axis] = np.full(len(levels), -1)
            targets[axis][kept] = np.arange(len(kept))
        return self._regroup(Regrouping(tuple(targets), tuple(range(len(dims))), dims))

    def merge(self, variable: str, groups: Mapping[Any, Any]) -> "Table":
        """Pool levels of a variable. Structural zeros carry over as in `margin`.

        Parameters
        ----------
        variable : str
            The variable.
        groups : dict
            Each new label, and the old levels that it pools.

        Returns
        -------
        Table
            With the counts of each group summed.

        Examples
        --------
        >>> table = ll.datasets.load("yamaguchi")
        >>> table.merge("country", {"West": ["US", "UK"]}).dims["country"]
        ['West', 'Japan']
        """
        axis = self.axis(variable)
        dims = self.dims
        if not isinstance(groups, Mapping):
            raise DataError("Give the groups by their new labels, as in {'I+II': ['I', 'II']}.")
        labels = list(dims[variable])
        first_of_group = np.arange(len(labels))
        taken: set[int] = set()
        for label, members in groups.items():
            places = positions(variable, dims[variable], as_list(members)).tolist()
            if not places or taken.intersection(places):
                raise DataError(
                    f"Group {label!r} of {variable!r} is empty or shares a level with another "
                    "group. Put each level in one group at most."
                )
            taken.update(places)
            first_of_group[places] = min(places)
            labels[min(places)] = label
        firsts, target = np.unique(first_of_group, return_inverse=True)
        dims[variable] = checked_levels(variable, [labels[place] for place in firsts])
        targets = tuple(target if a == axis else np.arange(n) for a, n in enumerate(self.shape))
        return self._regroup(Regrouping(targets, tuple(range(len(dims))), dims))

"""The contingency table: how one is made and saved. Its other methods are in its base classes."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, DTypeLike

from pyloglin.arrays import Floats, frozen
from pyloglin.labels.order import is_sorted_as_text
from pyloglin.storage.document import Storable
from pyloglin.tables.cells import cell_mask, cell_values, warn_if_by_position
from pyloglin.tables.checks import checked_dims, checked_total
from pyloglin.tables.crosstab import unfold
from pyloglin.tables.describe import Descriptions
from pyloglin.tables.flat import FlatDisplay
from pyloglin.tables.frames import as_pandas
from pyloglin.tables.regroup import Regrouping, Regroupings
from pyloglin.tables.screening.statistics import point_out_statistics
from pyloglin.tables.screening.weights import are_fractional, refuse_weights
from pyloglin.tables.tabulate import Tabulation, tabulate


class Table(Regroupings, Descriptions, FlatDisplay, Storable):
    """Counts cross-classified by named variables with ordered levels.

    A table never changes. Tables are equal when their labels, counts and structural zeros are.

    Parameters
    ----------
    counts : array-like
        One axis for each variable of `dims`. Pandas objects are matched by label.
    dims : dict
        Each variable's name, and its levels in order.
    structural_zeros : array-like, frame or list, optional
        The cells that models leave out, in any form that `with_structural_zeros` takes.
    source : str, optional
        Where the data come from.

    See Also
    --------
    Table.from_frame : Count the rows of a frame.
    read_table : Read a table from a file.

    Examples
    --------
    >>> table = ll.Table([[30, 10], [20, 40]], {"sex": ["f", "m"], "vote": ["yes", "no"]})
    >>> table.shape, table.total
    ((2, 2), 100.0)
    """

    def __init__(
        self,
        counts: ArrayLike,
        dims: Mapping[str, Sequence[Any]],
        *,
        structural_zeros: Any = None,
        source: str | None = None,
    ) -> None:
        self._dims = checked_dims(dims)
        self._source = source
        self._set_counts(counts)
        self._set_zeros(structural_zeros)

    def _set_counts(self, counts: Any) -> None:
        self._counts = frozen(cell_values(self, counts, "counts"))
        self._total = checked_total(self._counts, "The table", lambda i: f"cell {self._label(i)}")

    def _set_zeros(self, cells: Any) -> None:
        mask = None if cells is None else cell_mask(self, cells)
        self._zeros = frozen(mask) if mask is not None and mask.any() else None

    @staticmethod
    def from_frame(
        frame: pd.DataFrame,
        variables: Sequence[str] | None = None,
        *,
        count: str | None = None,
        levels: Mapping[str, Sequence[Any]] | None = None,
        weights: None = None,
    ) -> "Table":
        """Cross-classify the rows of a frame.

        A cell on several rows is summed, and one on no row is a sampling zero. Rows with a missing
        label are dropped, with a warning.

        Parameters
        ----------
        frame : DataFrame
            A row for each person, or with `count` for each cell.
        variables : list of str, optional
            The columns to classify by. The default is all but `count`.
        count : str, optional
            The column of counts. One that looks like sampling weights gives a warning.
        levels : dict, optional
            The levels of some variables, in order. Other text is ordered by the numbers in its
            labels. Failing that it is in order of first appearance, and what needs an order warns.
        weights : None
            Refused, because sampling weights belong in a `SurveyDesign`.

        Returns
        -------
        Table
            With an axis for each variable.

        Examples
        --------
        >>> people = pd.DataFrame({"sex": ["f", "m", "f"], "vote": ["yes", "yes", "no"]})
        >>> ll.Table.from_frame(people, levels={"vote": ["yes", "no"]}).counts
        array([[1., 1.],
               [1., 0.]])
        """
        refuse_weights(weights, "SurveyDesign(frame, weights={}).table(variables)")
        frame = as_pandas(frame)
        tabulation = tabulate(frame, variables, count, levels)
        if count is not None:
            point_out_statistics(frame, list(tabulation.dims), [count, *(levels or ())])
        return from_tabulation(tabulation)

    @staticmethod
    def from_crosstab(
        frame: pd.DataFrame, *, names: Sequence[str] | None = None, totals: bool | None = None
    ) -> "Table":
        """Make a table of a crosstab, whose levels keep the order shown.

        Parameters
        ----------
        frame : DataFrame
            Counts. Each level of its index and of its columns becomes a variable.
        names : list of str, optional
            The names of the variables, rows first.
        totals : bool, optional
            Whether a last row or column holds totals. By default any that is found is left out,
            with a warning.

        Returns
        -------
        Table
            With the variables of the rows first.

        Examples
        --------
        >>> crosstab = pd.DataFrame({"yes": [30, 20], "no": [10, 40]}, index=["f", "m"])
        >>> ll.Table.from_crosstab(crosstab, names=["sex", "vote"]).dims
        {'sex': ['f', 'm'], 'vote': ['yes', 'no']}
        """
        table = from_tabulation(unfold(frame, names, totals))
        dims = table._dims
        table._unstated = frozenset(name for name in dims if is_sorted_as_text(dims[name]))
        return table

    def with_counts(self, counts: ArrayLike) -> "Table":
        """Make a table of other counts, with these labels and structural zeros.

        If these counts are estimates or sums of weights, so are new ones that are the same or
        are not whole. ``Table(counts, table.dims)`` states that counts are cases.

        Parameters
        ----------
        counts : array-like
            Of this table's shape. Pandas objects are matched by label.

        Returns
        -------
        Table
            The new table.

        Examples
        --------
        >>> table = ll.datasets.load("yamaguchi")
        >>> table.with_counts(2 * table.counts).total
        57774.0
        """
        table = self._plain(counts)
        if any(self._provenance) and self._could_be_source_of(table._counts):
            table._adjusted, table._weighted = self._provenance
        return table

    def _could_be_source_of(self, counts: Floats) -> bool:
        """Whether `counts` look like these estimates or sums of weights, perhaps rescaled."""
        return are_fractional(counts) or np.array_equal(counts, self._counts)

    def _plain(self, counts: ArrayLike) -> "Table":
        """`with_counts` for counts that are to be taken for cases."""
        table = Table.__new__(Table)
        table._dims = self._dims
        table._zeros = self._zeros
        table._unstated = self._unstated
        table._set_counts(counts)
        return table

    def _adjust(self, counts: ArrayLike, how: str | None) -> "Table":
        """`with_counts` for counts that come from these. `how` is "fitted", for example."""
        table = self._plain(counts)
        table._inherit(self)
        table._adjusted = how
        return table

    def with_structural_zeros(self, cells: Any) -> "Table":
        """Declare the cells that models leave out, in place of any declared before.

        Parameters
        ----------
        cells : array-like, frame, Table, list or None
            A boolean array of the table's shape, a labelled frame or table of 0 and 1, or a list of
            label tuples or of {variable: levels} dicts, which may omit variables. None clears them.

        Returns
        -------
        Table
            The same counts, with these structural zeros.

        Examples
        --------
        >>> table = ll.Table([[30, 10], [20, 40]], {"sex": ["f", "m"], "vote": ["yes", "no"]})
        >>> table.with_structural_zeros([("f", "no")]).structural_zeros
        array([[False,  True],
               [False, False]])
        """
        warn_if_by_position(self, cells, "structural_zeros")
        return self._with_zeros(cells)

    def _with_zeros(self, cells: Any) -> "Table":
        table = copy(self)
        table._set_zeros(cells)
        return table

    def _regroup(self, plan: Regrouping) -> "Table":
        table = Table(plan.sum(self._counts), plan.dims)
        table._set_zeros(plan.carry(self._zeros, self._counts))
        table._inherit(self)
        return table

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Any:
        if copy is False and dtype is not None and np.dtype(dtype) != self._counts.dtype:
            raise ValueError("The counts cannot change type without a copy.")
        return np.array(self._counts, dtype) if copy else np.asarray(self.counts, dtype)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Table):
            return NotImplemented
        same_zeros = np.array_equal(np.asarray(self._zeros), np.asarray(other._zeros))
        same_labels = list(self._dims.items()) == list(other._dims.items())
        return same_labels and same_zeros and np.array_equal(self._counts, other._counts)

    def __hash__(self) -> int:
        return hash((tuple(self._dims.items()), self._total))

    def _contents(self) -> dict[str, Any]:
        return {
            "dims": self.dims,
            "counts": self._counts,
            "structural_zeros": self._zeros,
            "source": self._source,
            "n_dropped": self._n_dropped,
            "unstated_order": sorted(self._unstated),
            "adjusted": self._adjusted,
            "weights_warning": self._weighted,
        }

    @classmethod
    def _from_contents(cls, contents: dict[str, Any]) -> Any:
        # Not by the constructor: a worker process may have lower limits than the user set.
        table = cls.__new__(cls)
        table._dims = {name: tuple(levels) for name, levels in contents["dims"].items()}
        table._set_counts(contents["counts"])
        table._set_zeros(contents["structural_zeros"])
        table._source = contents["source"]
        table._n_dropped = contents["n_dropped"]
        table._unstated = frozenset(contents["unstated_order"])
        table._adjusted = contents["adjusted"]
        table._weighted = contents["weights_warning"]
        return table

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The pickles of release 42bcd97 open this way, with arrays that are writeable again.
        self.__dict__.update(state)
        frozen(self._counts)
        if self._zeros is not None:
            frozen(self._zeros)


def from_tabulation(tabulation: Tabulation, source: str | None = None) -> Table:
    """The table, which remembers what was learnt in tabulating its rows."""
    table = Table(tabulation.counts, tabulation.dims, source=source)
    table._n_dropped = tabulation.n_dropped
    table._unstated = tabulation.unstated
    table._adjusted, table._weighted = tabulation.provenance
    return table

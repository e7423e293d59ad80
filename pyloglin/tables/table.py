"""The contingency table."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, DTypeLike

from pyloglin.arrays import Floats, Mask, frozen
from pyloglin.display.page import Displayed, Page
from pyloglin.errors import DataError, DataWarning, InferenceWarning, check_whole, listing, warn
from pyloglin.labels.order import is_sorted_as_text, mark_unstated, unstated_order
from pyloglin.storage.document import Storable
from pyloglin.tables import describe, regroup
from pyloglin.tables.cells import cell_mask, cell_values, warn_if_by_position
from pyloglin.tables.checks import checked_dims, checked_total
from pyloglin.tables.crosstab import unfold
from pyloglin.tables.flat import flat_text, table_page
from pyloglin.tables.frames import as_pandas
from pyloglin.tables.levels import as_list
from pyloglin.tables.provenance import Provenance, mark_frame
from pyloglin.tables.screening.statistics import point_out_statistics
from pyloglin.tables.screening.weights import are_fractional, refuse_weights
from pyloglin.tables.tabulate import Tabulation, tabulate

# How much of a large table is shown unasked.
_PRINTED_ROWS = 60
_PRINTED_COLUMNS = 12
_CELLS_IN_NOTEBOOK = 2000


class Table(Displayed, Storable):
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

    _source: str | None = None
    _n_dropped = 0
    _adjusted: str | None = None  # "fitted", "standardized" or "shrunk", if counts are estimates
    _weighted: str | None = None  # the caution, if the counts look like sums of sampling weights
    _unstated: frozenset[str] = frozenset()  # the variables whose order of levels is an accident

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
        tabulation = tabulate(frame, variables, count, levels)
        if count is not None:
            point_out_statistics(as_pandas(frame), list(tabulation.dims), [count, *(levels or ())])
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

    @property
    def counts(self) -> Floats:
        """The counts as a read-only array, including any in structural zeros.

        Examples
        --------
        >>> ll.Table([30, 10], {"vote": ["yes", "no"]}).counts
        array([30., 10.])
        """
        return self._counts.view()

    @property
    def dims(self) -> dict[str, list[Any]]:
        """Each variable's levels, in order.

        Examples
        --------
        >>> ll.datasets.load("yamaguchi").dims["country"]
        ['US', 'UK', 'Japan']
        """
        return {name: list(levels) for name, levels in self._dims.items()}

    @property
    def names(self) -> tuple[str, ...]:
        """The variables, in the order of the axes.

        Examples
        --------
        >>> ll.datasets.load("yamaguchi").names
        ('country', 'father', 'son')
        """
        return tuple(self._dims)

    @property
    def shape(self) -> tuple[int, ...]:
        """Each variable's number of levels.

        Examples
        --------
        >>> ll.datasets.load("yamaguchi").shape
        (3, 5, 5)
        """
        return tuple(map(len, self._dims.values()))

    @property
    def total(self) -> float:
        """The sum of `counts`.

        Examples
        --------
        >>> ll.datasets.load("yamaguchi").total
        28887.0
        """
        return self._total

    @property
    def structural_zeros(self) -> Mask | None:
        """A read-only mask of the cells that models leave out, or None if there are none.

        Examples
        --------
        >>> table = ll.Table([5, 0, 7], {"age": [1, 2, 3]}, structural_zeros=[{"age": 2}])
        >>> table.structural_zeros
        array([False,  True, False])
        """
        return None if self._zeros is None else self._zeros.view()

    @property
    def source(self) -> str | None:
        """Where the data come from, or None.

        Examples
        --------
        >>> ll.datasets.load("ocg1962").source
        'Sobel (1985), Table 4'
        """
        return self._source

    @property
    def n_dropped(self) -> int:
        """How many rows of the data were dropped for missing values.

        Examples
        --------
        >>> ll.datasets.load("yamaguchi").n_dropped
        0
        """
        return self._n_dropped

    def axis(self, name: str) -> int:
        """Find the axis of a variable.

        Parameters
        ----------
        name : str
            One of `names`.

        Returns
        -------
        int
            Its axis in `counts`, from 0.

        Examples
        --------
        >>> ll.datasets.load("yamaguchi").axis("father")
        1
        """
        if not isinstance(name, str) or name not in self._dims:
            known = listing(map(repr, self._dims), 30)
            raise DataError(f"The table has no variable {name!r}. Its variables are {known}.")
        return self.names.index(name)

    def cell_labels(self, mask: Mask, most: int = 8) -> list[str]:
        """Describe some cells in words.

        Parameters
        ----------
        mask : array of bool
            Marks the cells.
        most : int, default 8
            How many of them to describe, from the first.

        Returns
        -------
        list of str
            Each cell as "A=a1, B=b2".

        Examples
        --------
        >>> table = ll.Table([[30, 10], [20, 40]], {"sex": ["f", "m"], "vote": ["yes", "no"]})
        >>> table.cell_labels(table.counts < 25)
        ['sex=f, vote=no', 'sex=m, vote=yes']
        """
        if most is not None:
            check_whole("most", most, 0)
        marked = np.flatnonzero(np.broadcast_to(mask, self.shape))
        return [self._label(int(cell)) for cell in marked[:most]]

    def _label(self, cell: int) -> str:
        places = zip(self._dims.items(), np.unravel_index(cell, self.shape), strict=True)
        return ", ".join(f"{name}={levels[place]}" for (name, levels), place in places)

    def to_frame(self) -> pd.DataFrame:
        """Lay the table out with a row for each cell.

        Returns
        -------
        DataFrame
            The variables as categoricals, the last varying fastest, and then "count". If a variable
            is called "count", the counts are in "count_". They are always last.

        Examples
        --------
        >>> table = ll.Table([[30, 10], [20, 40]], {"sex": ["f", "m"], "vote": ["yes", "no"]})
        >>> table.to_frame()
          sex vote  count
        0   f  yes   30.0
        1   f   no   10.0
        2   m  yes   20.0
        3   m   no   40.0
        """
        columns: dict[str, Any] = {}
        places = np.indices(self.shape, dtype=np.int32, sparse=True)
        for (name, levels), place in zip(self._dims.items(), places, strict=True):
            categories = pd.Index(list(levels), tupleize_cols=False)
            codes = np.broadcast_to(place, self.shape).flatten()
            columns[name] = pd.Categorical.from_codes(codes, categories)
        label = "count"
        while label in columns:
            label += "_"
        frame = pd.DataFrame({**columns, label: self._counts.flatten()})
        mark_unstated(frame, self._unstated_levels(self._dims))
        # Unmarked counts that are not whole would be taken for sums of weights.
        if any(self._provenance) or are_fractional(self._counts):
            mark_frame(frame, self._counts, self._provenance)
        return frame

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
        table._adjusted = how
        table._weighted = self._weighted
        table._source = self._source
        table._n_dropped = self._n_dropped
        return table

    @property
    def _provenance(self) -> Provenance:
        """What a frame or a plain table of these counts must remember."""
        return Provenance(self._adjusted, self._weighted)

    def _caution(self) -> str | None:
        """What to tell a user who asks for tests or errors, if the counts are not cases."""
        return Provenance(self._adjusted, self._weighted).caution

    def _warn_if_adjusted(self) -> None:
        if message := self._caution():
            warn(message, InferenceWarning)

    def _unstated_levels(self, names: Iterable[str]) -> dict[str, tuple[Any, ...]]:
        """The levels of those of `names` whose order nobody stated."""
        unstated = (name for name in names if name in self._unstated)
        return {name: self._dims[name] for name in unstated if len(self._dims[name]) > 1}

    def _order_caution(self, subject: str, names: Iterable[str]) -> str | None:
        """What to tell the user if `subject` depends on the order of the levels of `names`."""
        levels = self._unstated_levels(names)
        return unstated_order(subject, levels) if levels else None

    def _warn_if_unstated(self, subject: str, names: Iterable[str]) -> None:
        if message := self._order_caution(subject, names):
            warn(message, DataWarning)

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
        return self._regroup(regroup.margin(self, kept))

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
        return self._regroup(regroup.select(self, levels, complete=False))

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
        table = self._regroup(regroup.select(self, levels, complete=True))
        table._unstated = self._unstated.difference(levels)
        return table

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
        return self._regroup(regroup.merge(self, variable, groups))

    def _regroup(self, plan: regroup.Regrouping) -> "Table":
        """Make every derived table. Subclasses override this to carry what else they hold."""
        table = Table(plan.sum(self._counts), plan.dims, source=self._source)
        table._set_zeros(plan.carry(self._zeros, self._counts))
        table._n_dropped = self._n_dropped
        table._unstated = self._unstated.intersection(plan.dims)
        table._adjusted = self._adjusted
        table._weighted = self._weighted
        return table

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
        return describe.percentages(self, within)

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
        return describe.odds(self, variable, level, against, add)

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
        ratios = describe.odds_ratios(self, row, column, kind, confidence, add)
        self._warn_if_adjusted()
        return ratios.assign(lower=np.nan, upper=np.nan, se=np.nan) if self._adjusted else ratios

    def to_string(self) -> str:
        """Write every cell as flat text. Printing a table cuts a large one short.

        Returns
        -------
        str
            A flat table, as from R's ftable.

        Examples
        --------
        >>> table = ll.Table([[30, 10], [20, 40]], {"sex": ["f", "m"], "vote": ["yes", "no"]})
        >>> print(table.to_string())
             vote  yes  no
        sex
        f           30  10
        m           20  40
        2 x 2 table, total 100
        """
        return flat_text(self, None, None)

    def __repr__(self) -> str:
        return f"{self._heading()}\n{flat_text(self, _PRINTED_ROWS, _PRINTED_COLUMNS)}".lstrip("\n")

    def _heading(self) -> str:
        return ""

    def _page(self) -> Page:
        return table_page(self, most=_CELLS_IN_NOTEBOOK)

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

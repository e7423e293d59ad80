"""The contingency table."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, DTypeLike

from pyloglin.arrays import Floats, Mask, frozen
from pyloglin.display.page import Displayed, Page
from pyloglin.errors import DataError, DataWarning, InferenceWarning, check_whole, listing, warn
from pyloglin.labels.order import is_sorted_as_text, mark_unstated, unstated_order
from pyloglin.tables import describe, regroup
from pyloglin.tables.cells import cell_mask, cell_values, warn_if_by_position
from pyloglin.tables.checks import checked_dims, checked_total
from pyloglin.tables.crosstab import unfold
from pyloglin.tables.estimated import Provenance, mark_frame
from pyloglin.tables.flat import flat_text, table_page
from pyloglin.tables.frames import as_pandas
from pyloglin.tables.levels import as_list
from pyloglin.tables.statistics import point_out_statistics
from pyloglin.tables.tabulate import Tabulation, tabulate
from pyloglin.tables.weights import are_fractional, refuse_weights


class Table(Displayed):
    """Counts cross-classified by named variables with ordered levels. A table never changes.

    `counts` has one axis for each variable of `dims`, which maps names to levels; pandas objects
    are matched by label. See `with_structural_zeros` for `structural_zeros`. `source` says where
    the data come from. Tables are equal when their labels, counts and structural zeros are.
    """

    _adjusted: str | None = (
        None  # "fitted", "standardized" or "shrunk", if the counts are estimates
    )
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
        self._n_dropped = 0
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
        """Cross-classify a frame's rows by `variables`, by default all columns but `count`.

        Without `count`, each row is one person. A cell on several rows is summed, and one on no
        row is a sampling zero. Rows with a missing label are dropped, with a warning. `levels`
        sets the levels of some variables, in order. Other text is ordered by the numbers in its
        labels. Failing that it is in order of first appearance, and what needs an order warns.

        Sampling weights belong in a `SurveyDesign`: `weights` is refused, and a `count` that looks
        like them warns.
        """
        refuse_weights(weights, "SurveyDesign(frame, weights={}).table(variables)")
        made = tabulate(frame, variables, count, levels)
        if count is not None:
            point_out_statistics(as_pandas(frame), list(made.dims), [count, *(levels or ())])
        return from_tabulation(made)

    @staticmethod
    def from_crosstab(
        frame: pd.DataFrame, *, names: Sequence[str] | None = None, totals: bool | None = None
    ) -> "Table":
        """Make a table of a crosstab, with a variable for each level of its index and columns.

        Levels keep the order shown. `names` names the variables, rows first. A last row or column
        of totals is left out with a warning; `totals` says outright whether there are any.
        """
        made = unfold(frame, names, totals)
        unstated = frozenset(name for name, own in made.dims.items() if is_sorted_as_text(own))
        return from_tabulation(made._replace(unstated=unstated))

    @property
    def counts(self) -> Floats:
        """The counts, read-only, including any in structural zeros."""
        return self._counts.view()

    @property
    def dims(self) -> dict[str, list[Any]]:
        """Each variable's levels, in order."""
        return {name: list(levels) for name, levels in self._dims.items()}

    @property
    def names(self) -> tuple[str, ...]:
        """The variables, in the order of the axes."""
        return tuple(self._dims)

    @property
    def shape(self) -> tuple[int, ...]:
        """Each variable's number of levels."""
        return tuple(map(len, self._dims.values()))

    @property
    def total(self) -> float:
        """The sum of `counts`."""
        return self._total

    @property
    def structural_zeros(self) -> Mask | None:
        """A read-only mask of the cells that models leave out, or None if there are none."""
        return None if self._zeros is None else self._zeros.view()

    @property
    def source(self) -> str | None:
        """Where the data come from."""
        return self._source

    @property
    def n_dropped(self) -> int:
        """How many rows of the data were dropped for missing values."""
        return self._n_dropped

    def axis(self, name: str) -> int:
        """Return the axis of a variable."""
        if not isinstance(name, str) or name not in self._dims:
            known = listing(map(repr, self._dims), 30)
            raise DataError(f"The table has no variable {name!r}. Its variables are {known}.")
        return self.names.index(name)

    def cell_labels(self, mask: Mask, most: int = 8) -> list[str]:
        """Describe the first `most` cells marked in `mask`, each as "A=a1, B=b2"."""
        if most is not None:
            check_whole("most", most, 0)
        marked = np.flatnonzero(np.broadcast_to(mask, self.shape))
        return [self._label(int(cell)) for cell in marked[:most]]

    def _label(self, cell: int) -> str:
        places = zip(self._dims.items(), np.unravel_index(cell, self.shape), strict=True)
        return ", ".join(f"{name}={levels[place]}" for (name, levels), place in places)

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each cell: categorical variables, the last varying fastest, and "count".

        If a variable is called "count", the counts are in "count_". They are always last.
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
        """Return a table of other counts, with these labels and structural zeros.

        If these counts are estimates or sums of weights, so are new ones that are the same or
        are not whole. `Table(counts, table.dims)` states that counts are cases.
        """
        table = self._plain(counts)
        if any(self._provenance) and self._could_be_source_of(table._counts):
            table._adjusted, table._weighted = self._provenance
        return table

    def _could_be_source_of(self, counts: Floats) -> bool:
        return are_fractional(counts) or np.array_equal(counts, self._counts)

    def _plain(self, counts: ArrayLike) -> "Table":
        """`with_counts` for counts that are to be taken for cases."""
        table = Table.__new__(Table)
        table._dims, table._zeros = self._dims, self._zeros
        table._unstated = self._unstated
        table._source, table._n_dropped = None, 0
        table._set_counts(counts)
        return table

    def _adjust(self, counts: ArrayLike, how: str | None) -> "Table":
        """`with_counts` for counts that come from these, and are `how` adjusted."""
        table = self._plain(counts)
        table._adjusted, table._weighted = how, self._weighted
        table._source, table._n_dropped = self._source, self._n_dropped
        return table

    @property
    def _provenance(self) -> Provenance:
        """What a frame or a plain table of these counts must remember."""
        return Provenance(self._adjusted, self._weighted)

    def _caution(self) -> str | None:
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
        """Return the table with `cells` as its structural zeros, in place of any it had.

        `cells` is None, a boolean array of the table's shape, a labelled frame or table of 0 and
        1, or a list of label tuples or of {variable: levels} dicts, which may omit variables.
        """
        warn_if_by_position(self, cells, "structural_zeros")
        return self._with_zeros(cells)

    def _with_zeros(self, cells: Any) -> "Table":
        table = object.__new__(type(self))
        table.__dict__.update(self.__dict__)
        table._set_zeros(cells)
        return table

    def margin(self, *names: str | Sequence[str]) -> "Table":
        """Sum over all variables but `names`, which come in the order given.

        Every count is summed. A new cell is a structural zero if all its old cells were; a
        warning is given if counts in structural zeros end up in ordinary cells.
        """
        return self._regroup(regroup.margin(self, [n for part in names for n in as_list(part)]))

    def subset(self, levels: Mapping[str, Any]) -> "Table":
        """Keep only the given level or levels of some variables. All variables remain."""
        return self._regroup(regroup.select(self, levels, complete=False))

    def reorder(self, levels: Mapping[str, Sequence[Any]]) -> "Table":
        """State the order of all the levels of some variables. `margin` reorders variables."""
        table = self._regroup(regroup.select(self, levels, complete=True))
        table._unstated = self._unstated.difference(levels)
        return table

    def merge(self, variable: str, groups: Mapping[Any, Any]) -> "Table":
        """Pool levels, given as {new label: old levels}. Structural zeros carry as in `margin`."""
        return self._regroup(regroup.merge(self, variable, groups))

    def _regroup(self, plan: regroup.Regrouping) -> "Table":
        """Make every derived table. Subclasses override this to carry what else they hold."""
        unstated = self._unstated.intersection(plan.dims)
        made = Tabulation(plan.sum(self._counts), plan.dims, self._n_dropped, unstated)
        table = from_tabulation(made, self._source)
        table._set_zeros(plan.carry(self._zeros, self._counts))
        table._adjusted, table._weighted = self._adjusted, self._weighted
        return table

    def percentages(self, within: str | Sequence[str] | None = None) -> "pd.Series[float]":
        """Return each cell's percentage of the total, or of its group of the variables `within`.

        Every count is used, as in `margin`. The cells of an empty group are NaN.
        """
        return describe.percentages(self, within)

    def odds(
        self, variable: str, level: Any, *, against: Any = None, add: float = 0.0
    ) -> "pd.Series[float]":
        """Return the odds of `level` against the rest, or `against`, by all other variables.

        `add` is added to every cell first. Structural zeros are left out.
        """
        return describe.odds(self, variable, level, against, add)

    def odds_ratios(
        self,
        row: str | None = None,
        column: str | None = None,
        *,
        kind: str = "local",
        confidence: float = 0.95,
        add: float = 0.0,
    ) -> pd.DataFrame:
        """Return the odds ratios of two variables, within each combination of the others.

        `kind` is "local" (adjacent levels) or "reference" (each level with the first). Columns
        are odds_ratio, lower, upper, log and se (of the log). `add` is added to every cell first.
        A ratio that involves a structural zero is NaN. So are the errors and intervals of a fitted,
        standardized or shrunk table.
        """
        found = describe.odds_ratios(self, row, column, kind, confidence, add)
        self._warn_if_adjusted()
        return found.assign(lower=np.nan, upper=np.nan, se=np.nan) if self._adjusted else found

    def to_string(self) -> str:
        """Return every cell as flat text. Printing a table cuts a large one short."""
        return flat_text(self, None, None)

    def __repr__(self) -> str:
        return f"{self._heading()}\n{flat_text(self, max_rows=60, max_columns=12)}".lstrip("\n")

    def _heading(self) -> str:
        return ""

    def _page(self) -> Page:
        return table_page(self, most=2000)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Any:
        if copy is False and dtype is not None and np.dtype(dtype) != self._counts.dtype:
            raise ValueError("The counts cannot change type without a copy.")
        return np.array(self._counts, dtype) if copy else np.asarray(self.counts, dtype)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Table):
            return NotImplemented
        if self._zeros is None or other._zeros is None:
            same_zeros = self._zeros is other._zeros
        else:
            same_zeros = np.array_equal(self._zeros, other._zeros)
        same_labels = list(self._dims.items()) == list(other._dims.items())
        return same_labels and same_zeros and np.array_equal(self._counts, other._counts)

    def __hash__(self) -> int:
        return hash((tuple(self._dims.items()), self._total))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickling and deep copying make arrays writeable again.
        self.__dict__.update(state)
        frozen(self._counts)
        if self._zeros is not None:
            frozen(self._zeros)


def from_tabulation(made: Tabulation, source: str | None = None) -> Table:
    """The table, which remembers what was learnt in tabulating its rows."""
    table = Table(made.counts, made.dims, source=source)
    table._n_dropped = made.n_dropped
    table._unstated = made.unstated
    table._adjusted, table._weighted = made.provenance
    return table

"""From the rows that a file holds to its table: counts, empty cells, totals and labels."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pyloglin.errors import DataError
from pyloglin.files.common.names import Selection, named_as_asked
from pyloglin.files.common.numerals import as_labels, as_numbers
from pyloglin.files.contents import Contents
from pyloglin.files.crosstabs.cells import cells_of, completed, point_out_percentages
from pyloglin.files.crosstabs.parse import Crosstab
from pyloglin.files.marks import Empty, marks_among, refuse_missing_counts, with_empty_cells
from pyloglin.files.text.labels import point_out_dates, point_out_lookalikes, point_out_suppressed
from pyloglin.files.text.na import with_na_settled, with_unquoted_na
from pyloglin.files.text.sheet import refuse_uncalculated
from pyloglin.files.totals import Totals, has_total, may_hold_totals
from pyloglin.tables.levels import encode
from pyloglin.tables.screening.statistics import point_out_statistics
from pyloglin.tables.table import Table, from_tabulation
from pyloglin.tables.tabulate import column, tabulate


@dataclass(frozen=True)
class Request:
    """The table that is asked of a file. The options are those of `read_table`."""

    contents: Contents
    selection: Selection
    levels: Mapping[str, Sequence[Any]]
    empty: Empty | None
    totals: bool | None

    def long(self, choose: Callable[[pd.DataFrame], pd.DataFrame] | None = None) -> Table:
        """Tabulate a row for each cell or person. `choose` picks rows, once totals are out."""
        variables, count = self.selection
        frame = self.contents.records(self.selection.names, count)
        frame = named_as_asked(frame, [*self.selection.names, *self.levels])
        others = [name for name in frame.columns if name != count]
        used = [name for name in others if variables is None or name in variables]
        if count is None and (self.empty is not None or self.totals):
            raise DataError("empty= and totals= are for counts. Pass count=, or drop them.")
        marks = None if count is None else self._read_counts(frame, count, used)
        with_totals = frame
        if count is not None and frame[count].dtype.kind in "iuf":
            if self.contents.groups is not None:
                frame[count] = self.contents.groups.sums(frame[count])
            # Totals in a column that is summed over would count every case twice.
            searched = [n for n in others if n in used or self._may_hold_totals(frame, n)]
            frame = self._without_totals(frame, searched, used, count, wide=False)
        if self.contents.sheets:
            frame = with_na_settled(frame, filter(self.contents.used, others), self.levels)
        if choose is not None:
            frame = choose(frame)
        if count is not None and self.totals is not False:
            point_out_statistics(frame, used, [count, marks, *self.levels], with_totals)
        if self.contents.sheets:
            self._read_labels(frame, used, may_be_counts=count is None and variables is None)
        if count and marks and self.empty is None:
            refuse_missing_counts(frame, count, marks, used, wide=False)
        return self._table(frame, variables, count, self.levels, marks)

    def wide(self, crosstab: Crosstab, names: Sequence[str] | None) -> Table:
        """Make the table of a cross-tabulation. Levels keep the order shown."""
        sheets = self.contents.sheets.values()
        refuse_uncalculated(sheets)
        with_totals, count = cells_of(crosstab, names)
        with_totals = named_as_asked(with_totals, [*self.selection.names, *self.levels])
        used = list(with_totals.columns[:-1])
        variables = self.selection.variables or used
        marks = self._read_counts(with_totals, count, used)
        frame = self._without_totals(with_totals, used, used, count, wide=True)
        if self.totals is not False:
            skipped = [count, marks, *self.levels]
            point_out_statistics(frame, variables, skipped, with_totals, wide=True)
        if marks and self.empty is None:
            refuse_missing_counts(frame, count, marks, used, wide=True)
        frame = completed(frame, used, self.empty)
        point_out_percentages(frame, used, count)
        missing = self.contents.options.missing_labels(counted=True)
        quoted = {text for sheet in sheets for _, text in sheet.quoted}
        for name in used:
            frame[name] = frame[name].mask(frame[name].isin(missing))
            labels = set(frame[name].dropna())
            if len(labels) > 1 and labels - quoted == {"NA"}:
                frame[name] = with_unquoted_na(frame[name])
        frame = with_na_settled(frame, used, self.levels)
        self._read_labels(frame, used, may_be_counts=False)
        shown = {name: list(frame[name].dropna().unique()) for name in variables}
        return self._table(frame, variables, count, {**shown, **self.levels}, marks)

    def _read_counts(self, frame: pd.DataFrame, count: str, variables: list[str]) -> str | None:
        """Make the counts numbers. If some are missing, add a column of their marks; name it."""
        missing = self.contents.options.missing_texts
        counts = printed = column(frame, count)
        if printed.dtype.kind not in "iufO":
            return None
        if printed.dtype.kind == "O":
            is_mark = printed.isin(marks_among(frame, count, variables, missing))
            counts = printed.astype(object).mask(is_mark.to_numpy())
        if self.contents.sheets:
            counts = as_numbers(counts, self.contents.options)
        elif counts.dtype.kind == "O":
            with suppress(ValueError, TypeError):  # which `tabulate` refuses, with the row
                counts = pd.to_numeric(counts)
        frame[count] = counts
        if not counts.isna().any():
            return None
        # Where columns have types, values that are listed as missing are gone already.
        unknown = "" if self.contents.sheets or not missing else missing[0]
        marks = f"{count} as printed"
        frame[marks] = printed.astype(object).where(printed.notna(), unknown).to_numpy()
        return marks

    def _read_labels(self, frame: pd.DataFrame, used: list[str], *, may_be_counts: bool) -> None:
        """Check the variables whose levels are not listed, and make numbers of their numerals."""
        for name in used:
            if name not in self.levels:
                distinct = frame[name].dropna().drop_duplicates()
                if may_be_counts:
                    point_out_suppressed(distinct)
                point_out_dates(distinct, refuse=True)
                point_out_lookalikes(distinct)
                frame[name] = as_labels(frame[name], self.contents.options)

    def _may_hold_totals(self, frame: pd.DataFrame, name: str) -> bool:
        """Whether to search a column that is summed over. Merged rows show only its labels."""
        test = may_hold_totals if self.contents.groups is None else has_total
        return list(frame.columns).count(name) == 1 and test(frame[name])

    def _without_totals(
        self, frame: pd.DataFrame, names: list[str], used: list[str], count: str, *, wide: bool
    ) -> pd.DataFrame:
        """Leave out totals in the columns `names`. Listed levels stay, whatever they sum to."""
        for name in used:
            encode(column(frame, name).head(1))  # refuses a repeated name, and lists
        searched = list(names)
        for name, levels in self.levels.items():
            if name in names and set(map(str, frame[name].unique())) <= set(map(str, levels)):
                searched.remove(name)
        totals = Totals(used, count, self.totals, wide, blank_is_zero=self.empty == "zero")
        return totals.removed_from(frame, searched)

    def _table(
        self,
        frame: pd.DataFrame,
        variables: Sequence[str] | None,
        count: str | None,
        levels: Mapping[str, Sequence[Any]],
        marks: str | None,
    ) -> Table:
        """`marks` names the column that has the marks of any missing counts."""
        rows = frame if marks is None else frame.drop(columns=marks)
        if self.empty is not None and rows[count].hasnans:
            rows = rows.fillna({count: 0})
        sizes = None if self.contents.groups is None else self.contents.groups.sizes(rows)
        table = from_tabulation(tabulate(rows, variables, count, levels, sizes), self.contents.name)
        if self.empty is None or not frame[count].hasnans:
            return table
        return with_empty_cells(table, frame, frame[count].isna().to_numpy(), marks, self.empty)

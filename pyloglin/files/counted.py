"""From the rows that a file holds to its table: counts, empty cells, totals and labels."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pyloglin.errors import DataError
from pyloglin.files.common.names import named_as_asked
from pyloglin.files.common.numerals import as_labels, as_numbers
from pyloglin.files.common.options import Options
from pyloglin.files.contents import Contents
from pyloglin.files.crosstabs.cells import cells_of, completed, point_out_percentages
from pyloglin.files.crosstabs.parse import Crosstab
from pyloglin.files.marks import EMPTY_REMEDY, marks_among, refusal, with_empty_cells
from pyloglin.files.streaming.groups import Merged
from pyloglin.files.text.labels import point_out_dates, point_out_lookalikes, point_out_suppressed
from pyloglin.files.text.na import with_na_settled, with_unquoted_na
from pyloglin.files.totals import Totals, has_total, may_hold_totals
from pyloglin.tables.levels import encode
from pyloglin.tables.screening.statistics import point_out_statistics
from pyloglin.tables.table import Table, from_tabulation
from pyloglin.tables.tabulate import column, tabulate


@dataclass(frozen=True)
class Request:
    """What table is asked of a file. See `read_table`."""

    contents: Contents
    options: Options
    variables: list[str] | None
    levels: Mapping[str, Sequence[Any]]
    empty: str | None
    totals: bool | None
    merged: Merged | None = None  # what each row stands for, if the file was streamed
    choose: Callable[[pd.DataFrame], pd.DataFrame] | None = None  # rows, once totals are out

    def long(self, frame: pd.DataFrame, count: str | None) -> Table:
        """Tabulate a row for each cell or person."""
        frame = named_as_asked(
            frame, [*(self.variables or ()), *self.levels, *filter(None, [count])]
        )
        others = [name for name in frame.columns if name != count]
        used = [name for name in others if self.variables is None or name in self.variables]
        if count is None and (self.empty is not None or self.totals):
            raise DataError("empty= and totals= are for counts. Pass count=, or drop them.")
        marks = None
        if count is not None and column(frame, count).dtype.kind in "iufO":
            frame, marks = self._with_counts(frame, count, used)
            if self.merged is not None and frame[count].dtype.kind in "iuf":
                frame[count] = self.merged.sums(frame[count])
        with_totals = frame
        if count is not None and column(frame, count).dtype.kind in "iuf":
            # Totals in a column that is summed over would count every case twice.
            holding = [n for n in others if n in used or self._may_hold_totals(frame, n)]
            frame = self._without_totals(frame, holding, used, count, wide=False)
        if self.contents.sheets:
            asked = [name for name in others if name in used or self.contents.used(name)]
            frame = with_na_settled(frame, asked, self.levels)
        if self.choose is not None:
            frame = self.choose(frame)
        if count is not None and self.totals is not False:
            point_out_statistics(frame, used, [count, marks, *self.levels], with_totals)
        if count is None and self.variables is None and self.contents.sheets:
            for name in used:
                if name not in self.levels:
                    point_out_suppressed(frame[name].dropna().drop_duplicates())
        frame = self._labelled(frame, used)
        if count and marks and self.empty is None and frame[count].isna().any():
            raise refusal(frame, count, marks, used)
        return self._table(frame, self.variables, count, self.levels, marks)

    def wide(self, crosstab: Crosstab, names: Sequence[str] | None) -> Table:
        """Make the table of a cross-tabulation. Levels keep the order shown."""
        for sheet in self.contents.sheets.values():
            for complaint in sheet.uncalculated.values():
                raise DataError(complaint)
        frame, count = cells_of(crosstab, names)
        frame = named_as_asked(frame, [*(self.variables or ()), *self.levels])
        used = list(frame.columns[:-1])
        with_totals, marks = self._with_counts(frame, count, used)
        frame = self._without_totals(with_totals, used, used, count, wide=True)
        if self.totals is not False:
            skipped = [count, marks, *self.levels]
            point_out_statistics(frame, self.variables or used, skipped, with_totals, wide=True)
        if marks and self.empty is None and frame[count].isna().any():
            line, *labels, _, text = next(frame.loc[frame[count].isna()].itertuples(name=None))
            raise DataError(
                f"Line {line} has {repr(text) if text else 'a blank'} for the count of "
                f"{', '.join(map(str, labels))}. {EMPTY_REMEDY}"
            )
        frame = completed(frame, used, self.empty)
        point_out_percentages(frame[[*used, count]], count)
        frame[used] = frame[used].mask(frame[used].isin(self.options.missing_labels(counted=True)))
        quoted = {text for sheet in self.contents.sheets.values() for _, text in sheet.quoted}
        for name in used:
            found = set(frame[name].dropna())
            if len(found) > 1 and found - quoted == {"NA"}:
                frame[name] = with_unquoted_na(frame[name])
        frame = self._labelled(with_na_settled(frame, used, self.levels), used)
        shown = {name: list(frame[name].dropna().unique()) for name in self.variables or used}
        return self._table(frame, self.variables or used, count, {**shown, **self.levels}, marks)

    def _with_counts(
        self, frame: pd.DataFrame, count: str, variables: list[str]
    ) -> tuple[pd.DataFrame, str | None]:
        """Read the counts. If some are missing, add a column of their marks, and give its name."""
        printed, missing = column(frame, count), self.options.missing_texts
        cells = printed
        if printed.dtype.kind == "O":
            found = marks_among(frame, count, variables, missing)
            cells = printed.astype(object).mask(printed.isin(found).to_numpy())
        if self.contents.sheets:
            cells = as_numbers(cells, self.options.decimal, self.contents.sep)
        elif cells.dtype.kind == "O":
            with suppress(ValueError, TypeError):  # which `tabulate` refuses, with the row
                cells = pd.to_numeric(cells)
        frame[count] = cells
        if not cells.isna().any():
            return frame, None
        # Where columns have types, values that are listed as missing are gone already.
        unknown = "" if self.contents.sheets or not missing else missing[0]
        marks = f"{count} as printed"
        frame[marks] = printed.astype(object).where(printed.notna(), unknown).to_numpy()
        return frame, marks

    def _may_hold_totals(self, frame: pd.DataFrame, name: str) -> bool:
        """Whether to search a column that is summed over. Merged rows show only its labels."""
        if list(frame.columns).count(name) > 1:
            return False
        return may_hold_totals(frame[name]) if self.merged is None else has_total(frame[name])

    def _without_totals(
        self, frame: pd.DataFrame, names: list[str], used: list[str], count: str, *, wide: bool
    ) -> pd.DataFrame:
        """Labels that the caller lists are levels, whatever they sum to."""
        listed = {name: set(map(str, given)) for name, given in self.levels.items()}
        open_ = [
            name
            for name in names
            if name not in listed or not set(map(str, frame[name].unique())) <= listed[name]
        ]
        for name in used:
            encode(column(frame, name).head(1))  # refuses a repeated name, and lists
        totals = Totals(used, count, self.totals, wide, blank_is_zero=self.empty == "zero")
        rest = totals.left_out(frame, open_)
        for name in open_ if len(rest) < len(frame) else ():
            if isinstance(rest[name].dtype, pd.CategoricalDtype):
                gone = set(frame[name].dropna()) - set(rest[name])
                rest[name] = rest[name].cat.remove_categories(list(gone))
        return rest

    def _labelled(self, frame: pd.DataFrame, used: list[str]) -> pd.DataFrame:
        for name in used if self.contents.sheets else ():
            if name not in self.levels:
                distinct = frame[name].dropna().drop_duplicates()
                point_out_dates(distinct, refuse=True)
                point_out_lookalikes(distinct)
                frame[name] = as_labels(frame[name], self.options.decimal, self.contents.sep)
        return frame

    def _table(
        self,
        frame: pd.DataFrame,
        variables: list[str] | None,
        count: str | None,
        levels: Mapping[str, Sequence[Any]],
        marks: str | None,
    ) -> Table:
        """`marks` names the column that has the marks of any missing counts."""
        blank = None if count is None else column(frame, count).isna().to_numpy()
        rows = frame if marks is None else frame.drop(columns=marks)
        if blank is not None and blank.any() and self.empty is not None:
            rows = rows.fillna({count: 0})
        times = None if self.merged is None else self.merged.times(rows)
        table = from_tabulation(tabulate(rows, variables, count, levels, times), self.contents.name)
        if blank is None or not blank.any() or self.empty is None:
            return table
        labels = pd.DataFrame({name: column(frame, name) for name in table.names})
        # A row that a layer lacks is as good as one of dashes.
        shown = pd.Series("-" if marks is None else frame[marks].to_numpy(), frame.index, object)
        return with_empty_cells(table, labels, shown.fillna("-").where(blank), self.empty)

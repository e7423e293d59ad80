"""From the rows that a file holds to its table: counts, empty cells, totals and labels."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pyloglin.errors import DataError
from pyloglin.files.contents import Contents, Options
from pyloglin.files.labels import point_out_dates, point_out_lookalikes
from pyloglin.files.large_groups import Merged
from pyloglin.files.names import named_as_asked
from pyloglin.files.numerals import as_labels, as_numbers, is_empty_count
from pyloglin.files.printed import cells_of, completed, point_out_percentages
from pyloglin.files.totals import Totals, has_total, may_hold_totals
from pyloglin.files.wide import Crosstab
from pyloglin.tables.levels import encode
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
        if count is None:
            if self.empty is not None or self.totals:
                raise DataError("empty= and totals= are for counts. Pass count=, or drop them.")
        elif self.contents.sheets or column(frame, count).dtype.kind in "iuf":
            # Totals in a column that is summed over would count every case twice.
            frame[count] = self._counts(frame[count])
            if self.merged is not None:
                frame[count] = self.merged.sums(frame[count])
            holding = [n for n in others if n in used or self._may_hold_totals(frame, n)]
            frame = self._without_totals(frame, holding, used, count, wide=False)
        if self.choose is not None:
            frame = self.choose(frame)
        frame = self._labelled(frame, used)
        return self._table(frame, self.variables, count, self.levels)

    def wide(self, crosstab: Crosstab, names: Sequence[str] | None) -> Table:
        """Make the table of a cross-tabulation. Levels keep the order shown."""
        frame, count = cells_of(crosstab, names)
        frame = named_as_asked(frame, [*(self.variables or ()), *self.levels])
        used = list(frame.columns[:-1])
        missing = self.options.missing_texts
        printed = frame[count].fillna("").to_numpy()
        frame[count] = self._counts(frame[count].mask(frame[count].isin(missing)))
        frame = frame.assign(**{f"{count} as printed": printed})
        frame = self._without_totals(frame, used, used, count, wide=True)
        if self.empty is None and frame[count].isna().any():
            line, *labels, _, text = next(frame.loc[frame[count].isna()].itertuples(name=None))
            raise DataError(
                f"Line {line} has {repr(text) if text else 'a blank'} for the count of "
                f"{', '.join(map(str, labels))}. {_EMPTY}"
            )
        frame = completed(frame[[*used, count]], count, self.empty)
        point_out_percentages(frame, count)
        frame[used] = frame[used].mask(frame[used].isin(missing))
        frame = self._labelled(frame, used)
        shown = {name: list(frame[name].dropna().unique()) for name in self.variables or used}
        return self._table(frame, self.variables or used, count, {**shown, **self.levels})

    def _counts(self, cells: "pd.Series[Any]") -> "pd.Series[Any]":
        if not self.contents.sheets:
            return cells
        dashes = [text for text in cells.dropna().unique() if is_empty_count(text)]
        cells = cells.mask(cells.isin(dashes)) if dashes else cells
        return as_numbers(cells, self.options.decimal, self.contents.sep)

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
    ) -> Table:
        blank = None if count is None else column(frame, count).isna().to_numpy()
        if blank is None or not blank.any():
            times = None if self.merged is None else self.merged.times(frame)
            made = tabulate(frame, variables, count, levels, times)
            return from_tabulation(made, self.contents.name)
        if self.empty is None:
            where = f"{frame.index.name or 'row'} {frame.index[blank][0]}"
            raise DataError(f"Column {count!r} has a missing count in {where}. {_EMPTY}")
        table = self._table(frame.fillna({count: 0}), variables, count, levels)
        if self.empty == "zero":
            return table
        labels = pd.DataFrame({name: column(frame, name) for name in table.names})
        counted = set(labels.loc[~blank].itertuples(index=False, name=None))
        cells = labels.loc[blank].dropna()
        only_blank = [key not in counted for key in cells.itertuples(index=False, name=None)]
        return table.with_structural_zeros(cells.loc[only_blank]) if any(only_blank) else table


_EMPTY = (
    "Fill it in, or pass empty='zero' if such cells had no cases or empty='structural' if they "
    "cannot occur."
)

"""Find a file's columns by name, in any letter case, and tell which of them are used."""

import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple, TypeAlias

import pandas as pd

from pyloglin.errors import DataError, DataWarning, listing

#: Tells from a column's name whether the caller uses it.
Used: TypeAlias = Callable[[str], bool]


def folded(name: object) -> str:
    """Return a name without its differences of case and spacing."""
    return " ".join(str(name).casefold().split())


def among(names: Iterable[str | None]) -> Used:
    """A test of whether a column is one of `names`, in any letter case."""
    keys = {folded(name) for name in names if name is not None}
    return lambda name: folded(name) in keys


def every_column(name: str) -> bool:
    return True


class Selection(NamedTuple):
    """The columns that a table is made of: its `variables`, and a `number` to sum.

    With no `variables`, all other columns serve. The number is a count or a sampling weight.
    """

    variables: Sequence[str] | None
    number: str | None = None

    @property
    def names(self) -> list[str]:
        named = [*(self.variables or ()), self.number]
        return [name for name in dict.fromkeys(named) if name is not None]

    @property
    def used(self) -> Used:
        return every_column if self.variables is None else among(self.names)


@contextmanager
def ignoring_faults(unused: bool = True) -> Iterator[None]:
    """Ignore the warnings and errors about a column, if it is `unused`."""
    if not unused:
        yield
        return
    with warnings.catch_warnings(), suppress(DataError):
        warnings.simplefilter("ignore", DataWarning)
        yield


def named_as_asked(frame: pd.DataFrame, wanted: Sequence[str]) -> pd.DataFrame:
    """Give columns the caller's spelling, where it differs only in case or spacing."""
    renamed: dict[str, str] = {}
    for name in wanted:
        if name in frame.columns or name in renamed.values():
            continue
        free = [column for column in frame.columns if column not in (*wanted, *renamed)]
        matches = [column for column in free if folded(column) == folded(name)]
        if len(matches) != 1:
            misread = ", or pass sep= or header= if they were misread"
            raise DataError(
                f"The file has no column {name!r}. Its columns are "
                f"{listing(map(repr, frame.columns), 30)}. Use one of these"
                f"{misread if frame.index.name == 'line' else ''}."
            )
        renamed[matches[0]] = name
    return frame.rename(columns=renamed)


def spelt_as_in(known: Iterable[object], name: str) -> str:
    """The only `known` name that is `name` but for case and spacing, or else `name` itself."""
    matches = [str(spelling) for spelling in known if folded(spelling) == folded(name)]
    return matches[0] if len(matches) == 1 else name


def named_as_mentioned(frame: pd.DataFrame, mentioned: Collection[str]) -> pd.DataFrame:
    """As `named_as_asked`, for words that need not be columns. Two spellings find one column."""
    columns = list(frame.columns)
    renamed: dict[str, str] = {}
    for name in dict.fromkeys(mentioned):
        column = spelt_as_in(columns, name)
        if column != name and (column in mentioned or column in renamed):
            frame = frame.assign(**{name: frame[column]})
        elif column != name:
            renamed[column] = name
    return frame.rename(columns=renamed)

"""The printed account of a result."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from pyloglin.display import markup
from pyloglin.display.grids import frame_grid
from pyloglin.display.page import Displayed, Page


class Summary(str, Displayed):
    """The printed account of a result: a string that keeps the parts it was made of.

    It shows without quotes at a prompt, and as tables in a notebook.

    Attributes
    ----------
    heading : str
        What was fitted.
    facts : dict of str to str
        Named statistics, rounded as printed.
    notes : list of str
        Warnings and conventions.
    tables : dict of str to DataFrame
        The estimates under each caption, at full precision.

    Examples
    --------
    >>> summary = ll.loglin(ll.datasets.load("ocg1962"), "{father}{husband}").summary()
    >>> summary.startswith(summary.heading)
    True
    """

    heading: str
    facts: Mapping[str, str]
    notes: Sequence[str]
    tables: Mapping[str, pd.DataFrame]
    _shown: Page

    def __new__(
        cls,
        heading: str,
        facts: Mapping[str, str],
        notes: Sequence[str],
        tables: Mapping[str, pd.DataFrame],
    ) -> "Summary":
        page = Page(heading, facts, notes, [frame_grid(f, name) for name, f in tables.items()])
        summary = super().__new__(cls, markup.text(page))
        vars(summary).update(heading=heading, facts=facts, notes=notes, tables=tables, _shown=page)
        return summary

    def _page(self) -> Page:
        return self._shown

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.heading, self.facts, self.notes, self.tables

    def __repr__(self) -> str:
        return str(self)


class Summarised(Displayed):
    """A result whose one account serves a prompt, a notebook and an export.

    A dataclass that builds on this needs ``repr=False``.
    """

    @abstractmethod
    def _account(self) -> Summary: ...

    def _page(self) -> Page:
        return self._account()._page()

    def __repr__(self) -> str:
        return str(self._account())

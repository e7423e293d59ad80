"""What is shown, with numbers already rounded and labels not yet escaped."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Grid:
    """`rows` of text under a `header`.

    `spanner` stands over the `numeric` columns, which then come last. The last `foot` rows are
    set apart by a rule.
    """

    header: list[str]
    rows: list[list[str]]
    numeric: list[bool]
    caption: str = ""
    spanner: str = ""
    foot: int = 0


@dataclass(frozen=True)
class Page:
    heading: str = ""
    facts: Mapping[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()
    grids: Sequence[Grid] = ()


class Displayed:
    """A result that a notebook shows as a page."""

    @abstractmethod
    def _page(self) -> Page: ...

    def _repr_html_(self) -> str:
        # Imported here because the layouts need this module's classes.
        from pyloglin.display.markup import html

        return html(self._page())

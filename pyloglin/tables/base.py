"""What every table holds: counts, their labels, and what is known of where they came from."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.arrays import Floats, Mask
from pyloglin.errors import DataError, DataWarning, InferenceWarning, check_whole, listing, warn
from pyloglin.labels.order import mark_unstated, unstated_order
from pyloglin.tables.levels import unused_name
from pyloglin.tables.provenance import Provenance, mark_frame
from pyloglin.tables.screening.weights import are_fractional


class TableBase:
    """The part of `Table` on which its descriptions, regroupings and printing rest.

    Other folders ask two things that users do not: whether the counts are cases (`_adjusted`,
    `_provenance`, `_caution`), and whether an order of levels was stated (`_unstated_levels`,
    `_order_caution`). Released pickles hold these attributes by name.
    """

    _dims: dict[str, tuple[Any, ...]]
    _counts: Floats
    _total: float
    _zeros: Mask | None
    _source: str | None = None
    _n_dropped = 0
    _adjusted: str | None = None  # "fitted", "standardized" or "shrunk", if counts are estimates
    _weighted: str | None = None  # the caution, if the counts look like sums of sampling weights
    _unstated: frozenset[str] = frozenset()  # the variables whose order of levels is an accident

    def _inherit(self, parent: "TableBase") -> None:
        """Remember all that `parent` does about the data from which both tables come."""
        for name in ("_source", "_n_dropped", "_adjusted", "_weighted"):
            setattr(self, name, getattr(parent, name))
        self._unstated = parent._unstated.intersection(self._dims)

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
        frame = pd.DataFrame({**columns, unused_name("count", columns): self._counts.flatten()})
        mark_unstated(frame, self._unstated_levels(self._dims))
        # Unmarked counts that are not whole would be taken for sums of weights.
        if any(self._provenance) or are_fractional(self._counts):
            mark_frame(frame, self._counts, self._provenance)
        return frame

    @property
    def _provenance(self) -> Provenance:
        """What a frame or a plain table of these counts must remember."""
        return Provenance(self._adjusted, self._weighted)

    def _caution(self) -> str | None:
        """What to tell a user who asks for tests or errors, if the counts are not cases."""
        return Provenance(self._adjusted, self._weighted).caution

    def _warn_unless_cases(self) -> None:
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

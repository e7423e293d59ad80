"""How well a model fits row by row: fitted values, residuals and leverages."""

from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from pyloglin.errors import check_choice
from pyloglin.inference.design_effects import of_residuals
from pyloglin.results.base import FitBase
from pyloglin.tables.table import Table

ResidualKind = Literal["raw", "pearson", "deviance", "adjusted"]

# A row whose leverage is this close to 1 has no residual to scale.
_FITTED_EXACTLY = 1e-9


class WithResiduals(FitBase):
    """The part of a fit that has a value for each row or cell."""

    @property
    def fitted(self) -> "Table | pd.Series[float]":
        """The fitted means: a Table if the data were a table of counts, or else a Series by row.

        The table is 0 at structural zeros. It is marked as fitted, so that no later test takes its
        counts for cases.

        Examples
        --------
        >>> fit = ll.loglin(ll.datasets.load("ocg1962"), "{father}{husband}")
        >>> fit.fitted.counts[0].round(1).tolist()
        [281.3, 106.6, 207.7, 267.4, 90.9]
        """
        table = self.spec.table
        if table is None or not self.spec.of_counts:
            return self._by_row(self.estimates.mean, "fitted")
        return self._fitted_table(table)

    def _fitted_table(self, observed: Table) -> Table:
        """The fitted counts, marked so that nothing takes them for cases."""
        mean = np.where(self.spec.included, self.estimates.mean, 0)
        table = observed._plain(mean.reshape(observed.shape))
        table._adjusted = "fitted"
        return table

    def residuals(self, kind: ResidualKind = "deviance") -> "pd.Series[float]":
        """Residuals by row or cell.

        Parameters
        ----------
        kind : {"deviance", "pearson", "raw", "adjusted"}
            The squares of the first two sum to `deviance` and `pearson`. "raw" is observed less
            fitted. "adjusted" are Pearson residuals scaled to variance 1 (Haberman 1973), so
            those beyond 2 in size stand out; they are NaN where the model must fit exactly. For
            a survey's table, each adjusted residual allows for its own design effect.

        Returns
        -------
        Series
            By the labels of the cells or rows. Every kind is NaN at a structural zero.

        Examples
        --------
        >>> fit = ll.loglin(ll.datasets.load("ocg1962"), "{father}{husband}")
        >>> fit.residuals("adjusted").loc["farm"].round(1)
        husband
        higher white collar   -14.8
        lower white collar     -8.1
        higher manual          -0.7
        lower manual            4.7
        farm                   25.4
        Name: adjusted, dtype: float64
        """
        check_choice("kind", kind, get_args(ResidualKind))
        solution = self._solution
        if kind != "adjusted":
            return self._by_row(solution.residuals(kind), kind)
        self._diagnostics.warn_of_errors()
        inflation = solution.dispersion if self.spec.survey is None else of_residuals(solution)
        free = 1 - solution.leverages()
        free = np.where(solution.interior & (free > _FITTED_EXACTLY), free, np.nan)
        return self._by_row(solution.residuals("pearson") / np.sqrt(inflation * free), kind)

    def leverages(self) -> "pd.Series[float]":
        """The diagonal of the hat matrix: how far each row or cell decides its own fitted value.

        Returns
        -------
        Series
            Values from 0 to 1, which sum to `rank`.

        Examples
        --------
        >>> fit = ll.loglin(ll.datasets.load("ocg1962"), "{father}{husband}")
        >>> fit.leverages().agg(["max", "sum"]).round(2).to_dict()
        {'max': 0.55, 'sum': 9.0}
        """
        return self._by_row(self._solution.leverages(), "leverage")

    @property
    def boundary(self) -> "pd.Index[Any]":
        """The cells that the data force to zero, or the rows forced to an end of their range.

        If there are any, some parameters are infinite and fitting gave a `BoundaryWarning`.

        Examples
        --------
        >>> import warnings
        >>> table = ll.Table([[0, 0, 0], [7, 9, 4], [3, 8, 6]], {"age": [*"abc"], "vote": [*"xyz"]})
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("ignore")
        ...     fit = ll.loglin(table, "{age}{vote}")
        >>> list(fit.boundary)
        [('a', 'x'), ('a', 'y'), ('a', 'z')]
        """
        marked = self.estimates.boundary
        return self.spec.index[:0] if marked is None else self.spec.index[marked]

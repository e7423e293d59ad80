"""How well a model fits, as a whole and row by row."""

from typing import Any

import numpy as np
import pandas as pd

from pyloglin.errors import (
    InferenceWarning,
    ModelError,
    check_choice,
    warn,
)
from pyloglin.inference.design_effects import of_residuals
from pyloglin.results.base import FitBase
from pyloglin.tables.table import Table

# A row whose leverage is this close to 1 has no residual to scale.
_FITTED_EXACTLY = 1e-9


class Goodness(FitBase):
    """The part of a fit that speaks of its means, and not of its parameters."""

    @property
    def model(self) -> str:
        """The model, in words or notation."""
        return self.spec.label

    @property
    def converged(self) -> bool:
        return self.estimates.convergence.converged

    @property
    def deviance(self) -> float:
        """The deviance; for counts, the likelihood-ratio statistic G²."""
        return self.estimates.deviance

    @property
    def pearson(self) -> float:
        """Pearson's X², over the rows or cells not fitted on a boundary."""
        return self._solution.pearson

    @property
    def rank(self) -> int:
        """The number of parameters that the data determine."""
        return self.estimates.rank

    @property
    def nobs(self) -> int:
        """The number of rows used, or of cells that are not structural zeros."""
        return self._solution.nobs

    @property
    def df_resid(self) -> int:
        """Residual degrees of freedom: the rows not on a boundary, less the rank on them."""
        return self._solution.df_resid

    @property
    def df_nominal(self) -> int:
        """Residual degrees of freedom before the correction for cells fitted as zero."""
        return self._solution.df_nominal

    @property
    def loglik(self) -> float:
        """The log-likelihood as R's glm defines it, and finite for counts that are not whole.

        A survey has none, so this is NaN, as are the information criteria.
        """
        if self.spec.survey is not None:
            return np.nan
        spec, rows = self.spec, self.spec.included
        trials = spec.prior if spec.trials is None else spec.trials
        values = spec.response, self.estimates.mean, spec.prior, trials
        y, mean, weights, trials = (column[rows] for column in values)
        return spec.family.loglik(y, mean, weights, trials, self.deviance)

    @property
    def _size(self) -> int:
        return self.estimates.nominal_rank + self.spec.family.distribution.dispersed

    @property
    def aic(self) -> float:
        return -2 * self.loglik + 2 * self._size

    @property
    def bic(self) -> float:
        """BIC as in R, where the sample size is `nobs`: for a table, the number of cells."""
        return -2 * self.loglik + float(np.log(self.nobs)) * self._size

    @property
    def raftery_bic(self) -> float:
        """Deviance - df log N (Raftery 1986). N is the whole table, left-out cells included."""
        size = self._total("raftery_bic") if self.spec.survey is None else np.nan
        return self.deviance - self.df_resid * float(np.log(size))

    @property
    def dissimilarity(self) -> float:
        """The share of the cases that the model puts in the wrong cell, among cells it fits."""
        self._total("dissimilarity")
        wrong = np.nansum(np.abs(self._solution.residuals("raw")))
        return float(wrong / (2 * self.spec.response[self.spec.included].sum()))

    def _total(self, wanted: str) -> float:
        if not self.spec.of_counts:
            raise ModelError(f"{wanted} is defined for counts only. Use deviance, aic or bic.")
        return float(self.spec.response.sum())

    @property
    def dispersion(self) -> float:
        """1 for the Poisson and binomial families, and otherwise Pearson's X² / df.

        Fitted, standardized or shrunk counts have no known variance. For a model of them this is
        NaN, and so is every standard error.
        """
        return self._solution.dispersion

    @property
    def pvalue(self) -> float:
        """The chi-square test of the deviance, with a warning if it is unreliable.

        It is NaN with no df, with an estimated dispersion, and for binary records.
        For a survey's table it is the second-order Rao-Scott F test, which needs the records.
        """
        pvalue, doubt = self._diagnostics.test_of_fit
        if doubt:
            warn(doubt, InferenceWarning)
        return pvalue

    # Rows and cells.

    @property
    def fitted(self) -> "Table | pd.Series[float]":
        """The fitted means: a Table, 0 at structural zeros, if the data were a table of counts."""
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

    def residuals(self, kind: str = "deviance") -> "pd.Series[float]":
        """Residuals by row or cell: "raw", "pearson", "deviance" or "adjusted".

        Adjusted residuals are Pearson residuals scaled to variance 1 (Haberman 1973), and NaN
        where the model must fit exactly. Every kind is NaN at a structural zero. For a survey's
        table, each adjusted residual allows for its own design effect.
        """
        check_choice("kind", kind, ("raw", "pearson", "deviance", "adjusted"))
        solution = self._solution
        if kind != "adjusted":
            return self._by_row(solution.residuals(kind), kind)
        self._diagnostics.warn_of_errors()
        inflation = self.dispersion if self.spec.survey is None else of_residuals(solution)
        free = 1 - solution.leverages()
        free = np.where(solution.interior & (free > _FITTED_EXACTLY), free, np.nan)
        return self._by_row(solution.residuals("pearson") / np.sqrt(inflation * free), kind)

    def leverages(self) -> "pd.Series[float]":
        """The diagonal of the hat matrix, which sums to `rank`."""
        return self._by_row(self._solution.leverages(), "leverage")

    @property
    def boundary(self) -> "pd.Index[Any]":
        """The cells that the data force to zero, or rows forced to an end of their range."""
        marked = self.estimates.boundary
        return self.spec.index[:0] if marked is None else self.spec.index[marked]
